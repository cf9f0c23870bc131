"""Forces and steps of a vertex tissue, vertex by vertex.

A side d that leaves a vertex has one cell on its left and one on its right. It pulls the vertex
along itself with the sum of their tensions dE/dp, and pushes it to the left with half the
difference of their dE/da, times its length. The interface's tension adds between unlike cells, and
the fluctuating tension on every edge.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from simcore.compiled.jit import Array, direct, floats, inline, kernel, routine, signed, unsigned
from simcore.compiled.lane_helpers import four, total
from simcore.compiled.lanes import (
    ALL,
    Lanes,
    bits,
    fma,
    get_xy,
    load_two,
    pack,
    set_xy,
    splat,
    sqrt,
)
from simcore.compiled.noise import normal_pair, subkey
from simcore.geometry.mesh import Mesh, nearest_in_lanes, turn_about_tail
from simcore.models.tissue.chunks import INTERFACE, TURN, cells_of, sum_of
from simcore.models.tissue.integrators import NVE, Dynamics, take_steps
from simcore.models.tissue.parts import (
    FINE,
    cell_velocities,
    drive,
    find_stresses,
    settle,
    shear,
    unlike,
)
from simcore.models.vertex_tissue.mending import forget_old_swaps, mend
from simcore.models.vertex_tissue.shapes import enqueue_doubtful, find_shapes
from simcore.models.vertex_tissue.tiling import (
    RING,
    USUAL,
    VertexSheet,
    note_corners,
    note_ring,
    outline_shape,
    ring_slot,
    side_vector,
    trace,
)

Vector: TypeAlias = tuple[Lanes, Lanes, Lanes]  # x, y and squared length
MEND = TURN + 1


@inline
def _vector(x: Lanes, y: Lanes) -> Vector:
    return x, y, fma(x, x, fma(y, y, 1e-60))  # never 0, so that a side of no length pulls nothing


@inline
def _shortest(vector: Vector, mesh: Mesh) -> Vector:
    x, y = nearest_in_lanes(mesh, vector[0], vector[1])
    return _vector(x, y)


@inline
def _sides(sheet: VertexSheet, v: int) -> tuple[Vector, Vector, Vector]:
    """From each of four vertices to its three neighbours, by minimum image."""
    points, table, box = sheet.bodies.position, sheet.tiling.neighbor, sheet.mesh.box
    (x, y), (ax, ay) = get_xy(points, v), get_xy(floats(points), four(table[0], v))
    bx, by = get_xy(floats(points), four(table[1], v))
    cx, cy = get_xy(floats(points), four(table[2], v))
    a, b, c = _vector(ax - x, ay - y), _vector(bx - x, by - y), _vector(cx - x, cy - y)
    if bits(a[2] + b[2] + c[2] < (0.49 * min(box)) ** 2) == ALL:
        return a, b, c
    return _shortest(a, sheet.mesh), _shortest(b, sheet.mesh), _shortest(c, sheet.mesh)


@inline
def _on_interface(sheet: VertexSheet, v: int) -> tuple[Lanes, Lanes, Lanes]:
    """1 for each of the `_sides` that parts unlike cells."""
    corner = sheet.tiling.corner
    bc, ca, ab = unlike(sheet.cells, four(corner[0], v), four(corner[1], v), four(corner[2], v))
    return ca, ab, bc


@inline
def _noise(sheet: VertexSheet, side: int, v: int) -> Lanes:
    """The fluctuating tension on one of the `_sides`."""
    tension, e = sheet.tiling.tension, four(sheet.tiling.way[side], v)
    return pack(tension[e[0] >> 1], tension[e[1] >> 1], tension[e[2] >> 1], tension[e[3] >> 1])


@routine
def _shake_tensions(sheet: VertexSheet, dynamics: Dynamics, key: int, chunk: int) -> None:
    """An exact step of an Ornstein-Uhlenbeck process on each edge."""
    (begin, end), tension = cells_of(sheet.chunks, chunk), sheet.tiling.tension
    keep = math.exp(-dynamics.dt / dynamics.tension_time)
    spread = dynamics.tension_noise * math.sqrt(1 - keep * keep)
    for pair in range(unsigned(3 * begin // 2), unsigned((3 * end + 1) // 2)):
        one, other = normal_pair(key, pair)
        first, second = pair + pair, pair + pair + unsigned(1)
        tension[first] = keep * tension[first] + spread * one
        tension[second] = keep * tension[second] + spread * other


@routine
def _interface_length(sheet: VertexSheet) -> float:
    twice = splat(0.0)
    for v in range(0, sheet.bodies.size, 4):
        (a, b, c), sides = _on_interface(sheet, v), _sides(sheet, v)
        twice += fma(a, sqrt(sides[0][2]), fma(b, sqrt(sides[1][2]), c * sqrt(sides[2][2])))
    return total(twice) / 2


@inline
def _sum_forces(sheet: VertexSheet, chunk: int, mixed: bool) -> None:
    """From the stresses. The cells a, b and c lie on the left of the sides of those names."""
    corner, stress = sheet.tiling.corner, floats(sheet.cells.stress)
    tension, interface = sheet.cells.tension, splat(0.0)
    begin, end = cells_of(sheet.chunks, chunk)
    for v in range(2 * begin, 2 * end, 4):
        (ax, ay, qa), (bx, by, qb), (cx, cy, qc) = _sides(sheet, v)
        inverse, (la, lb, lc) = 1.0 / (qa * qb * qc), (sqrt(qa), sqrt(qb), sqrt(qc))
        # One division serves all three, and does not wait for the roots.
        over_a, over_b = inverse * qc * qb * la, inverse * qc * qa * lb
        over_c = inverse * (qa * qb) * lc
        (ua, ta), (ub, tb) = get_xy(stress, four(corner[0], v)), get_xy(stress, four(corner[1], v))
        uc, tc = get_xy(stress, four(corner[2], v))
        ta, tb, tc = ta + tc, tb + ta, tc + tb
        if mixed:
            a, b, c = _on_interface(sheet, v)
            ta, tb, tc = fma(tension, a, ta), fma(tension, b, tb), fma(tension, c, tc)
            interface += fma(a, la, fma(b, lb, c * lc))
            if sheet.tiling.is_noisy:
                ta, tb, tc = (
                    ta + _noise(sheet, 0, v),
                    tb + _noise(sheet, 1, v),
                    tc + _noise(sheet, 2, v),
                )
        pull_a, pull_b, pull_c = ta * over_a, tb * over_b, tc * over_c
        push_x = fma(ua - uc, ay - cy, (ub - ua) * (by - cy))  # the three differences sum to 0
        push_y = fma(ua - uc, ax - cx, (ub - ua) * (bx - cx))
        x = fma(pull_c, cx, fma(pull_b, bx, fma(pull_a, ax, -0.5 * push_x)))
        y = fma(pull_c, cy, fma(pull_b, by, fma(pull_a, ay, 0.5 * push_y)))
        set_xy(sheet.bodies.force, v, x, y)
    sheet.chunks.sums[chunk, INTERFACE] = total(interface) / 2


@routine
def _find_forces(sheet: VertexSheet, chunk: int) -> None:
    """The loop is compiled twice, so that a plain tissue pays nothing for edges' own tensions."""
    if sheet.cells.mixed or sheet.tiling.is_noisy:
        _sum_forces(sheet, chunk, True)
    else:
        _sum_forces(sheet, chunk, False)


def stages(chunks: int) -> tuple[int, ...]:
    """The pieces of the shapes, of the mending and of the forces. One thread does the mending."""
    return chunks, 1 + chunks, chunks


@settle.register(VertexSheet)
def _settle(tissue: VertexSheet, dynamics: Dynamics, key: int, stage: int, piece: int) -> int:
    events, outcome = tissue.events, FINE
    if stage == TURN:
        if dynamics.shear_rate != 0.0:
            begin, end = cells_of(tissue.chunks, piece)
            shear(tissue.tiling.anchor, begin, end, dynamics.shear_rate * dynamics.dt)
        if dynamics.tension_noise != 0.0:
            _shake_tensions(tissue, dynamics, subkey(key, -1), piece)
        find_shapes(tissue, piece)
    elif stage == MEND and piece == 0:
        doubtful, events.energy_jump[0] = enqueue_doubtful(tissue), 0.0
        paid_for = doubtful > 0 and dynamics.kind == NVE and tissue.cells.tension != 0.0
        events.interface[0] = _interface_length(tissue) if paid_for else np.nan
        outcome = mend(tissue, doubtful, dynamics, key) if doubtful else FINE
        if key % np.uint64(16) == 0:  # now and then is enough
            forget_old_swaps(tissue)
    elif stage == MEND + 1:
        _find_forces(tissue, piece)
    elif stage == MEND + 2:
        before, events.interface[0] = events.interface[0], sum_of(tissue.chunks, INTERFACE)
        if not np.isnan(before):
            events.energy_jump[0] += tissue.cells.tension * (events.interface[0] - before)
    return outcome


@drive.register(VertexSheet)
def _drive(tissue: VertexSheet, i: int) -> Any:
    corner, director = tissue.tiling.corner, floats(tissue.cells.director)
    one, other = unsigned(i), unsigned(i + 1)
    a = load_two(director, corner[0, one], corner[0, other])
    b = load_two(director, corner[1, one], corner[1, other])
    return (a + b + load_two(director, corner[2, one], corner[2, other])) * (1 / 3)


@cell_velocities.register(VertexSheet)
def _cell_velocities(tissue: VertexSheet, out: Array, begin: int, end: int) -> None:
    rings, velocity = tissue.rings, tissue.bodies.velocity
    for c in range(begin, end):
        count, e, flow = signed(rings.length[unsigned(c)]), signed(tissue.tiling.side[c]), 0j
        if count <= USUAL:  # rows past its last side repeat a corner
            for n in range(USUAL):
                v = rings.vertex[unsigned(ring_slot(rings, c, n))] >> 1
                flow += complex(velocity[v].real * (n < count), velocity[v].imag * (n < count))
        else:
            for _ in range(count):
                flow, e = flow + velocity[tissue.tiling.vertex[e]], turn_about_tail(tissue.mesh, e)
        out[unsigned(c)] = flow


@direct
@kernel
def list_corners(sheet: VertexSheet) -> None:
    """Fill the tables from the mesh and `tiling.vertex`."""
    for e in range(sheet.mesh.head.size):
        note_corners(sheet, e)


@direct
@kernel
def list_rings(sheet: VertexSheet) -> None:
    for c in range(sheet.cells.size):
        note_ring(sheet, c)


@direct
@kernel
def measure_vertex(sheet: VertexSheet) -> None:
    """Shapes and forces of the tiling as it is."""
    for c in range(sheet.cells.size):
        sheet.cells.shape[c] = outline_shape(sheet.mending.outline, trace(sheet, c))[0]
    find_stresses(sheet.cells, 0, sheet.cells.size)
    for chunk in range(sheet.chunks.number):
        _find_forces(sheet, chunk)
    sheet.events.interface[0] = sum_of(sheet.chunks, INTERFACE)


@direct
@kernel
def renew_forces(sheet: VertexSheet) -> None:
    """`measure_vertex`, four cells at a time where they are sound."""
    for chunk in range(sheet.chunks.number):
        find_shapes(sheet, chunk)
    for c in range(sheet.cells.size):
        if sheet.rings.length[c] > RING:
            sheet.cells.shape[c] = outline_shape(sheet.mending.outline, trace(sheet, c))[0]
            find_stresses(sheet.cells, c, c + 1)
    for chunk in range(sheet.chunks.number):
        _find_forces(sheet, chunk)
    sheet.events.interface[0] = sum_of(sheet.chunks, INTERFACE)


@direct
@kernel
def shear_stress(sheet: VertexSheet) -> float:
    """dE / d(strain) over the area. A shear changes no area."""
    cells, head, result = sheet.cells, sheet.mesh.head, 0.0
    for edge in range(head.size // 2):
        side = side_vector(sheet, sheet.bodies.position, 2 * edge)
        a, b = head[2 * edge], head[2 * edge + 1]
        tension = cells.stress[a].imag + cells.stress[b].imag + sheet.tiling.tension[edge]
        tension += cells.tension * abs(cells.species[a] - cells.species[b])
        result += tension * side.real * side.imag / math.sqrt(side.real**2 + side.imag**2 + 1e-60)
    return result / cells.size


@direct
@kernel
def mean_velocities(sheet: VertexSheet, out: Array) -> None:
    """Of each cell's vertices."""
    cell_velocities(sheet, out, 0, sheet.cells.size)
    for c in range(sheet.cells.size):
        out[c] *= 1 / sheet.rings.length[c]


@direct
@kernel
def advance_vertex(sheet: VertexSheet, dynamics: Dynamics, key: int, start: int) -> None:
    take_steps(sheet, dynamics, key, start)
