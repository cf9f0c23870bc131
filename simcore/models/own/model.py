"""The base class of a user's model."""

import numbers
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from typing import Annotated, Any, ClassVar, get_args

import numpy as np
from pydantic import ConfigDict

from simcore.errors import InputError, OwnCodeError
from simcore.interface.model import AnyModel
from simcore.models.own.definition import (
    ModelClass,
    check_complete,
    check_parameter_names,
    check_settings,
    setting,
)
from simcore.models.own.state import OwnState
from simcore.support.own_code import OwnCode, blamed, code_of, described
from simcore.support.validation import Number, shown

_CHECK_EVERY = 64  # steps between looks for NaN, beside one at each sample
#: The classes of this process, by `class_name`.
DEFINED: dict[str, type["Model"]] = {}


def class_name(model: type) -> str:
    return f"{model.__module__}.{model.__qualname__}"


def file_of(model: type) -> str | None:
    code = getattr(getattr(model, "step", None), "__code__", None)
    return getattr(code, "co_filename", None)


def has_rule(model: type) -> bool:
    """Whether it names its phases by a method of its own."""
    return callable(getattr(model, "phase", None))


def _from_text(code: OwnCode, parameters: dict[str, Any]) -> Any:
    return code.load()(**parameters)


class Model(AnyModel, metaclass=ModelClass):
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

    model_config = ConfigDict(validate_default=True, allow_inf_nan=False, protected_namespaces=())

    _revision: ClassVar[int] = 1
    _ignored_methods: ClassVar[tuple[str, ...]] = ()
    box: ClassVar[Any] = None
    order_parameter: ClassVar[str | None] = None
    # These have no value here, so that a user's parameter may still have one of their names.
    order_components: ClassVar[int]
    size_parameter: ClassVar[str]
    dimensions: ClassVar[int]
    contact_distance: ClassVar[float]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        check_parameter_names(cls)
        cls._name = cls.__name__
        DEFINED[class_name(cls)] = cls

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

    def check(self) -> None:
        """Define this to raise `ValueError` for parameters that cannot be used."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a model cannot change; keep {name} in the state")

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Workers have the text of the class, and need not see its file."""
        code = code_of(type(self))
        return (_from_text, (code, dict(self))) if code else super().__reduce_ex__(protocol)

    @classmethod
    def _annotation(cls, name: str) -> Any:
        kind, checked = cls.model_fields[name].annotation, super()._annotation(name)
        numeric = {*(get_args(kind) or [kind])} <= {int, float, type(None)}
        return Annotated[checked, Number] if numeric else checked

    @property
    def _size(self) -> int:
        return 1

    @property
    def _block(self) -> int:
        return 1  # nobody knows how long a step takes

    def _conflicts(self) -> list[tuple[str, str]]:
        plain = bool | int | float | str | None
        fix = "a parameter is a number, a word, true or false"
        if odd := [(k, f"is {shown(v)}; {fix}") for k, v in self if not isinstance(v, plain)]:
            return odd
        if lacks := check_complete(type(self)):
            return [("", text) for text in lacks]
        try:
            self.check()
            box = self.box
            size = setting(type(self), "size_parameter")
            if size and box is not None and len(box) != (setting(type(self), "dimensions") or 2):
                raise ValueError(f"its box has {len(box)} sides; write dimensions = {len(box)}")
        except Exception as error:
            told = str(error) if isinstance(error, ValueError) else ""
            return [("", told or described(error, file_of(type(self))))]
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
        return blamed(f"{self._name}.{method}", file_of(type(self)), state.step)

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
