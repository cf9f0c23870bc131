"""The self-propelled Voronoi model: cells are the Voronoi cells of centres that move."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.geometry.delaunay import coincidence, delaunay_cell_list, triangulate_tilted
from simcore.geometry.mesh import edge_vectors, first_half_edges, new_mesh, sort_edges
from simcore.geometry.voronoi import cell_corners
from simcore.models.tissue.chunks import new_chunks
from simcore.models.tissue.integrators import Dynamics
from simcore.models.tissue.mechanics import EdgeTerms
from simcore.models.tissue.model import Tissue
from simcore.models.tissue.parts import new_bodies, new_cells, new_events
from simcore.models.tissue.state import TissueState, permute
from simcore.models.tissue.turnover import Round
from simcore.models.voronoi_tissue.division import divide_voronoi
from simcore.models.voronoi_tissue.forces import shear_stress
from simcore.models.voronoi_tissue.step import (
    advance_voronoi,
    list_triangles,
    measure_voronoi,
    stages,
)
from simcore.models.voronoi_tissue.triangles import VoronoiSheet, new_triangles


def _area_and_length(ax: Any, ay: Any, bx: Any, by: Any) -> tuple[Any, Any]:
    """What a triangle gives to its side a, which side b follows. See `triangles.py`."""
    cot = (bx * (ax + bx) + by * (ay + by)) * (ax * by - ay * bx) ** -1
    squared = ax * ax + ay * ay
    return squared * cot * 0.125, squared**0.5 * cot * 0.5


class VoronoiState(TissueState):
    def __init__(self, model: Tissue, key: int) -> None:
        count, cells = model.n_cells, new_cells(model.n_cells)
        bodies = new_bodies(count)._replace(label=cells.label)
        mesh, chunks = new_mesh(count, model.box), new_chunks(count, stages, model.box[0])
        sheet = VoronoiSheet(cells, bodies, new_events(), mesh, new_triangles(count), chunks)
        super().__init__(model, key, sheet)

    def _arrays(self) -> dict[str, Array]:
        return {**super()._arrays(), "first": self._sheet.triangles.first}

    def _load(self, saved: Mapping[str, Array]) -> None:
        super()._load(saved)
        list_triangles(self._sheet)

    @property
    def _points(self) -> Array:
        return self._sheet.bodies.position[: self._count]

    def _stored_centres(self) -> Array:
        return self._points

    def _edge_lengths(self) -> Array:
        edge_vectors(mesh := self._sheet.mesh, self._points, a := np.empty(mesh.head.size, complex))
        b = a[mesh.next]
        return np.asarray(_area_and_length(a.real, a.imag, b.real, b.imag)[1].reshape(-1, 2).sum(1))

    def _shear_stress(self) -> float:
        return float(shear_stress(self._sheet))

    def _divide(self, events: Round) -> tuple[int, bool]:
        spokes = np.empty(self._count, np.uint32)
        count, is_sound = divide_voronoi(self._sheet, events, self._key, self._step, spokes)
        return count, is_sound

    def _measure(self) -> bool:
        return bool(measure_voronoi(self._sheet))

    def _corners(self) -> Array:
        return cell_corners(self._sheet.mesh, self._points)

    def _edge_terms(self) -> EdgeTerms:
        mesh = self._sheet.mesh
        edge_vectors(mesh, self._points, a := np.empty(mesh.head.size, complex))
        b, tail = a[mesh.next], mesh.head[np.arange(mesh.head.size) ^ 1]
        heads, ends = np.array([mesh.head, mesh.head[mesh.next]]), np.array([tail, mesh.head])
        return EdgeTerms(
            np.array([a.real, a.imag, b.real, b.imag]), heads, ends, ends, _area_and_length, None
        )

    def _cell_velocities(self) -> Array:
        return self._sheet.bodies.velocity[: self._count]

    def _tile(self, points: Array, random: bool) -> None:
        self._points[:] = points
        if len(np.unique(points)) < len(points):
            raise coincidence(points)
        if not self._sort():
            raise InputError("positions: two centres all but coincide; move them 1e-12 apart")

    def _rebuild(self) -> bool:
        _, bodies, _, mesh, triangles, _ = self._sheet
        permute(self._sort_cells(bodies.position), bodies.velocity)
        if not triangulate_tilted(mesh, delaunay_cell_list(self._count, self._box), self._points):
            return False
        sort_edges(mesh, np.minimum(mesh.head[::2], mesh.head[1::2]))
        triangles.first[:] = first_half_edges(mesh)
        list_triangles(self._sheet)
        return self._measure()

    def _kernel(self, dynamics: Dynamics) -> None:
        advance_voronoi(self._sheet, dynamics, self._key, self._step)


class VoronoiTissue(Tissue):
    """A tissue whose cells are the Voronoi cells of their centres, on which the forces act.

    E = sum over cells of k_area (a - a0)^2 + k_perimeter (p - p0 sqrt(a0))^2, in a periodic box.
    When overdamped, dr/dt = -dE/dr + v0 n, and each director n diffuses.

    Parameters
    ----------
    p0 : float
        The preferred shape index.
    n_cells : int
        The number of cells, which is also the area of the box.
    v0 : float, default 0
        The speed of self-propulsion.
    rotational_diffusion : float, default 1
        Of the directors n.
    alignment : float, default 0
        The rate at which a director turns towards its cell's velocity.
    temperature : float, default 0
        Of Brownian noise if overdamped, the target of "nvt", or the start of "nve".
    dynamics : {"overdamped", "nve", "nvt", "minimize"}
        The first is the default.
    k_area, k_perimeter : float, default 1
        The stiffness of a cell's area, and of its perimeter.
    aspect : float, default 1
        Lx / Ly.
    area_spread : float, default 0
        Preferred areas a0 are uniform in 1 ± this.
    dt : float or "auto", default 0.01
        The time step. "auto" takes the longest that is safe for the other parameters.
    fraction_b : float, default 0
        The fraction of the cells that are of a second type.
    p0_b : float, optional
        The preferred shape index of that type, if it is not `p0`.
    interface_tension : float, default 0
        The energy per length of an edge between unlike cells.
    arrangement : {"mixed", "stripe", "droplet"}
        Of the two types at the start.
    chemotaxis : float, default 0
        The rate at which directors turn towards +x.
    energy : function or "FILE.py:FUNCTION", optional
        Your own energy of a cell, `function(area, perimeter, cell)`. The cell has `a0`, `p0` and
        `species`. Further arguments, with numbers as their defaults, become parameters.
    line_tension : float, default 0
        The energy per length of every edge.
    p0_spread : float, default 0
        Preferred shape indices are uniform in `p0` ± this.
    turnover : float, default 0
        The rate at which each cell divides. At each division another cell dies.
    shear_rate : float, default 0
        Of a flow along x that grows with y, between Lees-Edwards images.

    Examples
    --------
    >>> tissue = simcore.VoronoiTissue(p0=3.8, v0=0.1, n_cells=400)
    >>> state = tissue.initial_state(seed=0)
    >>> tissue.advance(state, steps=100)
    >>> tissue.forces(state).shape
    (400, 2)
    """

    _name: ClassVar[str] = "voronoi_tissue"
    _revision: ClassVar[int] = 1
    _nanoseconds: ClassVar[float] = 58

    def _short_range_rate(self) -> float:
        p0, kp = self._p0_range[1], max(self.k_perimeter, 1e-3)
        softness = math.sqrt((self.k_area + kp) / (2 * kp * min(kp, 1)))
        excess = max(p0 - 3.78, 0)
        loose = 2000 * softness * excess * (1 + 25 * excess**2)
        meetings = self.v0**2 * (loose + 150 * max(softness - 1, 0))
        floppy = 400 * max(kp, kp**1.5) * max(p0 - 3.85, 0)
        return meetings + floppy + 6 * max(self.k_area - kp, 0) + 25 * self._pull

    def _contact_rate(self) -> float:
        kp, tight = max(self.k_perimeter, 0.1), 1.7 * max(4 - self._p0_range[1], 0)
        overdriven = max(min(self.v0**2 / kp, 2.5) - tight, 0)
        driven = 40_000 * kp * overdriven**2 + 100 * self.v0**2 * max(1 - self.k_area, 0)
        return driven + 1500 * self._sheared_tension(4.05)

    def _blank_state(self, key: int) -> VoronoiState:
        return VoronoiState(self, key)
