"""The Voronoi rule: the others whose cells share an edge with a particle's own."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, routine, splice, unsigned
from simcore.geometry.box import Box
from simcore.geometry.cell_list import CellList, Rows, rows_span
from simcore.geometry.delaunay import (
    count_slabs,
    delaunay_cell_list,
    flip_seams,
    flip_slab,
    join_slab,
    slab_rows,
)
from simcore.geometry.mesh import Mesh, edge_vector, new_mesh, turn_about_tail
from simcore.geometry.placed import placed
from simcore.geometry.rim import open_links
from simcore.geometry.strips import first_strip_edge
from simcore.geometry.voronoi import Tessellation, triangulated
from simcore.neighbors.contract import Heard, Particles, as_graph, as_number, listen, own_copies
from simcore.neighbors.species import kind_of, weighted

if TYPE_CHECKING:
    from scipy.sparse import csr_array

STAGES = 5
_JOIN, _FLIP, _SEAMS, _SUM, _SUM_SEAMS = range(STAGES)
WHOLE = (_SEAMS, _SUM_SEAMS)  # the stages that cannot be split by slab


class VoronoiRule(NamedTuple):
    cells: CellList
    mesh: Mesh

    def with_own_scratch(self) -> "VoronoiRule":
        return self._replace(mesh=own_copies(self.mesh, "queue", "failed", "digits"))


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


@inline
def _hear_each_other(mesh: Mesh, particles: Particles, heard: Heard, edge: int) -> None:
    if _is_link(mesh, particles.position, edge):
        a, b = mesh.head[unsigned(2 * edge)], mesh.head[unsigned(2 * edge + 1)]
        from_a, from_b, species = particles.heading[a], particles.heading[b], heard.species
        if species.differ:
            one, other = kind_of(species, particles.label, a), kind_of(species, particles.label, b)
            from_a = weighted(species, other, one, from_a)
            from_b = weighted(species, one, other, from_b)
        heard.heading_sum[a] += from_b
        heard.heading_sum[b] += from_a
        heard.number[a] += 1.0
        heard.number[b] += 1.0


@splice
def _sum_slab(rule: VoronoiRule, particles: Particles, heard: Heard, rows: Rows) -> None:
    """An edge with an end in another slab is marked as queued, and left for the last stage."""
    mesh, (begin, end) = rule.mesh, rows_span(rule.cells, rows)
    for i in range(unsigned(begin), unsigned(end)):
        heard.heading_sum[i], heard.number[i] = 0.0, 0.0
    strips = first_strip_edge(rule.cells, rows[0]), first_strip_edge(rule.cells, rows[1])
    for first, last in ((begin, end), strips):
        for edge in range(first, last):
            a, b = mesh.head[unsigned(2 * edge)], mesh.head[unsigned(2 * edge + 1)]
            if begin <= min(a, b) and max(a, b) < end:
                _hear_each_other(mesh, particles, heard, edge)
            else:
                mesh.queued[unsigned(edge)] = 1


@splice
def do_stage(rule: VoronoiRule, particles: Particles, heard: Heard, stage: int, slab: int) -> bool:
    """One slab's part in a stage, or all of a stage in `WHOLE`. False if two points are equal."""
    (cells, mesh), points = rule, particles.position
    rows = slab_rows(cells, slab)
    if stage == _JOIN:
        begin, end = rows_span(cells, rows)
        for i in range(unsigned(begin), unsigned(end)):
            cells.order[i] = i
        return join_slab(mesh, cells, points, rows)
    if stage == _FLIP:
        flip_slab(mesh, cells, points, rows)
    elif stage == _SEAMS:
        flip_seams(mesh, cells, points)
    elif stage == _SUM:
        _sum_slab(rule, particles, heard, rows)
    elif count_slabs(cells) > 1:
        for edge in range(mesh.queued.size):
            if mesh.queued[unsigned(edge)]:
                _hear_each_other(mesh, particles, heard, edge)
    return True


@listen.register(VoronoiRule)
def _listen(
    rule: VoronoiRule, particles: Particles, heard: Heard, rows: Rows, census: bool
) -> bool:
    """`rows` must be all of them. Threads share the work out through `do_stage` instead."""
    for stage in range(STAGES):
        for slab in range(1 if stage in WHOLE else count_slabs(rule.cells)):
            if not do_stage(rule, particles, heard, stage, slab):
                return False
    return True


@kernel
def _mark_links(mesh: Mesh, points: Array, is_link: Array) -> None:
    for edge in range(is_link.size):
        is_link[edge] = _is_link(mesh, points, edge)


def _keys(pairs: Array) -> Array:
    return np.sort(pairs.astype(np.int64)) @ [1 << 32, 1]


def _short_links(cells: Tessellation, tolerance: float) -> Array:
    """In a small box two cells can share several edges, and one long one is enough."""
    keys, short = _keys(cells.mesh.head.reshape(-1, 2)), cells.edge_shares() < tolerance
    return np.setdiff1d(keys[short], keys[~short])


def voronoi(positions: Any, box: Box | float | None, *, tolerance: float = 0.0) -> "csr_array":
    """Each point listens to the others whose Voronoi cells share an edge with its own.

    Cells that meet at a corner only, as on a square lattice, are not neighbours. That test is exact
    for the floats given, so a lattice that was rounded has tiny edges at such corners. `tolerance`
    leaves out edges shorter than that share of their points' distance: 1e-9 undoes rounding.
    Two equal positions raise `simcore.geometry.CoincidentPointsError`.
    """
    where = placed(positions, box)
    cells = (
        Tessellation(where) if tolerance != 0 and as_number(tolerance, "tolerance", 0, 1) else None
    )
    mesh = cells.mesh if cells else triangulated(where)
    if where.is_open:
        pairs = open_links(mesh, where.points)
    else:
        is_link = np.zeros(3 * len(where.points), bool)
        _mark_links(mesh, where.points, is_link)
        pairs = mesh.head.reshape(-1, 2)[is_link]
    if cells:
        pairs = pairs[~np.isin(_keys(pairs), _short_links(cells, tolerance))]
    return as_graph(pairs.ravel(), pairs[:, ::-1].ravel(), where)
