"""The metric rule: all others closer than a radius."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, unsigned
from simcore.compiled.lane_helpers import get_eight, greatest, least
from simcore.compiled.lanes import (
    Lanes,
    Mask,
    bits,
    fma,
    get_xy,
    halves,
    join,
    maximum,
    minimum,
    splat,
)
from simcore.geometry.box import MAX_SIDE, MIN_SIDE, Box
from simcore.geometry.cell_list import (
    CellList,
    Rows,
    Window,
    find_spans,
    interior_span,
    is_interior,
    mean_spacing,
    new_cell_list,
    new_spans,
    row_span,
    separation,
    window_over,
)
from simcore.geometry.placed import placed
from simcore.neighbors.contract import (
    Heard,
    Particles,
    Sums,
    as_graph,
    as_number,
    group_from,
    in_cell_order,
    listen,
    own_copies,
    report,
    tally,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class MetricRule(NamedTuple):
    cells: CellList
    spans: Array
    radius: float

    def with_own_scratch(self) -> "MetricRule":
        return own_copies(self, "spans")


def metric_rule(count: int, box: Box, radius: float) -> MetricRule:
    radius = min(radius, box[0] + box[1])
    spacing = mean_spacing(count, box)
    height = max(radius / math.ceil(radius / (2.5 * spacing)), spacing / 2)
    cells = new_cell_list(count, box, height * (1 + 1e-5), cells_per_point=1.5)
    return MetricRule(cells, new_spans(cells), radius)


@inline
def _nearby(rule: MetricRule, x: Lanes, y: Lanes) -> Window:
    """Everything that could be in range of a group."""
    r = rule.radius
    return window_over(rule.cells, least(x) - r, greatest(x) + r, least(y) - r, greatest(y) + r)


@inline
def _in_range(rule: MetricRule, x: Lanes, y: Lanes, other: complex, interior: bool) -> Mask:
    dx, dy = separation(rule.cells, x, y, other, interior)
    return fma(dx, dx, dy * dy) < rule.radius * rule.radius


@inline
def _hear(
    rule: MetricRule, particles: Particles, at: Any, span: Any, sums: Sums, interior: bool
) -> Sums:
    for j in range(unsigned(span[0]), unsigned(span[1])):
        near = _in_range(rule, at[0], at[1], particles.position[j], interior)
        sums = tally(sums, near, particles.heading[j])
    return sums


@listen.register(MetricRule)
def _listen(rule: MetricRule, particles: Particles, heard: Heard, rows: Rows, census: bool) -> bool:
    cells = rule.cells
    reach = math.floor(rule.radius * cells.rows / cells.box[1] + 1e-6) + 1  # in rows
    for row in range(rows[0], rows[1]):
        begin, end = row_span(cells, row)
        for first in range(begin, end, 8):
            one, other = group_from(first, end - 1), group_from(min(first + 4, end - 1), end - 1)
            at, own = (
                get_eight(particles.position, one, other),
                get_eight(particles.heading, one, other),
            )
            sums = (0.0 - own[0], 0.0 - own[1], join(splat(-1.0), splat(-1.0)))  # less oneself
            a, b = halves(at[0])
            left, right = least(minimum(a, b)) - rule.radius, greatest(maximum(a, b)) + rule.radius
            window = window_over(cells, left, right, 0.0, 0.0)[:2] + (row - reach, row + reach)
            if is_interior(cells, window):
                for near in range(window[2], window[3] + 1):
                    sums = _hear(
                        rule, particles, at, interior_span(cells, window, near), sums, True
                    )
            else:
                for n in range(0, find_spans(cells, window, rule.spans), 2):
                    span = rule.spans[unsigned(n)], rule.spans[unsigned(n + 1)]
                    sums = _hear(rule, particles, at, span, sums, False)
            x, y, number = halves(sums[0]), halves(sums[1]), halves(sums[2])
            report(heard, one, (x[0], y[0], number[0]))
            report(heard, other, (x[1], y[1], number[1]))
    return True


@kernel
def _list_links(rule: MetricRule, particles: Particles, links: Array) -> int:
    """Count the links, and write as many as `links` has room for."""
    found = 0
    for i in range(rule.cells.order.size):
        x, y = get_xy(particles.position, (i, i, i, i))
        for span in range(0, find_spans(rule.cells, _nearby(rule, x, y), rule.spans), 2):
            for j in range(rule.spans[span], rule.spans[span + 1]):
                if j != i and bits(_in_range(rule, x, y, particles.position[j], False)):
                    if found < links.shape[1]:
                        links[0, found], links[1, found] = particles.label[i], particles.label[j]
                    found += 1
    return found


def metric(positions: Any, box: Box | float | None, radius: float = 1.0) -> "csr_array":
    """Each point listens to the others closer than `radius`, by minimum image."""
    given = placed(positions, box)
    rule = metric_rule(
        len(given.points), given.box, as_number(radius, "radius", MIN_SIDE, MAX_SIDE)
    )
    particles = in_cell_order(rule.cells, given.points)
    links = np.zeros((2, _list_links(rule, particles, np.zeros((2, 0), np.uint32))), np.uint32)
    _list_links(rule, particles, links)
    return as_graph(links[0], links[1], given)
