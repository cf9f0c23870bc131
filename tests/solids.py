"""Hard states in three dimensions, and their links by exhaustive search."""

from fractions import Fraction
from itertools import product

import numpy as np
from scipy.spatial import Delaunay

_random = np.random.default_rng(0)


def lattice(*counts, basis=((0, 0, 0),)):
    return (np.indices(counts).reshape(3, -1).T[:, None] + np.array(basis, float)).reshape(-1, 3)


def on_sphere(count):
    directions = _random.normal(size=(count, 3))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _gas(count, box):
    return _random.random((count, 3)) * box


FCC = ((0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5))
#: No five of these points are on a sphere, so Qhull can judge them.
GENERAL = {
    "gas": (_gas(500, 8), (8, 8, 8)),
    "sheet": (_gas(300, (0.3, 7, 7)), (20, 7, 7)),
    "droplet": (np.r_[_random.normal(0, 0.3, (300, 3)) % 9, _gas(20, 9)], (9, 9, 9)),
    "two drops": (_gas(200, 0.1) + 5 * (np.arange(200)[:, None] % 2), (12, 11, 10)),
    "thin box": (_gas(150, (12, 9, 0.2)), (12, 9, 0.2)),
    "thread": (_gas(60, (0.4, 40, 0.5)), (0.4, 40, 0.5)),
    "nine": (_gas(9, 3), (3, 3, 3)),
    "shell": (
        np.r_[on_sphere(400) * _random.uniform(2, 2.001, (400, 1)), [[0, 0, 0]]] + 3,
        (6,) * 3,
    ),
}
DEGENERATE = {
    "cubic": (lattice(3, 3, 2), (3, 3, 2)),
    "fcc": (lattice(2, 2, 1, basis=FCC), (2, 2, 1)),
    "rounded lattice": (1.1 * lattice(3, 2, 2) + 0.3, (3.3, 2.2, 2.2)),
    "sphere": (on_sphere(12) + 2, (4, 4, 4)),
    "tilted plane": (_gas(10, 2) @ [[1, 0, 0.5], [0, 1, 0.25], [0, 0, 0]], (2, 2, 2)),
    "line": (np.arange(10.0)[:, None] * [0.25, 0.5, 0.125], (4, 5, 2)),
    "near duplicates": (np.r_[_gas(5, 1e-14) + 1, _gas(5, 2)], (2, 2, 2)),
    "denormals": (
        np.r_[5e-324 * lattice(2, 2, 1), np.nextafter([[2, 2, 2]], 0), _gas(5, 2)],
        (2,) * 3,
    ),
}
_filled = np.random.default_rng(1).random((900, 3)) * 10
_from_corner = np.linalg.norm((_filled + 5) % 10 - 5, axis=1)
#: Searches take a grid for these. In the void, one point must look far.
EVEN = {
    "large gas": (_filled[:701] * (1.2, 0.6, 0.9), (12, 6, 9)),
    "large lattice": (lattice(7, 6, 8), (7, 6, 8)),
    "void": (np.r_[_filled[_from_corner > 4.9], [[0, 0, np.nextafter(10, 0)]]], (10, 10, 10)),
}


def vectors(points, box):
    """[i, j] is the shortest from i to j."""
    r = points[None] - points[:, None]
    return r if box is None else r - box * np.rint(r / box)


def metric(points, box, radius):
    near = np.linalg.norm(vectors(points, box), axis=-1) < radius
    return [set(np.flatnonzero(row)) - {i} for i, row in enumerate(near)]


def nearest(points, box, k, headings=None, view_degrees=360):
    r = vectors(points, box)
    squared = (r**2).sum(-1) + np.diag(np.full(len(r), np.inf))
    if headings is not None:
        aside = np.linalg.norm(np.cross(r, headings[:, None]), axis=-1)
        angle = np.arctan2(aside, np.einsum("ijk,ik->ij", r, headings))
        squared[angle > np.radians(view_degrees) / 2 + 1e-12] = np.inf
    firsts = np.argsort(squared, kind="stable")[:, :k]
    return [{j for j in first if row[j] < np.inf} for row, first in zip(squared, firsts)]


def shifts(box, periodic=(True,) * 3):
    """No shift comes first."""
    return list(product(*((0, 1, -1) if box is not None and one else (0,) for one in periodic)))


def qhull(points, box):
    tiled = np.concatenate([points + np.multiply(one, box or 0) for one in shifts(box)])
    start, others = Delaunay(tiled).vertex_neighbor_vertices
    count = len(points)
    return [set(others[start[i] : start[i + 1]] % count) - {i} for i in range(count)]


def _dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _face(n, planes):
    """The corners of the face towards n, in fractions. None if it has no area."""
    axis = max(range(3), key=lambda axis: abs(n[axis]))
    corners = []
    for u, v in ((-1, -1), (1, -1), (1, 1), (-1, 1)):
        corner = [0, 0, 0]
        corner[axis - 1], corner[axis - 2] = u * 2**170, v * 2**170
        corner[axis] = (_dot(n, n) / 2 - _dot(n, corner)) / n[axis]
        corners.append(corner)
    for normal, height in planes:
        beyond = [_dot(normal, corner) - height for corner in corners]
        if min(beyond) >= 0 and normal != n:
            return None
        ends = zip(corners, beyond, corners[1:] + corners[:1], beyond[1:] + beyond[:1])
        corners = []
        for a, over_a, b, over_b in ends:
            corners += [a] * (over_a <= 0)
            if over_a * over_b < 0:
                corners.append([x + (y - x) * over_a / (over_a - over_b) for x, y in zip(a, b)])
    return corners


def exact_faces(points, box, i, periodic=(True,) * 3):
    """The faces of one cell, with the point beyond each. Axes that are not periodic have walls."""
    at = [list(map(Fraction, point)) for point in points.tolist()]
    sides = list(map(Fraction, (0, 0, 0) if box is None else box))
    images = [
        ([x + s * side - own for x, s, side, own in zip(other, shift, sides, at[i])], j)
        for (j, other), shift in product(enumerate(at), shifts(box, periodic))
        if j != i or any(shift)
    ]
    images.sort(key=lambda image: _dot(image[0], image[0]))
    planes = [(n, _dot(n, n) / 2) for n, _ in images]
    for axis in (axis for axis in range(3) if not periodic[axis]):
        normal = np.eye(3, dtype=int)[axis]
        planes += [(normal.tolist(), sides[axis] - at[i][axis]), ((-normal).tolist(), at[i][axis])]
    return [(j, face) for n, j in images if j != i and (face := _face(n, planes))]
