"""The base of every model and state. Subclasses fill in the underscore methods for `access.py`."""

import hashlib
import json
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import psutil
from pydantic import BaseModel, ConfigDict, ValidationError

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.geometry.box import Box
from simcore.support.validation import problems, shown, unknown

MAX_STEPS = 10**15
_WORK_PER_CALL = 2_000_000  # particle steps; Python sees Ctrl-C only between calls of a kernel


class ParameterError(InputError):
    """Bad parameters. `problems` pairs each key with what to do about it."""

    def __init__(self, model: str, faults: list[tuple[str, str]]) -> None:
        super().__init__(model, faults)
        self.model, self.problems = model, faults

    def __str__(self) -> str:
        return "\n".join(
            ": ".join(filter(None, (self.model, key, text))) for key, text in self.problems
        )


def digest(content: Any) -> str:
    """128 bits that stand for JSON-like content, on any machine."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def rounded(value: float) -> float:
    """To 12 significant digits, which hides how a value was computed."""
    return float(f"{value:.12g}")


def as_count(value: Any, name: str, at_most: int = MAX_STEPS) -> int:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and 0 <= value <= at_most and value % 1 == 0):
        raise InputError(f"{name}: is {shown(value)}; give a whole number from 0 to {at_most:.3g}")
    return int(value)


def by_label(values: Array, label: Array) -> Array:
    """Values that are stored in spatial order, in the user's order.

    The result is read-only, because writing to it would not reach the state.
    """
    result = np.empty_like(values)
    result[label] = values
    result.flags.writeable = False
    return result


def particle_frame(state: Any) -> dict[str, Array]:
    """The snapshot of a built-in state. It names the species only if there are two."""
    frame = {"position": state.positions, "heading": state.headings}
    return frame | ({"species": state.species.astype("int8")} if state.species.any() else {})


class MovingParticles(NamedTuple):
    """In any order. Vectors in a plane are complex numbers, and in space rows of three."""

    position: Array  # inside the box
    heading: Array  # unit vectors
    mean_heading: Any
    is_b: Array | None  # where a second species behaves differently


class State(ABC):
    """All that decides a run's future, including its random stream."""

    def __init__(self, model: "AnyModel", key: int) -> None:
        self._model = model
        self._key = np.uint64(key)
        self._step = 0
        self._first_step = 0  # below 0 in a run with a preparation
        self._frozen = False  # while it is being measured

    @property
    def step(self) -> int:
        """The number of steps taken."""
        return self._step

    @abstractmethod
    def _arrays(self) -> dict[str, Array]:
        """Views of every array that carries over from one step to the next."""

    @abstractmethod
    def _frame(self) -> dict[str, Array]:
        """What a snapshot keeps, by the names of `variables.FRAME`."""

    def _moving(self) -> MovingParticles | None:
        return None

    def _centre_velocities(self) -> Array | None:
        """Of cells, in the order of `positions`."""
        return None

    def _save(self) -> dict[str, Array]:
        return {"step": np.array(self._step), **self._arrays()}

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies and pickles rebuild the scratch space, whose arrays are views of each other."""
        return self._model._restore, (int(self._key), self._save())

    def _load(self, saved: Mapping[str, Array]) -> None:
        self._step = int(saved["step"])
        for name, array in self._arrays().items():
            array[...] = saved[name]


class AnyModel(BaseModel, ABC):
    """Frozen parameters."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    #: Part of the key of its random streams.
    _name: ClassVar[str]
    #: Raise this whenever the same parameters and seed would give other numbers.
    _revision: ClassVar[int]
    #: Of a user's class: the folder of `simcore/models` that gives it a declaration.
    _family: ClassVar[str]
    #: Parameters that a plain run does without. Users' own code may already have these names.
    _optional: ClassVar[tuple[str, ...]] = ()
    #: Those of them that results show only if they were given. The others are shown together.
    _shown_alone: ClassVar[tuple[str, ...]] = ()

    #: The field behind each key whose own name is taken, by a method or by a result.
    _aliases: ClassVar[dict[str, str]] = {}

    #: Names that a subclass might define in the belief that a step calls them.
    _ignored_methods: ClassVar[tuple[str, ...]] = (
        *("advance", "initial_state"),
        *("start", "step", "measure", "check", "phase", "order_parameter", "interact", "move"),
        *("forces", "energy"),
    )

    def __init__(self, /, **parameters: Any) -> None:
        parameters = {self._aliases.get(key, key): value for key, value in parameters.items()}
        known, keys = self._keys(parameters), {field: key for key, field in self._aliases.items()}
        offered = [keys.get(key, key) for key in known]
        faults = [(key, unknown(key, offered)) for key in parameters if key not in known]
        try:
            super().__init__(**{key: parameters[key] for key in parameters if key in known})
        except ValidationError as error:
            faults += problems(error, known)
        else:
            faults = faults or self._conflicts()
        if faults:
            raise ParameterError(type(self).__name__, [(keys.get(k, k), why) for k, why in faults])

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of an earlier release gets the defaults of the parameters added since."""
        fields = type(self).model_fields.items()
        defaults = {name: field.default for name, field in fields if not field.is_required()}
        given = state["__dict__"]
        later = {name: value for name, value in defaults.items() if name not in given}
        if self.model_config.get("extra") == "allow":
            state = {**state, "__pydantic_extra__": state.get("__pydantic_extra__") or {}}
        super().__setstate__({**state, "__dict__": given | later})

    @classmethod
    def _keys(cls, given: Mapping[str, Any]) -> list[str]:
        """The names of the parameters, which may depend on those given."""
        return list(cls.model_fields)

    @classmethod
    def _refuse_overrides(cls, names: Iterable[str]) -> None:
        """Raise if a user's subclass defines any of these, which the caller would never use."""
        for base in (base for base in cls.__mro__ if not base.__module__.startswith("simcore.")):
            for name in (name for name in names if name in vars(base)):
                fix = "write the physics as simcore.Agents, or as a simcore.Model"
                if name in ("measure", "phase", "order_parameter"):
                    fix = "pass measure=[function] to simulate, or write a simcore.Model"
                raise InputError(f"{cls.__name__}: its {name} would never be used; {fix}")

    @classmethod
    def _annotation(cls, name: str) -> Any:
        return cls.model_fields[name].rebuild_annotation()

    @property
    @abstractmethod
    def box(self) -> Box:
        """(Lx, Ly)."""

    @property
    @abstractmethod
    def _size(self) -> int:
        """The number of particles or cells."""

    @abstractmethod
    def _conflicts(self) -> list[tuple[str, str]]:
        """What is wrong with this combination of values, each of which is valid alone."""

    @abstractmethod
    def _physics(self) -> dict[str, Any]:
        """The values that decide the numbers, in one form however they were given.

        Stored runs are found by these. A parameter added later must be left out at its default.
        """

    @abstractmethod
    def _coordinates(self) -> dict[str, Any]:
        """Every parameter, with those that follow from the others."""

    @property
    def _given(self) -> dict[str, Any]:
        """The parameters that were not left at their defaults."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def _shown(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """For `_coordinates`: without the optional parameters, unless one of them was given."""
        together = set(self._optional) - set(self._shown_alone)
        hidden = set(self._shown_alone) - self.model_fields_set
        hidden |= set() if self.model_fields_set & together else together
        return {name: value for name, value in values.items() if name not in hidden}

    @abstractmethod
    def _cost(self) -> tuple[float, float]:
        """Rough seconds per step on the core of `models/vicsek/pace.py`, and bytes of memory."""

    @abstractmethod
    def _stored_bytes(self) -> tuple[float, float]:
        """Rough bytes in a record: of one frame, and of the state."""

    @property
    def _speed(self) -> float | None:
        return None

    @property
    def _periodic_axes(self) -> tuple[bool, ...]:
        return (True,) * len(self.box or ())

    @property
    def _is_open(self) -> bool:
        """Whether the box is only where the particles start."""
        return False

    @property
    def _is_sheared(self) -> bool:
        """Whether the images of its box slide past each other."""
        return False

    @property
    def _contact_distance(self) -> float:
        return 1.0

    @abstractmethod
    def _blank_state(self, key: int) -> Any:
        """A state with room for `_load`."""

    @abstractmethod
    def _start(self, key: int, positions: Any = None, headings: Any = None) -> Any:
        """The initial state of the random stream `key`."""

    @abstractmethod
    def _advance(self, state: Any, steps: int, sampled: bool = False) -> None:
        """One call of the kernel. `sampled` says that a measurement follows."""

    def _restore(self, key: int, saved: Mapping[str, Array]) -> Any:
        state = self._blank_state(key)
        state._load(saved)
        return state

    def _use_threads(self, state: Any, threads: int) -> None:
        """Let a state's steps use up to so many threads, where the model can."""

    def _stream(self, seed: int, replica: int) -> int:
        seed = as_count(seed, "seed", 2**63 - 1)
        return int(digest([self._name, self._physics(), seed, replica])[:16], 16)

    @property
    def _block(self) -> int:
        return max(1, _WORK_PER_CALL // self._size)

    def initial_state(self, seed: int = 0, *, positions: Any = None, headings: Any = None) -> Any:
        """A new state, to be advanced by hand.

        Parameters
        ----------
        seed : int
            Chooses the start and all later noise.
        positions : array_like, optional
            With shape (N, 2) or (N, 3), in place of random ones.
        headings : array_like, optional
            N angles in radians, or in three dimensions (N, 3) vectors, in place of the model's own.

        Returns
        -------
        state
            At step 0. A built-in model's has `positions`, `headings` and `step`, as read-only
            copies.

        Examples
        --------
        >>> model = simcore.Vicsek(eta=0.3, density=2, box_length=8)
        >>> model.initial_state(seed=1).positions.shape
        (128, 2)
        """
        return self._start(self._first_stream(seed), positions, headings)

    def _first_stream(self, seed: int) -> int:
        """For a state that is advanced by hand, and so must fit this machine."""
        need, installed = self._cost()[1] / 1e9, psutil.virtual_memory().total / 1e9
        if need > installed:
            amounts = f"about {need:.3g} GB, and this machine has {installed:.3g}"
            raise InputError(f"{type(self).__name__}: needs {amounts}; lower its size")
        return self._stream(seed, 0)

    def _adopt(self, state: Any) -> None:
        """Make sure that this model can work on a state, which another one may have made."""
        if not isinstance(state, State):
            raise InputError(f"state: is {shown(state)}; give the result of initial_state()")
        maker = state._model
        if maker is not self and maker != self:
            alike = type(maker) is type(self) and maker._size == self._size
            alike = alike and np.shape(maker.box) == np.shape(self.box)
            if not (alike and np.allclose(maker.box, self.box, rtol=1e-11, atol=0)):
                raise InputError(
                    "state: belongs to another kind of model, size or box; "
                    "make one with this model's initial_state()"
                )
            state._model = self
            self._take_over(state)

    @abstractmethod
    def _take_over(self, state: Any) -> None:
        """Fit a state's scratch space to this model's parameters."""

    def advance(self, state: Any, steps: int = 1) -> None:
        """Take `steps` steps, in place. How they are split between calls makes no difference.

        A model with other parameters, but the same size and box, may carry a state on.

        Parameters
        ----------
        state : state
            From `initial_state`. It is changed in place.
        steps : int
            How many to take.

        Raises
        ------
        simcore.SimulationError
            If the run goes unstable.

        Examples
        --------
        >>> model = simcore.Vicsek(eta=0.3, density=2, box_length=8)
        >>> state = model.initial_state()
        >>> model.advance(state, 100)
        >>> state.step
        100
        """
        if getattr(state, "_frozen", False):
            raise InputError("state: is being measured; advance a copy.deepcopy of it")
        self._refuse_overrides({"forces", "energy"}.intersection(self._ignored_methods))
        self._adopt(state)
        steps, block = as_count(steps, "steps"), self._block
        for taken in range(0, steps, block):
            self._advance(state, min(block, steps - taken))
