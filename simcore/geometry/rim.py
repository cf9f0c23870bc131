"""Voronoi neighbours at an open edge.

In a wide periodic box, a cell that touches no image is just what it would be in the plane. The
others make up the rim. Their neighbours in the plane are their real ones in the box, or are on the
rim too. These few points are triangulated again, in Python's exact integers.
"""

from itertools import pairwise

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.mesh import TIED, Mesh

Point = tuple[int, int]


def _as_integers(points: Array) -> list[Point]:
    ratios = [value.as_integer_ratio() for value in points.view(float).tolist()]
    unit = max(below for _, below in ratios)
    whole = [above * (unit // below) for above, below in ratios]
    return list(zip(whole[::2], whole[1::2]))


def _turn(a: Point, b: Point, c: Point) -> int:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _in_circle(a: Point, b: Point, c: Point, d: Point) -> int:
    """Positive if d is inside the circle of the counter-clockwise triangle abc."""
    return sum(
        ((p[0] - d[0]) ** 2 + (p[1] - d[1]) ** 2) * _turn(d, q, r)
        for p, q, r in ((a, b, c), (b, c, a), (c, a, b))
    )


def _plane_links(at: list[Point]) -> list[tuple[int, int]]:
    """Sweep from the left, and join each point to the part of the hull that it sees."""
    apex: dict[tuple[int, int], int] = {}  # of the triangle to the left of a half-edge
    order, lower, upper = sorted(range(len(at)), key=at.__getitem__), list[int](), list[int]()
    for new in order:
        bases = []
        for chain, side in ((lower, 1), (upper, -1)):
            while len(chain) > 1 and side * _turn(at[chain[-2]], at[chain[-1]], at[new]) < 0:
                last = chain.pop()
                bases.append((last, chain[-1])[::side])
            chain.append(new)
        while bases:
            a, b = bases.pop()
            beyond = apex.get((b, a))
            if beyond is not None and _in_circle(at[a], at[b], at[new], at[beyond]) > 0:
                del apex[b, a], apex[a, beyond], apex[beyond, b]
                bases += [(a, beyond), (beyond, b)]
            else:
                apex[a, b], apex[b, new], apex[new, a] = new, a, b
    return [
        (a, b)
        for (a, b), c in apex.items()
        if (b, a) not in apex or (a < b and _in_circle(at[a], at[b], at[c], at[apex[b, a]]))
    ] or list(pairwise(order))


def open_links(mesh: Mesh, points: Array) -> Array:
    """Each pair of neighbours once, from the triangulation of points that are `in_the_open`."""
    pairs, real = mesh.head.reshape(-1, 2), mesh.shift[::2] == 0
    on_rim = np.zeros(len(points), bool)
    on_rim[pairs[~real]] = True
    ends = on_rim[pairs]
    near = np.unique(pairs[ends.any(1)])
    if len(near) < 2:
        return pairs[:0]
    outer = near[np.array(_plane_links(_as_integers(points[near])))]
    return np.r_[pairs[real & (mesh.mark != TIED) & ~ends.all(1)], outer[on_rim[outer].all(1)]]
