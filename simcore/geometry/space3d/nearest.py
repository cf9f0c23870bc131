"""Links to the k nearest others inside a cone, for the eight listeners of a leaf at once."""

import math
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import (
    Array,
    direct,
    inline,
    keep_small,
    kernel,
    rolled,
    routine,
    signed,
    unsigned,
)
from simcore.compiled.lane_helpers import greatest, load_eight, store_eight
from simcore.compiled.lanes import (
    Lanes,
    bits,
    halves,
    join,
    lane,
    maximum,
    minimum,
    pack,
    padded_array,
    splat,
    sqrt,
    where,
)
from simcore.geometry.link_lists import append_eight
from simcore.geometry.space3d.search import Search
from simcore.geometry.space3d.tree import (
    LEAF,
    Lists,
    Tree,
    column,
    diagonal,
    first_lanes,
    from_to,
    gather,
    squared,
    three_eights,
)

_EDGE = 1e-12  # radians, so that a point on the edge of the view is inside
_FINITE = 1e300  # a cutoff that takes all who are in view


class _Cone(NamedTuple):
    k: int
    directional: bool
    cos_half: float
    sin_half: float
    spread: float  # the first radius to try, in diagonals of a leaf
    headings: Array  # by place, with a row for each axis
    label: Array  # by place


@inline
def _in_view(cone: _Cone, r: Any, heading: Any) -> Any:
    (x, y, z), (a, b, c) = r, heading
    aside = sqrt(squared((y * c - z * b, z * a - x * c, x * b - y * a)))
    return cone.sin_half * (x * a + y * b + z * c) >= cone.cos_half * aside


@inline
def _measure(tree: Tree, cone: _Cone, first: int, near: Array, count: int, distance: Array) -> None:
    """Squared, and infinite to the listener itself and to those that it cannot see."""
    listeners, n = three_eights(tree.points, 0, first), 0
    own = join(pack(0.0, 1.0, 2.0, 3.0), pack(4.0, 5.0, 6.0, 7.0)) + first
    while n < count:
        j = signed(near[unsigned(n)])
        r = from_to(tree, listeners, column(tree.points, 0, j))
        value = where(own == j, np.inf, squared(r))
        if cone.directional:
            value = where(_in_view(cone, r, three_eights(cone.headings, 0, first)), value, np.inf)
        store_eight(distance, LEAF * n, 4, value)
        n = rolled(n + 1)


@inline
def _kth_least(distance: Array, count: int, k: int, leftover: Array) -> Lanes:
    """Each pass takes out the four least of every lane, and leaves the rest for the next."""
    source = distance
    while True:
        a = b = c = d = join(splat(np.inf), splat(np.inf))
        for n in range(count):
            new = load_eight(source, LEAF * n, 4)
            a, new = minimum(new, a), maximum(new, a)
            b, new = minimum(new, b), maximum(new, b)
            c, new = minimum(new, c), maximum(new, c)
            d, new = minimum(new, d), maximum(new, d)
            store_eight(leftover, LEAF * n, 4, new)
        if k <= 4:
            return a if k == 1 else b if k == 2 else c if k == 3 else d
        source, k = leftover, k - 4


@routine
def _break_ties(
    cone: _Cone, near: Array, count: int, distance: Array, index: int, cutoff: float
) -> None:
    """For one listener: of those at the cutoff, keep as many of the lowest labels as fit."""
    keep_small()
    free, kept = cone.k, -1
    for n in range(count):
        free -= distance[LEAF * n + index] < cutoff
    for _ in range(free):
        lowest = 2**40
        for n in range(count):
            if distance[LEAF * n + index] == cutoff and cone.label[near[n]] > kept:
                lowest = min(lowest, cone.label[near[n]])
        kept = lowest
    for n in range(count):
        if distance[LEAF * n + index] == cutoff and cone.label[near[n]] > kept:
            distance[LEAF * n + index] = np.inf


@inline
def _link(
    cone: _Cone, group: Any, near: Array, count: int, distance: Array, links: Array, used: int
) -> int:
    first, real, cutoff = group
    while True:
        end, number, n = used, 0.0 * cutoff, 0
        while n < count:
            is_near = load_eight(distance, LEAF * n, 4) <= cutoff
            number += where(is_near, 1.0, 0.0)
            end = append_eight(links, end, first, bits(is_near) & real, near[unsigned(n)])
            n = rolled(n + 1)
        if not bits(number > cone.k):
            return end
        for index in range(LEAF):
            _break_ties(cone, near, count, distance, index, lane(cutoff, index))


@direct
@kernel
def _find(
    tree: Tree, cone: _Cone, links: Array, lists: Lists, scratch: Array, leaf: int, end: int
) -> tuple[int, int]:
    used, expected, distance, leftover = 0, np.inf, scratch[0], scratch[1]
    while leaf < end:
        first, radius = LEAF * leaf, min(expected, cone.spread * diagonal(tree, leaf))
        heading = three_eights(cone.headings, 0, first if cone.directional else 0)[0]
        sees = heading == heading  # a heading may be NaN
        while True:
            count = gather(tree, lists, leaf, radius)
            if used + LEAF * count > links.size:
                return used, leaf
            _measure(tree, cone, first, lists.near, count, distance)
            cutoff = where(sees, _kth_least(distance, count, cone.k, leftover), 0.0)
            low, high = halves(cutoff)
            needed = math.sqrt(greatest(maximum(low, high)))
            if needed <= radius or count == tree.size:
                break
            radius = min(needed, max(2 * radius, 1e-9 * diagonal(tree, tree.leaves), 1e-100))
        group = first, first_lanes(tree.size - first), minimum(cutoff, _FINITE)
        used = _link(cone, group, lists.near, count, distance, links, used)
        leaf, expected = leaf + 1, 1.12 * needed
    return used, leaf


class NearestSearch(Search):
    """A listener that sees fewer than `k` others gets them all."""

    def __init__(self, count: int, periods: Array, k: int, view_degrees: float = 360.0) -> None:
        super().__init__(count, periods)
        half = min(math.radians(view_degrees) / 2 + _EDGE, math.pi)
        spread = 0.4 * ((k + 1) / max(math.sin(half / 2) ** 2, 1e-3)) ** (1 / 3)
        headings = np.zeros((3, self.tree.points.shape[1] if half < math.pi else LEAF))
        angle = half < math.pi, math.cos(half), math.sin(half)
        self.cone = _Cone(int(k), *angle, spread, headings, np.zeros(count, np.uint32))

    def place(self, rows: Array, label: Array) -> None:
        super().place(rows, label)
        order = self.tree.order
        label.take(order, out=self.cone.label)
        if self.cone.directional:
            self.cone.headings[:, : len(order)] = rows[:, 3:6].take(order, 0).T
            self.cone.headings[:, len(order) :] = np.nan

    def _scratch(self, room: int) -> Array:
        return padded_array((2, room))

    def _find(self, links: Array, lists: Lists, scratch: Array, leaf: int, end: int) -> Any:
        return _find(self.tree, self.cone, links, lists, scratch, leaf, end)
