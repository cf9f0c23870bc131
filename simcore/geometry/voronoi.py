"""Voronoi cells, from the circumcentres of the Delaunay triangles."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.box import Sides
from simcore.geometry.delaunay import CoincidentPointsError, delaunay
from simcore.geometry.mesh import Mesh, boxes_of, edge_vectors
from simcore.geometry.placed import Placed, placed
from simcore.geometry.region import Region
from simcore.geometry.space3d.points import in_three_dimensions, tessellate

_SLIVER = 1e-5  # a sine, or a side over the box, below which floats lose too many digits


class VoronoiCells(NamedTuple):
    """The area and the perimeter of each point's cell."""

    area: Array
    perimeter: Array


class SolidCells(NamedTuple):
    """The volume and the area of each point's cell, in three dimensions."""

    volume: Array
    area: Array


def _circumcenter(ux: Any, uy: Any, vx: Any, vy: Any) -> tuple[Any, Any]:
    """The circumcentre of the origin, u and v, in whatever arithmetic they come in."""
    u2, v2, scale = ux * ux + uy * uy, vx * vx + vy * vy, 2 * (ux * vy - uy * vx)
    return (u2 * vy - v2 * uy) / scale, (v2 * ux - u2 * vx) / scale


def _exact_vector(mesh: Mesh, points: Array, e: int) -> tuple[Fraction, Fraction]:
    tail, head = points[mesh.head[e ^ 1]], points[mesh.head[e]]
    right, up = boxes_of.py_func(int(mesh.shift[e]))  # type: ignore[attr-defined]
    along_x = right * Fraction(mesh.box[0]) + up * Fraction(mesh.tilt[0])
    return (
        Fraction(head.real) - Fraction(tail.real) + along_x,
        Fraction(head.imag) - Fraction(tail.imag) + up * Fraction(mesh.box[1]),
    )


def cell_corners(mesh: Mesh, points: Array) -> Array:
    """For each half-edge, the Voronoi vertex on its left, as seen from its tail."""
    u = np.empty(mesh.head.size, np.complex128)
    edge_vectors(mesh, points, u)
    back = mesh.next[mesh.next] ^ 1
    v = u[back]
    with np.errstate(all="ignore"):
        x, y = _circumcenter(u.real, u.imag, v.real, v.imag)
        scale = np.where((mesh.shift | mesh.shift[back]) != 0, max(mesh.box), 1e-60)
        sound = ((u.conj() * v).imag > _SLIVER * abs(u) * abs(v)) & (
            np.minimum(abs(u), abs(v)) > _SLIVER * scale
        )
    for e in np.flatnonzero(~sound).tolist():
        exact = _circumcenter(
            *_exact_vector(mesh, points, e), *_exact_vector(mesh, points, back[e])
        )
        x[e], y[e] = map(float, exact)
    return x + 1j * y


def triangulated(where: Placed) -> Mesh:
    try:
        return delaunay(where.points, where.box)
    except CoincidentPointsError:
        raise where.coincidence() from None


class Tessellation:
    """The cells of points in their box. Its arrays have an entry for each half-edge."""

    def __init__(self, where: Placed) -> None:
        self.where, self.mesh = where, triangulated(where)
        self.cell = self.mesh.head.reshape(-1, 2)[:, ::-1].ravel().astype(np.intp)
        self.corner = cell_corners(self.mesh, where.points)

    def total(self, values: Array) -> Array:
        """The sum over each cell."""
        return np.bincount(self.cell, values, len(self.where.points))

    def shapes(self) -> VoronoiCells:
        following = self.corner[self.mesh.next[self.mesh.next] ^ 1]
        twice = (self.corner.conj() * following).imag
        return VoronoiCells(self.total(twice) / 2, self.total(abs(following - self.corner)))

    def edge_ratios(self) -> Array:
        """For each pair: the length of the edge between their cells, over their distance."""
        bonds = self.bonds()[::2]
        return abs(self.corner[::2] - self.corner[1::2] - bonds) / abs(bonds)

    def bonds(self) -> Array:
        vectors = np.empty(self.mesh.head.size, np.complex128)
        edge_vectors(self.mesh, self.where.points, vectors)
        return vectors

    def inside(self, margin: Any = 0.0) -> Array:
        """The cells whose corners are all more than `margin` inside an open edge."""
        corners = self.where.points[self.cell] + self.corner
        outside = (Region(self.where.points).depth(corners) <= margin) | (self.mesh.shift != 0)
        return self.total(outside) == 0


def voronoi_cells(positions: Any, box: Sides | None) -> VoronoiCells | SolidCells:
    """The areas and perimeters of the Voronoi cells of some points, or their volumes and areas.

    Parameters
    ----------
    positions : array_like
        The points, with shape (N, 2) or (N, 3).
    box : tuple of float, float or None
        A periodic box, as its sides or one length for all. With None the edges are open, and a NaN
        position is a particle that was not seen.

    Returns
    -------
    area, perimeter : numpy.ndarray
        One value for each point. In three dimensions they are `volume` and `area`. With open edges,
        a cell that reaches the convex hull of the points is NaN.

    Raises
    ------
    simcore.geometry.CoincidentPointsError
        If two positions are equal.

    Examples
    --------
    >>> points = 10 * np.random.default_rng(0).random((100, 2))
    >>> area, perimeter = simcore.geometry.voronoi_cells(points, box=10)
    >>> round(float(area.sum()), 9)
    100.0
    """
    if solid := in_three_dimensions(positions, box):
        return SolidCells(*tessellate(solid, shapes=True)[1])
    cells = Tessellation(where := placed(positions, box))
    if not where.is_open:
        return cells.shapes()
    with np.errstate(all="ignore"):
        inside = cells.inside()
        return VoronoiCells(*(where.spread(np.where(inside, of, np.nan)) for of in cells.shapes()))
