"""The periodic Delaunay triangulation, by flipping edges that fail the empty-circumcircle test.

From any valid triangulation of a torus, such flips end at the Delaunay triangulation (Despré,
Schlenker and Teillaud, SoCG 2020). The tests are exact and a tie is never flipped, so they do end.
"""

import numpy as np

from simcore._jit import Array, inline, kernel, routine, splice, unsigned
from simcore._lane_helpers import four
from simcore._lanes import ALL, absolute, bits, get_xy
from simcore.errors import InputError
from simcore.geometry.box import Box
from simcore.geometry.cell_list import CellList, mean_spacing, new_cell_list, sort_into_cells
from simcore.geometry.mesh import Mesh, flip, new_mesh
from simcore.geometry.predicates import circle_determinant, circle_test
from simcore.geometry.strips import triangulate_strips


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


@splice
def triangulate_sorted(mesh: Mesh, cells: CellList, points: Array) -> bool:
    """`triangulate`, for points that `cells` has sorted."""
    if not triangulate_strips(mesh, cells, points):
        return False
    waiting = mesh.queued.size
    for edge in range(waiting):
        mesh.queue[edge] = edge
    while waiting > 0:
        waiting = flip_round(mesh, points, waiting)[0]
    return True


@kernel
def triangulate(mesh: Mesh, cells: CellList, points: Array) -> bool:
    """Build the Delaunay triangulation of points in the box. False if two of them are equal."""
    sort_into_cells(cells, points)
    return triangulate_sorted(mesh, cells, points)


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
