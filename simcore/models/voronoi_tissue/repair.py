"""Mending a kept triangulation in which a move has turned triangles inside out.

Flips need a valid triangulation, and the one before the move was valid. So the corners of each
inverted triangle go back to where they were. Then they walk to their new places one by one, in
strides that invert nothing, with flips in between. A triangle that is about to go flat fails the
empty-circumcircle test, so the way always opens, unless two centres meet.

The work is local. A new triangulation at each such event would cost a large tissue N^2 a step.
"""

from simcore.compiled.jit import inline, keep_small, routine, signed
from simcore.geometry.delaunay import enqueue, flip_round
from simcore.geometry.mesh import turn_about_tail
from simcore.geometry.predicates import orientation
from simcore.models.voronoi_tissue.triangles import (
    VoronoiSheet,
    after_flips,
    renew_angles,
    renew_shape,
    triangle_of,
)

_STRIDES = 200  # tries that one centre gets
_CROWD = 8  # with more than one centre in so many held back, a new triangulation is cheaper


@routine
def _is_upright(sheet: VoronoiSheet, e: int) -> bool:
    """Whether the triangle on the left of a half-edge runs counter-clockwise."""
    keep_small()
    mesh, points, following = sheet.mesh, sheet.bodies.position, sheet.mesh.next[e]
    a, b, c = points[mesh.head[e ^ 1]], points[mesh.head[e]], points[mesh.head[following]]
    return orientation(mesh, a, b, mesh.shift[e], c, mesh.shift[e] + mesh.shift[following]) > 0


@routine
def _hold_back(sheet: VoronoiSheet, e: int, held: int) -> int:
    """If a triangle is inverted, its corners trade their new positions for their old ones."""
    keep_small()
    position, other, spoke = sheet.bodies.position, sheet.bodies.force, sheet.triangles.spoke
    for _ in range(0 if _is_upright(sheet, e) else 3):
        c = sheet.mesh.head[e ^ 1]
        if spoke[c] < 0:
            position[c], other[c] = other[c], position[c]
            spoke[c], sheet.triangles.late[held] = e, c
            held += 1
        e = signed(sheet.mesh.next[e])
    return held


@inline
def _all_upright_about(sheet: VoronoiSheet, c: int) -> bool:
    e = first = signed(sheet.triangles.spoke[c])
    while _is_upright(sheet, e):
        e = turn_about_tail(sheet.mesh, e)
        if e == first:
            return True
    return False


@inline
def _flip_about(sheet: VoronoiSheet, c: int) -> bool:
    """Make the triangles round a centre pass the empty-circumcircle test. False if one is flat."""
    mesh, spoke, waiting, sound = sheet.mesh, sheet.triangles.spoke, 0, True
    e = first = signed(spoke[c])
    while not waiting or e != first:
        waiting = enqueue(mesh, signed(mesh.next[e]), enqueue(mesh, e, waiting))
        e = turn_about_tail(mesh, e)
    while waiting:
        waiting, flips = flip_round(mesh, sheet.bodies.position, waiting)
        sound &= after_flips(sheet, flips)
        for index in range(flips):
            e = 2 * signed(mesh.failed[index])
            for side in (signed(mesh.next[mesh.next[e]]), signed(mesh.next[mesh.next[e ^ 1]])):
                if spoke[mesh.head[side ^ 1]] >> 1 == e >> 1:  # its spoke has just turned away
                    spoke[mesh.head[side ^ 1]] = side
    return sound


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


@inline
def _walk(sheet: VoronoiSheet, c: int) -> bool:
    """Take a centre that was held back to its new position. False if it does not get there."""
    position, goal = sheet.bodies.position, sheet.bodies.force[c]
    stride, upright = 1.0, True
    for _ in range(_STRIDES):
        if upright and not _flip_about(sheet, c):
            break
        before = position[c]
        position[c] = goal if stride == 1.0 else before + stride * (goal - before)
        upright = _all_upright_about(sheet, c)
        if not upright:
            position[c], stride = before, stride / 2
        elif stride == 1.0:
            return _renew_about(sheet, c)
        else:
            stride *= 2
    return False


@routine
def repair(sheet: VoronoiSheet, flat_groups: int) -> bool:
    """Leave every centre at its new position. True if the triangles and shapes are then right."""
    keep_small()
    triangles, held, checked = sheet.triangles, 0, 0
    for index in range(flat_groups):
        group = signed(triangles.flat[index])
        for t in range(4 * group, min(4 * group + 4, triangles.size)):
            held = _hold_back(sheet, signed(triangles.first[t]), held)
    while checked < held:  # a centre that goes back can invert another of its triangles
        e = first = signed(triangles.spoke[triangles.late[checked]])
        while True:
            held, e = _hold_back(sheet, e, held), turn_about_tail(sheet.mesh, e)
            if e == first:
                break
        checked += 1
    valid = held <= sheet.cells.size // _CROWD + _CROWD
    for index in range(held):
        c = signed(triangles.late[index])
        valid = valid and _walk(sheet, c)
        sheet.bodies.position[c], triangles.spoke[c] = sheet.bodies.force[c], -1
    for index in range(flat_groups):  # a triangle can be flat without being inverted
        valid = valid and renew_angles(sheet, signed(triangles.flat[index]))
    return valid
