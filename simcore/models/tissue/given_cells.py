"""What a user may say of each cell at the start."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.geometry.box import as_floats

_OFF_AREA = 0.1
_RANGES = {"a0": (1e-6, 1e6), "p0": (0.0, 100.0)}


class GivenCells(NamedTuple):
    species: Array | None = None
    preferences: Mapping[str, Array] = {}  # under their names in a saved state
    mesh: Any = None


def _one_each(values: Any, name: str, count: int) -> Array:
    if (array := as_floats(values, name)).shape != (count,):
        raise InputError(f"{name}: has shape {array.shape}; give ({count},), one for each cell")
    return array


def _within_range(values: Any, name: str, count: int) -> Array:
    array, (low, high) = _one_each(values, name, count), _RANGES[name]
    if (outside := (array < low) | (array > high)).any():
        cell = outside.argmax()
        raise InputError(f"{name}: is {array[cell]:g} for cell {cell}; give {low:g} to {high:g}")
    return array


def given_cells(count: int, species: Any, a0: Any, p0: Any, mesh: Any) -> GivenCells:
    if (
        species is not None
        and not np.isin(species := _one_each(species, "species", count), (0, 1)).all()
    ):
        raise InputError("species: holds other values than 0 and 1; give 0 for A and 1 for B")
    given = {name: values for name, values in (("a0", a0), ("p0", p0)) if values is not None}
    checked = {f"given_{name}": _within_range(given[name], name, count) for name in given}
    if a0 is not None and abs((mean := checked["given_a0"].mean()) - 1) > _OFF_AREA:
        fix = "unless you want a tissue under pressure or tension, divide it by its mean"
        warnings.warn(f"a0: averages {mean:.3g}, and the areas average 1; {fix}", stacklevel=3)
    return GivenCells(species, checked, mesh)
