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
    pack,
    splat,
    where,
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
from simcore.neighbors.species import Species, kind_of, row_of, weights_of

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
    rule: MetricRule, particles: Particles, ears: Any, span: Any, sums: Sums, interior: bool
) -> Sums:
    x, y, species, rows = ears
    for j in range(unsigned(span[0]), unsigned(span[1])):
        near = _in_range(rule, x, y, particles.position[j], interior)
        if species.differ:
            kind = kind_of(species, particles.label, j)
            weight = join(weights_of(species, rows[0], kind), weights_of(species, rows[1], kind))
            sums = tally(sums, near, particles.heading[j], weight)
        else:
            sums = tally(sums, near, particles.heading[j], 1.0)
    return sums


@inline
def _own_weights(species: Species, row: int) -> Lanes:
    """What each lane gives its own kind."""
    is_b = pack(row & 8, row & 16, row & 32, row & 64) > 0.0
    return where(is_b, weights_of(species, row, 1), weights_of(species, row, 0))


@inline
def _listen_as(
    rule: MetricRule, particles: Particles, heard: Heard, rows: Rows, species: Species
) -> None:
    cells, label = rule.cells, particles.label
    reach = math.floor(rule.radius * cells.rows / cells.box[1] + 1e-6) + 1  # in rows
    for row in range(rows[0], rows[1]):
        begin, end = row_span(cells, row)
        for first in range(begin, end, 8):
            one, other = group_from(first, end - 1), group_from(min(first + 4, end - 1), end - 1)
            at, own = (
                get_eight(particles.position, one, other),
                get_eight(particles.heading, one, other),
            )
            # Each meets itself among the others, and takes that out. With weights this comes
            # last, so that a particle which gives all others a weight of 0 is left with exactly 0.
            early = 0.0 if species.differ else -1.0
            sums = (early * own[0], early * own[1], join(splat(-1.0), splat(-1.0)))
            kinds = row_of(species, label, one), row_of(species, label, other)
            ears = (at[0], at[1], species, kinds)
            a, b = halves(at[0])
            left, right = least(minimum(a, b)) - rule.radius, greatest(maximum(a, b)) + rule.radius
            window = window_over(cells, left, right, 0.0, 0.0)[:2] + (row - reach, row + reach)
            if is_interior(cells, window):
                for near in range(window[2], window[3] + 1):
                    span = interior_span(cells, window, near)
                    sums = _hear(rule, particles, ears, span, sums, True)
            else:
                for n in range(0, find_spans(cells, window, rule.spans), 2):
                    span = rule.spans[unsigned(n)], rule.spans[unsigned(n + 1)]
                    sums = _hear(rule, particles, ears, span, sums, False)
            if species.differ:
                weight = join(_own_weights(species, kinds[0]), _own_weights(species, kinds[1]))
                sums = (sums[0] - weight * own[0], sums[1] - weight * own[1], sums[2])
            x, y, number = halves(sums[0]), halves(sums[1]), halves(sums[2])
            report(heard, one, (x[0], y[0], number[0]))
            report(heard, other, (x[1], y[1], number[1]))


@listen.register(MetricRule)
def _listen(rule: MetricRule, particles: Particles, heard: Heard, rows: Rows, census: bool) -> bool:
    """The search is compiled twice, so that one species pays nothing for two."""
    differ, first_b, table = heard.species
    if differ:
        _listen_as(rule, particles, heard, rows, Species(True, first_b, table))
    else:
        _listen_as(rule, particles, heard, rows, Species(False, first_b, table))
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
