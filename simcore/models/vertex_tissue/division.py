"""Division and death in a vertex tissue.

A cell dies by T1 swaps of its sides until it is a triangle, which then shrinks to one vertex. That
frees two vertices and three edges, with which another cell is cut through its centroid. An event
that would leave a cell that is no simple polygon is tried in another way, and then on other cells.
"""

from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, direct, inline, keep_small, kernel, routine, signed
from simcore.compiled.noise import subkey, uniform
from simcore.geometry.box import cross
from simcore.geometry.mesh import flip, nearest_image, set_edge, set_triangle, turn_about_tail
from simcore.models.tissue.turnover import (
    Round,
    any_cell,
    any_direction,
    any_other_cell,
    count_divisions,
    count_neighbours,
    round_key,
)
from simcore.models.vertex_tissue.mending import may_swap, note_flip
from simcore.models.vertex_tissue.tiling import (
    VertexSheet,
    find_crossing,
    fits_box,
    note_corners,
    note_ring,
    outline_shape,
    side_vector,
    trace,
)

_WAYS, _CELLS = 12, 50  # that are tried for one cell, and cells that are tried for one event
_MOST_SIDES = 64  # of a cell that can die
_SLIVER = 1e-3  # the least part of a side that a cut leaves


class Journal(NamedTuple):
    """The surroundings of a dying cell, so that its death can be undone."""

    half_edges: Array  # (3 for each side, 4): its number, head, next and vertex
    corners: Array  # for each side: where its far end was
    marks: Array  # (sides, 2): whether its edge was fresh, and its tension


def new_journal() -> Journal:
    half_edges = np.zeros((3 * _MOST_SIDES, 4), np.int64)
    return Journal(half_edges, np.zeros(_MOST_SIDES, complex), np.zeros((_MOST_SIDES, 2)))


@routine
def _note_ring(sheet: VertexSheet, c: int) -> None:
    keep_small()
    note_ring(sheet, c)


@routine
def _note_corners(sheet: VertexSheet, e: int) -> None:
    keep_small()
    note_corners(sheet, e)


@routine
def _centroid(sheet: VertexSheet, c: int) -> complex:
    """Seen from its anchor, or NaN unless the cell is a simple polygon that fits the box."""
    keep_small()
    count, outline = trace(sheet, c), sheet.mending.outline
    shape, centroid = outline_shape(outline, count)
    is_simple = shape.real > 1e-12 and find_crossing(outline, count)[0] < 0
    return centroid if is_simple and fits_box(sheet, count, centroid) else complex(np.nan)


@routine
def _note_all_round(sheet: VertexSheet, first: int) -> None:
    """Bring the tables up to date for the tail of a half-edge, and for its neighbours."""
    keep_small()
    mesh, e, count = sheet.mesh, first, count_neighbours(sheet.mesh, first)
    for _ in range(count):
        _note_corners(sheet, e)
        e = turn_about_tail(mesh, e)
    for _ in range(count):
        _note_ring(sheet, signed(mesh.head[e]))
        e = turn_about_tail(mesh, e)
    _note_ring(sheet, signed(mesh.head[first ^ 1]))


@inline
def _remember(sheet: VertexSheet, e: int, sides: int, journal: Journal) -> None:
    mesh, tiling = sheet.mesh, sheet.tiling
    for n in range(sides):
        journal.corners[n] = sheet.bodies.position[tiling.vertex[e]]
        journal.marks[n, 0], journal.marks[n, 1] = tiling.fresh[e >> 1], tiling.tension[e >> 1]
        for k in range(3):
            row = journal.half_edges[3 * n + k]
            row[0], row[1], row[2], row[3] = e, mesh.head[e], mesh.next[e], tiling.vertex[e]
            e = signed(mesh.next[e])
        e = turn_about_tail(mesh, e)


@routine
def _undo(sheet: VertexSheet, sides: int, journal: Journal) -> None:
    keep_small()
    mesh, tiling = sheet.mesh, sheet.tiling
    for n in range(3 * sides):
        row = journal.half_edges[n]
        mesh.head[row[0]], mesh.next[row[0]], tiling.vertex[row[0]] = row[1], row[2], row[3]
    for n in range(sides):
        e = journal.half_edges[3 * n, 0]
        sheet.bodies.position[tiling.vertex[e]] = journal.corners[n]
        tiling.fresh[e >> 1], tiling.tension[e >> 1] = journal.marks[n, 0], journal.marks[n, 1]
    _note_all_round(sheet, journal.half_edges[0, 0])


@inline
def _side_to_swap(sheet: VertexSheet, c: int, key: int, disorder: float) -> int:
    """The shortest that may swap, or -1. With some `disorder` it is more a matter of chance."""
    mesh, best, least = sheet.mesh, -1, np.inf
    e = signed(sheet.tiling.side[c])
    for n in range(signed(sheet.rings.length[c])):
        length = abs(side_vector(sheet, sheet.bodies.position, e)) + disorder * uniform(key, n)
        left, right = signed(mesh.head[mesh.next[e]]), signed(mesh.head[mesh.next[e ^ 1]])
        if length < least and may_swap(sheet, e, left, right):
            best, least = e, length
        e = turn_about_tail(mesh, e)
    return best


@inline
def _close_up(sheet: VertexSheet, c: int, centre: complex, key: int, way: int) -> int:
    """Take a cell out. Returns one of its last three sides, or -1 if that cannot be done."""
    mesh, tiling, position = sheet.mesh, sheet.tiling, sheet.bodies.position
    scale = 1.0 if way % 3 == 0 else 0.5 if way % 3 == 1 else 0.1  # of the new vertices' reach
    while sheet.rings.length[c] > 3:
        e = _side_to_swap(sheet, c, subkey(key, signed(sheet.rings.length[c])), float(way // 3))
        if e < 0:
            return -1
        inner, outer = tiling.vertex[e], tiling.vertex[e ^ 1]
        middle = nearest_image(mesh, position[outer] - centre) + 0.5 * side_vector(
            sheet, position, e
        )
        position[outer], position[inner] = centre + scale * middle, centre + scale / 2 * middle
        across = signed(mesh.head[e])
        flip(mesh, e)
        note_flip(sheet, e, (c, across, signed(mesh.head[e]), signed(mesh.head[e ^ 1])))
        tiling.fresh[e >> 1], tiling.tension[e >> 1] = 0, 0.0
    first = signed(tiling.side[c])
    three, middle = (first, turn_about_tail(mesh, first), signed(mesh.next[first ^ 1])), 0j
    for e in three:
        if sheet.rings.length[mesh.head[e]] <= 3:
            return -1
        middle += nearest_image(mesh, position[tiling.vertex[e]] - centre) / 3
    position[tiling.vertex[first]], rim = centre + scale * middle, signed(mesh.next[first])
    set_triangle(mesh, rim, signed(mesh.next[three[1]]), signed(mesh.next[three[2]]))
    _note_corners(sheet, rim)
    for e in three:
        _note_ring(sheet, signed(mesh.head[e]))
    return first


@inline
def _let_die(sheet: VertexSheet, c: int, key: int, journal: Journal) -> int:
    """`_close_up`, in a way that leaves the neighbours sound. Otherwise nothing is changed."""
    sides, centre = signed(sheet.rings.length[c]), sheet.tiling.anchor[c] + _centroid(sheet, c)
    if sides > _MOST_SIDES or np.isnan(centre.real):
        return -1
    _remember(sheet, signed(sheet.tiling.side[c]), sides, journal)
    for way in range(_WAYS):
        freed = _close_up(sheet, c, centre, subkey(key, way), way)
        for n in range(sides):
            if freed >= 0 and np.isnan(_centroid(sheet, journal.half_edges[3 * n, 1]).real):
                freed = -1
        if freed >= 0:
            return freed
        _undo(sheet, sides, journal)
    return -1


@inline
def _find_cut(sheet: VertexSheet, c: int, along: complex) -> tuple[int, int, complex, complex]:
    """The two sides that a line through the centroid crosses, and where, seen from the anchor.

    The first is -1 if the line does not cut the cell in two.
    """
    centroid, outline = _centroid(sheet, c), sheet.mending.outline
    e, one, other, start, end, crossings = signed(sheet.tiling.side[c]), -1, -1, 0j, 0j, 0
    for n in range(signed(sheet.rings.length[c])):
        before, after = cross(along, outline[n] - centroid), cross(along, outline[n + 1] - centroid)
        if (before > 0) != (after > 0):
            share, crossings = before / (before - after), crossings + 1
            point = outline[n] + share * (outline[n + 1] - outline[n])
            if _SLIVER < share < 1 - _SLIVER and after > 0:
                one, start = e, point
            elif _SLIVER < share < 1 - _SLIVER:
                other, end = e, point
        e = turn_about_tail(sheet.mesh, e)
    return one if crossings == 2 and other >= 0 else -1, other, start, end


@inline
def _cut(
    sheet: VertexSheet, cut: tuple[int, int, complex, complex], freed: int, free: int, last: int
) -> None:
    """The dead cell that the half-edges `freed`, `free` and `last` left gets one half of another.

    That half runs counter-clockwise from the first crossing of the `cut` to the second.
    """
    mesh, tiling, (one, other, start, end) = sheet.mesh, sheet.tiling, cut
    mother, daughter = signed(mesh.head[one ^ 1]), signed(mesh.head[freed ^ 1])
    at_start, at_end = tiling.vertex[free], tiling.vertex[last]
    e = turn_about_tail(mesh, one)
    while e != other:
        mesh.head[e ^ 1], e = daughter, turn_about_tail(mesh, e)
    set_edge(mesh, freed, mother, daughter, 0)
    for old, new, side in ((one, free, 0), (other, last, 1)):  # the daughter's part of each side
        set_edge(mesh, new, daughter, mesh.head[old], 0)
        following = signed(mesh.next[old ^ side])
        set_triangle(mesh, new ^ side, following, signed(mesh.next[following]))
        tiling.vertex[new ^ side] = tiling.vertex[old ^ side]
        tiling.fresh[new >> 1], tiling.tension[new >> 1] = 0, tiling.tension[old >> 1]
    tiling.fresh[freed >> 1], tiling.tension[freed >> 1] = 0, 0.0
    set_triangle(mesh, one, free ^ 1, freed ^ 1), set_triangle(mesh, freed, last, other ^ 1)
    for e in (one, free ^ 1, freed ^ 1):
        tiling.vertex[e] = at_start
    for e in (freed, last, other ^ 1):
        tiling.vertex[e] = at_end
    anchor = tiling.anchor[daughter] = tiling.anchor[mother]
    sheet.bodies.position[at_start], sheet.bodies.position[at_end] = anchor + start, anchor + end
    _note_all_round(sheet, free)


@inline
def _let_divide(sheet: VertexSheet, dead: int, freed: int, key: int) -> int:
    """Returns the mother, or -1 if no cell was found that can divide."""
    mesh = sheet.mesh
    # The dead cell's three sides still lead on to the sides of the vertex that took its place.
    free, last = signed(mesh.next[mesh.next[freed ^ 1] ^ 1]), signed(mesh.next[freed ^ 1])
    for attempt in range(_CELLS):
        mother = any_other_cell(sheet.cells, key, -1 - attempt, dead)
        for way in range(_WAYS):
            cut = _find_cut(sheet, mother, any_direction(key, attempt * _WAYS + way))
            if cut[0] >= 0:
                _cut(sheet, cut, freed, free, last)
                return mother
    return -1


@inline
def _centre_anchor(sheet: VertexSheet, c: int) -> None:
    centroid = _centroid(sheet, c)
    sheet.tiling.anchor[c] += 0j if np.isnan(centroid.real) else centroid


@direct
@kernel
def divide_vertex(sheet: VertexSheet, events: Round, key: int, step: int, journal: Journal) -> int:
    """Returns the number of divisions. One that cannot be made counts as a held move."""
    key, done = round_key(key, step), 0
    wanted = count_divisions(events, key)
    for n in range(wanted):
        own, dying, freed, sides = subkey(key, -1 - n), 0, -1, 0
        for attempt in range(_CELLS):
            dying = any_cell(sheet.cells, own, attempt)
            sides = signed(sheet.rings.length[dying])
            freed = _let_die(sheet, dying, subkey(own, -2 - attempt), journal)
            if freed >= 0:
                break
        mother = _let_divide(sheet, dying, freed, subkey(own, -1)) if freed >= 0 else -1
        if mother >= 0:
            for side in range(sides):
                _centre_anchor(sheet, journal.half_edges[3 * side, 1])
            _centre_anchor(sheet, mother), _centre_anchor(sheet, dying)
            events.mothers[done], events.daughters[done], done = mother, dying, done + 1
        elif freed >= 0:
            _undo(sheet, sides, journal)
    sheet.events.held[0] += wanted - done
    return done
