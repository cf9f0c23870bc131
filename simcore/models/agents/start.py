"""Checks what the `start` of a user's agents returns."""

import keyword
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.box import as_floats, as_pairs
from simcore.support.validation import shown

_OURS = {"positions": "position", "headings": "heading"}
_TAKEN = ("step", "image")


def _headings(values: Array) -> Array:
    """From angles or from vectors."""
    if values.ndim == 1:
        return as_pairs(np.exp(1j * values))
    if not (lengths := np.linalg.norm(values, axis=1, keepdims=True)).all():
        raise ValueError("headings holds a vector of length 0")
    return np.asarray(values / lengths)


def checked_start(given: Any, count: int, dimensions: int) -> dict[str, Array]:
    """A number or a vector for each agent, by the name that it has in `interact` and `move`."""
    if not isinstance(given, Mapping):
        raise TypeError(f"it must return a dict of arrays, not {shown(given)}")
    parts = {}
    for name, value in given.items():
        plain = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if not plain or name.startswith("_") or name in _TAKEN:
            raise ValueError(f"{shown(name)} cannot name a part of an agent")
        values = as_floats(value, name)
        values = np.full(count, values) if values.ndim == 0 else values
        if values.shape not in ((count,), (count, dimensions)):
            shapes = f"({count},) for numbers, or ({count}, {dimensions}) for vectors"
            raise ValueError(f"{name} has shape {values.shape}; give {shapes}")
        if name == "headings" and dimensions == 3 and values.ndim == 1:
            raise ValueError(f"headings in three dimensions are vectors; give ({count}, 3)")
        part = _OURS.get(name) or str(name)
        parts[part] = _headings(values) if part == "heading" else values
    return parts
