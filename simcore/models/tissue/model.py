"""What the Voronoi and vertex tissues share: parameters, start, stepping and mechanics."""

import math
import warnings
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from simcore.compiled.jit import Array
from simcore.geometry.box import MAX_POINTS, Box, as_angles, as_start
from simcore.interface.model import AnyModel, State
from simcore.models.tissue.cell_types import arranged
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
from simcore.models.tissue.state import TissueState
from simcore.models.tissue.time_step import longest_step
from simcore.support.time_step import AutomaticStep, Step
from simcore.support.validation import Choice, Real, Whole

_Amount = Annotated[Real, Field(ge=0, le=1e6)]
_Signed = Annotated[Real, Field(ge=-1e6, le=1e6)]
_Shape = Annotated[Real, Field(ge=0, le=100)]
_KINDS = ("overdamped", "nve", "nvt", "minimize")  # in the order of the integrators' numbers
_RELAX_STEPS, _RELAX_CAP = 100, 0.02


class Tissue(AutomaticStep, AnyModel):
    """E = sum over cells of k_area (a - a0)^2 + k_perimeter (p - p0 sqrt(a0))^2.

    `fraction_b` of the cells are of a second type, with `p0_b`. Each edge between unlike cells adds
    `interface_tension` times its length, once.
    """

    _nanoseconds: ClassVar[float]  # that a cell costs in a step, for estimates
    _optional: ClassVar[tuple[str, ...]] = (
        *("fraction_b", "p0_b", "interface_tension", "arrangement"),
        "chemotaxis",
    )

    p0: _Shape
    n_cells: Annotated[Whole, Field(ge=1, le=MAX_POINTS // 2)]
    v0: _Amount = 0.0
    rotational_diffusion: _Amount = 1.0
    alignment: _Signed = 0.0
    temperature: _Amount = 0.0
    dynamics: Annotated[Literal["overdamped", "nve", "nvt", "minimize"], Choice] = "overdamped"
    k_area: _Amount = 1.0
    k_perimeter: _Amount = 1.0
    aspect: Annotated[Real, Field(ge=1e-4, le=1e4)] = 1.0
    area_spread: Annotated[Real, Field(ge=0, lt=1)] = 0.0
    dt: Step = 0.01
    fraction_b: Annotated[Real, Field(ge=0, le=1)] = 0.0
    p0_b: _Shape | None = None
    interface_tension: _Signed = 0.0
    arrangement: Annotated[Literal["mixed", "stripe", "droplet"], Choice] = "mixed"
    chemotaxis: _Signed = 0.0

    def _automatic_step(self) -> float:
        return longest_step(self, self._short_range_rate(), self._contact_rate())

    @abstractmethod
    def _short_range_rate(self) -> float:
        """What short edges, or centres that come close, add to the stiffness."""

    @abstractmethod
    def _contact_rate(self) -> float:
        """For points that are driven into each other. The error then falls only as sqrt(dt)."""

    @property
    def _p0_range(self) -> tuple[float, float]:
        both = (self.p0, self._p0_b if self._count_b else self.p0)
        return min(both), max(both)

    @property
    def _tension(self) -> float:
        return self.interface_tension if self._count_b else 0.0

    @property
    def box(self) -> Box:
        """The sides (Lx, Ly) of the periodic box."""
        return math.sqrt(self.n_cells * self.aspect), math.sqrt(self.n_cells / self.aspect)

    @property
    def _size(self) -> int:
        return self.n_cells

    @property
    def _count_b(self) -> int:
        return round(self.fraction_b * self.n_cells)

    @property
    def _p0_b(self) -> float:
        return self.p0 if self.p0_b is None else self.p0_b

    def _conflicts(self) -> list[tuple[str, str]]:
        unused = [] if self.dynamics == "overdamped" else ["v0", "alignment", "chemotaxis"]
        unused += ["temperature"] if self.dynamics == "minimize" else []
        conflicts = [
            (name, f"has no meaning with dynamics {self.dynamics}; remove it, or use overdamped")
            for name in unused
            if getattr(self, name) != 0
        ]
        if self.dynamics == "nvt" and self.temperature == 0:
            conflicts.append(("temperature", "is 0, but nvt needs one; give it, or use minimize"))
        if abs(self.alignment) * self.dt > 1:
            conflicts.append(
                ("dt", f"is too long for alignment {self.alignment:g}; keep dt under 1/J")
            )
        if abs(self.chemotaxis) * self.dt > 1:
            fix = f"keep dt under {1 / abs(self.chemotaxis):.3g}"
            conflicts.append(("dt", f"is too long for chemotaxis {self.chemotaxis:g}; {fix}"))
        return conflicts

    def _physics(self) -> dict[str, Any]:
        idle = () if self.dynamics == "overdamped" else ("rotational_diffusion",)
        physics = {name: value for name, value in self if name not in (*idle, *self._optional)}
        if self._count_b:
            physics |= {"n_b": self._count_b, "p0_b": self._p0_b, "arrangement": self.arrangement}
            physics["interface_tension"] = self.interface_tension
        return physics | ({"chemotaxis": self.chemotaxis} if self.chemotaxis else {})

    def _coordinates(self) -> dict[str, Any]:
        return self._shown({**dict(self), "p0_b": self._p0_b, "dt": float(self.dt)})

    def _cost(self) -> tuple[float, float]:
        factor = 0.7 if self.dynamics == "minimize" else 1.5 if self.temperature else 1.0
        factor *= 1.15 if self._count_b else 1.0
        return factor * self._nanoseconds * 1e-9 * self.n_cells, 750.0 * self.n_cells

    def _stored_bytes(self) -> tuple[float, float]:
        return 128 * self.n_cells, 300 * self.n_cells

    def _configure(self, state: TissueState) -> None:
        """Give a state this model's parameters."""
        cells = state._sheet.cells._replace(
            k_area=self.k_area,
            k_perimeter=self.k_perimeter,
            mixed=self._count_b > 0,
            tension=self._tension,
        )
        state._sheet = state._sheet._replace(cells=cells)
        random = np.random.Generator(np.random.Philox(key=int(state._key)).jumped())
        area = 1 + self.area_spread * random.uniform(-1, 1, cells.size)
        area = (area / area.mean())[cells.label[: cells.size]]
        shape = np.where(cells.species[: cells.size], self._p0_b, self.p0)
        cells.target[: cells.size] = area + 1j * shape * np.sqrt(area)
        turning = (self.rotational_diffusion, self.alignment, self.chemotaxis)
        rates = (float(self.dt), self.v0, *turning, self.temperature)
        kind = _KINDS.index(self.dynamics)
        state._dynamics = Dynamics(kind, *rates, MOVE_CAP, False, state._memory)

    def _arrange(self, state: TissueState) -> None:
        """Give the cells their types, where they are now."""
        cells = state._sheet.cells
        species = arranged(self.arrangement, self._count_b, state.positions, self.box)
        cells.species[: cells.size] = species[cells.label[: cells.size]]

    def _take_over(self, state: Any) -> None:
        """Cells keep their types, unless this model has another number of B."""
        before = state._dynamics
        if state._sheet.cells.species.sum() != self._count_b and not state._failure:
            self._arrange(state)
        self._configure(state)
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
        state._memory[START_ENERGY] = self._energy(state) + np.sum(abs(velocity) ** 2) / 2

    def _start(self, key: int, positions: Any = None, headings: Any = None) -> Any:
        count, given = self.n_cells, positions is not None
        random = np.random.Generator(np.random.Philox(key=key))
        drawn, angles = random.random((count, 2)) * self.box, 2 * np.pi * random.random(count)
        angles = angles if headings is None else as_angles(headings, count)
        state = self._blank_state(key)
        state._sheet.cells.label[:count] = np.arange(count)
        self._configure(state)
        state._tile(as_start(positions if given else drawn, self.box, count), not given)
        if not given:  # random points make forces that no usable dt could follow
            dt = 0.01 / max(1.0, self.k_area, self.k_perimeter)
            calm = (0.0, 0.0, 0.0, 0.0, 0.0)
            gentle = Dynamics(OVERDAMPED, dt, *calm, _RELAX_CAP, True, state._memory)
            state._run(gentle, _RELAX_STEPS)
            state._step = state._sheet.events.swaps[0] = state._sheet.events.held[0] = 0
        if self._count_b:
            self._arrange(state)
            self._configure(state)
            state._sort()
        cells = state._sheet.cells
        cells.director[:count] = np.exp(1j * angles[cells.label[:count]])
        self._set_going(state, new_velocities=True)
        return state

    def _use_threads(self, state: Any, threads: int) -> None:
        state._threads = max(1, min(threads, state._sheet.chunks.number // 2))

    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        state._run(state._dynamics, steps)

    def _energy(self, state: TissueState) -> float:
        cells = state._sheet.cells
        strain = (cells.shape - cells.target)[: cells.size]
        shapes = np.sum(self.k_area * strain.real**2 + self.k_perimeter * strain.imag**2)
        return float(shapes + cells.tension * state._sheet.events.interface[0])

    def _seen_by_me(self, state: Any) -> Any:
        """The state, or a copy of another model's state: looking must not change a run."""
        if isinstance(state, TissueState) and state._failure:
            raise state._failure
        if isinstance(state, State) and state._model != self:
            state = state._model._restore(int(state._key), state._save())
        self._adopt(state)
        return state

    def energy(self, state: Any) -> float:
        """The total energy of the cells' shapes, and of the edges between unlike cells.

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
        return self._energy(self._seen_by_me(state))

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
