"""The variables that records describe themselves, over all runs of a sweep."""

from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.variables import Layout
from simcore.measurements.user_functions import MAX_POINTS


def gathered(layout: Layout) -> Layout:
    """The variables of a record that go into sweep.zarr."""
    return {name: entry for name, entry in layout.items() if entry.get("gathered", True)}


class JointLayout:
    """A curve's coordinate may differ between grid points. The store has every value of it."""

    def __init__(self) -> None:
        self.variables: Layout = {}
        self._values: dict[str, set[float]] = {}

    def add(self, layout: Layout) -> None:
        for name, entry in gathered(layout).items():
            if self.variables.setdefault(name, entry)["dims"] != entry["dims"]:
                raise InputError(
                    f"measure: {name} has other dimensions in some runs; keep them the same"
                )
            if "values" in entry:
                self._values.setdefault(name, set()).update(entry["values"])
                if len(self._values[name]) > MAX_POINTS:
                    raise InputError(
                        f"measure: {name} takes over {MAX_POINTS:,} values in this sweep; "
                        "give all runs the same ones"
                    )

    def merge(self, other: "JointLayout") -> None:
        self.add(other.variables)
        for name, (_, values, _) in other.coordinates().items():
            self.add({name: other.variables[name] | {"values": values.tolist()}})

    def coordinates(self) -> dict[str, tuple[Any, Array, dict[str, Any]]]:
        return {
            name: ((name,), np.array(sorted(values)), self.variables[name]["attrs"])
            for name, values in self._values.items()
        }
