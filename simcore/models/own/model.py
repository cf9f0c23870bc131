"""The base class of a user's model."""

import numbers
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from typing import Any, ClassVar

import numpy as np

from simcore.errors import InputError, OwnCodeError
from simcore.models.own.definition import (
    ModelClass,
    check_complete,
    check_settings,
    setting,
)
from simcore.models.own.state import OwnState
from simcore.models.own.user_model import UserModel
from simcore.support.own_code import blamed
from simcore.support.validation import shown

_CHECK_EVERY = 64  # steps between looks for NaN, beside one at each sample


def has_rule(model: type) -> bool:
    """Whether it names its phases by a method of its own."""
    return callable(getattr(model, "phase", None))


class Model(UserModel, metaclass=ModelClass):
    """The base class of a model of your own. Its annotated attributes are its parameters.

    A subclass needs `start`, `step` and `measure`. It may have `check`, the attributes below, and
    a method `phase(self, mean)` that returns a word for the means of what it measures.

    Parameters
    ----------
    **parameters
        A value for each annotated attribute that has no default.

    Attributes
    ----------
    box : tuple of float, optional
        The sides of a periodic box, one for each axis, as (Lx, Ly). It may be a property.
    order_parameter : str, optional
        The name of a measured number that tends to 0 with size in the disordered phase.
    order_components : int, optional
        The number of components of the vector whose length is the order parameter.
    size_parameter : str, optional
        The parameter that counts the particles or sites, which gives the model `scaling`.
    dimensions : int, optional
        For `scaling`, whose lengths are the size to the power 1 / dimensions. The default is 2.
    contact_distance : float, optional
        Particles within this distance belong to one cluster. The default is 1.

    Examples
    --------
    >>> class Walk(simcore.Model):
    ...     spread: float = 1.0
    ...     def start(self, random):
    ...         return {"x": np.zeros(100)}
    ...     def step(self, state, random):
    ...         state.x += self.spread * random.normal(size=100)
    ...     def measure(self, state):
    ...         return {"square": np.mean(state.x**2)}
    >>> simcore.simulate(Walk(spread=2), steps=50).square.shape
    (5,)
    """

    _family: ClassVar[str] = "own"
    _required: ClassVar[tuple[str, ...]] = ("start", "step", "measure")
    _ignored_methods: ClassVar[tuple[str, ...]] = ()
    box: ClassVar[Any] = None
    order_parameter: ClassVar[str | None] = None
    # These have no value here, so that a user's parameter may still have one of their names.
    order_components: ClassVar[int]
    size_parameter: ClassVar[str]
    dimensions: ClassVar[int]
    contact_distance: ClassVar[float]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        check_settings(cls)

    def start(self, random: np.random.Generator) -> Mapping[str, Any]:
        """Define this to make a new state.

        Parameters
        ----------
        random : numpy.random.Generator
            Seeded for this run, and kept in its checkpoints. Use no other.

        Returns
        -------
        dict
            The arrays and numbers of the state, by name.
        """
        raise NotImplementedError("define start(self, random)")

    def step(self, state: Any, random: np.random.Generator) -> None:
        """Define this to change the state in place by one step.

        Parameters
        ----------
        state : state
            It has the arrays and numbers of `start` as attributes, and `step`.
        random : numpy.random.Generator
            Seeded for this run, and kept in its checkpoints. Use no other.
        """
        raise NotImplementedError("define step(self, state, random)")

    def measure(self, state: Any) -> Mapping[str, Any]:
        """Define this to say what is measured at each sample.

        Parameters
        ----------
        state : state
            It has the arrays and numbers of `start` as attributes, and `step`.

        Returns
        -------
        dict
            Numbers or one-dimensional DataArrays, with the same names at each sample.
        """
        raise NotImplementedError("define measure(self, state)")

    @property
    def _size(self) -> int:
        return 1

    @property
    def _block(self) -> int:
        return 1  # nobody knows how long a step takes

    def _check_with_box(self) -> None:
        self.check()
        box, size = self.box, setting(type(self), "size_parameter")
        if size and box is not None and len(box) != (setting(type(self), "dimensions") or 2):
            raise ValueError(f"its box has {len(box)} sides; write dimensions = {len(box)}")

    def _conflicts(self) -> list[tuple[str, str]]:
        if faults := self._odd_values(dict(self)):
            return faults
        if lacks := check_complete(type(self)):
            return [("", text) for text in lacks]
        if faults := self._checked(self._check_with_box):
            return faults
        box = self.box
        with suppress(TypeError, ValueError):
            if box is None or (
                type(box) in (tuple, list)
                and 1 <= len(box) <= 3
                and 0 < min(box) <= max(box) < np.inf
            ):
                return []
        return [("", f"box is {shown(box)}; give its sides as a tuple, such as (10.0, 10.0)")]

    def _physics(self) -> dict[str, Any]:
        return dict(self)

    def _coordinates(self) -> dict[str, Any]:
        return dict(self)

    def _cost(self) -> tuple[float, float]:
        return 1e-4, 100e6  # unknown, so the same for every run

    def _stored_bytes(self) -> tuple[float, float]:
        return 1e5, 1e5

    @property
    def _contact_distance(self) -> float:
        distance = getattr(self, "contact_distance", 1.0)
        if not (isinstance(distance, numbers.Real) and 0 < float(distance) < np.inf):
            raise InputError(f"contact_distance: is {shown(distance)}; give a length above 0")
        return float(distance)

    def _blamed(self, method: str, state: OwnState) -> AbstractContextManager[None]:
        return blamed(f"{self._name}.{method}", self._file(), state.step)

    def _require_finite(self, state: OwnState) -> None:
        for name, value in state._values.items():
            if not np.isfinite(value).all():
                hint = "look for a division by 0, or a time step that is too long"
                raise OwnCodeError(state.step, f"{name} is no longer finite", hint)

    def _blank_state(self, key: int) -> OwnState:
        return OwnState(self, key)

    def _start(self, key: int, positions: Any = None, headings: Any = None) -> OwnState:
        state = OwnState(self, key)
        with self._blamed("start", state):
            values = self.start(state._random)
            if not (isinstance(values, Mapping) and values):
                raise TypeError(f"it must return a dict of arrays, not {shown(values)}")
            for name, value in values.items():
                state._put(name, value)
        for name, given in (("positions", positions), ("headings", headings)):
            if given is not None:
                if name not in values or np.shape(given) != np.shape(values[name]):
                    raise InputError(f"{name}: does not fit what {self._name}.start returns")
                state._put(name, np.asarray(given, float))
        self._require_finite(state)
        return state

    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        step: Any = self.step
        for _ in range(steps):
            with self._blamed("step", state):
                if (result := step(state, state._random)) is not None and result is not state:
                    raise TypeError("it must change the state in place, and return nothing")
            state._step += 1
            if sampled or state._step % _CHECK_EVERY == 0:
                self._require_finite(state)

    def _adopt(self, state: Any) -> None:
        if not (isinstance(state, OwnState) and type(state._model) is type(self)):
            raise InputError("state: is not of this model; make one with its initial_state()")
        state._model = self

    def _take_over(self, state: Any) -> None:
        """There is no scratch space."""
