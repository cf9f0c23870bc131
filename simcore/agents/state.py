"""The state of some agents, as users and records see it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.agents.program import Parts
from simcore.agents.stepper import Stepper, Swarm
from simcore.compiled.jit import Array
from simcore.errors import SimulationError
from simcore.interface.model import AnyModel, MovingParticles, State, by_label
from simcore.interface.variables import STATE_ARRAY
from simcore.support.validation import unknown

_PART, _LINKS = "part/", "links/"


def parts_in(saved: Mapping[str, Array]) -> Parts:
    """Of what `AgentState._save` gave."""
    parts = {key.removeprefix(_PART): a for key, a in saved.items() if key.startswith(_PART)}
    return parts_of(parts)


def parts_of(values: Mapping[str, Array]) -> Parts:
    """Of a value for each agent under each name. The position and the heading come first."""
    names = ["position", "heading", *sorted(values.keys() - {"position", "heading"})]
    return tuple((name, sum(values[name].shape[1:])) for name in names)


class AgentState(State):
    """Whatever else the agents carry is an attribute too, as a read-only copy."""

    def __init__(self, model: AnyModel, key: int, parts: Parts) -> None:
        super().__init__(model, key)
        self._parts, self._count = parts, model._size
        self._swarm = Swarm(self._count, sum(size or 1 for _, size in parts), parts[0][1])
        self._failure: SimulationError | None = None
        self._kept_links: dict[str, Array] = {}  # of a checkpoint, until there is a stepper
        self._built: Stepper | None = None
        self._threads = 1

    @property
    def _stepper(self) -> Stepper:
        """It compiles the model, so it is made only when a step is due."""
        if self._built is None:
            self._built = self._model._new_stepper(self)  # type: ignore[attr-defined]
            self._built.physics.links[0].load(self._kept_links)
        return self._built

    def _columns(self, rows: Array | None = None) -> dict[str, Array]:
        """Views of each part, in the order in which the agents are stored."""
        rows, at, columns = self._swarm.agents.rows if rows is None else rows, 0, {}
        for name, size in self._parts:
            columns[name], at = rows[:, at : at + size] if size else rows[:, at], at + (size or 1)
        return columns

    def _in_order(self, values: Array) -> Array:
        if self._failure:
            raise self._failure
        return by_label(values, self._swarm.agents.label)

    def _arrays(self) -> dict[str, Array]:
        parts = {_PART + name: column for name, column in self._columns().items()}
        return {"label": self._swarm.agents.label, "image": self._swarm.image, **parts}

    def _save(self) -> dict[str, Array]:
        kept = self._built.physics.links[0].save() if self._built else self._kept_links
        saved = super()._save() | {_LINKS + name: array for name, array in kept.items()}
        return {name: np.array(array) for name, array in saved.items()}

    def _load(self, saved: Mapping[str, Array]) -> None:
        super()._load(saved)
        names = (key for key in saved if key.startswith(_LINKS))
        self._kept_links = {key.removeprefix(_LINKS): saved[key] for key in names}

    def _frame(self) -> dict[str, Array]:
        others = {STATE_ARRAY + name: getattr(self, name) for name, _ in self._parts[2:]}
        if any(self._model._periodic_axes):
            others[STATE_ARRAY + "image"] = self.image
        return {"position": self.positions, "heading": self.headings, **others}

    def _vectors(self, rows: Array | None = None) -> tuple[Array, Array]:
        """Positions and headings, in the order in which they are stored."""
        columns = self._columns(rows)
        return columns["position"], columns["heading"]

    def _moving(self) -> MovingParticles:
        position, heading = map(np.array, self._vectors())
        if position.shape[1] == 2:
            position, heading = position.view(complex)[:, 0], heading.view(complex)[:, 0]
        return MovingParticles(position, heading, heading.mean(0), None)

    def _links(self) -> tuple[float, int]:
        """How many the last step had, and how many of those were not returned."""
        return self._stepper.link_count, self._stepper.physics.links[-1].one_way()

    @property
    def positions(self) -> Array:
        """(N, 2) or (N, 3), inside the box along each periodic axis. A read-only copy."""
        return self._in_order(self._columns()["position"])

    @property
    def headings(self) -> Array:
        """(N,) radians from -pi to pi, or in three dimensions (N, 3) unit vectors. A copy."""
        heading = self._columns()["heading"]
        return self._in_order(np.arctan2(*heading.T[::-1]) if heading.shape[1] == 2 else heading)

    @property
    def image(self) -> Array:
        """How often each has crossed the box. Unwrapped: `positions + image * box`."""
        return by_label(self._swarm.image.astype(np.int64), np.arange(self._count))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in (own := [part for part, _ in self._parts[2:]]):
            known = ["positions", "headings", "image", "step", *own]
            raise AttributeError(unknown(name, known, "part of the state"))
        return self._in_order(self._columns()[name])
