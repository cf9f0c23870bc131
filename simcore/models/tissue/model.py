"""What the Voronoi and vertex tissues share: start, stepping and mechanics."""

import math
import warnings
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.geometry.box import as_angles, as_start
from simcore.interface.model import State
from simcore.models.tissue.cell_types import arranged
from simcore.models.tissue.failures import failure
from simcore.models.tissue.given_cells import GivenCells, given_cells
from simcore.models.tissue.integrators import (
    FIRE_DT,
    MOVE_CAP,
    NVE,
    NVT,
    OVERDAMPED,
    START_ENERGY,
    Dynamics,
)
from simcore.models.tissue.mechanics import REASONS, shear_modulus, stress
from simcore.models.tissue.parameters import TissueParameters
from simcore.models.tissue.parts import NOT_FINITE
from simcore.models.tissue.state import TissueState

_KINDS = ("overdamped", "nve", "nvt", "minimize")  # in the order of the integrators' numbers
_NOTHING = GivenCells()
_RELAX_STEPS, _RELAX_CAP = 100, 0.02


class Tissue(TissueParameters):
    def _configure(self, state: TissueState) -> None:
        """Give a state this model's parameters."""
        state._energy, state._count_b = self._cell_energy, self._count_b
        loops, mixed = state._energy.loops, self._count_b > 0 or state._has_given_types
        cells = state._sheet.cells._replace(
            energy_loop=loops.summing,
            stress_loop=loops.storing,
            mixed=mixed,
            tension=self.interface_tension if mixed else 0.0,
        )
        state._sheet = state._sheet._replace(cells=cells)
        random = np.random.Generator(np.random.Philox(key=int(state._key)).jumped())
        area = 1 + self.area_spread * random.uniform(-1, 1, cells.size)
        area = state._by_label.get("given_a0", area / area.mean())
        cells.target.real[: cells.size] = area[cells.label[: cells.size]]
        state._p0_of_types = np.array([self.p0, self._p0_b])
        state._p0_offsets = self.p0_spread * random.uniform(-1, 1, cells.size)
        state._set_perimeters(slice(cells.size))
        state._set_turnover(self.turnover, float(self.dt))
        turning = (self.rotational_diffusion, self.alignment, self.chemotaxis)
        rates = (float(self.dt), self.v0, *turning, self.temperature)
        state._dynamics = Dynamics(
            *(_KINDS.index(self.dynamics), *rates, MOVE_CAP, False, state._memory),
            shear_rate=self.shear_rate,
            checks_stress=self.cell_energy is not None,
        )

    def _arrange(self, state: TissueState, species: Array | None = None) -> None:
        """Give the cells these types, or else those that suit where they are now."""
        cells, state._has_given_types = state._sheet.cells, species is not None
        if species is None:
            species = arranged(self.arrangement, self._count_b, state.positions, self.box)
        cells.species[: cells.size] = species[cells.label[: cells.size]]

    def _start_tensions(self, state: TissueState) -> bool:
        """Of single edges. Returns whether that has changed the forces."""
        return False

    def _take_over(self, state: Any) -> None:
        """Types that were not given are dealt anew, if this model has another number of B."""
        before = state._dynamics
        if state._count_b != self._count_b and not (state._has_given_types or state._failure):
            self._arrange(state)
        self._configure(state)
        self._start_tensions(state)
        state._sort()
        restart = self.dynamics == "nve" and before.temperature != self.temperature
        self._set_going(state, new_velocities=restart or before.kind not in (NVE, NVT))

    def _set_going(self, state: TissueState, new_velocities: bool) -> None:
        bodies = state._sheet.bodies
        velocity = bodies.velocity[: bodies.size]
        if self.dynamics in ("overdamped", "minimize"):
            velocity[:] = 0
        elif new_velocities:  # Maxwell's distribution, at rest and at exactly the temperature
            random = np.random.Generator(np.random.Philox(key=int(state._key)).jumped(2))
            velocity[:] = random.standard_normal(2 * bodies.size).view(complex)
            velocity -= velocity.mean()
            velocity *= math.sqrt(2 * self.temperature / max(np.mean(abs(velocity) ** 2), 1e-300))
        state._memory[:] = 0
        state._memory[FIRE_DT] = self.dt
        state._memory[START_ENERGY] = state._total_energy() + np.sum(abs(velocity) ** 2) / 2

    def _relax(self, state: TissueState) -> None:
        """Random points make forces that no usable dt could follow."""
        curvature = state._energy.at(np.array([1 + 3.8j]), np.array([1 + 1j * self.p0]), 0.0)[2]
        dt = 0.01 / max(1.0, *np.nan_to_num(curvature[[0, 1], [0, 1], 0]) / 2)
        calm = (0.0, 0.0, 0.0, 0.0, 0.0)
        gentle = Dynamics(OVERDAMPED, float(dt), *calm, _RELAX_CAP, True, state._memory)
        state._run(gentle, _RELAX_STEPS)
        state._step = state._sheet.events.swaps[0] = state._sheet.events.held[0] = 0

    def _start(
        self, key: int, positions: Any = None, headings: Any = None, given: GivenCells = _NOTHING
    ) -> Any:
        count, is_random = self.n_cells, positions is None and given.mesh is None
        random = np.random.Generator(np.random.Philox(key=key))
        drawn, angles = random.random((count, 2)) * self.box, 2 * np.pi * random.random(count)
        angles = angles if headings is None else as_angles(headings, count)
        state = self._blank_state(key)
        state._sheet.cells.label[:count] = np.arange(count)
        state._by_label |= given.preferences
        self._configure(state)
        if given.mesh is None:
            state._tile(as_start(drawn if is_random else positions, self.box, count), is_random)
        else:
            state._take_mesh(given.mesh)
        if is_random:
            self._relax(state)
        if has_types := self._count_b > 0 or given.species is not None:
            self._arrange(state, given.species)
            self._configure(state)
        if self._start_tensions(state) or has_types:
            state._sort()
        cells = state._sheet.cells
        if self.cell_energy is not None and not np.isfinite(cells.stress).all():
            raise failure(0, NOT_FINITE, self.dt)
        cells.director[:count] = np.exp(1j * angles[cells.label[:count]])
        state._note_heights()
        self._set_going(state, new_velocities=True)
        return state

    def initial_state(
        self,
        seed: int = 0,
        *,
        positions: Any = None,
        headings: Any = None,
        species: Any = None,
        a0: Any = None,
        p0: Any = None,
        mesh: Any = None,
    ) -> Any:
        """A new state, to be advanced by hand.

        What you give of the cells stays with the state, whichever model carries it on.

        Parameters
        ----------
        seed : int
            Chooses the start and all later noise.
        positions : array_like, optional
            (N, 2) centres, whose Voronoi cells are the start. They are not relaxed.
        headings : array_like, optional
            N directors, in radians.
        species : array_like, optional
            N types, 0 for A and 1 for B, in place of `fraction_b` and `arrangement`.
        a0, p0 : array_like, optional
            The preferred area and the preferred shape index of each cell. The box has an area of
            N, so a0 should average 1.
        mesh : (vertices, cells), optional
            For a vertex tissue, in place of `positions`: (2N, 2) points, and for each cell the
            numbers of its vertices in their order round it. Three cells meet at each vertex.

        Returns
        -------
        state
            At step 0, with `positions`, `headings`, `species`, `a0`, `p0`, `identities`, `mothers`,
            `tilt` and `polygons()`. A vertex tissue's has `vertices` and `mesh` too.

        Examples
        --------
        >>> tissue = simcore.VertexTissue(p0=3.8, n_cells=36)
        >>> first = tissue.initial_state(species=[0, 1] * 18, a0=[0.8, 1.2] * 18)
        >>> tissue.initial_state(mesh=first.mesh).vertices.shape
        (72, 2)
        """
        if positions is not None and mesh is not None:
            raise InputError("mesh: fixes the positions too; give only one of them")
        given = given_cells(self.n_cells, species, a0, p0, mesh)
        return self._start(self._first_stream(seed), positions, headings, given)

    def _use_threads(self, state: Any, threads: int) -> None:
        state._threads = max(1, min(threads, state._sheet.chunks.number // 2))

    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        state._run(state._dynamics, steps)

    def _seen_by_me(self, state: Any) -> Any:
        """The state, or a copy of another model's state: looking must not change a run."""
        if isinstance(state, TissueState) and state._failure:
            raise state._failure
        if isinstance(state, State) and state._model != self:
            state = state._model._restore(int(state._key), state._save())
        self._adopt(state)
        return state

    def energy(self, state: Any) -> float:
        """The total energy of the cells' shapes, and of all tensions on their edges.

        Parameters
        ----------
        state : state
            From `initial_state`.

        Returns
        -------
        float
            The sum over all cells.

        Examples
        --------
        >>> tissue = simcore.VoronoiTissue(p0=3.7, n_cells=36, dynamics="minimize")
        >>> state = tissue.initial_state()
        >>> before = tissue.energy(state)
        >>> tissue.advance(state, 100)
        >>> tissue.energy(state) < before
        True
        """
        return float(self._seen_by_me(state)._total_energy())

    def forces(self, state: Any) -> Array:
        """The force -dE/dr on each cell centre, or on each of `state.vertices`.

        Parameters
        ----------
        state : state
            From `initial_state`.

        Returns
        -------
        numpy.ndarray
            With a row (x, y) for each centre or vertex.

        Examples
        --------
        >>> tissue = simcore.VoronoiTissue(p0=3.7, n_cells=36, dynamics="minimize")
        >>> state = tissue.initial_state()
        >>> tissue.forces(state).shape
        (36, 2)
        """
        state = self._seen_by_me(state)
        return state._of_bodies(state._sheet.bodies.force).copy()

    def stress(self, state: Any) -> Array:
        """The stress tensor: dE / d(strain), over the area of the box.

        The points that the forces act on follow the strain. Motion and propulsion add nothing.

        Parameters
        ----------
        state : state
            From `initial_state`.

        Returns
        -------
        numpy.ndarray
            With shape (2, 2). Tension is positive.

        Examples
        --------
        >>> tissue = simcore.VoronoiTissue(p0=3.7, n_cells=36, dynamics="minimize")
        >>> state = tissue.initial_state()
        >>> tissue.stress(state).shape
        (2, 2)
        """
        state = self._seen_by_me(state)
        return stress(state._edge_terms(), state._strained_by())

    def _modulus(self, state: TissueState) -> tuple[float, str, float]:
        return shear_modulus(state._edge_terms(), state._strained_by(), state._sheet.bodies.size)

    def shear_modulus(self, state: Any) -> float:
        """The shear modulus at a minimum of the energy: d2E / d(gamma)2 over the area.

        The shear is pure: x grows by exp(gamma / 2), and y shrinks by as much. The points relax.

        Parameters
        ----------
        state : state
            From `initial_state`.

        Returns
        -------
        float
            NaN if the state is no minimum, with a warning that says why.

        Examples
        --------
        >>> tissue = simcore.VoronoiTissue(p0=3.7, n_cells=36, dynamics="minimize")
        >>> state = tissue.initial_state()
        >>> tissue.advance(state, 5000)
        >>> tissue.shear_modulus(state) > 0
        True
        """
        modulus, reason, force = self._modulus(self._seen_by_me(state))
        if reason:
            why = REASONS[reason].format(force=force)
            warnings.warn(f"state: has no shear modulus, since {why}", stacklevel=2)
        return modulus
