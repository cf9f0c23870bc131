"""Where three faces of a Voronoi cell meet, and on which side of a fourth that is, exactly.

Seen from the cell's own point, a face is 2 n . x = D. Towards another point, n is the vector to it
and D is n . n. The corner is X / 2W, by Cramer's rule, in long integers.
"""

import math

import numpy as np

from simcore.compiled.jit import Array, keep_small, routine
from simcore.geometry.long_integers import (
    BITS,
    MAX_DIGITS,
    add_float,
    add_product,
    carry,
    clear,
    sign_of,
)

#: The columns of `given`, which has such a row for each face and axis: n is the sum of the first
#: two, less `origin`. A wall has only `origin`, its `WALL`, and the sign of n as `OUTWARD`.
POINT, SHIFT, ORIGIN, WALL, OUTWARD = range(5)
_D = 3  # rows 4 f to 4 f + 3 of the digits hold n and D of face f
_X, _W, _WORK = 16, 19, 20


def new_digits() -> Array:
    return np.zeros((_WORK + 1, 8 * MAX_DIGITS), np.int64)


@routine
def _read(given: Array, faces: int, digits: Array) -> tuple[int, int]:
    """Returns the length of a component of n, and the power of two that counts as 1."""
    keep_small()
    unit, top = 2000, -2000
    for face in range(faces):
        for axis in range(3):
            for value in given[face, axis, :OUTWARD]:
                if value != 0.0:
                    power = math.frexp(value)[1]
                    unit, top = min(unit, power - 53), max(top, power)
    length = (top + 32 - unit) // BITS + 2
    for row in range(len(digits)):
        clear(digits, row, 8 * length)
    for face in range(faces):
        is_wall = given[face, 0, OUTWARD] + given[face, 1, OUTWARD] + given[face, 2, OUTWARD] != 0
        for axis in range(3):
            row, d, terms = 4 * face + axis, 4 * face + _D, given[face, axis]
            if is_wall:
                digits[row, 0] = int(terms[OUTWARD])
                add_float(digits, d, terms[WALL], 2 * digits[row, 0], unit)
                add_float(digits, d, terms[ORIGIN], -2 * digits[row, 0], unit)
            else:
                for term in range(WALL):
                    add_float(digits, row, terms[term], -1 if term == ORIGIN else 1, unit)
                carry(digits, row, length)
                add_product(digits, d, row, row, length, 1)
        carry(digits, 4 * face + _D, 2 * length)
    return length, unit


@routine
def _solve(digits: Array, length: int) -> None:
    """X and W of the first three faces."""
    keep_small()
    for a in range(3):
        b, c = 4 * ((a + 1) % 3), 4 * ((a + 2) % 3)
        for axis in range(3):
            clear(digits, _WORK, 2 * length)
            add_product(digits, _WORK, b + (axis + 1) % 3, c + (axis + 2) % 3, length, 1)
            add_product(digits, _WORK, b + (axis + 2) % 3, c + (axis + 1) % 3, length, -1)
            carry(digits, _WORK, 2 * length)
            add_product(digits, _X + axis, 4 * a + _D, _WORK, 2 * length, 1)
            if a == 0:
                add_product(digits, _W, axis, _WORK, 2 * length, 1)
    for row in range(_X, _W + 1):
        carry(digits, row, 4 * length)


@routine
def _leading(digits: Array, row: int, length: int) -> tuple[float, int]:
    """A long integer as a float, and the power of two by which that is to be multiplied."""
    keep_small()
    value = 0.0
    while length > 0 and abs(value) < 2.0**70:
        length -= 1
        value = value * 2.0**BITS + digits[row, length]
    return value, BITS * length


@routine
def exact_corner(given: Array, digits: Array, corner: Array) -> None:
    """Of the first three faces. Each coordinate is within a few roundings of its own size."""
    keep_small()
    length, unit = _read(given, 3, digits)
    _solve(digits, length)
    below, power_below = _leading(digits, _W, 4 * length)
    for axis in range(3):
        above, power = _leading(digits, _X + axis, 4 * length)
        corner[axis] = math.ldexp(above / (2 * below), power - power_below + unit)


@routine
def exact_side(given: Array, digits: Array) -> int:
    """1 if that corner is beyond the fourth face, and 0 if it is on it. W must be positive."""
    keep_small()
    length = _read(given, 4, digits)[0]
    _solve(digits, length)
    clear(digits, _WORK, 2 * length)
    for row in range(4):
        add_product(digits, _WORK, 12 + row, _X + row, 4 * length, -1 if row == _D else 1)
    carry(digits, _WORK, 8 * length)
    return int(sign_of(digits, _WORK, 8 * length))
