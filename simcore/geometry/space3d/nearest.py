"""Links to the k nearest others inside a cone, for eight listeners at once."""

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
    padded_array,
    splat,
    sqrt,
    where,
)
from simcore.geometry.box import VIEW_EDGE
from simcore.geometry.link_lists import append_eight, count_lanes
from simcore.geometry.space3d.grid import (
    ANY_SIDE,
    CELLS_IN_WIDTH,
    NO_SIDE,
    X_SIDE,
    Grid,
    Group,
    first_listener,
    group_from,
    list_spans,
    new_spans,
    to_place,
)
from simcore.geometry.space3d.search import EvenSearch
from simcore.geometry.space3d.tree import (
    LEAF,
    Lists,
    Tree,
    column,
    diagonal,
    from_to,
    gather,
    places_from,
    squared,
    three_eights,
)

_FINITE = 1e300  # a cutoff that takes all who are in view

_FURTHER = 1.2  # the factor by which a radius grows that held too few
_MOST_CROWDED = 4.0  # a grid's cells, over those of a gas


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
    own = places_from(first)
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
    """Each pass takes out the six least of every lane, and leaves the rest for the next."""
    source = distance
    while True:
        a = b = c = d = e = f = join(splat(np.inf), splat(np.inf))
        if k <= 2:
            for n in range(count):
                new = load_eight(source, LEAF * n, 4)
                a, b = minimum(new, a), minimum(maximum(new, a), b)
            return a if k == 1 else b
        n = 0
        while n < count:
            new = load_eight(source, LEAF * n, 4)
            a, new = minimum(new, a), maximum(new, a)
            b, new = minimum(new, b), maximum(new, b)
            c, new = minimum(new, c), maximum(new, c)
            d, new = minimum(new, d), maximum(new, d)
            e, new = minimum(new, e), maximum(new, e)
            if k > 6:
                store_eight(leftover, LEAF * n, 4, maximum(new, f))
            f, n = minimum(new, f), rolled(n + 1)
        if k <= 6:
            return (c, d, e, f)[k - 3]
        source, k = leftover, k - 6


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
def _keep_k(cone: _Cone, cutoff: Lanes, near: Array, count: int, distance: Array) -> None:
    """Break the ties of listeners that have more than k others within their cutoff."""
    number = 0.0 * cutoff
    for n in range(count):
        number += where(load_eight(distance, LEAF * n, 4) <= cutoff, 1.0, 0.0)
    for index in range(LEAF if bits(number > cone.k) else 0):
        _break_ties(cone, near, count, distance, index, lane(cutoff, index))


@inline
def _link(first: int, cutoff: Lanes, kept: Any, count: int, links: Array, used: int) -> int:
    """The listeners from `first` on, to all within their cutoffs."""
    (near, distance), n = kept, 0
    while n < count:
        is_near = load_eight(distance, LEAF * n, 4) <= cutoff
        used, n = append_eight(links, used, first, bits(is_near), near[unsigned(n)]), rolled(n + 1)
    return used


@inline
def _keep_near(tree: Tree, ears: Any, span: Array, case: Any, kept: Any, count: int) -> int:
    """Append those of a span that are within the limit of some listener, and their distances.

    `case` has the sides across which the span may lie, and whether it may hold the listeners.
    """
    (listeners, own, limit), (across, may_be_own), (near, distance) = ears, case, kept
    j, end = signed(span[0]), signed(span[1])
    while j < end:
        value = squared(to_place(tree, listeners, j, across))
        value = where(own == j, np.inf, value) if may_be_own else value
        store_eight(distance, LEAF * count, 4, value)
        near[unsigned(count)] = j
        count, j = count + (bits(value < limit) != 0), rolled(j + 1)
    return count


@inline
def _measure_spans(tree: Tree, group: Group, limit: Lanes, spans: Array, kept: Any) -> int:
    """As `_measure`, but only those within the `limit` of some listener. Returns their number."""
    ears, count = (three_eights(tree.points, 0, group.first), places_from(group.first), limit), 0
    for span in spans:  # each call is compiled for its own case
        if span[2] == X_SIDE:  # no cell comes twice, so this holds no listener
            count = _keep_near(tree, ears, span, (X_SIDE, False), kept, count)
        elif span[2] == ANY_SIDE:
            count = _keep_near(tree, ears, span, (ANY_SIDE, True), kept, count)
        elif (span[0] < group.end) & (span[1] > group.first):
            count = _keep_near(tree, ears, span, (NO_SIDE, True), kept, count)
        else:
            count = _keep_near(tree, ears, span, (NO_SIDE, False), kept, count)
    return count


@direct
@kernel
def _find_in_grid(
    tree: Tree, grid: Grid, cone: _Cone, links: Array, scratch: Any, leaf: int, end: int
) -> tuple[int, int]:
    """Listeners who find too few within the width of a pencil look further, by themselves."""
    near, distance, leftover, spans = scratch
    used, whole, place = 0, 0, first_listener(tree, grid, leaf)
    while place < min(LEAF * end, tree.size):
        group, radius = group_from(tree, grid, place), grid.width
        if place // LEAF > leaf:  # a batch can end here, with the links of whole leaves
            whole, leaf = used, place // LEAF
        while bits(group.lanes):
            spanned, places = list_spans(tree, grid, group, radius, spans)
            if used + LEAF * places > links.size:
                return whole, leaf
            limit = where(group.lanes, radius * radius, 0.0)
            count = _measure_spans(tree, group, limit, spans[:spanned], (near, distance))
            cutoff = _kth_least(distance, count, cone.k, leftover)
            found, before = where(cutoff < limit, cutoff, -1.0), used
            used = _link(group.first, found, (near, distance), count, links, before)
            if used - before > cone.k * count_lanes(bits(cutoff < limit)):
                _keep_k(cone, found, near, count, distance)
                used = _link(group.first, found, (near, distance), count, links, before)
            group = Group(group.first, group.end, group.lanes & (cutoff >= limit))
            radius *= _FURTHER
        place = group.end
    return used, end


@direct
@kernel
def _find_in_tree(
    tree: Tree, cone: _Cone, links: Array, lists: Lists, scratch: Any, leaf: int, end: int
) -> tuple[int, int]:
    used, expected, (distance, leftover, _) = 0, np.inf, scratch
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
        cutoff = where(places_from(first) < tree.size, minimum(cutoff, _FINITE), -1.0)
        _keep_k(cone, cutoff, lists.near, count, distance)
        used = _link(first, cutoff, (lists.near, distance), count, links, used)
        leaf, expected = leaf + 1, 1.12 * needed
    return used, leaf


class NearestSearch(EvenSearch):
    """A listener that sees fewer than `k` others gets them all."""

    def __init__(self, count: int, periods: Array, k: int, view_degrees: float = 360.0) -> None:
        super().__init__(count, periods)
        half = min(math.radians(view_degrees) / 2 + VIEW_EDGE, math.pi)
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

    def _pencils(self, spacing: float) -> tuple[float, float]:
        """A ball as wide nearly always holds k others. A cone is left to the tree."""
        k = self.cone.k
        in_cube = 0.0 if self.cone.directional else (k + 3 * math.sqrt(k)) / (4 / 3 * math.pi)
        return spacing * math.cbrt(in_cube), _MOST_CROWDED * in_cube / CELLS_IN_WIDTH

    def _scratch(self, room: int) -> Any:
        return *padded_array((2, room)), new_spans(self.tree.size)

    def _find(self, links: Array, lists: Lists, scratch: Any, leaf: int, end: int) -> Any:
        tree, cone = self.tree, self.cone
        if self.grid:
            return _find_in_grid(tree, self.grid, cone, links, (lists.near, *scratch), leaf, end)
        return _find_in_tree(tree, cone, links, lists, scratch, leaf, end)
