"""T1 swaps, and the rules that keep every cell of a vertex tissue a simple polygon.

After each move, in this order:

1. An edge that is shorter than `t1_length`, or has passed through zero, is set to that length.
2. A corner that has gone through a side of its own cell is pushed back out, as in a contact
   without friction. Where that does not help, the vertices go back to where they were.
3. Each edge of step 1 swaps, unless that would leave a cell with two sides, join two cells twice or
   make a cell cross itself. An edge that has just swapped turns back only if that lowers the
   energy, or with the Metropolis probability. Otherwise it stays at `t1_length`.

If every cell is a simple, counter-clockwise polygon, the cells cover the box exactly once.

A call that is not inlined copies every field of the sheet, so the common paths make few.
"""

import math

import numpy as np

from simcore.compiled.jit import inline, keep_small, prefetch, routine, signed
from simcore.compiled.noise import uniform
from simcore.geometry.box import cross, dot
from simcore.geometry.mesh import flip, nearest_image, set_edge, set_triangle, turn_about_tail
from simcore.models.tissue.integrators import FIRE, NVE, NVT, Dynamics
from simcore.models.tissue.parts import FINE, TANGLED, energy_of, find_stresses
from simcore.models.vertex_tissue.tiling import (
    USUAL,
    VertexSheet,
    find_crossing,
    fits_box,
    note_corners,
    note_ring,
    outline_shape,
    ring_slot,
    side_vector,
    trace,
)

_NEW_LENGTH, _GROWN = 1.25, 2.0  # in t1_length: of an edge after its swap, and when it is not fresh
_GAP, _PUSHES = 1e-4, 20  # left by a push, and the most pushes that a cell gets in a step
_PENDING, _TOUCHED = 0, 1
_CACHED = 16_384  # cells; a larger tiling does not stay in the cache from step to step


@inline
def _touch(sheet: VertexSheet, c: int) -> None:
    """Queue a cell for testing."""
    work = sheet.mending
    if work.mark[c] == 0:
        work.touched[work.length[_TOUCHED]] = c
        work.length[_TOUCHED] += 1
    if work.mark[c] != 2:
        work.pending[work.length[_PENDING]] = c
        work.length[_PENDING] += 1
    work.mark[c] = 2


@inline
def _touch_vertex(sheet: VertexSheet, v: int) -> None:
    for k in range(3):
        _touch(sheet, signed(sheet.tiling.corner[k, v] >> 1))


@inline
def _ends(sheet: VertexSheet, e: int) -> tuple[int, int]:
    return signed(sheet.tiling.vertex[e ^ 1]), signed(sheet.tiling.vertex[e])


@inline
def _place(sheet: VertexSheet, e: int, vector: complex) -> None:
    """Give an edge a new vector, about the same midpoint."""
    (v, w), position = _ends(sheet, e), sheet.bodies.position
    change = (vector - side_vector(sheet, position, e)) * 0.5
    position[v], position[w] = position[v] - change, position[w] + change


@inline
def _direction(sheet: VertexSheet, e: int, vector: complex) -> complex:
    """A unit vector along an edge. One of no length lies square to the line between its cells."""
    if dot(vector, vector) < 1e-24:
        anchor, head = sheet.tiling.anchor, sheet.mesh.head
        vector = 1j * nearest_image(sheet.mesh, anchor[head[e]] - anchor[head[e ^ 1]]) + 1e-30
    return vector * (1 / abs(vector))


@inline
def _hold_open(sheet: VertexSheet, e: int, elastic: bool) -> bool:
    """Step 1 for one edge. True if it wants to swap."""
    t1, velocity = sheet.tiling.t1_length, sheet.bodies.velocity
    now = side_vector(sheet, sheet.bodies.position, e)
    before = side_vector(sheet, sheet.bodies.force, e)  # which holds the old positions
    reversed_ = dot(now, before) <= 0.0
    if not reversed_ and dot(now, now) >= t1 * t1:
        return False
    along, (v, w) = _direction(sheet, e, before if reversed_ else now), _ends(sheet, e)
    _place(sheet, e, t1 * along)
    closing = min(dot(velocity[w] - velocity[v], along), 0.0) * (1.0 if elastic else 0.5)
    velocity[v], velocity[w] = velocity[v] + closing * along, velocity[w] - closing * along
    for end in (v, w):
        _touch_vertex(sheet, end)
    return True


@routine
def _take_back(sheet: VertexSheet, first: int, count: int, elastic: bool) -> int:
    """Undo the moves of some corners of the traced cell. Returns how many had moved."""
    keep_small()
    bodies, previous, undone = sheet.bodies, sheet.bodies.force, 0
    for n in range(first, first + count):
        v = signed(sheet.mending.outline_vertex[n])
        if bodies.position[v] != previous[v]:
            bodies.position[v] = previous[v]
            bodies.velocity[v] *= -1.0 if elastic else 0.0
            _touch_vertex(sheet, v)
            undone += 1
    return undone


@routine
def _push_apart(sheet: VertexSheet, m: int, n: int, elastic: bool) -> None:
    """Of two crossing sides of the traced cell, move the end that sticks out least back across."""
    keep_small()
    outline, vertex = sheet.mending.outline, sheet.mending.outline_vertex
    depth, tip, wall, along, normal = np.inf, m, n, 0.0, 0j
    for end, side in ((m, n), (m + 1, n), (n, m), (n + 1, m)):
        base = outline[side + 1] - outline[side]
        offset, length = outline[end] - outline[side], math.sqrt(dot(base, base))
        height = cross(base, offset) / length
        if abs(height) < depth:
            depth, tip, wall = abs(height), end, side
            along = min(max(dot(base, offset) / length**2, 0.0), 1.0)
            normal = base * (-1j * math.copysign(1 / length, height))
    position, velocity = sheet.bodies.position, sheet.bodies.velocity
    chunks = ((vertex[tip], 1.0), (vertex[wall], along - 1.0), (vertex[wall + 1], -along))
    weight, closing = 1 / (1 + (1 - along) ** 2 + along**2), 0.0
    for v, chunk in chunks:
        closing += chunk * dot(velocity[v], normal)
    for v, chunk in chunks:
        position[v] += normal * (chunk * weight * (depth + _GAP))
        velocity[v] -= normal * (chunk * weight * min(closing, 0.0) * (2.0 if elastic else 1.0))
        _touch_vertex(sheet, signed(v))


@routine
def _untangle(sheet: VertexSheet, elastic: bool) -> int:
    """Step 2. It ends, because each cell has few pushes. Returns how many vertices went back."""
    work, held = sheet.mending, 0
    while work.length[_PENDING]:
        work.length[_PENDING] -= 1
        c = signed(work.pending[work.length[_PENDING]])
        work.mark[c] = 1
        count = trace(sheet, c)
        m, n = find_crossing(work.outline, count)
        if m >= 0 and work.pushes[c] < _PUSHES:
            work.pushes[c] += 1
            _push_apart(sheet, m, n, elastic)
            continue
        undone = (
            _take_back(sheet, m, 2, elastic) + _take_back(sheet, n, 2, elastic) if m >= 0 else 0
        )
        if not undone and (m >= 0 or outline_shape(work.outline, count)[0].real <= 0.0):
            undone = _take_back(sheet, 0, count, elastic)
        held += undone
    return held


@inline
def _count_unmoved(sheet: VertexSheet) -> int:
    """Round a crushed cell, the same few vertices are pushed and taken back many times."""
    bodies, count = sheet.bodies, 0
    for v in range(bodies.size):
        count += bodies.position[v] == bodies.force[v]
    return count


@inline
def _energy_if_simple(sheet: VertexSheet, four: tuple[int, int, int, int]) -> float:
    """The energy of the cells round an edge, or infinity if one is not a simple polygon."""
    cells, outline, energy = sheet.cells, sheet.mending.outline, 0.0
    for c in four:
        count, measured = trace(sheet, c), cells.shape[c]
        cells.shape[c] = outline_shape(outline, count)[0]
        simple = cells.shape[c].real > 0.0 and find_crossing(outline, count)[0] < 0
        energy += energy_of(cells, c, c + 1) if simple else np.inf
        cells.shape[c] = measured
    return energy


@routine
def _edge_energy(sheet: VertexSheet, e: int) -> float:
    """Of the five edges that a swap changes."""
    keep_small()
    mesh, species, length, noise = sheet.mesh, sheet.cells.species, 0.0, 0.0
    left, right = signed(mesh.next[e]), signed(mesh.next[e ^ 1])
    for side in (e, left, right, signed(mesh.next[left]), signed(mesh.next[right])):
        own = abs(side_vector(sheet, sheet.bodies.position, side))
        length += own * (species[mesh.head[side]] != species[mesh.head[side ^ 1]])
        noise += own * sheet.tiling.tension[side >> 1]
    return sheet.cells.tension * length + noise


@inline
def may_swap(sheet: VertexSheet, e: int, c: int, d: int) -> bool:
    mesh = sheet.mesh
    for side in (e, e ^ 1):
        if turn_about_tail(mesh, turn_about_tail(mesh, turn_about_tail(mesh, side))) == side:
            return False
    side = first = signed(sheet.tiling.side[c])
    while mesh.head[side] != d:
        side = turn_about_tail(mesh, side)
        if side == first:
            return c != d
    return False


@routine
def note_flip(sheet: VertexSheet, e: int, four: tuple[int, int, int, int]) -> None:
    keep_small()
    for end in range(2):
        note_corners(sheet, e ^ end)
    for c in four:
        note_ring(sheet, c)


@routine
def _swap(sheet: VertexSheet, e: int, dynamics: Dynamics, key: int) -> None:
    """Step 3 for one edge."""
    keep_small()
    mesh, tiling, position = sheet.mesh, sheet.tiling, sheet.bodies.position
    a, b = signed(mesh.head[e ^ 1]), signed(mesh.head[e])
    c, d = signed(mesh.head[mesh.next[e]]), signed(mesh.head[mesh.next[e ^ 1]])
    vector, (v, w) = side_vector(sheet, position, e), _ends(sheet, e)
    if not may_swap(sheet, e, c, d) or abs(vector) > 1.001 * tiling.t1_length:
        return
    ceiling, has_tensions = 1e300, sheet.cells.mixed or tiling.is_noisy
    if tiling.fresh[e >> 1]:  # self-propulsion counts with the work that it does along the edge
        warmth = dynamics.temperature + dynamics.v0 * tiling.t1_length
        ceiling = _energy_if_simple(sheet, (a, b, c, d)) - warmth * math.log(uniform(key, e))
        ceiling += _edge_energy(sheet, e) if has_tensions else 0.0
    old, shift = (position[v], position[w]), mesh.shift[e]
    bc, ca, ad, db = flip(mesh, e)
    _place(sheet, e, 1j * _NEW_LENGTH * tiling.t1_length * _direction(sheet, e, vector))
    note_flip(sheet, e, (a, b, c, d))
    tension = tiling.tension[e >> 1] if tiling.is_noisy else 0.0
    if tiling.is_noisy:  # a new edge starts at the mean
        tiling.tension[e >> 1] = 0.0
    ceiling -= _edge_energy(sheet, e) if has_tensions else 0.0
    if _energy_if_simple(sheet, (a, b, c, d)) < ceiling:
        velocity = sheet.bodies.velocity
        mean, apart = (velocity[v] + velocity[w]) * 0.5, 0.5j * (velocity[w] - velocity[v])
        velocity[v], velocity[w] = mean - apart, mean + apart
        tiling.fresh[e >> 1] = 1
        sheet.events.swaps[0] += 1
        _touch_vertex(sheet, v), _touch_vertex(sheet, w)
    else:
        position[v], position[w] = old
        if tiling.is_noisy:
            tiling.tension[e >> 1] = tension
        set_edge(mesh, e, a, b, shift)
        set_triangle(mesh, e, bc, ca), set_triangle(mesh, e ^ 1, ad, db)
        note_flip(sheet, e, (a, b, c, d))


@inline
def _fetch_touched(sheet: VertexSheet) -> None:
    """Ask for all that the touched cells need at once, so that their waits for memory overlap."""
    work, rings, cells = sheet.mending, sheet.rings, sheet.cells
    for index in range(work.length[_TOUCHED]):
        c = signed(work.touched[index])
        prefetch(sheet.tiling.anchor, c), prefetch(rings.length, c), prefetch(cells.stress, c)
        prefetch(cells.shape, c), prefetch(cells.target, c)
        for n in range(USUAL):
            prefetch(sheet.bodies.position, rings.vertex[ring_slot(rings, c, n)] >> 1)


@routine
def mend(sheet: VertexSheet, doubtful: int, dynamics: Dynamics, key: int) -> int:
    """Apply the three rules about the doubtful edges, and bring the shapes up to date."""
    work, cells, tiling = sheet.mending, sheet.cells, sheet.tiling
    elastic, short = dynamics.kind in (NVE, NVT), 0
    for index in range(doubtful):
        e = 2 * signed(sheet.mesh.queue[index])
        _touch(sheet, signed(sheet.mesh.head[e])), _touch(sheet, signed(sheet.mesh.head[e + 1]))
        sheet.mesh.mark[e >> 1] = 0
        if _hold_open(sheet, e, elastic):
            sheet.mesh.queue[short] = e >> 1
            short += 1
    if cells.size > _CACHED:
        _fetch_touched(sheet)
    held, bearable = _untangle(sheet, elastic), sheet.bodies.size // 4 + 10
    stuck = held >= bearable and _count_unmoved(sheet) >= bearable
    for index in range(short):
        _swap(sheet, 2 * signed(sheet.mesh.queue[index]), dynamics, key)
    patient, is_paid_for = dynamics.relaxing or dynamics.kind == FIRE, dynamics.kind == NVE
    outcome = TANGLED if stuck and not patient else FINE
    for index in range(work.length[_TOUCHED]):
        c = signed(work.touched[index])
        count, before = trace(sheet, c), energy_of(cells, c, c + 1) if is_paid_for else 0.0
        cells.shape[c], centroid = outline_shape(work.outline, count)
        find_stresses(cells, c, c + 1)
        if is_paid_for:
            sheet.events.energy_jump[0] += energy_of(cells, c, c + 1) - before
        outcome = outcome if fits_box(sheet, count, centroid) else TANGLED
        tiling.anchor[c] += centroid
        work.mark[c] = work.pushes[c] = 0
    work.length[_PENDING] = work.length[_TOUCHED] = 0
    sheet.events.held[0] += held
    return outcome


@routine
def forget_old_swaps(sheet: VertexSheet) -> None:
    fresh, grown = sheet.tiling.fresh, _GROWN * sheet.tiling.t1_length
    for edge in range(fresh.size):
        if fresh[edge]:
            side = side_vector(sheet, sheet.bodies.position, 2 * edge)
            fresh[edge] = dot(side, side) < grown * grown
