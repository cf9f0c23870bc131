"""What the Voronoi and vertex tissues share: parameters, state, start and stepping."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from simcore.compiled.jit import Array
from simcore.errors import SimulationError
from simcore.geometry.box import MAX_POINTS, Box, as_angles, as_pairs, as_start, wrapped
from simcore.interface.model import AnyModel, State, by_label
from simcore.models.tissue.integrators import (
    FIRE_DT,
    MOVE_CAP,
    NVE,
    NVT,
    OVERDAMPED,
    START_ENERGY,
    Dynamics,
)
from simcore.models.tissue.parts import (
    FINE,
    NEEDS_REBUILD,
    NOT_CONSERVED,
    OSCILLATING,
    TANGLED,
    TOO_FAST,
)
from simcore.support.validation import Choice, Real, Whole

_Amount = Annotated[Real, Field(ge=0, le=1e6)]
_KINDS = ("overdamped", "nve", "nvt", "minimize")  # in the order of the integrators' numbers
_SORT_EVERY = 4096  # steps between putting the cells back in spatial order
_RELAX_STEPS, _RELAX_CAP = 100, 0.02
_REASONS = {
    NEEDS_REBUILD: "two cell centres all but coincide",
    TOO_FAST: f"unstable: many points would move over {MOVE_CAP} in one step",
    OSCILLATING: "unstable: the velocities reverse at every step",
    TANGLED: "tangled: cells cannot move without crossing themselves, or span half the box",
    NOT_CONSERVED: "unstable: the total energy has changed by a tenth",
}


def spatial_order(points: Array, box: Box) -> Array:
    """Of points inside the box: along rows two cells high."""
    return np.argsort(np.floor(points.imag / 2) * box[0] + points.real, kind="stable")


def permute(order: Array, *arrays: Array) -> None:
    for array in arrays:
        array[: len(order)] = array[order]


class TissueState(State):
    """Cells and their tiling. They are stored in spatial order, and shown in the user's."""

    def __init__(self, model: "Tissue", key: int, sheet: Any) -> None:
        super().__init__(model, key)
        self._sheet, self._count, self._box = sheet, model.n_cells, model.box
        self._memory = np.zeros(5)
        self._laps = np.zeros(self._count, complex)  # what wrapping has taken off each centre
        self._failure: SimulationError | None = None
        self._dynamics: Dynamics
        model._configure(self)

    def _arrays(self) -> dict[str, Array]:
        cells, bodies, events, mesh = self._sheet[:4]
        return {
            "memory": self._memory,
            "laps": self._laps,
            "cell_label": cells.label[: cells.size],
            **{name: getattr(cells, name)[: cells.size] for name in ("shape", "director")},
            **{name: getattr(bodies, name)[: bodies.size] for name in bodies._fields[1:]},
            **{name: getattr(events, name) for name in ("swaps", "held")},
            **{name: getattr(mesh, name) for name in ("head", "next", "shift")},
        }

    def _load(self, saved: Mapping[str, Array]) -> None:
        super()._load(saved)
        self._model._configure(self)  # type: ignore[attr-defined]

    def _sort_cells(self, points: Array) -> Array:
        """Wrap a point in each cell into the box, and sort the cells by it. Returns the order."""
        cells, inside = self._sheet.cells, wrapped(points[: self._count], self._box)
        self._laps += points[: self._count] - inside
        points[: self._count] = inside
        order = spatial_order(inside, self._box)
        permute(order, cells.target, cells.director, cells.label, points, self._laps)
        return order

    def _of_cells(self, values: Array) -> Array:
        if self._failure:
            raise self._failure
        return by_label(values[: self._count], self._sheet.cells.label[: self._count])

    def _of_bodies(self, values: Array) -> Array:
        if self._failure:
            raise self._failure
        bodies = self._sheet.bodies
        return by_label(as_pairs(values[: bodies.size]), bodies.label[: bodies.size])

    @property
    def positions(self) -> Array:
        """(N, 2) cell centres, inside the box. A read-only copy."""
        return self._of_cells(as_pairs(wrapped(self._centres(), self._box)))

    @property
    def headings(self) -> Array:
        """(N,) directions of self-propulsion, in radians. A read-only copy."""
        return self._of_cells(np.angle(self._sheet.cells.director))

    @property
    def velocities(self) -> Array:
        """Of the points that the forces act on, without Brownian kicks. A read-only copy."""
        return self._of_bodies(self._sheet.bodies.velocity)

    def _outlines(self) -> tuple[Array, Array]:
        """All corners from their cells' centres, cell after cell, and each cell's count of them."""
        mesh, label = self._sheet.mesh, self._sheet.cells.label
        tail = label[mesh.head[np.arange(mesh.head.size) ^ 1]]
        sides = np.bincount(tail, minlength=self._count)
        begin, order = np.cumsum(sides) - sides, np.empty(tail.size, int)
        cell, edge = np.unique(tail, return_index=True)
        for turn in range(sides.max()):
            order[begin[cell] + turn] = edge
            more = sides[cell] > turn + 1
            cell, edge = cell[more], mesh.next[mesh.next[edge[more]]] ^ 1
        return as_pairs(self._corners()[order]), sides

    def polygons(self) -> list[Array]:
        """Each cell's (n, 2) corners, counter-clockwise about its position and not wrapped."""
        corners, sides = self._outlines()
        return np.split(corners + np.repeat(self.positions, sides, 0), np.cumsum(sides)[:-1])

    @abstractmethod
    def _centres(self) -> Array:
        """Cell centres in stored order, never wrapped."""

    @abstractmethod
    def _corners(self) -> Array:
        """For each half-edge, the corner on its left as seen from the centre of its tail."""

    @abstractmethod
    def _cell_velocities(self) -> Array:
        """In stored order."""

    @abstractmethod
    def _tile(self, points: Array, random: bool) -> None:
        """Start from the Voronoi tiling of points, which may be moved if they are `random`."""

    @abstractmethod
    def _sort(self) -> bool:
        """Put everything in spatial order, and find shapes and forces. False if that fails."""

    @abstractmethod
    def _kernel(self, dynamics: Dynamics, start: int, steps: int, moved: bool) -> tuple[int, int]:
        """`take_steps` for this kind of tissue."""

    def _run(self, dynamics: Dynamics, steps: int) -> None:
        end, moved = self._step + steps, False
        while self._step < end and not self._failure:
            stop = min(end, self._step + _SORT_EVERY - self._step % _SORT_EVERY)
            taken, outcome = self._kernel(dynamics, self._step, stop - self._step, moved)
            self._step += taken
            stuck = moved and not taken
            moved = outcome == NEEDS_REBUILD
            if moved or (outcome == FINE and self._step % _SORT_EVERY == 0):
                outcome = FINE if not stuck and self._sort() else NEEDS_REBUILD
            if outcome != FINE:
                hint = f"try a smaller dt than {dynamics.dt:g}"
                hint += ", a lower p0 or more cells" if outcome == TANGLED else ""
                self._failure = SimulationError(self._step, _REASONS[outcome], hint)
        if self._failure:
            raise self._failure


class Tissue(AnyModel):
    """E = sum over cells of k_area (a - a0)^2 + k_perimeter (p - p0 sqrt(a0))^2."""

    _nanoseconds: ClassVar[float]  # that a cell costs in a step, for estimates

    p0: Annotated[Real, Field(ge=0, le=100)]
    n_cells: Annotated[Whole, Field(ge=1, le=MAX_POINTS // 2)]
    v0: _Amount = 0.0
    rotational_diffusion: _Amount = 1.0
    alignment: Annotated[Real, Field(ge=-1e6, le=1e6)] = 0.0
    temperature: _Amount = 0.0
    dynamics: Annotated[Literal["overdamped", "nve", "nvt", "minimize"], Choice] = "overdamped"
    k_area: _Amount = 1.0
    k_perimeter: _Amount = 1.0
    aspect: Annotated[Real, Field(ge=1e-4, le=1e4)] = 1.0
    area_spread: Annotated[Real, Field(ge=0, lt=1)] = 0.0
    dt: Annotated[Real, Field(ge=1e-12, le=1e6)] = 0.01

    @property
    def box(self) -> Box:
        return math.sqrt(self.n_cells * self.aspect), math.sqrt(self.n_cells / self.aspect)

    @property
    def _size(self) -> int:
        return self.n_cells

    def _conflicts(self) -> list[tuple[str, str]]:
        unused = [] if self.dynamics == "overdamped" else ["v0", "alignment"]
        unused += ["temperature"] if self.dynamics == "minimize" else []
        found = [
            (name, f"has no meaning with dynamics {self.dynamics}; remove it, or use overdamped")
            for name in unused
            if getattr(self, name) != 0
        ]
        if self.dynamics == "nvt" and self.temperature == 0:
            found.append(("temperature", "is 0, but nvt needs one; give it, or use minimize"))
        if abs(self.alignment) * self.dt > 1:
            found.append(("dt", f"is too long for alignment {self.alignment:g}; keep dt under 1/J"))
        return found

    def _physics(self) -> dict[str, Any]:
        idle = () if self.dynamics == "overdamped" else ("rotational_diffusion",)
        return {name: value for name, value in self if name not in idle}

    def _coordinates(self) -> dict[str, Any]:
        return dict(self)

    def _cost(self) -> tuple[float, float]:
        share = 0.7 if self.dynamics == "minimize" else 1.5 if self.temperature else 1.0
        return share * self._nanoseconds * 1e-9 * self.n_cells, 750.0 * self.n_cells

    def _configure(self, state: TissueState) -> None:
        """Give a state this model's parameters."""
        cells = state._sheet.cells._replace(k_area=self.k_area, k_perimeter=self.k_perimeter)
        state._sheet = state._sheet._replace(cells=cells)
        random = np.random.Generator(np.random.Philox(key=int(state._key)).jumped())
        area = 1 + self.area_spread * random.uniform(-1, 1, cells.size)
        area = (area / area.mean())[cells.label[: cells.size]]
        cells.target[: cells.size] = area + 1j * self.p0 * np.sqrt(area)
        rates = (self.dt, self.v0, self.rotational_diffusion, self.alignment, self.temperature)
        kind = _KINDS.index(self.dynamics)
        state._dynamics = Dynamics(kind, *rates, MOVE_CAP, False, state._memory)

    def _take_over(self, state: Any) -> None:
        before = state._dynamics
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
            gentle = Dynamics(OVERDAMPED, dt, 0.0, 0.0, 0.0, 0.0, _RELAX_CAP, True, state._memory)
            state._run(gentle, _RELAX_STEPS)
            state._step = state._sheet.events.swaps[0] = state._sheet.events.held[0] = 0
        cells = state._sheet.cells
        cells.director[:count] = np.exp(1j * angles[cells.label[:count]])
        self._set_going(state, new_velocities=True)
        return state

    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        state._run(state._dynamics, steps)

    def _energy(self, state: TissueState) -> float:
        cells = state._sheet.cells
        strain = (cells.shape - cells.target)[: cells.size]
        return float(np.sum(self.k_area * strain.real**2 + self.k_perimeter * strain.imag**2))

    def _seen_by_me(self, state: Any) -> Any:
        """The state, or a copy of another model's state: looking must not change a run."""
        if isinstance(state, TissueState) and state._failure:
            raise state._failure
        if isinstance(state, State) and state._model != self:
            state = state._model._restore(int(state._key), state._save())
        self._adopt(state)
        return state

    def energy(self, state: Any) -> float:
        """The total energy of the cells' shapes."""
        return self._energy(self._seen_by_me(state))

    def forces(self, state: Any) -> Array:
        """-dE/dr on each centre, or on each of `state.vertices`."""
        state = self._seen_by_me(state)
        return state._of_bodies(state._sheet.bodies.force).copy()
