"""The Voronoi rule: the others whose cells share an edge with a particle's own."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, routine, splice, unsigned
from simcore.compiled.lanes import add_pair, load_pair
from simcore.geometry.box import Box, Sides
from simcore.geometry.cell_list import CellList, Rows, rows_span
from simcore.geometry.delaunay import (
    count_slabs,
    delaunay_cell_list,
    flip_seams,
    flip_slab,
    join_slab,
    slab_rows,
)
from simcore.geometry.following import Kept, cross_edges, doubt_edges, mend, new_kept
from simcore.geometry.mesh import QUEUED, SHORT, TIED, Mesh, edge_vector, new_mesh, turn_about_tail
from simcore.geometry.placed import placed
from simcore.geometry.rim import open_links
from simcore.geometry.space3d.points import in_three_dimensions, tessellate
from simcore.geometry.voronoi import Tessellation, triangulated
from simcore.neighbors.contract import (
    Heard,
    Particles,
    arrange,
    arrange_rows,
    as_graph,
    as_number,
    copy_particle,
    follow,
    listen,
    own_copies,
)
from simcore.neighbors.species import kind_of, weight_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The stages of a step. The last three come after the move.
JOIN, _FLIP, _SEAMS, SUM, _SUM_SEAMS, CROSS, _DOUBT, _MEND, END = range(9)
WHOLE = (_SEAMS, _SUM_SEAMS, CROSS, _MEND)  # those that cannot be split by slab
_TRY_EVERY = 64  # steps between tries at keeping the triangulation
_RENEW_EVERY = 128  # and between sorting the particles all the same, or they would mix in memory


class VoronoiRule(NamedTuple):
    cells: CellList
    kept: Kept

    def with_own_scratch(self) -> "VoronoiRule":
        mesh = own_copies(self.kept.mesh, "queue", "failed", "digits")
        return self._replace(kept=self.kept._replace(mesh=mesh))


def voronoi_rule(count: int, box: Box) -> VoronoiRule:
    return VoronoiRule(delaunay_cell_list(count, box), new_kept(new_mesh(count, box)))


@inline
def _is_short(mesh: Mesh, points: Array, e: int) -> bool:
    vector = edge_vector(mesh, points, e)
    return abs(vector.real) < SHORT * mesh.box[0] and abs(vector.imag) < SHORT * mesh.box[1]


@routine
def _stands_for_pair(mesh: Mesh, points: Array, e: int) -> bool:
    """Of the edges that join two points, a short one stands for them, or else the first."""
    if mesh.head[e] == mesh.head[e ^ 1]:
        return False
    other = turn_about_tail(mesh, e)
    while other != e:
        rival = mesh.head[other] == mesh.head[e] and mesh.mark[other >> 1] != TIED
        if rival and (other < e or _is_short(mesh, points, other)):
            return False
        other = turn_about_tail(mesh, other)
    return True


@inline
def is_link(mesh: Mesh, points: Array, edge: int) -> bool:
    if mesh.mark[edge] == TIED:  # the two cells touch at a corner only
        return False
    return _is_short(mesh, points, 2 * edge) or _stands_for_pair(mesh, points, 2 * edge)


@inline
def _hear_each_other(particles: Particles, heard: Heard, a: int, b: int, plain: bool) -> None:
    from_a, from_b = load_pair(particles.heading, a), load_pair(particles.heading, b)
    species = heard.species
    if not plain and species.differ:
        one, other = kind_of(species, particles.label, a), kind_of(species, particles.label, b)
        from_a = from_a * weight_of(species, other, one)
        from_b = from_b * weight_of(species, one, other)
    add_pair(heard.heading_sum, a, from_b), add_pair(heard.heading_sum, b, from_a)
    heard.number[a] += 1.0
    heard.number[b] += 1.0


@inline
def _sum_edges(
    mesh: Mesh, particles: Particles, heard: Heard, edges: Any, own: Any, plain: bool
) -> None:
    """A link with an end outside the span `own` is marked as queued, and left for the seams."""
    for edge in range(edges[0], edges[1]):
        if plain or not mesh.unusual[0] or is_link(mesh, particles.position, edge):
            a, b = mesh.head[unsigned(2 * edge)], mesh.head[unsigned(2 * edge + 1)]
            if max(unsigned(a - own[0]), unsigned(b - own[0])) < unsigned(own[1] - own[0]):
                _hear_each_other(particles, heard, a, b, plain)
            else:
                mesh.mark[unsigned(edge)] = QUEUED


@splice
def _sum_slab(rule: VoronoiRule, particles: Particles, heard: Heard, slab: int) -> None:
    """An even fraction of the points, and of the edges that a new triangulation has among them."""
    mesh, count = rule.kept.mesh, rule.cells.order.size
    own = begin, end = share_of(rule, slab, count)
    for i in range(unsigned(begin), unsigned(end)):
        heard.heading_sum[i], heard.number[i] = 0.0, 0.0
    for edges in (own, (count + 2 * begin, count + 2 * end)):
        if mesh.unusual[0] or heard.species.differ:
            _sum_edges(mesh, particles, heard, edges, own, False)
        else:  # compiled apart
            _sum_edges(mesh, particles, heard, edges, own, True)


@inline
def share_of(rule: VoronoiRule, slab: int, count: int) -> tuple[int, int]:
    slabs = count_slabs(rule.cells)
    return count * slab // slabs, count * (slab + 1) // slabs


@splice
def do_stage(rule: VoronoiRule, particles: Particles, heard: Heard, stage: int, slab: int) -> bool:
    """One slab's part in a stage, or all of a stage in `WHOLE`. False if two points are equal."""
    cells, mesh, points = rule.cells, rule.kept.mesh, particles.position
    rows = slab_rows(cells, slab)
    if stage == JOIN:
        begin, end = rows_span(cells, rows)
        for i in range(unsigned(begin), unsigned(end)):
            cells.order[i] = i
        mesh.unusual[0] = False
        return join_slab(mesh, cells, points, rows)
    if stage == _FLIP:
        flip_slab(mesh, cells, points, rows)
    elif stage == _SEAMS:
        flip_seams(mesh, cells, points)
    elif stage == SUM:
        _sum_slab(rule, particles, heard, slab)
    elif count_slabs(cells) > 1:
        for edge in range(mesh.mark.size):
            if mesh.mark[unsigned(edge)] == QUEUED:
                mesh.mark[edge], e = 0, 2 * edge
                _hear_each_other(particles, heard, mesh.head[e], mesh.head[e + 1], False)
    return True


@splice
def follow_stage(rule: VoronoiRule, before: Array, after: Array, stage: int, slab: int) -> None:
    """`do_stage` for the stages after the move."""
    if stage == CROSS:
        cross_edges(rule.kept, before, after)
    elif stage == _DOUBT:
        begin, end = share_of(rule, slab, rule.kept.doubt.size)
        doubt_edges(rule.kept, after, begin, end)
    else:
        mend(rule.kept, before, after)


@inline
def first_stage(rule: VoronoiRule) -> int:
    return SUM if rule.kept.credit[0] > 0 else JOIN


@inline
def last_stage(rule: VoronoiRule, step: int) -> int:
    """The one after the last, that is. It gives up a triangulation that is due for renewal."""
    if (step + 1) % _RENEW_EVERY == 0:
        rule.kept.credit[0] = 0
    return END if rule.kept.credit[0] > 0 or step % _TRY_EVERY == 0 else CROSS


@arrange.register(VoronoiRule)
def _arrange(rule: VoronoiRule, particles: Particles, arranged: Particles, rows: Rows) -> None:
    """The particles of a kept triangulation stay in their order."""
    if rule.kept.credit[0] > 0:
        count, parts = rule.cells.order.size, rule.cells.rows
        for i in range(unsigned(count * rows[0] // parts), unsigned(count * rows[1] // parts)):
            copy_particle(particles, i, arranged, i)
    else:
        arrange_rows(rule.cells, particles, arranged, rows)


@follow.register(VoronoiRule)
def _follow(rule: VoronoiRule, before: Array, after: Array, step: int) -> None:
    for stage in range(CROSS, last_stage(rule, step)):
        for slab in range(1 if stage in WHOLE else count_slabs(rule.cells)):
            follow_stage(rule, before, after, stage, slab)


@listen.register(VoronoiRule)
def _listen(
    rule: VoronoiRule, particles: Particles, heard: Heard, rows: Rows, census: bool
) -> bool:
    """`rows` must be all of them. Threads share the work out through `do_stage` instead."""
    for stage in range(first_stage(rule), CROSS):
        for slab in range(1 if stage in WHOLE else count_slabs(rule.cells)):
            if not do_stage(rule, particles, heard, stage, slab):
                return False
    return True


@kernel
def _mark_links(mesh: Mesh, points: Array, linked: Array) -> None:
    for edge in range(linked.size):
        linked[edge] = is_link(mesh, points, edge)


def _keys(pairs: Array) -> Array:
    return np.sort(pairs.astype(np.int64)) @ [1 << 32, 1]


def _short_links(cells: Tessellation, tolerance: float) -> Array:
    """In a small box two cells can share several edges, and one long one is enough."""
    keys, short = _keys(cells.mesh.head.reshape(-1, 2)), cells.edge_ratios() < tolerance
    return np.setdiff1d(keys[short], keys[~short])


def voronoi(positions: Any, box: Sides | None, *, tolerance: float = 0.0) -> "csr_array":
    """Each point listens to the others whose Voronoi cells share an edge, or a face, with its own.

    Cells that meet at a corner only, as on a square lattice, are not neighbours. That test is exact
    for the floats given, so a lattice that was rounded has tiny edges at such corners.

    Parameters
    ----------
    positions : array_like
        The points, with shape (N, 2) or (N, 3).
    box : tuple of float, float or None
        A periodic box, as its sides or one length for all. With None the edges are open, and a NaN
        position is a particle that was not seen.
    tolerance : float
        Edges shorter than this fraction of their points' distance are left out, or faces under
        this fraction of its square. 1e-9 undoes rounding.

    Returns
    -------
    scipy.sparse.csr_array
        N by N. Row i holds the others that i listens to, in ascending order.

    Raises
    ------
    simcore.geometry.CoincidentPointsError
        If two positions are equal.

    Examples
    --------
    >>> points = 10 * np.random.default_rng(0).random((100, 2))
    >>> simcore.neighbors.voronoi(points, box=10).nnz / 100
    6.0
    """
    tolerance = 0.0 if tolerance == 0 else as_number(tolerance, "tolerance", 0, 1)
    if solid := in_three_dimensions(positions, box):
        return as_graph(*tessellate(solid, tolerance)[0], solid)
    where = placed(positions, box)
    cells = Tessellation(where) if tolerance else None
    mesh = cells.mesh if cells else triangulated(where)
    if where.is_open:
        pairs = open_links(mesh, where.points)
    else:
        linked = np.zeros(3 * len(where.points), bool)
        _mark_links(mesh, where.points, linked)
        pairs = mesh.head.reshape(-1, 2)[linked]
    if cells:
        pairs = pairs[~np.isin(_keys(pairs), _short_links(cells, tolerance))]
    return as_graph(pairs.ravel(), pairs[:, ::-1].ravel(), where)
