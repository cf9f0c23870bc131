"""Where one phase gives way to another along a parameter."""

from collections.abc import Iterable
from itertools import count, takewhile
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.labelled import named, swept
from simcore.interface.variables import MEASURED_BY

_NOISE_REACH = 4  # steps of the grid: a lone point, and one or two between it and the boundary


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


def _brackets(x: np.ndarray, one: np.ndarray, other: np.ndarray) -> list[tuple[float, float]]:
    """The nearest points on either side of each change of phase, in rising order.

    A lone point of the wrong phase beside a boundary is noise, and widens that boundary.
    """
    torn = np.isin(x, x[one]) & np.isin(x, x[other])  # a value that comes twice, in both phases
    decided = (one ^ other) & np.isfinite(x) & ~torn
    x, side = x[decided], one[decided]
    changes = [(n, n + 1) for n in np.flatnonzero(side[1:] != side[:-1])]
    n = 0
    while n + 2 < len(changes):
        first, _, third = changes[n : n + 3]
        if third[1] - first[0] <= _NOISE_REACH:
            changes[n : n + 3] = [(first[0], third[1])]
        else:
            n += 1
    return [(x[low], x[high]) for low, high in changes]


def boundary(
    name: str, what: str, control: str, one: xr.DataArray, other: xr.DataArray
) -> dict[str, Any]:
    """The middle of the gap between the two phases and half its width, or NaN.

    Further boundaries along the same line are `name` with 2, 3, ... and lie at higher values.
    """
    most = int(_along(lambda *line: len(_brackets(*line)), control, one, other).max())
    found = {}
    for n in range(max(most, 1)):

        def gap(*line: np.ndarray, n: int = n) -> tuple[float, float]:
            low, high = next(iter(_brackets(*line)[n:]), (np.nan, np.nan))
            return (low + high) / 2, (high - low) / 2

        middle, half = _along(gap, control, one, other, outputs=2)
        key, again = (f"{name}{n + 1}", ", further on") if n else (name, "")
        found[key] = named(middle, f"{control} {what}{again}")
        found[f"{key}_error"] = named(
            half, "half the gap between the nearest points of either phase"
        )
    return found


def repeats(diagram: xr.Dataset, name: str) -> list[str]:
    """The names that `boundary` gave."""
    ours = {key for key, found in diagram.items() if MEASURED_BY not in found.attrs}
    further = takewhile(lambda key: key in ours, (f"{name}{n}" for n in count(2)))
    return [name, *further] if name in diagram else []


def swept_numbers(data: xr.DataArray | xr.Dataset, first: Iterable[str] = ()) -> list[str]:
    """The parameters along which boundaries lie. The first is the control."""
    dims = [d for d in swept(data) if d in data.coords and data[d].dtype.kind in "iuf"]
    return [d for d in dict.fromkeys([*first, *dims]) if d in dims and data.sizes[d] > 1]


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
