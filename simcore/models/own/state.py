"""The state of a user's model: named arrays and numbers, and a random generator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.model import AnyModel, State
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

    def _real(self, name: str) -> Array:
        values = np.asarray(self._values.get(name, []))
        return np.zeros(0) if values.dtype.kind == "c" else values.astype(float)

    def _frame(self) -> dict[str, Array]:
        positions, headings, field = map(self._real, ("positions", "headings", "field"))
        frame = {"position": positions if positions.shape[1:] == (2,) else np.zeros((0, 2))}
        if "headings" in self._values:
            fits = headings.shape == (len(frame["position"]),)
            frame["heading"] = headings if fits else np.full(len(frame["position"]), np.nan)
        return frame | ({"field": field} if field.ndim == 2 else {})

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
