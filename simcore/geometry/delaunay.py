"""The periodic Delaunay triangulation, by flipping edges that fail the empty-circumcircle test.

From any valid triangulation of a torus, such flips end at the Delaunay triangulation (Despré,
Schlenker and Teillaud, SoCG 2020). The tests are exact and a tie is never flipped, so they do end.

A large box is cut into slabs of rows. Each slab is flipped alone, with the chains between slabs
held fixed, and these seams come last. So threads can share the slabs out. The cuts depend on the
cell list alone, and the mesh is the same, edge for edge, whoever does which slab.
"""

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, routine, splice, unsigned
from simcore.compiled.lane_helpers import four
from simcore.compiled.lanes import ALL, absolute, bits, get_xy
from simcore.errors import InputError
from simcore.geometry.box import Box
from simcore.geometry.cell_list import (
    CellList,
    Rows,
    mean_spacing,
    new_cell_list,
    rows_span,
    sort_into_cells,
)
from simcore.geometry.mesh import Mesh, flip, new_mesh
from simcore.geometry.predicates import circle_determinant, circle_test
from simcore.geometry.strips import chain_before, fill_strips, first_strip_edge, join_rows

_SLAB_ROWS, _SLAB_POINTS = 32, 8192  # the least that a slab has, on average
_BATCH = 2048  # points whose edges are flipped to the end together, while they are in the cache


class CoincidentPointsError(InputError):
    """Two points are exactly equal, so they have no Voronoi cells."""


def delaunay_cell_list(count: int, box: Box) -> CellList:
    """The cell list whose rows leave the fewest flips to do."""
    return new_cell_list(count, box, 1.2 * mean_spacing(count, box), cells_per_point=3.0)


@inline
def enqueue(mesh: Mesh, e: int, waiting: int) -> int:
    """Put the edge of a half-edge in the queue, unless it is there. Returns the new length."""
    edge = unsigned(e >> 1)
    mesh.queue[unsigned(waiting)] = edge
    waiting += 1 - mesh.queued[edge]
    mesh.queued[edge] = 1
    return waiting


@inline
def _quad(mesh: Mesh, edge: int) -> tuple[int, int, int, int, int]:
    """The four points round an edge, and 1 if any of them is an image."""
    e = unsigned(2 * edge)
    twin = unsigned(2 * edge + 1)
    bc, ad = mesh.next[e], mesh.next[twin]
    shifted = (mesh.shift[e] | mesh.shift[bc] | mesh.shift[ad]) != 0
    return mesh.head[twin], mesh.head[e], mesh.head[bc], mesh.head[ad], int(shifted)


@splice
def _test_queue(mesh: Mesh, points: Array, waiting: int) -> int:
    """Empty the queue, four edges at a time, into `mesh.failed`. Returns how many failed."""
    for spare in range(waiting, waiting + 3):
        mesh.queue[unsigned(spare)] = mesh.queue[0]
    failures = 0
    for first in range(0, waiting, 4):
        edges = four(mesh.queue, first)
        p, q = _quad(mesh, edges[0]), _quad(mesh, edges[1])
        r, s = _quad(mesh, edges[2]), _quad(mesh, edges[3])
        ax, ay = get_xy(points, (p[0], q[0], r[0], s[0]))
        bx, by = get_xy(points, (p[1], q[1], r[1], s[1]))
        cx, cy = get_xy(points, (p[2], q[2], r[2], s[2]))
        dx, dy = get_xy(points, (p[3], q[3], r[3], s[3]))
        value, error, _ = circle_determinant(bx - ax, by - ay, cx - ax, cy - ay, dx - ax, dy - ay)
        sure = bits(absolute(value) > error) & ~(p[4] | q[4] << 1 | r[4] << 2 | s[4] << 3)
        if sure == ALL and first + 4 <= waiting:
            fails = bits(value < 0.0)
            for index in range(4):
                edge = mesh.queue[unsigned(first + index)]
                mesh.queued[edge], mesh.tied[edge] = 0, 0
                mesh.failed[unsigned(failures)] = edge
                failures += (fails >> index) & 1
        else:
            for slot in range(first, min(first + 4, waiting)):
                edge = mesh.queue[unsigned(slot)]
                sign = circle_test(mesh, points, 2 * edge)
                mesh.queued[edge], mesh.tied[edge] = 0, sign == 0
                mesh.failed[unsigned(failures)] = edge
                failures += sign < 0
    return failures


@routine
def flip_round(mesh: Mesh, points: Array, waiting: int) -> tuple[int, int]:
    """Test the queued edges, flip those that fail, and queue the edges round each flip.

    Returns the new length of the queue, and the number of flips. `mesh.failed` lists those.
    """
    failures = _test_queue(mesh, points, waiting)
    waiting, flips = 0, 0
    for index in range(failures):
        edge = mesh.failed[index]
        if not mesh.queued[edge]:  # otherwise a flip next to it has outdated its test
            bc, ca, ad, db = flip(mesh, 2 * edge)
            waiting = enqueue(mesh, ca, enqueue(mesh, bc, waiting))
            waiting = enqueue(mesh, db, enqueue(mesh, ad, waiting))
            mesh.failed[unsigned(flips)] = edge
            flips += 1
    return waiting, flips


@inline
def count_slabs(cells: CellList) -> int:
    return max(1, min(cells.rows // _SLAB_ROWS, cells.order.size // _SLAB_POINTS))


@inline
def slab_rows(cells: CellList, slab: int) -> Rows:
    slabs = count_slabs(cells)
    return cells.rows * slab // slabs, cells.rows * (slab + 1) // slabs


@inline
def _seam(cells: CellList, rows: Rows) -> tuple[int, int]:
    """The edges of a slab's top chain. A slab that is empty, or the only one, has no seam."""
    begin, end = rows_span(cells, rows)
    return (end, end) if end - begin in (0, cells.order.size) else chain_before(cells, rows[1])


@inline
def _list_edges(mesh: Mesh, begin: int, end: int, waiting: int) -> int:
    for edge in range(begin, end):
        mesh.queue[unsigned(waiting + edge - begin)] = edge
    return waiting + end - begin


@splice
def _flip_to_the_end(mesh: Mesh, points: Array, waiting: int) -> None:
    while waiting > 0:
        waiting = flip_round(mesh, points, waiting)[0]


@splice
def join_slab(mesh: Mesh, cells: CellList, points: Array, rows: Rows) -> bool:
    """The first stage. False if two points are equal.

    An edge that is marked as queued waits for its own turn, whatever is flipped beside it.
    """
    begin, end = rows_span(cells, rows)
    for edge in range(unsigned(3 * begin), unsigned(3 * end)):
        mesh.queued[edge] = 1
    return join_rows(mesh, cells, points, rows)


@splice
def flip_slab(mesh: Mesh, cells: CellList, points: Array, rows: Rows) -> None:
    """The second stage. It changes only the triangles of this slab."""
    fill_strips(mesh, cells, points, rows)
    chains = rows_span(cells, rows)[0], _seam(cells, rows)[0]
    strips = first_strip_edge(cells, rows[0]), first_strip_edge(cells, rows[1])
    batches = max(1, (strips[1] - strips[0]) // (2 * _BATCH))
    for batch in range(batches):
        waiting = 0
        for begin, end in (chains, strips):
            low, high = (end - begin) * batch // batches, (end - begin) * (batch + 1) // batches
            waiting = _list_edges(mesh, begin + low, begin + high, waiting)
        _flip_to_the_end(mesh, points, waiting)


@splice
def flip_seams(mesh: Mesh, cells: CellList, points: Array) -> None:
    """The last stage, which is one piece of work."""
    for slab in range(count_slabs(cells)):
        begin, end = _seam(cells, slab_rows(cells, slab))
        _flip_to_the_end(mesh, points, _list_edges(mesh, begin, end, 0))


@kernel
def triangulate(mesh: Mesh, cells: CellList, points: Array) -> bool:
    """Build the Delaunay triangulation of points in the box. False if two of them are equal."""
    sort_into_cells(cells, points)
    for slab in range(count_slabs(cells)):
        if not join_slab(mesh, cells, points, slab_rows(cells, slab)):
            return False
    for slab in range(count_slabs(cells)):
        flip_slab(mesh, cells, points, slab_rows(cells, slab))
    flip_seams(mesh, cells, points)
    return True


def coincidence(points: Array) -> CoincidentPointsError:
    """The error that names two equal points."""
    order = np.argsort(points, kind="stable")
    first = np.flatnonzero(np.diff(points[order]) == 0)[0]
    a, b = order[first : first + 2]
    return CoincidentPointsError(
        f"positions: points {a} and {b} are both at ({points[a].real:g}, {points[a].imag:g}), "
        "so they have no Voronoi cells; move or remove one"
    )


def delaunay(points: Array, box: Box) -> Mesh:
    """The Delaunay triangulation of points in the box."""
    mesh = new_mesh(len(points), box)
    if not triangulate(mesh, delaunay_cell_list(len(points), box), points):
        raise coincidence(points)
    return mesh
