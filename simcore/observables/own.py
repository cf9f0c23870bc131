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
from simcore.interface.variables import MEASURED_BY
from simcore.observables.blocks import BlockMean
from simcore.support.own_code import blamed
from simcore.support.validation import shown

Layout = dict[str, dict[str, Any]]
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


class OwnMeasurements:
    def __init__(
        self, functions: Sequence[Measurement], taken: Callable[[str], bool], samples: int
    ) -> None:
        self.functions, self.taken, self.samples = functions, taken, samples
        self.calls = [one.function for one in functions]
        self.layout: Layout = {}
        self.series: dict[str, Array] = {}
        self.curves: dict[str, BlockMean] = {}

    def _claim(self, name: Any, dim: Any, by: str, given: Any, **more: Any) -> None:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise _UnusableError(
                f"the name {shown(name)}",
                "use a named function or a dict, with letters, digits and _",
            )
        if self.taken(name) or name.lower() in map(str.lower, self.layout):
            raise _UnusableError(f"the name {name}, which is taken", "choose another")
        attrs = given.attrs if _is_labelled(given) else {}
        words = {key: str(attrs[key]) for key in ("long_name", "units") if key in attrs}
        self.layout[name] = {
            "dims": [dim],
            "attrs": {"long_name": name, **words, MEASURED_BY: by},
            **more,
        }

    def _declare(self, index: int, name: str, value: Any, values: Array) -> None:
        by, dim = self.functions[index].name, value.dims[0] if values.ndim else "step"
        if values.ndim and "values" not in self.layout.get(dim, {}):
            self._claim(dim, dim, by, value[dim], values=_axis(name, value).tolist())
        self._claim(name, dim, by, value, function=index)
        self._make_room(name)

    def _make_room(self, name: str) -> None:
        (dim,) = self.layout[name]["dims"]
        if dim == "step":
            self.series[name] = np.full(self.samples, np.nan)
        else:
            self.curves[name] = BlockMean(len(self.layout[dim]["values"]))

    def _take(self, index: int, result: Any, number: int) -> None:
        found = result if isinstance(result, Mapping) else {self.functions[index].name: result}
        if not found:
            raise _UnusableError("an empty dict", _KINDS)
        before = {name for name, entry in self.layout.items() if entry.get("function") == index}
        if number > 1 and before != set(found):
            changed = ", ".join(sorted(map(str, before ^ set(found))))
            raise _UnusableError(
                f"other names than before ({changed})", "return the same ones at each sample"
            )
        for name, value in found.items():
            values = _values(name, value)
            if number == 1:
                self._declare(index, name, value, values)
            (dim,) = self.layout[name]["dims"]
            if name in self.series and not values.ndim:
                self.series[name][number - 1] = values
            elif (
                name in self.curves
                and getattr(value, "dims", ()) == (dim,)
                and np.array_equal(value[dim].values, self.layout[dim]["values"])
            ):
                self.curves[name].feed(number, values)
            else:
                raise _UnusableError(
                    f"{name} with another shape or coordinate than before",
                    "keep them fixed, as with given bins",
                )

    def sample(self, state: Any, model: Any, number: int) -> None:
        """Take sample 1, 2, ..."""
        for index, (one, call) in enumerate(zip(self.functions, self.calls)):
            with blamed(one.name, one.path, state.step):
                result = call(state, model)
            try:
                self._take(index, result, number)
            except _UnusableError as error:
                what, fix = error.args
                raise OwnCodeError(state.step, f"{one.name} gave {what}", fix) from None

    def results(self, samples: int) -> tuple[Layout, dict[str, Array]]:
        """The layout and the arrays of a record."""
        layout = dict(self.layout)
        arrays = {name: series[:samples] for name, series in self.series.items()}
        for name, curve in self.curves.items():
            (dim,), attrs = layout[name]["dims"], layout[name]["attrs"]
            arrays[name], arrays[f"{name}_error"] = curve.summary()
            arrays[dim] = np.array(layout[dim]["values"])
            words = {"long_name": f"standard error of {attrs['long_name']}"}
            layout[f"{name}_error"] = {"dims": [dim], "attrs": attrs | words}
        return layout, arrays

    def save(self) -> dict[str, Array]:
        return {name: curve.table for name, curve in self.curves.items()}

    def load(self, layout: Layout, arrays: Mapping[str, Array], saved: Mapping[str, Array]) -> None:
        self.layout = {
            name: entry
            for name, entry in layout.items()
            if "function" in entry or "values" in entry
        }
        for name in (name for name, entry in layout.items() if "function" in entry):
            self._make_room(name)
            if name in self.series:
                self.series[name][: len(arrays[name])] = arrays[name]
            else:
                self.curves[name].table[...] = saved[name]
