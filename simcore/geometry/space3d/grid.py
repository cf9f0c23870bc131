"""A grid for points that fill their space about evenly, where it is faster than a tree.

Points are sorted into pencils along x, and within each into short cells. So the others near a
group of listeners in one pencil lie in a few spans of places.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, direct, inline, kernel, signed, unsigned
from simcore.compiled.lane_helpers import greatest, least
from simcore.compiled.lanes import Lanes, Mask, halves, maximum, minimum, where
from simcore.geometry.space3d.tree import LEAF, Tree, Triple, column, eight, from_to, places_from

CELLS_IN_WIDTH = 3  # along a pencil
#: Across which periodic sides a span may lie.
NO_SIDE, X_SIDE, ANY_SIDE = 0, 1, 2
_MOST_CELLS = 5  # for each point
_ROUNDING = 1e-6  # in cells: far more than the error of a coordinate times the cells per length


class Grid(NamedTuple):
    """It sorts the points of a `Tree`, of which it fills only `order` and `points`."""

    low: Triple
    per_length: Triple  # cells, along each axis
    shape: tuple[int, int, int]
    width: float  # no pencil is narrower
    start: Array  # cell c holds the places from start[c] to start[c + 1]
    cell: Array  # of each point
    rank: Array  # of each point in its cell


def new_grid(count: int) -> Grid:
    """Room for one, which `laid_over` gives its shape."""
    start, (cell, rank) = np.zeros(_MOST_CELLS * count + 1, np.uint32), np.zeros((2, count), "u4")
    return Grid((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (1, 1, 1), 0.0, start, cell, rank)


@direct
@kernel
def _ends(rows: Array, axis: int) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for i in range(unsigned(len(rows))):
        low, high = min(low, rows[i, axis]), max(high, rows[i, axis])
    return low, high


def frame_round(tree: Tree, rows: Array) -> tuple[Triple, Triple]:
    """The corner and the sides of the periodic box, or along other axes of the points."""
    ends = [(0.0, side) if side else _ends(rows, axis) for axis, side in enumerate(tree.sides)]
    low, sides = zip(*((low, high - low) for low, high in ends))
    return low, sides


def laid_over(grid: Grid, frame: tuple[Triple, Triple], width: float) -> Grid | None:
    """None if the frame is too thin for pencils of that width, or if they would be too many."""
    low, sides = frame
    if not 0 < 3.001 * width <= min(sides):
        return None
    along, *across = (side / (width * (1 + 1e-5)) for side in sides)
    shape: Any = (int(along * CELLS_IN_WIDTH), *map(int, across))
    if math.prod(shape) >= grid.start.size:
        return None
    per_length: Any = tuple(cells / side for cells, side in zip(shape, sides))
    narrowest = 1 / max(per_length[1:])
    return Grid(low, per_length, shape, narrowest / (1 + 1e-5), *grid[4:])


@inline
def _in_cells(grid: Grid, at: Triple, axis: int) -> float:
    return (at[axis] - grid.low[axis]) * grid.per_length[axis]


@inline
def _index(grid: Grid, at: Triple, axis: int) -> int:
    return int(np.int32(max(min(_in_cells(grid, at, axis), grid.shape[axis] - 1.0), 0.0)))


@direct
@kernel
def sort_into(grid: Grid, tree: Tree, rows: Array, most_crowded: float) -> bool:
    """Returns False, and sorts nothing, if a point has more others in its cell on average."""
    (nx, ny, nz), start, pairs, before = grid.shape, grid.start, 0, 0
    for i in range(unsigned(tree.size)):
        at = rows[i, 0], rows[i, 1], rows[i, 2]
        grid.cell[i] = (_index(grid, at, 2) * ny + _index(grid, at, 1)) * nx + _index(grid, at, 0)
    for cell in range(unsigned(nx * ny * nz + 1)):
        start[cell] = 0
    for i in range(unsigned(tree.size)):
        rank = start[grid.cell[i]]
        start[grid.cell[i]], grid.rank[i], pairs = rank + 1, rank, pairs + rank
    if 2 * pairs > most_crowded * tree.size:
        return False
    for cell in range(unsigned(nx * ny * nz + 1)):
        start[cell], before = before, before + start[cell]
    for i in range(unsigned(tree.size)):
        place = unsigned(start[grid.cell[i]] + grid.rank[i])
        tree.order[place] = i
        for axis in range(3):
            tree.points[axis, place] = rows[i, axis]
    return True


class Group(NamedTuple):
    """Up to eight listeners in a row. Each pencil is cut into groups, from its first place on."""

    first: int
    end: int  # the place after the last listener
    lanes: Mask


@inline
def _pencil_of(tree: Tree, grid: Grid, place: int) -> tuple[int, int]:
    """Its first place, and its end."""
    at, (nx, ny, _) = column(tree.points, 0, place), grid.shape
    cell = (_index(grid, at, 2) * ny + _index(grid, at, 1)) * nx
    return signed(grid.start[unsigned(cell)]), signed(grid.start[unsigned(cell + nx)])


@kernel
def first_listener(tree: Tree, grid: Grid, leaf: int) -> int:
    """The listeners of a leaf are those of the groups that begin in it."""
    if LEAF * leaf >= tree.size:
        return tree.size
    begin, end = _pencil_of(tree, grid, LEAF * leaf)
    return min(LEAF * leaf + begin % LEAF, end)  # groups begin at `begin` + 8 n


@inline
def group_from(tree: Tree, grid: Grid, first: int) -> Group:
    end = min(_pencil_of(tree, grid, first)[1], first + LEAF)
    return Group(first, end, places_from(first) < end)


@inline
def _window(tree: Tree, grid: Grid, axis: int, first: int, last: int) -> tuple[int, int, bool]:
    """The same range with no cell twice, and whether it was cut short for that."""
    cells = grid.shape[axis]
    if not tree.sides[axis]:
        return max(first, 0), min(last, cells - 1), False
    return (0, cells - 1, True) if last - first >= cells else (first, last, False)


@inline
def _cells_near(tree: Tree, grid: Grid, group: Group, axis: int, radius: float) -> Any:
    """The `_window` along one axis that holds all within `radius` of a group."""
    at = (eight(tree.points, axis, group.first) - grid.low[axis]) * grid.per_length[axis]
    low, high = halves(where(group.lanes, at, np.inf)), halves(where(group.lanes, at, -np.inf))
    reach = min(radius * grid.per_length[axis] + _ROUNDING, grid.shape[axis] + 1.0)
    first, last = least(minimum(low[0], low[1])), greatest(maximum(high[0], high[1]))
    return _window(tree, grid, axis, math.floor(first - reach), math.floor(last + reach))


@inline
def list_spans(tree: Tree, grid: Grid, group: Group, radius: float, spans: Array) -> Any:
    """Of places within `radius` of a group. Returns the number of spans, and of places in them.

    Each is a row with its first place, its end, and the sides across which it may lie.
    """
    nx, ny, nz = grid.shape
    left, right, wide = _cells_near(tree, grid, group, 0, radius)
    rows = _cells_near(tree, grid, group, 1, radius)
    layers = _cells_near(tree, grid, group, 2, radius)
    is_whole, count, places = wide | rows[2] | layers[2], 0, 0
    while left <= right:
        x = left + nx * (signed(left < 0) - signed(left >= nx))
        length = min(right + 1 - left, nx - x)
        for layer in range(layers[0], layers[1] + 1):
            z = layer + nz * (signed(layer < 0) - signed(layer >= nz))
            for row in range(rows[0], rows[1] + 1):
                y = row + ny * (signed(row < 0) - signed(row >= ny))
                cell, span = (z * ny + y) * nx + x, spans[unsigned(count)]
                begin, end = grid.start[unsigned(cell)], grid.start[unsigned(cell + length)]
                span[0], span[1] = begin, end
                span[2] = max(
                    X_SIDE * (x != left), ANY_SIDE * (is_whole | (y != row) | (z != layer))
                )
                count, places = count + (end > begin), places + signed(end) - signed(begin)
        left += length
    return count, places


def new_spans(count: int) -> Array:
    """Room for those of any group among so many points. Empty spans are not kept."""
    return np.zeros((count + 1, 3), np.uint32)


@inline
def to_place(tree: Tree, listeners: Any, j: int, across: int) -> tuple[Lanes, Lanes, Lanes]:
    """From each listener to a place in a span. Any that is within the radius is the shortest."""
    x, y, z = column(tree.points, 0, j)
    if across == ANY_SIDE:
        return from_to(tree, listeners, (x, y, z))
    along = from_to(tree, listeners, (x, y, z))[0] if across == X_SIDE else x - listeners[0]
    return along, y - listeners[1], z - listeners[2]
