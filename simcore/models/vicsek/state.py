"""The state of a flock: in a periodic plane, and in any other space."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simcore.agents.state import AgentState
from simcore.agents.stepper import Swarm
from simcore.compiled.jit import Array
from simcore.geometry.box import as_pairs
from simcore.geometry.following import lasting_arrays
from simcore.interface.model import AnyModel, MovingParticles, State, by_label, particle_frame
from simcore.models.vicsek.step import Flock
from simcore.models.vicsek.sums import heading_sums, species_sums
from simcore.neighbors.contract import new_heard, new_particles, one_way_links
from simcore.neighbors.nearest import NearestRule
from simcore.neighbors.voronoi import VoronoiRule


class FlockState(State):
    """Positions and headings. Particles are stored in spatial order, and shown in the user's."""

    def __init__(self, model: AnyModel, key: int) -> None:
        super().__init__(model, key)
        self._count = model._size
        self._particles = new_particles(self._count)
        self._scratch = (new_particles(self._count), new_heard(self._count))
        self._flock: Flock
        self._rules: list[Any]  # one for each thread
        self._choose: Callable[[int], None] | None
        model._take_over(self)

    def _arrays(self) -> dict[str, Array]:
        return {name: array[: self._count] for name, array in self._particles._asdict().items()}

    def _save(self) -> dict[str, Array]:
        """What a rule keeps between steps decides the order of the sums, so it is saved too."""
        rule, saved = self._rules[0], super()._save()
        if isinstance(rule, VoronoiRule) and rule.kept.credit[0] > 0:
            return saved | lasting_arrays(rule.kept)
        if isinstance(rule, NearestRule) and rule.margin:
            return saved | {"recalled": rule.recalled}
        return saved

    def _load(self, saved: Mapping[str, Array]) -> None:
        super()._load(saved)
        if "credit" in saved:
            for name, array in lasting_arrays(self._rules[0].kept).items():
                array[...] = saved[name]
        if "recalled" in saved:
            self._rules[0].recalled[:] = saved["recalled"]

    def _frame(self) -> dict[str, Array]:
        return particle_frame(self)

    def _moving(self) -> MovingParticles:
        (position, heading, label), heard, count = self._particles, self._flock.heard, self._count
        mean = heading_sums(heading, heard.number, count)[0] / count
        is_b = label[:count] >= heard.species.first_b if heard.species.differ else None
        return MovingParticles(position[:count], heading[:count], mean, is_b)

    def _heading_and_links(self) -> tuple[complex, float, int]:
        """The sum of the headings, the last step's links, and how many of those are one-way."""
        chosen = getattr(self._rules[0], "chosen", None)
        total, links = heading_sums(self._particles.heading, self._flock.heard.number, self._count)
        return total, links, 0 if chosen is None else one_way_links(chosen)

    def _species_sums(self) -> list[tuple[complex, complex]]:
        """Of the headings of A and of B: now, and before the last step."""
        flock, first_b = self._flock, self._flock.heard.species.first_b
        return [species_sums(at, first_b, self._count) for at in (flock.particles, flock.arranged)]

    @property
    def positions(self) -> Array:
        """(N, 2), inside the box. A read-only copy."""
        stored = self._arrays()
        return by_label(as_pairs(stored["position"]), stored["label"])

    @property
    def headings(self) -> Array:
        """(N,), in radians from -pi to pi. A read-only copy."""
        stored = self._arrays()
        return by_label(np.angle(stored["heading"]), stored["label"])

    @property
    def species(self) -> Array:
        """(N,), 0 for A and 1 for B. The last particles are B. A read-only copy."""
        label = self._arrays()["label"]
        return by_label((label >= self._flock.heard.species.first_b).astype(int), label)


class AgentFlockState(AgentState):
    """With walls, in open space or in three dimensions. In a mixture each carries its species."""

    def _frame(self) -> dict[str, Array]:
        return particle_frame(self)

    @property
    def _is_b(self) -> Array:
        return self._columns().get("species", np.zeros(self._count)) > 0

    def _set_species(self, is_b: Array) -> None:
        """By label. A flock of one kind that becomes a mixture gets wider rows."""
        if is_b.any() and "species" not in self._columns():
            old, self._parts = self._swarm, (*self._parts, ("species", 0))
            self._swarm = Swarm(self._count, old.agents.rows.shape[1] + 1, old.image.shape[1])
            self._swarm.agents.rows[:, :-1], self._swarm.agents.label[:] = old.agents
            self._swarm.image[:] = old.image
        if "species" in self._columns():
            self._columns()["species"][:] = is_b[self._swarm.agents.label]

    def _heading_and_links(self) -> tuple[Any, float, int]:
        return np.einsum("ij->j", self._vectors()[1]), *self._links()

    def _moving(self) -> MovingParticles:
        return super()._moving()._replace(is_b=is_b if (is_b := self._is_b).any() else None)

    def _species_sums(self) -> list[tuple[Any, Any]]:
        is_b, swarm = self._is_b, self._swarm
        headings = (self._vectors(rows)[1] for rows in (swarm.agents.rows, swarm.spare.rows))
        return [(heading[~is_b].sum(0), heading[is_b].sum(0)) for heading in headings]

    @property
    def species(self) -> Array:
        """(N,), 0 for A and 1 for B. The last particles are B. A read-only copy."""
        return self._in_order(self._is_b.astype(int))
