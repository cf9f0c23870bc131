"""This checkout beside another git revision: `make bench PARTS=revision REV=main`.

Each has a process of its own, on the same core, and the two take turns. Run as a script, this
file is such a process. It uses only names that every release has.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path

import numpy as np
from timing import stepping, table, verdict

ROOT = Path(__file__).parents[1]
RELEASE = "4921440"
_PASSES, _TURNS = 5, 15  # a shared machine changes from minute to minute, and ratios with it
_HELD = 0.95  # a speed-up under this is no noise
_FLOCK = {"eta": 0.55, "density": 2, "n_particles": 8192}
_TISSUE = {"p0": 3.85, "v0": 0.1, "n_cells": 4096}
#: The class and its parameters.
CASES = {
    "metric": ("Vicsek", _FLOCK),
    "knn": ("Vicsek", _FLOCK | {"neighbors": "knn"}),
    "field of view": ("Vicsek", _FLOCK | {"neighbors": "field_of_view"}),
    "Voronoi flock": ("Vicsek", _FLOCK | {"neighbors": "voronoi"}),
    "Voronoi flock, v0 0.03": ("Vicsek", _FLOCK | {"neighbors": "voronoi", "v0": 0.03}),
    "Voronoi tissue": ("VoronoiTissue", _TISSUE),
    "vertex tissue": ("VertexTissue", _TISSUE),
    "knn, v0 0.03": ("Vicsek", _FLOCK | {"neighbors": "knn", "v0": 0.03}),
    "vertex tissue, T 0.005": ("VertexTissue", _TISSUE | {"v0": 0, "temperature": 0.005}),
    "Voronoi tissue, dt auto": ("VoronoiTissue", _TISSUE | {"dt": "auto"}),
    "vertex tissue, dt auto": ("VertexTissue", _TISSUE | {"dt": "auto"}),
}
#: The least speed-up over each release, where that is more than `_HELD`.
TARGETS = {
    RELEASE: {"metric": 1.3, "knn, v0 0.03": 1.5, "vertex tissue, T 0.005": 1.25},
    "886538f": {
        "metric": 1.4,
        "knn": 1.15,
        "field of view": 1.15,
        "Voronoi flock": 1.4,
        "Voronoi flock, v0 0.03": 2.5,
        "Voronoi tissue": 1.25,
        "vertex tissue": 1.25,
        "Voronoi tissue, dt auto": 3,
        "vertex tissue, dt auto": 3,
    },
}


def unpack(revision: str, folder: Path) -> Path:
    found = subprocess.run(["git", "archive", revision, "--"], cwd=ROOT, capture_output=True)
    if found.returncode:
        sys.exit(f"REV: git has no revision {revision}; give a commit, a branch or a tag")
    folder.mkdir()
    subprocess.run(["tar", "x"], cwd=folder, input=found.stdout, check=True)
    return folder


@contextmanager
def _stepper(code: Path):
    """A function that sends a case to set up, or None for a turn, and gives the answer."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__], env=environment, **pipes) as process:

        def ask(request):
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline() or sys.exit(f"{code} has failed"))

        yield ask


def _serve() -> None:
    import simcore

    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for case in map(json.loads, sys.stdin):
        if case:
            kind, parameters = getattr(simcore, case[0]), case[1]
            try:
                model = kind(**parameters)
            except ValueError:  # a revision from before `dt: auto`
                model = kind(**parameters | {"dt": 0.01})
            job = stepping(model, 2000)
            scale = 0.01 / model.dt if "dt" in parameters else 1
        start = time.process_time()
        work = job()
        print(json.dumps((time.process_time() - start) / work * 1e9 * scale), flush=True)


def revision() -> None:
    """Tissues with `dt` auto are timed for the simulated time of one default step."""
    name = os.environ.get("REV") or RELEASE
    with ExitStack() as stack:
        old = unpack(name, Path(stack.enter_context(tempfile.TemporaryDirectory()), "old"))
        steppers = [stack.enter_context(_stepper(code)) for code in (old, ROOT)]
        header = (f"{name}, ns", "this checkout, ns", "speed-up", "quartiles", "at least", "")
        row = table(f"Beside {name}", "case", *header)
        turns = {case: [] for case in CASES}
        for _, (case, (kind, parameters)) in product(range(_PASSES), CASES.items()):
            for ask in steppers:
                ask([kind, parameters])
            turns[case] += [[ask(None) for ask in steppers] for _ in range(_TURNS)]
        for case in CASES:
            times = np.array(turns[case])
            low, gain, high = np.percentile(times[:, 0] / times[:, 1], (25, 50, 75)).tolist()
            least = TARGETS.get(name[:7], {}).get(case, _HELD)
            spread = f"{low:.2f} to {high:.2f}"
            row(case, *np.median(times, 0).tolist(), gain, spread, least, verdict(gain >= least))


if __name__ == "__main__":
    _serve()
