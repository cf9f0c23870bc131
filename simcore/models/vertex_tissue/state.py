"""The state of a vertex tissue."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.compiled.lanes import padded
from simcore.errors import InputError
from simcore.geometry.box import as_pairs, wrapped
from simcore.geometry.delaunay import delaunay
from simcore.geometry.mesh import first_half_edges, new_mesh, sort_edges
from simcore.geometry.voronoi import cell_corners
from simcore.models.tissue.chunks import new_chunks
from simcore.models.tissue.integrators import Dynamics
from simcore.models.tissue.mechanics import EdgeTerms, Load
from simcore.models.tissue.parts import new_bodies, new_cells, new_events
from simcore.models.tissue.shear import into_box, into_tilted_box, nearest_images
from simcore.models.tissue.state import TissueState, permute, spatial_order
from simcore.models.tissue.turnover import Round
from simcore.models.vertex_tissue.division import divide_vertex, new_journal
from simcore.models.vertex_tissue.forces import (
    MEND,
    advance_vertex,
    list_corners,
    list_rings,
    mean_velocities,
    measure_vertex,
    renew_forces,
    shear_stress,
    stages,
)
from simcore.models.vertex_tissue.polygons import PeriodicMesh, half_edges
from simcore.models.vertex_tissue.shapes import find_centroids
from simcore.models.vertex_tissue.tiling import Mending, Rings, Tiling, VertexSheet

_DOUBLED = ("neighbor", "corner")  # records hold the plain indices
_SAVED = ("vertex", "way", *_DOUBLED, "side", "anchor", "fresh")


def _new_sheet(model: Any) -> VertexSheet:
    """Spare lanes point at the dummy cell and the dummy vertex."""
    n = model.n_cells
    tiling = Tiling(
        model.t1_length,
        is_noisy=False,
        vertex=np.zeros(6 * n, np.uint32),
        way=np.zeros((3, 2 * n + 4), np.uint32),
        neighbor=np.full((3, 2 * n + 4), 4 * n, np.uint32),
        corner=np.full((3, 2 * n + 4), 2 * n, np.uint32),
        side=np.zeros(n, np.uint32),
        anchor=padded(n, complex),
        fresh=np.zeros(3 * n, np.uint8),
        tension=np.zeros(3 * n + 1),  # they fluctuate in pairs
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

    def __init__(self, model: Any, key: int) -> None:
        super().__init__(model, key, _new_sheet(model))
        self._journal = new_journal()

    def _arrays(self) -> dict[str, Array]:
        tiling = self._sheet.tiling
        names = (*_SAVED, "tension") if tiling.is_noisy else _SAVED
        return {**super()._arrays(), **{name: getattr(tiling, name) for name in names}}

    def _save(self) -> dict[str, Array]:
        saved = super()._save()
        return saved | {name: saved[name] // 2 for name in _DOUBLED}

    def _load(self, saved: Mapping[str, Array]) -> None:
        super()._load({**saved, **{name: 2 * saved[name] for name in _DOUBLED}})
        list_rings(self._sheet)

    @property
    def vertices(self) -> Array:
        """(2N, 2), inside the box. A read-only copy."""
        return self._of_bodies(into_box(self._sheet.bodies.position, self._box, self._tilt))

    @property
    def mesh(self) -> tuple[Array, list[Array]]:
        """The `vertices`, and for each cell the numbers of its own, counter-clockwise."""
        order, sides = self._sides_in_order()
        numbers = self._sheet.bodies.label[self._sheet.tiling.vertex[order]].astype(int)
        mesh = PeriodicMesh((self.vertices, np.split(numbers, np.cumsum(sides)[:-1])))
        mesh.tilt = self.tilt
        return mesh

    def _stored_centres(self) -> Array:
        centres = np.empty_like(self._sheet.tiling.anchor)
        find_centroids(self._sheet, centres)
        return centres[: self._count]

    def _corners(self) -> Array:
        head, position = self._sheet.mesh.head, self._sheet.bodies.position
        tail = head[np.arange(head.size) ^ 1]
        apart = position[self._sheet.tiling.vertex] - self._stored_centres()[tail]
        return nearest_images(apart, self._box, self._tilt)

    def _edge_lengths(self) -> Array:
        ends = self._sheet.bodies.position[self._sheet.tiling.vertex]
        return abs(nearest_images(ends[::2] - ends[1::2], self._box, self._tilt))

    def _noise_energy(self) -> float:
        tiling = self._sheet.tiling
        return float(np.sum(tiling.tension[:-1] * self._edge_lengths())) if tiling.is_noisy else 0.0

    def _strained_by(self) -> Load:
        load = super()._strained_by()
        return load._replace(tension=load.tension + self._sheet.tiling.tension[:-1])

    def _shear_stress(self) -> float:
        return float(shear_stress(self._sheet))

    def _divide(self, events: Round) -> tuple[int, bool]:
        return divide_vertex(self._sheet, events, self._key, self._step, self._journal), True

    def _measure(self) -> bool:
        renew_forces(self._sheet)
        return True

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

    def _take_mesh(self, mesh: Any) -> None:
        given, sheet = half_edges(mesh, self._count, self._box), self._sheet
        sheet.mesh.head[:], sheet.mesh.next[:], sheet.tiling.vertex[:] = given[:3]
        sheet.bodies.position[: sheet.bodies.size] = given.vertices
        sheet.bodies.label[: sheet.bodies.size] = np.arange(sheet.bodies.size)
        sheet.tiling.anchor[: self._count] = given.centroids
        self._sort()

    def _rebuild(self) -> bool:
        _, bodies, _, mesh, tiling = self._sheet[:5]
        vertex, order = tiling.vertex, self._sort_cells(tiling.anchor)
        mesh.head[:] = np.argsort(order)[mesh.head]
        bodies.position[:] = into_tilted_box(bodies.position, self._box, self._tilt)
        order = spatial_order(bodies.position[: bodies.size], self._box)
        permute(order, bodies.position, bodies.velocity, bodies.label)
        vertex[:] = np.argsort(order)[vertex]
        order = sort_edges(mesh, np.minimum(vertex[::2], vertex[1::2]))
        permute(order, vertex)
        permute(order[::2] // 2, tiling.fresh, *[tiling.tension] * tiling.is_noisy)
        mesh.shift[:] = 0
        list_corners(self._sheet)
        list_rings(self._sheet)
        measure_vertex(self._sheet)
        return True

    def _kernel(self, dynamics: Dynamics) -> None:
        advance_vertex(self._sheet, dynamics, self._key, self._step)
