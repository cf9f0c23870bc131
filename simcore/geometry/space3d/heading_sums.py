"""The sum of the headings within a distance, in a grid and with no list of links.

It is all that a plain flock needs of the metric rule, and takes two thirds of the time.
"""

from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct, inline, kernel, rolled, signed, unsigned
from simcore.compiled.lanes import Lanes, fma, join, lane, splat, where
from simcore.geometry.link_lists import list_lanes
from simcore.geometry.space3d.grid import (
    ANY_SIDE,
    NO_SIDE,
    X_SIDE,
    Grid,
    Group,
    list_spans,
    new_spans,
    to_place,
)
from simcore.geometry.space3d.tree import LEAF, Tree, places_from, squared, three_eights


def new_scratch(count: int) -> tuple[Array, Array]:
    """Room for the spans round a group, and for their places."""
    return new_spans(count), np.zeros(count + 2 * LEAF, np.uint64)


@inline
def _list_places(spans: Array, places: Array) -> tuple[int, int]:
    """One long loop is predicted better than many short ones. Returns its length, and its sides."""
    count, across = 0, NO_SIDE
    for n in range(unsigned(len(spans))):
        begin, end = signed(spans[n, 0]), signed(spans[n, 1])
        j, across = begin, max(across, signed(spans[n, 2]))
        while j < end:
            list_lanes(places, count + j - begin, j, 255)
            list_lanes(places, count + j - begin + LEAF, j + LEAF, 255)
            j = rolled(j + 2 * LEAF)
        count += end - begin
    return count, across


@inline
def _sum_over(
    tree: Tree, ears: Any, rows: Array, places: Array, across: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    (listeners, limit), n = ears, 0
    x = y = z = number = join(splat(0.0), splat(0.0))
    while n < places.size:
        j, n = signed(places[unsigned(n)]), rolled(n + 1)
        near = where(squared(to_place(tree, listeners, j, across)) < limit, 1.0, 0.0)
        other = rows[unsigned(tree.order[unsigned(j)])]
        x, y, z = fma(near, other[3], x), fma(near, other[4], y), fma(near, other[5], z)
        number += near
    return x, y, z, number


@inline
def _sum_for_group(
    tree: Tree, grid: Grid, group: Group, radius: float, rows: Array, sums: Array, scratch: Any
) -> int:
    spans, places = scratch
    count, across = _list_places(spans[: list_spans(tree, grid, group, radius, spans)[0]], places)
    ears, links = (three_eights(tree.points, 0, group.first), radius * radius), 0.0
    if across == NO_SIDE:  # each call is compiled for its own case
        x, y, z, number = _sum_over(tree, ears, rows, places[:count], NO_SIDE)
    elif across == X_SIDE:
        x, y, z, number = _sum_over(tree, ears, rows, places[:count], X_SIDE)
    else:
        x, y, z, number = _sum_over(tree, ears, rows, places[:count], ANY_SIDE)
    for n in range(LEAF):  # each has met itself. Spare lanes are left out.
        if group.first + n < group.end:
            i = unsigned(tree.order[unsigned(group.first + n)])
            sums[i, 0], sums[i, 1] = lane(x, n) - rows[i, 3], lane(y, n) - rows[i, 4]
            sums[i, 2], sums[i, 3] = lane(z, n) - rows[i, 5], lane(number, n) - 1.0
            links += sums[i, 3]
    return int(links)


@direct
@kernel
def sum_headings(
    tree: Tree, grid: Grid, radius: float, rows: Array, sums: Array, scratch: Any, leaves: Any
) -> int:
    """For the pencils that begin in some leaves. Returns the number of their links.

    A row of `rows` begins with a position and a heading. That of `sums` gets the sum of the others'
    headings, and their number.
    """
    (nx, ny, nz), links = grid.shape, 0
    for pencil in range(ny * nz):
        begin, end = signed(grid.start[pencil * nx]), signed(grid.start[(pencil + 1) * nx])
        if LEAF * leaves[0] <= begin < LEAF * leaves[1]:
            for first in range(begin, end, LEAF):
                last = min(first + LEAF, end)
                group = Group(first, last, places_from(first) < last, (pencil % ny, pencil // ny))
                links += _sum_for_group(tree, grid, group, radius, rows, sums, scratch)
    return links
