"""Mending the triangles and shapes of a Voronoi tissue, where a move has inverted triangles."""

from simcore.compiled.jit import inline, keep_small, routine, signed
from simcore.geometry.mesh import turn_about_tail
from simcore.geometry.walking import Walk, hold_back, hold_back_more, note_flips, release, walk_on
from simcore.models.voronoi_tissue.triangles import (
    VoronoiSheet,
    after_flips,
    renew_angles,
    renew_shape,
    triangle_of,
)

_CROWD = 8  # with more than one centre in so many held back, a new triangulation is cheaper


@note_flips.register(VoronoiSheet)
def _note_flips(owner: VoronoiSheet, flips: int) -> bool:
    return after_flips(owner, flips)


@inline
def _renew_about(sheet: VoronoiSheet, c: int) -> bool:
    """The shapes of a cell and its neighbours. False if one of its triangles is flat."""
    e = first = signed(sheet.triangles.spoke[c])
    sound = True
    while True:
        sound &= renew_angles(sheet, triangle_of(sheet.triangles, e) >> 2)
        e = turn_about_tail(sheet.mesh, e)
        if e == first:
            break
    while True:
        for end in range(2 if e == first else 1):
            renew_shape(sheet, e ^ 1 ^ end)
        e = turn_about_tail(sheet.mesh, e)
        if e == first:
            return sound


@routine
def repair(sheet: VoronoiSheet, flat_groups: int) -> bool:
    """Leave every centre at its new position. True if the triangles and shapes are then right."""
    keep_small()
    triangles, bodies, held = sheet.triangles, sheet.bodies, 0
    walk = Walk(sheet.mesh, bodies.position, bodies.force, triangles.late, triangles.spoke)
    for index in range(flat_groups):
        group = signed(triangles.flat[index])
        for t in range(4 * group, min(4 * group + 4, triangles.size)):
            held = hold_back(walk, signed(triangles.first[t]), held)
    held, valid = hold_back_more(walk, held)
    valid &= held <= sheet.cells.size // _CROWD + _CROWD
    for index in range(held):
        c = signed(triangles.late[index])
        valid = valid and walk_on(sheet, walk, c) and _renew_about(sheet, c)
        release(walk, c)
    for index in range(flat_groups):  # a triangle can be flat without being inverted
        valid = valid and renew_angles(sheet, signed(triangles.flat[index]))
    return valid
