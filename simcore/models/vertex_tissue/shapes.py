"""Areas, perimeters and centroids of a vertex tissue, by going round four cells at once."""

from typing import Any

from simcore.compiled.jit import Array, direct, floats, inline, kernel, signed, unsigned
from simcore.compiled.lane_helpers import four
from simcore.compiled.lanes import (
    ALL,
    Lanes,
    absolute,
    bits,
    fma,
    get_xy,
    set_xy,
    splat,
    sqrt,
)
from simcore.geometry.delaunay import enqueue
from simcore.geometry.mesh import nearest_in_lanes, turn_about_tail
from simcore.models.tissue.chunks import LISTED, cells_of
from simcore.models.tissue.parts import find_stresses
from simcore.models.vertex_tissue.tiling import (
    FIRST_CELL,
    RING,
    USUAL,
    VertexSheet,
    outline_shape,
    ring_slot,
    trace,
)


@inline
def _go_round(sheet: VertexSheet, c: int) -> tuple[Lanes, Lanes, Lanes, Lanes, int]:
    """Twice the area, the perimeter, and six times the moment about the anchor, in x and y.

    The last value has the bit of each side that is long, runs counter-clockwise, and ends within
    half the box.
    """
    rings, (lx, ly), rows = sheet.rings, sheet.mesh.box, USUAL
    xy = floats(sheet.bodies.position)
    while rings.sides[unsigned(c >> 2)] >> 4 * rows:
        rows += 1
    x, y = get_xy(xy, four(rings.vertex, ring_slot(rings, c, rows - 1)))
    anchor_x, anchor_y = get_xy(sheet.tiling.anchor, c)
    rx, ry = nearest_in_lanes(sheet.mesh, x - anchor_x, y - anchor_y)
    area = perimeter = moment_x = moment_y = splat(0.0)
    sound = 0
    for n in range(rows):
        next_x, next_y = get_xy(xy, four(rings.vertex, ring_slot(rings, c, n)))
        dx, dy = nearest_in_lanes(sheet.mesh, next_x - x, next_y - y)
        swept, length = fma(rx, dy, -1.0 * (ry * dx)), sqrt(fma(dx, dx, dy * dy))
        area, perimeter = area + swept, perimeter + length
        moment_x = fma(fma(2.0, rx, dx), swept, moment_x)
        moment_y = fma(fma(2.0, ry, dy), swept, moment_y)
        x, y, rx, ry = next_x, next_y, rx + dx, ry + dy
        good = (swept > 0.0) & (length >= sheet.tiling.t1_length)
        good = good & (absolute(rx) < 0.499 * lx) & (absolute(ry) < 0.499 * ly)
        sound |= bits(good) << 4 * n
    return area, perimeter, moment_x, moment_y, sound


@inline
def _add_side(sheet: VertexSheet, c: int, n: int, so_far: Any) -> Any:
    x, y, rx, ry, area, perimeter, sound = so_far
    corners = four(sheet.rings.vertex, ring_slot(sheet.rings, c, n))
    next_x, next_y = get_xy(floats(sheet.bodies.position), corners)
    dx, dy = next_x - x, next_y - y
    swept, length = fma(rx, dy, -1.0 * (ry * dx)), sqrt(fma(dx, dx, dy * dy))
    sound |= bits((swept > 0.0) & (length >= sheet.tiling.t1_length)) << 4 * n
    return next_x, next_y, rx + dx, ry + dy, area + swept, perimeter + length, sound


@inline
def _go_round_quickly(sheet: VertexSheet, c: int) -> tuple[Lanes, Lanes, bool]:
    """Twice the area and the perimeter of cells that are not `odd`, and if all is sound."""
    rings, (lx, ly), sides = sheet.rings, sheet.mesh.box, sheet.rings.sides[unsigned(c >> 2)]
    x, y = get_xy(floats(sheet.bodies.position), four(rings.vertex, ring_slot(rings, c, USUAL - 1)))
    anchor_x, anchor_y = get_xy(sheet.tiling.anchor, c)
    rx, ry = nearest_in_lanes(sheet.mesh, x - anchor_x, y - anchor_y)
    totals = x, y, rx, ry, splat(0.0), splat(0.0), 0
    for n in range(USUAL - 1):
        totals = _add_side(sheet, c, n, totals)
    if sides >> 4 * (USUAL - 1):  # about one group in eight
        totals = _add_side(sheet, c, USUAL - 1, totals)
    area, perimeter, sound = totals[4:]
    # Testing all three results keeps LLVM from putting off their sums, and spilling.
    small = (perimeter < 0.98 * min(lx, ly)) & (area > 0.0)
    return area, perimeter, (bits(small) ^ ALL) | (sides & ~sound) == 0


@inline
def _enqueue_sides(sheet: VertexSheet, c: int, unsound: int, doubtful: int) -> int:
    """Queue the sides of a cell whose bits are set, and all those that its ring has no room for."""
    e = first = signed(sheet.tiling.side[c])
    n = 0
    while n == 0 or e != first:
        if n >= RING or unsound >> 4 * n & 1:
            doubtful = enqueue(sheet.mesh, e, doubtful)
        n, e = n + 1, turn_about_tail(sheet.mesh, e)
    return doubtful


@inline
def find_shapes(sheet: VertexSheet, chunk: int) -> None:
    """Shapes and stresses. Groups with sides in doubt are listed in a stretch of `pending`.

    A cell whose sides all run counter-clockwise about its anchor is a simple polygon.
    """
    cells, rings, (begin, end), listed = sheet.cells, sheet.rings, cells_of(sheet.chunks, chunk), 0
    for c in range(begin, end, 4):
        plain = rings.odd[unsigned(c >> 2)] == 0
        if plain:
            twice_area, perimeter, plain = _go_round_quickly(sheet, c)
        if not plain:
            twice_area, perimeter, _, _, sound = _go_round(sheet, c)
            rings.unsound[c >> 2] = rings.sides[c >> 2] & ~sound
            sheet.mending.pending[begin + listed] = c
            listed += rings.unsound[c >> 2] != 0
        set_xy(cells.shape, c, 0.5 * twice_area, perimeter)
    find_stresses(cells, begin, end)
    sheet.chunks.sums[chunk, LISTED] = listed


@inline
def enqueue_doubtful(sheet: VertexSheet) -> int:
    """The edges that `find_shapes` has doubted. Returns the length of the queue."""
    chunks, doubtful = sheet.chunks, 0
    for chunk in range(chunks.number):
        for index in range(int(chunks.sums[chunk, LISTED])):
            c = signed(sheet.mending.pending[chunks.first[chunk] + index])
            for lane in range(4):
                unsound = sheet.rings.unsound[c >> 2] >> lane
                if unsound & FIRST_CELL:
                    doubtful = _enqueue_sides(sheet, c + lane, unsound, doubtful)
    return doubtful


@direct
@kernel
def find_centroids(sheet: VertexSheet, out: Array) -> None:
    """`out` has room for whole lanes."""
    for c in range(0, sheet.cells.size, 4):
        twice_area, _, moment_x, moment_y, _ = _go_round(sheet, c)
        (x, y), scale = get_xy(sheet.tiling.anchor, c), 1.0 / (3.0 * twice_area)
        set_xy(out, c, fma(moment_x, scale, x), fma(moment_y, scale, y))
        if bits(twice_area > 1e-12) != ALL:  # a cell has collapsed, or is too large for its ring
            for cell in range(c, min(c + 4, sheet.cells.size)):
                centroid = outline_shape(sheet.mending.outline, trace(sheet, cell))[1]
                out[cell] = sheet.tiling.anchor[cell] + centroid
