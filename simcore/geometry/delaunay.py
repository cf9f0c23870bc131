"""The periodic Delaunay triangulation, by flipping edges that fail the empty-circumcircle test.

From any valid triangulation of a torus, such flips end at the Delaunay triangulation (Despré,
Schlenker and Teillaud, SoCG 2020). The tests are exact and a tie is never flipped, so they do end.

A large box is cut into slabs of rows. Each slab is flipped alone, with the chains between slabs
held fixed, and these seams come last. So threads can share the slabs out. The cuts depend on the
cell list alone, and the mesh is the same, edge for edge, whoever does which slab.
"""

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, routine, splice, unsigned
from simcore.compiled.lane_helpers import four, greatest
from simcore.compiled.lanes import ALL, Lanes, maximum, splat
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
from simcore.geometry.mesh import QUEUED, SHORT, TIED, Mesh, edge_vectors, flip, new_mesh
from simcore.geometry.predicates import circle_test
from simcore.geometry.quads import judge_quads
from simcore.geometry.strips import chain_before, fill_strips, first_strip_edge, join_rows

_SLAB_ROWS, _SLAB_POINTS = 32, 8192  # the least that a slab has, on average
_ROUNDING = 1e-14  # of the box: a triangle that is lower may have been turned inside out
_BATCH = 2048  # points whose edges are flipped to the end together, while they are in the cache


class CoincidentPointsError(InputError):
    """Two points are exactly equal, so they have no Voronoi cells.

    Parameters
    ----------
    message : str
        Which points they are.

    Examples
    --------
    >>> try:
    ...     simcore.geometry.voronoi_cells([[1, 1], [1, 1], [2, 3], [3, 1]], box=5)
    ... except simcore.geometry.CoincidentPointsError:
    ...     print("two are equal")
    two are equal
    """


def delaunay_cell_list(count: int, box: Box) -> CellList:
    """The cell list whose rows leave the fewest flips to do."""
    return new_cell_list(count, box, 1.15 * mean_spacing(count, box), cells_per_point=3.0)


@inline
def enqueue(mesh: Mesh, e: int, waiting: int) -> int:
    """Put the edge of a half-edge in the queue, unless it is there. Returns the new length."""
    edge = unsigned(e >> 1)
    mesh.queue[unsigned(waiting)] = edge
    waiting += 1 - (mesh.mark[edge] & QUEUED)
    mesh.mark[edge] = QUEUED
    return waiting


@inline
def note_lengths(mesh: Mesh, squared: Lanes) -> None:
    if greatest(squared) >= (SHORT * min(mesh.box)) ** 2:
        mesh.unusual[0] = True


@splice
def _test_queue(mesh: Mesh, points: Array, waiting: int) -> int:
    """Empty the queue, four edges at a time, into `mesh.failed`. Returns how many failed."""
    for spare in range(waiting, waiting + 3):
        mesh.queue[unsigned(spare)] = mesh.queue[0]
    failures, longest = 0, splat(0.0)
    for first in range(0, waiting, 4):
        passes, fails, _, squared = judge_quads(mesh, points, four(mesh.queue, first))
        longest = maximum(longest, squared)
        if passes | fails == ALL and first + 4 <= waiting:
            for index in range(4):
                edge = mesh.queue[unsigned(first + index)]
                mesh.mark[edge], mesh.failed[unsigned(failures)] = 0, edge
                failures += (fails >> index) & 1
        else:
            for index in range(min(4, waiting - first)):
                edge, sign = mesh.queue[first + index], (passes >> index & 1) - (fails >> index & 1)
                if sign == 0:
                    sign, mesh.unusual[0] = circle_test(mesh, points, 2 * edge), True
                mesh.mark[edge], mesh.failed[unsigned(failures)] = TIED if sign == 0 else 0, edge
                failures += sign < 0
    note_lengths(mesh, longest)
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
        if not mesh.mark[edge]:  # otherwise a flip next to it has outdated its test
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
def _list_edges(mesh: Mesh, begin: int, end: int, stride: int, waiting: int) -> int:
    count = (end - begin + stride - 1) // stride
    for n in range(count):
        mesh.queue[unsigned(waiting + n)] = begin + n * stride
    return waiting + count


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
        mesh.mark[edge] = QUEUED
    return join_rows(mesh, cells, points, rows)


@splice
def flip_slab(mesh: Mesh, cells: CellList, points: Array, rows: Rows) -> None:
    """The second stage. It changes only the triangles of this slab.

    Edges that share a triangle get their first tests in turn, so that few need a second.
    """
    fill_strips(mesh, cells, points, rows)
    strips, last = first_strip_edge(cells, rows[0]), first_strip_edge(cells, rows[1])
    even_rungs, odd_rungs = (strips, last, 0, 2), (strips, last, 1, 2)
    nothing_new, chains = (0, 0, 0, 1), (rows_span(cells, rows)[0], _seam(cells, rows)[0], 0, 1)
    batches = max(1, (last - strips) // (2 * _BATCH))
    for batch in range(batches):
        waiting = 0
        for begin, end, first, stride in (even_rungs, odd_rungs, nothing_new, chains):
            low, high = (end - begin) * batch // batches, (end - begin) * (batch + 1) // batches
            waiting = _list_edges(mesh, begin + low + first, begin + high, stride, waiting)
            waiting = flip_round(mesh, points, waiting)[0]
        _flip_to_the_end(mesh, points, waiting)


@splice
def flip_seams(mesh: Mesh, cells: CellList, points: Array) -> None:
    """The last stage, which is one piece of work."""
    for slab in range(count_slabs(cells)):
        begin, end = _seam(cells, slab_rows(cells, slab))
        _flip_to_the_end(mesh, points, _list_edges(mesh, begin, end, 1, 0))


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


@kernel
def _flip_all(mesh: Mesh, points: Array) -> None:
    mesh.mark[:] = QUEUED
    _flip_to_the_end(mesh, points, _list_edges(mesh, 0, mesh.mark.size, 1, 0))


def triangulate_tilted(mesh: Mesh, cells: CellList, points: Array) -> bool:
    """For points in the parallelogram of `mesh.tilt`. False if two of them all but coincide.

    A triangulation of the box that is set upright stays valid as the box is tilted again.
    """
    (lx, ly), tilt = mesh.box, float(mesh.tilt[0])
    if not tilt:
        return bool(triangulate(mesh, cells, points))
    upright = np.clip(points.real - points.imag * (tilt / ly), 0, np.nextafter(lx, 0))
    if not triangulate(mesh._replace(tilt=np.zeros(1)), cells, upright + 1j * points.imag):
        return False
    edge_vectors(mesh, points, sides := np.empty(mesh.head.size, complex))
    if ((sides.conj() * sides[mesh.next]).imag <= _ROUNDING * (lx + ly) * abs(sides)).any():
        return False
    _flip_all(mesh, points)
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
