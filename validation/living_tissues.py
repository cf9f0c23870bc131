"""Checks `dt: auto` under shear, turnover and tensions, against a step four times shorter.

Then shears the solids of config/shear.yaml ten times more slowly than that study does.

Usage: python validation/living_tissues.py
"""

import copy
from itertools import product

import numpy as np

import simcore

TISSUES = {"Voronoi": simcore.VoronoiTissue, "vertex": simcore.VertexTissue}
CASES = [
    *({"p0": p0, "shear_rate": rate} for p0, rate in product((3.5, 3.8, 4.1), (0.01, 0.2))),
    *({"p0": p0, "turnover": rate} for p0, rate in product((3.5, 3.9), (0.003, 0.1))),
    {"p0": 3.9, "v0": 0.2, "line_tension": 0.8},
    {"p0": 3.6, "v0": 0.2, "line_tension": -1.0},
    {"p0": 3.8, "v0": 0.2, "p0_spread": 0.2},
    {"p0": 3.7, "tension_noise": 0.3},
]
TIME, SEEDS = 600, 6


def measured(model, start, name):
    """The mean over one run from a copy of the start."""
    state, values = copy.deepcopy(start), []
    for _ in range(TIME):
        model.advance(state, round(1 / model.dt))
        values.append(model.stress(state)[0, 1] if name == "stress" else model.energy(state) / 100)
    return np.mean(values[TIME // 10 :])


def compared(model, name):
    """Both steps begin from the same states, whose cells have the same preferred areas."""
    finer = model.model_copy(update={"dt": model.dt / 4})
    starts = [model.initial_state(seed) for seed in range(SEEDS)]
    one, other = np.array([[measured(m, start, name) for start in starts] for m in (model, finer)])
    scale = 100 / abs(other.mean())
    error = (one - other).std(ddof=1) / np.sqrt(SEEDS)
    return f"{other.mean():.4g}", f"{scale * (one - other).mean():+.1f} ± {scale * error:.1f}%"


def slow_stress(p0):
    tissue = simcore.VertexTissue(
        p0=p0, v0=0.1, n_cells=100, area_spread=0.2, dt="auto", shear_rate=1e-4
    )
    steps, first = round(5 / 1e-4 / tissue.dt), {"shear_rate": 0.01, "steps": 50_000}
    runs = (
        simcore.simulate(
            tissue, steps, burn_in=steps // 5, sample_every=5000, seed=n, prepare=first
        )
        for n in range(4)
    )
    means = [float(run.stress_xy.mean()) for run in runs]
    error = np.std(means, ddof=1) / 2
    return f"p0 {p0}: stress at a rate of 0.0001: {np.mean(means):.3f} ± {error:.3f}"


if __name__ == "__main__":
    print(
        "| tissue | parameters | dt | mean of | with a quarter of dt | with dt |\n"
        + "|---" * 6
        + "|"
    )
    for (title, kind), case in product(TISSUES.items(), CASES):
        if case.keys() <= kind.model_fields.keys():
            name = "stress" if "shear_rate" in case else "energy"
            model = kind(n_cells=100, area_spread=0.2, dt="auto", **case)
            words = ", ".join(f"{key} {value:g}" for key, value in case.items())
            cells = title, words, f"{model.dt:g}", name, *compared(model, name)
            print("| " + " | ".join(cells) + " |", flush=True)
    print(*map(slow_stress, (3.6, 3.75)), sep="\n")
