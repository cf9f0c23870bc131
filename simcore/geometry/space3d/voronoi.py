"""Links between points whose Voronoi cells share a face.

Each cell is cut by the points round it, nearest first. One that is further off than twice the
furthest corner cannot cut. If the cell is too large for that to settle it, as at an open edge or
in a thin box, the tree is searched for all images that are nearer to a corner than its own point.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, direct, inline, kernel, routine, signed, unsigned
from simcore.compiled.lane_helpers import load_eight, store_eight
from simcore.compiled.lanes import Lanes, bits, join, maximum, minimum, pack, splat
from simcore.geometry.link_lists import count_lanes, link, list_lanes
from simcore.geometry.space3d.cell import (
    COINCIDENT,
    DOUBT,
    FACES,
    MOST_CORNERS,
    TROUBLE,
    WALL,
    Cell,
    begin,
    dot,
    furthest,
    new_cell,
)
from simcore.geometry.space3d.cutting import Shift, cut, may_cut
from simcore.geometry.space3d.faces import keep_inside_ball, mark_faces, measure, reaches_hull
from simcore.geometry.space3d.search import Search
from simcore.geometry.space3d.tree import (
    CHILDREN,
    FIRST_CHILD,
    LEAF,
    MOST_CHILDREN,
    Lists,
    Tree,
    Triple,
    column,
    diagonal,
    eight,
    first_lanes,
    from_to,
    gather,
    squared,
    three_eights,
)

_ENOUGH = 100  # others round a point, which settle most cells of a gas
_SHELLS = 64  # into which they are sorted
_MOST_NEAR = 2048  # round a leaf
_DEEPEST = 32  # a tree's levels: each at least halves a node
_LINKS_PER_FACE = 64  # of room in a batch


class SamePlaceError(Exception):
    """Two points are equal."""


class _Wanted(NamedTuple):
    ball: Triple  # the centre of a round wall
    radius: float  # or 0 without one
    tolerance: float
    shapes: Array  # gets the volume and the area of each point, unless it has no columns
    hull: Array  # a cell that reaches this has neither


class _Scratch(NamedTuple):
    cell: Cell
    near: Array  # the rows are x, y, z and a squared distance, of the points round a leaf
    slots: Array  # those of them that are close to one point
    nearest_first: Array
    cutting: Array  # which of the next eight may cut
    shells: Array
    waiting: Array  # nodes
    gaps: Array  # their squared distances
    marks: Array  # of faces
    areas: Array
    neighbors: Array  # the places beyond them, as floats for comparing in lanes


@inline
def _range(tree: Tree, cell: Cell) -> float:
    """The square of a distance beyond which no point cuts."""
    margin = 1e-15 * max(tree.sides) + 1e-140
    return float((2.0000001 * math.sqrt(furthest(cell)) + margin) ** 2)


@inline
def _sort_by_distance(
    tree: Tree, scratch: _Scratch, point: Triple, count: int, limit: float
) -> int:
    """Roughly, and only those whose squared distance is under `limit`. Returns their number."""
    near, shells, close, scale = scratch.near, scratch.shells, 0, (_SHELLS - 0.001) / limit
    for first in range(0, count, 8):
        value = squared(from_to(tree, point, three_eights(near, 0, first)))
        store_eight(near[3], first, 4, value)
        close = list_lanes(
            scratch.slots, close, first, bits(value < limit) & first_lanes(count - first)
        )
    for shell in range(_SHELLS + 1):
        shells[shell] = 0
    for slot in scratch.slots[:close]:
        shells[unsigned(signed(near[3, slot] * scale) + 1)] += 1
    for shell in range(_SHELLS):
        shells[shell + 1] += shells[shell]
    for slot in scratch.slots[:close]:
        at = unsigned(signed(near[3, slot] * scale))
        scratch.nearest_first[shells[at]] = slot
        shells[at] += 1
    return close


@inline
def _pick(row: Array, at: Array) -> Lanes:
    """`row[at[:8]]`."""
    return join(
        pack(row[at[0]], row[at[1]], row[at[2]], row[at[3]]),
        pack(row[at[4]], row[at[5]], row[at[6]], row[at[7]]),
    )


@inline
def _cut_by_near(
    tree: Tree, scratch: _Scratch, places: Array, point: Triple, close: int, limit: float
) -> bool:
    """Returns whether that has settled the cell. Few points cut, so eight are tried at once."""
    cell, near, within = scratch.cell, scratch.near, np.inf
    for first in range(0, close, 8):
        slots = scratch.nearest_first[first:]
        if near[3, slots[0]] > within + 1.001 * limit / _SHELLS:
            break
        others = _pick(near[0], slots), _pick(near[1], slots), _pick(near[2], slots)
        mask = may_cut(tree, cell, others) & first_lanes(close - first)
        for n in scratch.cutting[: list_lanes(scratch.cutting, 0, 0, mask)]:
            other = column(near, 0, slots[n])
            shift = (
                signed(np.rint((point[0] - other[0]) * tree.per_sides[0])),
                signed(np.rint((point[1] - other[1]) * tree.per_sides[1])),
                signed(np.rint((point[2] - other[2]) * tree.per_sides[2])),
            )
            cut(tree, cell, signed(places[slots[n]]), shift)
        within = _range(tree, cell)
    return within < 0.999 * limit and 4 * within * max(tree.per_sides) ** 2 < 0.999


@inline
def _box_from(tree: Tree, node: int, origin: Triple) -> tuple[Triple, Triple]:
    """The low and the high corner of a node, widened for the rounding of these differences."""
    (x, y, z), (a, b, c) = column(tree.boxes, 0, node), column(tree.boxes, 3, node)
    x, y, z = x - origin[0], y - origin[1], z - origin[2]
    a, b, c = a + 1e-15 * abs(x), b + 1e-15 * abs(y), c + 1e-15 * abs(z)
    return (x - a, y - b, z - c), (x + a, y + b, z + c)


@inline
def _box_may_cut(cell: Cell, low: Triple, high: Triple) -> bool:
    """Whether some point of a box is nearer to a corner than the cell's own."""
    size = max(-low[0], high[0]) + max(-low[1], high[1]) + max(-low[2], high[2])
    for first in range(0, cell.numbers[MOST_CORNERS], 8):
        corner, gain = three_eights(cell.corners, 0, first), eight(cell.corners, DOUBT, first)
        gain *= 2 * size
        for axis in range(3):
            nearest = minimum(maximum(corner[axis], low[axis]), high[axis])
            gain += nearest * (2.0 * corner[axis] - nearest)
        if bits(gain > -1e-290):
            return True
    return False


@inline
def _cut_by_images(tree: Tree, scratch: _Scratch, point: Triple, shift: Shift) -> None:
    """By all points that matter, with one shift. The nearest child of a node is visited first."""
    cell, waiting, gaps, sides = scratch.cell, scratch.waiting, scratch.gaps, tree.sides
    origin = (
        point[0] - shift[0] * sides[0],
        point[1] - shift[1] * sides[1],
        point[2] - shift[2] * sides[2],
    )
    first, children, count, within = tree.leaves, 1, 0, _range(tree, cell)
    while not cell.numbers[TROUBLE]:
        before = count
        for child in range(first, first + children):
            low, high = _box_from(tree, child, origin)
            gap = max(low[0], -high[0], 0), max(low[1], -high[1], 0), max(low[2], -high[2], 0)
            if dot(gap, gap) <= within:
                at, count = count, count + 1
                while at > before and gaps[at - 1] < dot(gap, gap):
                    waiting[at], gaps[at], at = waiting[at - 1], gaps[at - 1], at - 1
                waiting[at], gaps[at] = child, dot(gap, gap)
        if not count:
            return
        node, count, children = waiting[count - 1], count - 1, 0
        low, high = _box_from(tree, node, origin)
        if gaps[count] > within or not _box_may_cut(cell, low, high):
            continue
        if node >= tree.leaves:
            first, children = tree.nodes[node, FIRST_CHILD], tree.nodes[node, CHILDREN]
        for j in range(LEAF * node, min(LEAF * node + LEAF, tree.size)):
            if cut(tree, cell, j, shift):
                within = _range(tree, cell)


@routine
def _cut_by_all(tree: Tree, scratch: _Scratch, point: Triple) -> None:
    for x in (0, 1, -1):
        for y in (0, 1, -1):
            for z in (0, 1, -1):
                (lx, ly, lz) = tree.sides
                if (lx or not x) and (ly or not y) and (lz or not z):
                    _cut_by_images(tree, scratch, point, (x, y, z))


@inline
def _link_in_order(i: int, others: Array, count: int, links: Array, used: int) -> int:
    """Each of the others goes behind all that are lower, which takes no branch to find."""
    store_eight(others, count, 4, join(splat(np.inf), splat(np.inf)))
    added, none = links[used : used + count], link(i, i)
    added[:] = none
    for other in others[:count]:
        lower = 0
        for first in range(0, count, 8):
            lower += count_lanes(bits(load_eight(others, first, 4) < other))
        added[unsigned(lower)] = link(i, signed(other))
    for one in added:  # two images of one point have left a gap
        links[unsigned(used)], used = one, used + (one != none)
    return used


@inline
def _report(tree: Tree, wanted: _Wanted, scratch: _Scratch, i: int, links: Array, used: int) -> int:
    """Append the links of a finished cell, each once and in the order of their places."""
    cell, point = scratch.cell, column(tree.points, 0, i)
    mark_faces(cell, scratch.marks)
    if wanted.radius:
        ball = wanted.ball[0] - point[0], wanted.ball[1] - point[1], wanted.ball[2] - point[2]
        keep_inside_ball(cell, ball, wanted.radius, scratch.marks)
    if wanted.shapes.size:
        volume, area = measure(cell, wanted.tolerance, scratch.areas, scratch.marks)
        if not reaches_hull(cell, point, wanted.hull):
            wanted.shapes[0, tree.order[i]], wanted.shapes[1, tree.order[i]] = volume, area
    count = 0
    for face in range(unsigned(cell.numbers[FACES])):
        scratch.neighbors[unsigned(count)] = j = cell.beyond[face, 0]
        count += (scratch.marks[face] != 0) & (j != WALL) & (j != i)
    return _link_in_order(i, scratch.neighbors, count, links, used)


@direct
@kernel
def _find(
    tree: Tree, wanted: _Wanted, links: Array, lists: Lists, scratch: _Scratch, leaf: int, end: int
) -> tuple[int, int]:
    cell, used, radius = scratch.cell, 0, np.inf
    while leaf < end and used + LEAF * len(cell.beyond) <= links.size:
        radius, before, found = min(radius, 1.4 * diagonal(tree, leaf)), used, 0
        count = gather(tree, lists, leaf, radius)
        count, limit = (count, radius * radius + 1e-290) if count <= _MOST_NEAR else (0, 1e-290)
        for slot in range(unsigned(count)):
            for axis in range(3):
                scratch.near[axis, slot] = tree.points[axis, lists.near[slot]]
        for i in range(LEAF * leaf, min(LEAF * leaf + LEAF, tree.size)):
            point = column(tree.points, 0, i)
            begin(tree, cell, i)
            close = _sort_by_distance(tree, scratch, point, count, limit)
            if not _cut_by_near(tree, scratch, lists.near, point, close, limit):
                _cut_by_all(tree, scratch, point)
            if cell.numbers[TROUBLE]:
                return before, leaf
            used, found = _report(tree, wanted, scratch, i, links, used), found + close
        radius *= min((_ENOUGH * LEAF / found) ** (1 / 3), 2.0) if found else 0.5
        leaf += 1
    return used, leaf


class VoronoiSearch(Search):
    """Set `walls` to hold all points before a search. It has a row for each axis."""

    def __init__(self, count: int, periods: Array) -> None:
        super().__init__(count, periods)
        self.walls = np.zeros((3, 2))
        self.wanted = _Wanted((0.0, 0.0, 0.0), 0.0, 0.0, np.zeros((2, 0)), np.zeros((0, 4)))

    def end_cells_at_ball(self, centre: Array, radius: float) -> None:
        x, y, z = centre.tolist()
        self.wanted = self.wanted._replace(ball=(x, y, z), radius=float(radius))

    def measure_cells(self, tolerance: float, hull: Array) -> Array:
        """Returns the rows that a search fills with volumes and areas. See `faces.py`."""
        shapes = np.full((2, self.tree.size), np.nan)
        self.wanted = self.wanted._replace(tolerance=float(tolerance), shapes=shapes, hull=hull)
        return shapes

    def _scratch(self, room: int) -> _Scratch:
        faces, nodes = max(room // _LINKS_PER_FACE, 8), _DEEPEST * MOST_CHILDREN
        return _Scratch(
            new_cell(faces, self.walls),
            np.zeros((4, _MOST_NEAR + 8)),
            np.zeros(_MOST_NEAR + 8, np.uint64),
            np.zeros(_MOST_NEAR + 8, np.uint64),
            np.zeros(8, np.uint64),
            np.zeros(_SHELLS + 1, np.uint32),
            np.zeros(nodes, np.int64),
            np.zeros(nodes),
            np.zeros(faces, np.uint8),
            np.zeros(faces),
            np.zeros(faces + 8),
        )

    def _find(self, links: Array, lists: Lists, scratch: _Scratch, leaf: int, end: int) -> Any:
        scratch.cell.numbers[TROUBLE] = 0
        found = _find(self.tree, self.wanted, links, lists, scratch, leaf, end)
        if scratch.cell.numbers[TROUBLE] == COINCIDENT:
            raise SamePlaceError
        return found
