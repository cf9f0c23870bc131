"""The metric rule: all others closer than a radius."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, rolled, signed, unsigned
from simcore.compiled.lane_helpers import get_eight, greatest, least
from simcore.compiled.lanes import (
    Lanes,
    Mask,
    bits,
    fma,
    get_xy,
    halves,
    join,
    pack,
    splat,
    where,
)
from simcore.geometry.box import MAX_SIDE, MIN_SIDE, Box, Sides
from simcore.geometry.cell_list import (
    CellList,
    Rows,
    Window,
    find_spans,
    interior_span,
    mean_spacing,
    new_cell_list,
    new_spans,
    row_span,
    separation,
    window_over,
)
from simcore.geometry.placed import placed
from simcore.geometry.space3d.metric import MetricSearch
from simcore.geometry.space3d.points import in_three_dimensions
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


#: The x and y of four listeners, the species, and their row of its table.
Ears: TypeAlias = tuple[Lanes, Lanes, Species, int]


class MetricRule(NamedTuple):
    cells: CellList
    spans: Array
    radius: float
    across: int  # its reach in columns
    up: int  # and in rows

    def with_own_scratch(self) -> "MetricRule":
        return own_copies(self, "spans")


def metric_rule(count: int, box: Box, radius: float) -> MetricRule:
    radius = min(radius, box[0] + box[1])
    spacing = mean_spacing(count, box)
    height = max(radius / math.ceil(radius / (2.5 * spacing)), spacing / 2)
    cells = new_cell_list(count, box, height * (1 + 1e-5), 1.5, reach=radius * (1 + 1e-5))
    across, up = (
        min(math.floor(radius * parts / side + 1e-6) + 1, parts)
        for parts, side in zip((cells.columns, cells.rows), box)
    )
    return MetricRule(cells, new_spans(cells), radius, across, up)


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
    (x, y, species, rows), j = ears, signed(span[0])
    while j < span[1]:
        near = _in_range(rule, x, y, particles.position[unsigned(j)], interior)
        if species.differ:
            kind = kind_of(species, particles.label, j)
            weight = join(weights_of(species, rows[0], kind), weights_of(species, rows[1], kind))
            sums = tally(sums, near, particles.heading[unsigned(j)], weight)
        else:
            sums = tally(sums, near, particles.heading[unsigned(j)], 1.0)
        j = rolled(j + 1)
    return sums


@inline
def _own_weights(species: Species, row: int) -> Lanes:
    """What each lane gives its own kind."""
    is_b = pack(row & 8, row & 16, row & 32, row & 64) > 0.0
    return where(is_b, weights_of(species, row, 1), weights_of(species, row, 0))


@inline
def _listen_eight(
    rule: MetricRule, particles: Particles, heard: Heard, groups: Any, row: int, roomy: bool
) -> None:
    """`roomy` says that the rows in reach lie inside the box."""
    (one, other), cells, species = groups, rule.cells, heard.species
    (x, y), zero = get_eight(particles.position, one, other), join(splat(0.0), splat(0.0))
    kinds = row_of(species, particles.label, one), row_of(species, particles.label, other)
    ears, sums, per_x = (x, y, species, kinds), (zero, zero, zero), cells.columns / cells.box[0]
    left = signed(particles.position[unsigned(one[0])].real * per_x) - rule.across
    right = signed(particles.position[unsigned(other[3])].real * per_x) + rule.across
    window = left, right, row - rule.up, row + rule.up
    if roomy and right - left < cells.columns:  # no cell comes twice, so only images need care
        inside = max(left, 0), min(right, cells.columns - 1), window[2], window[3]
        near = window[2]
        while near <= window[3]:
            sums = _hear(rule, particles, ears, interior_span(cells, inside, near), sums, True)
            near = rolled(near + 1)
        window = ((left, -1) if left < 0 else (0, right - cells.columns)) + window[2:]
    if window[0] <= window[1]:
        for n in range(0, find_spans(cells, window, rule.spans), 2):
            span = rule.spans[unsigned(n)], rule.spans[unsigned(n + 1)]
            sums = _hear(rule, particles, ears, span, sums, False)
    # Each has met itself. Taking that out last leaves exactly 0 if it gave the others no weight.
    x, y = get_eight(particles.heading, one, other)
    if species.differ:
        weight = join(_own_weights(species, kinds[0]), _own_weights(species, kinds[1]))
        x, y = weight * x, weight * y
    x, y, number = halves(sums[0] - x), halves(sums[1] - y), halves(sums[2] - 1.0)
    report(heard, one, (x[0], y[0], number[0]))
    report(heard, other, (x[1], y[1], number[1]))


@inline
def _listen_as(rule: MetricRule, particles: Particles, heard: Heard, rows: Rows) -> None:
    for row in range(rows[0], rows[1]):
        begin, end = row_span(rule.cells, row)
        roomy = rule.up <= row < rule.cells.rows - rule.up and end - begin >= 8
        if roomy:
            for place in range(begin, end, 8):
                i = min(place, end - 8)
                groups = (i, i + 1, i + 2, i + 3), (i + 4, i + 5, i + 6, i + 7)
                _listen_eight(rule, particles, heard, groups, row, True)
        else:
            for i in range(begin, end, 8):
                groups = group_from(i, end - 1), group_from(min(i + 4, end - 1), end - 1)
                _listen_eight(rule, particles, heard, groups, row, False)


@listen.register(MetricRule)
def _listen(rule: MetricRule, particles: Particles, heard: Heard, rows: Rows, census: bool) -> bool:
    """The search is compiled twice, so that one species pays nothing for two."""
    differ, first_b, table = heard.species
    if differ:
        _listen_as(rule, particles, Heard(heard[0], heard[1], Species(True, first_b, table)), rows)
    else:
        _listen_as(rule, particles, Heard(heard[0], heard[1], Species(False, first_b, table)), rows)
    return True


@kernel
def _list_links(rule: MetricRule, particles: Particles, links: Array) -> int:
    """Count the links, and write as many as `links` has room for."""
    link_count = 0
    for i in range(rule.cells.order.size):
        x, y = get_xy(particles.position, (i, i, i, i))
        for span in range(0, find_spans(rule.cells, _nearby(rule, x, y), rule.spans), 2):
            for j in range(rule.spans[span], rule.spans[span + 1]):
                if j != i and bits(_in_range(rule, x, y, particles.position[j], False)):
                    if link_count < links.shape[1]:
                        links[0, link_count] = particles.label[i]
                        links[1, link_count] = particles.label[j]
                    link_count += 1
    return link_count


def metric(positions: Any, box: Sides | None, radius: float = 1.0) -> "csr_array":
    """Each point listens to the others closer than `radius`, by minimum image.

    Parameters
    ----------
    positions : array_like
        The points, with shape (N, 2) or (N, 3).
    box : tuple of float, float or None
        A periodic box, as its sides or one length for all. With None the edges are open, and a NaN
        position is a particle that was not seen.
    radius : float
        The range of the rule.

    Returns
    -------
    scipy.sparse.csr_array
        N by N. Row i holds the others that i listens to, in ascending order.

    Examples
    --------
    >>> points = [[0.0, 0.0], [0.5, 0.0], [2.0, 0.0], [9.8, 0.0]]
    >>> simcore.neighbors.metric(points, box=10).toarray()[0].nonzero()[0].tolist()
    [1, 3]
    """
    radius = as_number(radius, "radius", MIN_SIDE, MAX_SIDE)
    if solid := in_three_dimensions(positions, box):
        return as_graph(*solid.pairs(MetricSearch(len(solid.points), solid.periods, radius)), solid)
    given = placed(positions, box)
    rule = metric_rule(len(given.points), given.box, radius)
    particles = in_cell_order(rule.cells, given.points)
    links = np.zeros((2, _list_links(rule, particles, np.zeros((2, 0), np.uint32))), np.uint32)
    _list_links(rule, particles, links)
    return as_graph(links[0], links[1], given)
