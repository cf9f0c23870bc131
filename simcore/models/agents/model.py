"""The base class of a user's agents."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from simcore.agents.links import Links
from simcore.agents.model import AgentModel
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
from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.models.agents.start import checked_start
from simcore.models.own.definition import ModelClass
from simcore.models.own.user_model import UserModel
from simcore.support.own_code import blamed
from simcore.support.validation import unknown

POLAR, NEMATIC = ORDER_PARAMETERS = ("polarization", "nematic_order")
#: What only a `Model` has, with what to do instead.
_NOT_FOR_AGENTS = {
    "step": "write interact and move",
    "measure": "give a function of (state, model) under measure, in the config or in simulate",
    "phase": "a simcore.Model can name its own phases",
    "box": "give box_length and aspect",
    "size_parameter": "agents have scaling already",
    "order_components": "agents have it already",
    "advance": "write interact and move",
    "initial_state": "write start",
}


class Agents(AgentModel, UserModel, metaclass=ModelClass):
    """The base class of agents of your own. Its annotated attributes are further parameters.

    A subclass needs `interact` and `move`, which are compiled. It may have `start` and `check`, and
    may give the parameters below other defaults.

    Parameters
    ----------
    density, box_length, n_particles : float, float, int
        Agents per area or volume, the side Lx, and their number. Give exactly two.
    aspect : float, default 1
        Lx / Ly.
    boundary : {"periodic", "channel", "closed", "round", "open"}
        Walls across the last axis, on all sides or round a disc, or none. They reflect an agent's
        position and heading.
    dimensions : {2, 3}
        Every vector has so many components.
    neighbors : str, default "metric"
        Or "knn", "field_of_view", "voronoi", or a rule of your own as "file.py:function".
    radius : float, default 1
        The range of the metric rule.
    k : int, default 6
        The number of neighbours under "knn", "field_of_view" and your own rules.
    view_degrees : float, default 270
        The full opening angle of "field_of_view".
    initial : {"ordered", "disordered"}
        Start with all headings along x, or at random. Ordered rods point both ways along x.

    Attributes
    ----------
    order_parameter : {"polarization", "nematic_order"}
        The order whose loss `refine` and `scaling` follow. The first is the default.

    Examples
    --------
    >>> class Flock(simcore.Agents):
    ...     eta: float
    ...     def interact(self, me, other, r):
    ...         return other.heading
    ...     def move(self, me, total, count, random):
    ...         me.heading = random.near(me.heading + total, self.eta)
    ...         me.position += 0.5 * simcore.vectors.unit(me.heading)
    >>> run = simcore.simulate(Flock(eta=0.1, density=2, box_length=8), steps=100)
    >>> bool(run.polarization.mean() > 0.9)
    True
    """

    _family: ClassVar[str] = "agents"
    _required: ClassVar[tuple[str, ...]] = ("interact", "move")
    _ignored_methods: ClassVar[tuple[str, ...]] = ()
    order_parameter: ClassVar[str] = POLAR

    density: Positive | None = None
    box_length: Positive | None = None
    n_particles: Count | None = None
    aspect: Aspect = 1.0
    boundary: Boundary = "periodic"
    dimensions: Dimensions = 2
    neighbors: Rule = "metric"
    radius: Positive = 1.0
    k: Count = 6
    view_degrees: View = 270.0
    initial: Initial = "ordered"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in (name for name in _NOT_FOR_AGENTS if name in vars(cls)):
            raise InputError(
                f"{cls.__name__}: its {name} would never be used; {_NOT_FOR_AGENTS[name]}"
            )
        if cls.order_parameter not in ORDER_PARAMETERS:
            fix = unknown(cls.order_parameter, ORDER_PARAMETERS, "order_parameter")
            raise InputError(f"{cls.__name__}: {fix}")

    def interact(self, me: Any, other: Any, r: Any) -> Any:
        """Define this to say what one neighbour adds to an agent's total.

        Parameters
        ----------
        me, other : agent
            Each has `position`, `heading`, and whatever `start` gave it. Neither can be changed.
        r : vector
            From `me` to `other`, by the shortest way round a periodic box.

        Returns
        -------
        float, vector, tuple of those, or None
            Each part is summed over the neighbours. One that returns None does not count.
        """
        raise NotImplementedError("define interact(self, me, other, r)")

    def move(self, me: Any, total: Any, count: int, random: Any) -> None:
        """Define this to change one agent by one step. All agents move at once.

        Afterwards the heading is scaled to length 1, or if it is 0, set back to the old one.

        Parameters
        ----------
        me : agent
            Assign to its `position`, its `heading` and its other parts.
        total : float, vector or tuple of those
            The sum of what `interact` returned. Without neighbours it is 0.
        count : int
            The number of terms in that sum.
        random : random numbers
            It has `uniform(low, high)`, `normal(mean, deviation)`, `unit_vector()`,
            `normal_vector()`, and `near(direction, eta)`, which is Vicsek's angular noise.
        """
        raise NotImplementedError("define move(self, me, total, count, random)")

    def start(self, count: int, random: np.random.Generator) -> Mapping[str, Any]:
        """Define this to give agents further parts, or another start. It is plain Python.

        Parameters
        ----------
        count : int
            The number of agents.
        random : numpy.random.Generator
            Seeded for this run. Use no other.

        Returns
        -------
        dict
            By name, an array of shape (count,) or (count, dimensions), or one number for all.
            "positions" and "headings" replace ours, and any other name becomes a part of an agent.
        """
        return {}

    @property
    def _users_parameters(self) -> dict[str, Any]:
        names = (name for name in type(self).model_fields if name not in Agents.model_fields)
        return {name: getattr(self, name) for name in names}

    @property
    def _arguments(self) -> dict[str, Any]:
        return self._given

    def _conflicts(self) -> list[tuple[str, str]]:
        if lacking := self._lacking():
            return [("", f"has no method {lacking[0]}; add it")]
        faults = self._odd_values(self._users_parameters) or super()._conflicts()
        return faults or self._checked(self._with_sizes.check)

    def _physics(self) -> dict[str, Any]:
        """A user's code may read any of our parameters, whatever the rule."""
        ours = {name: getattr(self, name) for name in ("radius", "k", "view_degrees", "initial")}
        ours |= {"order_parameter": self.order_parameter}  # which sets the ordered start
        return self._users_parameters | ours | self._rule_physics() | self._space_physics()

    def _interactions(self) -> dict[str, Links]:
        return {"interact": self._neighbor_links()}

    @property
    def _move_method(self) -> str:
        return "move"

    def _first_values(self, random: np.random.Generator) -> dict[str, Array]:
        values = self._random_start(random, self.initial == "ordered")
        if self.order_parameter == NEMATIC:
            values["heading"] *= random.choice([-1.0, 1.0], (self._size, 1))
        with blamed(f"{self._name}.start", self._file(), 0):
            given = checked_start(
                self._with_sizes.start(self._size, random), self._size, len(self.box)
            )
            if "position" in given:
                given["position"] = self._given_positions(given["position"])
        return values | given
