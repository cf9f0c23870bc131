"""Links between agents whose Voronoi cells share an edge.

The triangulation is that of a periodic box. Along an axis that is not periodic, that box is much
wider than the agents reach, and edges that go round it are no links. Cells end at walls.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simcore.agents.links import Agents, Buffers, CoincidentAgentsError, Links, frame_round
from simcore.agents.space import OPEN, ROUND, Space
from simcore.compiled.jit import Array, direct, inline, keep_small, kernel, routine, unsigned
from simcore.compiled.lanes import padded
from simcore.geometry.box import cross, dot
from simcore.geometry.cell_list import CellList, Rows, sort_into_cells
from simcore.geometry.delaunay import delaunay_cell_list, triangulate
from simcore.geometry.link_lists import link
from simcore.geometry.mesh import TIED, Mesh, boxes_of, edge_vector, new_mesh, turn_about_tail
from simcore.neighbors.voronoi import is_link

#: Widths of the group. In open space, cells that first meet beyond half of that are not linked.
_OPEN_WIDTH, _WALLED_WIDTH = 2.0**21, 4.0
_triangulate = direct(triangulate)


class _Walls(NamedTuple):
    """In the coordinates of the triangulation. An axis without walls has them at infinity."""

    low: complex
    high: complex
    is_round: bool
    wraps_x: bool
    wraps_y: bool


@direct
@kernel
def _sort(
    cells: CellList, rows: Array, corner: complex, scratch: Array, points: Array, order: Array
) -> None:
    for i in range(unsigned(len(rows))):
        scratch[i] = complex(rows[i, 0], rows[i, 1]) - corner
    sort_into_cells(cells, scratch)
    for place in range(unsigned(len(rows))):
        order[place], points[place] = cells.order[place], scratch[cells.order[place]]


@inline
def _corner_at(mesh: Mesh, points: Array, e: int) -> float:
    """How far to the left of a half-edge its Voronoi edge ends, in lengths of that half-edge."""
    u, v = edge_vector(mesh, points, e), edge_vector(mesh, points, turn_about_tail(mesh, e))
    return dot(v, v - u) / (2 * abs(cross(u, v)))


@inline
def _meets_inside(mesh: Mesh, points: Array, walls: _Walls, e: int) -> bool:
    """Whether the edge between two cells reaches between the walls, or to the pair's middle."""
    first, last = -_corner_at(mesh, points, e ^ 1), _corner_at(mesh, points, e)
    if first <= 0.0 <= last:
        return True
    along = edge_vector(mesh, points, e)
    middle = points[mesh.head[unsigned(e ^ 1)]] + 0.5 * along
    end = middle + 1j * along * (first if first > 0.0 else last)  # the nearer to the middle
    if walls.is_round:
        outward, radius = end - 0.5 * (walls.low + walls.high), 0.5 * (walls.high - walls.low).real
        return dot(outward, outward) < radius * radius
    inside_x = walls.wraps_x or walls.low.real < end.real < walls.high.real
    return inside_x and walls.low.imag < end.imag < walls.high.imag


@inline
def _is_real(mesh: Mesh, points: Array, walls: _Walls, edge: int) -> bool:
    right, up = boxes_of(mesh.shift[unsigned(2 * edge)])
    if up or (right and not walls.wraps_x) or mesh.mark[edge] == TIED:
        return False
    return walls.low == walls.high or _meets_inside(mesh, points, walls, 2 * edge)


@routine
def _comes_first(mesh: Mesh, points: Array, walls: _Walls, e: int) -> bool:
    """Along a short channel, two cells may meet on either side. The nearer link stands for both."""
    keep_small()
    other, rank = turn_about_tail(mesh, e), (abs(edge_vector(mesh, points, e).real), e)
    while other != e:
        is_before = (abs(edge_vector(mesh, points, other).real), other) < rank
        rival = mesh.head[other] == mesh.head[e] and is_before
        if rival and _is_real(mesh, points, walls, other >> 1):
            return False
        other = turn_about_tail(mesh, other)
    return bool(mesh.head[e] != mesh.head[e ^ 1])


@inline
def _counts(mesh: Mesh, points: Array, walls: _Walls, edge: int) -> bool:
    if walls.wraps_y:
        return not mesh.unusual[0] or is_link(mesh, points, edge)
    if not _is_real(mesh, points, walls, edge):
        return False
    is_short = abs(edge_vector(mesh, points, 2 * edge).real) < 0.49 * mesh.box[0]
    return not walls.wraps_x or is_short or _comes_first(mesh, points, walls, 2 * edge)


@direct
@kernel
def _find(mesh: Mesh, points: Array, walls: _Walls, links: Array, edge: int) -> tuple[int, int]:
    """Fill `links`, from an edge on. Returns their number, and the edge with which to carry on."""
    used, end = 0, min(edge + links.size // 2, mesh.mark.size)
    for one in range(edge, end):
        if _counts(mesh, points, walls, one):
            a, b = mesh.head[unsigned(2 * one)], mesh.head[unsigned(2 * one + 1)]
            links[unsigned(used)], links[unsigned(used + 1)] = link(a, b), link(b, a)
            used += 2
    return used, end


class VoronoiLinks(Links):
    parts = 1

    def __init__(self, space: Space, count: int) -> None:
        super().__init__(space, count)
        self.scratch, self.points = padded(count, complex), padded(count, complex)
        self.order, self.buffers = np.zeros(count, np.uint32), Buffers()
        self.mesh = new_mesh(count, (1.0, 1.0))
        self.cells = delaunay_cell_list(count, (space.box[0], space.box[1]))

    def update(self, agents: Agents, step: int) -> None:
        space, (corner, sides) = self.space, frame_round(self.space, agents.rows)
        if self.cells.box != sides:
            self.cells = delaunay_cell_list(self.count, sides)
        width = max(sides) * _OPEN_WIDTH if space.boundary == OPEN else 0.0
        lx, ly = (
            side if wraps else max(width, _WALLED_WIDTH * side)
            for side, wraps in zip(sides, space.is_periodic)
        )
        self.mesh = self.mesh._replace(box=(lx, ly))
        high = complex(*space.box) * space.has_walls - corner
        self.walls = _Walls(-corner, high, space.boundary == ROUND, *space.is_periodic)
        _sort(self.cells, agents.rows, corner, self.scratch, self.points, self.order)
        self.mesh.unusual[0] = False
        if not _triangulate(self.mesh, self.cells, self.points):
            raise CoincidentAgentsError

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        links, edge = self.buffers[thread], 0
        while edge < 3 * self.count:
            used, edge = _find(self.mesh, self.points, self.walls, links, edge)
            yield links[:used]
