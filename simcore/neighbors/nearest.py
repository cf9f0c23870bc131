"""The search behind the knn and field-of-view rules: the k nearest others inside a cone.

A group measures its distance to everything in a window, and a chain of minima and maxima finds
each lane's k-th distance with no branch. The window grows until it holds the whole cone out to
that distance, so the answer is exact in any state.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simcore._jit import Array, inline, kernel, routine, unsigned
from simcore._lanes import (
    ALL,
    Indices,
    Lanes,
    absolute,
    bits,
    get_xy,
    lane,
    load,
    maximum,
    minimum,
    pack,
    splat,
    sqrt,
    store,
    where,
)
from simcore._reduce import greatest, least
from simcore.errors import InputError
from simcore.geometry.box import Box, minimum_image
from simcore.geometry.cell_list import (
    CellList,
    Window,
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
    new_heard,
    report,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FAR = 1e300  # a cutoff beyond every real squared distance. What is out of view is at infinity.
_EDGE = 1e-12  # radians added to the cone, so that rounding does not decide a point on its edge


class NearestRule(NamedTuple):
    cells: CellList
    spans: Array
    k: int
    directional: bool
    cos_half: float  # of half the opening angle
    sin_half: float
    reach: float  # the first search radius, in local mean spacings
    group_size: int
    candidate: Array  # the particles in the window
    distance: Array  # squared, from four lanes to each candidate
    leftover: Array  # distances that the chain has not taken yet
    chosen: Array  # after a census, particle i listens to chosen[i * k : i * k + number]


def nearest_rule(count: int, box: Box, k: Any, view_degrees: float) -> NearestRule:
    if as_number(k, "k", 0, math.inf) % 1 != 0 or k >= count:
        raise InputError(f"k: is {k!r} for {count} points; give a whole number below {count}")
    k, half = int(k), math.radians(view_degrees) / 2 + _EDGE
    directional = half < math.pi
    half = min(half, math.pi)
    spread = math.sqrt(k + 1.2 * math.sqrt(k))  # a radius that holds k of most Poisson points
    height = min(spread / math.sqrt(math.pi), 2.5) * mean_spacing(count, box)
    cells = new_cell_list(count, box, height * 0.8, cells_per_point=1.5)
    return NearestRule(
        cells,
        new_spans(cells),
        k,
        directional,
        math.cos(half),
        math.sin(half),
        reach=spread / math.sqrt(half),
        # Narrow cones that point different ways share too few candidates to search together.
        group_size=4 if view_degrees > 45 else 1,
        candidate=np.zeros(count, np.uint32),
        distance=np.zeros(4 * count),
        leftover=np.zeros(4 * count),
        chosen=np.zeros(count * k + 1, np.uint32),
    )


@inline
def _extent(rule: NearestRule, along: Lanes, across: Lanes) -> Lanes:
    """How far a cone of radius 1 extends along an axis, given its heading's two components."""
    rim = along * rule.cos_half + absolute(across) * rule.sin_half
    return where(along >= rule.cos_half, 1.0, maximum(rim, 0.0))


@inline
def _cone_window(rule: NearestRule, x: Lanes, y: Lanes, ux: Lanes, uy: Lanes, r: Lanes) -> Window:
    left, right, low, high = r, r, r, r
    if rule.directional:
        left, right = r * _extent(rule, 0.0 - ux, uy), r * _extent(rule, ux, uy)
        low, high = r * _extent(rule, 0.0 - uy, ux), r * _extent(rule, uy, ux)
    return window_over(
        rule.cells, least(x - left), greatest(x + right), least(y - low), greatest(y + high)
    )


@inline
def _measure(rule: NearestRule, particles: Particles, group: Indices, window: Window) -> int:
    """Fill `candidate` and `distance` from a window. Returns the number of candidates."""
    x, y = get_xy(particles.position, group)
    ux, uy = get_xy(particles.heading, group)
    own = pack(group[0], group[1], group[2], group[3])
    found = 0
    for span in range(0, find_spans(rule.cells, window, rule.spans), 2):
        begin = rule.spans[unsigned(span)]
        index = splat(begin)
        for j in range(begin, rule.spans[unsigned(span + 1)]):
            other = particles.position[unsigned(j)]
            dx = minimum_image(other.real - x, rule.cells.box[0])
            dy = minimum_image(other.imag - y, rule.cells.box[1])
            squared = where(own == index, np.inf, dx * dx + dy * dy)
            if rule.directional:
                ahead, aside = dx * ux + dy * uy, absolute(dx * uy - dy * ux)
                squared = where(ahead * rule.sin_half >= aside * rule.cos_half, squared, np.inf)
            store(rule.distance, 4 * found, squared)
            rule.candidate[unsigned(found)] = j
            found += 1
            index += 1.0
    return found


@inline
def _kth_distance(rule: NearestRule, found: int) -> Lanes:
    """Each pass keeps the six least distances in registers, and leaves the rest to the next."""
    source, wanted = rule.distance, rule.k
    while True:
        a = b = c = d = e = f = splat(_FAR)
        for slot in range(found):
            new = load(source, 4 * slot)
            a, new = minimum(a, new), maximum(a, new)
            b, new = minimum(b, new), maximum(b, new)
            c, new = minimum(c, new), maximum(c, new)
            d, new = minimum(d, new), maximum(d, new)
            e, new = minimum(e, new), maximum(e, new)
            f, new = minimum(f, new), maximum(f, new)
            store(rule.leftover, 4 * slot, new)
        if wanted <= 6:
            return (a, b, c, d, e, f)[wanted - 1]
        source, wanted = rule.leftover, wanted - 6


@inline
def _search(
    rule: NearestRule, particles: Particles, group: Indices, guess: float
) -> tuple[int, Lanes]:
    """The number of candidates, and the squared distance that holds each lane's neighbours."""
    x, y = get_xy(particles.position, group)
    ux, uy = get_xy(particles.heading, group)
    everywhere = rule.cells.box[0] + rule.cells.box[1]
    radius = splat(min(guess, everywhere))
    window = _cone_window(rule, x, y, ux, uy, radius)
    while True:
        found = _measure(rule, particles, group, window)
        cutoff = _kth_distance(rule, found)
        needed = minimum(sqrt(cutoff), everywhere)
        # Too few candidates can put the k-th one very far away, so grow by steps.
        radius = minimum(needed, radius * 1.6)
        wanted = _cone_window(rule, x, y, ux, uy, radius)
        grown = (
            min(window[0], wanted[0]),
            max(window[1], wanted[1]),
            min(window[2], wanted[2]),
            max(window[3], wanted[3]),
        )
        if grown == window and bits(radius == needed) == ALL:
            return found, cutoff
        window = grown


@routine
def _break_ties(rule: NearestRule, label: Array, found: int, index: int, cutoff: float) -> None:
    """Of the candidates at exactly the k-th distance of one lane, keep the lowest labels."""
    places = rule.k
    for slot in range(found):
        places -= rule.distance[4 * slot + index] < cutoff
    highest = -1
    for _ in range(places):
        lowest = 1 << 32
        for slot in range(found):
            name = np.int64(label[rule.candidate[slot]])
            if rule.distance[4 * slot + index] == cutoff and highest < name < lowest:
                lowest = name
        highest = lowest
    for slot in range(found):
        if rule.distance[4 * slot + index] == cutoff and label[rule.candidate[slot]] > highest:
            rule.distance[4 * slot + index] = np.inf


@inline
def _sum_headings(
    rule: NearestRule, particles: Particles, found: int, cutoff: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    while True:
        sum_x, sum_y, number = splat(0.0), splat(0.0), splat(0.0)
        for slot in range(found):
            near = load(rule.distance, 4 * slot) <= cutoff
            heading = particles.heading[rule.candidate[slot]]
            sum_x += where(near, heading.real, 0.0)
            sum_y += where(near, heading.imag, 0.0)
            number += where(near, 1.0, 0.0)
        if bits(number > rule.k) == 0:
            return sum_x, sum_y, number
        for index in range(4):
            _break_ties(rule, particles.label, found, index, lane(cutoff, index))


@inline
def _write_choices(rule: NearestRule, first: int, last: int, found: int, cutoff: Lanes) -> None:
    for index in range(last - first + 1):
        end, limit = (first + index) * rule.k, lane(cutoff, index)
        for slot in range(
            found
        ):  # a write past the last choice is overwritten by the next particle
            rule.chosen[unsigned(end)] = rule.candidate[slot]
            end += rule.distance[unsigned(4 * slot + index)] <= limit


@routine
def _one_way_links(rule: NearestRule, heard: Heard) -> int:
    one_way = 0
    for i in range(rule.candidate.size):
        for link in range(int(heard.number[i])):
            j = rule.chosen[unsigned(i * rule.k + link)]
            one_way += 1
            for back in range(int(heard.number[j])):
                one_way -= rule.chosen[unsigned(j * rule.k + back)] == i
    return one_way


@listen.register(NearestRule)
def _listen(rule: NearestRule, particles: Particles, heard: Heard, census: bool) -> int:
    cells = rule.cells
    width, height = cells.box[0] / cells.columns, cells.box[1] / cells.rows
    for row in range(cells.rows):
        begin, end = row_span(cells, row)
        for first in range(begin, end, rule.group_size):
            last = min(first + rule.group_size, end) - 1
            group = group_from(first, last)
            # The local spacing, from how far the next particles of the row are spread.
            left, right = max(first - 10, begin), min(last + 10, end - 1)
            stretch = abs(particles.position[right].real - particles.position[left].real) + width
            spacing = math.sqrt(stretch * height / (right - left + 1))
            found, cutoff = _search(rule, particles, group, rule.reach * spacing)
            sum_x, sum_y, number = _sum_headings(rule, particles, found, cutoff)
            report(heard, group, sum_x, sum_y, number)
            if census:
                _write_choices(rule, first, last, found, cutoff)
    return _one_way_links(rule, heard) if census else 0


@kernel
def _choose(rule: NearestRule, particles: Particles, heard: Heard, census: bool) -> None:
    listen(rule, particles, heard, census)


def nearest_graph(rule: NearestRule, points: Array, angles: Array | float) -> "csr_array":
    count = len(points)
    particles, heard = in_cell_order(rule.cells, points, angles), new_heard(count)
    _choose(rule, particles, heard, True)
    listener, link = np.nonzero(np.arange(rule.k) < heard.number[:count, None])
    speaker = rule.chosen[listener * rule.k + link]
    return as_graph(particles.label[listener], particles.label[speaker], count)
