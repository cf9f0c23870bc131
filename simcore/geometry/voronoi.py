"""Voronoi cells, from the circumcentres of the Delaunay triangles."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.box import Box, as_box, as_points
from simcore.geometry.delaunay import delaunay
from simcore.geometry.mesh import Mesh, boxes_of, edge_vectors

_SLIVER = 1e-5  # a sine, or a side over the box, below which floats lose too many digits


class VoronoiCells(NamedTuple):
    """The area and the perimeter of each point's cell."""

    area: Array
    perimeter: Array


def _circumcenter(ux: Any, uy: Any, vx: Any, vy: Any) -> tuple[Any, Any]:
    """The circumcentre of the origin, u and v, in whatever arithmetic they come in."""
    u2, v2, scale = ux * ux + uy * uy, vx * vx + vy * vy, 2 * (ux * vy - uy * vx)
    return (u2 * vy - v2 * uy) / scale, (v2 * ux - u2 * vx) / scale


def _exact_vector(mesh: Mesh, points: Array, e: int) -> tuple[Fraction, Fraction]:
    tail, head = points[mesh.head[e ^ 1]], points[mesh.head[e]]
    right, up = boxes_of.py_func(int(mesh.shift[e]))  # type: ignore[attr-defined]
    return (
        Fraction(head.real) - Fraction(tail.real) + right * Fraction(mesh.box[0]),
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


def voronoi_cells(positions: Any, box: Box | float) -> VoronoiCells:
    """The areas and perimeters of the Voronoi cells of (N, 2) `positions` in a periodic box.

    `box` is (Lx, Ly), or the side of a square. Two equal positions raise `CoincidentPointsError`.
    """
    box = as_box(box)
    points = as_points(positions, box)
    mesh = delaunay(points, box)
    corner = cell_corners(mesh, points)
    following = corner[mesh.next[mesh.next] ^ 1]
    cell = mesh.head[np.arange(corner.size) ^ 1]
    return VoronoiCells(
        np.bincount(cell, (corner.conj() * following).imag / 2, len(points)),
        np.bincount(cell, abs(following - corner), len(points)),
    )
