"""The Voronoi rule: the others whose cells share an edge with a particle's own."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simcore._jit import Array, inline, kernel, routine, unsigned
from simcore.geometry.box import Box, as_box, as_points
from simcore.geometry.cell_list import CellList
from simcore.geometry.delaunay import delaunay, delaunay_cell_list, triangulate_sorted
from simcore.geometry.mesh import Mesh, edge_vector, new_mesh, turn_about_tail
from simcore.neighbors.contract import Heard, Particles, Rows, as_graph, listen

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class VoronoiRule(NamedTuple):
    cells: CellList
    mesh: Mesh


def voronoi_rule(count: int, box: Box) -> VoronoiRule:
    return VoronoiRule(delaunay_cell_list(count, box), new_mesh(count, box))


@inline
def _is_short(mesh: Mesh, points: Array, e: int) -> bool:
    """Short edges are under half the box, so no two of them can join the same two points."""
    vector = edge_vector(mesh, points, e)
    return abs(vector.real) < 0.49 * mesh.box[0] and abs(vector.imag) < 0.49 * mesh.box[1]


@routine
def _stands_for_pair(mesh: Mesh, points: Array, e: int) -> bool:
    """Of the edges that join two points, a short one stands for them, or else the first."""
    if mesh.head[e] == mesh.head[e ^ 1]:
        return False
    other = turn_about_tail(mesh, e)
    while other != e:
        rival = mesh.head[other] == mesh.head[e] and not mesh.tied[other >> 1]
        if rival and (other < e or _is_short(mesh, points, other)):
            return False
        other = turn_about_tail(mesh, other)
    return True


@inline
def _is_link(mesh: Mesh, points: Array, edge: int) -> bool:
    if mesh.tied[edge]:  # the two cells touch at a corner only
        return False
    return _is_short(mesh, points, 2 * edge) or _stands_for_pair(mesh, points, 2 * edge)


@listen.register(VoronoiRule)
def _listen(
    rule: VoronoiRule, particles: Particles, heard: Heard, rows: Rows, census: bool
) -> bool:
    """The triangulation is one piece of work, so `rows` must be all of them."""
    mesh, order = rule.mesh, rule.cells.order
    for i in range(order.size):
        order[i], heard.heading_sum[i], heard.number[i] = i, 0.0, 0.0
    if not triangulate_sorted(mesh, rule.cells, particles.position):
        return False
    for edge in range(mesh.tied.size):
        if _is_link(mesh, particles.position, edge):
            a, b = mesh.head[unsigned(2 * edge)], mesh.head[unsigned(2 * edge + 1)]
            heard.heading_sum[a] += particles.heading[b]
            heard.heading_sum[b] += particles.heading[a]
            heard.number[a] += 1.0
            heard.number[b] += 1.0
    return True


@kernel
def _mark_links(mesh: Mesh, points: Array, is_link: Array) -> None:
    for edge in range(is_link.size):
        is_link[edge] = _is_link(mesh, points, edge)


def voronoi(positions: Any, box: Box | float) -> "csr_array":
    """Each point listens to the others whose Voronoi cells share an edge with its own.

    Cells that meet at a corner only, as on a square lattice, are not neighbours. Two equal
    positions raise `simcore.geometry.CoincidentPointsError`.
    """
    box = as_box(box)
    points = as_points(positions, box)
    mesh, is_link = delaunay(points, box), np.zeros(3 * len(points), bool)
    _mark_links(mesh, points, is_link)
    pairs = mesh.head.reshape(-1, 2)[is_link]
    return as_graph(pairs.ravel(), pairs[:, ::-1].ravel(), len(points))
