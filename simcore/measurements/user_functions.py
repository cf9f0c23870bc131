"""What a user's functions measure in one run.

Their first sample fixes the layout: the name, dimensions and attributes of each variable. A record
keeps that layout among its attributes.
"""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import OwnCodeError
from simcore.interface.measurement import Measurement
from simcore.interface.requests import Request
from simcore.interface.variables import MEASURED_BY, Layout
from simcore.observables.blocks import BlockMean
from simcore.support.own_code import blamed
from simcore.support.validation import shown

MAX_POINTS = 10_000  # of a curve
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,59}")
_KINDS = "return a real number, a 1-D xarray.DataArray, or a dict of those"


class _UnusableError(Exception):
    """What was returned, and the fix."""


def _is_labelled(value: Any) -> bool:
    return "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray)


def _values(name: str, value: Any) -> Array:
    usable = _is_labelled(value) or isinstance(value, int | float | np.generic | np.ndarray)
    array = np.asarray(value if usable else None)
    if array.dtype.kind not in "biuf" or array.ndim > _is_labelled(value):
        what = f"{array.dtype} of shape {array.shape}" if array.ndim else shown(value)
        raise _UnusableError(f"{what} for {name}", _KINDS)
    if np.isinf(array).any():
        raise _UnusableError(f"an infinite {name}", "return NaN where there is no value")
    return array.astype(float)


def _axis(name: str, curve: Any) -> Array:
    axis = np.asarray(curve[curve.dims[0]].values)
    sound = axis.dtype.kind in "iuf" and np.isfinite(axis).all()
    if not (sound and 0 < len(axis) <= MAX_POINTS and len(np.unique(axis)) == len(axis)):
        fix = f"give it 1 to {MAX_POINTS:,} distinct, finite numbers"
        raise _UnusableError(f"{name} with an unusable coordinate", fix)
    return axis


class UserFunctions(Measurement):
    """All of a run's functions of `(state, model)`. `taken` says which names they may not use."""

    name = "own"

    def __init__(
        self, model: Any, functions: Sequence[Request], taken: Callable[[str], bool]
    ) -> None:
        self.model, self.functions, self.taken = model, functions, taken
        self.calls = [one.function for one in functions]
        self.entries: Layout = {}
        self.curves: dict[str, BlockMean] = {}

    def _claim(self, name: Any, dim: Any, by: str, given: Any, **more: Any) -> None:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise _UnusableError(
                f"the name {shown(name)}",
                "use a named function or a dict, with letters, digits and _",
            )
        if self.taken(name) or name.lower() in map(str.lower, self.entries):
            raise _UnusableError(f"the name {name}, which is taken", "choose another")
        attrs = given.attrs if _is_labelled(given) else {}
        words = {key: str(attrs[key]) for key in ("long_name", "units") if key in attrs}
        self.entries[name] = {
            "dims": [dim],
            "attrs": {"long_name": name, **words, MEASURED_BY: by},
            **more,
        }

    def _declare(self, index: int, name: str, value: Any, values: Array) -> None:
        by, dim = self.functions[index].name, value.dims[0] if values.ndim else "step"
        if values.ndim and "values" not in self.entries.get(dim, {}):
            self._claim(dim, dim, by, value[dim], values=_axis(name, value).tolist())
        self._claim(name, dim, by, value, function=index)
        self._make_room(name)

    def _make_room(self, name: str) -> None:
        (dim,) = self.entries[name]["dims"]
        if dim != "step":
            self.curves[name] = BlockMean(len(self.entries[dim]["values"]))

    def _take(self, index: int, result: Any, number: int) -> dict[str, Array]:
        """Feed the curves that one function has returned, and give its numbers."""
        returned = result if isinstance(result, Mapping) else {self.functions[index].name: result}
        if not returned:
            raise _UnusableError("an empty dict", _KINDS)
        before = {name for name, entry in self.entries.items() if entry.get("function") == index}
        if number > 1 and before != set(returned):
            changed = ", ".join(sorted(map(str, before ^ set(returned))))
            raise _UnusableError(
                f"other names than before ({changed})", "return the same ones at each sample"
            )
        numbers = {}
        for name, value in returned.items():
            values = _values(name, value)
            if number == 1:
                self._declare(index, name, value, values)
            (dim,) = self.entries[name]["dims"]
            if dim == "step" and not values.ndim:
                numbers[name] = values
            elif (
                name in self.curves
                and getattr(value, "dims", ()) == (dim,)
                and np.array_equal(value[dim].values, self.entries[dim]["values"])
            ):
                self.curves[name].feed(number, values)
            else:
                raise _UnusableError(
                    f"{name} with another shape or coordinate than before",
                    "keep them fixed, as with given bins",
                )
        return numbers

    def sample(self, state: Any, number: int) -> dict[str, Array]:
        numbers: dict[str, Array] = {}
        for index, (one, call) in enumerate(zip(self.functions, self.calls)):
            with blamed(one.name, one.path, state.step):
                result = call(state, self.model)
            try:
                numbers |= self._take(index, result, number)
            except _UnusableError as error:
                what, fix = error.args
                raise OwnCodeError(state.step, f"{one.name} gave {what}", fix) from None
        return numbers

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        arrays = {}
        for name, curve in self.curves.items():
            (dim,) = self.entries[name]["dims"]
            arrays[name], arrays[f"{name}_error"] = curve.summary()
            arrays[dim] = np.array(self.entries[dim]["values"])
        return arrays

    def layout(self, arrays: Mapping[str, Array]) -> Layout:
        layout = dict(self.entries)
        for name in self.curves:
            dims, attrs = layout[name]["dims"], layout[name]["attrs"]
            meaning = {"long_name": f"standard error of {attrs['long_name']}"}
            layout[f"{name}_error"] = {"dims": dims, "attrs": attrs | meaning}
        return layout

    def save(self) -> dict[str, Array]:
        return {name: curve.table for name, curve in self.curves.items()}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        measured = [name for name, entry in layout.items() if "function" in entry]
        wanted = {*measured, *(layout[name]["dims"][0] for name in measured)}
        self.entries = {name: entry for name, entry in layout.items() if name in wanted}
        for name in measured:
            self._make_room(name)
        super().load(saved, layout)
