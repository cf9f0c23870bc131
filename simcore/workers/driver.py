"""Hands the work of a whole study to one set of Dask workers: runs, and the chores after them.

Each stage asks from a thread of its own, and waits. All else happens in the thread of `serve`.
"""

import json
import logging
import queue
import threading
import time
import uuid
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, InvalidStateError, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import distributed
from distributed.protocol.pickle import dumps

from simcore.config.settings import Local, Scheduler
from simcore.config.study import Study
from simcore.errors import InputError, StoppedError
from simcore.records.folder import RunFolder
from simcore.support.files import replacing
from simcore.support.machine import usable_cores, usable_memory
from simcore.workers.backlog import Backlog, Entry, SweepQueue, pending_tasks
from simcore.workers.cluster import LocalPool, SchedulerPool
from simcore.workers.meter import Meter, say
from simcore.workers.pool import CHORE, Demand, Need, Pool, Seat
from simcore.workers.search_queue import SearchQueue
from simcore.workers.slurm_pool import SlurmPool
from simcore.workers.worker import Orders, Task, request_stop, unsealed, work

if TYPE_CHECKING:
    from simcore.search.search import Search

_AHEAD_SECONDS = 1.0  # of its work for each worker, under which a search is asked for more
_TEND_SECONDS, _PARTING_SECONDS, _GRACE_SECONDS = 0.2, 15.0, 60.0
_STALLED_SECONDS = 90.0  # in one step, after which a run is named. Compiling takes less.
_STRIKES = 3  # deaths of its worker, after which a chore has failed
_LOST = (distributed.KilledWorker, CancelledError, TimeoutError, distributed.comm.CommClosedError)
log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Chore:
    doing: str
    call: tuple[Any, Sequence[Any]]
    anywhere: bool  # or only on this machine
    done: Future[Any] = field(default_factory=Future)
    strikes: int = 0


@dataclass
class _Batch:
    sweep_queue: SweepQueue
    entries: list[Entry]
    node: str
    began: float = field(default_factory=time.monotonic)


class Driver:
    """`expected` names the sweeps that may be asked for, which decide the size of a Slurm job."""

    def __init__(self, study: Study, cores: int, expected: Iterable[str] = ()) -> None:
        self.study, self.cores, self.expected = study, usable_cores(cores), set(expected)
        self.folder = RunFolder(study.output.resolve())
        self.stop, self.ended = threading.Event(), Future[None]()
        self.meter, self._backlog = Meter(), Backlog(self.folder)
        self._inbox: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()
        self._chores: deque[_Chore] = deque()
        self._out: dict[distributed.Future, tuple[Seat, _Batch | _Chore]] = {}
        self._orphans: list[tuple[float, _Batch]] = []  # each with the end of its wait
        self._local: Pool | None = None
        self._pool: Pool | None = None  # that does the runs
        self._stack, self._token = ExitStack(), uuid.uuid4().hex
        self._listing, self._has_listed = threading.Lock(), False

    def _result(self, future: Future[Any]) -> Any:
        wait([future, self.ended], return_when=FIRST_COMPLETED)
        if not future.done():
            raise StoppedError
        return future.result()

    def simulate(self, title: str, search: "Search | None" = None, again: bool = False) -> None:
        """Give every run of a sweep, or of its `search`, a record."""
        sweep, search_queue, backlog = self.study.sweeps[title], SearchQueue(search), self._backlog
        with self._listing:
            if again or not self._has_listed:
                backlog.files, self._has_listed = self.folder.files(), True
        sweep_queue = SweepQueue(title, sweep, self.study.threads[title], search_queue)
        tasks = search_queue.first_tasks() if search else pending_tasks(backlog.files, sweep)
        if not (entries := backlog.entries(sweep_queue, tasks)):
            return
        if isinstance(self.study.cluster, Local) and sweep_queue.need.memory > (
            limit := usable_memory()
        ):
            need = f"{sweep_queue.need.memory / 1e9:.3g} GB, and there are {limit / 1e9:.3g} here"
            raise InputError(f"{title}: a run needs about {need}; lower its size, or use a cluster")
        resumed = sum(entry.start > entry.task.run.first_step for entry in entries)
        opening = f"{title}: {len(tasks)} runs to " + ("begin with" if search else "do")
        say(opening + f", {resumed} of them begun before" * (resumed > 0))
        self._inbox.put(partial(backlog.add, sweep_queue, entries))
        del tasks, entries  # a finished run takes no memory
        self._result(sweep_queue.done)

    def spread(
        self, doing: str, function: Any, calls: Iterable[Sequence[Any]], anywhere: bool = True
    ) -> list[Any]:
        """A function's result for each set of arguments. It may be given as `module:name`."""
        chores = [_Chore(doing, (function, args), anywhere) for args in calls]
        self._inbox.put(partial(self._chores.extend, chores))
        began = time.monotonic()
        try:
            return [self._result(chore.done) for chore in chores]
        finally:
            log.info("%s took %.2f s in %d parts", doing, time.monotonic() - began, len(chores))
            for chore in chores:
                chore.done.cancel()

    def do(self, doing: str, function: Any, *args: Any) -> Any:
        """One call, by a worker on this machine."""
        return self.spread(doing, function, [args], anywhere=False)[0]

    def _local_pool(self) -> Pool:
        cluster = self.study.cluster
        dashboard = cluster.dashboard if isinstance(cluster, Local) else None
        self._local = self._local or LocalPool(self._stack, self.cores, dashboard)
        return self._local

    def _open_pool(self) -> Pool:
        cluster, study = self.study.cluster, self.study
        if isinstance(cluster, Local):
            return self._local_pool()
        if isinstance(cluster, Scheduler):
            return SchedulerPool(self._stack, cluster)
        titles = self.expected | {sweep_queue.title for sweep_queue in self._backlog.queues}
        needs = [Need(study.threads[t], study.sweeps[t].point_costs[-1]) for t in titles]
        needs += [sweep_queue.need for sweep_queue in self._backlog.queues]
        return SlurmPool(self._stack, cluster, needs, self.folder.root)

    def _tend(self) -> None:
        queues = self._backlog.queues
        runs = [
            (sweep_queue.need, sweep_queue.width) for sweep_queue in queues if sweep_queue.width
        ]
        chores = [*self._chores, *(job for _, job in self._out.values() if isinstance(job, _Chore))]
        self._pool = self._pool or (self._open_pool() if queues else None)
        if self._pool and self._pool is not self._local:
            anywhere = sum(chore.anywhere for chore in chores)
            self._pool.tend(
                Demand(
                    runs, anywhere, any(sweep_queue.search_queue.search for sweep_queue in queues)
                )
            )
            runs = []
        if chores or self._local:
            self._local_pool().tend(Demand(runs, len(chores)))
        for future in [future for future, (seat, _) in self._out.items() if seat.is_gone]:
            self._collect(future)  # Dask would wait for that worker to come back
        self._take_back_orphans()
        self._show(chores)

    def _send(self, pool: Pool, seat: Seat, job: _Batch | _Chore, call: Any) -> None:
        key = f"work-{uuid.uuid4().hex}"
        future = pool.client.submit(unsealed, dumps(call), key=key, workers=[seat.address])
        self._out[future] = seat, job
        future.add_done_callback(lambda _: self._inbox.put(partial(self._collect, future)))

    def _hand_out(self) -> None:
        """Each worker has one thing at a time, so that this order is the order of the work."""
        pools, full, left = [*filter(None, (self._pool, self._local))], set[Pool](), list[_Chore]()
        while self._chores and not full.issuperset(pools):
            if (chore := self._chores.popleft()).done.cancelled():
                continue
            for pool in (
                p for p in pools if p not in full and (chore.anywhere or p is self._local)
            ):
                if seat := pool.seat(CHORE):
                    self._send(pool, seat, chore, chore.call)
                    break
                full.add(pool)
            else:
                left.append(chore)
        self._chores.extendleft(reversed(left))
        backlog, minutes = self._backlog, self.study.options.checkpoint_minutes
        while (
            self._pool
            and (sweep_queue := backlog.next_queue)
            and (seat := self._pool.seat(sweep_queue.need))
        ):
            entries = backlog.take(sweep_queue, self._pool.slots)
            threads = int(min(sweep_queue.need.cores, self._pool.cores))
            orders = Orders(
                self.folder.output, 60 * minutes, threads, self._token, bool(sweep_queue.own_files)
            )
            tasks = [backlog.with_files(entry.task) for entry in entries]
            self._send(
                self._pool,
                seat,
                _Batch(sweep_queue, entries, seat.node.name),
                (work, (orders, tasks)),
            )

    def _collect(self, future: distributed.Future) -> None:
        if future not in self._out or self.stop.is_set():
            return
        seat, job = self._out.pop(future)
        seat.leave()
        try:
            if seat.is_gone:
                raise CancelledError
            if future.status == "finished" and isinstance(job, _Batch):
                self._hand_out()  # before the result is fetched, which takes a while
            result = future.result(timeout=_GRACE_SECONDS)
        except _LOST:
            self._after_death(job)
        except Exception as error:
            if isinstance(job, _Batch):
                raise
            with suppress(InvalidStateError):
                job.done.set_exception(error)
        else:
            if isinstance(job, _Batch):
                self._backlog.settle(job.sweep_queue, job.entries, result)
            else:
                with suppress(InvalidStateError):  # another of its kind has failed
                    job.done.set_result(result)
        future.release()

    def _after_death(self, job: _Batch | _Chore) -> None:
        if isinstance(job, _Batch):
            self._orphans.append((time.monotonic() + _PARTING_SECONDS, job))
            return
        job.strikes += 1
        if job.strikes < _STRIKES:
            self._chores.appendleft(job)
        elif not job.done.cancelled():
            fix = "give it more memory, or split the sweep"
            job.done.set_exception(InputError(f"{job.doing} crashed a worker thrice; {fix}"))

    def _take_back_orphans(self) -> None:
        """A worker that is told to end leaves the scheduler before its checkpoint is written."""
        orphans, self._orphans = self._orphans, []
        for deadline, job in orphans:
            steps = (self.folder.running_at(entry.task.name) for entry in job.entries)
            patient = time.monotonic() < deadline
            excused = self._pool.was_taken_away(job.node, patient) if self._pool else False
            if excused is None or (patient and any(step is not None for step in steps)):
                self._orphans.append((deadline, job))
            else:
                self._backlog.settle(
                    job.sweep_queue,
                    job.entries,
                    self._backlog.after_death(job.sweep_queue, job.entries, excused),
                )

    def _ask_searches(self) -> None:
        backlog, slots = self._backlog, self._pool.slots if self._pool else 0
        for sweep_queue in backlog.queues[:]:
            try:
                if tasks := sweep_queue.search_queue.take():
                    backlog.add(sweep_queue, backlog.entries(sweep_queue, tasks))
            except InputError as error:  # this search ends with its present round, and no other
                sweep_queue.search_queue = SearchQueue(None)
                sweep_queue.failure = InputError(f"{sweep_queue.title}: {error}")
            if sweep_queue.waiting_seconds <= _AHEAD_SECONDS * slots:  # until then, results gather
                sweep_queue.search_queue.ask(lambda: self._inbox.put(lambda: None))
        backlog.close_finished()

    def _runs_out(self, at_least: float = 0.0) -> Iterator[tuple[SweepQueue, Task]]:
        """Those of the batches that have been with a worker for so many seconds."""
        for _, job in self._out.values():
            if isinstance(job, _Batch) and time.monotonic() - job.began >= at_least:
                yield from ((job.sweep_queue, entry.task) for entry in job.entries)

    def _stalled(self) -> str:
        for sweep_queue, task in self._runs_out(_STALLED_SECONDS):
            if sweep_queue.own_files and self.folder.silence(task.name) > _STALLED_SECONDS:
                run = sweep_queue.name_of(task.run)
                return f"{run} does not move on; does {sweep_queue.own_files} loop for ever?"
        return ""

    def _show(self, chores: list[_Chore]) -> None:
        queues, meter = self._backlog.queues, self.meter
        if not meter.is_due:
            return
        pool = self._pool if queues else self._local
        news = (pool.news() if pool else "") or self._stalled()
        if not queues:
            doing = Counter(chore.doing for chore in chores).most_common(1)
            return meter.show_words("".join(f"{what}, {n} to go" for what, n in doing), news)
        partly = defaultdict[SweepQueue, float](float)
        for job in (job for _, job in self._out.values() if isinstance(job, _Batch)):
            task, start, seconds = job.entries[0]
            ahead = max((self.folder.running_at(task.name) or start) - start, 0)
            partly[job.sweep_queue] += seconds * ahead / max(task.run.sampling.end - start, 1)
        more = len(queues) - 1
        counts = queues[0].counts + f", and {more} more sweep{'s' * (more > 1)}" * (more > 0)
        total = self._backlog.seconds + sum(
            sweep_queue.search_queue.seconds_left for sweep_queue in queues
        )
        meter.show(counts, self._backlog.seconds_done + sum(partly.values()), total, news)
        left = 0.0
        for sweep_queue in queues if meter.rate else []:
            left += (
                sweep_queue.seconds + sweep_queue.search_queue.seconds_left - partly[sweep_queue]
            )
            with suppress(OSError), replacing(self.folder.forecast(sweep_queue.title)) as path:
                path.write_text(json.dumps(time.time() + left / meter.rate))

    def _wind_down(self) -> None:
        """Let the runs that are on write their checkpoints."""
        if not ((runs := list(self._runs_out())) and self._pool):
            return
        with suppress(Exception):
            self._pool.client.run(request_stop, self._token, on_error="ignore", callback_timeout=10)
        deadline, tell_at = time.monotonic() + _GRACE_SECONDS, time.monotonic() + 3
        for sweep_queue, task in runs:
            while time.monotonic() < deadline and self.folder.running_at(task.name) is not None:
                if time.monotonic() > tell_at:
                    run, tell_at = sweep_queue.name_of(task.run), deadline
                    say(f"waiting up to a minute for {run} to end its step and write a checkpoint")
                time.sleep(0.05)

    def serve(self) -> None:
        """Work until `stop` is set. What ends the study for all sweeps is raised here."""
        tended = 0.0
        with self._stack:
            try:
                while not self.stop.is_set():
                    with suppress(queue.Empty):
                        self._inbox.get(timeout=_TEND_SECONDS / 2)()
                    if time.monotonic() - tended > _TEND_SECONDS:
                        self._tend()
                        tended = time.monotonic()
                    self._ask_searches()
                    self._hand_out()
            finally:
                self.meter.close()
                self._wind_down()
