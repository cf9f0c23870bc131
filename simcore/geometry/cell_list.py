"""A periodic cell list: points sorted into rows, and along each row into narrow cells.

Any stretch of a row is one contiguous span of the sorted points. A search asks for the spans under
a window. No cell is visited twice, however small the box, so no point is counted twice.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from simcore._jit import Array, inline, routine, unsigned
from simcore.geometry.box import Box

#: First and last column, first and last row. They may lie outside the box, and then wrap.
Window: TypeAlias = tuple[int, int, int, int]

_ROUNDING = 1e-6  # in cells: far more than the error of a coordinate times the cells per length


class CellList(NamedTuple):
    box: Box
    columns: int
    rows: int
    cell: Array  # of each point, as row * columns + column
    start: Array  # cell c holds sorted points start[c] to start[c + 1]
    order: Array  # sorted point s is point order[s]


def mean_spacing(count: int, box: Box) -> float:
    return math.sqrt(box[0] * box[1] / max(count, 1))


def new_cell_list(count: int, box: Box, row_height: float, cells_per_point: float) -> CellList:
    """Room for `count` points, in rows at least `row_height` high where the box allows."""
    rows = int(max(1, min(box[1] / row_height, count)))
    columns = max(1, int(cells_per_point * count / rows))
    cell, order = np.zeros((2, count), np.uint32)
    return CellList(box, columns, rows, cell, np.zeros(rows * columns + 2, np.uint32), order)


@routine
def sort_into_cells(cells: CellList, points: Array) -> None:
    """A stable counting sort of points that lie in the box."""
    cell, start, order = cells.cell, cells.start, cells.order
    per_x, per_y = cells.columns / cells.box[0], cells.rows / cells.box[1]
    last_column, last_row = cells.columns - 1.0, cells.rows - 1.0
    for i in range(cell.size):
        column = np.int32(min(points[i].real * per_x, last_column))
        row = np.int32(min(points[i].imag * per_y, last_row))
        cell[i] = row * cells.columns + column
    for c in range(start.size):
        start[c] = 0
    for i in range(cell.size):
        start[cell[i] + 2] += 1
    running = 0
    for c in range(start.size):
        running += start[c]
        start[c] = running
    for i in range(cell.size):  # start[c + 1] moves from the beginning of cell c to its end
        slot = start[cell[i] + 1]
        order[slot] = i
        start[cell[i] + 1] = slot + 1


@inline
def row_span(cells: CellList, row: int) -> tuple[int, int]:
    """The sorted points of one row."""
    first = row * cells.columns
    return int(np.int64(cells.start[first])), int(np.int64(cells.start[first + cells.columns]))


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
