"""Division and death in a Voronoi tissue: a centre is taken out, and put down beside another.

The triangulation is mended where that happens. Where that fails it is built afresh.
"""

from simcore.compiled.jit import Array, direct, inline, keep_small, kernel, routine, signed
from simcore.compiled.noise import subkey
from simcore.geometry.box import cross
from simcore.geometry.delaunay import flip_round
from simcore.geometry.mesh import edge_vector, flip, set_edge, set_triangle, turn_about_tail
from simcore.geometry.walking import enqueue_about
from simcore.models.tissue.turnover import (
    Round,
    any_cell,
    any_direction,
    any_other_cell,
    count_divisions,
    count_neighbours,
    round_key,
)
from simcore.models.voronoi_tissue.triangles import VoronoiSheet, note_triangle, triangle_of

#: From a mother's centre to her daughter's, and the least that this is cut to by a third centre.
SEPARATION, _CLOSEST = 0.2, 0.02
_THIN = 1e-9  # twice the area of a triangle that is surely the right way out


@routine
def _note(sheet: VoronoiSheet, t: int, e: int, spokes: Array) -> None:
    """Make triangle t the one on the left of a half-edge. `spokes` has one out of each cell."""
    keep_small()
    note_triangle(sheet, t, e)
    for _ in range(3):
        spokes[sheet.mesh.head[e ^ 1]], e = e, signed(sheet.mesh.next[e])


@inline
def _note_flip(sheet: VoronoiSheet, e: int, spokes: Array) -> None:
    for side in range(2):
        _note(sheet, triangle_of(sheet.triangles, e ^ side), e ^ side, spokes)


@inline
def _cut_down(sheet: VoronoiSheet, cell: int, spokes: Array, waiting: int) -> tuple[bool, int]:
    """Flip the edges of a centre away until three are left. Returns the length of the queue too."""
    mesh, points, e = sheet.mesh, sheet.bodies.position, signed(spokes[cell])
    waiting, count, passed = enqueue_about(mesh, e, waiting), count_neighbours(mesh, e), 0
    while passed < count:
        following, before = turn_about_tail(mesh, e), signed(mesh.next[e ^ 1])
        if mesh.head[e] == cell:  # in a tiny box it is its own neighbour
            return False, waiting
        left, middle = edge_vector(mesh, points, following), edge_vector(mesh, points, e)
        right = edge_vector(mesh, points, before)
        is_convex = cross(right, left) > _THIN and cross(middle - right, left - right) > _THIN
        if count > 3 and is_convex and cell not in (mesh.head[following], mesh.head[before]):
            flip(mesh, e)
            _note_flip(sheet, e, spokes)
            count, passed = count - 1, -1
        e, passed = following, passed + 1
    return count == 3, waiting


@inline
def _beside(sheet: VoronoiSheet, first: int, offset: complex) -> tuple[int, complex]:
    """The half-edge whose triangle holds a point near its tail, or -1, and that point's offset."""
    mesh, points, e = sheet.mesh, sheet.bodies.position, first
    while True:
        following = turn_about_tail(mesh, e)
        right, left = edge_vector(mesh, points, e), edge_vector(mesh, points, following)
        if cross(right, offset) > _THIN and cross(offset, left) > _THIN:
            offset *= min(1.0, 0.7 * cross(right, left) / cross(offset, left - right))
            is_inside = cross(left - right, offset - right) > _THIN and abs(offset) > _CLOSEST
            return e if is_inside else -1, offset
        e = following
        if e == first:
            return -1, offset


@inline
def _move_centre(
    sheet: VoronoiSheet, dying: int, mother: int, offset: complex, spokes: Array
) -> bool:
    """False if the triangulation is no longer of use."""
    mesh, triangles = sheet.mesh, sheet.triangles
    is_cut, waiting = _cut_down(sheet, dying, spokes, 0)
    if not is_cut:
        return False
    first = signed(spokes[dying])
    free = first, turn_about_tail(mesh, first), signed(mesh.next[first ^ 1])
    spare = triangle_of(triangles, free[1]), triangle_of(triangles, free[2])
    rim = signed(mesh.next[first])
    set_triangle(mesh, rim, signed(mesh.next[free[1]]), signed(mesh.next[free[2]]))
    _note(sheet, triangle_of(triangles, first), rim, spokes)
    e, offset = _beside(sheet, signed(spokes[mother]), offset)
    if e < 0:
        return False
    sheet.bodies.position[dying] = sheet.bodies.position[mother] + offset
    sides = e, signed(mesh.next[e]), signed(mesh.next[mesh.next[e]])
    places, shift = (triangle_of(triangles, e), spare[0], spare[1]), 0
    for k in range(3):
        set_edge(mesh, free[k], dying, mesh.head[sides[k] ^ 1], shift)
        set_triangle(mesh, free[k], sides[k], free[(k + 1) % 3] ^ 1)
        shift += mesh.shift[sides[k]]
    for k in range(3):
        _note(sheet, places[k], sides[k], spokes)
    waiting = enqueue_about(mesh, first, waiting)
    while waiting:
        waiting, flips = flip_round(mesh, sheet.bodies.position, waiting)
        for index in range(flips):
            _note_flip(sheet, 2 * signed(mesh.failed[index]), spokes)
    return True


@direct
@kernel
def divide_voronoi(
    sheet: VoronoiSheet, events: Round, key: int, step: int, spokes: Array
) -> tuple[int, bool]:
    """Returns the number of divisions, and whether the triangulation is still right."""
    key, position, is_sound = round_key(key, step), sheet.bodies.position, True
    count = count_divisions(events, key)
    for e in range(sheet.mesh.head.size if count else 0):
        spokes[sheet.mesh.head[e ^ 1]] = e
    for n in range(count):
        own = subkey(key, -1 - n)
        mother = any_cell(sheet.cells, own, 0)
        dying = any_other_cell(sheet.cells, own, 1, mother)
        offset = SEPARATION * any_direction(own, 2)
        is_sound = is_sound and _move_centre(sheet, dying, mother, offset, spokes)
        if not is_sound:
            position[dying] = position[mother] + offset
        events.mothers[n], events.daughters[n] = mother, dying
    if not is_sound:
        sheet.mesh.mark[:] = 0
    return count, is_sound
