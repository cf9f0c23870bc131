"""Samples as they come: in any order, written twice, unevenly spaced, or padded with NaN."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from simcore.errors import InputError

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_REWRITTEN = 0.1  # the fraction of steps that restarts may have written anew, with other values
_PARTS, _UNEVEN = 8, 3.0  # spacing is uneven if it differs this much between parts of a series
_PAUSE = 10  # typical gaps, beyond which a gap is a pause and no measure of the spacing


def _as_numbers(steps: xr.DataArray) -> np.ndarray:
    """Times and dates are counted in seconds."""
    values = steps.values
    if values.dtype.kind == "M":
        values = values - steps.min().values
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    if values.dtype.kind not in "iuf":
        raise InputError(f"{steps.name}: holds {values.flat[0]!r}; give numbers or times")
    return values


def _without_repeats(data: Data, dim: str) -> Data:
    """Of a step that comes twice the later sample counts, unless that one is NaN."""
    steps = data[dim].values
    last = np.append(steps[1:] != steps[:-1], True)
    first = np.roll(last, 1)
    early, late = (data.isel({dim: which}) for which in (first, last))
    pairs: Any = [(early, late)]
    if isinstance(data, xr.Dataset):
        pairs = [(early[name], late[name]) for name in data if dim in data[name].dims]
    differs = np.zeros(last.sum(), bool)
    for one, other in pairs:
        clash = (one != other) & one.notnull() & other.notnull()
        differs |= clash.any([d for d in clash.dims if d != dim]).values
    lost = (np.diff(np.flatnonzero(last), prepend=-1) - 1)[differs].sum()
    if lost > max(1, _REWRITTEN * len(steps)):
        raise InputError(
            f"{dim}: {lost} samples repeat an earlier {dim} with other values; number the parts of "
            f"one run on with assign_coords({dim}=...), put the series of separate runs along "
            f"replica, or after a restart use drop_duplicates({dim!r}, keep='last')"
        )
    if isinstance(data, xr.DataArray):
        return late.fillna(early)
    return late.assign({other.name: other.fillna(one) for one, other in pairs})


def in_order(data: Data, dim: str = "step") -> Data:
    """Along `dim` the coordinate rises, and holds numbers only."""
    if dim not in data.dims or dim not in data.coords or not data.sizes[dim]:
        return data
    steps = _as_numbers(data[dim])
    if steps.dtype != data[dim].dtype:
        data = data.assign_coords({dim: steps})
    if np.isfinite(steps).all() and (steps[1:] > steps[:-1]).all():
        return data
    order = np.argsort(steps, kind="stable")
    order = order[np.isfinite(steps[order])]
    if not len(order):
        raise InputError(f"{dim}: is NaN throughout; give the time of each sample")
    data = data.isel({dim: order})
    return data if (np.diff(steps[order]) > 0).all() else _without_repeats(data, dim)


def even_samples(steps: np.ndarray) -> np.ndarray:
    """Which samples to keep so that all times weigh alike, where some are sampled far more."""
    gaps, keep = np.diff(steps), np.ones(len(steps), bool)
    if len(gaps) >= 2 * _PARTS and gaps.max() > _UNEVEN * gaps.min():
        times = np.searchsorted(steps[1:], np.linspace(steps[0], steps[-1], _PARTS + 1)[1:-1])
        parts = [*np.array_split(gaps, _PARTS), *np.split(gaps, times)]  # by count, and by time
        typical = [spacing(part) for part in parts if len(part) >= _PARTS // 2] or [1.0]
        if max(typical) > _UNEVEN * min(typical):
            keep[1:] = np.diff((steps - steps[0]) // max(typical)) > 0
    return keep


def spacing(gaps: np.ndarray) -> float:
    return float(gaps[gaps <= _PAUSE * np.median(gaps)].mean()) if len(gaps) else 1.0


def per_run(
    function: Callable[[np.ndarray], Sequence[Any]], series: xr.DataArray, outputs: int, dim: str
) -> xr.DataArray:
    """A function of each series, chunk by chunk, with its outputs along `level`."""
    if series.chunks is not None and len(series.chunksizes[dim]) > 1:
        series = series.chunk({name: -1 if name == dim else "auto" for name in series.dims})
    result: xr.DataArray = xr.apply_ufunc(
        lambda values: np.stack(function(values.astype(float, copy=False)), -1).astype(float),
        series,
        input_core_dims=[[dim]],
        output_core_dims=[["level"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"level": outputs}},
    )
    return result


def last_sample(series: xr.DataArray, fraction: float = 1.0) -> xr.DataArray:
    """Of each run, or the last within that fraction of its length. NaN if there is none."""
    steps = series.step.values

    def pick(values: np.ndarray) -> list[np.ndarray]:
        seen = np.where(np.isnan(values), -np.inf, steps)
        seen = np.where(seen <= fraction * seen.max(-1, keepdims=True), seen, -np.inf)
        latest = np.take_along_axis(values, seen.argmax(-1)[..., None], -1)[..., 0]
        return [np.where(np.isfinite(seen).any(-1), latest, np.nan)]

    return per_run(pick, series, 1, "step").isel(level=0).compute()
