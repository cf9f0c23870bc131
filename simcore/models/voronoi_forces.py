"""Shapes and forces of a Voronoi tissue, from the triangles of its Delaunay triangulation.

Side k of a triangle lies opposite corner k. With q_k its squared length and X twice the area, the
angle at corner k has cot_k = (q_k+1 + q_k+2 - q_k) / 2X. The triangle gives both ends of side k
the area q_k cot_k / 8 and the perimeter sqrt(q_k) cot_k / 2. An edge passes the empty-circumcircle
test exactly when its two cotangents have a positive sum.
"""

from typing import Any, NamedTuple

import numpy as np

from simcore._jit import Array, direct, inline, keep_small, kernel, routine, signed, unsigned
from simcore._lane_helpers import four
from simcore._lanes import ALL, Indices, Lanes, add_xy, bits, fma, get_xy, load, sqrt, store, where
from simcore.geometry.delaunay import enqueue, flip_round
from simcore.geometry.mesh import Mesh, flip, offset_of
from simcore.geometry.predicates import orientation
from simcore.models.integrators import Dynamics, take_steps
from simcore.models.tissue_parts import (
    FINE,
    NEEDS_REBUILD,
    Bodies,
    Cells,
    Events,
    cell_velocities,
    clear,
    drive,
    find_stress,
    settle,
)

_DOUBT = 1e-6  # a sum of cotangents below this gets the exact test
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
    return Triangles(2 * count, first, slot, corner, np.zeros(12 * groups), crosses, offset, flat)


@routine
def _set_triangle(sheet: VoronoiSheet, t: int, e: int) -> None:
    keep_small()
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
def _triangle_of(triangles: Triangles, e: int) -> int:
    slot = signed(triangles.slot[e])
    return slot // 12 * 4 + slot % 4


@inline
def _corners(triangles: Triangles, group: int) -> tuple[Indices, Indices, Indices]:
    corner, at = triangles.corner, 12 * group
    return four(corner, at), four(corner, at + 4), four(corner, at + 8)


@inline
def _sides(sheet: VoronoiSheet, group: int, corners: Any) -> tuple[Any, Any, Any, Lanes]:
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
def _add_shapes(sheet: VoronoiSheet, group: int, sign: float) -> bool:
    """Add a group's share to the shapes of its cells, or take it back. False if one is flat."""
    corners, cot, shape = _corners(sheet.triangles, group), sheet.triangles.cot, sheet.cells.shape
    (ax, ay, qa), (bx, by, qb), (cx, cy, qc), twice_area = _sides(sheet, group, corners)
    sound = twice_area > _FLAT * (qa + qb)
    scale = where(sound, -1.0 / twice_area, 0.0)
    ca, cb = fma(bx, cx, by * cy) * scale, fma(cx, ax, cy * ay) * scale
    cc = fma(ax, bx, ay * by) * scale
    store(cot, 12 * group, ca), store(cot, 12 * group + 4, cb), store(cot, 12 * group + 8, cc)
    aa, ab, ac = qa * ca, qb * cb, qc * cc
    pa, pb, pc = sqrt(qa) * ca, sqrt(qb) * cb, sqrt(qc) * cc
    add_xy(shape, corners[0], sign / 8 * (ab + ac), sign / 2 * (pb + pc))
    add_xy(shape, corners[1], sign / 8 * (ac + aa), sign / 2 * (pc + pa))
    add_xy(shape, corners[2], sign / 8 * (aa + ab), sign / 2 * (pa + pb))
    return bits(sound) == ALL


@routine
def _find_shapes(sheet: VoronoiSheet) -> int:
    """Returns the number of groups that it has listed as flat."""
    clear(sheet.cells.shape, 0)
    found = 0
    for group in range(sheet.triangles.crosses.size):
        if not _add_shapes(sheet, group, 1.0):
            sheet.triangles.flat[found] = group
            found += 1
    return found


@routine
def _find_forces(sheet: VoronoiSheet) -> None:
    """With the stresses held fixed, a triangle's energy is G = sum of w_k cot_k."""
    triangles, stress, force = sheet.triangles, sheet.cells.stress, sheet.bodies.force
    find_stress(sheet.cells)
    clear(force, 0)
    for group in range(triangles.crosses.size):
        corners, at = _corners(triangles, group), 12 * group
        (ax, ay, qa), (bx, by, qb), (cx, cy, qc), twice_area = _sides(sheet, group, corners)
        (u0, t0), (u1, t1) = get_xy(stress, corners[0]), get_xy(stress, corners[1])
        u2, t2 = get_xy(stress, corners[2])
        ca, cb, cc = (
            load(triangles.cot, at),
            load(triangles.cot, at + 4),
            load(triangles.cot, at + 8),
        )
        la, lb, lc = sqrt(qa), sqrt(qb), sqrt(qc)
        # One division gives 1 / X and the three inverse lengths.
        inverse = 1.0 / ((la * lb) * (lc * twice_area))
        over_ab, over_cx = inverse * (lc * twice_area), inverse * (la * lb)
        over_x = over_cx * lc
        # w_k = (area_k + line_k) q_k, and dw_k / dq_k = area_k + line_k / 2.
        area_a, area_b, area_c = 0.125 * (u1 + u2), 0.125 * (u2 + u0), 0.125 * (u0 + u1)
        line_a, line_b = 0.5 * (t1 + t2) * (over_ab * lb), 0.5 * (t2 + t0) * (over_ab * la)
        line_c = 0.5 * (t0 + t1) * (over_cx * twice_area)
        wa, wb, wc = (area_a + line_a) * qa, (area_b + line_b) * qb, (area_c + line_c) * qc
        # Twice dG / dq_k, and -dG / dX.
        ga = fma(fma(2.0, area_a, line_a), ca, (wb + wc - wa) * over_x)
        gb = fma(fma(2.0, area_b, line_b), cb, (wc + wa - wb) * over_x)
        gc = fma(fma(2.0, area_c, line_c), cc, (wa + wb - wc) * over_x)
        gx = fma(wa, ca, fma(wb, cb, wc * cc)) * over_x
        x0, y0 = gc * cx - fma(gb, bx, gx * ay), fma(gx, ax, gc * cy) - gb * by
        x1, y1 = ga * ax - fma(gc, cx, gx * by), fma(gx, bx, ga * ay) - gc * cy
        add_xy(force, corners[0], x0, y0)
        add_xy(force, corners[1], x1, y1)
        add_xy(force, corners[2], 0.0 - (x0 + x1), 0.0 - (y0 + y1))


@routine
def _turn(mesh: Mesh, points: Array, one: int, other: int) -> int:
    """The orientation of the path along two half-edges."""
    keep_small()
    a, b, c = points[mesh.head[one ^ 1]], points[mesh.head[one]], points[mesh.head[other]]
    return orientation(mesh, a, b, mesh.shift[one], c, mesh.shift[one] + mesh.shift[other])


@routine
def _after_flip(sheet: VoronoiSheet, e: int) -> None:
    """Bring the two triangles of a flipped edge up to date, and the shapes with them."""
    keep_small()
    left, right = _triangle_of(sheet.triangles, e), _triangle_of(sheet.triangles, e ^ 1)
    for t, side in ((left, e), (right, e ^ 1)):
        for sign in (-1.0, 1.0):
            _add_shapes(sheet, t >> 2, sign)
            if sign < 0:
                _set_triangle(sheet, t, side)
    sheet.events.swaps[0] += 1


@routine
def _turn_right_way_out(sheet: VoronoiSheet, flat_groups: int) -> None:
    """A centre that has crossed an edge leaves one triangle inverted. Flip that edge."""
    keep_small()
    mesh, points, triangles = sheet.mesh, sheet.bodies.position, sheet.triangles
    for index in range(flat_groups):
        group = signed(triangles.flat[index])
        for t in range(4 * group, min(4 * group + 4, triangles.size)):
            e = signed(triangles.first[t])
            for _ in range(3 if _turn(mesh, points, e, signed(mesh.next[e])) <= 0 else 0):
                bc, ad = signed(mesh.next[e]), signed(mesh.next[e ^ 1])
                ca, db = signed(mesh.next[bc]), signed(mesh.next[ad])
                if _turn(mesh, points, ca, ad) > 0 and _turn(mesh, points, db, bc) > 0:
                    flip(mesh, e)
                    _after_flip(sheet, e)
                    break
                e = bc


@settle.register(VoronoiSheet)
def _settle(tissue: VoronoiSheet, dynamics: Dynamics, key: int) -> int:
    """If every triangle is the right way out they tile the box, and flips can do the rest."""
    mesh, slot, cot = tissue.mesh, tissue.triangles.slot, tissue.triangles.cot
    flat_groups = _find_shapes(tissue)
    if flat_groups:
        _turn_right_way_out(tissue, flat_groups)
        if _find_shapes(tissue):
            return NEEDS_REBUILD
    waiting, sliver = 0, False
    for edge in range(unsigned(mesh.queued.size)):
        one, other = cot[slot[unsigned(2 * edge)]], cot[slot[unsigned(2 * edge + 1)]]
        if one + other < _DOUBT:
            waiting = enqueue(mesh, 2 * signed(edge), waiting)
            sliver |= min(one, other) < -1e3
    while waiting:
        waiting, flips = flip_round(mesh, tissue.bodies.position, waiting)
        for index in range(flips):
            _after_flip(tissue, 2 * signed(mesh.failed[index]))
    if sliver and _find_shapes(tissue):  # taking a sliver's huge share back has lost digits
        return NEEDS_REBUILD
    _find_forces(tissue)
    return FINE


@drive.register(VoronoiSheet)
def _drive(tissue: VoronoiSheet, i: int) -> Any:
    return get_xy(tissue.cells.director, i)


@cell_velocities.register(VoronoiSheet)
def _cell_velocities(tissue: VoronoiSheet, out: Array) -> None:
    for c in range(tissue.cells.size):
        out[c] = tissue.bodies.velocity[c]


@direct
@kernel
def list_triangles(sheet: VoronoiSheet) -> None:
    """Fill the tables from the mesh and `triangles.first`."""
    for t in range(sheet.triangles.size):
        _set_triangle(sheet, t, signed(sheet.triangles.first[t]))


@direct
@kernel
def measure_voronoi(sheet: VoronoiSheet) -> bool:
    """Shapes and forces for a valid triangulation. False if centres all but coincide."""
    flat_groups = _find_shapes(sheet)
    _find_forces(sheet)
    return flat_groups == 0


@direct
@kernel
def advance_voronoi(
    sheet: VoronoiSheet, dynamics: Dynamics, key: int, start: int, steps: int, moved: bool
) -> tuple[int, int]:
    return take_steps(sheet, dynamics, key, start, steps, moved)
