"""The metric rule: all others closer than a radius."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simcore._jit import Array, inline, kernel, unsigned
from simcore._lanes import Lanes, Mask, bits, get_xy, splat, where
from simcore._reduce import greatest, least
from simcore.geometry.box import MAX_SIDE, MIN_SIDE, Box, as_box, as_points, minimum_image
from simcore.geometry.cell_list import (
    CellList,
    find_spans,
    mean_spacing,
    new_cell_list,
    new_spans,
    row_span,
    window_over,
)
from simcore.neighbors.contract import (
    Heard,
    Particles,
    as_graph,
    as_number,
    group_from,
    in_cell_order,
    listen,
    report,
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
def _nearby(rule: MetricRule, x: Lanes, y: Lanes) -> int:
    """Fill `rule.spans` with everything that could be in range of a group."""
    r = rule.radius
    window = window_over(rule.cells, least(x) - r, greatest(x) + r, least(y) - r, greatest(y) + r)
    return find_spans(rule.cells, window, rule.spans)


@inline
def _in_range(rule: MetricRule, x: Lanes, y: Lanes, other: complex) -> Mask:
    dx = minimum_image(other.real - x, rule.cells.box[0])
    dy = minimum_image(other.imag - y, rule.cells.box[1])
    return dx * dx + dy * dy < rule.radius * rule.radius


@listen.register(MetricRule)
def _listen(rule: MetricRule, particles: Particles, heard: Heard, census: bool) -> int:
    for row in range(rule.cells.rows):
        begin, end = row_span(rule.cells, row)
        for first in range(begin, end, 4):
            group = group_from(first, end - 1)
            x, y = get_xy(particles.position, group)
            sum_x, sum_y, number = splat(0.0), splat(0.0), splat(0.0)
            for span in range(0, _nearby(rule, x, y), 2):
                for j in range(rule.spans[unsigned(span)], rule.spans[unsigned(span + 1)]):
                    near = _in_range(rule, x, y, particles.position[unsigned(j)])
                    heading = particles.heading[unsigned(j)]
                    sum_x += where(near, heading.real, 0.0)
                    sum_y += where(near, heading.imag, 0.0)
                    number += where(near, 1.0, 0.0)
            own_x, own_y = get_xy(particles.heading, group)
            report(heard, group, sum_x - own_x, sum_y - own_y, number - 1.0)
    return 0


@kernel
def _list_links(rule: MetricRule, particles: Particles, links: Array) -> int:
    """Count the links, and write as many as `links` has room for."""
    found = 0
    for i in range(rule.cells.order.size):
        x, y = get_xy(particles.position, (i, i, i, i))
        for span in range(0, _nearby(rule, x, y), 2):
            for j in range(rule.spans[span], rule.spans[span + 1]):
                if j != i and bits(_in_range(rule, x, y, particles.position[j])):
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
