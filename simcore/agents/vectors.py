"""Functions of vectors, which work in compiled code and in plain Python alike."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from simcore.agents.vector_type import as_vector, compiled_as, from_tuple, is_number
from simcore.compiled.jit import INLINED
from simcore.compiled.noise import cos_and_sin

#: For a function whose Python code is also its compiled code.
also_compiled = register_jitable(**INLINED)


def vector(x: float, y: float) -> Any:
    """A vector from its components.

    Parameters
    ----------
    x, y : float
        The components, which the vector has as `.x` and `.y`.

    Returns
    -------
    vector
        Vectors can be added and subtracted, and multiplied or divided by a number.

    Examples
    --------
    >>> from simcore.vectors import vector
    >>> float((2 * vector(3, 4) - vector(1, 0)).x)
    5.0
    """
    return as_vector([x, y])


@compiled_as(vector)
def _vector(x: Any, y: Any) -> Any:
    return (lambda x, y: from_tuple((x, y))) if is_number(x) and is_number(y) else None


@also_compiled
def dot(a: Any, b: Any) -> float:
    """The scalar product, which can also be written `a @ b`.

    Parameters
    ----------
    a, b : vector
        The factors.

    Returns
    -------
    float
        For two headings, the cosine of the angle between them.

    Examples
    --------
    >>> from simcore.vectors import dot, vector
    >>> float(dot(vector(1, 2), vector(3, 4)))
    11.0
    """
    return a @ b


@also_compiled
def cross(a: Any, b: Any) -> float:
    """The cross product of two vectors in the plane, which is a number.

    Parameters
    ----------
    a, b : vector
        The factors.

    Returns
    -------
    float
        For two headings, the sine of the angle from `a` to `b`.

    Examples
    --------
    >>> from simcore.vectors import cross, vector
    >>> float(cross(vector(1, 0), vector(0, 2)))
    2.0
    """
    return a[0] * b[1] - a[1] * b[0]


@also_compiled
def norm(a: Any) -> float:
    """The length of a vector.

    Parameters
    ----------
    a : vector
        Any vector.

    Returns
    -------
    float
        Its length.

    Examples
    --------
    >>> from simcore.vectors import norm, vector
    >>> float(norm(vector(3, 4)))
    5.0
    """
    return np.sqrt(a @ a)


@also_compiled
def unit(a: Any) -> Any:
    """The direction of a vector.

    Parameters
    ----------
    a : vector
        Any vector.

    Returns
    -------
    vector
        Of length 1. A vector of length 0 has no direction, and stays as it is.

    Examples
    --------
    >>> from simcore.vectors import unit, vector
    >>> unit(vector(0, -2)).tolist()
    [0.0, -1.0]
    """
    return a * (1.0 / np.sqrt(max(a @ a, 1e-300)))


def heading_at(angle: float) -> Any:
    return vector(np.cos(angle), np.sin(angle))


@compiled_as(heading_at)
def _heading_at(angle: Any) -> Any:
    """The library's sine would keep a loop from taking several agents at once."""
    if is_number(angle):
        return lambda angle: from_tuple(cos_and_sin(angle * (0.5 / math.pi)))
    return None


@also_compiled
def turn(a: Any, angle: float) -> Any:
    """A vector turned anticlockwise.

    Parameters
    ----------
    a : vector
        Any vector.
    angle : float
        In radians.

    Returns
    -------
    vector
        Of the same length.

    Examples
    --------
    >>> from simcore.vectors import turn, vector
    >>> turn(vector(2, 0), np.pi / 2).round(9).tolist()
    [0.0, 2.0]
    """
    by = heading_at(angle)
    return vector(a[0] * by.x - a[1] * by.y, a[0] * by.y + a[1] * by.x)
