"""The state of any tissue, and how its kernel is driven."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.compiled.team import work
from simcore.errors import InputError, SimulationError
from simcore.geometry.box import Box, as_pairs
from simcore.interface.model import State, by_label, particle_frame
from simcore.interface.variables import STATE_ARRAY
from simcore.models.tissue.energy import CellEnergy
from simcore.models.tissue.failures import failure
from simcore.models.tissue.integrators import Dynamics
from simcore.models.tissue.mechanics import EdgeTerms, Load
from simcore.models.tissue.parts import (
    FINE,
    NEEDS_REBUILD,
)
from simcore.models.tissue.schedule import Schedule
from simcore.models.tissue.shear import carried, into_box, into_tilted_box, steps_between_looks
from simcore.models.tissue.turnover import (
    Round,
    new_round,
    rounds_between_sorts,
    steps_between_rounds,
)
from simcore.observables.contacts import Edges

_SORT_EVERY = 4096  # steps between putting the cells back in spatial order
#: Arrays in the user's order that a state has only if they were given, or if its cells divide.
_BY_LABEL = ("given_a0", "given_p0", "identity", "mother")


def spatial_order(points: Array, box: Box) -> Array:
    """Of points inside the box: along rows two cells high."""
    return np.argsort(np.floor(points.imag / 2) * box[0] + points.real, kind="stable")


def permute(order: Array, *arrays: Array) -> None:
    for array in arrays:
        array[: len(order)] = array[order]


class TissueState(State):
    """Cells and their tiling. They are stored in spatial order, and shown in the user's."""

    def __init__(self, model: Any, key: int, sheet: Any) -> None:
        super().__init__(model, key)
        self._sheet, self._count, self._box = sheet, model.n_cells, model.box
        self._memory, self._threads = np.zeros(5), 1
        self._laps = np.zeros(self._count, complex)  # what wrapping and the flow have moved it by
        self._by_label, self._has_given_types = dict[str, Array](), False
        #: Under shear: the height of each cell when the flow was last taken out, and then the tilt.
        self._last_look: Array | None = None
        #: The step of the last divisions, and the labels of each mother and daughter.
        self._births: tuple[int | None, list[tuple[int, int]]] = None, []
        self._failure: SimulationError | None = None
        self._dynamics: Dynamics  # this and the rest come from the model
        self._energy: CellEnergy
        self._count_b: int
        self._p0_of_types: Array
        self._p0_offsets: Array  # by label
        model._configure(self)

    def _arrays(self) -> dict[str, Array]:
        cells, bodies, events, mesh = self._sheet[:4]
        mixture = {"species": cells.species[: cells.size], "interface": events.interface}
        return {
            "memory": self._memory,
            "laps": self._laps,
            "cell_label": cells.label[: cells.size],
            **{name: getattr(cells, name)[: cells.size] for name in ("shape", "director")},
            **{name: getattr(bodies, name)[: bodies.size] for name in bodies._fields[1:]},
            **{name: getattr(events, name) for name in ("swaps", "held")},
            **{name: getattr(mesh, name) for name in ("head", "next", "shift")},
            **(mixture if cells.mixed else {}),
            **({"has_given_types": np.ones(1, bool)} if self._has_given_types else {}),
            **self._by_label,
            **({"tilt": mesh.tilt} if mesh.tilt[0] else {}),
            **({} if self._last_look is None else {"last_look": self._last_look}),
        }

    def _load(self, saved: Mapping[str, Array]) -> None:
        self._by_label = {name: np.array(saved[name]) for name in _BY_LABEL if name in saved}
        self._last_look = np.array(saved["last_look"]) if "last_look" in saved else None
        self._sheet.mesh.tilt[:] = saved.get("tilt", 0)
        self._has_given_types = "has_given_types" in saved
        self._sheet = self._sheet._replace(
            cells=self._sheet.cells._replace(mixed="species" in saved)
        )
        super()._load(saved)
        self._model._configure(self)  # type: ignore[attr-defined]

    def _sort_cells(self, points: Array) -> Array:
        """Wrap a point in each cell into the box, and sort the cells by it. Returns the order."""
        cells = self._sheet.cells
        inside = into_tilted_box(points[: self._count], self._box, self._tilt)
        self._laps += points[: self._count] - inside
        points[: self._count] = inside
        order = spatial_order(inside, self._box)
        permute(order, cells.target, cells.director, cells.label, cells.species, points, self._laps)
        return order

    def _set_perimeters(self, places: Any) -> None:
        """The preferred ones of some cells, from their types and their preferred areas."""
        cells = self._sheet.cells
        label, given = cells.label[places], self._by_label.get("given_p0")
        p0 = self._p0_of_types[cells.species[places].astype(int)] + self._p0_offsets[label]
        p0 = p0 if given is None else given[label]
        cells.target.imag[places] = p0 * np.sqrt(cells.target.real[places])

    def _set_turnover(self, rate: float, dt: float) -> None:
        self._round_every = steps_between_rounds(rate, dt) if rate else 0
        share, self._sort_every = rate * dt * self._round_every, _SORT_EVERY
        self._round = new_round(share * self._count)
        if rate:
            self._sort_every = min(_SORT_EVERY, self._round_every * rounds_between_sorts(share))
            self._by_label.setdefault("identity", np.arange(self._count))
            self._by_label.setdefault("mother", np.full(self._count, -1))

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
        return self._of_cells(as_pairs(into_box(self._stored_centres(), self._box, self._tilt)))

    @property
    def headings(self) -> Array:
        """(N,) directions of self-propulsion, in radians. A read-only copy."""
        return self._of_cells(np.angle(self._sheet.cells.director))

    @property
    def species(self) -> Array:
        """(N,), 0 for A and 1 for B. A read-only copy."""
        return self._of_cells(self._sheet.cells.species.astype(int))

    @property
    def a0(self) -> Array:
        """(N,) preferred areas. A read-only copy."""
        return self._of_cells(self._sheet.cells.target.real)

    @property
    def p0(self) -> Array:
        """(N,) preferred shape indices. A read-only copy."""
        target = self._sheet.cells.target[: self._count]
        return self._of_cells(target.imag / np.sqrt(target.real))

    @property
    def identities(self) -> Array:
        """(N,): a number that a cell keeps for life, and that no other cell gets. A copy."""
        return self._by_label.get("identity", np.arange(self._count)).copy()

    @property
    def mothers(self) -> Array:
        """(N,): the identity of the cell that each was born of, or -1 for the first cells."""
        return self._by_label.get("mother", np.full(self._count, -1)).copy()

    @property
    def _tilt(self) -> float:
        return float(self._sheet.mesh.tilt[0])

    @property
    def tilt(self) -> float:
        """How far along x the image above the box is shifted, from -Lx / 2 to Lx / 2."""
        return math.remainder(self._tilt, self._box[0])

    @property
    def velocities(self) -> Array:
        """Of the points that the forces act on, without kicks or flow. A read-only copy."""
        return self._of_bodies(self._sheet.bodies.velocity)

    def _centre_velocities(self) -> Array:
        return self._of_cells(self._cell_velocities())

    def _sides_in_order(self) -> tuple[Array, Array]:
        """All half-edges counter-clockwise, cell after cell, and each cell's count of them."""
        mesh, label = self._sheet.mesh, self._sheet.cells.label
        tail = label[mesh.head[np.arange(mesh.head.size) ^ 1]]
        sides = np.bincount(tail, minlength=self._count)
        begin, order = np.cumsum(sides) - sides, np.empty(tail.size, int)
        cell, edge = np.unique(tail, return_index=True)
        for turn in range(sides.max()):
            order[begin[cell] + turn] = edge
            more = sides[cell] > turn + 1
            cell, edge = cell[more], mesh.next[mesh.next[edge[more]]] ^ 1
        return order, sides

    def _outlines(self) -> tuple[Array, Array]:
        """The corners at the ends of those sides, from their cells' centres, and the counts."""
        order, sides = self._sides_in_order()
        return as_pairs(self._corners()[order]), sides

    def _frame(self) -> dict[str, Array]:
        corner, sides = self._outlines()
        more: dict[str, Any] = {"tilt": self.tilt} if self._tilt else {}
        if "identity" in self._by_label:
            more |= {"track": self.identities, "mother": self.mothers}
        frame = {**particle_frame(self), "sides": sides, "corner": corner}
        return frame | {STATE_ARRAY + name: np.asarray(value) for name, value in more.items()}

    def polygons(self) -> list[Array]:
        """Each cell's (n, 2) corners, counter-clockwise about its position and not wrapped."""
        corners, sides = self._outlines()
        return np.split(corners + np.repeat(self.positions, sides, 0), np.cumsum(sides)[:-1])

    def _unlike_edges(self) -> Array:
        species, head = self._sheet.cells.species, self._sheet.mesh.head
        return np.asarray(species[head[::2]] != species[head[1::2]])

    def _of_the_energy(self) -> tuple[Array, Array, Array]:
        cells = self._sheet.cells
        return self._energy.at(
            *(one[: cells.size] for one in (cells.shape, cells.target, cells.species))
        )

    def _noise_energy(self) -> float:
        """Of the tensions that fluctuate."""
        return 0.0

    def _total_energy(self) -> float:
        interface = self._sheet.cells.tension * self._sheet.events.interface[0]
        return float(self._of_the_energy()[0].sum() + interface + self._noise_energy())

    def _strained_by(self) -> Load:
        cells, sides = self._sheet.cells, self._sheet.mesh.head.reshape(-1, 2)
        _, (pressure, pull), curvature = self._of_the_energy()
        tension = pull[sides[:, 0]] + pull[sides[:, 1]] + cells.tension * self._unlike_edges()
        return Load(pressure, tension, sides, curvature)

    def _carried(self, centres: Array) -> Any:
        """How far the flow has taken each cell since the last look."""
        if self._last_look is None:
            return 0.0
        strain = (self._tilt - self._last_look[-1]) / self._box[1]
        return carried(self._last_look[:-1], centres, strain)

    def _centres(self) -> Array:
        """In stored order, never wrapped, and less the flow. They continue those of the mothers."""
        centres = self._stored_centres()
        return np.asarray(centres + self._laps - self._carried(centres))

    def _labelled_centres(self) -> Array:
        return self._of_cells(self._centres()).copy()

    @property
    def _steps_until_births(self) -> float:
        return self._rounds.steps_left(self._step) if self._round_every else math.inf

    @property
    def _rounds(self) -> Schedule:
        """At fixed steps, each sample would see the same stage of healing after a round."""
        return Schedule(self._round_every, is_scattered=True)

    @property
    def _just_born(self) -> list[tuple[int, int]]:
        return self._births[1] if self._births[0] == self._step else []

    def _hand_down(self, origins: Iterable[Array]) -> None:
        """Give each cell that was just born its mother's place in some `_labelled_centres`."""
        for centres in {id(one): one for one in origins}.values() if self._just_born else ():
            for mother, daughter in self._just_born:
                centres[daughter] = centres[mother]

    def _edges(self) -> Edges:
        mesh, born = self._sheet.mesh, [daughter for _, daughter in self._just_born]
        cells = self._sheet.cells.label[mesh.head]
        ends = cells[mesh.next].reshape(-1, 2)
        return Edges(cells.reshape(-1, 2), ends, self._edge_lengths(), np.array(born, int))

    def _take_out_flow(self) -> None:
        if self._last_look is not None:
            self._laps -= self._carried(centres := self._stored_centres())
            self._last_look = np.append(centres.imag, self._tilt)

    def _note_heights(self) -> None:
        is_sheared = self._dynamics.shear_rate != 0
        self._last_look = np.append(self._stored_centres().imag, self._tilt) if is_sheared else None

    def _sort(self) -> bool:
        self._take_out_flow()
        self._sheet.mesh.tilt[0] = self.tilt
        is_sound = self._rebuild()
        self._note_heights()
        return is_sound

    def _turn_over(self) -> bool:
        """A round of divisions and deaths. False if the tiling cannot be built after them."""
        self._take_out_flow()
        (count, is_sound), cells = self._divide(self._round), self._sheet.cells
        if not count:
            return True
        mothers, daughters = self._round.mothers[:count], self._round.daughters[:count]
        identity, given = self._by_label["identity"], self._by_label.get("given_p0")
        labels = list(zip(cells.label[mothers].tolist(), cells.label[daughters].tolist()))
        for mother, daughter in zip(mothers.tolist(), daughters.tolist()):
            for inherited in (cells.species, cells.director, self._laps):
                inherited[daughter] = inherited[mother]
        # The youngest cell is alive until another is born, so no number comes twice.
        for number, (mother, daughter) in enumerate(labels, identity.max() + 1):
            self._by_label["mother"][daughter], identity[daughter] = identity[mother], number
            if given is not None:
                given[daughter] = given[mother]
        self._births = self._step, labels
        self._set_perimeters(daughters)
        self._note_heights()
        return (is_sound and self._measure()) or self._sort()

    @abstractmethod
    def _edge_terms(self) -> EdgeTerms:
        """How areas and lengths follow from the points."""

    @abstractmethod
    def _stored_centres(self) -> Array:
        """In stored order, and in whichever image of the box each cell is kept."""

    @abstractmethod
    def _edge_lengths(self) -> Array:
        """Between the cells."""

    @abstractmethod
    def _shear_stress(self) -> float:
        """`stress_xy`, far faster than the whole tensor."""

    @abstractmethod
    def _divide(self, events: Round) -> tuple[int, bool]:
        """Change the tiling for this round. Returns the divisions, and False if it needs a sort."""

    @abstractmethod
    def _measure(self) -> bool:
        """Find shapes and forces. False if that fails."""

    def _take_mesh(self, mesh: Any) -> None:
        raise InputError("mesh: the cells of a Voronoi tissue follow its centres; give positions")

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
    def _rebuild(self) -> bool:
        """Put everything in spatial order, and find shapes and forces. False if that fails."""

    @abstractmethod
    def _kernel(self, dynamics: Dynamics) -> None:
        """`take_steps` for this kind of tissue."""

    def _chores(self, dynamics: Dynamics) -> list[tuple[Schedule, Callable[[], bool | None]]]:
        """What is done between steps, and when. A chore that fails returns False."""
        chores: list[tuple[Schedule, Callable[[], bool | None]]] = []
        if dynamics.shear_rate:
            every = steps_between_looks(dynamics.shear_rate * dynamics.dt, _SORT_EVERY)
            chores.append((Schedule(every), self._take_out_flow))
        if self._round_every and not dynamics.relaxing:
            chores.append((self._rounds, self._turn_over))
        return [*chores, (Schedule(self._sort_every), self._sort)]

    def _run(self, dynamics: Dynamics, steps: int) -> None:
        end, moved, chores = self._step + steps, False, self._chores(dynamics)
        team = self._sheet.chunks.team
        kernel = partial(self._kernel, dynamics._replace(first_step=self._first_step))
        while self._step < end and not self._failure:
            stop = min(end, *(self._step + when.steps_left(self._step) for when, _ in chores))
            skip = team.stage.size - 1 if moved else 0  # sorting does all but a step's last stage
            taken, outcome = work(team, kernel, stop - self._step, self._threads, skip)
            self._step += taken
            if moved := outcome == NEEDS_REBUILD:
                outcome = FINE if self._sort() else NEEDS_REBUILD
            for when, chore in () if moved else chores:
                if outcome == FINE and when.is_due(self._step) and chore() is False:
                    outcome = NEEDS_REBUILD
            if outcome != FINE:
                self._failure = failure(self._step, outcome, dynamics.dt)
        if self._failure:
            raise self._failure
