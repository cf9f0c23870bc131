"""The metric rule: all others closer than a radius."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simcore._jit import Array, inline, kernel, unsigned
from simcore._lanes import Lanes, Mask, bits, get_xy, splat
from simcore._reduce import greatest, least
from simcore.geometry.box import MAX_SIDE, MIN_SIDE, Box, as_box, as_points
from simcore.geometry.cell_list import (
    CellList,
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
from simcore.neighbors.contract import (
    Heard,
    Particles,
    Rows,
    as_graph,
    as_number,
    group_from,
    in_cell_order,
    listen,
    report,
    tally,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class MetricRule(NamedTuple):
    cells: CellList
    spans: Array
    radius: float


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
    return dx * dx + dy * dy < rule.radius * rule.radius


@listen.register(MetricRule)
def _listen(rule: MetricRule, particles: Particles, heard: Heard, rows: Rows, census: bool) -> bool:
    cells, position = rule.cells, particles.position
    for row in range(rows[0], rows[1]):
        begin, end = row_span(cells, row)
        for first in range(begin, end, 4):
            group = group_from(first, end - 1)
            x, y = get_xy(position, group)
            own_x, own_y = get_xy(particles.heading, group)
            sums = (0.0 - own_x, 0.0 - own_y, splat(-1.0))  # a particle is in its own range
            window = _nearby(rule, x, y)
            if is_interior(cells, window):
                for near_row in range(window[2], window[3] + 1):
                    low, high = interior_span(cells, window, near_row)
                    for j in range(unsigned(low), unsigned(high)):
                        near = _in_range(rule, x, y, position[j], True)
                        sums = tally(sums, near, particles.heading[j])
            else:
                for span in range(0, find_spans(cells, window, rule.spans), 2):
                    for j in range(unsigned(rule.spans[span]), unsigned(rule.spans[span + 1])):
                        near = _in_range(rule, x, y, position[j], False)
                        sums = tally(sums, near, particles.heading[j])
            report(heard, group, sums)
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


def metric(positions: Any, box: Box | float, radius: float = 1.0) -> "csr_array":
    """Each point listens to the others closer than `radius`, by minimum image."""
    box = as_box(box)
    points = as_points(positions, box)
    rule = metric_rule(len(points), box, as_number(radius, "radius", MIN_SIDE, MAX_SIDE))
    particles = in_cell_order(rule.cells, points)
    links = np.zeros((2, _list_links(rule, particles, np.zeros((2, 0), np.uint32))), np.uint32)
    _list_links(rule, particles, links)
    return as_graph(links[0], links[1], len(points))
