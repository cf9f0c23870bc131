"""`dt: auto` against a step five times shorter, over the range that the manual states.

The formula was set on the corners of that range. The random points took no part in that.
Both steps carry on from the same states, because a solid remembers its start. A case that does
not pass is run again with new seeds, four times as long, at most twice. The last run alone counts.
"""

import copy
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from tables import table

import simcore

KINDS = {"Voronoi": simcore.VoronoiTissue, "vertex": simcore.VertexTissue}
NAMES = ("k_area", "k_perimeter", "v0", "temperature", "p0")
MODULI = [(1, 1), (0.1, 0.1), (10, 10), (10, 0.1), (0.1, 10)]
DRIVES = [(0.1, 0), (0.5, 0), (0, 0.02), (0.5, 0.02)]
CORNERS = [(*k, *drive, p0) for k, drive, p0 in product(MODULI, DRIVES, [3.5, 3.8, 4.0])]
LIMITS = np.array([0.002, 0.03, 0.0])  # of the shape index, and shares of the energy and the MSD
CELLS, SEEDS, STEPS, SAMPLES, DRAWS = 144, 8, 4000, 50, 30


def random_points():
    random = np.random.default_rng(0)
    for n in range(DRAWS):
        heat = random.uniform(0, 0.02) if n % 3 == 0 else 0
        values = *10 ** random.uniform(-1, 1, 2), random.uniform(0, 0.5), heat
        yield *(float(f"{value:.2g}") for value in values), round(random.uniform(3.5, 4), 2)


def _measure(model, state, steps):
    """The means of the shape index and the energy, the MSD over a tenth of the run, and swaps."""
    state, rows, centres = copy.deepcopy(state), [], []
    model.advance(state, steps // 10)
    swaps = state._sheet.events.swaps.item()
    for _ in range(SAMPLES):
        model.advance(state, steps // SAMPLES)
        shape = state._sheet.cells.shape[:CELLS]
        rows.append((np.mean(shape.imag / np.sqrt(shape.real)), model.energy(state)))
        centres.append(state._of_cells(state._centres()))
    moves = np.subtract(centres[5:], centres[:-5])
    return *np.mean(rows, 0), moves.var(1).mean(), state._sheet.events.swaps.item() - swaps


def _differences(auto, short, seeds, steps):
    """With their errors: of the shape index, and of the others as shares."""
    pairs = []
    for seed in seeds:
        auto.advance(state := auto.initial_state(seed), 2 * steps)
        pairs.append((_measure(auto, state, steps), _measure(short, state, 5 * steps)))
    coarse, fine = np.moveaxis(pairs, 1, 0)
    apart = (coarse - fine) / np.r_[1, fine.mean(0)[1:3], max(fine.mean(0)[3], 1)]
    return apart.mean(0), apart.std(0, ddof=1) / len(seeds) ** 0.5


def _verdict(value, error):
    value, error = abs(value[:3]), error[:3]
    if (value > np.maximum(LIMITS, 3 * error)).any():
        return "**MISS**"
    return "unresolved" if (np.maximum(value, error) > LIMITS)[:2].any() else "pass"


def compare(case):
    """A row of the table."""
    name, point = case
    given = {**dict(zip(NAMES, point)), "n_cells": CELLS}
    auto = KINDS[name](**given, dt="auto")
    short, row = KINDS[name](**given, dt=auto.dt / 5), [name, *map(str, point), f"{auto.dt:g}"]
    try:
        for n in range(3):
            found = _differences(auto, short, range(n * SEEDS, (n + 1) * SEEDS), 4**n * STEPS)
            if _verdict(*found) == "pass":
                break
    except simcore.SimulationError as error:
        return [*row, str(error), "", "", "", "**FAILS**"]
    return [
        *row,
        *(f"{value:+.4f} ± {error:.4f}" for value, error in zip(*found)),
        _verdict(*found),
    ]


def main():
    with ProcessPoolExecutor() as pool:
        for title, points in (("Corners", CORNERS), ("Random points", list(random_points()))):
            rows = list(pool.map(compare, product(sys.argv[1:] or KINDS, points)))
            print(f"\n{title}\n")
            print(table(["model", *NAMES, "dt", "shape index", "energy", "MSD", "swaps", ""], rows))
            words, counts = np.unique([row[-1] for row in rows], return_counts=True)
            print(f"\nOf {len(rows)}:", *map("{1} {0}".format, words, counts), flush=True)


if __name__ == "__main__":
    main()
