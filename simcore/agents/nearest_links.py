"""Links to the k nearest others: all of them, those in view, or those that a user's rule keeps.

The search is that of the periodic flock. Where an axis is not periodic, its box is too wide to see
across.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from simcore.agents.links import Agents, Buffers, Links, frame_round
from simcore.agents.space import Space
from simcore.compiled.jit import Array, direct, inline, kernel, signed, unsigned
from simcore.compiled.lanes import Lanes, bits, lane, load, padded, splat, where
from simcore.geometry.cell_list import Rows, row_span, sort_into_cells
from simcore.geometry.link_lists import append_four, link
from simcore.neighbors.contract import (
    NOBODY,
    Particles,
    group_from,
    new_heard,
    new_particles,
    one_way_links,
)
from simcore.neighbors.custom import Chooser, CustomRule
from simcore.neighbors.nearest import (
    AHEAD,
    NearestRule,
    break_ties,
    first_radius,
    frame_group,
    nearest_rule,
    search_group,
)


@direct
@kernel
def _sort(
    rule: NearestRule, rows: Array, label: Array, corner: complex, points: Array, into: Particles
) -> None:
    for i in range(unsigned(len(rows))):
        points[i] = complex(rows[i, 0], rows[i, 1]) - corner
    sort_into_cells(rule.cells, points)
    for place in range(unsigned(len(rows))):
        i = rule.cells.order[place]
        into.position[place], into.label[place] = points[i], label[i]
        into.heading[place] = complex(rows[i, 2], rows[i, 3])


@inline
def _link_group(
    rule: NearestRule, label: Array, group: Any, found: tuple[int, Lanes], links: Array, used: int
) -> int:
    (candidates, cutoff), lanes = found, (2 << (group[3] - group[0])) - 1
    while True:
        end, number = used, splat(0.0)
        for slot in range(candidates):
            near = load(rule.distance, 4 * slot) <= cutoff
            number += where(near, 1.0, 0.0)
            end = append_four(
                links, end, group[0], bits(near) & lanes, rule.candidate[unsigned(slot)]
            )
        if bits(number > rule.k) == 0:
            return end
        for index in range(4):
            break_ties(rule, label, candidates, index, lane(cutoff, index))


@direct
@kernel
def _find(
    rule: NearestRule, particles: Particles, links: Array, row: int, end_row: int, first: int
) -> tuple[int, int, int]:
    """Fill `links`, from the listener `first` on. Returns their number, and where to carry on."""
    size, used = rule.group_size, 0
    while row < end_row:
        span = begin, end = row_span(rule.cells, row)
        for start in range(max(begin, first), end, AHEAD * size):
            firsts = range(start, min(start + AHEAD * size, end), size)
            for n, one in enumerate(firsts):
                group = group_from(one, min(one + size, end) - 1)
                radius = first_radius(rule, particles.position, group, span)
                frame_group(rule, particles, group, splat(radius), n)
            for n, one in enumerate(firsts):
                group = group_from(one, min(one + size, end) - 1)
                found = search_group(rule, particles, group, n)
                if used + 4 * found[0] + 8 > links.size:
                    return used, row, one
                used = _link_group(rule, particles.label, group, found, links, used)
        row += 1
    return used, row, 0


@direct
@kernel
def _note(links: Array, chosen: Array, filled: Array) -> None:
    for one in links:
        listener = np.uint32(one)
        chosen[listener, filled[listener]] = one >> np.uint64(32)
        filled[listener] += 1


@direct
@kernel
def _from_chosen(chosen: Array, links: Array, first: int, end: int) -> tuple[int, int]:
    """Returns the number of links, and the listener with which to carry on."""
    used = 0
    while first < end and used + chosen.shape[1] <= links.size:
        for speaker in chosen[first]:
            links[unsigned(used)] = link(first, speaker)
            used += signed(speaker != NOBODY)
        first += 1
    return used, first


def census(batches: Iterable[Array], chosen: Array) -> Array:
    """Fill `chosen`, whose row i then holds those that i listens to, and after them NOBODY."""
    filled = np.zeros(len(chosen), np.uint32)
    chosen.fill(NOBODY)
    for batch in batches:
        _note(batch, chosen, filled)
    return chosen


def chosen_batches(
    chosen: Array, buffers: Buffers, listeners: Rows, thread: int
) -> Iterator[Array]:
    first, end = listeners
    while len(buffers[thread]) < chosen.shape[1]:
        buffers.enlarge(thread)
    while first < end:
        used, first = _from_chosen(chosen, buffers[thread], first, end)
        yield buffers[thread][:used]


class NearestLinks(Links):
    suits_widest_lanes = False

    def __init__(self, space: Space, count: int, k: int, view_degrees: float = 360.0) -> None:
        super().__init__(space, count)
        self.k, self.view_degrees = k, view_degrees
        self.points, self.sorted = padded(count, complex), new_particles(count)
        self.buffers, self.rules = Buffers(), dict[int, NearestRule]()  # for each thread

    def update(self, agents: Agents, step: int) -> None:
        corner, sides = frame_round(self.space, agents.rows)
        lx, ly = (
            side * (1 if wraps else 2.01) for side, wraps in zip(sides, self.space.is_periodic)
        )
        if not self.rules or self.rules[0].cells.box != (lx, ly):
            filled = sides[0] * sides[1] / (lx * ly)
            self.rules = {0: nearest_rule(self.count, (lx, ly), self.k, self.view_degrees, filled)}
        rule = self.rules[0]
        _sort(rule, *agents, corner, self.points, self.sorted)
        self.order, self.parts = rule.cells.order, rule.cells.rows

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        if thread not in self.rules:
            self.rules[thread] = self.rules[0].with_own_scratch()
        (row, end), first = parts, 0
        while row < end:
            links = self.buffers[thread]
            used, row, first = _find(self.rules[thread], self.sorted, links, row, end, first)
            if used:
                yield links[:used]
            elif row < end:
                self.buffers.enlarge(thread)

    def _census(self) -> Array:
        rule = self.rules[0]
        return census(NearestLinks.batches(self, (0, rule.cells.rows), 0), rule.chosen)

    def one_way(self) -> int:
        return int(one_way_links(self._census()))


class CustomLinks(NearestLinks):
    def __init__(
        self, space: Space, count: int, k: int, rule: CustomRule, values: tuple[float, ...]
    ) -> None:
        super().__init__(space, count, k)
        self.chooser, self.heard = Chooser(rule, count, k, values), new_heard(count)

    def update(self, agents: Agents, step: int) -> None:
        super().update(agents, step)
        self.chooser(self.sorted, self.rules[0].cells.box, self._census(), self.heard, step)
        self.parts = self.count

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        return chosen_batches(self.rules[0].chosen, self.buffers, parts, thread)

    def one_way(self) -> int:
        return int(one_way_links(self.rules[0].chosen))
