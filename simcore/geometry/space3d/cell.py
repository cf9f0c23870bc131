"""One Voronoi cell, as a box that is cut down by one face after another.

Each corner knows its three faces and its three neighbours, as in Ray, Sokolov, Lefebvre and Lévy,
ACM Trans. Graph. 37, 265 (2018). Where floats cannot tell on which side of a face a corner lies,
long integers do. A face that cuts also takes the corners that lie on it. So in the end every face
with a corner has an area, and cells that only touch are no neighbours.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from simcore.compiled.jit import Array, either, inline, keep_small, routine, signed, unsigned
from simcore.compiled.lane_helpers import greatest
from simcore.compiled.lanes import bits, fma, halves, join, maximum, padded_array, splat
from simcore.geometry.link_lists import list_lanes
from simcore.geometry.space3d import exact
from simcore.geometry.space3d.exact import exact_corner, exact_side, new_digits
from simcore.geometry.space3d.tree import Tree, Triple, column, eight, squared, three_eights

Shift: TypeAlias = tuple[int, int, int]

WALL = -1  # as the place of the point beyond a face
#: The places in `Cell.numbers`: the cell's own point, how many corners and faces are in use, how
#: many of those corners are free again, and what went wrong.
PLACE, CORNERS, FACES, _FREE, TROUBLE = range(5)
NO_ROOM, COINCIDENT = 1, 2
DOUBT = 3  # the row of `Cell.corners` that bounds the error of each coordinate
_ROUNDING, _UNDERFLOW = 2.0**-44, 1e-290
_FLAT = 1e-4  # a determinant of three normals below which floats lose too many digits
_SAME_FACE = 2  # as the side of a corner
_ROUGH, _REFINED, _CUT_OFF = range(3)
_FOLLOWING = np.array([1, 2, 0], np.uint8)  # of the faces at a corner


class Cell(NamedTuple):
    """All is seen from the cell's own point. A corner that is free has NaN as its x."""

    numbers: Array
    walls: Array  # for each axis that is not periodic, the low one and the high one
    corners: Array  # the rows are x, y, z and `DOUBT`
    condition: Array  # of each corner
    faces_at: Array  # three for each corner, anticlockwise from outside
    beside: Array  # [c, e] is the other end of the edge between the faces e and e + 1 of corner c
    free: Array
    listed: Array
    planes: Array  # n and d of each face n . x = d, where the sizes of n's parts add up to 1
    beyond: Array  # the place of each face's other point, and the boxes by which it is shifted
    new_corner: Array  # on each face, by the present cut
    given: Array  # for exact arithmetic
    digits: Array
    solved: Array


def new_cell(faces: int, walls: Array) -> Cell:
    corners = 4 * faces
    return Cell(
        np.zeros(5, np.int64),
        walls,
        padded_array((4, corners + 8)),
        np.zeros(corners, np.uint8),
        np.zeros((corners, 3), np.uint32),
        np.zeros((corners, 3), np.uint32),
        np.zeros(corners, np.uint32),
        np.zeros(corners + 8, np.uint64),
        np.zeros((faces, 4)),
        np.zeros((faces, 4), np.int64),
        np.zeros(faces, np.uint32),
        np.zeros((4, 3, 5)),
        new_digits(),
        np.zeros(3),
    )


@inline
def is_corner(cell: Cell, corner: int) -> bool:
    return bool(cell.corners[0, unsigned(corner)] == cell.corners[0, unsigned(corner)])


@routine
def _spell_out(tree: Tree, cell: Cell, corner: int) -> None:
    """The faces of a corner, and then the new one, for exact arithmetic."""
    keep_small()
    for n in range(4):
        face = signed(cell.faces_at[corner, n]) if n < 3 else cell.numbers[FACES]
        j = cell.beyond[face, 0]
        for axis in range(3):
            terms, shift = cell.given[n, axis], cell.beyond[face, 1 + axis]
            terms[exact.ORIGIN] = tree.points[axis, cell.numbers[PLACE]]
            terms[exact.POINT] = 0.0 if j == WALL else tree.points[axis, j]
            terms[exact.SHIFT] = shift * tree.sides[axis]
            terms[exact.OUTWARD] = shift if j == WALL else 0
            terms[exact.WALL] = cell.walls[axis, signed(shift > 0)] if j == WALL and shift else 0.0


@routine
def _refine(tree: Tree, cell: Cell, corner: int) -> None:
    keep_small()
    _spell_out(tree, cell, corner)
    exact_corner(cell.given, cell.digits, cell.solved)
    x, y, z = cell.solved[0], cell.solved[1], cell.solved[2]
    _put(cell, corner, (x, y, z), 1.0)
    cell.condition[corner] = _REFINED


@routine
def _side(tree: Tree, cell: Cell, corner: int, n: Triple, d: float) -> int:
    """Of a corner that is close to the new face, as for `exact_side`."""
    keep_small()
    for face in cell.faces_at[corner]:
        old, new = cell.beyond[face], cell.beyond[cell.numbers[FACES]]
        if old[0] == new[0] and old[1] == new[1] and old[2] == new[2] and old[3] == new[3]:
            return _SAME_FACE
    if cell.condition[corner] == _ROUGH:
        _refine(tree, cell, corner)
    x, y, z = column(cell.corners, 0, corner)
    x, y, z, size = n[0] * x, n[1] * y, n[2] * z, abs(n[0]) + abs(n[1]) + abs(n[2])
    if abs(x + y + z - d) > _ROUNDING * (abs(x) + abs(y) + abs(z) + d) + _UNDERFLOW * (1 + size):
        return 1 if x + y + z > d else -1
    _spell_out(tree, cell, corner)
    return int(exact_side(cell.given, cell.digits))


@inline
def _put(cell: Cell, corner: int, at: Triple, amplified: float) -> None:
    for axis in range(3):
        cell.corners[axis, unsigned(corner)] = at[axis]
    size = max(abs(at[0]), abs(at[1]), abs(at[2]))
    cell.corners[DOUBT, unsigned(corner)] = _ROUNDING * amplified * size + _UNDERFLOW
    cell.condition[unsigned(corner)] = _ROUGH


@inline
def _normal(cell: Cell, face: int) -> Triple:
    return cell.planes[face, 0], cell.planes[face, 1], cell.planes[face, 2]


@inline
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _locate(cell: Cell, corner: int) -> bool:
    """Put a corner where its faces meet. Returns False if that needs exact arithmetic."""
    a, b, c = cell.faces_at[corner, 0], cell.faces_at[corner, 1], cell.faces_at[corner, 2]
    na, nb, nc = _normal(cell, a), _normal(cell, b), _normal(cell, c)
    u, v, w = cross(nb, nc), cross(nc, na), cross(na, nb)
    d, determinant = (cell.planes[a, 3], cell.planes[b, 3], cell.planes[c, 3]), dot(na, u)
    scale = 1 / max(determinant, _FLAT)
    x, y, z = dot(d, (u[0], v[0], w[0])), dot(d, (u[1], v[1], w[1])), dot(d, (u[2], v[2], w[2]))
    _put(cell, corner, (x * scale, y * scale, z * scale), scale)
    return determinant > _FLAT


@routine
def begin(tree: Tree, cell: Cell, place: int) -> None:
    """The box between the walls, or along a periodic axis between the point's own images."""
    for corner in range(
        8, cell.numbers[CORNERS] + 8 if cell.numbers[FACES] else len(cell.free) + 8
    ):
        cell.corners[0, unsigned(corner)] = np.nan
    numbers = cell.numbers
    numbers[PLACE], numbers[CORNERS], numbers[FACES], numbers[_FREE] = place, 8, 6, 0
    for face in range(6):
        axis, outward = face // 2, 2 * (face % 2) - 1
        for n in range(3):
            cell.planes[face, n] = cell.beyond[face, 1 + n] = outward * (n == axis)
        to_wall = outward * (cell.walls[axis, face % 2] - tree.points[axis, place])
        cell.planes[face, 3] = 0.5 * tree.sides[axis] if tree.sides[axis] else to_wall
        cell.beyond[face, 0] = place if tree.sides[axis] else WALL
    for corner in range(8):
        is_mirrored = (0b01101001 >> corner) & 1  # it has an odd number of low faces
        for n in range(3):
            axis = (3 - n) % 3 if is_mirrored else n
            cell.faces_at[corner, n] = 2 * axis + (corner >> axis & 1)
            cell.beside[corner, (n + 1) % 3] = corner ^ (1 << axis)
        _locate(cell, unsigned(corner))


@inline
def furthest(cell: Cell) -> float:
    """The square of the largest distance of a corner, but for rounding."""
    most = join(splat(0.0), splat(0.0))
    for first in range(0, cell.numbers[CORNERS], 8):
        most = maximum(squared(three_eights(cell.corners, 0, first)), most)
    low, high = halves(most)
    return float(greatest(maximum(low, high)))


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
def _close_up(tree: Tree, cell: Cell, gone: int) -> None:
    """Give the new face a corner on each edge that leads from a kept corner to a listed one."""
    face, made, free, corners = (
        cell.numbers[FACES],
        gone,
        cell.numbers[_FREE],
        cell.numbers[CORNERS],
    )
    for n in range(unsigned(gone)):  # lists those edges, with no branch
        old = cell.listed[n]
        for edge in range(3):
            cell.listed[unsigned(made)] = 4 * signed(old) + edge
            made += cell.condition[cell.beside[old, edge]] != _CUT_OFF
    for n in range(unsigned(gone), unsigned(made)):
        old, edge = cell.listed[n] >> unsigned(2), cell.listed[n] & unsigned(3)
        kept, left = cell.beside[old, edge], cell.faces_at[old, edge]
        new = unsigned(either(free > 0, signed(cell.free[unsigned(max(free - 1, 0))]), corners))
        free, corners = max(free - 1, 0), corners + (free == 0)
        cell.faces_at[new, 0], cell.faces_at[new, 2] = left, face
        cell.faces_at[new, 1] = cell.faces_at[old, _FOLLOWING[edge]]
        back = (cell.beside[kept, 1] == old) + 2 * (cell.beside[kept, 2] == old)
        cell.beside[new, 0], cell.beside[kept, unsigned(back)] = kept, new
        cell.new_corner[left], cell.listed[n] = new, new
    for n in range(unsigned(gone), unsigned(made)):
        new = cell.listed[n]
        following = cell.new_corner[cell.faces_at[new, 1]]
        cell.beside[new, 1], cell.beside[following, 2] = following, new
        if not _locate(cell, new):
            _refine(tree, cell, signed(new))
    for n in range(unsigned(gone)):
        cell.corners[0, cell.listed[n]] = np.nan
        cell.free[unsigned(free) + n] = cell.listed[n]
    cell.numbers[FACES], cell.numbers[CORNERS], cell.numbers[_FREE] = face + 1, corners, free + gone


@inline
def cut(tree: Tree, cell: Cell, j: int, shift: Shift) -> bool:
    """Take off all that is nearer to an image of another point. Returns whether there was any."""
    i, face, close = cell.numbers[PLACE], unsigned(cell.numbers[FACES]), 0
    n = (
        _difference(tree, 0, i, j, shift[0]),
        _difference(tree, 1, i, j, shift[1]),
        _difference(tree, 2, i, j, shift[2]),
    )
    d, size = 0.5 * dot(n, n), abs(n[0]) + abs(n[1]) + abs(n[2])
    for first in range(0, cell.numbers[CORNERS], 8):
        x, y, z = three_eights(cell.corners, 0, first)
        most = fma(n[0], x, fma(n[1], y, fma(n[2], z, size * eight(cell.corners, DOUBT, first))))
        close = list_lanes(cell.listed, close, first, bits(most >= d - _UNDERFLOW))
    if not close or i == j:
        return False
    if size == 0 or cell.numbers[FACES] + 1 >= len(cell.planes):
        cell.numbers[TROUBLE] = NO_ROOM if size else COINCIDENT
        return False
    cell.beyond[face, 0] = j
    for axis in range(3):
        cell.beyond[face, 1 + axis], cell.planes[face, axis] = shift[axis], n[axis] / size
    cell.planes[face, 3] = 0.5 * dot(n, _normal(cell, face))
    gone, outside = 0, 0
    for slot in range(unsigned(close)):
        corner, side = cell.listed[slot], 1
        least = dot(n, column(cell.corners, 0, corner)) - size * cell.corners[DOUBT, corner]
        if least <= d + _UNDERFLOW:
            side = _side(tree, cell, signed(corner), n, d)
            if side == _SAME_FACE:
                return False
        cell.listed[unsigned(gone)] = corner
        gone, outside = gone + (side >= 0), outside + (side > 0)
    if outside:
        for slot in range(unsigned(gone)):
            cell.condition[cell.listed[slot]] = _CUT_OFF
        _close_up(tree, cell, gone)
    return outside > 0
