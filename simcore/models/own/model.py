"""The base class of a user's model."""

import inspect
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from typing import Annotated, Any, ClassVar, get_args

import numpy as np
from pydantic import ConfigDict

from simcore.errors import InputError, OwnCodeError
from simcore.interface.declaration import RESERVED
from simcore.interface.model import AnyModel
from simcore.models.own.state import OwnState
from simcore.support.own_code import OwnCode, blamed, code_of, described
from simcore.support.validation import Number, shown

_CHECK_EVERY = 64  # steps between looks for NaN, beside one at each sample
#: Names that results, methods or `load_frames` use.
_NO_PARAMETER = (
    *RESERVED,
    *("start", "measure", "check", "order_parameter", "advance", "initial_state"),
    *("binder", "config"),
    *("lag", "window", "along", "mean", "error", "variance", "samples", "drift"),
    *("m1", "m2", "m4", "c2"),
)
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


class Model(AnyModel):
    """Subclass this for a model of your own. Annotated attributes are its parameters.

    It needs `start`, `step` and `measure`. It may have `check`, a `box` property, and either an
    `order_parameter` or a method `phase(self, mean)` that returns a word.

    >>> class Walk(Model):
    ...     spread: float = 1.0
    ...     def start(self, random):
    ...         return {"x": np.zeros(100)}
    ...     def step(self, state, random):
    ...         state.x += self.spread * random.normal(size=100)
    ...     def measure(self, state):
    ...         return {"square": np.mean(state.x**2)}
    >>> import simcore
    >>> simcore.simulate(Walk(spread=2), steps=50).square.shape
    (5,)
    """

    model_config = ConfigDict(validate_default=True, allow_inf_nan=False, protected_namespaces=())

    _revision: ClassVar[int] = 1
    #: The name of a measured number that tends to 0 with size in the disordered phase.
    order_parameter: ClassVar[str | None] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        names = [
            name
            for name, kind in inspect.get_annotations(cls).items()
            if "ClassVar" not in str(kind)
        ]
        folded = [name.lower() for name in names]
        for name in names:
            if name == "order_parameter":
                raise InputError('write order_parameter = "name", with no type')
            if name.lower() in _NO_PARAMETER or folded.count(name.lower()) > 1:
                raise InputError(f"{name} cannot name a parameter of {cls.__name__}; rename it")
        cls._name = cls.__name__
        DEFINED[class_name(cls)] = cls

    def start(self, random: np.random.Generator) -> Mapping[str, Any]:
        """The arrays and numbers of a new state, by name."""
        raise NotImplementedError("define start(self, random)")

    def step(self, state: Any, random: np.random.Generator) -> None:
        """Change the state in place by one step."""
        raise NotImplementedError("define step(self, state, random)")

    def measure(self, state: Any) -> Mapping[str, Any]:
        """Numbers or 1-D DataArrays, by name."""
        raise NotImplementedError("define measure(self, state)")

    def check(self) -> None:
        """Raise ValueError for values that cannot be used."""

    @property
    def box(self) -> Any:
        """(Lx, Ly), for snapshots."""
        return None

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
        try:
            self.check()
            box = self.box
        except Exception as error:
            told = str(error) if isinstance(error, ValueError) else ""
            return [("", told or described(error, file_of(type(self))))]
        with suppress(TypeError, ValueError):
            if box is None or (
                type(box) is tuple and len(box) == 2 and 0 < min(box) <= max(box) < np.inf
            ):
                return []
        return [("", f"box is {shown(box)}; make it a property that returns (Lx, Ly)")]

    def _physics(self) -> dict[str, Any]:
        return dict(self)

    def _coordinates(self) -> dict[str, Any]:
        return dict(self)

    def _cost(self) -> tuple[float, float]:
        return 1e-4, 100e6  # unknown, so the same for every run

    def _stored_bytes(self) -> tuple[float, float]:
        return 1e5, 1e5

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
