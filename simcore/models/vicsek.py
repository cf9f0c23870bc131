"""The Vicsek model of flocking, with a choice of neighbour rule."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from simcore._jit import Array
from simcore._validation import Choice, Flag, Real, Whole
from simcore.errors import SimulationError
from simcore.geometry.box import (
    MAX_ASPECT,
    MAX_POINTS,
    Box,
    as_angles,
    as_pairs,
    as_points,
    wrapped,
)
from simcore.models.base import Model, State, by_label, rounded
from simcore.models.vicsek_step import Motion, advance_flock
from simcore.neighbors.contract import new_heard, new_particles, particles_at
from simcore.neighbors.metric import metric_rule
from simcore.neighbors.nearest import nearest_rule
from simcore.neighbors.voronoi import voronoi_rule

_Positive = Annotated[Real, Field(ge=1e-12, le=1e12)]
_RULE_PARAMETERS = {
    "metric": ("radius",),
    "knn": ("k",),
    "field_of_view": ("k", "view_degrees"),
    "voronoi": (),
}


class FlockState(State):
    """Positions and headings. Particles are stored in spatial order, and shown in the user's."""

    def __init__(self, model: "Vicsek", key: int) -> None:
        super().__init__(model, key)
        self._count = model._size
        self._particles, self._arranged = new_particles(self._count), new_particles(self._count)
        self._heard = new_heard(self._count)
        self._one_way = 0
        model._take_over(self)

    def _arrays(self) -> dict[str, Array]:
        return {name: array[: self._count] for name, array in self._particles._asdict().items()}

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


class Vicsek(Model):
    """Self-propelled particles that turn to the mean heading a_i of their neighbours.

    With `vectorial` noise the new heading is unit(a_i + eta * xi), for a random unit vector xi.
    With `angular` noise it is the angle of a_i plus a uniform number in [-pi eta, pi eta].
    Give exactly two of `density`, `box_length` and `n_particles`.

    >>> model = Vicsek(eta=0.5, density=2, box_length=32, neighbors="knn")
    >>> state = model.initial_state(seed=0)
    >>> model.advance(state, steps=100)
    >>> state.positions.shape
    (2048, 2)
    """

    _name: ClassVar[str] = "vicsek"
    _revision: ClassVar[int] = 1

    eta: Annotated[Real, Field(ge=0, le=1e6)]
    noise: Annotated[Literal["vectorial", "angular"], Choice] = "vectorial"
    density: _Positive | None = None
    box_length: _Positive | None = None
    n_particles: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] | None = None
    aspect: Annotated[Real, Field(ge=1 / MAX_ASPECT, le=MAX_ASPECT)] = 1.0
    v0: Annotated[Real, Field(ge=0, le=1e6)] = 0.5
    neighbors: Annotated[Literal["metric", "knn", "field_of_view", "voronoi"], Choice] = "metric"
    radius: _Positive = 1.0
    k: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] = 6
    view_degrees: Annotated[Real, Field(gt=0, le=360)] = 270.0
    include_self: Flag = True
    update: Annotated[Literal["forward", "backward"], Choice] = "forward"
    initial: Annotated[Literal["ordered", "disordered"], Choice] = "ordered"

    @property
    def box(self) -> Box:
        length = self.box_length
        if length is None:
            assert self.n_particles and self.density
            length = math.sqrt(self.n_particles * self.aspect / self.density)
        return length, length / self.aspect

    @property
    def _size(self) -> int:
        if self.n_particles is not None:
            return self.n_particles
        assert self.density
        return round(self.density * math.prod(self.box))

    def _conflicts(self) -> list[tuple[str, str]]:
        sizes = ("density", "box_length", "n_particles")
        given = [name for name in sizes if getattr(self, name) is not None]
        if len(given) != 2:
            found = ", ".join(given) or "none"
            return [
                ("", f"give exactly two of density, box_length and n_particles (found {found})")
            ]
        if not 1 <= self._size <= MAX_POINTS:
            count = f"{self.density:g} at box_length {self.box_length:g} makes {self._size:.3g}"
            return [("density", f"{count} particles; choose values for 1 to {MAX_POINTS:,}")]
        if "k" in _RULE_PARAMETERS[self.neighbors] and self.k >= self._size:
            return [("k", f"is {self.k}, with {self._size} particles; lower k or add particles")]
        return []

    def _physics(self) -> dict[str, Any]:
        names = ("eta", "noise", "v0", "neighbors", "include_self", "update", "initial")
        chosen = {name: getattr(self, name) for name in names + _RULE_PARAMETERS[self.neighbors]}
        return {**chosen, "n_particles": self._size, "box": self.box}

    def _coordinates(self) -> dict[str, Any]:
        derived = {
            "density": rounded(self._size / math.prod(self.box)),
            "box_length": rounded(self.box[0]),
            "n_particles": self._size,
        }
        return {name: derived[name] if value is None else value for name, value in self}

    def _cost(self) -> tuple[float, float]:
        if self.neighbors == "metric":
            in_range = self._size * min(1.0, math.pi * self.radius**2 / math.prod(self.box))
            nanoseconds, memory = 25 + 3 * in_range, 130.0
        elif self.neighbors == "voronoi":
            nanoseconds, memory = 200, 260
        else:
            narrow = 360 / self.view_degrees if self.neighbors == "field_of_view" else 1
            nanoseconds = (35 + 9 * self.k * math.ceil(self.k / 6) ** 0.5) * min(narrow, 1e3) ** 0.8
            memory = 130 + 4 * self.k
        return nanoseconds * 1e-9 * self._size, memory * self._size

    def _take_over(self, state: Any) -> None:
        count, box = self._size, self.box
        angular, forward = self.noise == "angular", self.update == "forward"
        state._motion = Motion(box, count, self.eta, self.v0, angular, self.include_self, forward)
        if self.neighbors == "metric":
            state._rule = metric_rule(count, box, self.radius)
        elif self.neighbors == "voronoi":
            state._rule = voronoi_rule(count, box)
        else:
            view = self.view_degrees if self.neighbors == "field_of_view" else 360.0
            state._rule = nearest_rule(count, box, self.k, view)
        state._particles.position[:] = wrapped(state._particles.position, box)

    def _blank_state(self, key: int) -> FlockState:
        return FlockState(self, key)

    def _start(self, key: int, positions: Any = None, headings: Any = None) -> FlockState:
        count = self._size
        random = np.random.Generator(np.random.Philox(key=key))
        if positions is None:
            positions = random.random((count, 2)) * self.box
        if headings is None:
            spread = 0.0 if self.initial == "ordered" else 2 * math.pi
            headings = spread * random.random(count)
        state = FlockState(self, key)
        points = as_points(positions, self.box, count)
        state._particles = particles_at(points, as_angles(headings, count))
        return state

    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        work = (state._rule, state._particles, state._arranged, state._heard)
        taken, state._one_way = advance_flock(
            state._motion, *work, state._key, state._step, steps, sampled
        )
        state._step += taken
        if taken < steps:
            raise SimulationError(
                state._step,
                "two particles are at exactly the same place, so they have no Voronoi cells",
                "start from distinct positions, or add noise",
            )
