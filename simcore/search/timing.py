"""Times a user's code on a sweep's grid, and keeps the figures in the run folder."""

import json
import math
import resource
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simcore.errors import SimulationError
from simcore.interface.model import digest
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.progress import Progress
from simcore.records.run import Run, Sampling
from simcore.records.timings import Timing, Timings
from simcore.support.files import replacing

_SECONDS_EACH, _SECONDS_IN_ALL = 0.1, 120.0
_NUMBERS, _CHOICES = 5, 12  # the most values that are timed along one dimension
_MOST_STEPS, _MOST_BYTES = 100_000, 2e9


def _waits() -> int:
    """How often this thread has given up the processor of its own accord."""
    return resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)).ru_nvcsw


def _seconds_per_step(progress: Progress) -> float:
    """The processor's time, which other work leaves as it is, unless each step also waits."""
    marks: list[tuple[int, float, float, int]] = []

    def enough() -> bool:
        marks.append((progress.state.step, time.thread_time(), time.perf_counter(), _waits()))
        return len(marks) > 2 and marks[-1][2] - marks[1][2] > _SECONDS_EACH

    if progress.advance(enough):
        enough()
    timed = marks[1:] if marks[2:] else marks  # the first may have compiled
    steps, computed, passed, waits = np.diff(timed, axis=0).T
    computing = float(computed.sum() / steps.sum())
    return max(computing, float((passed / steps).min())) if (waits >= steps).all() else computing


def _time_run(run: Run, own_step: bool) -> Timing:
    first, functions = run.prepare, tuple(one for one in run.measure if not one.is_built_in)
    unmeasured = Sampling(burn_in=10**9, steps=1, sample_every=1)
    run = replace(run, measure=functions, prepare=None, sampling=unmeasured)
    step = prepare_step = _seconds_per_step(stepping := Progress(run))
    if first and own_step:
        prepare_step = _seconds_per_step(Progress(replace(run, model=first.model)))
    began = time.thread_time()
    sampling = Progress(replace(run, sampling=Sampling(steps=_MOST_STEPS, sample_every=1)))
    start = time.thread_time() - began
    sample = max(_seconds_per_step(sampling) - step, 0.02 * step) if run.user_functions else 0.0
    state_bytes = sum(array.nbytes for array in stepping.engine.save().values())
    particles = len(np.atleast_1d(getattr(stepping.state, "positions", [0])))
    return Timing(step * own_step, sample, start, particles, state_bytes, prepare_step * own_step)


def _time_point(sweep: Sweep, point: Mapping[str, Any]) -> Timing | None:
    """None where runs fail, or are too large to try here."""
    run, own_step = sweep.run_at(point), bool(sweep.declaration.code or sweep.own_rules)
    with suppress(SimulationError, MemoryError):
        if run.cost().memory < _MOST_BYTES:
            return _time_run(run, own_step)
    return None


def _timed_values(values: list[Any]) -> list[Any]:
    if not all(type(value) in (int, float) for value in values):
        return values[:_CHOICES]
    picks = np.linspace(0, len(values) - 1, min(len(values), _NUMBERS)).round().astype(int)
    return [sorted(values)[n] for n in picks]


def time_sweep(sweep: Sweep) -> Timings | None:
    """This runs a user's code for a few seconds. None if it fails wherever it is tried."""
    deadline = time.monotonic() + _SECONDS_IN_ALL
    dims = {dim: _timed_values(sweep.dims[dim]) for dim in sweep.dims}
    for place in (0.5, 0, 1):
        centre = {dim: values[math.ceil(place * (len(values) - 1))] for dim, values in dims.items()}
        if middle := _time_point(sweep, centre):
            break
    else:
        return None
    along = {}
    for dim, values in ((dim, values) for dim, values in dims.items() if len(values) > 1):
        numeric, timed = all(type(value) in (int, float) for value in values), []
        for value in values:
            timing = middle if value == centre[dim] else None
            if timing is None and time.monotonic() < deadline:
                timing = _time_point(sweep, centre | {dim: value})
            timed += [(value if numeric else str(value), timing)] if timing else []
        along[dim] = timed
    return Timings(middle, along)


def _path(folder: RunFolder, sweep: Sweep) -> Path:
    """It depends on the code and the grid, and not on lengths, replicas or targets."""
    values = {
        name: [
            str(getattr(v, "fingerprint", v)) for v in (given if type(given) is list else [given])
        ]
        for name, given in sweep.parameters.items()
    }
    codes = [code.fingerprint for code in sweep.own_code]
    built_in = sweep.model if isinstance(sweep.model, str) else ""
    return folder.timings(digest([built_in, codes, values]))


def with_timings(folder: RunFolder, sweep: Sweep) -> Sweep:
    """The sweep with the figures that are kept for it, if there are any."""
    with suppress(OSError, ValueError, TypeError, AttributeError):
        content = json.loads(_path(folder, sweep).read_text())
        return replace(sweep, timings=Timings.from_json(content))
    return sweep


def _began_untimed(folder: RunFolder, path: Path) -> bool:
    """Whether a search of this code and grid began without timings, as in release 4921440."""
    for plan in folder.latest_plan("*").parent.glob("*.json"):
        with suppress(OSError, ValueError, KeyError):
            planned = Sweep.from_json(json.loads(plan.read_text())["sweep"])
            if planned.targets and _path(folder, planned) == path:
                return True
    return False


def _keep(path: Path, timings: Timings | None) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(timings))


def needs_timing(folder: RunFolder, sweep: Sweep) -> bool:
    """A search that began untimed must go on so, to keep its runs. Its file then holds null."""
    if not (sweep.own_code or sweep.own_rules) or (path := _path(folder, sweep)).exists():
        return False
    if not _began_untimed(folder, path):
        return True
    with suppress(OSError):
        _keep(path, None)
    return False


def keep_timings(folder: RunFolder, sweep: Sweep, timings: Timings | None) -> None:
    """Figures that are already there stay, since a search may rest on them."""
    if timings and not (path := _path(folder, sweep)).exists():
        _keep(path, timings)
