"""The forces in a Voronoi tissue, and its step. `triangles.py` has the notation."""

from typing import Any

from simcore.compiled.jit import Array, direct, inline, kernel, routine, signed, unsigned
from simcore.compiled.lane_helpers import total
from simcore.compiled.lanes import add_xy, fma, get_xy, load, splat, sqrt
from simcore.geometry.delaunay import enqueue, flip_round
from simcore.models.tissue.integrators import Dynamics, take_steps
from simcore.models.tissue.parts import (
    FINE,
    NEEDS_REBUILD,
    cell_velocities,
    clear,
    drive,
    find_stress,
    settle,
    unlike,
)
from simcore.models.voronoi_tissue.repair import repair
from simcore.models.voronoi_tissue.triangles import (
    VoronoiSheet,
    after_flips,
    corners_of,
    find_shapes,
    note_triangle,
    sides_of,
)

_DOUBT = 1e-6  # a sum of cotangents below this gets the exact test


@inline
def _sum_forces(sheet: VoronoiSheet, mixed: bool) -> None:
    """With the stresses held fixed, a triangle's energy is G = sum of w_k cot_k."""
    triangles, stress, force = sheet.triangles, sheet.cells.stress, sheet.bodies.force
    find_stress(sheet.cells)
    clear(force, 0)
    tension, interface = sheet.cells.tension, splat(0.0)
    for group in range(triangles.crosses.size):
        corners, at = corners_of(triangles, group), 12 * group
        (ax, ay, qa), (bx, by, qb), (cx, cy, qc), twice_area = sides_of(sheet, group, corners)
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
        ta, tb, tc = t1 + t2, t2 + t0, t0 + t1
        if mixed:
            a, b, c = unlike(sheet.cells, corners[0], corners[1], corners[2])
            ta, tb, tc = fma(tension, a, ta), fma(tension, b, tb), fma(tension, c, tc)
            interface += fma(a * la, ca, fma(b * lb, cb, c * lc * cc))
        line_a, line_b = 0.5 * ta * (over_ab * lb), 0.5 * tb * (over_ab * la)
        line_c = 0.5 * tc * (over_cx * twice_area)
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
    sheet.events.interface[0] = total(interface) / 2


@routine
def _find_forces(sheet: VoronoiSheet) -> None:
    """The loop is compiled twice, so that one type pays nothing for two."""
    if sheet.cells.mixed:
        _sum_forces(sheet, True)
    else:
        _sum_forces(sheet, False)


@settle.register(VoronoiSheet)
def _settle(tissue: VoronoiSheet, dynamics: Dynamics, key: int) -> int:
    """If every triangle is the right way out they tile the box, and flips can do the rest."""
    mesh, slot, cot = tissue.mesh, tissue.triangles.slot, tissue.triangles.cot
    flat_groups = find_shapes(tissue)
    if flat_groups and not repair(tissue, flat_groups):
        return NEEDS_REBUILD
    waiting, sound = 0, True
    for edge in range(unsigned(mesh.mark.size)):
        if cot[slot[unsigned(2 * edge)]] + cot[slot[unsigned(2 * edge + 1)]] < _DOUBT:
            waiting = enqueue(mesh, 2 * signed(edge), waiting)
    while waiting:
        waiting, flips = flip_round(mesh, tissue.bodies.position, waiting)
        sound &= after_flips(tissue, flips)
    if not sound and find_shapes(tissue):
        return NEEDS_REBUILD
    _find_forces(tissue)
    return FINE


@drive.register(VoronoiSheet)
def _drive(tissue: VoronoiSheet, i: int) -> Any:
    return load(tissue.cells.director, i)


@cell_velocities.register(VoronoiSheet)
def _cell_velocities(tissue: VoronoiSheet, out: Array) -> None:
    for c in range(tissue.cells.size):
        out[c] = tissue.bodies.velocity[c]


@direct
@kernel
def list_triangles(sheet: VoronoiSheet) -> None:
    """Fill the tables from the mesh and `triangles.first`."""
    for t in range(sheet.triangles.size):
        note_triangle(sheet, t, signed(sheet.triangles.first[t]))


@direct
@kernel
def measure_voronoi(sheet: VoronoiSheet) -> bool:
    """Shapes and forces for a valid triangulation. False if centres all but coincide."""
    flat_groups = find_shapes(sheet)
    _find_forces(sheet)
    return flat_groups == 0


@direct
@kernel
def advance_voronoi(
    sheet: VoronoiSheet, dynamics: Dynamics, key: int, start: int, steps: int, moved: bool
) -> tuple[int, int]:
    return take_steps(sheet, dynamics, key, start, steps, moved)
