"""Slow versions of the geometry, short enough to be plainly right."""

from fractions import Fraction
from itertools import combinations

import numpy as np


def separations(positions, box):
    d = positions[None] - positions[:, None]
    return d if box is None else d - box * np.rint(d * (1 / np.asarray(box, float)))


def metric(positions, box, radius):
    squared = (separations(positions, box) ** 2).sum(-1)
    return [set(np.flatnonzero(row < radius**2)) - {i} for i, row in enumerate(squared)]


def nearest(positions, box, k, headings=None, view_degrees=360):
    d = separations(positions, box)
    squared = (d**2).sum(-1)
    np.fill_diagonal(squared, np.inf)
    if headings is not None:
        bearing = np.angle((d[..., 0] + 1j * d[..., 1]) * np.exp(-1j * headings[:, None]))
        hidden = (abs(bearing) > np.radians(view_degrees) / 2 + 1e-12) & d.any(-1)
        squared[hidden] = np.inf
    return [{j for j in np.argsort(row, kind="stable")[:k] if row[j] < np.inf} for row in squared]


def voronoi_cell(positions, box, i, number=float):
    """Clip the box round point i by every bisector. Returns corners with the owner of each side."""
    lx, ly = map(number, box)
    cell = [((-lx / 2, -ly / 2), i), ((lx / 2, -ly / 2), i), ((lx / 2, ly / 2), i)]
    cell.append(((-lx / 2, ly / 2), i))
    x0, y0 = map(number, positions[i])
    others = [
        (number(x) - x0 + a * lx, number(y) - y0 + b * ly, j)
        for j, (x, y) in enumerate(positions)
        for a in (-1, 0, 1)
        for b in (-1, 0, 1)
        if j != i
    ]
    for dx, dy, j in sorted(others, key=lambda o: o[0] ** 2 + o[1] ** 2):
        limit = (dx * dx + dy * dy) / 2
        if limit > 2 * max(x * x + y * y for (x, y), _ in cell):
            break
        clipped = []
        for (p, owner), (q, _) in zip(cell, cell[1:] + cell[:1]):
            out_p, out_q = (r[0] * dx + r[1] * dy - limit for r in (p, q))
            if out_p <= 0:
                clipped.append((p, j if out_p == 0 and out_q > 0 else owner))
            if (out_p < 0 < out_q) or (out_q < 0 < out_p):
                t = out_p / (out_p - out_q)
                cut = (p[0] + t * (q[0] - p[0]), p[1] + t * (q[1] - p[1]))
                clipped.append((cut, j if out_p < 0 else owner))
        cell = clipped
    return cell


def open_voronoi(positions):
    """Two points are neighbours if some stretch of their bisector is nearest to them alone."""
    points = [tuple(map(Fraction, point)) for point in positions]
    found = [set() for _ in points]
    for (i, (ax, ay)), (j, (bx, by)) in combinations(enumerate(points), 2):
        low, high = -np.inf, np.inf
        for x, y in (point for n, point in enumerate(points) if n not in (i, j)):
            side = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
            outside = (x - ax) * (x - bx) + (y - ay) * (y - by)
            if side > 0:
                high = min(high, outside / side)
            elif side < 0:
                low = max(low, outside / side)
            if low >= high or (side == 0 and outside < 0):
                break
        else:
            found[i].add(j), found[j].add(i)
    return found


def voronoi(positions, box):
    if box is None:
        return open_voronoi(positions)
    cells = (voronoi_cell(positions, box, i, Fraction) for i in range(len(positions)))
    return [{owner for _, owner in cell} - {i} for i, cell in enumerate(cells)]


def area_and_perimeter(corners):
    z = np.array([complex(*corner) for corner in corners])
    return (z.conj() * np.roll(z, -1)).imag.sum() / 2, abs(np.roll(z, -1) - z).sum()


def voronoi_shapes(positions, box, number=float):
    cells = (voronoi_cell(positions, box, i, number) for i in range(len(positions)))
    return np.array([area_and_perimeter([corner for corner, _ in cell]) for cell in cells]).T


def rows(graph):
    return [set(row) for row in np.split(graph.indices, graph.indptr[1:-1])]
