"""What measurements on request cost, and what a user's own code costs beside a built-in flock."""

import runpy
from pathlib import Path

from timing import compare, stepping, table

import simcore

CONFIG = Path(__file__).parents[1] / "config"
FLOCK = {"eta": 0.55, "density": 2, "n_particles": 8192}


def _run(model, *measure):
    return lambda: simcore.simulate(model, 1000, measure=measure) and 1000 * 8192


def measurements() -> None:
    row = table("Sampled every 10 steps, over a plain metric flock", "measure", "factor")
    flock = simcore.Vicsek(**FLOCK)
    for name in ("msd", "clusters", "local_density", "correlations"):
        row(name, compare(_run(flock, name), _run(flock), rounds=7)[2])


def own_code() -> None:
    row = table("A step of a user's code", "code", "beside", "factor")
    rule = simcore.Vicsek(**FLOCK, neighbors=f"{CONFIG}/mutual_knn.py:mutual_knn")
    rods = runpy.run_path(str(CONFIG / "rods.py"))["Rods"](eta=0.3, density=2, box_length=64)
    for name, model, beside in (("mutual_knn.py", rule, "knn"), ("rods.py", rods, "metric")):
        built_in = simcore.Vicsek(**FLOCK, neighbors=beside)
        row(name, beside, compare(stepping(model, 200), stepping(built_in, 200))[2])
