"""The final states of a few points of a sweep, for its figure of snapshots."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import swept
from simcore.analysis.trajectories.conventions import tilt_of
from simcore.errors import InputError
from simcore.interface.registry import built_in_glossary
from simcore.plots.layout import arranged, first_grid, is_numeric, spread
from simcore.plots.projection import needs_projection, projected
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.searched import Searched
from simcore.results import as_frames, read_run

_DRAWN = {name for name, one in built_in_glossary().variables.items() if not one.gathered}
_NO_FRAME = xr.Dataset(
    {
        "position": (("particle", "axis"), np.full((1, 2), np.nan)),
        "heading": ("particle", [np.nan]),
        "box": ("axis", [np.nan, np.nan]),
    }
)


def _final_state(folder: RunFolder, runs: Sweep | Searched, point: dict[str, Any]) -> xr.Dataset:
    try:
        frame = as_frames(read_run(folder, runs.run_at(point))).isel(step=-1)
    except InputError:
        frame = _NO_FRAME
    frame = projected(frame) if needs_projection(frame) else frame
    frame = frame[[name for name in frame if name in _DRAWN]].assign(tilt=float(tilt_of(frame)))
    frame = frame.drop_vars(list(frame.coords))
    return frame.assign_coords({dim: np.arange(size) for dim, size in frame.sizes.items()})


def final_states(
    folder: RunFolder, sweep: Sweep, runs: Sweep | Searched, diagram: xr.Dataset
) -> xr.Dataset:
    """Final states of replica 0: five values of the control, in a few rows."""
    data, dims = arranged(first_grid(diagram[["phase"]]))
    chosen, rows = {}, 4
    for dim in [*dims[:1], *reversed(dims[1:])]:  # choices get their rows before numbers do
        wanted = 5 if dim == dims[0] else min(rows, 3) if is_numeric(data, dim) else rows
        picks = [data.sizes[dim] - 1] if wanted == 1 else spread(data.sizes[dim], wanted)
        chosen[dim] = data[dim].values[picks].tolist()
        rows = rows if dim == dims[0] else max(1, rows // len(picks))
    chosen = dict(reversed(chosen.items()))
    fixed = {dim: sweep.dims[dim][0] for dim in swept(diagram) if dim not in chosen}
    lookup = {dim: {str(value): value for value in sweep.dims[dim]} for dim in chosen}
    frames = [
        _final_state(
            folder, runs, fixed | {dim: lookup[dim][str(v)] for dim, v in zip(chosen, values)}
        )
        for values in product(*chosen.values())
    ]
    stacked = xr.concat(frames, "panel", data_vars="all", coords="minimal", join="outer")
    shape = tuple(map(len, chosen.values()))
    variables = {
        name: ((*chosen, *array.dims[1:]), array.values.reshape(shape + array.shape[1:]))
        for name, array in stacked.transpose("panel", ...).data_vars.items()
    }
    return xr.Dataset(variables, chosen, sweep.declaration.attrs)
