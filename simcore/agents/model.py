"""The base of a model that runs on this engine."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numba import NumbaWarning
from pydantic import BaseModel

from simcore.agents import mistakes
from simcore.agents.functions import MistakeError
from simcore.agents.links import CoincidentAgentsError, Links
from simcore.agents.metric_links import MetricLinks
from simcore.agents.nearest_links import CustomLinks, NearestLinks
from simcore.agents.parameters import ParticleParameters
from simcore.agents.program import design_for, program_for
from simcore.agents.solid_links import (
    SolidCustomLinks,
    SolidMetricLinks,
    SolidNearestLinks,
    SolidVoronoiLinks,
)
from simcore.agents.state import AgentState, parts_in, parts_of
from simcore.agents.stepper import NotFiniteError, Physics, Stepper
from simcore.agents.voronoi_links import VoronoiLinks
from simcore.compiled.jit import Array
from simcore.errors import InputError, OwnCodeError, SimulationError
from simcore.geometry.box import as_angles, as_complex, as_floats, as_pairs, as_start
from simcore.geometry.space3d.points import unit_vectors
from simcore.neighbors.custom import CustomRule
from simcore.support.interrupts import ctrl_c_held

_FURTHEST = 1e15  # of a given position
#: For each dimension: under the metric rule, the nearest in view, Voronoi's, and a user's.
_LINKS: dict[int, tuple[Callable[..., Links], ...]] = {
    2: (MetricLinks, NearestLinks, VoronoiLinks, CustomLinks),
    3: (SolidMetricLinks, SolidNearestLinks, SolidVoronoiLinks, SolidCustomLinks),
}


def coincidence(step: int) -> SimulationError:
    return SimulationError(
        step,
        "two particles are at exactly the same place, so they have no Voronoi cells",
        "start from distinct positions, or add noise",
    )


class AgentModel(ParticleParameters):
    """A subclass names its methods in `_interactions` and `_move_method`, which get compiled."""

    _mutual: ClassVar[tuple[str, ...]] = ()  # see `Design.mutual`
    _state_class: ClassVar[type[AgentState]] = AgentState
    #: Whether walls mirror an agent. Otherwise its move must bring it back.
    _reflecting: ClassVar[bool] = True

    @abstractmethod
    def _interactions(self) -> dict[str, Links]:
        """The name of each method that is summed over links, with new links for it."""

    @property
    def _move_method(self) -> str:
        return "_move"

    @abstractmethod
    def _first_values(self, random: np.random.Generator) -> dict[str, Array]:
        """For a new state: a number or a vector for each agent, under the name of each part."""

    def _compiled_values(self) -> dict[str, Any]:
        """What compiled code finds on `self`, where that is not the attribute of that name."""
        return {}

    @property
    def _with_sizes(self) -> Self:
        """A copy for a user's code, in which the size that was left out has its value too."""
        derived = self._derived()
        missing = {name: derived[name] for name in self._sizes if self._value(name) is None}
        return BaseModel.model_copy(self, update=missing | {"box_length": self.box[0]})

    def _neighbor_links(self) -> Links:
        rule, k, given = self._value("neighbors"), self._value("k"), (self._space, self._size)
        metric, nearest, voronoi, custom = _LINKS[self._dimensions]
        if isinstance(rule, CustomRule):
            return custom(*given, k, rule, tuple(self._own_parameters.values()))
        if rule == "metric":
            return metric(*given, self._value("radius"))
        if rule == "voronoi":
            return voronoi(*given)
        return nearest(*given, k, self._value("view_degrees") if rule == "field_of_view" else 360.0)

    def _new_stepper(self, state: AgentState) -> Stepper:
        links = self._interactions()
        try:
            design, values = design_for(
                self._with_sizes,
                tuple(links),
                self._move_method,
                state._parts,
                self._compiled_values(),
                self._mutual,
            )
        except MistakeError as error:
            raise InputError(mistakes.at_line(*error.args)) from None
        design = design._replace(wide=all(one.suits_widest_lanes for one in links.values()))
        physics = Physics(
            program_for(design),
            values,
            [*links.values()],
            self._space,
            self._reflecting,
        )
        method = design.interactions[0]
        try:
            with warnings.catch_warnings(action="ignore", category=NumbaWarning):
                stepper, method = Stepper(state._swarm, physics), design.move
                stepper.move_rows(state._key, 0, 0, 0)
        except MemoryError:
            raise
        except Exception as error:  # Numba raises many kinds
            raise InputError(mistakes.compile_mistake(error, design, method)) from None
        return stepper

    def _random_start(self, random: np.random.Generator, is_aligned: bool) -> dict[str, Array]:
        """Uniform positions, and headings along x or at random."""
        position = self._space.random_positions(self._size, random)
        if self._dimensions == 2:
            heading = as_pairs(np.exp(2j * math.pi * random.random(self._size)))
        else:
            heading = unit_vectors(random.normal(size=position.shape), self._size)
        heading[:] = np.eye(self._dimensions)[0] if is_aligned else heading
        return {"position": position, "heading": heading}

    def _given_positions(self, positions: Any) -> Array:
        space, shape = self._space, (self._size, self._dimensions)
        if self._dimensions == 2 and all(space.is_periodic):
            return as_pairs(as_start(positions, self.box, self._size))
        if self._dimensions == 2:
            positions = as_pairs(as_complex(positions, self._size))
        if (points := as_floats(positions, "positions")).shape != shape:
            raise InputError(f"positions: has shape {points.shape}; give {shape}")
        if abs(points := space.wrapped(points)).max() > _FURTHEST:
            raise InputError(f"positions: reach beyond {_FURTHEST:g}; give them in larger units")
        beyond = np.linalg.norm(space.beyond_walls(points), axis=1)
        if self._reflecting and beyond.max() > 1e-12 * self.box[0]:
            at, box = (
                ", ".join(f"{x:g}" for x in one) for one in (points[beyond.argmax()], self.box)
            )
            raise InputError(
                f"positions: particle {beyond.argmax()} at ({at}) is beyond a wall; keep all "
                f"inside the {space.boundary} space, whose box reaches from 0 to ({box})"
            )
        return points

    def _start(self, key: int, positions: Any = None, headings: Any = None) -> Any:
        values = self._first_values(np.random.Generator(np.random.Philox(key=key)))
        if positions is not None:
            values["position"] = self._given_positions(positions)
        if headings is not None and self._dimensions == 3:
            values["heading"] = unit_vectors(headings, self._size)
        elif headings is not None:
            values["heading"] = as_pairs(np.exp(1j * as_angles(headings, self._size)))
        state = self._state_class(self, key, parts_of(values))
        for name, column in state._columns().items():
            column[...] = values[name]
        return state

    def _blank_state(self, key: int) -> Any:
        raise NotImplementedError("the parts of an agent come with the saved state")

    def _restore(self, key: int, saved: Mapping[str, Array]) -> Any:
        state = self._state_class(self, key, parts_in(saved))
        state._load(saved)
        return state

    def _adopt(self, state: Any) -> None:
        maker = getattr(state, "_model", self)
        if isinstance(maker, ParticleParameters) and maker._boundary != self._boundary:
            raise InputError(
                "state: has another boundary; make one with this model's initial_state()"
            )
        super()._adopt(state)

    def _take_over(self, state: Any) -> None:
        state._built, state._kept_links = None, {}
        position = state._columns()["position"]
        position[...] = self._space.wrapped(position)  # the box may differ by a rounding

    def _use_threads(self, state: Any, threads: int) -> None:
        state._threads = threads

    def _not_finite(self, state: AgentState, row: int) -> SimulationError:
        stepper = state._stepper
        moved = state._columns(stepper.swarm.spare.rows)
        names = [name for name, column in moved.items() if not np.isfinite(column[row]).all()]
        reason = f"the {[*names, 'position'][0]} of an agent is no longer finite"
        where = mistakes.failure_at(stepper, row, state._key, state.step)
        hint = "look for a division by 0, or a time step that is too long"
        return OwnCodeError(state.step, f"{where}, so {reason}" if where else reason, hint)

    def _raised(self, state: AgentState, error: Exception) -> SimulationError:
        stepper, key, step = state._stepper, state._key, state.step
        row = mistakes.agent_that_raised(stepper, key, step)
        if row < 0:
            raise error
        where = mistakes.failure_at(stepper, row, key, step)
        files = " or ".join(sorted(stepper.physics.program.design.functions.files))
        return OwnCodeError(step, where or f"{type(error).__name__}: {error}", f"correct {files}")

    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        if state._failure:
            raise state._failure
        stepper = state._stepper
        stepper.use_threads(state._threads)
        try:
            with ctrl_c_held() as pressed:
                for step in stepper.take(state._key, range(state.step, state.step + steps)):
                    state._step = step + 1
                    if pressed:
                        break
        except CoincidentAgentsError:
            raise coincidence(state.step) from None
        except (SimulationError, MemoryError):
            raise
        except NotFiniteError as error:
            state._failure = self._not_finite(state, *error.args)
        except Exception as error:
            state._failure = self._raised(state, error)
        if state._failure:
            raise state._failure

    def _cost(self) -> tuple[float, float]:
        nanoseconds, memory = self._search_cost()
        return 1e-5 + 1.7e-9 * nanoseconds * self._size, (memory + 90) * self._size

    def _stored_bytes(self) -> tuple[float, float]:
        return 24 * (self._dimensions - 1) * self._size, 30 * self._dimensions * self._size
