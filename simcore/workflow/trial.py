"""A few steps of each sweep that has a user's code, so that its mistakes show before any run.

This is a process of its own, because that code may crash or never return.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from simcore.errors import InputError, OwnCodeError, SimulationError, run_command
from simcore.records.crashes import AFTER_CRASH
from simcore.records.grid import Sweep
from simcore.records.progress import Progress
from simcore.records.run import Run, Sampling
from simcore.support.threads import in_background

_SECONDS = 60  # a trial that takes longer says nothing, and the sweep starts
_MOST_BYTES = 2e9
_SAMPLING = Sampling(steps=4, sample_every=1)


def _content(progress: Progress) -> dict[str, bytes]:
    record = progress.record()
    return {name: np.asarray(a).tobytes() for name, a in (record.arrays | record.resume).items()}


def _try(run: Run, precise: list[str]) -> None:
    from simcore.analysis import phase_diagram
    from simcore.search.precision import mean_named
    from simcore.simulation import as_dataset

    whole, first = Progress(run), Progress(run)
    whole.advance()
    first.advance(lambda: first.state.step == 2)
    carried_on = Progress(run, first.record())
    carried_on.advance()
    if _content(whole) != _content(carried_on):
        raise InputError(
            "the same seed gave other numbers; take random numbers only from `random`, "
            "and keep all that changes in the state"
        )
    diagram = phase_diagram(as_dataset(run, whole.record(resumable=False)))
    for name in precise:
        mean_named(name, {str(key): variable.values for key, variable in diagram.items()})


def _shortened(run: Run) -> Run:
    return replace(run, sampling=_SAMPLING, prepare=run.prepare and run.prepare._replace(steps=2))


def _try_sweep(sweep: Sweep) -> None:
    """What fails at one corner of the grid only is left to fail there."""
    ends: list[dict[str, Any]] = [{k: v[n] for k, v in sweep.dims.items()} for n in (0, -1)]
    _try_corners(sweep, ends)
    for name, rule in product(sweep.dims, sweep.own_rules):
        if rule in sweep.dims[name]:
            _try_corners(sweep, [end | {name: rule} for end in ends])


def _try_corners(sweep: Sweep, corners: list[dict[str, Any]]) -> None:
    runs = [_shortened(sweep.run_at(point)) for point in corners]
    failure = None
    for run in (run for run in runs if run.cost().memory < _MOST_BYTES):
        with suppress(SimulationError):  # an unstable built-in model is no fault of the user's code
            try:
                return _try(
                    run, [name for name in sweep.targets.precision if name not in sweep.means]
                )
            except OwnCodeError as error:
                failure = failure or InputError(f"{error.reason}; {error.hint}")
    if failure:
        raise failure


def rehearse(name: str, sweep: Sweep) -> None:
    if not sweep.own_files:
        return
    command = [sys.executable, "-m", "simcore.workflow.trial", str(os.getpid())]
    with suppress(subprocess.TimeoutExpired):
        done = subprocess.run(
            command,
            input=json.dumps(sweep.to_json()),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
        if done.returncode:
            how = signal.strsignal(-done.returncode) if done.returncode < 0 else "it exited"
            crash = f"a trial of {sweep.own_files} crashed ({str(how).lower()}); {AFTER_CRASH}"
            told = done.stderr.strip().splitlines()[-1:] if done.returncode == 1 else []
            raise InputError(f"sweep {name}: {told[0] if told else crash}")


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    in_background(_end_with, int(sys.argv[1]))
    signal.alarm(2 * _SECONDS)  # for code that lets no other thread run
    sys.exit(run_command(lambda: _try_sweep(Sweep.from_json(json.load(sys.stdin)))))
