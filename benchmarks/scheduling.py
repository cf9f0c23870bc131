"""What the driver and Dask's scheduler cost as the workers grow in number."""

import sys
import tempfile
import time
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from distributed.scheduler import heartbeat_interval
from revisions import ROOT
from timing import table, verdict

from simcore.workers import backlog

sys.path.append(str(ROOT / "tests"))
from light_workers import light_driver, sleeping_sweep

_MANY, _IDLE_SECONDS = 2000, 7


class Costs(NamedTuple):
    runs_in_a_batch: float
    batches: int
    per_batch: float  # CPU seconds, all included
    idle_per_batch: float  # the part of them that would pass with no work too
    idle_driver: float  # cores
    idle_dask: float


def _clocks(driver) -> np.ndarray:
    """The CPU seconds of the driver's own thread, and of the whole process."""
    answer = Future()
    driver._inbox.put(lambda: answer.set_result(time.thread_time()))
    return np.array([answer.result(), time.process_time()])


def _measure(workers: int, seconds: float, runs: int, batch_seconds: float) -> Costs:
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
        wall, cpu, count = time.perf_counter() - start, time.process_time() - cpu, len(batches)
        time.sleep(1)
        before = _clocks(driver)
        time.sleep(_IDLE_SECONDS)
        own, idle = (_clocks(driver) - before) / _IDLE_SECONDS
    return Costs(runs / count, count, cpu / count, idle * wall / count, own, idle - own)


def many_workers() -> None:
    """The CPU time is of the process that holds the driver, Dask's client and its scheduler."""
    single = {workers: _measure(workers, 1, 20 * workers, 1) for workers in (16, 64, 256)}
    short, long = single[256], _measure(256, 0.2, 90 * 256, 6.1)
    header = ("workers", "runs in a batch", "batches", "CPU ms per batch", "cores while idle")
    row = table("Runs that only sleep", *header)
    for workers, costs in (*single.items(), (256, long)):
        row(workers, *costs[:2], 1e3 * costs.per_batch, costs.idle_driver + costs.idle_dask)
    is_flat = short.per_batch <= single[16].per_batch
    print(f"\nA batch costs no more with 256 workers than with 16: {verdict(is_flat)}.")

    per_short, per_long = (one.per_batch - one.idle_per_batch for one in (short, long))
    heartbeats = {count: count / heartbeat_interval(count) for count in (256, _MANY)}
    cores = {
        "batches": per_short * backlog._WORKERS_FOR_LONGER_BATCHES / backlog._BATCH_SECONDS,
        "runs": _MANY * (per_long - per_short) / (long.runs_in_a_batch - 1),
        "the driver's rounds": long.idle_driver * _MANY / 256,
        "Dask's heartbeats": long.idle_dask * heartbeats[_MANY] / heartbeats[256],
    }
    total = sum(cores.values())
    title = f"Cores for {_MANY} workers on one-second runs, by extrapolation (under 0.5)"
    table(title, *cores, "all", "")(*cores.values(), total, verdict(total < 0.5))
