"""The shapes of Voronoi cells, from the triangles of their Delaunay triangulation.

Side k of a triangle lies opposite corner k. With q_k its squared length and X twice the area, the
angle at corner k has cot_k = (q_k+1 + q_k+2 - q_k) / 2X. The triangle gives both ends of side k
the area q_k cot_k / 8 and the perimeter sqrt(q_k) cot_k / 2. An edge passes the empty-circumcircle
test exactly when its two cotangents have a positive sum.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from simcore.compiled.jit import Array, floats, inline, keep_small, routine, signed, unsigned
from simcore.compiled.lane_helpers import four, load_four, store_four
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
from simcore.geometry.walking import new_spokes
from simcore.models.tissue.chunks import SCRATCH, Chunks, cells_of
from simcore.models.tissue.parts import Bodies, Cells, Events

_BLOCK = SCRATCH // 32  # groups for each loop in turn: short loops overlap better than a long one
_FLAT = 1e-13  # of X over the squared sides: a triangle flatter than this has no usable angles

#: The x and y of sides 0 and 1, counter-clockwise. Their sum is side 2, clockwise.
Sides: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
Three: TypeAlias = tuple[Lanes, Lanes, Lanes]


class Triangles(NamedTuple):
    """Triangles come in groups of four. Slot 12 g + 4 k + l is side k of triangle 4 g + l."""

    size: int
    first: Array  # per triangle: the half-edge of side 0
    slot: Array  # per half-edge
    corner: Array  # per slot: twice the index of the cell opposite
    cot: Array  # per slot
    inverse: Array  # per group: one over the lengths of the three sides, and 1 / X
    crosses: Array  # per group: some triangle lies across the edge of the box
    strays: Array  # per group: it has a corner that its chunk may not write to
    offset: Array  # per group: x and y of the box vectors on sides 0 and 1, without the tilt
    flat: Array  # the groups that hold a flat or inverted triangle
    late: Array  # the centres that a repair has held back
    spoke: Array  # per cell: a half-edge that leaves it if it is held back, and otherwise -1


class VoronoiSheet(NamedTuple):
    cells: Cells
    bodies: Bodies
    events: Events
    mesh: Mesh
    triangles: Triangles
    chunks: Chunks


def new_triangles(count: int) -> Triangles:
    """For `count` cells. Spare lanes of the last group are a right triangle on the dummy cell."""
    groups = -(-2 * count // 4)
    first, slot = np.zeros(2 * count, np.uint32), np.zeros(6 * count, np.uint32)
    corner, offset = np.full(12 * groups, 2 * count, np.uint32), np.zeros(16 * groups)
    offset[-16:] = np.repeat([1.0, 0.0, 0.0, 1.0], 4)
    (crosses, strays), flat = np.zeros((2, groups), np.uint8), np.zeros(groups, np.uint32)
    cot, late = padded(12 * groups), np.zeros(count, np.uint32)
    tables = first, slot, corner, cot, padded(16 * groups), crosses, strays, offset
    return Triangles(2 * count, *tables, flat, late, new_spokes(count))


@inline
def groups_of(chunks: Chunks, chunk: int) -> tuple[int, int]:
    """There are two triangles to a cell, and they are sorted alike."""
    begin, end = cells_of(chunks, chunk)
    return begin // 2, (end + 1) // 2


@inline
def _strays(sheet: VoronoiSheet, group: int) -> bool:
    """A chunk may write to its own cells, and to the nearer halves of the two chunks beside it.

    So the even chunks can work at the same time, and then the odd ones.
    """
    chunks, count = sheet.chunks, sheet.cells.size
    chunk = min((2 * group + 15) * chunks.number // count, chunks.number - 1)
    chunk -= 2 * group < chunks.first[chunk]
    (begin, end), margin, far = cells_of(chunks, chunk), count // chunks.number // 2 - 16, False
    for slot in range(12 * group, 12 * group + 12):
        beyond = (signed(sheet.triangles.corner[slot] >> 1) - begin + margin) % count
        far |= beyond >= end - begin + 2 * margin
    return far


@inline
def note_triangle(sheet: VoronoiSheet, t: int, e: int) -> None:
    mesh, triangles = sheet.mesh, sheet.triangles
    group, lane = t >> 2, t & 3
    triangles.first[t] = e
    for k in range(3):
        slot, following = 12 * group + 4 * k + lane, signed(mesh.next[e])
        triangles.slot[e], triangles.corner[slot] = slot, 2 * mesh.head[following]
        if k < 2:
            offset, at = offset_of(mesh.shift[e], mesh.box, 0.0), 16 * group + 8 * k + lane
            triangles.offset[at], triangles.offset[at + 4] = offset.real, offset.imag
        e = following
    triangles.crosses[group] = 0
    for at in range(16 * group, 16 * group + 16):
        triangles.crosses[group] |= triangles.offset[at] != 0.0
    triangles.strays[group] = sheet.chunks.number > 1 and _strays(sheet, group)


@inline
def triangle_of(triangles: Triangles, e: int) -> int:
    slot = signed(triangles.slot[e])
    return slot // 12 * 4 + slot % 4


@inline
def corners_of(triangles: Triangles, group: int) -> tuple[Indices, Indices, Indices]:
    corner, at = triangles.corner, 12 * group
    return four(corner, at), four(corner, at + 4), four(corner, at + 8)


@inline
def sides_of(sheet: VoronoiSheet, group: int) -> Sides:
    position, offset, at = floats(sheet.bodies.position), sheet.triangles.offset, 16 * group
    corners = corners_of(sheet.triangles, group)
    (x0, y0), (x1, y1) = get_xy(position, corners[0]), get_xy(position, corners[1])
    x2, y2 = get_xy(position, corners[2])
    ax, ay, bx, by = x2 - x1, y2 - y1, x0 - x2, y0 - y2
    if sheet.triangles.crosses[unsigned(group)]:
        slope = sheet.mesh.tilt[0] * (1 / sheet.mesh.box[1])
        a_right, a_up, b_right, b_up = load_four(offset, at)
        ax, ay = ax + fma(slope, a_up, a_right), ay + a_up
        bx, by = bx + fma(slope, b_up, b_right), by + b_up
    return ax, ay, bx, by


@inline
def squares_of(sides: Sides) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The q of the three sides, and X."""
    ax, ay, bx, by = sides
    cx, cy = ax + bx, ay + by
    return fma(ax, ax, ay * ay), fma(bx, bx, by * by), fma(cx, cx, cy * cy), ax * by - ay * bx


@inline
def _find_angles(
    sheet: VoronoiSheet, group: int, sides: Sides, lengths: Three
) -> tuple[Three, bool]:
    """Store a group's inverses, and its cotangents. Returns those, and whether none is flat."""
    (ax, ay, bx, by), (qa, qb, qc, twice_area), (la, lb, lc) = sides, squares_of(sides), lengths
    sound, cot = twice_area > _FLAT * (qa + qb), sheet.triangles.cot
    # One division serves four, and waits for no root.
    inverse = where(sound, 1.0 / ((qa * qb) * (qc * twice_area)), 0.0)
    over_ab, over_cx = inverse * (qc * twice_area), inverse * (qa * qb)
    scale, cx, cy = over_cx * qc, ax + bx, ay + by
    inverses = over_ab * qb * la, over_ab * qa * lb, over_cx * twice_area * lc, scale
    store_four(sheet.triangles.inverse, 16 * group, inverses)
    ca, cb = fma(bx, cx, by * cy) * scale, fma(cx, ax, cy * ay) * scale
    cc = -1.0 * fma(ax, bx, ay * by) * scale
    store(cot, 12 * group, ca), store(cot, 12 * group + 4, cb), store(cot, 12 * group + 8, cc)
    return (ca, cb, cc), bits(sound) == ALL


@inline
def _lengths_of(sides: Sides) -> Three:
    qa, qb, qc, _ = squares_of(sides)
    return sqrt(qa), sqrt(qb), sqrt(qc)


@routine
def add_shapes(sheet: VoronoiSheet, begin: int, end: int, chunk: int, strays: bool) -> int:
    """Of those groups in a span that stray, or of those that do not.

    Returns how many it has listed as flat, from `flat[begin]` on. Strays are not listed again.
    """
    shape, work, doubt_count = floats(sheet.cells.shape), sheet.chunks.scratch, 0
    for first in range(begin, end, _BLOCK):
        groups, at = range(first, min(first + _BLOCK, end)), SCRATCH * chunk - 32 * first
        for group in groups:
            sides, here = sides_of(sheet, group), at + 32 * group
            (qa, qb, qc, _), (la, lb, lc) = squares_of(sides), _lengths_of(sides)
            (ca, cb, cc), sound = _find_angles(sheet, group, sides, (la, lb, lc))
            store_four(work, here, (qa * ca, qb * cb, qc * cc, la * ca))
            store(work, here + 16, lb * cb), store(work, here + 20, lc * cc)
            if not (sound or strays):
                sheet.triangles.flat[begin + doubt_count] = group
                doubt_count += 1
        for group in groups:
            if sheet.triangles.strays[unsigned(group)] == strays:
                corner, slot, here = sheet.triangles.corner, 12 * group, at + 32 * group
                aa, ab, ac, pa = load_four(work, here)
                pb, pc = load(work, here + 16), load(work, here + 20)
                add_xy(shape, four(corner, slot), 0.125 * (ab + ac), 0.5 * (pb + pc))
                add_xy(shape, four(corner, slot + 4), 0.125 * (ac + aa), 0.5 * (pc + pa))
                add_xy(shape, four(corner, slot + 8), 0.125 * (aa + ab), 0.5 * (pa + pb))
    return doubt_count


@inline
def renew_angles(sheet: VoronoiSheet, group: int) -> bool:
    """False if a triangle of the group is flat."""
    sides = sides_of(sheet, group)
    return _find_angles(sheet, group, sides, _lengths_of(sides))[1]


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
