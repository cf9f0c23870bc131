"""The region that points fill in three dimensions: their convex hull, less any strays."""

import math

import numpy as np
import scipy

from simcore.compiled.jit import Array, kernel
from simcore.geometry.region import strays_among


@kernel
def _mark_inside(facets: Array, points: Array, inside: Array) -> None:
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for f in range(len(facets)):
            if facets[f, 0] * x + facets[f, 1] * y + facets[f, 2] * z + facets[f, 3] >= 0:
                inside[i] = False
                break


@kernel
def _add_fluxes(triangles: Array, across: Array, phases: Array, waves: Array, flux: Array) -> None:
    """Over a triangle, a wave sums to minus twice the area times its second divided difference."""
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for n in range(flux.size):
            ab, bc = phases[a, n] - phases[b, n], phases[b, n] - phases[c, n]
            difference = (waves[a, n] - waves[b, n]) * bc - (waves[b, n] - waves[c, n]) * ab
            product = ab * bc * (ab + bc)
            if product != 0:
                flux[n] += difference * (across[t, n] / product)


class SolidRegion:
    """Of (N, 3) points without NaN. If they lie in a plane, it has no volume and holds nothing."""

    def __init__(self, points: Array) -> None:
        self.points, self.strays = points, strays_among(points)
        self._counted = ~self.strays
        kept = np.flatnonzero(self._counted)
        self.low = points[kept].min(0) if len(kept) else np.zeros(3)
        self.sides = np.ptp(points[kept], axis=0) if len(kept) else np.zeros(3)
        try:
            hull = scipy.spatial.ConvexHull(points[kept] - self.low)
            self.volume, self._facets = float(hull.volume), hull.equations
            self._counted[kept[hull.vertices]] = False
            self._corners = hull.points[hull.vertices]
            self._triangles = np.searchsorted(hull.vertices, hull.simplices)
        except (scipy.spatial.QhullError, ValueError):
            self.volume, self._facets = 0.0, np.zeros((1, 4))
            self._counted[:] = False

    def counted(self) -> Array:
        """Which of its points are a fair sample of it: not those that drew its outline."""
        return self._counted

    def holds(self, points: Array) -> Array:
        """For points with any shape before their last axis."""
        inside = np.ones(points.shape[:-1], bool)
        _mark_inside(self._facets, (points - self.low).reshape(-1, 3), inside.reshape(-1))
        return inside

    def mean_waves(self, waves: Array) -> Array:
        """The mean of exp(i q . (r - low)) over a region with a volume, for (n, 3) vectors q.

        It is exact, by Gauss's theorem. No q may be normal to an edge, as a random one never is.
        """
        a, b, c = np.moveaxis(self._corners[self._triangles], 1, 0)
        normals = self._facets[:, :3] * np.linalg.norm(np.cross(b - a, c - a), axis=1)[:, None]
        phases, flux = self._corners @ waves.T, np.zeros(len(waves), complex)
        _add_fluxes(self._triangles, normals @ waves.T, phases, np.exp(1j * phases), flux)
        return np.asarray(1j * flux / (waves**2).sum(1) / self.volume)

    def spacing(self) -> float:
        """The side of the volume that each point has, or NaN."""
        return math.cbrt(self.volume / (self._counted.sum() or len(self.points))) or math.nan
