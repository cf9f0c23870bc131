"""Links to all others within a distance."""

from typing import Any

from simcore.compiled.jit import Array, direct, kernel, rolled, signed, unsigned
from simcore.compiled.lanes import bits
from simcore.geometry.link_lists import append_eight
from simcore.geometry.space3d.search import Search
from simcore.geometry.space3d.tree import (
    LEAF,
    Lists,
    Tree,
    column,
    first_lanes,
    from_to,
    gather,
    squared,
    three_eights,
)


@direct
@kernel
def _find(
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
            itself = 1 << signed(min(unsigned(j - first), unsigned(LEAF)))
            near = bits(squared(r) < radius * radius) & real & ~itself
            used = append_eight(links, used, first, near, j)
        leaf += 1
    return used, leaf


class MetricSearch(Search):
    def __init__(self, count: int, periods: Array, radius: float) -> None:
        super().__init__(count, periods)
        self.radius = float(radius)

    def _find(self, links: Array, lists: Lists, scratch: None, leaf: int, end: int) -> Any:
        return _find(self.tree, self.radius, links, lists, leaf, end)
