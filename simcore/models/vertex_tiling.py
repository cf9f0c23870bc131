"""The polygons of a vertex tissue.

The tiling is the dual of a `Mesh`, whose points are the cells and whose triangles are the vertices.
Half-edge e is the side of cell head[e ^ 1] that runs counter-clockwise from vertex[e ^ 1] to
vertex[e], with cell head[e] across it. A T1 swap is a flip of the mesh.
"""

from typing import NamedTuple

import numpy as np

from simcore._jit import Array, inline, keep_small, routine, signed
from simcore.geometry.box import cross, shortest
from simcore.geometry.mesh import Mesh, turn_about_tail
from simcore.models.tissue_parts import Bodies, Cells, Events


class Tiling(NamedTuple):
    t1_length: float
    vertex: Array  # per half-edge
    # These three have a row for each of the three sides that leave a vertex, counter-clockwise.
    way: Array  # the half-edge that comes back along that side
    neighbor: Array  # the vertex at its far end
    corner: Array  # the cell on its left
    side: Array  # per cell: one of its half-edges
    anchor: Array  # per cell: a point near its middle, not wrapped into the box
    fresh: Array  # per edge: it has swapped, and not yet grown to twice t1_length


class Mending(NamedTuple):
    """Scratch space for one step."""

    pending: Array  # a stack of cells to test
    touched: Array  # cells whose shapes must be found again
    mark: Array  # per cell: 1 if touched, 2 if pending too
    pushes: Array  # per cell
    length: Array  # of `pending` and `touched`
    outline: Array  # the corners of one cell
    outline_vertex: Array


class VertexSheet(NamedTuple):
    cells: Cells
    bodies: Bodies
    events: Events
    mesh: Mesh
    tiling: Tiling
    mending: Mending


@inline
def side_vector(sheet: VertexSheet, position: Array, e: int) -> complex:
    vertex = sheet.tiling.vertex
    return shortest(position[vertex[e]] - position[vertex[e ^ 1]], sheet.mesh.box)


@inline
def trace(sheet: VertexSheet, c: int) -> int:
    """Put a cell's corners in `outline`, as seen from its anchor. Returns their number.

    One more entry closes the outline.
    """
    tiling, outline, position = sheet.tiling, sheet.mending.outline, sheet.bodies.position
    e = first = signed(tiling.side[c])
    outline[0] = shortest(position[tiling.vertex[e ^ 1]] - tiling.anchor[c], sheet.mesh.box)
    sheet.mending.outline_vertex[0] = tiling.vertex[e ^ 1]
    count = 0
    while count == 0 or e != first:
        outline[count + 1] = outline[count] + side_vector(sheet, position, e)
        sheet.mending.outline_vertex[count + 1] = tiling.vertex[e]
        count, e = count + 1, turn_about_tail(sheet.mesh, e)
    return count


@routine
def outline_shape(outline: Array, count: int) -> tuple[complex, complex]:
    """Area and perimeter as one number, and the centroid."""
    keep_small()
    twice_area, perimeter, moment = 0.0, 0.0, 0j
    for n in range(count):
        a, b = outline[n], outline[n + 1]
        twice_area += cross(a, b)
        perimeter += np.sqrt((b - a).real ** 2 + (b - a).imag ** 2)
        moment += (a + b) * cross(a, b)
    centroid = moment * (1 / (3 * twice_area)) if twice_area > 1e-12 else outline[0]
    return complex(twice_area / 2, perimeter), centroid


@routine
def find_crossing(outline: Array, count: int) -> tuple[int, int]:
    """Two sides that cross each other, or (-1, -1). Sides that only touch do not cross."""
    keep_small()
    for m in range(count - 2):
        a, b = outline[m], outline[m + 1]
        for n in range(m + 2, count - (m == 0)):
            c, d = outline[n], outline[n + 1]
            apart = cross(b - a, c - a) * cross(b - a, d - a) >= -1e-40
            if not apart and cross(d - c, a - c) * cross(d - c, b - c) < -1e-40:
                return m, n
    return -1, -1


@inline
def fits_box(sheet: VertexSheet, count: int, centre: complex) -> bool:
    """Whether minimum images about `centre` give the outline that `trace` found."""
    outline, box = sheet.mending.outline, sheet.mesh.box
    for n in range(count + 1):
        reach = outline[n] - centre
        if not (abs(reach.real) < 0.499 * box[0] and abs(reach.imag) < 0.499 * box[1]):
            return False
    gap = outline[count] - outline[0]
    return abs(gap.real) + abs(gap.imag) < 1e-3


@routine
def note_corners(sheet: VertexSheet, e: int) -> None:
    """Record the triangle of a half-edge as that half-edge's vertex, and tell its neighbours."""
    keep_small()
    tiling, mesh, v = sheet.tiling, sheet.mesh, sheet.tiling.vertex[e]
    for k in range(3):
        w = tiling.vertex[e ^ 1]
        tiling.vertex[e], tiling.side[mesh.head[e ^ 1]] = v, e
        tiling.way[k, v], tiling.neighbor[k, v], tiling.corner[k, v] = e, w, mesh.head[e]
        for back in range(3):
            if tiling.way[back, w] == e ^ 1:
                tiling.neighbor[back, w] = v
        e = signed(mesh.next[e])
