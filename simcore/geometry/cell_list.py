"""A periodic cell list: points sorted into rows, and along each row into narrow cells.

Any stretch of a row is one contiguous span of the sorted points. A search asks for the spans under
a window. No cell is visited twice, however small the box, so no point is counted twice.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from simcore.compiled.jit import Array, inline, routine, signed, unsigned
from simcore.compiled.lanes import Lanes
from simcore.geometry.box import Box, minimum_image

#: First and last column, first and last row. They may lie outside the box, and then wrap.
Window: TypeAlias = tuple[int, int, int, int]
#: The first row, and the one after the last.
Rows: TypeAlias = tuple[int, int]

#: Points are handled in blocks, which keeps them in cache and lets threads share them out.
BLOCK = 256

_ROUNDING = 1e-6  # in cells: far more than the error of a coordinate times the cells per length


class CellList(NamedTuple):
    box: Box
    columns: int
    rows: int
    cell: Array  # of each point, as row * columns + column
    rank: Array  # of each point in its cell
    extent: Array  # the lowest and highest cell of each block of points
    start: Array  # cell c holds sorted points start[c] to start[c + 1]
    order: Array  # after `sort_into_cells`, sorted point s is point order[s]


def mean_spacing(count: int, box: Box) -> float:
    return math.sqrt(box[0] * box[1] / max(count, 1))


def new_cell_list(
    count: int, box: Box, row_height: float, cells_per_point: float, reach: float = 0.0
) -> CellList:
    """Room for `count` points, in rows at least `row_height` high where the box allows.

    Columns that are narrower than `reach` are made to span it with little to spare.
    """
    rows = int(max(1, min(box[1] / row_height, count)))
    columns = max(1, int(cells_per_point * count / rows))
    if (across := round(reach * columns / box[0])) > 0:
        columns = max(1, int(across * box[0] / reach))
    cell, rank, order = np.zeros((3, count), np.uint32)
    extent = np.zeros((-(-count // BLOCK), 2), np.uint32)
    start = np.zeros(rows * columns + 1, np.uint32)
    start[-1] = count
    return CellList(box, columns, rows, cell, rank, extent, start, order)


@routine
def find_cells(cells: CellList, points: Array, begin: int, end: int) -> None:
    """Note the cell of each point in a range of whole blocks. The points lie in the box."""
    per_x, per_y = cells.columns / cells.box[0], cells.rows / cells.box[1]
    last_column, last_row = cells.columns - 1.0, cells.rows - 1.0
    for first in range(begin, end, BLOCK):
        lowest, highest = np.uint32(cells.start.size), np.uint32(0)
        for i in range(unsigned(first), unsigned(min(first + BLOCK, end))):
            column = np.int32(min(points[i].real * per_x, last_column))
            row = np.int32(min(points[i].imag * per_y, last_row))
            cell = np.uint32(row * cells.columns + column)
            cells.cell[i], lowest, highest = cell, min(lowest, cell), max(highest, cell)
        cells.extent[first // BLOCK, 0], cells.extent[first // BLOCK, 1] = lowest, highest


@inline
def block_in_rows(cells: CellList, block: int, rows: Rows) -> tuple[int, int, bool]:
    """The span of a block, or none if it misses the rows, and whether it lies wholly in them."""
    low, high, begin = rows[0] * cells.columns, rows[1] * cells.columns, block * BLOCK
    lowest, highest = cells.extent[block, 0], cells.extent[block, 1]
    end = min(begin + BLOCK, cells.cell.size) if highest >= low and lowest < high else begin
    return unsigned(begin), unsigned(end), low <= lowest and highest < high


@routine
def count_rows(cells: CellList, rows: Rows) -> None:
    """Fill `start` and `rank` for a range of rows, which makes a stable counting sort.

    Calls for different rows write to different places, so they can run at the same time.
    """
    low, high = rows[0] * cells.columns, rows[1] * cells.columns
    cell, start, before = cells.cell, cells.start, 0
    for c in range(unsigned(low), unsigned(high)):
        start[c] = 0
    for block in range(len(cells.extent)):
        begin, end, inside = block_in_rows(cells, block, rows)
        if cells.extent[block, 1] < low:
            before += min(BLOCK, cell.size - block * BLOCK)
        for i in range(begin, end):
            c = cell[i]
            if inside or low <= c < high:
                rank = start[c]
                start[c], cells.rank[i] = rank + 1, rank
            else:
                before += c < low
    for c in range(unsigned(low), unsigned(high)):
        start[c], before = before, before + start[c]


@inline
def place_of(cells: CellList, i: int) -> int:
    """Where a point goes in the sorted order."""
    return cells.start[cells.cell[i]] + cells.rank[i]


@inline
def sort_into_cells(cells: CellList, points: Array) -> None:
    find_cells(cells, points, 0, cells.cell.size)
    count_rows(cells, (0, cells.rows))
    for i in range(unsigned(cells.cell.size)):
        cells.order[place_of(cells, i)] = i


@inline
def row_span(cells: CellList, row: int) -> tuple[int, int]:
    """The sorted points of one row."""
    first = row * cells.columns
    return signed(cells.start[first]), signed(cells.start[first + cells.columns])


@inline
def rows_span(cells: CellList, rows: Rows) -> tuple[int, int]:
    """The sorted points of several rows."""
    start, columns = cells.start, cells.columns
    return signed(start[rows[0] * columns]), signed(start[rows[1] * columns])


@inline
def window_over(cells: CellList, left: float, right: float, low: float, high: float) -> Window:
    """The cells that touch a rectangle."""
    per_x, per_y = cells.columns / cells.box[0], cells.rows / cells.box[1]
    return (
        math.floor(left * per_x - _ROUNDING),
        math.floor(right * per_x + _ROUNDING),
        math.floor(low * per_y - _ROUNDING),
        math.floor(high * per_y + _ROUNDING),
    )


@inline
def window_edges(cells: CellList, window: Window) -> tuple[float, float, float, float]:
    """A rectangle whose points all lie in a window: the inverse of `window_over`."""
    width, height = cells.box[0] / cells.columns, cells.box[1] / cells.rows
    return (
        (window[0] + _ROUNDING) * width,
        (window[1] + 1 - _ROUNDING) * width,
        (window[2] + _ROUNDING) * height,
        (window[3] + 1 - _ROUNDING) * height,
    )


@inline
def is_interior(cells: CellList, window: Window) -> bool:
    """Whether plain differences between points in a window are their minimum images."""
    left, right, low, high = window
    inside = (left >= 0) & (right < cells.columns) & (low >= 0) & (high < cells.rows)
    return inside & (2 * (right - left + 2) < cells.columns) & (2 * (high - low + 2) < cells.rows)


@inline
def separation(
    cells: CellList, x: Lanes, y: Lanes, other: complex, interior: bool
) -> tuple[Lanes, Lanes]:
    """The shortest vectors from four points to another."""
    dx, dy = other.real - x, other.imag - y
    if interior:
        return dx, dy
    return minimum_image(dx, cells.box[0]), minimum_image(dy, cells.box[1])


@inline
def interior_span(cells: CellList, window: Window, row: int) -> tuple[int, int]:
    """The sorted points in one row of an interior window."""
    base = row * cells.columns
    return cells.start[unsigned(base + window[0])], cells.start[unsigned(base + window[1] + 1)]


@inline
def _wrap_range(first: int, last: int, size: int) -> tuple[int, int]:
    """The start, in [0, size), and the length of a range that overlaps [0, size)."""
    if last - first + 1 >= size:
        return 0, size
    return (first + size if first < 0 else first), last - first + 1


def new_spans(cells: CellList) -> Array:
    """Room for the spans of any window."""
    return np.zeros(4 * cells.rows, np.uint32)


@inline
def find_spans(cells: CellList, window: Window, spans: Array) -> int:
    """Write begin, end, begin, end, ... of the sorted points in a window. Returns the length."""
    column, width = _wrap_range(window[0], window[1], cells.columns)
    row, height = _wrap_range(window[2], window[3], cells.rows)
    beyond = column + width - cells.columns
    length = 0
    for _ in range(height):
        base = row * cells.columns
        spans[unsigned(length)] = cells.start[unsigned(base + column)]
        spans[unsigned(length + 1)] = cells.start[unsigned(base + column + width - max(beyond, 0))]
        length += 2
        if beyond > 0:
            spans[unsigned(length)] = cells.start[unsigned(base)]
            spans[unsigned(length + 1)] = cells.start[unsigned(base + beyond)]
            length += 2
        row = row + 1 if row + 1 < cells.rows else 0
    return length
