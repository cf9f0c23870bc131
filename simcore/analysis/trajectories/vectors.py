"""Points and vectors of a trajectory: complex numbers in a plane, and rows of three in space.

One that is not known is NaN.
"""

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.box import as_pairs


def as_rows(vectors: Array) -> Array:
    """With a last axis of two or three coordinates."""
    return as_pairs(vectors) if np.iscomplexobj(vectors) else vectors


def from_rows(rows: Array) -> Array:
    return np.ascontiguousarray(rows, float).view(complex)[..., 0] if rows.shape[-1] == 2 else rows


def unknown(count: int, dimensions: int) -> Array:
    return from_rows(np.full((count, dimensions), np.nan))


def is_known(vectors: Array) -> Array:
    return ~np.isnan(vectors if np.iscomplexobj(vectors) else vectors.sum(-1))


def dots(a: Array, b: Array) -> Array:
    return np.asarray((a * b.conj()).real if np.iscomplexobj(a) else (a * b).sum(-1))


def crosses(a: Array, b: Array) -> Array:
    """In a plane each is a number."""
    return np.asarray((b * a.conj()).imag if np.iscomplexobj(a) else np.cross(a, b))


def lengths(vectors: Array) -> Array:
    if np.iscomplexobj(vectors):
        return abs(vectors)
    return np.asarray(np.hypot(np.hypot(vectors[..., 0], vectors[..., 1]), vectors[..., 2]))


def unit(vectors: Array) -> Array:
    """NaN for a vector of no length."""
    length = lengths(vectors)
    scale = 1 / np.where(length > 0, length, np.nan)
    return np.asarray(vectors * (scale if np.iscomplexobj(vectors) else scale[..., None]))


def as_heading(vectors: Array) -> Array:
    """As frames hold them: angles in a plane, and unit vectors in space."""
    return np.angle(vectors) if np.iscomplexobj(vectors) else unit(vectors)


def mean_of_known(values: Array) -> Array:
    """Of numbers or of vectors, along the first axis. NaN if none is known."""
    known = values[is_known(values) if values.ndim > 1 else ~np.isnan(values)]
    return np.asarray(known.mean(0) if len(known) else known.sum(0) * np.nan)
