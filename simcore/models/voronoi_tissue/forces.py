"""The forces in a Voronoi tissue. `triangles.py` has the notation."""

from simcore.compiled.jit import direct, floats, inline, kernel, routine, unsigned
from simcore.compiled.lane_helpers import four, load_four, total
from simcore.compiled.lanes import Lanes, add_xy, fma, get_xy, load, pack, splat, store
from simcore.models.tissue.chunks import cells_of
from simcore.models.tissue.parts import clear, find_stresses, unlike
from simcore.models.voronoi_tissue.triangles import (
    Sides,
    Three,
    VoronoiSheet,
    corners_of,
    sides_of,
    squares_of,
)


@inline
def find_stress(sheet: VoronoiSheet, chunk: int) -> None:
    """Ready a chunk of the cells for `add_forces`, which wants dE/da / 8 and dE/dp / 2."""
    cells, (begin, end) = sheet.cells, cells_of(sheet.chunks, chunk)
    find_stresses(cells, begin, end)
    for c in range(begin, end, 2):
        store(cells.stress, c, pack(0.125, 0.5, 0.125, 0.5) * load(cells.stress, c))
        store(sheet.bodies.force, c, splat(0.0))
    if end == cells.size:
        clear(sheet.bodies.force, end, sheet.bodies.force.size)


@inline
def _slopes(
    sheet: VoronoiSheet, group: int, sides: Sides, mixed: bool
) -> tuple[Three, Lanes, Lanes]:
    """With the stresses held fixed, a triangle's energy is G = sum of w_k cot_k.

    Returns twice dG / dq_k, -dG / dX, and twice the length that it gives to the interface.
    """
    triangles, stress = sheet.triangles, floats(sheet.cells.stress)
    corners, cot, slot = corners_of(triangles, group), triangles.cot, 12 * group
    (u0, t0), (u1, t1) = get_xy(stress, corners[0]), get_xy(stress, corners[1])
    (u2, t2), (qa, qb, qc, _) = get_xy(stress, corners[2]), squares_of(sides)
    over_a, over_b, over_c, over_x = load_four(triangles.inverse, 16 * group)
    ca, cb, cc = load(cot, slot), load(cot, slot + 4), load(cot, slot + 8)
    ua, ub, uc, ta, tb, tc = u1 + u2, u2 + u0, u0 + u1, t1 + t2, t2 + t0, t0 + t1
    tension, interface = sheet.cells.tension / 2, splat(0.0)
    if mixed:
        a, b, c = unlike(sheet.cells, corners[0], corners[1], corners[2])
        ta, tb, tc = fma(tension, a, ta), fma(tension, b, tb), fma(tension, c, tc)
        interface = fma(a * over_a, qa * ca, fma(b * over_b, qb * cb, c * over_c * (qc * cc)))
    # w_k = s_k q_k, and twice dw_k / dq_k is s_k + u_k.
    sa, sb, sc = fma(ta, over_a, ua), fma(tb, over_b, ub), fma(tc, over_c, uc)
    wa, wb, wc = sa * qa, sb * qb, sc * qc
    ga = fma(sa + ua, ca, (wb + wc - wa) * over_x)
    gb = fma(sb + ub, cb, (wc + wa - wb) * over_x)
    gc = fma(sc + uc, cc, (wa + wb - wc) * over_x)
    return (ga, gb, gc), fma(wa, ca, fma(wb, cb, wc * cc)) * over_x, interface


@inline
def _sum_forces(sheet: VoronoiSheet, groups: range, strays: bool, mixed: bool) -> float:
    triangles, force, interface = sheet.triangles, floats(sheet.bodies.force), splat(0.0)
    for group in groups:
        if triangles.strays[unsigned(group)] != strays:
            continue
        ax, ay, bx, by = sides = sides_of(sheet, group)
        (ga, gb, gc), gx, length = _slopes(sheet, group, sides, mixed)
        if mixed:
            interface += length
        cx, cy, slot = ax + bx, ay + by, 12 * group
        x0, y0 = -1.0 * fma(gc, cx, fma(gb, bx, gx * ay)), fma(gx, ax, -1.0 * fma(gc, cy, gb * by))
        x1, y1 = fma(ga, ax, fma(gc, cx, -1.0 * (gx * by))), fma(gx, bx, fma(ga, ay, gc * cy))
        add_xy(force, four(triangles.corner, slot), x0, y0)
        add_xy(force, four(triangles.corner, slot + 4), x1, y1)
        add_xy(force, four(triangles.corner, slot + 8), -1.0 * (x0 + x1), -1.0 * (y0 + y1))
    return total(interface) / 2


@routine
def add_forces(sheet: VoronoiSheet, begin: int, end: int, strays: bool) -> float:
    """Of those groups in a span that stray, or of those that do not. Returns their interface."""
    if sheet.cells.mixed:  # compiled twice, so that one type pays nothing for two
        return _sum_forces(sheet, range(begin, end), strays, True)
    return _sum_forces(sheet, range(begin, end), strays, False)


@direct
@kernel
def shear_stress(sheet: VoronoiSheet) -> float:
    """dE / d(strain) over the area. A shear keeps X, and changes each q_k by 2 x_k y_k."""
    result = splat(0.0)
    for group in range(sheet.triangles.crosses.size):
        ax, ay, bx, by = sides = sides_of(sheet, group)
        ga, gb, gc = _slopes(sheet, group, sides, True)[0]
        result += ga * ax * ay + gb * bx * by + gc * (ax + bx) * (ay + by)
    return total(result) / sheet.cells.size
