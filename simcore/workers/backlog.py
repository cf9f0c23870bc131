"""The runs that a study has yet to do, and the order in which they are handed out."""

import logging
import time
from collections import Counter, defaultdict, deque
from concurrent.futures import Future
from typing import NamedTuple

from simcore.errors import InputError
from simcore.interface.access import coordinates
from simcore.records.crashes import AFTER_CRASH, CRASH, take_signal
from simcore.records.folder import MARKER, RECORD, RunFolder
from simcore.records.grid import Sweep
from simcore.records.record import DamagedRecordError, read_record
from simcore.records.run import Run
from simcore.workers.meter import duration, say
from simcore.workers.pool import Need
from simcore.workers.search_queue import SearchQueue
from simcore.workers.worker import RETRY, Task, furthest_start, write_failure

Files = dict[str, list[str]]  # by lineage
# Short runs travel together, which keeps the scheduler's share small. Toward the end they part.
_BATCH_SECONDS, _UNTIMED_BATCH_SECONDS, _BATCHES_EACH = 3.0, 0.5, 8
_WORKERS_FOR_LONGER_BATCHES = 100  # beyond these, the batches of each second stay as many
_STRIKES = 3  # deaths of its worker, with no checkpoint between, after which a run has failed
_LOSSES = 10  # of workers that had not even begun a run, after which the study ends
log = logging.getLogger(__name__)


class Entry(NamedTuple):
    task: Task
    start: int  # the step that it carries on from
    seconds: float  # by the cost formula


def pending_tasks(files: Files, sweep: Sweep) -> list[Task]:
    """Each run without a record, once."""
    tasks, none = {}, list[str]()
    for run in sweep.runs():
        name, related = run.name, files.get(run.lineage, none)
        if name + RECORD not in related:
            tasks[name] = Task(name, run, related)
    return list(tasks.values())


class SweepQueue:
    """One sweep's part of the backlog."""

    def __init__(self, title: str, sweep: Sweep, threads: int, search_queue: SearchQueue) -> None:
        self.title, self.own_files = title, sweep.own_files
        self._swept = list(sweep.dims)
        self.timed = not sweep.declaration.measure
        self.search_queue = search_queue
        self.need = Need(threads)
        self.waiting: deque[Entry] = deque()
        self.outcomes: Counter[str] = Counter()
        self.runs = self.batches = 0  # all that it has asked for, and those that are out
        self.seconds = self.waiting_seconds = self.longest = 0.0
        self.began, self.done = time.monotonic(), Future[None]()
        self.failure: Exception | None = None

    @property
    def counts(self) -> str:
        failed = self.outcomes["failed"]
        text = self.search_queue.progress or f"{self.outcomes.total()} of {self.runs} runs"
        return f"{self.title}: {text}" + f", {failed} failed" * (failed > 0)

    def name_of(self, run: Run) -> str:
        """For a message."""
        values = coordinates(run.model)
        point = [f"{name} {values[name]}" for name in self._swept if name in values]
        return f"{self.title} at " + ", ".join([*point, f"replica {run.replica}"])

    @property
    def is_finished(self) -> bool:
        return self.outcomes.total() == self.runs and not self.search_queue.may_want_more

    @property
    def width(self) -> int:
        """How many workers it could keep busy for a while."""
        return self.batches + min(len(self.waiting), max(64, int(2 * self.waiting_seconds)))


class Batch(NamedTuple):
    """Runs that one worker does in a row."""

    queue: SweepQueue
    entries: list[Entry]

    @property
    def tasks(self) -> list[Task]:
        return [entry.task for entry in self.entries]


class Backlog:
    def __init__(self, folder: RunFolder) -> None:
        self.folder, self.files = folder, Files()
        self.queues: list[SweepQueue] = []
        self.seconds = self.seconds_done = 0.0
        self._owners: dict[str, SweepQueue] = {}
        self._others = defaultdict[str, list[SweepQueue]](list)  # that wait for the same run
        self._strikes: Counter[tuple[str, int]] = Counter()
        self._losses: Counter[tuple[str, int]] = Counter()

    def with_files(self, task: Task) -> Task:
        files = self.files.get(task.run.lineage)
        return task._replace(files=files[:]) if files else task

    def _first_step(self, task: Task) -> int:
        furthest = furthest_start(self.folder, task)
        return furthest[0] if furthest else task.run.first_step

    def entries(self, queue: SweepQueue, tasks: list[Task]) -> list[Entry]:
        """Longest first. This reads files, and may be called from any thread."""
        entries, memory = [], queue.need.memory
        for task in map(self.with_files, tasks):
            start = self._first_step(task) if task.files or task.warm else task.run.first_step
            cost = task.run.cost()
            seconds = cost.seconds * (0.001 + task.run.fraction_left(start))
            entries.append(Entry(task, start, seconds))
            memory = max(memory, cost.memory)
        queue.need = queue.need._replace(memory=memory)
        return sorted(entries, key=lambda entry: -entry.seconds)

    def add(self, queue: SweepQueue, entries: list[Entry]) -> None:
        queue.runs += len(entries)
        for entry in entries:
            if self._owners.setdefault(entry.task.name, queue) is not queue:
                self._others[entry.task.name].append(queue)
                continue
            queue.waiting.append(entry)
            queue.waiting_seconds += entry.seconds
            queue.seconds += entry.seconds
            self.seconds += entry.seconds
        if queue not in self.queues:
            queue.longest = entries[0].seconds
            self.queues.append(queue)
            # A search waits for each of its rounds, and short runs are the best to end on.
            self.queues.sort(key=lambda one: (not one.search_queue.search, -one.longest))

    @property
    def next_queue(self) -> SweepQueue | None:
        return next((queue for queue in self.queues if queue.waiting), None)

    def take(self, queue: SweepQueue, slots: int) -> Batch:
        ahead = [queue] if queue.search_queue.search else self.queues
        seconds = _BATCH_SECONDS if queue.timed else _UNTIMED_BATCH_SECONDS
        limit = min(
            seconds * max(1, slots / _WORKERS_FOR_LONGER_BATCHES),
            sum(one.waiting_seconds for one in ahead) / (_BATCHES_EACH * slots),
        )
        batch, filled = list[Entry](), 0.0
        while queue.waiting and (not batch or filled + queue.waiting[0].seconds <= limit):
            batch.append(queue.waiting.popleft())
            filled += batch[-1].seconds
        queue.waiting_seconds = queue.waiting_seconds - filled if queue.waiting else 0.0
        queue.batches += 1
        return Batch(queue, batch)

    def after_death(self, batch: Batch, excused: bool) -> dict[str, str]:
        """What a batch had finished when its worker died. A marker shows which run is to blame."""
        finished, tasks = {}, [self.with_files(task) for task in batch.tasks]
        for task in tasks:
            marker = self.folder.path(task.name, MARKER)
            signal = take_signal(self.folder.path(task.name, CRASH))
            try:
                finished[task.name] = read_record(self.folder.path(task.name), ()).attrs["status"]
            except DamagedRecordError:
                if marker.exists() and not excused:
                    self._strikes[attempt := (task.name, self._first_step(task))] += 1
                    log.warning("a worker died in run %s, begun at step %d", *attempt)
                    if self._strikes[attempt] >= _STRIKES:
                        cause = f" ({signal}); in {batch.queue.own_files}, {AFTER_CRASH}"
                        why = f"crashed its worker {_STRIKES} times"
                        write_failure(
                            self.folder, task.run, why + (cause if signal else f"; {RETRY}")
                        )
                        finished[task.name] = "failed"
            marker.unlink(missing_ok=True)
        if not (finished or excused):
            self._losses[attempt := (tasks[0].name, self._first_step(tasks[0]))] += 1
            if self._losses[attempt] >= _LOSSES:
                fix = "see their logs, and that they can load simcore and your own code"
                raise InputError(f"cluster: {_LOSSES} workers ended before one run began; {fix}")
        return finished

    def settle(self, batch: Batch, finished: dict[str, str]) -> None:
        """Take a batch back. What is not `finished` goes out again first."""
        queue = batch.queue
        queue.batches -= 1
        for entry in reversed(batch.entries):
            name = entry.task.name
            if name not in finished:
                queue.waiting.appendleft(entry)
                queue.waiting_seconds += entry.seconds
                continue
            queue.seconds -= entry.seconds
            self.seconds_done += entry.seconds
            self.files.setdefault(entry.task.run.lineage, []).append(name + RECORD)
            for one in (self._owners.pop(name), *self._others.pop(name, ())):
                one.outcomes[finished[name]] += 1
                one.search_queue.tell([name])

    def close_finished(self) -> None:
        for queue in [one for one in self.queues if one.is_finished]:
            self.queues.remove(queue)
            if queue.failure:
                queue.done.set_exception(queue.failure)
                continue
            took, failed = duration(time.monotonic() - queue.began), queue.outcomes["failed"]
            text = f"{queue.title}: {queue.runs} runs done after {took}"
            say(text + f", of which {failed} failed" * (failed > 0))
            queue.done.set_result(None)
