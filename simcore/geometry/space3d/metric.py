"""Links to all others within a distance."""

import math
from typing import Any

from simcore.compiled.jit import Array, direct, inline, kernel, rolled, signed, unsigned
from simcore.compiled.lanes import bits, where
from simcore.geometry.link_lists import append_eight
from simcore.geometry.space3d.grid import (
    ANY_SIDE,
    NO_SIDE,
    Grid,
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
    all_but,
    column,
    first_lanes,
    from_to,
    gather,
    squared,
    three_eights,
)

_MOST_CROWDED = 3.0  # of cells that are wider than the radius


@inline
def _note_hits(tree: Tree, ears: Any, span: Array, across: int, hits: Array, count: int) -> int:
    """Append each place of a span that any listener hears, times 256, plus the mask of those."""
    (listeners, limit), j, end = ears, signed(span[0]), signed(span[1])
    while j < end:
        near = bits(squared(to_place(tree, listeners, j, across)) < limit)
        hits[unsigned(count)] = j << LEAF | near
        count, j = count + (near != 0), rolled(j + 1)
    return count


@direct
@kernel
def _find_in_grid(
    tree: Tree, grid: Grid, radius: float, links: Array, scratch: Any, leaf: int, end: int
) -> tuple[int, int]:
    """Few places are heard, and to append links costs more than a test. So hits are noted first."""
    used, whole, place, (spans, hits) = 0, 0, first_listener(tree, grid, leaf), scratch
    while place < min(LEAF * end, tree.size):
        group = group_from(tree, grid, place)
        if place // LEAF > leaf:  # a batch can end here, with the links of whole leaves
            whole, leaf = used, place // LEAF
        first, count = group.first, 0
        ears = three_eights(tree.points, 0, first), where(group.lanes, radius * radius, 0.0)
        for span in spans[: list_spans(tree, grid, group, radius, spans)[0]]:
            if span[2] == NO_SIDE:  # each call is compiled for its own case
                count = _note_hits(tree, ears, span, NO_SIDE, hits, count)
            else:
                count = _note_hits(tree, ears, span, ANY_SIDE, hits, count)
        if used + LEAF * count > links.size:
            return whole, leaf
        for n in range(unsigned(count)):
            j, near = signed(hits[n]) >> LEAF, signed(hits[n]) & first_lanes(LEAF)
            used = append_eight(links, used, first, near & all_but(j, first), j)
        place = group.end
    return used, end


@direct
@kernel
def _find_in_tree(
    tree: Tree, radius: float, links: Array, lists: Lists, leaf: int, end: int
) -> tuple[int, int]:
    used = 0
    while leaf < end:
        first, count, n = LEAF * leaf, gather(tree, lists, leaf, radius), 0
        if used + LEAF * count > links.size:
            break
        listeners, real = three_eights(tree.points, 0, first), first_lanes(tree.size - first)
        while n < count:
            j, n = signed(lists.near[unsigned(n)]), rolled(n + 1)
            r = from_to(tree, listeners, column(tree.points, 0, j))
            near = bits(squared(r) < radius * radius) & real & all_but(j, first)
            used = append_eight(links, used, first, near, j)
        leaf += 1
    return used, leaf


class MetricSearch(EvenSearch):
    def __init__(self, count: int, periods: Array, radius: float) -> None:
        super().__init__(count, periods)
        self.radius = float(radius)

    def _pencils(self, spacing: float) -> tuple[float, float]:
        width = max(self.radius, 0.9 * spacing)
        return width, math.inf if width == self.radius else _MOST_CROWDED

    def _scratch(self, room: int) -> Array:
        return new_spans(self.tree.size)

    def _find(self, links: Array, lists: Lists, scratch: Array, leaf: int, end: int) -> Any:
        if self.grid:
            room = scratch, lists.near
            return _find_in_grid(self.tree, self.grid, self.radius, links, room, leaf, end)
        return _find_in_tree(self.tree, self.radius, links, lists, leaf, end)
