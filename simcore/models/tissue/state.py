"""The state of any tissue, and how its kernel is driven."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.compiled.team import work
from simcore.errors import SimulationError
from simcore.geometry.box import Box, as_pairs, wrapped
from simcore.interface.model import State, by_label, particle_frame
from simcore.models.tissue.integrators import MOVE_CAP, Dynamics
from simcore.models.tissue.mechanics import EdgeTerms, Load
from simcore.models.tissue.parts import (
    FINE,
    NEEDS_REBUILD,
    NOT_CONSERVED,
    OSCILLATING,
    TANGLED,
    TOO_FAST,
)

_SORT_EVERY = 4096  # steps between putting the cells back in spatial order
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

    def __init__(self, model: Any, key: int, sheet: Any) -> None:
        super().__init__(model, key)
        self._sheet, self._count, self._box = sheet, model.n_cells, model.box
        self._memory, self._threads = np.zeros(5), 1
        self._laps = np.zeros(self._count, complex)  # what wrapping has taken off each centre
        self._failure: SimulationError | None = None
        self._dynamics: Dynamics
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
        permute(order, cells.target, cells.director, cells.label, cells.species, points, self._laps)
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
    def species(self) -> Array:
        """(N,), 0 for A and 1 for B. A read-only copy."""
        return self._of_cells(self._sheet.cells.species.astype(int))

    @property
    def velocities(self) -> Array:
        """Of the points that the forces act on, without Brownian kicks. A read-only copy."""
        return self._of_bodies(self._sheet.bodies.velocity)

    def _centre_velocities(self) -> Array:
        return self._of_cells(self._cell_velocities())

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

    def _frame(self) -> dict[str, Array]:
        corner, sides = self._outlines()
        return {**particle_frame(self), "sides": sides, "corner": corner}

    def polygons(self) -> list[Array]:
        """Each cell's (n, 2) corners, counter-clockwise about its position and not wrapped."""
        corners, sides = self._outlines()
        return np.split(corners + np.repeat(self.positions, sides, 0), np.cumsum(sides)[:-1])

    def _unlike_edges(self) -> Array:
        species, head = self._sheet.cells.species, self._sheet.mesh.head
        return np.asarray(species[head[::2]] != species[head[1::2]])

    def _strained_by(self) -> Load:
        cells, sides = self._sheet.cells, self._sheet.mesh.head.reshape(-1, 2)
        strain = (cells.shape - cells.target)[: cells.size]
        tension = 2 * cells.k_perimeter * (strain.imag[sides[:, 0]] + strain.imag[sides[:, 1]])
        tension += cells.tension * self._unlike_edges()
        pressure = 2 * cells.k_area * strain.real
        return Load(pressure, tension, sides, cells.k_area, cells.k_perimeter)

    @abstractmethod
    def _edge_terms(self) -> EdgeTerms:
        """How areas and lengths follow from the points."""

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
    def _kernel(self, dynamics: Dynamics) -> None:
        """`take_steps` for this kind of tissue."""

    def _run(self, dynamics: Dynamics, steps: int) -> None:
        end, moved = self._step + steps, False
        team, kernel = self._sheet.chunks.team, partial(self._kernel, dynamics)
        while self._step < end and not self._failure:
            stop = min(end, self._step + _SORT_EVERY - self._step % _SORT_EVERY)
            skip = team.stage.size - 1 if moved else 0  # sorting does all but a step's last stage
            taken, outcome = work(team, kernel, stop - self._step, self._threads, skip)
            self._step += taken
            moved = outcome == NEEDS_REBUILD
            if moved or (outcome == FINE and self._step % _SORT_EVERY == 0):
                outcome = FINE if self._sort() else NEEDS_REBUILD
            if outcome != FINE:
                hint = f"try a smaller dt than {dynamics.dt:g}"
                hint += ", a lower p0 or more cells" if outcome == TANGLED else ""
                self._failure = SimulationError(self._step, _REASONS[outcome], hint)
        if self._failure:
            raise self._failure
