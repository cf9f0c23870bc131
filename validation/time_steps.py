"""`dt: auto` against a step five times shorter, over the range that the manual states.

Both carry on from the same states, because a solid remembers its start. A difference misses if it
is over its limit by two of its errors.
"""

import copy
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from tables import table

import simcore

MODULI = [(1, 1), (0.1, 0.1), (10, 10), (10, 0.1), (0.1, 10)]
DRIVES = [(0.1, 0), (0.5, 0), (0, 0.02), (0.5, 0.02)]
SHAPES = [3.5, 3.8, 4.0]
KINDS = {"Voronoi": simcore.VoronoiTissue, "vertex": simcore.VertexTissue}
LIMITS = {"shape index": 0.002, "energy": 0.03, "D": 0.0}
CELLS, SEEDS, STEPS, SAMPLES = 256, 6, 4000, 50


def _measure(model, state, steps):
    """The means of the shape index and the energy, the MSD over a tenth of the run, and swaps."""
    state, rows, centres = copy.deepcopy(state), [], []
    model.advance(state, steps // 10)
    swaps = state._sheet.events.swaps.item()
    for _ in range(SAMPLES):
        model.advance(state, steps // SAMPLES)
        cells = state._sheet.cells
        shape = cells.shape[:CELLS]
        rows.append((np.mean(shape.imag / np.sqrt(shape.real)), model.energy(state)))
        centres.append(state._of_cells(state._centres()))
    moves = np.subtract(centres[5:], centres[:-5])
    return *np.mean(rows, 0), moves.var(1).mean(), state._sheet.events.swaps.item() - swaps


def compare(case):
    """Differences and their errors: of the shape index, and of the others as shares."""
    name, (k_area, k_perimeter), (v0, temperature), p0 = case
    given = {"p0": p0, "v0": v0, "temperature": temperature, "n_cells": CELLS}
    given |= {"k_area": k_area, "k_perimeter": k_perimeter}
    auto = KINDS[name](**given, dt="auto")
    short, pairs = KINDS[name](**given, dt=auto.dt / 5), []
    try:
        for seed in range(SEEDS):
            auto.advance(state := auto.initial_state(seed), 2 * STEPS)
            pairs.append((_measure(auto, state, STEPS), _measure(short, state, 5 * STEPS)))
    except simcore.SimulationError as error:
        return auto.dt, str(error)
    coarse, fine = np.moveaxis(pairs, 1, 0)
    apart = (coarse - fine) / np.r_[1, np.maximum(fine.mean(0)[1:], 1e-300)]
    return auto.dt, (apart.mean(0), apart.std(0, ddof=1) / SEEDS**0.5)


def main():
    cases = list(product(sys.argv[1:] or KINDS, MODULI, DRIVES, SHAPES))
    rows, misses = [], 0
    with ProcessPoolExecutor() as pool:
        for (name, *values), (dt, found) in zip(cases, pool.map(compare, cases)):
            if isinstance(found, str):
                cells, missed = [found, "", "", ""], True
            else:
                cells = [f"{value:+.4f} ± {error:.4f}" for value, error in zip(*found)]
                missed = any(
                    abs(v) - 2.6 * e > limit for v, e, limit in zip(*found, LIMITS.values())
                )
            misses += missed
            rows.append([name, *map(str, values), f"{dt:g}", *cells, "**MISS**" if missed else ""])
    header = ["model", "k_area, k_perimeter", "v0, T", "p0", "dt"]
    table([*header, "shape index", "energy", "MSD", "swaps", ""], rows)
    print(f"\n{misses} of {len(cases)} miss.")


if __name__ == "__main__":
    main()
