"""A user's points in a periodic box. With open edges, that is one too wide to see across."""

from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.geometry.box import (
    MAX_SIDE,
    MIN_SIDE,
    Box,
    Sides,
    as_box,
    as_complex,
    as_pairs,
    as_points,
)
from simcore.geometry.delaunay import coincidence


class Placed(NamedTuple):
    points: Array  # those that were seen, inside the box
    box: Box
    is_open: bool
    seen: Array  # the index that the user has for each of them
    given: int  # their number, with those that were not seen

    def spread(self, values: Array) -> Array:
        """A value for each of the user's points, and NaN for those not seen."""
        spread_out = np.full(self.given, np.nan, values.dtype)
        spread_out[self.seen] = values
        return spread_out

    def coincidence(self) -> Exception:
        return coincidence(self.spread(self.points))


def in_the_open(points: Array) -> Placed:
    """Complex points, or NaN. They are moved only where that is exact, or some are negative."""
    seen = np.flatnonzero(~np.isnan(points))
    pairs = as_pairs(points[seen])
    if abs(pairs).max(initial=0) > MAX_SIDE / 8:
        raise InputError(f"positions: reach beyond {MAX_SIDE / 8:g}; give them in larger units")
    low, high = (pairs.min(0), pairs.max(0)) if len(seen) else np.zeros((2, 2))
    pairs -= np.where((low < 0) | (high <= 2 * low), low, 0)
    reach = pairs.max(0, initial=MIN_SIDE)
    box = as_box(reach + 1.01 * np.maximum(reach, reach.max() / 8))
    return Placed(pairs.view(np.complex128)[:, 0], box, True, seen, len(points))


def placed(positions: Any, box: Sides | None) -> Placed:
    if box is None:
        return in_the_open(as_complex(positions, gaps=True))
    box = as_box(box)
    points = as_points(positions, box)
    return Placed(points, box, False, np.arange(len(points)), len(points))
