"""The region that points fill: their convex hull, less any strays, and holes that stay empty."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from simcore.compiled.jit import Array, kernel
from simcore.geometry.box import as_pairs, cross

_HOLE_POINTS = 25  # that the smallest hole would hold. In a gas it has a chance of e^-25.
_PIXELS, _MOST_PIXELS = 100, 512  # across a round region, and along any
_TAIL = 0.02  # the fraction of the points at each end of an axis that may be strays


@kernel
def _depths(corners: Array, along: Array, points: Array, out: Array) -> None:
    for i in range(points.size):
        least = np.inf
        for edge in range(corners.size):
            least = min(least, cross(along[edge], points[i] - corners[edge]))
        out[i] = least


class Raster(NamedTuple):
    """A picture of a region, as (y, x)."""

    origin: complex  # the centre of the first pixel
    pixel: float
    values: Array

    @classmethod
    def over(cls, points: Array, pixel: float) -> "Raster":
        """One whose values are the centres of its pixels, with a spare one all round."""
        low, high = as_pairs(points).min(0), as_pairs(points).max(0)
        x, y = (a + pixel * np.arange(-1, (b - a) / pixel + 2) for a, b in zip(low, high))
        return cls(complex(x[0], y[0]), pixel, x + 1j * y[:, None])

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The row and column of the nearest pixel."""
        at, (rows, columns) = (points - self.origin) / self.pixel + (0.5 + 0.5j), self.values.shape
        return at.imag.clip(0, rows - 1).astype(int), at.real.clip(0, columns - 1).astype(int)


def strays_among(pairs: Array) -> Array:
    """The few that lie further from the rest than half its width: 4 sigma out in a normal cloud."""
    if not (tail := int(_TAIL * len(pairs))):
        return np.zeros(len(pairs), bool)
    low, high = np.partition(pairs, (tail, -1 - tail), axis=0)[[tail, -1 - tail]]
    reach = (high - low).max() / 2
    return np.asarray(((pairs < low - reach) | (pairs > high + reach)).any(1))


class Region:
    """Of complex points without NaN. If they lie on a line, it has no area and holds nothing."""

    def __init__(self, points: Array, holes: Raster | None = None) -> None:
        self.points, self.holes, self.strays = points, holes, strays_among(as_pairs(points))
        self.vertices, self.hull_area, self.width = np.zeros(0, int), 0.0, 0.0
        kept, self.sides = np.flatnonzero(~self.strays), np.zeros(2)
        if len(kept) > 1:
            pairs = as_pairs(points[kept] - points[kept[0]])
            self.sides = np.ptp(pairs, axis=0)
            self.width = float(self.sides.max())
            try:
                hull = scipy.spatial.ConvexHull(pairs / (self.width or 1))
                self.vertices, self.hull_area = kept[hull.vertices], hull.volume * self.width**2
            except scipy.spatial.QhullError:
                pass
        self.corners = points[self.vertices]

    def depth(self, points: Array) -> Array:
        """How far inside the hull each point is."""
        depths = np.full(points.shape, -np.inf)
        if self.hull_area:
            along = np.roll(self.corners, -1) - self.corners
            _depths(self.corners, along / abs(along), points.ravel(), depths.reshape(-1))
        return depths

    def in_hole(self, points: Array) -> Array:
        if self.holes is None:
            return np.zeros(points.shape, bool)
        return self.holes.values[self.holes.nearest(points)]

    def counted(self) -> Array:
        """Which of its points are a fair sample of it: not those that drew its outline."""
        is_counted = ~self.in_hole(self.points) & ~self.strays & (self.hull_area > 0)
        is_counted[self.vertices] = False
        return is_counted

    def raster(self) -> Raster:
        """The fraction of each pixel that it covers."""
        pixel = max(math.sqrt(self.hull_area) / _PIXELS, self.width / _MOST_PIXELS)
        grid = Raster.over(self.corners, pixel)
        covered = (0.5 + self.depth(grid.values) / pixel).clip(0, 1) * ~self.in_hole(grid.values)
        return grid._replace(values=covered)

    def area(self) -> float:
        if self.holes is None or not self.hull_area:
            return self.hull_area
        raster = self.raster()
        return float(raster.values.sum() * raster.pixel**2)

    def spacing(self) -> float:
        """The side of the area that each point has, or NaN."""
        count = self.counted().sum() or len(self.points)
        return math.sqrt(area / count) if (area := self.area()) else math.nan


def holes_in(frames: Sequence[Array]) -> Raster | None:
    """Wide places that most frames surround and none enters, such as the middle of a ring."""
    regions = [region for region in map(Region, frames) if region.hull_area]
    if not regions:
        return None
    spacing = float(np.median([region.spacing() for region in regions]))
    typical = sorted(regions, key=lambda region: region.width)[len(regions) // 2]
    grid = Raster.over(typical.corners, max(spacing / 4, typical.width / _MOST_PIXELS))
    empty = np.ones(grid.values.shape, bool)
    for region in regions:
        empty[grid.nearest(region.points)] = False
    radius = max(2.0, math.sqrt(_HOLE_POINTS / math.pi) * spacing / grid.pixel)
    centres = scipy.ndimage.distance_transform_edt(empty) > radius
    surrounded = sum(region.depth(grid.values[centres]) > 0 for region in regions)
    centres[centres] = 2 * surrounded > len(regions)
    if not centres.any():
        return None
    # A hole that is a little too large only wastes some points. One too small thins out the rest.
    holes = scipy.ndimage.distance_transform_edt(~centres) < radius + 1
    holes[[0, -1]] = holes[:, [0, -1]] = False  # which stand for all beyond them
    return grid._replace(values=holes)
