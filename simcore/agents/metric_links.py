"""Links to all agents within a distance, in a plane.

Along an axis that is not periodic, the cells repeat all the same. Agents that are far apart may
then share a cell, which costs a test of their true distance. So a flock that scatters in open space
needs no larger grid.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simcore.agents.links import Agents, Buffers, Links, ask_ahead
from simcore.agents.space import Space
from simcore.compiled.jit import Array, direct, inline, kernel, rolled, signed, unsigned
from simcore.compiled.lane_helpers import get_eight
from simcore.compiled.lanes import bits, fma, padded, rint
from simcore.geometry.cell_list import (
    CellList,
    Rows,
    find_spans,
    interior_span,
    is_interior,
    new_spans,
    row_span,
    sort_into_cells,
)
from simcore.geometry.link_lists import append_eight
from simcore.neighbors.metric import metric_rule


class _Search(NamedTuple):
    cells: CellList
    across: int  # the reach in columns
    up: int  # and in rows
    radius: float
    periods: Array
    folded: Array  # each agent's place in the box of the cells
    position: Array  # the true ones, sorted


@direct
@kernel
def _sort(search: _Search, rows: Array) -> None:
    cells, (lx, ly) = search.cells, search.cells.box
    for i in range(unsigned(len(rows))):
        x, y = rows[i, 0], rows[i, 1]
        if not (0.0 <= x < lx and 0.0 <= y < ly):
            x, y = max(x - lx * np.floor(x / lx), 0.0), max(y - ly * np.floor(y / ly), 0.0)
        search.folded[i] = complex(x, y)
    sort_into_cells(cells, search.folded)
    for place in range(unsigned(len(rows))):
        ask_ahead(rows, cells.order, place)
        i = cells.order[place]
        search.position[place] = complex(rows[i, 0], rows[i, 1])


@inline
def _column(search: _Search, place: int) -> int:
    cells = search.cells
    x = search.position[unsigned(place)].real
    if not 0.0 <= x < cells.box[0]:
        x = max(x - cells.box[0] * np.floor(x / cells.box[0]), 0.0)
    return signed(min(x * (cells.columns / cells.box[0]), cells.columns - 1.0))


@inline
def _link_span(
    search: _Search, group: Any, span: Rows, wraps: bool, is_own: bool, links: Array, used: int
) -> int:
    """Link a group of eight listeners to a span of agents. Returns -1 if there is no room.

    `is_own` says that the span may hold the listeners themselves.
    """
    (first, real, x, y), periods, j = group, search.periods, signed(span[0])
    if used < 0 or used + 8 * (span[1] - j) > links.size:
        return -1
    lx, ly, per_x, per_y = periods[0], periods[1], periods[2], periods[3]
    while j < span[1]:
        other = search.position[unsigned(j)]
        dx, dy = other.real - x, other.imag - y
        if wraps:
            dx, dy = fma(-lx, rint(dx * per_x), dx), fma(-ly, rint(dy * per_y), dy)
        near = bits(fma(dx, dx, dy * dy) < search.radius * search.radius)
        if is_own:
            near &= ~(1 << signed(min(unsigned(j - first), unsigned(8))))
        used, j = append_eight(links, used, first, near & real, j), rolled(j + 1)
    return used


@inline
def _link_group(
    search: _Search, spans: Array, row: int, first: int, last: int, links: Array, used: int
) -> int:
    cells, (x, y) = search.cells, get_eight(search.position, first, first + 4)
    left, right = _column(search, first) - search.across, _column(search, last) + search.across
    window, group = (
        (left, right, row - search.up, row + search.up),
        (first, (2 << (last - first)) - 1, x, y),
    )
    if is_interior(cells, window):
        near = window[2]
        while near <= window[3]:
            span = interior_span(cells, window, near)
            if near == row:  # each call is compiled for its own case
                used = _link_span(search, group, span, False, True, links, used)
            else:
                used = _link_span(search, group, span, False, False, links, used)
            near = rolled(near + 1)
    else:
        for n in range(0, find_spans(cells, window, spans), 2):
            used = _link_span(search, group, (spans[n], spans[n + 1]), True, True, links, used)
    return used


@direct
@kernel
def _find(
    search: _Search, spans: Array, links: Array, row: int, end_row: int, start: int
) -> tuple[int, int, int]:
    """Fill `links`, from the listener `start` on. Returns their number, and where to carry on."""
    used = 0
    while row < end_row:
        begin, end = row_span(search.cells, row)
        for first in range(max(begin, start), end, 8):
            more = _link_group(search, spans, row, first, min(first + 8, end) - 1, links, used)
            if more < 0:
                return used, row, first
            used = more
        row += 1
    return used, row, 0


class MetricLinks(Links):
    def __init__(self, space: Space, count: int, radius: float) -> None:
        super().__init__(space, count)
        # A grid that repeats within the radius would have every agent in reach of every cell.
        lx, ly = (
            side if wraps else max(side, 3 * radius)
            for side, wraps in zip(space.box, space.is_periodic)
        )
        grid = metric_rule(count, (lx, ly), radius)
        folded, position = padded(count, complex), padded(count + 4, complex)
        self.search = _Search(
            grid.cells, grid.across, grid.up, radius, space.periods, folded, position
        )
        self.order, self.parts = grid.cells.order, grid.cells.rows
        self.buffers, self.spans = Buffers(), dict[int, Array]()

    def update(self, agents: Agents, step: int) -> None:
        _sort(self.search, agents.rows)

    def first_place(self, part: int) -> int:
        return int(self.search.cells.start[part * self.search.cells.columns])

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        if thread not in self.spans:
            self.spans[thread] = new_spans(self.search.cells)
        (row, end), first = parts, 0
        while row < end:
            links = self.buffers[thread]
            used, row, first = _find(self.search, self.spans[thread], links, row, end, first)
            if used:
                yield links[:used]
            elif row < end:
                self.buffers.enlarge(thread)
