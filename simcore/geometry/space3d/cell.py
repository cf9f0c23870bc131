"""One Voronoi cell, which begins as a box. `cutting.py` cuts it down by one face after another.

Each corner knows its three faces and its three neighbours, as in Ray, Sokolov, Lefebvre and Lévy,
ACM Trans. Graph. 37, 265 (2018).
"""

from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, keep_small, routine, signed, unsigned
from simcore.compiled.lane_helpers import greatest
from simcore.compiled.lanes import (
    Lanes,
    halves,
    join,
    lane,
    load,
    maximum,
    pack,
    padded,
    padded_array,
    splat,
    store,
)
from simcore.geometry.space3d import exact
from simcore.geometry.space3d.exact import exact_corner, new_digits
from simcore.geometry.space3d.tree import Tree, Triple, squared, three_eights

WALL = -1  # as the place of the point beyond a face
#: The places in `Cell.numbers`: the cell's own point, the most corners that it has had, its faces,
#: its present corners, and what went wrong.
PLACE, MOST_CORNERS, FACES, IN_USE, TROUBLE = range(5)
NO_ROOM, COINCIDENT = 1, 2
DOUBT = 3  # the row of `Cell.corners` that bounds the error of each coordinate
ROUNDING, UNDERFLOW = 2.0**-44, 1e-290
_FLAT = 1e-4  # a determinant of three normals below which floats lose too many digits
#: A plane takes eight numbers. Its normal is repeated, as x, y, z, x, y, z, x, so that one load
#: gives it in any cyclic order. The last is its d.
_PLANE, _OFFSET = 8, 7


def _box() -> tuple[Array, Array]:
    """The faces at each corner of a box, and the reverse of each edge, as in `Cell`."""
    faces = [[x, 2 + y, 4 + z][:: 1 if (x + y + z) % 2 else -1] for x, y, z in np.ndindex(2, 2, 2)]
    sides = [[(at[n], at[(n + 1) % 3]) for n in range(3)] for at in faces]
    edge = {pair: 4 * corner + n for corner in range(8) for n, pair in enumerate(sides[corner])}
    return np.array(faces), np.array([[edge[b, a] for a, b in pairs] for pairs in sides])


_BOX_FACES, _BOX_REVERSE = _box()


class Cell(NamedTuple):
    """All is seen from the cell's own point. A corner that is free has NaN as its x.

    The edges that leave corner c are 4 c, 4 c + 1 and 4 c + 2, anticlockwise from outside. Edge e
    lies between `face_of[e]` and `face_of[e + 1]`, so a corner's first face is kept twice.
    """

    numbers: Array
    walls: Array  # for each axis that is not periodic, the low one and the high one
    corners: Array  # the rows are x, y, z and `DOUBT`
    excess: Array  # of each corner: negative if the present cut keeps it
    is_refined: Array  # of each corner
    face_of: Array
    reverse: Array  # of each edge: the same one, as it leaves its other end
    free: Array  # the corners that are free. Its first `IN_USE` entries mean nothing.
    listed: Array  # corners that a cut takes off
    rim: Array  # the edges that led to them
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
        padded(corners + 8),
        np.zeros(corners, np.uint8),
        np.zeros(4 * corners, np.uint32),
        np.zeros(4 * corners, np.uint32),
        np.zeros(corners, np.uint32),
        np.zeros(corners + 8, np.uint64),
        np.zeros(corners, np.uint32),
        padded(_PLANE * faces),
        np.zeros((faces, 4), np.int64),
        np.zeros(faces, np.uint32),
        np.zeros((4, 3, 5)),
        new_digits(),
        np.zeros(3),
    )


@inline
def is_corner(cell: Cell, corner: int) -> bool:
    return bool(cell.corners[0, unsigned(corner)] == cell.corners[0, unsigned(corner)])


@inline
def face_at(cell: Cell, corner: int, n: int) -> int:
    """One of the three faces of a corner."""
    return signed(cell.face_of[unsigned(4 * signed(corner) + n)])


@inline
def beside(cell: Cell, corner: int, n: int) -> int:
    """The other end of the edge between the faces n and n + 1 of a corner."""
    return signed(cell.reverse[unsigned(4 * signed(corner) + n)]) >> 2


@inline
def plane(cell: Cell, face: int) -> tuple[Triple, float]:
    at, planes = _PLANE * face, cell.planes
    return (planes[at], planes[at + 1], planes[at + 2]), planes[at + _OFFSET]


@inline
def set_plane(cell: Cell, face: int, n: Triple, d: float) -> None:
    store(cell.planes, _PLANE * face, pack(n[0], n[1], n[2], n[0]))
    store(cell.planes, _PLANE * face + 4, pack(n[1], n[2], n[0], d))


@routine
def spell_out(tree: Tree, cell: Cell, corner: int) -> None:
    """The faces of a corner, and then the new one, for exact arithmetic."""
    keep_small()
    for n in range(4):
        face = face_at(cell, corner, n) if n < 3 else cell.numbers[FACES]
        j = cell.beyond[face, 0]
        for axis in range(3):
            terms, shift = cell.given[n, axis], cell.beyond[face, 1 + axis]
            terms[exact.ORIGIN] = tree.points[axis, cell.numbers[PLACE]]
            terms[exact.POINT] = 0.0 if j == WALL else tree.points[axis, j]
            terms[exact.SHIFT] = shift * tree.sides[axis]
            terms[exact.OUTWARD] = shift if j == WALL else 0
            terms[exact.WALL] = cell.walls[axis, signed(shift > 0)] if j == WALL and shift else 0.0


@routine
def refine(tree: Tree, cell: Cell, corner: int) -> None:
    keep_small()
    spell_out(tree, cell, corner)
    exact_corner(cell.given, cell.digits, cell.solved)
    x, y, z = cell.solved[0], cell.solved[1], cell.solved[2]
    _put(cell, corner, (x, y, z), 1.0)
    cell.is_refined[corner] = True


@inline
def _put(cell: Cell, corner: int, at: Triple, amplified: float) -> None:
    for axis in range(3):
        cell.corners[axis, unsigned(corner)] = at[axis]
    size = max(abs(at[0]), abs(at[1]), abs(at[2]))
    cell.corners[DOUBT, unsigned(corner)] = ROUNDING * amplified * size + UNDERFLOW
    cell.is_refined[unsigned(corner)] = False


@inline
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross_normals(cell: Cell, a: int, b: int) -> Lanes:
    """Of two faces, in the first three lanes."""
    a, b, planes = _PLANE * a, _PLANE * b, cell.planes
    return load(planes, a + 1) * load(planes, b + 2) - load(planes, a + 2) * load(planes, b + 1)


@inline
def make_corner(cell: Cell, corner: int, a: int, b: int, c: int) -> bool:
    """Put a corner where three faces meet. Returns False if that needs exact arithmetic."""
    for n, face in enumerate((a, b, c, a)):
        cell.face_of[unsigned(4 * corner + n)] = face
    u, v, w = _cross_normals(cell, b, c), _cross_normals(cell, c, a), _cross_normals(cell, a, b)
    terms, d = load(cell.planes, _PLANE * a) * u, cell.planes[_OFFSET:]
    determinant = lane(terms, 0) + lane(terms, 1) + lane(terms, 2)
    at = d[unsigned(_PLANE * a)] * u + d[unsigned(_PLANE * b)] * v + d[unsigned(_PLANE * c)] * w
    scale = 1 / max(determinant, _FLAT)
    scaled = scale * at
    _put(cell, corner, (lane(scaled, 0), lane(scaled, 1), lane(scaled, 2)), scale)
    return bool(determinant > _FLAT)


@inline
def join_edges(cell: Cell, one: int, other: int) -> None:
    cell.reverse[unsigned(one)], cell.reverse[unsigned(other)] = other, one


@inline
def begin(tree: Tree, cell: Cell, place: int) -> None:
    """The box between the walls, or along a periodic axis between the point's own images."""
    numbers = cell.numbers
    for corner in range(unsigned(numbers[MOST_CORNERS] if numbers[FACES] else len(cell.free))):
        cell.corners[0, corner], cell.free[corner] = np.nan, corner
    numbers[PLACE], numbers[MOST_CORNERS], numbers[FACES], numbers[IN_USE] = place, 8, 6, 8
    for face in range(6):
        axis, outward = face // 2, 2 * (face % 2) - 1
        x, y, z = outward * (axis == 0), outward * (axis == 1), outward * (axis == 2)
        to_wall = outward * (cell.walls[axis, face % 2] - tree.points[axis, place])
        set_plane(cell, face, (x, y, z), 0.5 * tree.sides[axis] if tree.sides[axis] else to_wall)
        cell.beyond[face, 0] = place if tree.sides[axis] else WALL
        cell.beyond[face, 1], cell.beyond[face, 2], cell.beyond[face, 3] = x, y, z
    for corner in range(8):
        a, b, c = _BOX_FACES[corner, 0], _BOX_FACES[corner, 1], _BOX_FACES[corner, 2]
        make_corner(cell, corner, a, b, c)
        for n in range(3):
            cell.reverse[4 * corner + n] = _BOX_REVERSE[corner, n]


@inline
def furthest(cell: Cell) -> float:
    """The square of the largest distance of a corner, but for rounding."""
    most = join(splat(0.0), splat(0.0))
    for first in range(0, cell.numbers[MOST_CORNERS], 8):
        most = maximum(squared(three_eights(cell.corners, 0, first)), most)
    low, high = halves(most)
    return float(greatest(maximum(low, high)))
