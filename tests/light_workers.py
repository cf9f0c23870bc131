"""A real driver and scheduler, and hundreds of Dask workers in one other process.

Their runs only sleep, for as long as the cost formula says. The benchmarks use this too.
"""

import asyncio
import json
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import dask
import distributed

from simcore import Vicsek
from simcore.config.study import load_study
from simcore.records.folder import MARKER
from simcore.records.progress import describe
from simcore.records.record import Record, write_record
from simcore.support.threads import in_background
from simcore.workers import cluster, worker
from simcore.workers.driver import Driver
from simcore.workers.pool import Pool

FLOCK = {"eta": 0.5, "density": 1, "n_particles": 1000}
#: A run with this noise kills every worker that begins it, and one with the other only the first.
ALWAYS_FATAL, ONCE_FATAL = 0.25, 0.75
NO_PROCESS = 2**22 + 1


def sleeping_sweep(seconds, replicas, **more):
    steps = round(seconds / Vicsek(**FLOCK)._cost()[0])
    sweep = {"model": "vicsek", "steps": steps, "sample_every": steps // 2, "replicas": replicas}
    return sweep | {"parameters": FLOCK | more}


class LightPool(Pool):
    def _workers(self):
        return {w.address: Counter([w.address]) for w in cluster.connected(self.client)}


@contextmanager
def light_driver(folder, sweeps, workers, leaving="dies"):
    """A driver that serves, and its pool. A worker either `dies`, or `signs off` first."""
    config = {"output": str(folder), "cluster": {"address": "tcp://127.0.0.1:1"}, "sweeps": sweeps}
    (path := folder / "config.yaml").write_text(json.dumps(config))
    driver = Driver(load_study(path), 1)
    driver.folder.root.mkdir(exist_ok=True)
    with ExitStack() as stack:
        stack.enter_context(patch.object(cluster, "_OurWorker", distributed.WorkerPlugin))
        pool = LightPool(cluster.own_scheduler(stack, cluster.LOOPBACK, None))
        driver._pool_for_runs = lambda: pool.listen(driver._inbox.put)
        child = stack.enter_context(subprocess.Popen([sys.executable, __file__], stdin=-1))
        stack.callback(child.kill)
        orders = pool.client.scheduler.address, pool.client.security, workers, leaving, folder
        pickle.dump(orders, child.stdin)
        child.stdin.flush()
        pool.client.wait_for_workers(workers, timeout=300)
        serving = in_background(driver.serve)
        serving.add_done_callback(lambda _: driver.ended.set_result(None))
        try:
            yield driver, pool
        finally:
            driver.stop.set()
            serving.result()


def attempts(folder):
    """For each run that was begun: its name, its noise, its worker, and the time."""
    return [json.loads(line) for line in (folder / "attempts").read_text().splitlines()]


async def serve(address, security, count, leaving, output):
    loop, begun = asyncio.get_running_loop(), set()
    log = os.open(output / "attempts", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    async def start():
        options = {"dashboard_address": "127.0.0.1:0", "local_directory": output / "scratch"}
        await distributed.Worker(
            address, nthreads=1, host="127.0.0.1", security=security, memory_limit=0, **options
        )

    async def replace(one):
        if leaving == "signs off":
            await one.scheduler.unregister(address=one.address, expected=True, stimulus_id="test")
        else:
            one.batched_stream.abort()
        await start()

    def sleep(folder, task, orders, tell):
        eta, here = task.run.model.eta, distributed.get_worker()
        os.write(log, f"{json.dumps([task.name, eta, here.address, time.time()])}\n".encode())
        is_fatal = eta == ALWAYS_FATAL or (eta == ONCE_FATAL and task.name not in begun)
        begun.add(task.name)
        if is_fatal:
            host, _, *rest = json.loads((marker := folder.path(task.name, MARKER)).read_text())
            marker.write_text(json.dumps([host, NO_PROCESS, *rest]))
            asyncio.run_coroutine_threadsafe(replace(here), loop)
            threading.Event().wait()
        time.sleep(task.run.cost().seconds)
        write_record(folder.path(task.name), Record(describe(task.run, "done"), {}, {}))
        return True

    worker._complete = sleep
    for _ in range(count):
        await start()
    await asyncio.to_thread(sys.stdin.read)
    os._exit(0)


if __name__ == "__main__":
    logging.disable()
    with dask.config.set(cluster._DASK):
        asyncio.run(serve(*pickle.load(sys.stdin.buffer)))
