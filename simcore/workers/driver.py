"""Hands the runs of a sweep that have no record yet to Dask workers, longest first."""

import json
import logging
import queue
import threading
import time
import uuid
from collections import Counter, deque
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import accumulate
from typing import TYPE_CHECKING

from distributed import Future, KilledWorker

from simcore.config.settings import Slurm
from simcore.config.study import Study
from simcore.errors import InputError
from simcore.records.folder import MARKER, RECORD, RunFolder
from simcore.records.grid import Sweep
from simcore.records.record import DamagedRecordError, read_record
from simcore.support.files import replacing
from simcore.workers.cluster import Pool, open_pool
from simcore.workers.feed import Feed
from simcore.workers.meter import Meter, duration, say
from simcore.workers.worker import (
    RETRY,
    Orders,
    Task,
    furthest_start,
    request_stop,
    work,
    write_failure,
)

if TYPE_CHECKING:
    from simcore.search.search import Search

_BATCH_SECONDS = 0.5  # short runs travel together, which keeps the scheduler's share small
_AHEAD_SECONDS = 1.0  # of work for each worker, under which a search is asked for more
_STRIKES = 3  # deaths of its worker, with no checkpoint between, after which a run has failed
_DESERTED_SECONDS = 600  # without any worker, where none is waiting in a queue
_GRACE_SECONDS = 60
log = logging.getLogger(__name__)


def pending_tasks(folder: RunFolder, sweep: Sweep) -> list[Task]:
    """Each run without a record, once."""
    files, tasks = folder.files(), {}
    for run in sweep.runs():
        related = files.get(run.lineage, [])
        if run.name + RECORD not in related:
            tasks[run.name] = Task(run.name, run, related)
    return list(tasks.values())


class _Dispatcher:
    """Keeps one batch on each worker, so that the order of the batches is the order of the work."""

    def __init__(self, title: str, folder: RunFolder, tasks: list[Task], feed: Feed) -> None:
        self.title, self.folder, self.feed = title, folder, feed
        self.start: dict[str, int] = {}
        self.seconds: dict[str, float] = {}
        self.waiting: deque[list[Task]] = deque()
        self.active: dict[Future, list[Task]] = {}
        self.returned: queue.SimpleQueue[Future | None] = queue.SimpleQueue()
        self.outcomes: Counter[str] = Counter()
        self.strikes: Counter[tuple[str, int]] = Counter()
        self.work = self.work_done = 0.0
        self.add(tasks)

    def add(self, tasks: list[Task]) -> None:
        for task in tasks:
            self.start[task.name] = start = self._start_of(task)
            self.seconds[task.name] = task.run.cost().seconds * (
                1.001 - start / task.run.sampling.end
            )
        work = sum(self.seconds[task.name] for task in tasks)
        self.work += work
        filled, limit = _BATCH_SECONDS, min(_BATCH_SECONDS, work / 64)
        for task in sorted(tasks, key=lambda task: -self.seconds[task.name]):
            if filled >= limit:
                self.waiting.append([])
                filled = 0.0
            self.waiting[-1].append(task)
            filled += self.seconds[task.name]

    @property
    def unfinished(self) -> bool:
        return bool(self.waiting or self.active or self.feed.owes)

    def _runs_low(self, slots: int) -> bool:
        """Whether the workers would soon be idle. Until then, results are left to gather."""
        ahead = (self.seconds[task.name] for batch in self.waiting for task in batch)
        return not any(total > _AHEAD_SECONDS * slots for total in accumulate(ahead))

    def _start_of(self, task: Task) -> int:
        start = furthest_start(self.folder, task) if task.files or task.warm else None
        return start[0] if start else 0

    def _after_death(self, batch: list[Task]) -> dict[str, str]:
        """What a batch had finished when its worker died. The marker shows which run was on."""
        finished = {}
        for task in batch:
            marker = self.folder.path(task.name, MARKER)
            try:
                finished[task.name] = read_record(self.folder.path(task.name), ()).attrs["status"]
            except DamagedRecordError:
                if marker.exists():
                    start = furthest_start(self.folder, task)
                    attempt = task.name, start[0] if start else 0
                    self.strikes[attempt] += 1
                    log.warning("a worker died in run %s, begun at step %d", *attempt)
                    if self.strikes[attempt] >= _STRIKES:
                        write_failure(
                            self.folder, task.run, f"crashed its worker {_STRIKES} times; {RETRY}"
                        )
                        finished[task.name] = "failed"
            marker.unlink(missing_ok=True)
        return finished

    def _collect(self, future: Future) -> None:
        batch = self.active.pop(future)
        try:
            finished = future.result(timeout=_GRACE_SECONDS) if future.done() else {}
        except (KilledWorker, CancelledError, TimeoutError):
            finished = self._after_death(batch)
        future.release()
        self.outcomes.update(finished.values())
        self.feed.tell(finished)
        self.work_done += sum(self.seconds[name] for name in finished)
        if left := [task for task in batch if task.name not in finished]:
            self.waiting.appendleft(left)

    def _show(self, meter: Meter) -> None:
        partly = 0.0
        for name, run, *_ in (batch[0] for batch in self.active.values()):
            ahead = max((self.folder.running_at(name) or 0) - self.start[name], 0)
            partly += self.seconds[name] * ahead / max(run.sampling.end - self.start[name], 1)
        counts = self.feed.progress or f"{self.outcomes.total()} of {len(self.seconds)} runs"
        counts += f", {self.outcomes['failed']} failed" * (self.outcomes["failed"] > 0)
        meter.show(counts, self.work_done + partly, self.work + self.feed.seconds_left)
        if meter.seconds_left is not None:
            with replacing(self.folder.forecast(self.title)) as path:
                path.write_text(json.dumps(time.time() + meter.seconds_left))

    def dispatch(self, pool: Pool, orders: Orders, stop: threading.Event, patient: bool) -> None:
        meter = Meter(self.title)
        slots, tended, staffed = 0, 0.0, time.monotonic()
        try:
            while self.unfinished and not stop.is_set():
                if (now := time.monotonic()) - tended > 1:
                    tended, slots = now, pool.tend(len(self.waiting) + len(self.active))
                    staffed = now if slots or patient else staffed
                    if now - staffed > _DESERTED_SECONDS:
                        raise InputError(
                            "cluster: no worker for ten minutes; start some, and run again"
                        )
                    self._show(meter)
                self.add(self.feed.take())
                while self.waiting and len(self.active) < slots:
                    batch = self.waiting.popleft()
                    future = pool.client.submit(
                        work, orders, _Sealed(batch), key=f"runs-{uuid.uuid4().hex}"
                    )
                    self.active[future] = batch
                    future.add_done_callback(self.returned.put)
                if self.feed.owes and self._runs_low(slots):
                    self.feed.think(lambda: self.returned.put(None))
                with suppress(queue.Empty):
                    if returned := self.returned.get(timeout=0.2):
                        self._collect(returned)
        finally:
            meter.close()
            self.folder.forecast(self.title).unlink(missing_ok=True)
            self._wind_down(pool, orders)

    def _wind_down(self, pool: Pool, orders: Orders) -> None:
        """Let the runs that are on write their checkpoints."""
        if self.active:
            with suppress(Exception):
                pool.client.run(request_stop, orders.token, on_error="ignore", callback_timeout=10)
            deadline, names = (
                time.monotonic() + _GRACE_SECONDS,
                [t.name for b in self.active.values() for t in b],
            )
            while time.monotonic() < deadline and any(
                self.folder.running_at(n) is not None for n in names
            ):
                time.sleep(0.05)


class _Sealed(list[Task]):
    """Dask searches plain lists for keys and futures, and leaves other classes alone."""


def run_sweep(
    study: Study, title: str, cores: int, stop: threading.Event, search: "Search | None" = None
) -> None:
    """Give every run of a sweep, or of its `search`, a record, unless `stop` is set first."""
    sweep, cluster, threads = study.sweeps[title], study.cluster, study.threads[title]
    folder, began = RunFolder(study.output.resolve()), time.monotonic()
    feed = Feed(search)
    if not (tasks := feed.first_tasks() if search else pending_tasks(folder, sweep)):
        return
    dispatcher = _Dispatcher(title, folder, tasks, feed)
    runs = [task.run for task in tasks] + [sweep.run_at(p) for p in sweep.points() if search]
    memory, pieces = max(run.cost().memory for run in runs), len(dispatcher.waiting)
    resumed = sum(start > 0 for start in dispatcher.start.values())
    opening = f"{title}: {len(tasks)} runs to " + ("begin with" if search else "do")
    say(opening + f", {resumed} of them begun before" * (resumed > 0))
    pieces = max(pieces, sweep.size) if search else pieces
    with open_pool(cluster, folder.root, cores, threads, pieces, memory) as pool:
        orders = Orders(
            folder.output, 60 * study.options.checkpoint_minutes, pool.threads, uuid.uuid4().hex
        )
        dispatcher.dispatch(pool, orders, stop, patient=isinstance(cluster, Slurm))
    if dispatcher.unfinished:
        return
    failed = dispatcher.outcomes["failed"]
    took = duration(time.monotonic() - began)
    count = dispatcher.outcomes.total()
    say(f"{title}: {count} runs in {took}" + f", of which {failed} failed" * (failed > 0))
