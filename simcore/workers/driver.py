"""Hands the work of a whole study to one set of Dask workers: runs, and the chores after them.

Each stage asks from a thread of its own, and waits. All else happens in the thread of `serve`.
"""

import logging
import pickle
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, InvalidStateError, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

import distributed

from simcore.config.settings import Local, Scheduler
from simcore.config.study import Study
from simcore.errors import InputError, StoppedError
from simcore.records.folder import RunFolder
from simcore.support.machine import usable_cores, usable_memory
from simcore.support.threads import in_background
from simcore.workers.backlog import Backlog, Batch, SweepQueue, pending_tasks
from simcore.workers.cluster import LocalPool, SchedulerPool
from simcore.workers.meter import Meter, say
from simcore.workers.pool import CHORE, Demand, Need, Pool, Submission
from simcore.workers.progress_line import show_runs
from simcore.workers.search_queue import SearchQueue
from simcore.workers.slurm_pool import SlurmPool
from simcore.workers.worker import BegunElsewhereError, Orders, request_stop, work

if TYPE_CHECKING:
    from simcore.search.search import Search

_AHEAD_SECONDS = 1.0  # of its work for each worker, under which a search is asked for more
_TEND_SECONDS, _PARTING_SECONDS, _GRACE_SECONDS = 0.2, 15.0, 60.0
_PAUSE_SECONDS = 1e-4  # for each worker, in which news gather to be dealt with together
_PLAIN_RUNS, _SEARCHES, _CHORES = range(3)  # priorities
_STRIKES = 3  # deaths of its worker, after which a chore has failed
_LOST = (CancelledError, TimeoutError, distributed.comm.CommClosedError)
log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Chore:
    doing: str
    call: tuple[Any, Sequence[Any]]
    anywhere: bool  # or only on this machine
    done: Future[Any] = field(default_factory=Future)
    strikes: int = 0


class Driver:
    """`expected` names the sweeps that may be asked for, which decide the size of a Slurm job."""

    def __init__(self, study: Study, cores: int, expected: Iterable[str] = ()) -> None:
        self.study, self.cores, self.expected = study, usable_cores(cores), set(expected)
        self.folder = RunFolder(study.output.resolve())
        self.stop, self.ended = threading.Event(), Future[None]()
        self.meter, self._backlog = Meter(), Backlog(self.folder)
        self._inbox: SimpleQueue[Callable[[], Any]] = SimpleQueue()
        self._chores: deque[_Chore] = deque()
        self._orphans: list[tuple[float, Batch, str]] = []  # the end of its wait, and its worker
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
        queue = SweepQueue(title, sweep, self.study.threads[title], search_queue)
        tasks = search_queue.first_tasks() if search else pending_tasks(backlog.files, sweep)
        if not (entries := backlog.entries(queue, tasks)):
            return
        if isinstance(self.study.cluster, Local) and queue.need.memory > (limit := usable_memory()):
            need = f"{queue.need.memory / 1e9:.3g} GB, and there are {limit / 1e9:.3g} here"
            raise InputError(f"{title}: a run needs about {need}; lower its size, or use a cluster")
        resumed = sum(entry.start > entry.task.run.first_step for entry in entries)
        opening = f"{title}: {len(tasks)} runs to " + ("begin with" if search else "do")
        say(opening + f", {resumed} of them begun before" * (resumed > 0))
        self._inbox.put(partial(backlog.add, queue, entries))
        del tasks, entries  # a finished run takes no memory
        self._result(queue.done)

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

    @property
    def _pools(self) -> list[Pool]:
        return list(dict.fromkeys(pool for pool in (self._pool, self._local) if pool))

    def _local_pool(self) -> Pool:
        if not self._local:
            cluster = self.study.cluster
            dashboard = cluster.dashboard if isinstance(cluster, Local) else None
            self._local = LocalPool(self._stack, self.cores, dashboard).listen(self._inbox.put)
        return self._local

    def _pool_for_runs(self) -> Pool:
        cluster, study = self.study.cluster, self.study
        if isinstance(cluster, Local):
            return self._local_pool()
        if isinstance(cluster, Scheduler):
            return SchedulerPool(self._stack, cluster).listen(self._inbox.put)
        titles = self.expected | {queue.title for queue in self._backlog.queues}
        needs = [Need(study.threads[t], study.sweeps[t].point_costs[-1]) for t in titles]
        needs += [queue.need for queue in self._backlog.queues]
        return SlurmPool(self._stack, cluster, needs, self.folder.root).listen(self._inbox.put)

    def _tend(self) -> None:
        queues = self._backlog.queues
        if queues and not self._pool:
            self._pool = self._pool_for_runs()
        out = [submission for pool in self._pools for submission in pool.out.values()]
        runs = [(one.need, one.width) for one in queues if one.width]
        chores = [*self._chores, *(one.job for one in out if isinstance(one.job, _Chore))]
        if self._pool and self._pool is not self._local:
            searching = any(one.search_queue.search for one in queues)
            self._pool.tend(Demand(runs, sum(chore.anywhere for chore in chores), searching))
            runs = []
        if chores or self._local:
            self._local_pool().tend(Demand(runs, len(chores)))
        for pool in self._pools:
            for submission in pool.stranded():
                self._collect(pool, submission, CancelledError())
        self._take_back_orphans()
        if self.meter.is_due and queues and self._pool:
            show_runs(self.meter, self._backlog, out, self._pool.news())
        elif self.meter.is_due:
            doing = Counter(chore.doing for chore in chores).most_common(1)
            words = "".join(f"{what}, {count} to go" for what, count in doing)
            self.meter.show_words(words, self._local.news() if self._local else "")

    def _submit_chores(self) -> None:
        """On a cluster they take only free workers, as one of this machine may be free sooner."""
        with_room, left = self._pools, list[_Chore]()
        while self._chores and with_room:
            if (chore := self._chores.popleft()).done.cancelled():
                continue
            for pool in [one for one in with_room if chore.anywhere or one is self._local]:
                if place := pool.place(CHORE, _CHORES, may_wait=pool is self._local):
                    pool.add(chore, chore.call, place)
                    break
                with_room.remove(pool)
            else:
                left.append(chore)
        self._chores.extendleft(reversed(left))

    def _submit_runs(self, pool: Pool) -> None:
        backlog, seconds = self._backlog, 60 * self.study.options.checkpoint_minutes
        while queue := backlog.next_queue:
            priority = _SEARCHES if queue.search_queue.search else _PLAIN_RUNS
            if not (place := pool.place(queue.need, priority, may_wait=not self._chores)):
                return
            batch = backlog.take(queue, pool.slots)
            threads, own = int(min(queue.need.cores, pool.cores)), bool(queue.own_files)
            orders = Orders(self.folder.output, seconds, threads, self._token, own)
            tasks = [backlog.with_files(task) for task in batch.tasks]
            pool.add(batch, (work, (orders, tasks, [one.seconds for one in batch.entries])), place)

    def _submit(self) -> None:
        self._submit_chores()
        if self._pool and not (self._chores and self._pool is self._local):
            self._submit_runs(self._pool)
        for pool in self._pools:
            pool.send(partial(self._when_ended, pool))

    def _when_ended(self, pool: Pool, submission: Submission) -> None:
        """In one of Dask's threads."""
        self._inbox.put(partial(self._fetch, pool, submission))

    def _fetch(self, pool: Pool, submission: Submission) -> None:
        def post(answer: Future[bytes]) -> None:
            outcome = answer.exception() or answer.result()
            self._inbox.put(partial(self._collect, pool, submission, outcome))

        if submission.result is not None:
            self._collect(pool, submission, submission.result)
        elif submission.future and submission.key in pool.out:
            in_background(submission.future.result, _GRACE_SECONDS).add_done_callback(post)

    def _collect(self, pool: Pool, submission: Submission, outcome: bytes | BaseException) -> None:
        if submission.key not in pool.out:
            return
        pool.remove(submission)
        job = submission.job
        if isinstance(outcome, BaseException):
            pool.count_workers()  # or the next call would wait behind a run on another worker
        if isinstance(outcome, BegunElsewhereError):
            self._after_death(job, "".join(submission.begun_on[-2:-1]))
        elif isinstance(outcome, distributed.KilledWorker):
            self._after_death(job, outcome.last_worker.address, outcome.allowed_failures + 1)
        elif isinstance(outcome, _LOST):
            self._after_death(job, submission.address)
        elif isinstance(job, Batch):
            if isinstance(outcome, BaseException):
                raise outcome
            self._backlog.settle(job, pickle.loads(outcome))
        else:
            with suppress(InvalidStateError):  # another of its kind has failed
                if isinstance(outcome, BaseException):
                    job.done.set_exception(outcome)
                else:
                    job.done.set_result(pickle.loads(outcome))

    def _after_death(self, job: Batch | _Chore, address: str, deaths: int = 1) -> None:
        """Someone else's scheduler may have tried it on several workers."""
        if isinstance(job, Batch):
            self._orphans.append((time.monotonic() + _PARTING_SECONDS, job, address))
            return
        if not (self._pool and self._pool.was_taken_away(address, patient=False)):
            job.strikes += deaths
        if job.strikes < _STRIKES:
            self._chores.appendleft(job)
        elif not job.done.cancelled():
            fix = "give it more memory, or split the sweep"
            job.done.set_exception(InputError(f"{job.doing} crashed {job.strikes} workers; {fix}"))

    def _take_back_orphans(self) -> None:
        """A worker that is told to end leaves the scheduler before its checkpoint is written."""
        orphans, self._orphans = self._orphans, []
        for deadline, batch, address in orphans:
            steps = (self.folder.running_at(task.name) for task in batch.tasks)
            patient = time.monotonic() < deadline
            excused = self._pool.was_taken_away(address, patient) if self._pool else False
            if excused is None or (patient and any(step is not None for step in steps)):
                self._orphans.append((deadline, batch, address))
            else:
                self._backlog.settle(batch, self._backlog.after_death(batch, excused))

    def _ask_searches(self) -> None:
        backlog, slots = self._backlog, self._pool.slots if self._pool else 0
        for queue in backlog.queues[:]:
            try:
                if tasks := queue.search_queue.take():
                    backlog.add(queue, backlog.entries(queue, tasks))
            except InputError as error:  # this search ends with its present round, and no other
                queue.search_queue = SearchQueue(None)
                queue.failure = InputError(f"{queue.title}: {error}")
            if queue.waiting_seconds <= _AHEAD_SECONDS * slots:  # until then, results gather
                queue.search_queue.ask(lambda: self._inbox.put(lambda: None))
        backlog.close_finished()

    def _wind_down(self, pool: Pool) -> None:
        """Let the runs that are on write their checkpoints."""
        if not (batches := [one.job for one in pool.out.values() if isinstance(one.job, Batch)]):
            return
        for submission in list(pool.out.values()):  # so that Dask begins none anew
            pool.remove(submission)
        with suppress(Exception):  # the scheduler may be gone
            pool.client.run(request_stop, self._token, on_error="ignore", callback_timeout=10)
        deadline, tell_at = time.monotonic() + _GRACE_SECONDS, time.monotonic() + 3
        for batch in batches:
            for task in batch.tasks:
                while time.monotonic() < deadline and self.folder.running_at(task.name) is not None:
                    if time.monotonic() > tell_at:
                        run, tell_at = batch.queue.name_of(task.run), deadline
                        what = "to end its step and write a checkpoint"
                        say(f"waiting up to a minute for {run} {what}")
                    time.sleep(0.05)

    def _read_inbox(self) -> None:
        with suppress(Empty):
            first = self._inbox.get(timeout=_TEND_SECONDS / 2)
            time.sleep(min(_PAUSE_SECONDS * (self._pool.slots if self._pool else 0), _TEND_SECONDS))
            for call in [first, *(self._inbox.get() for _ in range(self._inbox.qsize()))]:
                if not self.stop.is_set():
                    call()

    def serve(self) -> None:
        """Work until `stop` is set. What ends the study for all sweeps is raised here."""
        tended = 0.0
        with self._stack:
            try:
                while not self.stop.is_set():
                    if time.monotonic() - tended > _TEND_SECONDS:
                        self._tend()
                        tended = time.monotonic()
                    self._ask_searches()
                    self._submit()
                    self._read_inbox()
            finally:
                self.meter.close()
                if self._pool:
                    self._wind_down(self._pool)
