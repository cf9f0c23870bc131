"""Sweeps whose points differ in length and replicas, and fill a part of their grid only.

Points are reduced in batches along one dimension, so the work follows the runs that were done.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import dask
import numpy as np
import xarray as xr

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.variables import NOT_RUN, POINT

_SMALL, _LARGE = 200_000, 1_000_000  # samples of one variable in a batch
_PADDING = 4  # the most that a batch beyond the small size may hold, over what its runs measured
#: Of a searched sweep, beside what its runs measured.
RUN_LENGTHS = ("point_burn_in", "point_steps")
OUTCOME = ("search_outcome", "search_hours", "search_hours_left")


def is_ragged(sweep: xr.Dataset) -> bool:
    return "point_steps" in sweep and "status" in sweep and POINT not in sweep.dims


def batches(samples: Array, replicas: Array) -> Iterator[list[int]]:
    """The points in groups of like size. `samples` counts up to each point's last one."""
    batch, real, longest, widest = list[int](), 0, 0, 0
    for n in np.lexsort((samples, np.log2(replicas) // 2)):
        length = max(samples[n], 500)
        padded = (len(batch) + 1) * max(longest, length) * max(widest, replicas[n])
        if batch and padded > np.clip(_PADDING * real, _SMALL, _LARGE):
            yield batch
            batch, real, longest, widest = [], 0, 0, 0
        batch.append(int(n))
        real += length * replicas[n]
        longest, widest = max(longest, length), max(widest, replicas[n])
    yield from [batch] if batch else []


def blank(shape: Iterable[int], like: Array) -> Array:
    """What stands where there is no point: NaN, no word, no count, or False."""
    if like.dtype.kind in "OUT":
        return np.full(tuple(shape), "", object)
    return np.full(tuple(shape), np.nan if like.dtype.kind == "f" else 0, like.dtype)


def on_grid(parts: Iterable[tuple[Array, xr.Dataset]], sizes: dict[str, int]) -> xr.Dataset:
    """Points, each batch with its indices, put back in their places."""
    spread_out, inner, attrs = dict[str, xr.Variable](), dict[Any, Any](), dict[Any, Any]()
    for index, part in parts:
        attrs |= part.attrs
        inner |= {dim: part[dim].variable for dim in part.indexes if dim != "replica"}
        for name, array in part.data_vars.items():
            values = array.variable.set_dims({POINT: len(index), **array.sizes})
            if name not in spread_out:
                padded = blank([*sizes.values(), *values.shape[1:]], values.values)
                spread_out[str(name)] = xr.Variable(
                    [*sizes, *values.dims[1:]], padded, values.attrs
                )
            spread_out[str(name)].values[None][0, *index.T] = (
                values.values if sizes else values.values[0]
            )
    return xr.Dataset(spread_out, inner, attrs)


def _picked(
    variable: xr.Variable, dims: list[str], index: Array, cuts: list[dict[str, slice]]
) -> xr.Variable:
    """A variable at some points. Of a large one, only each point's own part is read."""
    rest = [dim for dim in variable.dims if dim not in dims]
    if set(rest) <= {"replica"}:
        at = {dim: xr.Variable(POINT, column) for dim, column in zip(dims, index.T)}
        picked = variable.isel(at, missing_dims="ignore")
        return picked.set_dims({POINT: len(index), **picked.sizes}) if rest else picked
    variable = variable.transpose(*dims, *rest, missing_dims="ignore")
    parts = [
        variable.isel(dict(zip(dims, at)) | cut, missing_dims="ignore")
        for at, cut in zip(index, cuts)
    ]
    shape = [max(cut[d].stop for cut in cuts) if d in cuts[0] else variable.sizes[d] for d in rest]
    values = np.full([len(index), *shape], np.nan)
    for row, cut, part in zip(values, cuts, dask.compute(*(part.data for part in parts))):
        row[tuple(cut.get(str(dim), slice(None)) for dim in rest)] = part
    return xr.Variable([POINT, *rest], values, variable.attrs)


def by_points(function: Callable[[xr.Dataset], xr.Dataset], sweep: xr.Dataset) -> xr.Dataset:
    """A reduction that takes each point by itself, over the points of `sweep` that were run."""
    sweep = sweep.drop_vars(OUTCOME, errors="ignore")
    for name in RUN_LENGTHS:  # `where` may have spread them over the replicas
        sweep[name] = sweep[name].max({"replica"} & {*sweep[name].dims}, keep_attrs=True)
    dims = [str(dim) for dim in sweep.point_steps.dims]
    small = [
        name for name, array in sweep.variables.items() if set(array.dims) <= {*dims, "replica"}
    ]
    sweep = sweep.assign({name: sweep.variables[name].compute() for name in small})
    planned = (sweep.status.fillna(NOT_RUN) != NOT_RUN).transpose(*dims, "replica").values
    if not len(index := np.argwhere(planned.any(-1))):
        raise InputError(
            "sweep: no run was meant for this part of it; see where point_steps is set"
        )
    replicas = (planned * np.arange(1, planned.shape[-1] + 1)).max(-1)[*index.T].reshape(-1)
    burn_in, steps = (sweep[name].values[*index.T].reshape(-1) for name in RUN_LENGTHS)
    axis = sweep.step.values if "step" in sweep.dims else np.zeros(1)
    first, last = (np.searchsorted(axis, at, "right") for at in (burn_in, burn_in + steps))

    def reduced(batch: list[int]) -> tuple[Array, xr.Dataset]:
        cuts = [
            {"replica": slice(0, replicas[n]), "step": slice(first[n], max(last[n], 1))}
            for n in batch
        ]
        ends = {dim: slice(max(cut[dim].stop for cut in cuts)) for dim in cuts[0]}
        variables = {
            name: array
            if name in sweep.indexes and name not in dims
            else _picked(array, dims, index[batch], cuts)
            for name, array in sweep.isel(ends, missing_dims="ignore").variables.items()
        }
        coords = {name: variables.pop(name) for name in sweep.coords}
        return index[batch], function(xr.Dataset(variables, coords, sweep.attrs))

    sizes = {dim: sweep.sizes[dim] for dim in dims}
    return on_grid(map(reduced, batches(last, replicas)), sizes)
