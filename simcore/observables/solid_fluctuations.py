"""Number fluctuations in three dimensions, in cubic windows."""

import math
from itertools import product

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.space3d.region import SolidRegion
from simcore.observables.fluctuations import WINDOWS, NumberFluctuations
from simcore.observables.open_fluctuations import LARGEST, MOST_CELLS, OpenFluctuations


def _counts(cells: Array, shape: Array) -> Array:
    """From the coordinates of points, in cells."""
    flat = np.ravel_multi_index(tuple(cells.astype(np.intp).T), tuple(shape), mode="clip")
    return np.bincount(flat, None, math.prod(shape)).reshape(shape)


def _summed(cells: Array) -> Array:
    return np.pad(cells.cumsum(0).cumsum(1).cumsum(2), (1, 0))


def _in_windows(table: Array, side: int) -> Array:
    """From `_summed`. Windows overlap by half."""
    near, far = slice(None, -side, (side + 1) // 2), slice(side, None, (side + 1) // 2)
    for _ in range(3):
        table = np.moveaxis(table[far] - table[near], 0, -1)
    return table


class SolidFluctuations(NumberFluctuations):
    """In a periodic box. It takes (N, 3) positions."""

    def _window_sums(self, position: Array, count: int) -> Array:
        shape, sums = np.array(self.shape[::-1]), np.zeros_like(self.sums)
        table = _summed(_counts(position * (shape / self.box), shape))
        for n, side in enumerate(WINDOWS[shape.min() >= 2 * WINDOWS]):
            excess = _in_windows(table, side) - count * side**3 / shape.prod()
            sums[:, n] = excess.size, np.sum(excess**2)
        return sums


class OpenSolidFluctuations(OpenFluctuations):
    """In the windows that lie inside a region."""

    def _moments(self, region: SolidRegion) -> Array:  # type: ignore[override]
        moments, cell = np.full((2, len(WINDOWS)), np.nan), self.spacing
        points, extent = region.points[region.counted()], np.ceil(region.sides / cell)
        if not len(points) or extent.prod() > max(MOST_CELLS, 16 * len(points)):
            return moments
        shape = extent.astype(int)
        nodes = region.holds(region.low + cell * np.moveaxis(np.indices(shape + 1), 0, -1))
        corners = [nodes[one] for one in product((slice(-1), slice(1, None)), repeat=3)]
        counts = _summed(_counts((points - region.low) / cell, shape))
        cut = _summed(~np.logical_and.reduce(corners))
        for n, side in enumerate(WINDOWS[(WINDOWS * cell) ** 3 <= LARGEST * region.volume]):
            if len(inside := _in_windows(counts, side)[_in_windows(cut, side) == 0]):
                fraction = (side * cell) ** 3 / region.volume
                mean = fraction * len(points)
                moments[:, n] = mean, np.mean((inside - mean) ** 2) / (1 - fraction)
        return moments
