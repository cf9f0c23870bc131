"""What a flock takes from the search in `nearest.py`: sums of headings, and who was chosen."""

from typing import TYPE_CHECKING, Any

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, rolled, unsigned
from simcore.compiled.lanes import (
    Indices,
    Lanes,
    bits,
    lane,
    load,
    splat,
)
from simcore.geometry.cell_list import (
    Rows,
    row_span,
)
from simcore.geometry.placed import Placed
from simcore.neighbors.contract import (
    NOBODY,
    Heard,
    Particles,
    Sums,
    as_graph,
    group_from,
    in_cell_order,
    listen,
    new_heard,
    report,
    tally,
)
from simcore.neighbors.nearest import (
    AHEAD,
    NearestRule,
    break_ties,
    first_radius,
    frame_as_recalled,
    frame_group,
    remember_distances,
    search_group,
)
from simcore.neighbors.species import Species, kind_of, row_of, weights_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@inline
def _hear(rule: NearestRule, particles: Particles, ears: Any, slot: int, sums: Sums) -> Sums:
    (species, row, cutoff), j = ears, rule.candidate[unsigned(slot)]
    near = load(rule.distance, 4 * slot) <= cutoff
    if species.differ:
        weight = weights_of(species, row, kind_of(species, particles.label, j))
        return tally(sums, near, particles.heading[j], weight)
    return tally(sums, near, particles.heading[j], 1.0)


@inline
def _sum_headings(
    rule: NearestRule,
    particles: Particles,
    species: Species,
    group: Indices,
    candidates: int,
    cutoff: Lanes,
) -> Sums:
    while True:
        row = row_of(species, particles.label, group) if species.differ else 0
        ears, slot = (species, row, cutoff), 0
        even = odd = (splat(0.0), splat(0.0), splat(0.0))  # so that neither waits for the other
        while slot < candidates:  # in fours, as the network has just gone, and so well predicted
            for pair in range(slot, slot + 4, 2):
                even = _hear(rule, particles, ears, pair, even)
                odd = _hear(rule, particles, ears, pair + 1, odd)
            slot = rolled(slot + 4)
        sums = even[0] + odd[0], even[1] + odd[1], even[2] + odd[2]
        if bits(sums[2] > rule.k) == 0:
            return sums
        for index in range(4):
            break_ties(rule, particles.label, candidates, index, lane(cutoff, index))


@inline
def _write_choices(
    rule: NearestRule, first: int, last: int, candidates: int, cutoff: Lanes
) -> None:
    for index in range(last - first + 1):
        chosen, end, limit = rule.chosen[first + index], 0, lane(cutoff, index)
        for slot in range(candidates):
            chosen[unsigned(end)] = rule.candidate[slot]
            end += rule.distance[unsigned(4 * slot + index)] <= limit
        for spare in range(end, rule.k + 1):
            chosen[spare] = NOBODY


@listen.register(NearestRule)
def _listen(
    rule: NearestRule, particles: Particles, heard: Heard, rows: Rows, census: bool
) -> bool:
    size, (differ, first_b, table) = rule.group_size, heard.species
    for row in range(rows[0], rows[1]):
        span = begin, end = row_span(rule.cells, row)
        for start in range(begin, end, AHEAD * size):
            firsts = range(start, min(start + AHEAD * size, end), size)
            for n, first in enumerate(firsts):
                group = group_from(first, min(first + size, end) - 1)
                if not (rule.margin and frame_as_recalled(rule, particles, group, n)):
                    r = first_radius(rule, particles.position, group, span)
                    frame_group(rule, particles, group, splat(r), n)
            for n, first in enumerate(firsts):
                group = group_from(first, min(first + size, end) - 1)
                candidates, cutoff = search_group(rule, particles, group, n)
                if differ:  # compiled twice, so that one species pays nothing for two
                    sums = _sum_headings(
                        rule, particles, Species(True, first_b, table), group, candidates, cutoff
                    )
                else:
                    sums = _sum_headings(
                        rule, particles, Species(False, first_b, table), group, candidates, cutoff
                    )
                report(heard, group, sums)
                if rule.margin:
                    remember_distances(rule, particles.label, group, cutoff)
                if census:
                    _write_choices(rule, first, group[3], candidates, cutoff)
    return True


@kernel
def _choose(rule: NearestRule, particles: Particles, heard: Heard, census: bool) -> None:
    listen(rule, particles, heard, (0, rule.cells.rows), census)


def nearest_graph(rule: NearestRule, given: Placed, angles: Array | float) -> "csr_array":
    count = len(given.points)
    particles = in_cell_order(rule.cells, given.points, np.nan_to_num(angles))
    _choose(rule, particles, new_heard(count), True)
    looks = ~np.isnan(np.broadcast_to(angles, count))[particles.label[:count]]
    listener, link = np.nonzero((rule.chosen != NOBODY) & looks[:, None])
    speaker = rule.chosen[listener, link]
    return as_graph(particles.label[listener], particles.label[speaker], given)
