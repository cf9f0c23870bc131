"""A first, valid triangulation of the periodic box, for edge flips to improve.

The points of each row, joined from left to right, form a closed chain round the box. The strip
between two chains is monotone in x, and one sweep with a stack triangulates it (Garey, Johnson,
Preparata and Tarjan, Inf. Process. Lett. 7, 175 (1978)). This holds for any distinct points, so
there are no ghost points and no margin to outgrow.
"""

from typing import Any

import numpy as np

from simcore.compiled.jit import Array, either, inline, routine, signed, splice, unsigned
from simcore.geometry.box import cross
from simcore.geometry.cell_list import CellList, Rows, row_span
from simcore.geometry.mesh import RIGHT, UP, Mesh, set_edge, set_triangle
from simcore.geometry.predicates import area_error, orientation

_CROWD = 16  # points in a cell


@inline
def _before(a: complex, b: complex) -> bool:
    return a.real < b.real or (a.real == b.real and a.imag < b.imag)


@inline
def _insertion_sort(order: Array, points: Array, begin: int, end: int, gap: int) -> None:
    for s in range(begin + gap, end):
        moving, slot = order[unsigned(s)], s
        while slot - gap >= begin and _before(points[moving], points[order[unsigned(slot - gap)]]):
            order[unsigned(slot)] = order[unsigned(slot - gap)]
            slot -= gap
        order[unsigned(slot)] = moving


@inline
def _sort_crowds(cells: CellList, points: Array, row: int) -> None:
    """Shell sort keeps a crowded cell from costing n^2."""
    first, start, most = row * cells.columns, cells.start, np.uint32(0)
    for c in range(unsigned(first), unsigned(first + cells.columns)):
        most = max(most, np.uint32(start[1:][c] - start[c]))
    for c in range(first, first + cells.columns if most > _CROWD else first):
        begin, end = signed(start[c]), signed(start[c + 1])
        gap = end - begin
        while gap > _CROWD:
            gap = gap * 4 // 9 | 1
            _insertion_sort(cells.order, points, begin, end, gap)


@routine
def join_rows(mesh: Mesh, cells: CellList, points: Array, rows: Rows) -> bool:
    """Sort some rows by x and then by y, and make their chains. False if two points are equal.

    Edge s joins sorted point s to the next in its row.
    """
    order = cells.order
    for row in range(rows[0], rows[1]):
        _sort_crowds(cells, points, row)
        begin, end = row_span(cells, row)
        _insertion_sort(order, points, begin, end, 1)
        for s in range(begin, end - 1):
            tail, head = order[unsigned(s)], order[unsigned(s + 1)]
            if points[tail] == points[head]:
                return False
            set_edge(mesh, 2 * s, tail, head, 0)
        if end > begin:
            set_edge(mesh, 2 * (end - 1), order[end - 1], order[begin], RIGHT)
    return True


@inline
def _close(mesh: Mesh, first: int, second: int, diagonal: int, upper: int) -> None:
    """Make a triangle of three rightward half-edges, the first two below or above the third."""
    if upper:
        set_triangle(mesh, second ^ 1, first ^ 1, diagonal)
    else:
        set_triangle(mesh, first, second, diagonal ^ 1)


@inline
def _fan(mesh: Mesh, depth: int, edge: int, upper: int, free: int, last: int) -> tuple[int, int]:
    """Join the head of `edge` to every point of the stack, which lies on the other chain.

    If `last` is not negative it is the final one of these edges, and exists already.
    """
    for level in range(depth):
        side = signed(mesh.failed[level])
        if last >= 0 and level == depth - 1:
            diagonal = last
        else:
            diagonal, free = free, free + 2
            shift = mesh.shift[unsigned(edge)] - mesh.shift[unsigned(side)]
            set_edge(mesh, diagonal, mesh.head[unsigned(side)], mesh.head[unsigned(edge)], shift)
        _close(mesh, side, diagonal, edge, upper)
        edge = diagonal
    return edge, free


@inline
def _zip(mesh: Mesh, points: Array, order: Array, state: Any, stops: tuple[int, int]) -> Any:
    """The usual case of the sweep, with no branch on which chain comes next.

    The stack is one edge between the chains, and each point makes one triangle with it. `rung` is
    its half-edge that leads up. It ends at a triangle that is not surely counter-clockwise.
    """
    low, high, rung, upper, free = state
    a, c = signed(order[unsigned(low - 1)]), signed(order[unsigned(high - 1)])
    least = area_error(2 * (mesh.box[0] ** 2 + mesh.box[1] ** 2), 0.0, 0.0)
    while low < stops[0] and high < stops[1]:
        b, d = signed(order[unsigned(low)]), signed(order[unsigned(high)])
        take = signed(points[unsigned(d)].real < points[unsigned(b)].real)
        new, corner = either(take, d, b), points[unsigned(a)]
        u, v = points[unsigned(new)] - corner, points[unsigned(c)] - corner
        if not cross(u, v) > least:
            break
        a, c = either(take, a, b), either(take, d, c)
        set_edge(mesh, free, a, c, 0)
        set_triangle(
            mesh, rung ^ 1, either(take, free, 2 * low - 2), either(take, 2 * high - 1, free)
        )
        low, high, rung, upper, free = low + 1 - take, high + take, free, take, free + 2
    return low, high, rung, upper, free


@routine
def _fill_strip(
    mesh: Mesh,
    points: Array,
    order: Array,
    below: tuple[int, int],
    above: tuple[int, int],
    lift: int,
    free: int,
) -> int:
    """Triangulate between two chains with new half-edges from `free` on. Returns the next free."""
    # Cut the strip open from the top point of the lower chain, which nothing can hide from the
    # next point of the upper chain.
    low, height = below[0], -np.inf
    for s in range(below[0], below[1]):
        if points[order[unsigned(s)]].imag > height:
            low, height = s, points[order[unsigned(s)]].imag
    high, high_lap, low_lap = above[0], 0, 0
    while high < above[1] and points[order[unsigned(high)]].real < points[order[low]].real:
        high += 1
    if high == above[1]:
        high, high_lap = above[0], 1
    cut, free = free, free + 2
    set_edge(mesh, cut, order[low], order[high], high_lap * RIGHT + lift)

    # Each chain offers its next point, and the rightward half-edge that leads there.
    low_edge, high_edge = 2 * low, cut
    low, low_lap = (low + 1, 0) if low + 1 < below[1] else (below[0], 1)
    low_left, high_left = below[1] - below[0], above[1] - above[0]
    stack, depth, stack_upper = mesh.failed, 0, 0  # the half-edges of a chain that bends away
    while low_left + high_left > 0:
        plain = depth == 1 and low_edge == 2 * low - 2 and high_edge == 2 * high - 2
        if plain and mesh.shift[stack[0]] == 0:
            stops = min(low + low_left, below[1]) - 1, min(high + high_left, above[1]) - 1
            state = low, high, signed(stack[0]) ^ (1 - stack_upper), stack_upper, free
            low, high, rung, stack_upper, free = _zip(mesh, points, order, state, stops)
            low_left, high_left = low_left - (low - state[0]), high_left - (high - state[1])
            low_edge, high_edge, stack[0] = 2 * low - 2, 2 * high - 2, rung ^ (1 - stack_upper)
        low_x, high_x = points[order[unsigned(low)]].real, points[order[unsigned(high)]].real
        low_first = (low_lap < high_lap) | ((low_lap == high_lap) & (low_x <= high_x))
        if high_left == 0 or (low_left > 0 and low_first):
            edge, upper, low_edge, low_left = low_edge, 0, 2 * low, low_left - 1
            low, low_lap = (low + 1, low_lap) if low + 1 < below[1] else (below[0], low_lap + 1)
        else:
            edge, upper, high_edge, high_left = high_edge, 1, 2 * high, high_left - 1
            high, high_lap = (
                (high + 1, high_lap) if high + 1 < above[1] else (above[0], high_lap + 1)
            )
        if upper != stack_upper:
            edge, free = _fan(mesh, depth, edge, stack_upper, free, -1)
            depth, stack_upper = 0, upper
        while depth > 0:
            side = signed(stack[unsigned(depth - 1)])
            a, b = mesh.head[unsigned(side ^ 1)], mesh.head[unsigned(side)]
            c, to_b = mesh.head[unsigned(edge)], mesh.shift[unsigned(side)]
            to_c = to_b + mesh.shift[unsigned(edge)]
            if orientation(mesh, points[a], points[b], to_b, points[c], to_c) != 1 - 2 * upper:
                break
            set_edge(mesh, free, a, c, to_c)
            _close(mesh, side, edge, free, upper)
            edge, free, depth = free, free + 2, depth - 1
        stack[unsigned(depth)] = edge
        depth += 1
    # Both chains end on the image of the cut's upper end, the lower one by way of the cut.
    edge, last = (cut, high_edge) if stack_upper else (high_edge, cut)
    return _fan(mesh, depth, edge, stack_upper, free, last)[1]


@inline
def chain_before(cells: CellList, row: int) -> tuple[int, int]:
    """The sorted points of the nearest row below that has any, round the box if need be."""
    while True:
        row = (row if row else cells.rows) - 1
        begin, end = row_span(cells, row)
        if end > begin:
            return begin, end


@inline
def first_strip_edge(cells: CellList, row: int) -> int:
    """The number of the first edge in the strip under a row. A strip has one for each point."""
    count, before = cells.order.size, signed(cells.start[row * cells.columns])
    if before == 0:
        return count
    top, below = chain_before(cells, 0), chain_before(cells, row)
    return count + 2 * before + (top[1] - top[0]) - (below[1] - below[0])


@splice
def fill_strips(mesh: Mesh, cells: CellList, points: Array, rows: Rows) -> None:
    """Triangulate the strip under each of some rows, once all rows are joined."""
    free = 2 * first_strip_edge(cells, rows[0])
    for row in range(rows[0], rows[1]):
        above = row_span(cells, row)
        if above[1] > above[0]:
            lift = 0 if above[0] else UP  # the first strip crosses the top of the box
            below = chain_before(cells, row)
            free = _fill_strip(mesh, points, cells.order, below, above, lift, free)
