"""A tree of boxes round points, with eight points in each leaf.

Each node is cut along its longest side into parts with equally many points. So the tree follows a
sheet, a droplet or a scattered group, where a grid would be mostly empty. Boxes come from the
points that they hold, so a poor cut costs time and never a neighbour.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from simcore.compiled.jit import (
    Array,
    direct,
    inline,
    keep_small,
    kernel,
    routine,
    signed,
    unsigned,
)
from simcore.compiled.lane_helpers import load_eight
from simcore.compiled.lanes import (
    Lanes,
    absolute,
    bits,
    fma,
    join,
    lane,
    load,
    maximum,
    minimum,
    pack,
    padded,
    padded_array,
    rint,
    store,
)
from simcore.geometry.link_lists import list_lanes

Triple: TypeAlias = tuple[float, float, float]

LEAF = 8
_MOST_CUTS = 24  # of a node. One that should have more is cut in two rounds.
MOST_CHILDREN = 3 * _MOST_CUTS // 2
_BUCKETS = 8  # for each part of a node
#: The columns of `Tree.nodes`. A node's children are consecutive, and are all leaves or none.
FIRST_CHILD, CHILDREN, _FIRST_LEAF, _END_LEAF = range(4)


class Tree(NamedTuple):
    """Leaf n holds the places from 8 n on. The leaves are the first nodes, and the root is next."""

    size: int
    leaves: int
    sides: Triple  # along a periodic axis, and otherwise 0
    per_sides: Triple  # their inverses, or 0
    order: Array  # which point is in each place
    points: Array  # a row for each axis. The last leaf is filled up with its last point.
    boxes: Array  # the rows are the three coordinates of each node's centre, and its half sides
    nodes: Array
    items: Array  # for sorting: x, y, z and the index of each point, and as much room again
    starts: Array  # of buckets


def _rows(count: int, length: int) -> Array:
    return padded_array((count, -(-length // LEAF) * LEAF + LEAF))


def new_tree(count: int, periods: Array) -> Tree:
    """`periods` holds `sides` and then `per_sides`."""
    leaves, (lx, ly, lz, per_x, per_y, per_z) = -(-count // LEAF), map(float, periods)
    return Tree(
        count,
        leaves,
        (lx, ly, lz),
        (per_x, per_y, per_z),
        np.zeros(count, np.uint32),
        _rows(3, count),
        _rows(6, 3 * leaves),
        np.zeros((3 * leaves + 1, 4), np.int64),
        padded(8 * count),
        np.zeros(_BUCKETS * MOST_CHILDREN + 2, np.int64),
    )


@inline
def eight(table: Array, row: int, first: int) -> Lanes:
    return load_eight(table, row * table.shape[1] + first, 4)


@inline
def three_eights(table: Array, row: int, first: int) -> tuple[Lanes, Lanes, Lanes]:
    return eight(table, row, first), eight(table, row + 1, first), eight(table, row + 2, first)


@inline
def column(table: Array, row: int, index: int) -> Triple:
    at = unsigned(index)
    return table[row, at], table[row + 1, at], table[row + 2, at]


@inline
def first_lanes(count: int) -> int:
    """The mask of so many lanes, or of all eight."""
    return (1 << min(count, LEAF)) - 1


@inline
def places_from(first: int) -> Lanes:
    return join(pack(0.0, 1.0, 2.0, 3.0), pack(4.0, 5.0, 6.0, 7.0)) + first


@inline
def all_but(place: int, first: int) -> int:
    """The mask of the lanes from `first` on, less that of a place."""
    return ~(1 << signed(min(unsigned(place - first), unsigned(LEAF))))


@inline
def from_to(tree: Tree, start: Triple, end: Triple) -> tuple[Lanes, Lanes, Lanes]:
    """The shortest vectors. One of the two ends must be in lanes."""
    x, y, z = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    return (
        fma(-tree.sides[0], rint(x * tree.per_sides[0]), x),
        fma(-tree.sides[1], rint(y * tree.per_sides[1]), y),
        fma(-tree.sides[2], rint(z * tree.per_sides[2]), z),
    )


@inline
def squared(r: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    return fma(r[0], r[0], fma(r[1], r[1], r[2] * r[2]))


@inline
def diagonal(tree: Tree, node: int) -> float:
    x, y, z = column(tree.boxes, 3, node)
    return 2 * math.sqrt(x * x + y * y + z * z)


@inline
def _bound(tree: Tree, node: int, begin: int, end: int) -> tuple[Lanes, Lanes]:
    """Give a node the box round some items, and a margin for all later rounding."""
    low = high = load(tree.items, 4 * (end - 1))
    for i in range(begin, end - 1, 2):
        one, other = load(tree.items, 4 * i), load(tree.items, 4 * i + 4)
        low, high = minimum(minimum(one, other), low), maximum(maximum(one, other), high)
    sides = pack(tree.sides[0], tree.sides[1], tree.sides[2], 0.0)
    half = 0.5 * (high - low) + 1e-15 * (absolute(low) + absolute(high) + sides) + 1e-300
    for axis in range(3):
        tree.boxes[axis, unsigned(node)] = lane(0.5 * (low + high), axis)
        tree.boxes[3 + axis, unsigned(node)] = lane(half, axis)
    return low, high


@inline
def _choose_cuts(extent: Lanes, leaves: int) -> tuple[int, int]:
    """The longest axis, and the number of parts along it that leads to leaves like cubes."""
    x, y, z = lane(extent, 0), lane(extent, 1), lane(extent, 2)
    axis, longest = 0 if x >= max(y, z) else 1 if y >= z else 2, max(x, y, z, 1e-300)
    x, y, z = x / longest, y / longest, z / longest
    middle, parts = max(min(x, y), min(max(x, y), z)), float(leaves)
    if middle * leaves > 1:  # it is no thread
        parts = min(math.sqrt(leaves / middle), (leaves / (x * y * z + 1e-300)) ** (1 / 3))
    cuts = signed(min(math.sqrt(parts) if parts > _MOST_CUTS else parts, _MOST_CUTS) + 0.5)
    return axis, leaves if 2 * leaves <= 3 * max(cuts, 2) else max(cuts, 2)


@inline
def _sort_roughly(
    tree: Tree, begin: int, end: int, axis: int, span: tuple[float, float], cuts: int
) -> bool:
    """Into buckets of equal width. Returns False, with nothing moved, if one is too full."""
    items, starts, buckets, spare = tree.items, tree.starts, _BUCKETS * cuts, 4 * tree.size
    low, scale, fullest = span[0], (buckets - 0.001) / max(span[1] - span[0], 1e-300), 0
    for bucket in range(buckets + 1):
        starts[bucket] = 0
    for i in range(begin, end):
        starts[unsigned(signed((items[unsigned(4 * i + axis)] - low) * scale) + 1)] += 1
        store(items, spare + 4 * i, load(items, 4 * i))
    total = begin
    for bucket in range(buckets + 1):
        fullest, total = max(fullest, starts[bucket]), total + starts[bucket]
        starts[bucket] = total
    if fullest > max((end - begin) // cuts, 2 * LEAF):
        return False
    for i in range(begin, end):
        bucket = unsigned(signed((items[unsigned(spare + 4 * i + axis)] - low) * scale))
        store(items, 4 * starts[bucket], load(items, spare + 4 * i))
        starts[bucket] += 1
    return True


@routine
def _split_at(items: Array, begin: int, end: int, middle: int, axis: int) -> None:
    """Put no item before `middle` that is higher than one after it (Hoare's selection)."""
    keep_small()
    low, high, chance = begin, end - 1, 1
    while low < high:
        chance = chance * 48271 % 2147483647
        pivot, i, j = items[4 * (low + chance % (high - low + 1)) + axis], low, high
        while i <= j:
            while items[4 * i + axis] < pivot:
                i += 1
            while items[4 * j + axis] > pivot:
                j -= 1
            if i <= j:
                one, other = load(items, 4 * i), load(items, 4 * j)
                store(items, 4 * i, other), store(items, 4 * j, one)
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high


@direct
@kernel
def grow(tree: Tree, rows: Array) -> None:
    """From rows that begin with a finite position, which is in the box along periodic axes."""
    items, nodes, node, made = tree.items, tree.nodes, tree.leaves, tree.leaves + 1
    for i in range(unsigned(tree.size)):
        store(items, 4 * signed(i), pack(rows[i, 0], rows[i, 1], rows[i, 2], signed(i)))
    nodes[node, _FIRST_LEAF], nodes[node, _END_LEAF] = 0, tree.leaves
    while node < made:
        first, leaves = nodes[node, _FIRST_LEAF], nodes[node, _END_LEAF] - nodes[node, _FIRST_LEAF]
        begin, end = LEAF * first, min(LEAF * (first + leaves), tree.size)
        low, high = _bound(tree, node, begin, end)
        axis, cuts = _choose_cuts(high - low, leaves)
        span = lane(low, axis), lane(high, axis)
        if leaves > 1 and not _sort_roughly(tree, begin, end, axis, span, cuts):
            cuts = 2
            _split_at(items, begin, end, LEAF * (first + leaves // 2), axis)
        nodes[node, FIRST_CHILD], nodes[node, CHILDREN] = first if cuts == leaves else made, cuts
        for part in range(0 if cuts == leaves else cuts):
            nodes[made, _FIRST_LEAF] = first + leaves * part // cuts
            nodes[made, _END_LEAF] = first + leaves * (part + 1) // cuts
            made += 1
        node += 1
    for leaf in range(tree.leaves):
        _bound(tree, leaf, LEAF * leaf, min(LEAF * leaf + LEAF, tree.size))
    for place in range(LEAF * tree.leaves):
        item = min(place, tree.size - 1)
        tree.order[unsigned(item)] = signed(items[unsigned(4 * item + 3)])
        for axis in range(3):
            tree.points[axis, unsigned(place)] = items[unsigned(4 * item + axis)]


class Lists(NamedTuple):
    """One thread's room for `gather`."""

    nodes: Array
    leaves: Array
    near: Array


def new_lists(tree: Tree) -> Lists:
    sizes = (2 * tree.leaves, tree.leaves, tree.size)
    return Lists(*(np.zeros(size + 2 * LEAF, np.uint64) for size in sizes))


@inline
def _within(r: tuple[Lanes, Lanes, Lanes], reach: Triple, limit: float) -> int:
    """Which vectors end within the root of `limit` of a box with the half sides `reach`."""
    gap = (
        maximum(absolute(r[0]) - reach[0], 0.0),
        maximum(absolute(r[1]) - reach[1], 0.0),
        maximum(absolute(r[2]) - reach[2], 0.0),
    )
    return int(bits(squared(gap) <= limit))


@inline
def gather(tree: Tree, lists: Lists, leaf: int, radius: float) -> int:
    """List in `lists.near` all places within `radius` of a leaf's box. Returns their number.

    Any two come in the same order at every radius.
    """
    centre, half = column(tree.boxes, 0, leaf), column(tree.boxes, 3, leaf)
    limit, visited, waiting, leaves, near = radius * radius * (1 + 1e-14), 0, 1, 0, 0
    lists.nodes[0] = tree.leaves
    while visited < waiting:
        node = lists.nodes[unsigned(visited)]
        first, visited = tree.nodes[node, FIRST_CHILD], visited + 1
        end = first + tree.nodes[node, CHILDREN]
        while first < end:
            x, y, z = three_eights(tree.boxes, 3, first)
            r = from_to(tree, centre, three_eights(tree.boxes, 0, first))
            mask = _within(r, (x + half[0], y + half[1], z + half[2]), limit)
            if first < tree.leaves:
                leaves = list_lanes(lists.leaves, leaves, first, mask & first_lanes(end - first))
            else:
                waiting = list_lanes(lists.nodes, waiting, first, mask & first_lanes(end - first))
            first += LEAF
    for n in range(unsigned(leaves)):
        first = LEAF * signed(lists.leaves[n])
        mask = _within(from_to(tree, centre, three_eights(tree.points, 0, first)), half, limit)
        near = list_lanes(lists.near, near, first, mask & first_lanes(tree.size - first))
    return near
