"""Whether a steady order parameter means order, if its number of components is not known.

A Binder cumulant near 2/3 says only that a value is steady. So is the largest cluster of a gas, or
the length of a random vector with many components. The rest of the sweep must show the difference.
"""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import swept_numbers
from simcore.analysis.sweeps.flags import with_flags
from simcore.interface.flags import Flag
from simcore.interface.registry import declaration_of_data
from simcore.interface.transition import UNDECIDED, Sides
from simcore.models.own.transitions import ORDER

_LARGER = 1.5  # the factor by which a disordered point's mean must be above, to rule order out
_HOLDS = 1 / 8  # the largest power of N with which an ordered mean may change. A gas has 1/2.


def _bounds(sides: Sides) -> tuple[Any, Any]:
    mean, margin = sides.notes["mean"], 2 * np.fmax(sides.notes["mean_error"], 0)
    return mean - margin, mean + margin


def without_false_order(sides: Sides) -> Sides:
    """Along one line, a steady value far below that of a disordered point has no say."""
    if "mean" not in sides.notes:
        return sides
    low, high = _bounds(sides)
    false = (sides.signal > 0.5) & (_LARGER * high < low[sides.other].max(initial=0))
    return sides._replace(signal=np.where(false, np.nan, sides.signal))


def _holds_with_size(diagram: xr.Dataset, sides: Sides, size: str) -> xr.DataArray:
    """Where the mean at the largest size is that at a size of half as much, or less."""
    sizes = np.sort(diagram[size].values)
    if not len(smaller := sizes[2 * sizes <= sizes[-1]]):
        return xr.DataArray(False)
    low, high = (
        [bound.where(sides.one).sel({size: n}, drop=True) for n in (smaller[-1], sizes[-1])]
        for bound in _bounds(sides)
    )
    factor = (sizes[-1] / smaller[-1]) ** _HOLDS
    holds: xr.DataArray = (high[0] < factor * low[1]) & (high[1] < factor * low[0])
    return holds


def review_order(diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """Flag the order that nothing bears out, and take back what the sweep contradicts."""
    if "mean" not in (sides := ORDER.sides(diagram)).notes:
        return diagram
    (low, high), sizes = _bounds(sides), declaration_of_data(diagram).roles.sizes
    numbers = [dim for dim in swept_numbers(diagram.phase, dims) if dim not in sizes]
    least, most = high.where(sides.other), low.where(sides.other)  # of the disordered means
    supported, false = low > least.min(numbers), sides.one & False
    for size in sizes.keys() & diagram.phase.dims:
        supported = supported | _holds_with_size(diagram, sides, size)
    for dim in numbers:
        # Another parameter may just scale the order parameter, so the control has the last word.
        upheld = dim != numbers[0] and low > least.min(numbers[0])
        false = false | (sides.one & (_LARGER * high < most.max(dim)) & np.logical_not(upheld))
    return diagram.assign(ORDER.store(Sides(one=sides.one & ~false))).assign(
        phase=diagram.phase.where(~false, UNDECIDED),
        flag=with_flags(diagram.flag, {Flag.UNCONFIRMED_ORDER: false | (sides.one & ~supported)}),
    )
