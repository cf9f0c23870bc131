"""The shapes of Voronoi cells, from the triangles of their Delaunay triangulation.

Side k of a triangle lies opposite corner k. With q_k its squared length and X twice the area, the
angle at corner k has cot_k = (q_k+1 + q_k+2 - q_k) / 2X. The triangle gives both ends of side k
the area q_k cot_k / 8 and the perimeter sqrt(q_k) cot_k / 2. An edge passes the empty-circumcircle
test exactly when its two cotangents have a positive sum.
"""

from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, keep_small, routine, signed, unsigned
from simcore.compiled.lane_helpers import four
from simcore.compiled.lanes import (
    ALL,
    Indices,
    Lanes,
    add_xy,
    bits,
    fma,
    get_xy,
    load,
    padded,
    sqrt,
    store,
    where,
)
from simcore.geometry.box import dot
from simcore.geometry.mesh import Mesh, edge_vector, offset_of, turn_about_tail
from simcore.models.tissue.parts import Bodies, Cells, Events, clear

_FLAT = 1e-13  # of X over the squared sides: a triangle flatter than this has no usable angles


class Triangles(NamedTuple):
    """Triangles come in groups of four. Slot 12 g + 4 k + l is side k of triangle 4 g + l."""

    size: int
    first: Array  # per triangle: the half-edge of side 0
    slot: Array  # per half-edge
    corner: Array  # per slot: the cell opposite
    cot: Array  # per slot
    crosses: Array  # per group: some triangle lies across the edge of the box
    offset: Array  # per group: x and y of the box vectors on sides 0 and 1
    flat: Array  # the groups that hold a flat or inverted triangle
    late: Array  # the centres that a repair has held back
    spoke: Array  # per cell: a half-edge that leaves it if it is held back, and otherwise -1


class VoronoiSheet(NamedTuple):
    cells: Cells
    bodies: Bodies
    events: Events
    mesh: Mesh
    triangles: Triangles


def new_triangles(count: int) -> Triangles:
    """For `count` cells. Spare lanes of the last group are a right triangle on the dummy cell."""
    groups = -(-2 * count // 4)
    first, slot = np.zeros(2 * count, np.uint32), np.zeros(6 * count, np.uint32)
    corner, offset = np.full(12 * groups, count, np.uint32), np.zeros(16 * groups)
    offset[-16:] = np.repeat([1.0, 0.0, 0.0, 1.0], 4)
    crosses, flat = np.zeros(groups, np.uint8), np.zeros(groups, np.uint32)
    cot, late = padded(12 * groups), np.zeros(count, np.uint32)
    spoke = np.full(count, -1, np.int32)
    return Triangles(2 * count, first, slot, corner, cot, crosses, offset, flat, late, spoke)


@inline
def note_triangle(sheet: VoronoiSheet, t: int, e: int) -> None:
    mesh, triangles = sheet.mesh, sheet.triangles
    group, lane = t >> 2, t & 3
    triangles.first[t] = e
    for k in range(3):
        slot, following = 12 * group + 4 * k + lane, signed(mesh.next[e])
        triangles.slot[e], triangles.corner[slot] = slot, mesh.head[following]
        if k < 2:
            offset, at = offset_of(mesh.shift[e], mesh.box), 16 * group + 8 * k + lane
            triangles.offset[at], triangles.offset[at + 4] = offset.real, offset.imag
        e = following
    triangles.crosses[group] = 0
    for at in range(16 * group, 16 * group + 16):
        triangles.crosses[group] |= triangles.offset[at] != 0.0


@inline
def triangle_of(triangles: Triangles, e: int) -> int:
    slot = signed(triangles.slot[e])
    return slot // 12 * 4 + slot % 4


@inline
def corners_of(triangles: Triangles, group: int) -> tuple[Indices, Indices, Indices]:
    corner, at = triangles.corner, 12 * group
    return four(corner, at), four(corner, at + 4), four(corner, at + 8)


@inline
def sides_of(sheet: VoronoiSheet, group: int, corners: Any) -> tuple[Any, Any, Any, Lanes]:
    """Each side as (x, y, squared length), counter-clockwise, and twice the area."""
    position, offset, at = sheet.bodies.position, sheet.triangles.offset, 16 * group
    (x0, y0), (x1, y1) = get_xy(position, corners[0]), get_xy(position, corners[1])
    x2, y2 = get_xy(position, corners[2])
    ax, ay, bx, by = x2 - x1, y2 - y1, x0 - x2, y0 - y2
    if sheet.triangles.crosses[unsigned(group)]:
        ax, ay = ax + load(offset, at), ay + load(offset, at + 4)
        bx, by = bx + load(offset, at + 8), by + load(offset, at + 12)
    cx, cy = 0.0 - (ax + bx), 0.0 - (ay + by)
    a, b = (ax, ay, fma(ax, ax, ay * ay)), (bx, by, fma(bx, bx, by * by))
    return a, b, (cx, cy, fma(cx, cx, cy * cy)), ax * by - ay * bx


@inline
def _find_angles(sheet: VoronoiSheet, group: int, sides: Any) -> tuple[Lanes, Lanes, Lanes, bool]:
    """Store and return a group's cotangents. The last value is False if a triangle is flat."""
    (ax, ay, qa), (bx, by, qb), (cx, cy, _), twice_area = sides
    sound, cot = twice_area > _FLAT * (qa + qb), sheet.triangles.cot
    scale = where(sound, -1.0 / twice_area, 0.0)
    ca, cb = fma(bx, cx, by * cy) * scale, fma(cx, ax, cy * ay) * scale
    cc = fma(ax, bx, ay * by) * scale
    store(cot, 12 * group, ca), store(cot, 12 * group + 4, cb), store(cot, 12 * group + 8, cc)
    return ca, cb, cc, bits(sound) == ALL


@routine
def find_shapes(sheet: VoronoiSheet) -> int:
    """Returns the number of groups that it has listed as flat."""
    shape, found = sheet.cells.shape, 0
    clear(shape, 0)
    for group in range(sheet.triangles.crosses.size):
        corners = corners_of(sheet.triangles, group)
        sides = sides_of(sheet, group, corners)
        ca, cb, cc, sound = _find_angles(sheet, group, sides)
        qa, qb, qc = sides[0][2], sides[1][2], sides[2][2]
        aa, ab, ac = qa * ca, qb * cb, qc * cc
        pa, pb, pc = sqrt(qa) * ca, sqrt(qb) * cb, sqrt(qc) * cc
        add_xy(shape, corners[0], 0.125 * (ab + ac), 0.5 * (pb + pc))
        add_xy(shape, corners[1], 0.125 * (ac + aa), 0.5 * (pc + pa))
        add_xy(shape, corners[2], 0.125 * (aa + ab), 0.5 * (pa + pb))
        if not sound:
            sheet.triangles.flat[found] = group
            found += 1
    return found


@inline
def renew_angles(sheet: VoronoiSheet, group: int) -> bool:
    """False if a triangle of the group is flat."""
    return _find_angles(sheet, group, sides_of(sheet, group, corners_of(sheet.triangles, group)))[3]


@inline
def renew_shape(sheet: VoronoiSheet, first: int) -> None:
    """Sum the shape of the cell that a half-edge leaves, from the stored cotangents."""
    mesh, cot, slot = sheet.mesh, sheet.triangles.cot, sheet.triangles.slot
    e, area, perimeter = first, 0.0, 0.0
    while True:
        bond, both = edge_vector(mesh, sheet.bodies.position, e), cot[slot[e]] + cot[slot[e ^ 1]]
        area, perimeter = area + dot(bond, bond) * both, perimeter + np.sqrt(dot(bond, bond)) * both
        e = turn_about_tail(mesh, e)
        if e == first:
            break
    sheet.cells.shape[mesh.head[first ^ 1]] = complex(area / 8, perimeter / 2)


@routine
def after_flips(sheet: VoronoiSheet, flips: int) -> bool:
    """Bring tables and shapes up to date with a `flip_round`. False if a triangle is flat."""
    keep_small()
    mesh, sound = sheet.mesh, True
    for index in range(2 * flips):
        e = 2 * signed(mesh.failed[index >> 1]) + (index & 1)
        t = triangle_of(sheet.triangles, e)
        note_triangle(sheet, t, e)
        sound &= renew_angles(sheet, t >> 2)
    for index in range(4 * flips):  # the two ends of each edge, and the two cells beside it
        e = 2 * signed(mesh.failed[index >> 2]) + (index & 1)
        renew_shape(sheet, signed(mesh.next[mesh.next[e]]) if index & 2 else e)
    sheet.events.swaps[0] += flips
    return sound
