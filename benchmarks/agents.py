"""Agents and active particles: beside the periodic flock, beside LAMMPS, and against size.

M is the time per particle of the periodic metric flock, which is as it was in release 4921440.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from timing import compare, in_turns, stepping, table, verdict

import simcore

GALLERY = Path(__file__).parents[1] / "config/gallery"
FLOCK = {"eta": 0.55, "density": 2, "n_particles": 8192}
DISCS = {"repulsion": "wca", "v0": 24, "rotational_diffusion": 3, "temperature": 1, "dt": 1e-4}
DISCS |= {"packing_fraction": 0.4, "n_particles": 8192}
_LAMMPS_STEPS = 1000
#: It starts from our state. Its friction of 1 / Dr at T 1 gives the same rotational diffusion.
_LAMMPS = """
units lj
dimension 2
atom_style hybrid dipole sphere
region box block 0 {side} 0 {side} -0.5 0.5
create_box 1 box
{atoms}
set type 1 dipole/random 1 1.0
pair_style lj/cut 1.122462048309373
pair_coeff 1 1 1.0 1.0
neighbor {skin} bin
neigh_modify every 1 delay 0 check yes
atom_modify sort 1000 2.0
fix step all brownian/sphere 1.0 1 gamma_t 1.0 gamma_r 0.3333333333 rng {noise}
fix swim all propel/self dipole 24
fix plane all enforce2d
timestep 1e-4
run 200
run {steps}
"""


def _rods(**changes):
    return runpy.run_path(str(GALLERY / "rods.py"))["Rods"](**FLOCK | {"eta": 0.3} | changes)


def _discs(**changes):
    return simcore.ActiveParticles(**DISCS | changes)


def agents() -> None:
    row = table(
        "A step, beside the periodic flock",
        "case",
        "ns",
        "beside",
        "its ns",
        "ratio",
        "at most",
        "",
    )
    cases = [
        ("rods", _rods(neighbors=rule), rule, most)
        for rule, most in (("metric", 2.7), ("knn", 1.6), ("voronoi", 1.6))
    ]
    cases.append(("active particles", _discs(), "metric", 0.9))
    for rule in ("metric", "knn", "voronoi"):
        cases.append(
            ("channel", simcore.Vicsek(**FLOCK, neighbors=rule, boundary="channel"), rule, np.nan)
        )
    for name, model, rule, most in cases:
        flock = stepping(simcore.Vicsek(**FLOCK, neighbors=rule), 2000)
        ours, theirs, ratio = compare(stepping(model, 5000), flock, rounds=101)
        judged = ("", "") if np.isnan(most) else (most, verdict(ratio <= most))
        row(name, ours, rule, theirs, ratio, *judged)


def _lammps(program: str, script: str) -> float:
    """Nanoseconds of the processor for each particle and step, without its start."""
    with tempfile.TemporaryDirectory() as folder:
        told = subprocess.run(
            [program], input=script, cwd=folder, capture_output=True, text=True
        ).stdout
    loops = re.findall(r"Loop time of (\S+) .*?([\d.]+)% CPU use", told, re.S)
    if not loops:
        sys.exit(f"LAMMPS has failed:\n{told[-500:]}")
    seconds, share = map(float, loops[-1])
    return seconds * share / 100 / _LAMMPS_STEPS / DISCS["n_particles"] * 1e9


def lammps() -> None:
    program = shutil.which("lmp") or shutil.which("lmp_serial")
    if not program or "brownian/sphere" not in subprocess.check_output([program, "-h"], text=True):
        return print("\nNo LAMMPS with the BROWNIAN package, as conda-forge's has, is installed.")
    row = table(
        "Active particles beside LAMMPS, at its best skin",
        "its noise",
        "its ns",
        "our ns",
        "speed-up",
    )
    state = (model := _discs()).initial_state()
    ours = stepping(model, 10_000, 8e6, state)
    atoms = "\n".join(f"create_atoms 1 single {x} {y} 0" for x, y in state.positions.tolist())
    given = {"side": model.box[0], "atoms": atoms, "steps": _LAMMPS_STEPS}
    for noise in ("gaussian", "uniform"):
        scripts = [_LAMMPS.format(**given, noise=noise, skin=skin) for skin in (0.3, 0.5, 0.8)]
        best = min(scripts, key=lambda script: _lammps(program, script))
        turns = np.array(
            [(_lammps(program, best), in_turns(ours, rounds=1).item()) for _ in range(7)]
        )
        row(noise, *np.median(turns, 0).tolist(), float(np.median(turns[:, 0] / turns[:, 1])))


def _bytes_each(model) -> float:
    tracemalloc.start()
    state = model.initial_state()
    model.advance(state, 20)
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return used / len(state.positions)


def agent_sizes() -> None:
    header = ("N = 512", "65,536", "1,000,000", "bytes each", "")
    row = table("Cost over that at N = 8192 (at most 1.5 above it, in 400 bytes)", "case", *header)
    for name, make, warm_up in (("rods", _rods, 50), ("active particles", _discs, 500)):
        jobs = [stepping(make(n_particles=n), warm_up, 2e7) for n in (8192, 512, 65_536, 10**6)]
        times = in_turns(*jobs, rounds=5)
        ratios, each = (
            np.median(times[:, 1:] / times[:, :1], 0),
            _bytes_each(make(n_particles=10**5)),
        )
        row(name, *ratios.tolist(), each, verdict(ratios[1:].max() <= 1.5 and each < 400))
    soft = {"stiffness": 40, "dt": 0.005, "packing_fraction": 0.6, "n_particles": 8192}
    apart, mixed = (
        simcore.ActiveParticles(rotational_diffusion=noise, **soft) for noise in (0.01, 0.2)
    )
    ratio = compare(stepping(apart, 100_000, 4e6), stepping(mixed, 5000, 4e6))[2]
    table("A separated state over a uniform one (at most 1.5)", "ratio", "")(
        ratio, verdict(ratio <= 1.5)
    )


def first_compile() -> None:
    """With an empty cache, and then for a second model, whose search is in that cache."""
    row = table(
        "Seconds to the first step (at most 20)",
        "rule",
        "empty cache",
        "another model",
        "cached",
        "",
    )
    script = (
        "import runpy, sys, time; began = time.process_time(); file, name, rule = sys.argv[1:]; "
        "model = runpy.run_path(file)[name](eta=0.3, density=1, box_length=9, neighbors=rule); "
        "model.advance(model.initial_state(), 20); print(time.process_time() - began)"
    )
    for rule in ("metric", "knn", "voronoi"):
        with tempfile.TemporaryDirectory() as cache:
            seconds = [
                float(
                    subprocess.check_output(
                        [sys.executable, "-c", script, GALLERY / f"{name.lower()}.py", name, rule],
                        env=os.environ | {"NUMBA_CACHE_DIR": cache},
                    )
                )
                for name in ("Rods", "Weighted", "Weighted")
            ]
        row(rule, *seconds, verdict(seconds[0] <= 20))
