"""Shapes and forces of a vertex tissue, edge by edge.

An edge d from vertex v to w has one cell on its left and one on its right. It pulls v and w
together with the sum of their tensions dE/dp, and pushes both to the left with half the difference
of their dE/da, times its length.
"""

from typing import Any

import numpy as np

from simcore._jit import Array, direct, inline, kernel, routine, unsigned
from simcore._lanes import ALL, Indices, Lanes, add_xy, bits, fma, get_xy, maximum, sqrt
from simcore._reduce import four
from simcore.geometry.box import Box, minimum_image
from simcore.models.integrators import Dynamics, take_steps
from simcore.models.tissue_parts import (
    FINE,
    before_move,
    cell_velocities,
    clear,
    drive,
    find_stress,
    settle,
)
from simcore.models.vertex_mending import GROWN, mend
from simcore.models.vertex_tiling import VertexSheet, fits_box, note_corners, outline_shape, trace


@inline
def _halves(array: Array, edge: int) -> tuple[Indices, Indices]:
    """An array's values on the odd, and on the even, half-edges of four edges."""
    a, b = four(array, 2 * edge), four(array, 2 * edge + 4)
    return (a[1], a[3], b[1], b[3]), (a[0], a[2], b[0], b[2])


@inline
def _between(x: Lanes, y: Lanes, to: tuple[Lanes, Lanes], box: Box) -> tuple[Lanes, Lanes]:
    return minimum_image(to[0] - x, box[0]), minimum_image(to[1] - y, box[1])


@routine
def _find_shapes(sheet: VertexSheet) -> int:
    """Returns the number of edges that it has listed as doubtful.

    A cell whose sides all run counter-clockwise about its anchor is a simple polygon.
    """
    tiling, position, shape = sheet.tiling, sheet.bodies.position, sheet.cells.shape
    box, edges, t1 = sheet.mesh.box, sheet.tiling.fresh.size, sheet.tiling.t1_length
    clear(shape, 0)
    doubtful = 0
    for edge in range(0, edges, 4):
        (v, w), (left, right) = _halves(tiling.vertex, edge), _halves(tiling.owner, edge)
        x, y = get_xy(position, v)
        dx, dy = _between(x, y, get_xy(position, w), box)
        lx, ly = _between(x, y, get_xy(tiling.anchor, left), box)
        rx, ry = _between(x, y, get_xy(tiling.anchor, right), box)
        length = sqrt(fma(dx, dx, dy * dy))
        on_left, on_right = 0.5 * (dx * ly - dy * lx), 0.5 * (dy * rx - dx * ry)
        add_xy(shape, left, on_left, length)
        add_xy(shape, right, on_right, length)
        sound = bits((on_left > 0.0) & (on_right > 0.0) & (length >= t1))
        grown = bits(length > GROWN * t1)
        if sound & grown == ALL and edge + 4 <= edges:
            for index in range(4):
                tiling.fresh[unsigned(edge + index)] = 0
        else:
            for index in range(min(4, edges - edge)):
                tiling.fresh[unsigned(edge + index)] &= ~(grown >> index)
                sheet.mending.doubtful[unsigned(doubtful)] = edge + index
                doubtful += ~(sound >> index) & 1
    return doubtful


@routine
def _find_forces(sheet: VertexSheet) -> None:
    tiling, position, force = sheet.tiling, sheet.bodies.position, sheet.bodies.force
    find_stress(sheet.cells)
    clear(force, 0)
    for edge in range(0, tiling.fresh.size, 4):
        (v, w), (left, right) = _halves(tiling.vertex, edge), _halves(tiling.owner, edge)
        x, y = get_xy(position, v)
        dx, dy = _between(x, y, get_xy(position, w), sheet.mesh.box)
        left_area, left_line = get_xy(sheet.cells.stress, left)
        right_area, right_line = get_xy(sheet.cells.stress, right)
        pull = (left_line + right_line) / sqrt(maximum(fma(dx, dx, dy * dy), 1e-24))
        push = 0.5 * (left_area - right_area)
        pull_x, pull_y, push_x, push_y = pull * dx, pull * dy, 0.0 - push * dy, push * dx
        add_xy(force, v, push_x + pull_x, push_y + pull_y)
        add_xy(force, w, push_x - pull_x, push_y - pull_y)


@settle.register(VertexSheet)
def _settle(tissue: VertexSheet, dynamics: Dynamics, key: int) -> int:
    tissue.events.energy_jump[0] = 0.0
    doubtful = _find_shapes(tissue)
    outcome = mend(tissue, doubtful, dynamics, key) if doubtful else FINE
    _find_forces(tissue)
    return outcome


@before_move.register(VertexSheet)
def _before_move(tissue: VertexSheet) -> None:
    for v in range(tissue.bodies.size):
        tissue.mending.previous[v] = tissue.bodies.position[v]


@drive.register(VertexSheet)
def _drive(tissue: VertexSheet, i: int) -> Any:
    corner, director = tissue.tiling.corner, tissue.cells.director
    (ax, ay), (bx, by) = get_xy(director, four(corner[0], i)), get_xy(director, four(corner[1], i))
    cx, cy = get_xy(director, four(corner[2], i))
    return (ax + bx + cx) * (1 / 3), (ay + by + cy) * (1 / 3)


@cell_velocities.register(VertexSheet)
def _cell_velocities(tissue: VertexSheet) -> Any:
    velocity = tissue.cells.stress  # free until the forces are found again
    clear(velocity, 0)
    for k in range(3):
        for v in range(tissue.bodies.size):
            velocity[tissue.tiling.corner[k, v]] += tissue.bodies.velocity[v]
    return velocity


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
        count = trace(sheet, np.int64(c))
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
