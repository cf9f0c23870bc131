"""The runs that a study has yet to do, and the order in which they are handed out."""

import logging
import time
from collections import Counter, defaultdict, deque
from concurrent.futures import Future
from typing import NamedTuple

from simcore.errors import InputError
from simcore.records.folder import MARKER, RECORD, RunFolder
from simcore.records.grid import Sweep
from simcore.records.record import DamagedRecordError, read_record
from simcore.workers.feed import Feed
from simcore.workers.meter import duration, say
from simcore.workers.pool import Need
from simcore.workers.worker import RETRY, Task, furthest_start, write_failure

Files = dict[str, list[str]]  # by lineage
# Short runs travel together, which keeps the scheduler's share small. Toward the end they part.
_BATCH_SECONDS, _UNTIMED_BATCH_SECONDS, _BATCHES_EACH = 3.0, 0.5, 8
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


class Share:
    """One sweep's part of the backlog."""

    def __init__(self, title: str, sweep: Sweep, threads: int, feed: Feed) -> None:
        self.title, self.timed, self.feed = title, sweep.kind.timed, feed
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
        text = self.feed.progress or f"{self.outcomes.total()} of {self.runs} runs"
        return f"{self.title}: {text}" + f", {failed} failed" * (failed > 0)

    @property
    def width(self) -> int:
        """How many workers it could keep busy for a while."""
        return self.batches + min(len(self.waiting), max(64, int(2 * self.waiting_seconds)))


class Backlog:
    def __init__(self, folder: RunFolder) -> None:
        self.folder, self.files = folder, Files()
        self.shares: list[Share] = []
        self.seconds = self.seconds_done = 0.0
        self._owners: dict[str, Share] = {}
        self._others = defaultdict[str, list[Share]](list)  # that wait for the same run
        self._strikes: Counter[tuple[str, int]] = Counter()
        self._losses: Counter[tuple[str, int]] = Counter()

    def with_files(self, task: Task) -> Task:
        files = self.files.get(task.run.lineage)
        return task._replace(files=files[:]) if files else task

    def entries(self, share: Share, tasks: list[Task]) -> list[Entry]:
        """Longest first. This reads files, and may be called from any thread."""
        entries, memory = [], share.need.memory
        for task in map(self.with_files, tasks):
            found = furthest_start(self.folder, task) if task.files or task.warm else None
            start, cost = found[0] if found else task.run.first_step, task.run.cost()
            seconds = cost.seconds * (0.001 + task.run.share_left(start))
            entries.append(Entry(task, start, seconds))
            memory = max(memory, cost.memory)
        share.need = share.need._replace(memory=memory)
        return sorted(entries, key=lambda entry: -entry.seconds)

    def add(self, share: Share, entries: list[Entry]) -> None:
        share.runs += len(entries)
        for entry in entries:
            if self._owners.setdefault(entry.task.name, share) is not share:
                self._others[entry.task.name].append(share)
                continue
            share.waiting.append(entry)
            share.waiting_seconds += entry.seconds
            share.seconds += entry.seconds
            self.seconds += entry.seconds
        if share not in self.shares:
            share.longest = entries[0].seconds
            self.shares.append(share)
            # A search waits for each of its rounds, and short runs are the best to end on.
            self.shares.sort(key=lambda one: (not one.feed.search, -one.longest))

    @property
    def next_share(self) -> Share | None:
        return next((share for share in self.shares if share.waiting), None)

    def take(self, share: Share, slots: int) -> list[Entry]:
        ahead = [share] if share.feed.search else self.shares
        limit = min(
            _BATCH_SECONDS if share.timed else _UNTIMED_BATCH_SECONDS,
            sum(one.waiting_seconds for one in ahead) / (_BATCHES_EACH * slots),
        )
        batch, filled = list[Entry](), 0.0
        while share.waiting and (not batch or filled + share.waiting[0].seconds <= limit):
            batch.append(share.waiting.popleft())
            filled += batch[-1].seconds
        share.waiting_seconds = share.waiting_seconds - filled if share.waiting else 0.0
        share.batches += 1
        return batch

    def after_death(self, batch: list[Entry]) -> dict[str, str]:
        """What a batch had finished when its worker died. The marker shows which run was on."""
        finished = {}
        for task in (self.with_files(entry.task) for entry in batch):
            marker = self.folder.path(task.name, MARKER)
            try:
                finished[task.name] = read_record(self.folder.path(task.name), ()).attrs["status"]
            except DamagedRecordError:
                if marker.exists():
                    start = furthest_start(self.folder, task)
                    attempt = task.name, start[0] if start else 0
                    self._strikes[attempt] += 1
                    log.warning("a worker died in run %s, begun at step %d", *attempt)
                    if self._strikes[attempt] >= _STRIKES:
                        why = f"crashed its worker {_STRIKES} times; {RETRY}"
                        write_failure(self.folder, task.run, why)
                        finished[task.name] = "failed"
            marker.unlink(missing_ok=True)
        if not finished:
            start = furthest_start(self.folder, self.with_files(batch[0].task))
            self._losses[attempt := (batch[0].task.name, start[0] if start else 0)] += 1
            if self._losses[attempt] >= _LOSSES:
                fix = "see their logs, and that they can load simcore and your own code"
                raise InputError(f"cluster: {_LOSSES} workers ended before one run began; {fix}")
        return finished

    def settle(self, share: Share, batch: list[Entry], finished: dict[str, str]) -> None:
        """Take a batch back. What is not `finished` goes out again first."""
        share.batches -= 1
        for entry in reversed(batch):
            name = entry.task.name
            if name not in finished:
                share.waiting.appendleft(entry)
                share.waiting_seconds += entry.seconds
                continue
            share.seconds -= entry.seconds
            self.seconds_done += entry.seconds
            self.files.setdefault(entry.task.run.lineage, []).append(name + RECORD)
            for one in (self._owners.pop(name), *self._others.pop(name, ())):
                one.outcomes[finished[name]] += 1
                one.feed.tell([name])

    def close_finished(self) -> None:
        for share in [s for s in self.shares if s.outcomes.total() == s.runs and not s.feed.owes]:
            self.shares.remove(share)
            if share.failure:
                share.done.set_exception(share.failure)
                continue
            took, failed = duration(time.monotonic() - share.began), share.outcomes["failed"]
            text = f"{share.title}: {share.runs} runs done after {took}"
            say(text + f", of which {failed} failed" * (failed > 0))
            share.done.set_result(None)
