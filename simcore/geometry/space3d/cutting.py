"""Cutting a Voronoi cell by the face that it has with another point.

Where floats cannot tell on which side of a face a corner lies, long integers do. A face that cuts
also takes the corners that lie on it. So in the end every face with a corner has an area, and cells
that only touch are no neighbours.
"""

from typing import TypeAlias

import numpy as np

from simcore.compiled.jit import inline, keep_small, rolled, routine, signed, unsigned
from simcore.compiled.lane_helpers import store_eight
from simcore.compiled.lanes import (
    Lanes,
    absolute,
    bits,
    fma,
    maximum,
    minimum,
    rint,
)
from simcore.geometry.link_lists import list_lanes
from simcore.geometry.space3d.cell import (
    COINCIDENT,
    DOUBT,
    FACES,
    IN_USE,
    MOST_CORNERS,
    NO_ROOM,
    PLACE,
    ROUNDING,
    TROUBLE,
    UNDERFLOW,
    Cell,
    dot,
    face_at,
    join_edges,
    make_corner,
    refine,
    set_plane,
    spell_out,
)
from simcore.geometry.space3d.exact import exact_side
from simcore.geometry.space3d.tree import Tree, Triple, column, eight, squared, three_eights

Shift: TypeAlias = tuple[int, int, int]

_SAME_FACE = 2  # as the side of a corner


@inline
def _nearest_differences(tree: Tree, axis: int, start: float, end: Lanes) -> Lanes:
    """`_difference` to the nearest images of eight points."""
    shift = tree.sides[axis] * rint((start - end) * tree.per_sides[axis])
    return (end + minimum(shift, 0.0)) - (start - maximum(shift, 0.0))


@inline
def _difference(tree: Tree, axis: int, i: int, j: int, shift: int) -> float:
    """In this order, it is good to a few roundings of its own size."""
    start, end, side = (
        tree.points[axis, unsigned(i)],
        tree.points[axis, unsigned(j)],
        tree.sides[axis],
    )
    return float((end - side * (shift < 0)) - (start - side * (shift > 0)))


@inline
def may_cut(tree: Tree, cell: Cell, others: tuple[Lanes, Lanes, Lanes]) -> int:
    """The mask of eight points whose nearest images come close enough to a corner for `cut`."""
    start = column(tree.points, 0, cell.numbers[PLACE])
    x, y, z = (
        _nearest_differences(tree, 0, start[0], others[0]),
        _nearest_differences(tree, 1, start[1], others[1]),
        _nearest_differences(tree, 2, start[2], others[2]),
    )
    size, most, corner = 2 * (absolute(x) + absolute(y) + absolute(z)), 0.0 * x, 0
    while corner < cell.numbers[MOST_CORNERS]:
        (a, b, c), doubt = column(cell.corners, 0, corner), cell.corners[DOUBT, unsigned(corner)]
        most = maximum(fma(x, a, fma(y, b, fma(z, c, size * doubt))), most)
        corner = rolled(corner + 1)
    return int(bits(most + 2 * UNDERFLOW >= 0.5 * squared((x, y, z))))


@inline
def _take_off(cell: Cell, gone: int) -> int:
    """Free the listed corners. Returns the number of edges in the `rim`."""
    n, edges, in_use = 0, 0, cell.numbers[IN_USE] - gone
    while n < gone:
        corner = signed(cell.listed[unsigned(n)])
        for edge in range(3):  # with no branch
            cell.rim[unsigned(edges)] = back = cell.reverse[unsigned(4 * corner + edge)]
            edges += cell.excess[unsigned(signed(back) >> 2)] < 0.0
        cell.corners[0, unsigned(corner)], cell.free[unsigned(in_use + n)] = np.nan, corner
        n = rolled(n + 1)
    cell.numbers[IN_USE] = in_use
    return edges


@inline
def _close_up(tree: Tree, cell: Cell, edges: int) -> None:
    """Give the new face a corner on each edge of the `rim`, and join those in a ring."""
    face, in_use, n = cell.numbers[FACES], cell.numbers[IN_USE], 0
    while n < edges:
        edge, new = signed(cell.rim[unsigned(n)]), signed(cell.free[unsigned(in_use + n)])
        right, left = signed(cell.face_of[unsigned(edge)]), signed(cell.face_of[unsigned(edge + 1)])
        join_edges(cell, 4 * new, edge)
        cell.new_corner[unsigned(left)], n = new, rolled(n + 1)
        if not make_corner(cell, new, left, right, face):
            refine(tree, cell, new)
    n, in_use = in_use, in_use + edges
    while n < in_use:
        new, n = signed(cell.free[unsigned(n)]), rolled(n + 1)
        following = signed(cell.new_corner[unsigned(face_at(cell, new, 1))])
        join_edges(cell, 4 * new + 1, 4 * following + 2)
    cell.numbers[FACES], cell.numbers[IN_USE] = face + 1, in_use
    cell.numbers[MOST_CORNERS] = max(cell.numbers[MOST_CORNERS], in_use)


@routine
def _side(tree: Tree, cell: Cell, corner: int, n: Triple, d: float) -> int:
    """Of a corner that is close to the new face, as for `exact_side`."""
    keep_small()
    for one in range(3):
        old, new = cell.beyond[face_at(cell, corner, one)], cell.beyond[cell.numbers[FACES]]
        if old[0] == new[0] and old[1] == new[1] and old[2] == new[2] and old[3] == new[3]:
            return _SAME_FACE
    if not cell.is_refined[corner]:
        refine(tree, cell, corner)
    x, y, z = column(cell.corners, 0, corner)
    x, y, z, size = n[0] * x, n[1] * y, n[2] * z, abs(n[0]) + abs(n[1]) + abs(n[2])
    if abs(x + y + z - d) > ROUNDING * (abs(x) + abs(y) + abs(z) + d) + UNDERFLOW * (1 + size):
        return 1 if x + y + z > d else -1
    spell_out(tree, cell, corner)
    return int(exact_side(cell.given, cell.digits))


@routine
def _settle_doubts(tree: Tree, cell: Cell, close: int, n: Triple, d: float) -> int:
    """Give the listed corners an `excess` of the right sign, and list those that go.

    Returns their number. None go if the new face only touches the cell.
    """
    keep_small()
    gone, outside, size = 0, 0, abs(n[0]) + abs(n[1]) + abs(n[2])
    for corner in cell.listed[:close]:
        side, doubt = 1, size * cell.corners[DOUBT, corner]
        if dot(n, column(cell.corners, 0, corner)) - doubt <= d + UNDERFLOW:
            side = _side(tree, cell, signed(corner), n, d)
            if side == _SAME_FACE:
                return 0
        cell.listed[gone], cell.excess[corner] = corner, side
        gone, outside = gone + (side >= 0), outside + (side > 0)
    return gone if outside else 0


@inline
def cut(tree: Tree, cell: Cell, j: int, shift: Shift) -> bool:
    """Take off all that is nearer to an image of another point. Returns whether there was any."""
    i, face = cell.numbers[PLACE], cell.numbers[FACES]
    n = (
        _difference(tree, 0, i, j, shift[0]),
        _difference(tree, 1, i, j, shift[1]),
        _difference(tree, 2, i, j, shift[2]),
    )
    d, size = 0.5 * dot(n, n), abs(n[0]) + abs(n[1]) + abs(n[2])
    first, close, unsure = 0, 0, 0
    while first < cell.numbers[MOST_CORNERS]:
        x, y, z = three_eights(cell.corners, 0, first)
        excess = fma(n[0], x, fma(n[1], y, fma(n[2], z, -d)))
        doubt = fma(size, eight(cell.corners, DOUBT, first), UNDERFLOW)
        store_eight(cell.excess, first, 4, excess)
        close = list_lanes(cell.listed, close, first, bits(excess + doubt >= 0.0))
        unsure, first = unsure | bits(absolute(excess) <= doubt), rolled(first + 8)
    if not close or i == j:
        return False
    if size == 0 or face + 1 >= len(cell.beyond):
        cell.numbers[TROUBLE] = NO_ROOM if size else COINCIDENT
        return False
    beyond, normal = cell.beyond[unsigned(face)], (n[0] / size, n[1] / size, n[2] / size)
    beyond[0], beyond[1], beyond[2], beyond[3] = j, shift[0], shift[1], shift[2]
    set_plane(cell, face, normal, 0.5 * dot(n, normal))
    gone = _settle_doubts(tree, cell, close, n, d) if unsure else close
    if gone:
        _close_up(tree, cell, _take_off(cell, gone))
    return bool(gone)
