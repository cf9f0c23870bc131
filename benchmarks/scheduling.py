"""What the driver and Dask's scheduler cost as the workers grow in number."""

import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from revisions import ROOT
from timing import table, verdict

from simcore.workers import backlog

sys.path.append(str(ROOT / "tests"))
from light_workers import light_driver, sleeping_sweep

_MANY = 2000


def _measure(workers: int, seconds: float, runs: int, batch_seconds: float) -> tuple[float, ...]:
    """Batches, wall and CPU seconds, and the cores that the same workers cost while idle."""
    with (
        tempfile.TemporaryDirectory() as name,
        patch.multiple(backlog, _BATCH_SECONDS=batch_seconds, _BATCHES_EACH=1),
        patch.object(backlog, "_WORKERS_FOR_LONGER_BATCHES", workers),
        light_driver(Path(name), {"s": sleeping_sweep(seconds, runs)}, workers) as (driver, pool),
    ):
        batches, add = [], pool.add
        pool.add = lambda *args: batches.append(add(*args))
        start, cpu = time.perf_counter(), time.process_time()
        driver.simulate("s")
        wall, busy = time.perf_counter() - start, time.process_time() - cpu
        time.sleep(6)
        return len(batches), wall, busy, (time.process_time() - cpu - busy) / 6


def many_workers() -> None:
    """The CPU time is of the process that holds the driver, Dask's client and its scheduler."""
    header = ("workers", "runs in a batch", "batches", "CPU ms per batch", "cores", "cores if idle")
    row, costs = table("Runs that only sleep", *header), {}
    for workers, seconds, each in ((16, 1, 1), (64, 1, 1), (256, 1, 1), (256, 0.2, 30)):
        runs = workers * (20 if each == 1 else 90)
        batches, wall, cpu, idle = _measure(workers, seconds, runs, 1.02 * each * seconds)
        costs[workers, each] = cpu / batches, runs / batches
        row(workers, runs / batches, batches, 1e3 * cpu / batches, cpu / wall, idle)
    (single, _), (long, length) = costs[256, 1], costs[256, 30]
    per_run = (long - single) / (length - 1)
    batches = backlog._WORKERS_FOR_LONGER_BATCHES / backlog._BATCH_SECONDS
    cores = batches * single + _MANY * per_run + idle * _MANY / 256
    is_flat = single <= costs[16, 1][0]
    print(f"\nA batch costs no more with 256 workers than with 16: {verdict(is_flat)}.")
    print(f"Each further run in a batch costs {1e3 * per_run:.3f} ms.")
    print(f"Extrapolated to {_MANY} workers on one-second runs, in {batches:.0f} batches a second:")
    print(f"{cores:.2f} cores (under 0.5: {verdict(cores < 0.5)}).")
