"""The search behind the knn and field-of-view rules: the k nearest others inside a cone.

A group measures its distance to everything in a window, and a network of minima and maxima finds
each lane's k-th distance with no branch. The window grows until it holds the whole cone out to
that distance, so the answer is exact in any state. In a slow flock the first radius is each
particle's k-th distance of the step before, and a margin.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, rolled, routine, signed, unsigned
from simcore.compiled.lane_helpers import four, greatest, least
from simcore.compiled.lanes import (
    ALL,
    Indices,
    Lanes,
    absolute,
    bits,
    fma,
    get_xy,
    lane,
    load,
    maximum,
    minimum,
    pack,
    padded,
    splat,
    sqrt,
    store,
    where,
)
from simcore.errors import InputError
from simcore.geometry.box import VIEW_EDGE, Box
from simcore.geometry.cell_list import (
    CellList,
    Window,
    find_spans,
    interior_span,
    is_interior,
    mean_spacing,
    new_cell_list,
    new_spans,
    separation,
    window_edges,
    window_over,
)
from simcore.neighbors.contract import (
    Particles,
    as_number,
    own_copies,
)

_FAR = 1e70  # a cutoff beyond every real squared distance
_WALL = 1e250  # squared and times how far a point lies outside the cone: further off still
_GROWTH = 1.4  # of the radius, when a window holds too few
_SLOW = 0.3  # in mean spacings: the longest stride at which the last distances are worth recalling
_MOST_MARGIN = 0.35  # in mean spacings. It is cheaper to search again for the few that need more.
AHEAD = 32  # groups whose windows are found together, so that none waits for its own


class NearestRule(NamedTuple):
    cells: CellList
    spans: Array
    k: int
    directional: bool
    cos_half: float  # of half the opening angle
    sin_half: float
    reach: float  # the first search radius, in local mean spacings
    group_size: int
    margin: float  # by which a k-th distance may grow in a step. With 0, `recalled` is empty.
    recalled: Array  # by label: the last k-th distance and that margin, or 0 before the first step
    candidate: Array  # the particles in the window
    slot: Array  # where each of them is in `candidate`
    distance: Array  # squared, from four lanes to each candidate
    leftover: Array  # distances that the network has not taken yet
    windows: Array  # of the next few groups
    held: Array  # and the radius out to which each lane's cone lies in that window
    chosen: Array  # after a census, row i holds those that i listens to, and then NOBODY

    def with_own_scratch(self) -> "NearestRule":
        return own_copies(
            self, "spans", "candidate", "slot", "distance", "leftover", "windows", "held"
        )


def as_k(k: Any, count: int) -> int:
    if as_number(k, "k", 0, math.inf) % 1 != 0 or k >= count:
        raise InputError(f"k: is {k!r} for {count} points; give a whole number below {count}")
    return int(k)


def nearest_rule(
    count: int, box: Box, k: Any, view_degrees: float, filled: float = 1.0, stride: float = math.inf
) -> NearestRule:
    """The points lie in the share `filled` of the box, and move by `stride` between searches."""
    k, half = as_k(k, count), math.radians(view_degrees) / 2 + VIEW_EDGE
    directional = half < math.pi
    half = min(half, math.pi)
    spread = math.sqrt(k + 1.2 * math.sqrt(k))  # a radius that holds k of most Poisson points
    spacing = mean_spacing(count, box)
    height = min(spread / math.sqrt(math.pi), 2.5) * spacing * math.sqrt(filled)
    cells = new_cell_list(count, box, 1.2 * height, cells_per_point=1.5 / filled)
    is_slow = not directional and stride < _SLOW * spacing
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
        margin=min(2 * stride, _MOST_MARGIN * spacing) + 1e-6 * spacing if is_slow else 0.0,
        recalled=np.zeros(count if is_slow else 0, np.float32),
        candidate=np.zeros(count + 4, np.uint32),
        slot=np.zeros(count, np.uint32),
        distance=padded(4 * count + 16),
        leftover=padded(4 * count + 16),
        windows=np.zeros((AHEAD, 4), np.int64),
        held=padded(4 * AHEAD),
        chosen=np.zeros((count, k + 1), np.uint32),
    )


@inline
def _extent(rule: NearestRule, along: Lanes, across: Lanes) -> Lanes:
    """How far a cone of radius 1 extends along an axis, given its heading's two components."""
    rim = along * rule.cos_half + absolute(across) * rule.sin_half
    return where(along >= rule.cos_half, 1.0, maximum(rim, 1e-9))


@inline
def _measure_span(
    rule: NearestRule,
    particles: Particles,
    lanes: tuple[Lanes, Lanes, Lanes, Lanes, Lanes],
    span: tuple[int, int],
    candidates: int,
    interior: bool,
) -> int:
    x, y, ux, uy, limit = lanes
    # A point is out of view if it is outside both edges of a wide cone, or either of a narrow one.
    wall = -_WALL if rule.cos_half > 0.0 else _WALL
    cos, sin = wall * rule.cos_half, wall * rule.sin_half
    ax, ay = cos * uy - sin * ux, -cos * ux - sin * uy  # the normals of the edges
    bx, by = -cos * uy - sin * ux, cos * ux - sin * uy
    j = signed(span[0])
    while j < span[1]:
        dx, dy = separation(rule.cells, x, y, particles.position[unsigned(j)], interior)
        squared = dx * dx + dy * dy
        if rule.directional:
            a, b = fma(dx, ax, dy * ay), fma(dx, bx, dy * by)
            squared = maximum(squared, minimum(a, b) * wall)
        store(rule.distance, 4 * candidates, squared)
        rule.candidate[unsigned(candidates)], rule.slot[unsigned(j)] = j, candidates
        candidates, j = candidates + (bits(squared < limit) != 0), rolled(j + 1)
    return candidates


@inline
def _measure(
    rule: NearestRule, particles: Particles, group: Indices, window: Window, limit: Lanes
) -> int:
    """List the particles of a window that are within `limit` of some lane. Returns how many."""
    lanes = get_xy(particles.position, group) + get_xy(particles.heading, group) + (limit,)
    candidates = 0
    if is_interior(rule.cells, window):
        for row in range(window[2], window[3] + 1):
            span = interior_span(rule.cells, window, row)
            candidates = _measure_span(rule, particles, lanes, span, candidates, True)
    else:
        for at in range(0, find_spans(rule.cells, window, rule.spans), 2):
            span = rule.spans[at], rule.spans[at + 1]
            candidates = _measure_span(rule, particles, lanes, span, candidates, False)
    for index in range(4):
        rule.distance[unsigned(4 * rule.slot[unsigned(group[index])] + index)] = np.inf  # oneself
        store(rule.distance, 4 * (candidates + index), splat(np.inf))  # pad to a multiple of four
    return candidates


@inline
def _sort2(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    return minimum(a, b), maximum(a, b)


@inline
def _kth_distance(rule: NearestRule, candidates: int) -> Lanes:
    """Each pass keeps the six least distances in registers, and leaves the rest to the next."""
    source, rest, wanted = rule.distance, rule.leftover, rule.k
    while True:
        a = b = c = d = e = f = splat(_FAR)
        for at in range(0, 4 * candidates, 16):
            # Sort four new distances, and merge them in with a bitonic network.
            p, q = _sort2(load(source, at), load(source, at + 4))
            r, s = _sort2(load(source, at + 8), load(source, at + 12))
            (p, r), (q, s) = _sort2(p, r), _sort2(q, s)
            q, r = _sort2(q, r)
            (c, s), (d, r), (e, q), (f, p) = _sort2(c, s), _sort2(d, r), _sort2(e, q), _sort2(f, p)
            (a, e), (b, f) = _sort2(a, e), _sort2(b, f)
            (c, e), (d, f) = _sort2(c, e), _sort2(d, f)
            (a, b), (c, d), (e, f) = _sort2(a, b), _sort2(c, d), _sort2(e, f)
            if wanted > 6:
                store(rest, at, p), store(rest, at + 4, q)
                store(rest, at + 8, r), store(rest, at + 12, s)
        if wanted <= 6:
            return (a, b, c, d, e, f)[wanted - 1]
        source, wanted = rest, wanted - 6


@inline
def _set_window(rule: NearestRule, n: int, window: Window, held: Lanes) -> None:
    store(rule.held, 4 * n, held)
    for side in range(4):
        rule.windows[unsigned(n), side] = window[side]


@inline
def frame_group(rule: NearestRule, particles: Particles, group: Indices, r: Lanes, n: int) -> None:
    """Make window n hold the cones of a group out to the radii r."""
    x, y = get_xy(particles.position, group)
    left = right = low = high = splat(1.0)
    if rule.directional:
        ux, uy = get_xy(particles.heading, group)
        left, right = _extent(rule, 0.0 - ux, uy), _extent(rule, ux, uy)
        low, high = _extent(rule, 0.0 - uy, ux), _extent(rule, uy, ux)
    along = least(x - r * left), greatest(x + r * right)
    across = least(y - r * low), greatest(y + r * high)
    window = window_over(rule.cells, along[0], along[1], across[0], across[1])
    x0, x1, y0, y1 = window_edges(rule.cells, window)  # whole cells, which hold a little more
    held = minimum((x - x0) / left, (x1 - x) / right)
    held = minimum(held, minimum((y - y0) / low, (y1 - y) / high))
    _set_window(rule, n, window, maximum(held, r))


@inline
def search_group(
    rule: NearestRule, particles: Particles, group: Indices, n: int
) -> tuple[int, Lanes]:
    """The number of candidates, and the squared distance that holds each lane's neighbours."""
    everywhere, sides = rule.cells.box[0] + rule.cells.box[1], rule.windows[unsigned(n)]
    while True:
        held = load(rule.held, 4 * n)
        candidates = _measure(rule, particles, group, four(sides, 0), held * held)
        cutoff = _kth_distance(rule, candidates)
        done = (cutoff < held * held) | (held >= everywhere)
        if bits(done) == ALL:
            return candidates, cutoff
        needed = sqrt(cutoff) * (1.0 + 1e-9) + 1e-100
        r = minimum(where(done, needed, minimum(needed, held * _GROWTH)), everywhere)
        frame_group(rule, particles, group, r, n)


@routine
def break_ties(rule: NearestRule, label: Array, candidates: int, index: int, cutoff: float) -> None:
    """Of the candidates at exactly the k-th distance of one lane, keep the lowest labels."""
    places = rule.k
    for slot in range(candidates):
        places -= rule.distance[4 * slot + index] < cutoff
    highest = -1
    for _ in range(places):
        lowest = 1 << 32
        for slot in range(candidates):
            name = signed(label[rule.candidate[slot]])
            if rule.distance[4 * slot + index] == cutoff and highest < name < lowest:
                lowest = name
        highest = lowest
    for slot in range(candidates):
        if rule.distance[4 * slot + index] == cutoff and label[rule.candidate[slot]] > highest:
            rule.distance[4 * slot + index] = np.inf


@inline
def first_radius(rule: NearestRule, position: Array, group: Indices, row: tuple[int, int]) -> float:
    """From the local spacing, which shows in how far the next particles of the row are spread."""
    (lx, ly), cells = rule.cells.box, rule.cells
    left, right = max(group[0] - 10, row[0]), min(group[3] + 10, row[1] - 1)
    stretch = abs(position[unsigned(right)].real - position[unsigned(left)].real)
    area = (stretch + lx / cells.columns) * (ly / cells.rows) / (right - left + 1)
    return min(rule.reach * math.sqrt(area), lx + ly)


@inline
def frame_as_recalled(rule: NearestRule, particles: Particles, group: Indices, n: int) -> bool:
    """`frame_group` with the recalled radii, if there are any. They are not widened to cells."""
    label, last, cells = particles.label, rule.recalled, rule.cells
    a, b = last[label[unsigned(group[0])]], last[label[unsigned(group[1])]]
    c, d = last[label[unsigned(group[2])]], last[label[unsigned(group[3])]]
    if bits(pack(a, b, c, d) > 0.0) != ALL:
        return False
    r = minimum(pack(a, b, c, d), cells.box[0] + cells.box[1])
    x, y = get_xy(particles.position, group)
    window = window_over(cells, least(x - r), greatest(x + r), least(y - r), greatest(y + r))
    _set_window(rule, n, window, r)
    return True


@inline
def remember_distances(rule: NearestRule, label: Array, group: Indices, cutoff: Lanes) -> None:
    radius = sqrt(cutoff) + rule.margin
    for index in range(4):
        rule.recalled[label[unsigned(group[index])]] = lane(radius, index)
