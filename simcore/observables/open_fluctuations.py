"""Number fluctuations where the edges are open: in the windows that lie inside the region."""

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.region import Raster, Region
from simcore.observables.blocks import BLOCKS, BlockMean
from simcore.observables.fluctuations import WINDOWS

LARGEST = 1 / 4  # of the region
MOST_CELLS = 4e6  # a region that needs more is long, thin and slanted, or mostly empty


def _in_windows(table: Array, side: int) -> Array:
    """From a table of the sums below and left of each node."""
    near, far = slice(None, -side, (side + 1) // 2), slice(side, None, (side + 1) // 2)
    return table[far, far] - table[far, near] - table[near, far] + table[near, near]


def _summed(cells: Array) -> Array:
    return np.pad(cells.cumsum(0).cumsum(1), (1, 0))


class OpenFluctuations:
    """Its `summary` is that of `NumberFluctuations`."""

    def __init__(self, spacing: float) -> None:
        self.spacing = spacing
        self.means, self.variances = (BlockMean(len(WINDOWS), len(BLOCKS)) for _ in range(2))

    def _moments(self, region: Region) -> Array:
        """The mean and the variance for each size of window."""
        moments = np.full((2, len(WINDOWS)), np.nan)
        points, area, cell = region.points[region.counted()], region.area(), self.spacing
        if len(points) and (region.width / cell) ** 2 < max(MOST_CELLS, 16 * len(points)):
            grid = Raster.over(region.corners, cell)
            whole = np.ones(grid.values.shape, bool)
            for corner in (0.5 + 0.5j, -0.5 + 0.5j, -0.5 - 0.5j, 0.5 - 0.5j):
                at = grid.values + corner * cell
                whole &= (region.depth(at) > 0) & ~region.in_hole(at)
            counts = np.bincount(
                np.ravel_multi_index(grid.nearest(points), whole.shape), None, whole.size
            )
            counts, cut = _summed(counts.reshape(whole.shape)), _summed(~whole)
            for n, side in enumerate(WINDOWS[(WINDOWS * cell) ** 2 <= LARGEST * area]):
                if len(inside := _in_windows(counts, side)[_in_windows(cut, side) == 0]):
                    fraction = (side * cell) ** 2 / area
                    mean = fraction * len(points)
                    moments[:, n] = mean, np.mean((inside - mean) ** 2) / (1 - fraction)
        return moments

    def feed(self, number: int, region: Region) -> None:
        """Take frame 1, 2, ..."""
        moments = self._moments(region)
        self.means.feed(number, moments[0])
        self.variances.feed(number, moments[1])

    def summary(self) -> dict[str, Array]:
        return {
            "number_mean": self.means.summary()[0],
            "number_variance": self.variances.summary()[0],
            "number_variance_blocks": self.variances.full_blocks(),
        }
