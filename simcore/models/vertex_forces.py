"""Shapes and forces of a vertex tissue, vertex by vertex.

A side d that leaves a vertex has one cell on its left and one on its right. It pulls the vertex
along itself with the sum of their tensions dE/dp, and pushes it to the left with half the
difference of their dE/da, times its length.
"""

from typing import Any, TypeAlias

import numpy as np

from simcore._jit import Array, direct, inline, kernel, routine, signed, unsigned
from simcore._lane_helpers import four
from simcore._lanes import (
    ALL,
    Lanes,
    Mask,
    add_xy,
    bits,
    fma,
    get_xy,
    load_two,
    set_xy,
    sqrt,
)
from simcore.geometry.box import Box, minimum_image
from simcore.geometry.delaunay import enqueue
from simcore.models.integrators import Dynamics, take_steps
from simcore.models.tissue_parts import (
    FINE,
    cell_velocities,
    clear,
    drive,
    find_stress,
    settle,
)
from simcore.models.vertex_mending import forget_old_swaps, mend
from simcore.models.vertex_tiling import VertexSheet, fits_box, note_corners, outline_shape, trace

Vector: TypeAlias = tuple[Lanes, Lanes, Lanes]  # x, y and squared length


@inline
def _vector(x: Lanes, y: Lanes) -> Vector:
    return x, y, fma(x, x, y * y)


@inline
def _shortest(vector: Vector, box: Box) -> Vector:
    return _vector(minimum_image(vector[0], box[0]), minimum_image(vector[1], box[1]))


@inline
def _spokes(sheet: VertexSheet, v: int, points: Array, table: Array) -> tuple[Vector, ...]:
    """From each of four vertices to the three points that a table names, by minimum image."""
    (x, y), box = get_xy(sheet.bodies.position, v), sheet.mesh.box
    (ax, ay), (bx, by) = get_xy(points, four(table[0], v)), get_xy(points, four(table[1], v))
    cx, cy = get_xy(points, four(table[2], v))
    a, b, c = _vector(ax - x, ay - y), _vector(bx - x, by - y), _vector(cx - x, cy - y)
    if bits(a[2] + b[2] + c[2] < (0.49 * min(box)) ** 2) == ALL:
        return a, b, c
    return _shortest(a, box), _shortest(b, box), _shortest(c, box)


@inline
def _add_side(sheet: VertexSheet, v: int, k: int, side: Vector, inward: Vector) -> Mask:
    """Add a side to the cell on its left. True where it is long and counter-clockwise."""
    area, length = 0.5 * (side[0] * inward[1] - side[1] * inward[0]), sqrt(side[2])
    add_xy(sheet.cells.shape, four(sheet.tiling.corner[k], v), area, length)
    return (area > 0.0) & (length >= sheet.tiling.t1_length)


@routine
def _find_shapes(sheet: VertexSheet) -> int:
    """Returns the length of the queue of doubtful edges.

    A cell whose sides all run counter-clockwise about its anchor is a simple polygon.
    """
    tiling, doubtful = sheet.tiling, 0
    clear(sheet.cells.shape, 0)
    for v in range(0, sheet.bodies.size, 4):
        sides = _spokes(sheet, v, sheet.bodies.position, tiling.neighbor)
        inward = _spokes(sheet, v, tiling.anchor, tiling.corner)
        a = _add_side(sheet, v, 0, sides[0], inward[0])
        b = _add_side(sheet, v, 1, sides[1], inward[1])
        c = _add_side(sheet, v, 2, sides[2], inward[2])
        if bits(a & b & c) != ALL:
            sound = bits(a) | bits(b) << 4 | bits(c) << 8
            for index in range(12):
                if not sound >> index & 1 and v + index % 4 < sheet.bodies.size:
                    doubtful = enqueue(sheet.mesh, tiling.way[index // 4, v + index % 4], doubtful)
    return doubtful


@inline
def _side_force(side: Vector, inverse_length: Lanes, left: Any, right: Any) -> tuple[Lanes, Lanes]:
    pull, push = (left[1] + right[1]) * inverse_length, 0.5 * (left[0] - right[0])
    return pull * side[0] - push * side[1], fma(pull, side[1], push * side[0])


@routine
def _find_forces(sheet: VertexSheet) -> None:
    corner, stress = sheet.tiling.corner, sheet.cells.stress
    find_stress(sheet.cells)
    for v in range(0, sheet.bodies.size, 4):
        a, b, c = _spokes(sheet, v, sheet.bodies.position, sheet.tiling.neighbor)
        la, lb, lc = sqrt(a[2] + 1e-60), sqrt(b[2] + 1e-60), sqrt(c[2] + 1e-60)
        inverse = 1.0 / (la * lb * lc)
        at_a, at_b = get_xy(stress, four(corner[0], v)), get_xy(stress, four(corner[1], v))
        at_c = get_xy(stress, four(corner[2], v))
        ax, ay = _side_force(a, inverse * (lb * lc), at_a, at_c)
        bx, by = _side_force(b, inverse * (la * lc), at_b, at_a)
        cx, cy = _side_force(c, inverse * (la * lb), at_c, at_b)
        set_xy(sheet.bodies.force, v, ax + bx + cx, ay + by + cy)


@settle.register(VertexSheet)
def _settle(tissue: VertexSheet, dynamics: Dynamics, key: int) -> int:
    tissue.events.energy_jump[0] = 0.0
    doubtful = _find_shapes(tissue)
    outcome = mend(tissue, doubtful, dynamics, key) if doubtful else FINE
    if key % np.uint64(16) == 0:  # now and then is enough
        forget_old_swaps(tissue)
    _find_forces(tissue)
    return outcome


@drive.register(VertexSheet)
def _drive(tissue: VertexSheet, i: int) -> Any:
    corner, director = tissue.tiling.corner, tissue.cells.director
    one, other = unsigned(i), unsigned(i + 1)
    a = load_two(director, corner[0, one], corner[0, other])
    b = load_two(director, corner[1, one], corner[1, other])
    return (a + b + load_two(director, corner[2, one], corner[2, other])) * (1 / 3)


@cell_velocities.register(VertexSheet)
def _cell_velocities(tissue: VertexSheet, out: Array) -> None:
    clear(out, 0)
    for k in range(3):
        for v in range(tissue.bodies.size):
            out[tissue.tiling.corner[k, v]] += tissue.bodies.velocity[v]


@direct
@kernel
def list_corners(sheet: VertexSheet) -> None:
    """Fill the tables from the mesh and `tiling.vertex`."""
    for e in range(sheet.mesh.head.size):
        note_corners(sheet, e)


@direct
@kernel
def measure_vertex(sheet: VertexSheet) -> None:
    """Shapes and forces of the tiling as it is."""
    for c in range(sheet.cells.size):
        sheet.cells.shape[c] = outline_shape(sheet.mending.outline, trace(sheet, c))[0]
    _find_forces(sheet)


@direct
@kernel
def find_centroids(sheet: VertexSheet, out: Array) -> bool:
    """False if some cell is too large for the box."""
    fit = True
    for c in range(sheet.cells.size):
        count = trace(sheet, signed(c))
        centroid = outline_shape(sheet.mending.outline, count)[1]
        out[c] = sheet.tiling.anchor[c] + centroid
        fit &= fits_box(sheet, count, centroid)
    return fit


@direct
@kernel
def advance_vertex(
    sheet: VertexSheet, dynamics: Dynamics, key: int, start: int, steps: int, moved: bool
) -> tuple[int, int]:
    return take_steps(sheet, dynamics, key, start, steps, moved)
