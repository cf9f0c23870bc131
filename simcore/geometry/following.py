"""Keeping a Delaunay triangulation while its points move, for as long as that pays.

After a move, `cross_edges` takes in the points that were wrapped round the box, `doubt_edges` tests
every edge in floats, and `mend` repairs what is in doubt. The choice between that and a new
triangulation rests on counts, never on a clock, so a run is the same on any machine.
"""

from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, keep_small, routine, signed, unsigned
from simcore.compiled.lanes import ALL, absolute, bits, load, maximum, pack, splat
from simcore.geometry.delaunay import enqueue, flip_round, note_lengths
from simcore.geometry.mesh import RIGHT, UP, Mesh, offset_of, turn_about_tail
from simcore.geometry.quads import judge_quads
from simcore.geometry.walking import (
    Walk,
    enqueue_about,
    hold_back,
    hold_back_more,
    new_spokes,
    note_flips,
    release,
    walk_on,
)

# Measured nanoseconds: what a point saves by not being triangulated anew, and what it costs to mend
# an edge that is in doubt, or one beside a triangle that may be inverted.
_SAVING, _DOUBTED, _TANGLED = 36, 60, 400
_RESERVE = 4  # steps whose savings may pay for a bad one


class Kept(NamedTuple):
    mesh: Mesh
    credit: Array  # one number, which is positive while the mesh is that of the present points
    leaving: Array  # per point: one of its half-edges
    doubt: Array  # per four edges: bit l if edge l may fail its test, and 4 + l if it is tangled
    late: Array  # these two are for `Walk`
    spoke: Array


def new_kept(mesh: Mesh) -> Kept:
    count = mesh.head.size // 6
    leaving, late = np.zeros((2, count), np.uint32)
    doubt = np.zeros(-(-3 * count // 4), np.uint8)
    return Kept(mesh, np.zeros(1, np.int64), leaving, doubt, late, new_spokes(count))


def lasting_arrays(kept: Kept) -> dict[str, Array]:
    """What carries over from one move to the next, while there is credit."""
    mesh = {name: getattr(kept.mesh, name) for name in ("head", "next", "shift", "mark")}
    return mesh | {"credit": kept.credit, "leaving": kept.leaving}


@note_flips.register(Kept)
def _note_flips(owner: Kept, flips: int) -> bool:
    """Two points have lost an edge. The sides of its new triangles leave them."""
    mesh = owner.mesh
    for index in range(2 * flips):
        side = mesh.next[mesh.next[unsigned(2 * mesh.failed[index >> 1] + (index & 1))]]
        owner.leaving[mesh.head[unsigned(side ^ 1)]] = side
    return True


@routine
def cross_edges(kept: Kept, before: Array, after: Array) -> None:
    """Where a point was wrapped, shift its edges and its old position along with it."""
    mesh, (lx, ly) = kept.mesh, kept.mesh.box
    mesh.unusual[0], half = False, 0.5 * pack(lx, ly, lx, ly)
    if kept.credit[0] <= 0:
        for e in range(mesh.head.size):
            kept.leaving[mesh.head[unsigned(e ^ 1)]] = e
    for first in range(0, kept.leaving.size, 2):
        if bits(absolute(load(after, first) - load(before, first)) > half):
            for i in range(first, min(first + 2, kept.leaving.size)):
                jump = after[i] - before[i]
                lap = signed(np.rint(jump.real / lx)) * RIGHT + signed(np.rint(jump.imag / ly)) * UP
                before[i] += offset_of(lap, mesh.box, 0.0)
                e = start = signed(kept.leaving[i])
                while lap:
                    mesh.shift[e] += lap
                    mesh.shift[e ^ 1] -= lap
                    e = turn_about_tail(mesh, e)
                    if e == start:
                        break


@routine
def doubt_edges(kept: Kept, points: Array, begin: int, end: int) -> None:
    """Fill a span of `doubt`. Calls for different spans can run at the same time."""
    mesh, last, longest = kept.mesh, kept.mesh.mark.size - 1, splat(0.0)
    for group in range(begin, end):
        k = 4 * group
        edges = k, min(k + 1, last), min(k + 2, last), min(k + 3, last)
        passes, _, upright, squared = judge_quads(mesh, points, edges)
        kept.doubt[unsigned(group)] = (ALL & ~(passes & upright)) | (ALL & ~upright) << 4
        longest = maximum(longest, squared)
    for edge in range(unsigned(4 * begin), unsigned(min(4 * end, last + 1))):
        mesh.mark[edge] = 0
    note_lengths(mesh, longest)


@inline
def _pay(kept: Kept) -> bool:
    """Whether mending is cheaper than starting anew, over the last few steps."""
    doubted = tangled = 0
    for group in range(unsigned(kept.doubt.size)):
        doubts = kept.doubt[group]
        doubted += (doubts & 1) + (doubts >> 1 & 1) + (doubts >> 2 & 1) + (doubts >> 3 & 1)
        tangled += (doubts >> 4 & 1) + (doubts >> 5 & 1) + (doubts >> 6 & 1) + (doubts >> 7)
    saving = _SAVING * kept.leaving.size
    left = kept.credit[0] + saving - _DOUBTED * doubted - _TANGLED * tangled
    kept.credit[0] = max(min(left, _RESERVE * saving), 0)
    return left > 0


@routine
def _untangle(kept: Kept, walk: Walk) -> int:
    """Make every triangle counter-clockwise. Returns the length of the queue, or -1 if it fails."""
    keep_small()
    held, waiting = 0, 0
    for group in range(kept.doubt.size):
        tangled = kept.doubt[unsigned(group)] >> 4
        for e in range(8 * group, min(8 * group + 8, kept.mesh.head.size) if tangled else 0):
            if tangled >> (e >> 1 & 3) & 1:
                held = hold_back(walk, e, held)
    held, valid = hold_back_more(walk, held)
    for index in range(held):
        valid = valid and walk_on(kept, walk, signed(walk.late[index]))
        release(walk, walk.late[index])
    for index in range(held if valid else 0):
        waiting = enqueue_about(kept.mesh, signed(kept.leaving[walk.late[index]]), waiting)
    return waiting if valid else -1


@routine
def mend(kept: Kept, before: Array, after: Array) -> None:
    """Make the mesh that of the points `after`, or leave it with no credit. `before` is spoilt."""
    mesh, walk = kept.mesh, Walk(kept.mesh, after, before, kept.late, kept.spoke)
    waiting = _untangle(kept, walk) if _pay(kept) else -1
    if waiting < 0:
        kept.credit[0] = 0
        return
    for group in range(kept.doubt.size):
        doubted = signed(kept.doubt[unsigned(group)]) & ALL
        while doubted:
            lowest = doubted & -doubted
            edge = 4 * group + (lowest >> 1) - (lowest >> 3)
            waiting = enqueue(mesh, 2 * min(edge, mesh.mark.size - 1), waiting)
            doubted -= lowest
    while waiting:
        waiting, flips = flip_round(mesh, after, waiting)
        note_flips(kept, flips)
