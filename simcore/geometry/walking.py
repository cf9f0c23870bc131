"""Mending a kept triangulation in which a move has turned triangles inside out.

Flips need a valid triangulation, and the one before the move was valid. So the corners of each
inverted triangle go back to where they were. Then they walk to their new places one by one, in
strides that invert nothing, with flips in between. A triangle that is about to go flat fails the
empty-circumcircle test, so the way always opens, unless two points meet.

The work is local. A new triangulation at each such event would cost a large system N^2 a step.
"""

from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, generic, inline, keep_small, routine, signed
from simcore.geometry.delaunay import enqueue, flip_round
from simcore.geometry.mesh import Mesh, turn_about_tail
from simcore.geometry.predicates import orientation

_STRIDES = 200  # tries that one point gets


class Walk(NamedTuple):
    mesh: Mesh
    position: Array
    other: Array  # where each point was before the move, or its goal if it is held back
    late: Array  # the points that are held back
    spoke: Array  # per point: a half-edge that leaves it if it is held back, and otherwise -1


def new_spokes(count: int) -> Array:
    return np.full(count, -1, np.int32)


@generic
def note_flips(owner: Any, flips: int) -> bool:
    """Tell the owner of a mesh of a `flip_round`. False if it cannot go on."""
    raise NotImplementedError


@inline
def _is_upright(walk: Walk, e: int) -> bool:
    """Whether the triangle on the left of a half-edge runs counter-clockwise."""
    mesh, points, following = walk.mesh, walk.position, walk.mesh.next[e]
    a, b, c = points[mesh.head[e ^ 1]], points[mesh.head[e]], points[mesh.head[following]]
    return orientation(mesh, a, b, mesh.shift[e], c, mesh.shift[e] + mesh.shift[following]) > 0


@inline
def hold_back(walk: Walk, e: int, held: int) -> int:
    """If a triangle is inverted, its corners trade their new positions for their old ones."""
    for _ in range(0 if _is_upright(walk, e) else 3):
        c = walk.mesh.head[e ^ 1]
        if walk.spoke[c] < 0:
            walk.position[c], walk.other[c] = walk.other[c], walk.position[c]
            walk.spoke[c], walk.late[held] = e, c
            held += 1
        e = signed(walk.mesh.next[e])
    return held


@routine
def hold_back_more(walk: Walk, held: int) -> tuple[int, bool]:
    """A point that goes back can invert another of its triangles. False if that does not end."""
    keep_small()
    checked, valid = 0, True
    while checked < held:
        e = first = signed(walk.spoke[walk.late[checked]])
        while True:
            held, e = hold_back(walk, e, held), turn_about_tail(walk.mesh, e)
            if e == first:
                break
        checked += 1
    for index in range(held):
        valid = valid and _all_upright_about(walk, signed(walk.late[index]))
    return held, valid


@inline
def _all_upright_about(walk: Walk, c: int) -> bool:
    e = first = signed(walk.spoke[c])
    while _is_upright(walk, e):
        e = turn_about_tail(walk.mesh, e)
        if e == first:
            return True
    return False


@inline
def enqueue_about(mesh: Mesh, first: int, waiting: int) -> int:
    """Queue the edges of all triangles round the tail of a half-edge."""
    e = first
    while True:
        waiting = enqueue(mesh, signed(mesh.next[e]), enqueue(mesh, e, waiting))
        e = turn_about_tail(mesh, e)
        if e == first:
            return waiting


@inline
def _flip_about(owner: Any, walk: Walk, c: int) -> bool:
    """Make the triangles round a point pass the empty-circumcircle test."""
    mesh, spoke, sound = walk.mesh, walk.spoke, True
    waiting = enqueue_about(mesh, signed(spoke[c]), 0)
    while waiting:
        waiting, flips = flip_round(mesh, walk.position, waiting)
        sound &= note_flips(owner, flips)
        for index in range(flips):
            e = 2 * signed(mesh.failed[index])
            for side in (signed(mesh.next[mesh.next[e]]), signed(mesh.next[mesh.next[e ^ 1]])):
                if spoke[mesh.head[side ^ 1]] >> 1 == e >> 1:  # its spoke has just turned away
                    spoke[mesh.head[side ^ 1]] = side
    return sound


@inline
def walk_on(owner: Any, walk: Walk, c: int) -> bool:
    """Take a point that was held back to its new position. False if it does not get there."""
    position, goal = walk.position, walk.other[c]
    stride, upright = 1.0, True
    for _ in range(_STRIDES):
        if upright and not _flip_about(owner, walk, c):
            break
        before = position[c]
        position[c] = goal if stride == 1.0 else before + stride * (goal - before)
        upright = _all_upright_about(walk, c)
        if not upright:
            position[c], stride = before, stride / 2
        elif stride == 1.0:
            return True
        else:
            stride *= 2
    return False


@inline
def release(walk: Walk, c: int) -> None:
    """Put a point that was held back at its new position, whether or not it has walked there."""
    walk.position[c], walk.spoke[c] = walk.other[c], -1
