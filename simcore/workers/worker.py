"""What a Dask worker does: take runs from their last checkpoint to their record."""

import os
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from simcore.errors import InputError, SimulationError
from simcore.records.crashes import CRASH, noting_a_crash
from simcore.records.folder import CHECKPOINT, MARKER, RECORD, RunFolder
from simcore.records.progress import Progress, describe
from simcore.records.record import DamagedRecordError, Record, read_record, write_record
from simcore.records.run import Run
from simcore.support.threads import STOP_SIGNALS
from simcore.workers.channel import OTHER_VERSION, report

RETRY = "give each worker more memory, and retry with `simcore clean --failed`"
_FIRST_MARK_SECONDS, _MARK_SECONDS = 0.2, 2.0
_GRACE_SECONDS = 60.0

_stopped: set[str] = set()  # the tokens of studies that were asked to stop, or "*" for all
_busy: list[str] = []


class BegunElsewhereError(Exception):
    """Dask has moved a batch from a worker that left in a run. The driver must judge that first."""


class Task(NamedTuple):
    name: str
    run: Run
    files: list[str]  # of the same lineage
    warm: str = ""  # a run that can stand for the first part of its burn-in


@dataclass(frozen=True)
class Orders:
    """What is the same for all runs of a batch."""

    output: Path
    checkpoint_seconds: float
    threads: int
    token: str
    has_own_code: bool = False
    batch: str = field(default_factory=lambda: uuid.uuid4().hex)


def request_stop(token: str = "*") -> None:
    _stopped.add(token)


def stop_on_signals() -> None:
    """Make this process write its checkpoints before a signal ends it."""

    def leave() -> None:
        deadline = time.monotonic() + _GRACE_SECONDS
        while _busy and time.monotonic() < deadline:
            time.sleep(0.02)
        os._exit(1)

    def handle(*_: Any) -> None:
        request_stop()
        threading.Thread(target=leave, daemon=True).start()

    for number in STOP_SIGNALS:
        signal.signal(number, handle)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def write_failure(folder: RunFolder, run: Run, message: str) -> None:
    """Any checkpoint stays, for a retry with more memory."""
    write_record(folder.path(run.name), Record(describe(run, "failed", failure=message), {}, {}))


def furthest_start(folder: RunFolder, task: Task) -> tuple[int, Path] | None:
    """The step and the path of the best record or checkpoint that a run can carry on from."""
    sampling, starts = task.run.sampling, []
    warm = [task.warm + RECORD] if task.warm else []
    for name in {*task.files, *warm, task.name + CHECKPOINT}:
        path = folder.path(name, "")
        if name.endswith((RECORD, CHECKPOINT)) and path.exists():
            with suppress(DamagedRecordError):
                attrs = read_record(path, ()).attrs
                # A longer run has skipped frames that this one keeps.
                fits = attrs["steps"] <= sampling.steps or not sampling.frames or name in warm
                if attrs["status"] != "failed" and fits and attrs["step"] <= sampling.end:
                    starts.append((attrs["step"], path))
    return max(starts, default=None)


def _begin(folder: RunFolder, task: Task, threads: int) -> Progress:
    while start := furthest_start(folder, task):
        try:
            return Progress(task.run, read_record(start[1], resume=True), threads)
        except DamagedRecordError:
            start[1].unlink(missing_ok=True)
    return Progress(task.run, None, threads)


@contextmanager
def _working(folder: RunFolder, name: str, step: int, orders: Orders) -> Iterator[None]:
    """Only a process that dies leaves its marker behind, which shows what it died of."""
    _busy.append(name)
    try:
        folder.mark(name, step, orders.batch)
        with noting_a_crash(folder.path(name, CRASH)) if orders.has_own_code else nullcontext():
            yield
    finally:
        folder.path(name, MARKER).unlink(missing_ok=True)
        _busy.remove(name)


def _complete(folder: RunFolder, task: Task, orders: Orders, tell: Callable[[float], None]) -> bool:
    """`tell` hears what fraction is done of the steps that were left."""
    progress = _begin(folder, task, orders.threads)
    checkpoint = folder.path(task.name, CHECKPOINT)
    first_step = progress.state.step
    began = saved = time.monotonic()
    mark_at = began + _FIRST_MARK_SECONDS

    def interrupted() -> bool:
        nonlocal mark_at
        now = time.monotonic()
        if now > mark_at:
            mark_at = now + _MARK_SECONDS
            folder.mark(task.name, progress.state.step, orders.batch)
            tell((progress.state.step - first_step) / max(task.run.sampling.end - first_step, 1))
        return now - saved > orders.checkpoint_seconds or (bool(_stopped) and _must_stop(orders))

    while not progress.advance(interrupted):
        write_record(checkpoint, progress.record(), durable=True)
        if _must_stop(orders):
            return False
        saved = time.monotonic()
        progress.advance(iter([False, True]).__next__)  # however short the interval, move on
    timing = {"seconds": time.monotonic() - began, "first_step": first_step}
    write_record(folder.path(task.name), progress.record(**timing), durable=checkpoint.exists())
    checkpoint.unlink(missing_ok=True)
    return True


def _must_stop(orders: Orders) -> bool:
    return "*" in _stopped or orders.token in _stopped


def work(orders: Orders, tasks: list[Task], seconds: Sequence[float] = ()) -> dict[str, str]:
    """Do runs until told to stop. Returns the status of those that now have a record.

    `seconds` are their estimates, in which progress is reported.
    """
    folder, finished, done = RunFolder(orders.output), {}, 0.0

    def tell(fraction: float) -> None:
        report(done - (1 - fraction) * estimate)

    for task, estimate in zip(tasks, seconds or [0.0] * len(tasks)):
        report(done)
        done += estimate
        if _must_stop(orders):
            break
        if replace(task.run).name != task.name:  # a copy, whose name is worked out here
            raise InputError(OTHER_VERSION)
        if not folder.root.is_dir():
            raise InputError(f"cluster: a worker cannot see {folder.root}; use a shared folder")
        with suppress(DamagedRecordError):  # another job may have done it meanwhile
            finished[task.name] = read_record(folder.path(task.name), ()).attrs["status"]
            continue
        if folder.marked_by(task.name) == orders.batch:
            raise BegunElsewhereError
        with _working(folder, task.name, task.run.first_step, orders):
            try:
                if _complete(folder, task, orders, tell):
                    finished[task.name] = "done"
            except SimulationError as error:
                write_failure(folder, task.run, str(error))
                finished[task.name] = "failed"
            except MemoryError:
                write_failure(folder, task.run, f"ran out of memory; {RETRY}")
                finished[task.name] = "failed"
    if "*" in _stopped:  # Dask would lose a result with this process, and compute it again
        time.sleep(_GRACE_SECONDS)
    return finished
