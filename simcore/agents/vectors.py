"""Functions of vectors, which work in compiled code and in plain Python alike."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from simcore.agents.vector_type import as_vector, by_dimensions, compiled_as, from_tuple, is_number
from simcore.compiled.jit import INLINED
from simcore.compiled.noise import cos_and_sin

#: For a function whose Python code is also its compiled code.
also_compiled = register_jitable(**INLINED)


def vector(x: float, y: float, z: float | None = None) -> Any:
    """A vector from its components.

    Parameters
    ----------
    x, y, z : float
        The components, which the vector has as `.x`, `.y` and `.z`. In a plane, leave out `z`.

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
    return as_vector([x, y] if z is None else [x, y, z])


@compiled_as(vector)
def _vector(x: Any, y: Any, z: Any = None) -> Any:
    if not (is_number(x) and is_number(y)):
        return None
    if is_number(z):
        return lambda x, y, z=None: from_tuple((x, y, z))
    return lambda x, y, z=None: from_tuple((x, y))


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


def _plane_cross(a: Any, b: Any) -> Any:
    return a[0] * b[1] - a[1] * b[0]


def _solid_cross(a: Any, b: Any) -> Any:
    return vector(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@by_dimensions(_plane_cross, _solid_cross)
def cross(a: Any, b: Any) -> Any:
    """The cross product, which in a plane is a number. `turn` takes it in either case.

    Parameters
    ----------
    a, b : vector
        The factors.

    Returns
    -------
    float or vector
        For two headings, the sine of the angle from `a` to `b`, or a vector of that length.

    Examples
    --------
    >>> from simcore.vectors import cross, vector
    >>> float(cross(vector(1, 0), vector(0, 2)))
    2.0
    """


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


def _plane_turn(a: Any, angle: Any) -> Any:
    by = heading_at(angle)
    return vector(a[0] * by.x - a[1] * by.y, a[0] * by.y + a[1] * by.x)


def _solid_turn(a: Any, angle: Any) -> Any:
    by, axis = heading_at(np.sqrt(angle @ angle)), unit(angle)
    return by.x * a + by.y * cross(axis, a) + (1 - by.x) * (axis @ a) * axis


@by_dimensions(_plane_turn, _solid_turn)
def turn(a: Any, angle: Any) -> Any:
    """A vector turned anticlockwise.

    Parameters
    ----------
    a : vector
        Any vector.
    angle : float or vector
        In radians. In three dimensions it is a vector along the axis of the turn.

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


def _plane_clamp(a: Any, box: Any) -> Any:
    return vector(min(max(a.x, 0.0), box.x), min(max(a.y, 0.0), box.y))


def _solid_clamp(a: Any, box: Any) -> Any:
    x, y, z = max(a.x, 0.0), max(a.y, 0.0), max(a.z, 0.0)
    return vector(min(x, box.x), min(y, box.y), min(z, box.z))


@by_dimensions(_plane_clamp, _solid_clamp)
def clamped(a: Any, box: Any) -> Any:
    """The nearest point of a box."""
