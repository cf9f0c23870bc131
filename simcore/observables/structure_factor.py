"""S(q) = |sum of exp(i q.r)|^2 / N, averaged over the wave vectors in each bin of |q|.

Points are spread over a grid by cubic B-splines, whose transform is divided out again. The grid is
twice as fine as the shortest wave needs, which leaves an error of about 1e-4.
"""

import math
from functools import lru_cache

import numpy as np
import scipy

from simcore.compiled.jit import Array, inline, kernel, unsigned
from simcore.geometry.box import Box
from simcore.geometry.region import Raster

_MOST_NODES = 2**21


@inline
def _spline(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    return s**3 / 6, 2 / 3 - t * t + t**3 / 2, 2 / 3 - s * s + s**3 / 2, t**3 / 6


@kernel
def _spread(points: Array, box: Box, grid: Array) -> None:
    rows, columns = grid.shape
    for point in points:
        x, y = point.real / box[0] % 1 * columns, point.imag / box[1] % 1 * rows
        along, across = _spline(x - int(x)), _spline(y - int(y))
        for j in range(4):
            row = grid[unsigned((int(y) + j + rows - 1) % rows)]
            for i in range(4):
                row[unsigned((int(x) + i + columns - 1) % columns)] += along[i] * across[j]


@lru_cache(2)
def _waves(box: Box, edges: tuple[float, ...]) -> tuple[list[int], Array, Array, Array, Array]:
    """The grid, and half of the wave vectors: whole numbers, bins, and the splines' gain."""
    highest = [int(edges[-1] * side / (2 * math.pi)) for side in box]
    shape = [scipy.fft.next_fast_len(4 * top + 4, real=True) for top in highest]
    m, n = np.meshgrid(np.arange(highest[0] + 1), np.arange(-highest[1], highest[1] + 1))
    at = np.searchsorted(edges, 2 * math.pi * np.hypot(m / box[0], n / box[1]), "right") - 1
    used = ((m > 0) | (n > 0)) & (at >= 0) & (at < len(edges) - 1)
    m, n = m[used], n[used]
    return shape[::-1], m, n, at[used], (np.sinc(m / shape[0]) * np.sinc(n / shape[1])) ** 4


def _in_bins(points: Array, box: Box, edges: Array, outline: Array | None) -> Array:
    shape, m, n, at, gain = _waves(box, tuple(edges))
    grid = np.zeros(shape)
    _spread(points, box, grid)
    density, weight = scipy.fft.rfft2(grid)[n, m] / gain, np.ones(len(m))
    if outline is not None:  # what a gas that fills it would give is taken out
        sharp = (2 * m < outline.shape[1]) & (2 * abs(n) < outline.shape[0])
        even = scipy.fft.rfft2(outline)[n[sharp], m[sharp]] / outline.sum()
        density[sharp] -= len(points) * even
        weight[sharp] -= abs(even) ** 2
    power, waves = (np.bincount(at, of, len(edges) - 1) for of in (abs(density) ** 2, weight))
    return power / len(points) / np.where(waves > 0.5, waves, np.nan)


def structure_factor(points: Array, space: Box | Raster, edges: Array) -> Array:
    """In a periodic box, or in the region that a raster shows. A bin with no wave vector is NaN.

    A large box is folded onto a part of itself for the short waves, which gives a sample of them.
    """
    box, outline = space, None
    if isinstance(space, Raster):
        points, outline = points - space.origin, space.values
        box = (outline.shape[1] * space.pixel, outline.shape[0] * space.pixel)
    assert not isinstance(box, Raster)
    nodes = math.prod(2 * edges[-1] * side / math.pi + 4 for side in box)
    folds = math.ceil(math.sqrt(nodes / _MOST_NODES))
    cut = max(1, int(np.searchsorted(edges, edges[-1] / folds, "right")) - 1)
    binned = _in_bins(points, box, edges[: cut + 1], outline)
    if cut < len(edges) - 1:
        binned = np.r_[
            binned, _in_bins(points, (box[0] / folds, box[1] / folds), edges[cut:], None)
        ]
    return binned
