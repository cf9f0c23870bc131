"""The state of a user's model: named arrays and numbers, and a random generator."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.model import AnyModel, State
from simcore.interface.variables import STATE_ARRAY
from simcore.support.validation import unknown


class OwnState(State):
    """Each value that `start` returned is an attribute.

    Values are kept in the form that a checkpoint gives back: each array on its own and in C order,
    each number a Python one. A run that is carried on therefore rounds as an unbroken one does.
    """

    def __init__(self, model: AnyModel, key: int) -> None:
        super().__init__(model, key)
        self._values: dict[str, Any] = {}
        self._random = np.random.Generator(np.random.SFC64(key))

    def _put(self, name: str, value: Any) -> None:
        if not (isinstance(name, str) and name.isidentifier()) or name[0] == "_" or name == "step":
            raise ValueError(f"{name!r} cannot name a part of the state")
        if name not in self._values or value is not self._values[name]:
            array = np.array(value, order="C")
            if array.dtype.kind not in "biufc":
                raise TypeError(f"{name} is a {type(value).__name__}, not numbers")
            self._values[name] = array if array.ndim else array.item()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._values:
            raise AttributeError(unknown(name, [*self._values, "step"], "part of the state"))
        value = self._values[name]
        if self._frozen and isinstance(value, np.ndarray):
            value = value.view()
            value.flags.writeable = False
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") and (name in vars(self) or "_random" not in vars(self)):
            super().__setattr__(name, value)
        elif self._frozen:
            raise AttributeError("a measurement cannot change the state")
        elif name not in self._values:
            raise AttributeError(f"start returned no {name}, so the state cannot keep it")
        else:
            self._put(name, value)

    def __getitem__(self, name: str) -> Any:
        raise TypeError(f"the state is no dict; write state.{name}")

    def __setitem__(self, name: str, value: Any) -> None:
        self[name]

    def __dir__(self) -> list[str]:
        return [*self._values, "step"]

    def _frame(self) -> dict[str, Array]:
        """Copies of all values: those that pictures draw by their usual names, and the others."""
        others = {name: np.array(value) for name, value in self._values.items()}

        def take(name: str, fits: Callable[[Array], bool]) -> Array | None:
            usable = name in others and others[name].dtype.kind != "c" and fits(others[name])
            return others.pop(name).astype(float) if usable else None

        positions = take("positions", lambda array: array.shape[1:] in ((2,), (3,)))
        frame = {"position": np.zeros((0, 2)) if positions is None else positions}
        if "headings" in others:
            count = len(frame["position"])
            headings = take("headings", lambda array: array.shape == (count,))
            frame["heading"] = np.full(count, np.nan) if headings is None else headings
        if (field := take("field", lambda array: array.ndim == 2)) is not None:
            frame["field"] = field
        return frame | {STATE_ARRAY + name: array for name, array in others.items()}

    def _arrays(self) -> dict[str, Array]:
        stream = self._random.bit_generator.state
        words = [*stream["state"]["state"].tolist(), stream["has_uint32"], stream["uinteger"]]
        values = {f"value/{name}": np.asarray(value) for name, value in self._values.items()}
        return {"random": np.array(words, np.uint64), **values}

    def _load(self, saved: Mapping[str, Array]) -> None:
        self._step, (*words, has_half, half) = int(saved["step"]), saved["random"].tolist()
        self._random.bit_generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": np.array(words, np.uint64)},
            "has_uint32": has_half,
            "uinteger": half,
        }
        for name, array in saved.items():
            if name.startswith("value/"):
                self._put(name.removeprefix("value/"), array)
