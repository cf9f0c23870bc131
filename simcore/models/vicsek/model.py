"""The Vicsek model of flocking, with a choice of neighbour rule."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field

from simcore.compiled.jit import Array
from simcore.errors import OwnCodeError, SimulationError
from simcore.geometry.box import (
    MAX_ASPECT,
    MAX_POINTS,
    Box,
    as_angles,
    as_pairs,
    as_start,
    wrapped,
)
from simcore.geometry.following import lasting_arrays
from simcore.interface.model import (
    AnyModel,
    PlanarParticles,
    State,
    by_label,
    particle_frame,
    rounded,
)
from simcore.models.vicsek.stages import advance_in_stages
from simcore.models.vicsek.step import Flock, Motion, advance_flock
from simcore.models.vicsek.sums import heading_sums
from simcore.neighbors.contract import new_heard, new_particles
from simcore.neighbors.custom import CustomRule, accept, as_offered, compiled, new_nearby, offer
from simcore.neighbors.metric import metric_rule
from simcore.neighbors.nearest import nearest_rule
from simcore.neighbors.species import new_species
from simcore.neighbors.voronoi import VoronoiRule, voronoi_rule
from simcore.support.validation import Boolean, Choice, Real, Whole, real, spelled, unknown

_Positive = Annotated[Real, Field(ge=1e-12, le=1e12)]
_Weight = Annotated[Real, Field(ge=-1e6, le=1e6)]
_ONE_SPECIES = {"fraction_b": 0.0, "j_ab": 1.0, "j_ba": 1.0, "j_bb": 1.0}
_RULE_PARAMETERS = {
    "metric": ("radius",),
    "knn": ("k",),
    "field_of_view": ("k", "view_degrees"),
    "voronoi": (),
}

_PARTICLES_PER_THREAD = 8192  # with fewer, handing out the work costs more than it saves


def _rule(value: Any) -> str | CustomRule:
    if isinstance(value, CustomRule):
        return value
    if isinstance(value, str) and ".py:" in value:
        path, _, name = value.strip().rpartition(":")
        value = CustomRule.from_file(path, name.strip())
        if spelled(value.name) in _RULE_PARAMETERS:
            raise ValueError(f"{value.name} is the name of a built-in rule; rename your function")
        return value
    if not isinstance(value, str) or spelled(value) not in _RULE_PARAMETERS:
        raise ValueError(unknown(spelled(value), [*_RULE_PARAMETERS, "FILE.py:FUNCTION"], "rule"))
    return spelled(value)


class FlockState(State):
    """Positions and headings. Particles are stored in spatial order, and shown in the user's."""

    def __init__(self, model: "Vicsek", key: int) -> None:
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
        """A kept triangulation decides the order of the sums, so it is part of the state."""
        rule = self._rules[0]
        kept = isinstance(rule, VoronoiRule) and rule.kept.credit[0] > 0
        return super()._save() | (lasting_arrays(rule.kept) if kept else {})

    def _load(self, saved: Mapping[str, Array]) -> None:
        super()._load(saved)
        if "credit" in saved:
            for name, array in lasting_arrays(self._rules[0].kept).items():
                array[...] = saved[name]

    def _frame(self) -> dict[str, Array]:
        return particle_frame(self)

    def _planar(self) -> PlanarParticles:
        (position, heading, label), heard, count = self._particles, self._flock.heard, self._count
        mean = heading_sums(heading, heard.number, count)[0] / count
        is_b = label[:count] >= heard.species.first_b if heard.species.differ else None
        return PlanarParticles(position[:count], heading[:count], mean, is_b)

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


class Vicsek(AnyModel):
    """Self-propelled particles that turn to the mean heading a_i of their neighbours.

    With `vectorial` noise the new heading is unit(a_i + eta * xi), for a random unit vector xi.
    With `angular` noise it is the angle of a_i plus a uniform number in [-pi eta, pi eta].

    Parameters
    ----------
    eta : float
        The strength of the noise.
    noise : {"vectorial", "angular"}
        The first is the default.
    density, box_length, n_particles : float, float, int
        Particles per area, the side Lx, and their number. Give exactly two.
    aspect : float, default 1
        Lx / Ly.
    v0 : float, default 0.5
        The distance moved in a step.
    neighbors : str, default "metric"
        Or "knn", "field_of_view", "voronoi", or a rule of your own as "file.py:function".
    radius : float, default 1
        The range of the metric rule.
    k : int, default 6
        The number of neighbours under "knn", "field_of_view" and your own rules.
    view_degrees : float, default 270
        The full opening angle of "field_of_view".
    include_self : bool, default True
        Whether a particle counts in its own mean.
    update : {"forward", "backward"}
        Move along the new heading, or along the old one.
    initial : {"ordered", "disordered"}
        Start with all headings along x, or at random.
    fraction_b : float, default 0
        The fraction of the particles that are of a second species, B.
    j_ab, j_ba, j_bb : float, default 1
        The weights in a_i with which an A hears a B, a B hears an A, and a B hears a B.

    Examples
    --------
    >>> model = simcore.Vicsek(eta=0.5, density=2, box_length=32, neighbors="knn")
    >>> state = model.initial_state(seed=0)
    >>> model.advance(state, steps=100)
    >>> state.positions.shape
    (2048, 2)
    """

    model_config = ConfigDict(extra="allow")  # a user's rule brings parameters of its own

    _name: ClassVar[str] = "vicsek"
    _revision: ClassVar[int] = 1
    _optional: ClassVar[tuple[str, ...]] = tuple(_ONE_SPECIES)

    eta: Annotated[Real, Field(ge=0, le=1e6)]
    noise: Annotated[Literal["vectorial", "angular"], Choice] = "vectorial"
    density: _Positive | None = None
    box_length: _Positive | None = None
    n_particles: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] | None = None
    aspect: Annotated[Real, Field(ge=1 / MAX_ASPECT, le=MAX_ASPECT)] = 1.0
    v0: Annotated[Real, Field(ge=0, le=1e6)] = 0.5
    neighbors: Annotated[Any, BeforeValidator(_rule)] = "metric"
    radius: _Positive = 1.0
    k: Annotated[Whole, Field(ge=1, le=MAX_POINTS)] = 6
    view_degrees: Annotated[Real, Field(gt=0, le=360)] = 270.0
    include_self: Boolean = True
    update: Annotated[Literal["forward", "backward"], Choice] = "forward"
    initial: Annotated[Literal["ordered", "disordered"], Choice] = "ordered"
    fraction_b: Annotated[Real, Field(ge=0, le=1)] = 0.0
    j_ab: _Weight = 1.0
    j_ba: _Weight = 1.0
    j_bb: _Weight = 1.0

    @property
    def box(self) -> Box:
        """The sides (Lx, Ly) of the periodic box."""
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

    @property
    def _own_parameters(self) -> dict[str, float]:
        """Those of a user's rule, each of the same type as its default."""
        defaults, given = getattr(self.neighbors, "defaults", {}), self._given
        return {name: type(value)(real(given.get(name, value))) for name, value in defaults.items()}

    @property
    def _mixture(self) -> dict[str, float]:
        """The number of B and the weights, or nothing. A user's rule keeps a name that it has."""
        own = getattr(self.neighbors, "defaults", {})
        values = {k: plain if k in own else getattr(self, k) for k, plain in _ONE_SPECIES.items()}
        count = round(values.pop("fraction_b") * self._size)
        return {"n_b": count, **values} if count else {}

    @property
    def _rule_parameters(self) -> tuple[str, ...]:
        return _RULE_PARAMETERS.get(self.neighbors, ("k",))

    @classmethod
    def _keys(cls, given: Mapping[str, Any]) -> list[str]:
        try:
            own = getattr(_rule(given.get("neighbors", "metric")), "defaults", {})
        except ValueError:
            own = {}
        return [*cls.model_fields, *own]

    def _rule_conflicts(self) -> Iterator[tuple[str, str]]:
        given = self._given
        for name, default in getattr(self.neighbors, "defaults", {}).items():
            try:
                value = real(given.get(name, default))
                if type(default)(value) != value or abs(value) > 1e18:
                    raise ValueError(f"is {value:g}; give a value like its default, {default}")
                if name in type(self).model_fields and name not in self._optional:
                    raise ValueError(f"belongs to the model; rename it in {self.neighbors.path}")
            except ValueError as error:
                yield name, str(error)

    def _conflicts(self) -> list[tuple[str, str]]:
        sizes = ("density", "box_length", "n_particles")
        given = [name for name in sizes if getattr(self, name) is not None]
        if len(given) != 2:
            listed = ", ".join(given) or "none"
            return [
                ("", f"give exactly two of density, box_length and n_particles (found {listed})")
            ]
        if not 1 <= self._size <= MAX_POINTS:
            count = f"{self.density:g} at box_length {self.box_length:g} makes {self._size:.3g}"
            return [("density", f"{count} particles; choose values for 1 to {MAX_POINTS:,}")]
        if "k" in self._rule_parameters and self.k >= self._size:
            return [("k", f"is {self.k}, with {self._size} particles; lower k or add particles")]
        return list(self._rule_conflicts())

    def _physics(self) -> dict[str, Any]:
        names = ("eta", "noise", "v0", "neighbors", "include_self", "update", "initial")
        chosen = {name: getattr(self, name) for name in names + self._rule_parameters}
        if isinstance(self.neighbors, CustomRule):
            chosen["neighbors"] = [self.neighbors.fingerprint, self._own_parameters]
        return {**chosen, **self._mixture, "n_particles": self._size, "box": self.box}

    def _coordinates(self) -> dict[str, Any]:
        derived = {
            "density": rounded(self._size / math.prod(self.box)),
            "box_length": rounded(self.box[0]),
            "n_particles": self._size,
        }
        given = {name: derived[name] if value is None else value for name, value in self}
        return {**self._shown(given), **self._own_parameters, "neighbors": str(self.neighbors)}

    @property
    def _of_rebuilding(self) -> float:
        """The cost of a step as a fraction of that with a new triangulation, in a noisy flock."""
        stride = self.v0 * math.sqrt(self._size / math.prod(self.box))
        return min(0.25 + 4.2 * stride, 1.0) if self.neighbors == "voronoi" else 1.0

    def _cost(self) -> tuple[float, float]:
        if self.neighbors == "metric":
            in_range = self._size * min(1.0, math.pi * self.radius**2 / math.prod(self.box))
            nanoseconds, memory = 50 + 1.4 * in_range + 1000 / self._size, 130.0
        elif self.neighbors == "voronoi":
            nanoseconds, memory = (230 + 9000 / self._size) * self._of_rebuilding, 270
        else:
            nanoseconds, memory = 85 + 10 * self.k + 0.14 * self.k**2, 190 + 4 * self.k
            if self.neighbors == "field_of_view":
                view = max(self.view_degrees, 0.1)
                nanoseconds *= 1.4 if view > 45 else 20 / math.sqrt(view)
            if isinstance(self.neighbors, CustomRule):
                nanoseconds, memory = nanoseconds + 75 * self.k, memory + 24 + 33 * self.k
        nanoseconds *= 1.1 if self._mixture else 1
        return nanoseconds * 1e-9 * self._size, memory * self._size

    def _stored_bytes(self) -> tuple[float, float]:
        state = 36 + 79 * (self._of_rebuilding < 1)  # a kept triangulation is stored too
        return 24 * self._size, state * self._size

    @property
    def _speed(self) -> float:
        return self.v0

    @property
    def _contact_distance(self) -> float:
        return self.radius if self.neighbors == "metric" else 1.0

    def _new_rule(self) -> Any:
        if self.neighbors == "metric":
            return metric_rule(self._size, self.box, self.radius)
        if self.neighbors == "voronoi":
            return voronoi_rule(self._size, self.box)
        view = self.view_degrees if self.neighbors == "field_of_view" else 360.0
        return nearest_rule(self._size, self.box, self.k, view)

    def _take_over(self, state: Any) -> None:
        angular, forward = self.noise == "angular", self.update == "forward"
        motion = Motion(
            self.box, self._size, self.eta, self.v0, angular, self.include_self, forward
        )
        state._particles.position[:] = wrapped(state._particles.position, self.box)
        weights, (arranged, heard) = self._mixture, state._scratch
        species = new_species(self._size - int(weights.pop("n_b", 0)), **weights)
        state._flock = Flock(motion, state._particles, arranged, heard._replace(species=species))
        state._rules, state._choose = [self._new_rule()], None
        if isinstance(self.neighbors, CustomRule):
            keep: Array = np.zeros((self._size, self.k), compiled(self.neighbors).keep_type)
            scratch = new_nearby(self._size, self.k), keep
            values = tuple(self._own_parameters.values())
            chosen = state._rules[0].chosen
            state._choose = partial(self._apply_own_rule, state._flock, chosen, *scratch, values)

    def _apply_own_rule(
        self, flock: Flock, chosen: Array, nearby: Any, keep: Array, values: Any, step: int
    ) -> None:
        rule, choose = self.neighbors, compiled(self.neighbors).choose
        offer(chosen, flock.arranged, flock.motion.box, nearby)
        try:
            choose(as_offered(nearby), keep, values)
        except Exception as error:
            reason = f"{rule.name} raised {type(error).__name__}: {error}"
            raise OwnCodeError(step, reason, f"correct {rule.path}") from None
        if accept(chosen, flock.arranged, nearby, keep, flock.heard):
            reason = f"{rule.name} set keep to {keep[(keep < 0) | (keep % 1 != 0)][0]:g}"
            hint = "set it to True or False, or write a simcore.Model to weigh the neighbours"
            raise OwnCodeError(step, reason, hint)

    def _use_threads(self, state: Any, threads: int) -> None:
        rule = state._rules[0]
        helpers = min(threads, self._size // _PARTICLES_PER_THREAD) - 1
        state._rules = [rule] + [rule.with_own_scratch() for _ in range(helpers)]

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
        stored = state._arrays()
        stored["position"][:] = as_start(positions, self.box, count)
        stored["heading"][:] = np.exp(1j * as_angles(headings, count))
        stored["label"][:] = np.arange(count)
        return state

    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        flock, rules, key, start = state._flock, state._rules, state._key, state._step
        if len(rules) > 1 or state._choose is not None:
            numbers = range(start, start + steps)
            taken = advance_in_stages(flock, rules, key, numbers, sampled, state._choose)
        else:
            taken = advance_flock(flock, rules[0], key, start, steps, sampled)
        state._step += taken
        if taken < steps:
            raise SimulationError(
                state._step,
                "two particles are at exactly the same place, so they have no Voronoi cells",
                "start from distinct positions, or add noise",
            )
