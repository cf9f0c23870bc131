"""A flock with dissenters that starts as one band along an axis, which no config can ask for."""

import numpy as np
import xarray as xr

import simcore

SIDE, WIDTH, BURN_IN, FRAMES, GAP = 400, 20, 6000, 100, 240


def frames_of(seed):
    """Half of the particles, all of them aligners, start in the band."""
    dissenters = {"fraction_b": 0.1, "j_ba": 0, "j_bb": 0}
    model = simcore.Vicsek(
        eta=0.05, noise="angular", neighbors="voronoi", density=1, box_length=SIDE, **dissenters
    )
    points = np.random.default_rng(seed).random((SIDE**2, 2)) * SIDE
    points[: SIDE**2 // 2, 0] *= WIDTH / SIDE
    state = model.initial_state(seed, positions=points, headings=np.zeros(SIDE**2))
    model.advance(state, BURN_IN)
    positions, headings = [], []
    for _ in range(FRAMES):
        model.advance(state, GAP)
        positions.append(state.positions)
        headings.append(state.headings)
    variables = {
        "position": (("step", "particle", "axis"), np.array(positions)),
        "heading": (("step", "particle"), np.array(headings)),
        "species": ("particle", state.species),
        "box": ("axis", list(model.box)),
    }
    return xr.Dataset(variables, {"step": GAP * np.arange(FRAMES), "v0": model.v0})


def diagram_of(seed):
    return simcore.analysis.phase_diagram(simcore.analysis.observe(frames_of(seed)))
