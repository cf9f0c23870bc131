"""Where one phase gives way to another along a parameter."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.labelled import named


def _along(function: Any, control: str, *arrays: xr.DataArray, outputs: int = 1) -> Any:
    ordered = [array.sortby(control) for array in xr.broadcast(*arrays)]
    return xr.apply_ufunc(
        function,
        ordered[0][control].variable.astype(float),
        *ordered,
        input_core_dims=[[control]] * (len(arrays) + 1),
        output_core_dims=[[]] * outputs,
        vectorize=True,
    )


def _bracket(x: np.ndarray, one: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    if not (one.any() and other.any()):
        return np.nan, np.nan
    low, high = (x[one], x[other]) if x[one].mean() < x[other].mean() else (x[other], x[one])
    if low.max() < high.min():
        ends = low.max(), high.min()
    elif low.min() < high.min() and low.max() < high.max():  # they overlap: take in all of that
        ends = low[low < high.min()].max(), high[high > low.max()].min()
    else:  # one phase lies on both sides of the other, so there is no single boundary
        return np.nan, np.nan
    return (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2


def boundary(
    name: str, what: str, control: str, one: xr.DataArray, other: xr.DataArray
) -> dict[str, Any]:
    """The middle of the gap between the two phases and half its width, or NaN."""
    middle, half = _along(_bracket, control, one, other, outputs=2)
    return {
        name: named(middle, f"{control} {what}"),
        f"{name}_error": named(half, "half the gap between the nearest points of either phase"),
    }


def _crossing(x: np.ndarray, y: np.ndarray) -> float:
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    below = np.flatnonzero(y < 0)
    if not len(below) or below[-1] == len(y) - 1:
        return np.nan
    at = below[-1]
    return float(x[at] + (x[at + 1] - x[at]) * y[at] / (y[at] - y[at + 1]))


def last_rise(value: xr.DataArray, control: str) -> xr.DataArray:
    """Where a value rises through 0 for good, by a straight line. NaN if it ends below."""
    result: xr.DataArray = _along(_crossing, control, value)
    return result
