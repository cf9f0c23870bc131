"""The Vicsek model of flocking, with a choice of neighbour rule."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from simcore.agents.links import Links
from simcore.agents.model import AgentModel, coincidence
from simcore.agents.parameters import (
    Aspect,
    Boundary,
    Count,
    Dimensions,
    Initial,
    Positive,
    Rule,
    View,
)
from simcore.agents.space import PERIODIC
from simcore.agents.state import AgentState
from simcore.compiled.jit import Array
from simcore.geometry.box import (
    as_angles,
    as_start,
    wrapped,
)
from simcore.interface.model import (
    AnyModel,
)
from simcore.models.vicsek import as_agents
from simcore.models.vicsek.stages import advance_in_stages
from simcore.models.vicsek.state import AgentFlockState, FlockState
from simcore.models.vicsek.step import Flock, Motion, advance_flock
from simcore.neighbors.custom import (
    Chooser,
    CustomRule,
)
from simcore.neighbors.metric import metric_rule
from simcore.neighbors.nearest import nearest_rule
from simcore.neighbors.species import new_species
from simcore.neighbors.voronoi import voronoi_rule
from simcore.support.validation import Boolean, Choice, Real

_Weight = Annotated[Real, Field(ge=-1e6, le=1e6)]
_ONE_SPECIES = {"fraction_b": 0.0, "j_ab": 1.0, "j_ba": 1.0, "j_bb": 1.0}
_PARTICLES_PER_THREAD = 8192  # with fewer, handing out the work costs more than it saves


class Vicsek(AgentModel):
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
        Particles per area or volume, the side Lx, and their number. Give exactly two.
    aspect : float, default 1
        Lx / Ly.
    boundary : {"periodic", "channel", "closed", "round", "open"}
        Walls across the last axis, on all sides or round a disc, or none. They reflect particles.
    dimensions : {2, 3}
        In three, `aspect` is Lx / Lz too, and angular noise is uniform on the share `eta` of all
        directions.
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

    _name: ClassVar[str] = "vicsek"
    _revision: ClassVar[int] = 1
    _optional: ClassVar[tuple[str, ...]] = (*_ONE_SPECIES, "boundary", "dimensions")
    _shown_alone: ClassVar[tuple[str, ...]] = ("boundary", "dimensions")
    _state_class: ClassVar[type[AgentState]] = AgentFlockState

    eta: Annotated[Real, Field(ge=0, le=1e6)]
    noise: Annotated[Literal["vectorial", "angular"], Choice] = "vectorial"
    density: Positive | None = None
    box_length: Positive | None = None
    n_particles: Count | None = None
    aspect: Aspect = 1.0
    v0: Annotated[Real, Field(ge=0, le=1e6)] = 0.5
    neighbors: Rule = "metric"
    radius: Positive = 1.0
    k: Count = 6
    view_degrees: View = 270.0
    include_self: Boolean = True
    update: Annotated[Literal["forward", "backward"], Choice] = "forward"
    initial: Initial = "ordered"
    fraction_b: Annotated[Real, Field(ge=0, le=1)] = 0.0
    j_ab: _Weight = 1.0
    j_ba: _Weight = 1.0
    j_bb: _Weight = 1.0
    boundary: Boundary = "periodic"
    dimensions: Dimensions = 2

    @property
    def _mixture(self) -> dict[str, float]:
        """The number of B and the weights, or nothing. A user's rule keeps a name that it has."""
        own = getattr(self.neighbors, "defaults", {})
        values = {k: plain if k in own else getattr(self, k) for k, plain in _ONE_SPECIES.items()}
        count = round(values.pop("fraction_b") * self._size)
        return {"n_b": count, **values} if count else {}

    def _physics(self) -> dict[str, Any]:
        names = ("eta", "noise", "v0", "include_self", "update", "initial")
        chosen = {name: getattr(self, name) for name in names}
        return {**chosen, **self._rule_physics(), **self._mixture, **self._space_physics()}

    @property
    def _of_rebuilding(self) -> float:
        """The cost of a step as a fraction of that with a new triangulation, in a noisy flock."""
        stride = self.v0 * math.sqrt(self._size / math.prod(self.box))
        return (
            min(0.25 + 4.2 * stride, 1.0) if self.neighbors == "voronoi" and self._is_tuned else 1.0
        )

    def _cost(self) -> tuple[float, float]:
        if not self._is_tuned:
            return super()._cost()
        nanoseconds, memory = self._search_cost()
        nanoseconds *= self._of_rebuilding
        nanoseconds *= 1.1 if self._mixture else 1
        return nanoseconds * 1e-9 * self._size, memory * self._size

    def _stored_bytes(self) -> tuple[float, float]:
        if not self._is_tuned:
            return super()._stored_bytes()
        state = 36 + 79 * (self._of_rebuilding < 1)  # a kept triangulation is stored too
        return 24 * self._size, state * self._size

    @property
    def _speed(self) -> float:
        return self.v0

    @property
    def _is_tuned(self) -> bool:
        """A periodic flock in a plane has kernels of its own. Any other runs as agents."""
        return self._boundary == PERIODIC and self._dimensions == 2

    def _interactions(self) -> dict[str, Links]:
        return {"_interact_mixed" if self._mixture else "_interact": self._neighbor_links()}

    def _compiled_values(self) -> dict[str, Any]:
        return _ONE_SPECIES | self._mixture

    def _first_values(self, random: np.random.Generator) -> dict[str, Array]:
        values = self._random_start(random, self.initial == "ordered")
        return values | ({"species": self._is_b} if self._mixture else {})

    @property
    def _is_b(self) -> Array:
        return np.arange(self._size) >= self._size - self._mixture.get("n_b", 0)

    _interact, _interact_mixed = as_agents.interact, as_agents.interact_mixed
    _move = as_agents.move

    def _new_rule(self) -> Any:
        if self.neighbors == "metric":
            return metric_rule(self._size, self.box, self.radius)
        if self.neighbors == "voronoi":
            return voronoi_rule(self._size, self.box)
        view = self.view_degrees if self.neighbors == "field_of_view" else 360.0
        return nearest_rule(self._size, self.box, self.k, view, stride=self.v0)

    def _take_over(self, state: Any) -> None:
        if not self._is_tuned:
            state._set_species(self._is_b)
            return super()._take_over(state)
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
            chooser = Chooser(
                self.neighbors, self._size, self.k, tuple(self._own_parameters.values())
            )
            state._choose = partial(
                chooser, arranged, self.box, state._rules[0].chosen, state._flock.heard
            )

    def _use_threads(self, state: Any, threads: int) -> None:
        if not self._is_tuned:
            return super()._use_threads(state, threads)
        rule = state._rules[0]
        helpers = min(threads, self._size // _PARTICLES_PER_THREAD) - 1
        state._rules = [rule] + [rule.with_own_scratch() for _ in range(helpers)]

    def _blank_state(self, key: int) -> FlockState:
        return FlockState(self, key)

    def _restore(self, key: int, saved: Mapping[str, Array]) -> Any:
        return (AnyModel if self._is_tuned else AgentModel)._restore(self, key, saved)

    def _start(self, key: int, positions: Any = None, headings: Any = None) -> Any:
        if not self._is_tuned:
            return super()._start(key, positions, headings)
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
        if not self._is_tuned:
            return super()._advance(state, steps, sampled)
        flock, rules, key, start = state._flock, state._rules, state._key, state._step
        if len(rules) > 1 or state._choose is not None:
            numbers = range(start, start + steps)
            taken = advance_in_stages(flock, rules, key, numbers, sampled, state._choose)
        else:
            taken = advance_flock(flock, rules[0], key, start, steps, sampled)
        state._step += taken
        if taken < steps:
            raise coincidence(state._step)
