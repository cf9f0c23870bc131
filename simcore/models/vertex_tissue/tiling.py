"""The polygons of a vertex tissue.

The tiling is the dual of a `Mesh`, whose points are the cells and whose triangles are the vertices.
Half-edge e is the side of cell head[e ^ 1] that runs counter-clockwise from vertex[e ^ 1] to
vertex[e], with cell head[e] across it. A T1 swap is a flip of the mesh.
"""

from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, keep_small, routine, signed, unsigned
from simcore.geometry.box import cross
from simcore.geometry.mesh import Mesh, nearest_image, turn_about_tail
from simcore.models.tissue.chunks import Chunks
from simcore.models.tissue.parts import Bodies, Cells, Events

RING = 15  # the most sides that `Rings` holds for a cell
USUAL = 8  # rows that every group has: a loop of the same length is not mispredicted
FIRST_CELL = sum(1 << 4 * n for n in range(RING))  # its bits in `Rings.sides`


class Tiling(NamedTuple):
    t1_length: float
    is_noisy: bool
    vertex: Array  # per half-edge
    # These three have a row for each of the three sides that leave a vertex, counter-clockwise.
    way: Array  # the half-edge that comes back along that side
    neighbor: Array  # twice the index of the vertex at its far end
    corner: Array  # and of the cell on its left
    side: Array  # per cell: one of its half-edges
    anchor: Array  # per cell: a point near its middle, not wrapped into the box
    fresh: Array  # per edge: it has swapped, and not yet grown to twice t1_length
    tension: Array  # per edge: the part that fluctuates, if `is_noisy`


class Rings(NamedTuple):
    """The corners of the cells in order, in groups of four cells. Row n ends their n-th sides.

    A cell with fewer sides than its group has rows repeats its last corner. One with more than
    `RING` has a single corner in every row, so that its sides are always in doubt.
    """

    vertex: Array  # doubled indices; see `ring_slot`
    sides: Array  # per group: bit 4 n + l is set if cell l has a side n
    length: Array  # per cell: its number of sides
    odd: Array  # per group: bit l is set if cell l has over `USUAL` sides, or needs minimum images
    unsound: Array  # per group that `find_shapes` has listed: its `sides` that are in doubt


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
    rings: Rings
    chunks: Chunks


@inline
def side_vector(sheet: VertexSheet, position: Array, e: int) -> complex:
    vertex = sheet.tiling.vertex
    return nearest_image(sheet.mesh, position[vertex[e]] - position[vertex[e ^ 1]])


@inline
def ring_slot(rings: Rings, c: int, n: int) -> int:
    """Rows past the first eight are seldom read, and lie apart in the second half of the array."""
    return (n >> 3) * (rings.vertex.size >> 1) + 8 * (c & ~3) + 4 * (n & 7) + (c & 3)


@inline
def _walk_round(sheet: VertexSheet, c: int) -> int:
    """Put the far ends of a cell's sides in `outline_vertex[1:]`. Returns their number."""
    e = first = signed(sheet.tiling.side[c])
    count = 0
    while count == 0 or e != first:
        sheet.mending.outline_vertex[count + 1] = sheet.tiling.vertex[e]
        count, e = count + 1, turn_about_tail(sheet.mesh, e)
    return count


@inline
def note_ring(sheet: VertexSheet, c: int) -> None:
    """Bring a cell's ring up to date with the mesh."""
    rings, vertex, position = sheet.rings, sheet.mending.outline_vertex, sheet.bodies.position
    count, group, mine = _walk_round(sheet, c), c >> 2, FIRST_CELL << (c & 3)
    for n in range(RING):
        rings.vertex[ring_slot(rings, c, n)] = 2 * vertex[min(n + 1, count) if count <= RING else 1]
    odd = count > USUAL
    for n in range(1, count + 1):
        apart = position[vertex[n]] - position[vertex[n - 1 if n > 1 else count]]
        odd |= max(abs(apart.real), abs(apart.imag)) > 0.49 * min(sheet.mesh.box)
    rings.length[c], rings.odd[group] = count, rings.odd[group] & ~(1 << (c & 3)) | odd << (c & 3)
    rings.sides[group] = rings.sides[group] & ~mine | mine & (1 << 4 * min(count, RING)) - 1


@inline
def trace(sheet: VertexSheet, c: int) -> int:
    """Put a cell's corners in `outline`, as seen from its anchor. Returns their number.

    One more entry closes the outline.
    """
    rings, position, mesh = sheet.rings, sheet.bodies.position, sheet.mesh
    outline, vertex = sheet.mending.outline, sheet.mending.outline_vertex
    count = signed(rings.length[c])
    if count > RING:
        _walk_round(sheet, c)
    else:
        for n in range(count):
            vertex[unsigned(n + 1)] = rings.vertex[unsigned(ring_slot(rings, c, n))] >> 1
    vertex[0], last = vertex[count], position[vertex[count]]
    outline[0] = corner = nearest_image(mesh, last - sheet.tiling.anchor[c])
    for n in range(1, count + 1):
        here = position[vertex[unsigned(n)]]
        outline[unsigned(n)] = corner = corner + nearest_image(mesh, here - last)
        last = here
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


@inline
def note_corners(sheet: VertexSheet, e: int) -> None:
    """Record the triangle of a half-edge as that half-edge's vertex, and tell its neighbours."""
    tiling, mesh, v = sheet.tiling, sheet.mesh, sheet.tiling.vertex[e]
    for k in range(3):
        w = tiling.vertex[e ^ 1]
        tiling.vertex[e], tiling.side[mesh.head[e ^ 1]] = v, e
        tiling.way[k, v], tiling.neighbor[k, v], tiling.corner[k, v] = e, 2 * w, 2 * mesh.head[e]
        for back in range(3):
            if tiling.way[back, w] == e ^ 1:
                tiling.neighbor[back, w] = 2 * v
        e = signed(mesh.next[e])
