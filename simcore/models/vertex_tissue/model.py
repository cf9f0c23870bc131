"""The active vertex model: cells are polygons, whose shared corners move."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from simcore.compiled.jit import Array
from simcore.compiled.lanes import padded
from simcore.errors import InputError
from simcore.geometry.box import as_pairs, wrapped
from simcore.geometry.delaunay import delaunay
from simcore.geometry.mesh import first_half_edges, new_mesh, sort_edges
from simcore.geometry.voronoi import cell_corners
from simcore.models.tissue.chunks import new_chunks
from simcore.models.tissue.integrators import Dynamics
from simcore.models.tissue.mechanics import EdgeTerms
from simcore.models.tissue.model import Tissue
from simcore.models.tissue.parts import new_bodies, new_cells, new_events
from simcore.models.tissue.state import TissueState, permute, spatial_order
from simcore.models.vertex_tissue.forces import (
    MEND,
    advance_vertex,
    list_corners,
    list_rings,
    mean_velocities,
    measure_vertex,
    stages,
)
from simcore.models.vertex_tissue.shapes import find_centroids
from simcore.models.vertex_tissue.tiling import Mending, Rings, Tiling, VertexSheet
from simcore.support.validation import Real

_DOUBLED = ("neighbor", "corner")  # records hold the plain indices
_MIN_SIDE = 3.0  # of the box: sides and corners are found by minimum image


def _new_sheet(model: "VertexTissue") -> VertexSheet:
    """Spare lanes point at the dummy cell and the dummy vertex."""
    n = model.n_cells
    tiling = Tiling(
        model.t1_length,
        vertex=np.zeros(6 * n, np.uint32),
        way=np.zeros((3, 2 * n + 4), np.uint32),
        neighbor=np.full((3, 2 * n + 4), 4 * n, np.uint32),
        corner=np.full((3, 2 * n + 4), 2 * n, np.uint32),
        side=np.zeros(n, np.uint32),
        anchor=padded(n, complex),
        fresh=np.zeros(3 * n, np.uint8),
    )
    mending = Mending(
        pending=np.zeros(n, np.uint32),
        touched=np.zeros(n, np.uint32),
        mark=np.zeros(n, np.uint8),
        pushes=np.zeros(n, np.uint8),
        length=np.zeros(2, np.int64),
        outline=np.zeros(2 * n + 1, complex),
        outline_vertex=np.zeros(2 * n + 1, np.uint32),
    )
    groups, bodies = -(-n // 4), new_bodies(2 * n)
    rings = Rings(
        vertex=padded(64 * groups, np.uint32)[: 64 * groups],
        sides=np.zeros(groups, np.int64),
        length=padded(n, np.uint32),
        odd=np.zeros(groups, np.uint8),
        unsound=np.zeros(groups, np.int64),
    )
    rings.vertex[:] = 4 * n
    mesh, chunks = new_mesh(n, model.box), new_chunks(n, stages, spare=MEND)
    return VertexSheet(new_cells(n), bodies, new_events(), mesh, tiling, mending, rings, chunks)


def _area_and_length(ax: Any, ay: Any, bx: Any, by: Any) -> tuple[Any, Any]:
    """Of a side from corner a to corner b, as seen from the centre of its cell."""
    dx, dy = bx - ax, by - ay
    return (ax * by - ay * bx) * 0.5, (dx * dx + dy * dy) ** 0.5 * 0.5


class VertexState(TissueState):
    """The centre of a cell is the centroid of its polygon."""

    def __init__(self, model: "VertexTissue", key: int) -> None:
        super().__init__(model, key, _new_sheet(model))

    def _arrays(self) -> dict[str, Array]:
        tiling = self._sheet.tiling
        return {**super()._arrays(), **{name: getattr(tiling, name) for name in tiling._fields[1:]}}

    def _save(self) -> dict[str, Array]:
        saved = super()._save()
        return saved | {name: saved[name] // 2 for name in _DOUBLED}

    def _load(self, saved: Mapping[str, Array]) -> None:
        super()._load({**saved, **{name: 2 * saved[name] for name in _DOUBLED}})
        list_rings(self._sheet)

    @property
    def vertices(self) -> Array:
        """(2N, 2), inside the box. A read-only copy."""
        return self._of_bodies(wrapped(self._sheet.bodies.position, self._box))

    def _centres(self) -> Array:
        centres = np.empty_like(self._sheet.tiling.anchor)
        find_centroids(self._sheet, centres)
        return centres[: self._count] + self._laps

    def _corners(self) -> Array:
        head, position = self._sheet.mesh.head, self._sheet.bodies.position
        tail = head[np.arange(head.size) ^ 1]
        apart = as_pairs(position[self._sheet.tiling.vertex] - self._centres()[tail])
        return (apart - np.rint(apart / self._box) * self._box).view(complex)[:, 0]

    def _edge_terms(self) -> EdgeTerms:
        mesh, tiling, b = self._sheet.mesh, self._sheet.tiling, self._corners()
        back = np.arange(mesh.head.size) ^ 1
        a, heads = b[mesh.next[back]], np.array([tiling.vertex[back], tiling.vertex])
        vectors, owner = np.array([a.real, a.imag, b.real, b.imag]), mesh.head[None, back]
        return EdgeTerms(vectors, heads, None, owner, _area_and_length, tiling.t1_length)

    def _cell_velocities(self) -> Array:
        velocities = np.empty(self._count, complex)
        mean_velocities(self._sheet, velocities)
        return velocities

    def _tile(self, points: Array, random: bool) -> None:
        cells, bodies, _, mesh, tiling = self._sheet[:5]
        for attempt in range(200):
            triangulation = delaunay(points, self._box)
            corner = cell_corners(triangulation, points)
            tail = triangulation.head[np.arange(6 * cells.size) ^ 1]
            if (abs(as_pairs(corner)) < np.multiply(self._box, 0.35 if random else 0.499)).all():
                break
            if not random or attempt == 199:
                raise InputError("positions: a cell spans the box; spread the centres more evenly")
            # In a small box random cells can be too large. Move each point to its cell's middle.
            shift = np.bincount(tail, corner.real) + 1j * np.bincount(tail, corner.imag)
            points = wrapped(points + shift / np.bincount(tail), self._box)
        mesh.head[:], mesh.next[:] = triangulation.head, triangulation.next
        first = first_half_edges(mesh)
        for edges in (first, mesh.next[first], mesh.next[mesh.next[first]]):
            tiling.vertex[edges] = bodies.label[: bodies.size] = np.arange(bodies.size)
        bodies.position[: bodies.size] = points[tail[first]] + corner[first]
        tiling.anchor[: cells.size] = points
        self._sort()

    def _sort(self) -> bool:
        _, bodies, _, mesh, tiling = self._sheet[:5]
        vertex, order = tiling.vertex, self._sort_cells(tiling.anchor)
        mesh.head[:] = np.argsort(order)[mesh.head]
        bodies.position[:] = wrapped(bodies.position, self._box)
        order = spatial_order(bodies.position[: bodies.size], self._box)
        permute(order, bodies.position, bodies.velocity, bodies.label)
        vertex[:] = np.argsort(order)[vertex]
        order = sort_edges(mesh, np.minimum(vertex[::2], vertex[1::2]))
        permute(order, vertex)
        permute(order[::2] // 2, tiling.fresh)
        mesh.shift[:] = 0
        list_corners(self._sheet)
        list_rings(self._sheet)
        measure_vertex(self._sheet)
        return True

    def _kernel(self, dynamics: Dynamics) -> None:
        advance_vertex(self._sheet, dynamics, self._key, self._step)


class VertexTissue(Tissue):
    """A tissue of polygons, with forces on their vertices and T1 swaps of short edges.

    It has the energy of `VoronoiTissue`, and starts from a Voronoi tiling. A vertex is propelled by
    v0 times the mean director of its three cells.

    Parameters
    ----------
    t1_length : float, default 0.04
        An edge that gets shorter swaps the cells at its ends for those at its sides.
    **parameters
        All those of `VoronoiTissue`.

    Examples
    --------
    >>> tissue = simcore.VertexTissue(p0=3.8, v0=0.1, n_cells=400)
    >>> state = tissue.initial_state(seed=0)
    >>> tissue.forces(state).shape == state.vertices.shape == (800, 2)
    True
    """

    _name: ClassVar[str] = "vertex_tissue"
    _revision: ClassVar[int] = 1
    _nanoseconds: ClassVar[float] = 46

    t1_length: Annotated[Real, Field(ge=1e-6, le=0.4)] = 0.04

    def _conflicts(self) -> list[tuple[str, str]]:
        conflicts = super()._conflicts()
        if min(self.box) < _MIN_SIDE:
            size = "{:.3g} by {:.3g}".format(*self.box)
            conflicts.append(
                ("n_cells", f"makes a box of {size}; add cells until both sides reach 3")
            )
        return conflicts

    def _configure(self, state: TissueState) -> None:
        super()._configure(state)
        tiling = state._sheet.tiling._replace(t1_length=self.t1_length)
        state._sheet = state._sheet._replace(tiling=tiling)

    def _short_range_rate(self) -> float:
        tension = 2 * self.k_perimeter * max(3.85 - self._p0_range[0], 0) + abs(self._tension)
        feeble = max(self.k_perimeter - 10 * self.v0, 0) if self.v0 else 0  # a weak drive
        return 50 * tension + 0.5 * self.v0 / self.t1_length + 80 * feeble

    def _contact_rate(self) -> float:
        crushing = self.v0**2 / max(self.k_area, 0.1)
        return 2000 * self.temperature * (self.k_perimeter**2 + 10 * crushing)

    def _blank_state(self, key: int) -> VertexState:
        return VertexState(self, key)
