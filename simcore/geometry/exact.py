"""Exact signs of the two determinants of a triangulation, in long integers."""

import math

import numpy as np

from simcore.compiled.jit import Array, keep_small, routine
from simcore.geometry.box import Box
from simcore.geometry.long_integers import (
    BITS,
    MAX_DIGITS,
    add_float,
    add_product,
    carry,
    clear,
    sign_of,
)

_CROSS, _LIFT, _SUM = 6, 7, 8  # rows 0 to 5 hold x and y of up to three vectors


def new_digits() -> Array:
    """Scratch space for `exact_sign`."""
    return np.zeros((9, 4 * MAX_DIGITS + 1), np.int64)


@routine
def _set_cross(digits: Array, a: int, b: int, length: int) -> None:
    keep_small()
    clear(digits, _CROSS, 2 * length)
    add_product(digits, _CROSS, 2 * a, 2 * b + 1, length, 1)
    add_product(digits, _CROSS, 2 * a + 1, 2 * b, length, -1)
    carry(digits, _CROSS, 2 * length)


@routine
def exact_sign(
    digits: Array,
    box: Box,
    tilt: float,
    origin: complex,
    points: tuple[complex, complex, complex],
    boxes: tuple[int, int, int, int, int, int],
    circle: bool,
) -> int:
    """The sign of a determinant of the vectors from `origin` to images of `points`.

    `boxes` counts the box lengths that are added to each x and y, and each along y adds the `tilt`
    to x. For vectors a, b, c this is
    |a|^2 b x c + |b|^2 c x a + |c|^2 a x b if `circle`, and otherwise a x b.
    """
    keep_small()
    unit, top = 2000, -2000
    for point in (origin, complex(box[0], box[1]), complex(tilt), points[0], points[1], points[2]):
        for value in (point.real, point.imag):
            if value != 0.0:
                power = math.frexp(value)[1]
                unit, top = min(unit, power - 53), max(top, power)
    length = (top + 32 - unit) // BITS + 2
    for row in range(6):
        point, along_x = points[row // 2], row % 2 == 0
        clear(digits, row, length)
        add_float(digits, row, point.real if along_x else point.imag, 1, unit)
        add_float(digits, row, origin.real if along_x else origin.imag, -1, unit)
        add_float(digits, row, box[row % 2], boxes[row], unit)
        add_float(digits, row, tilt if along_x else 0.0, boxes[row | 1], unit)
        carry(digits, row, length)
    if not circle:
        _set_cross(digits, 0, 1, length)
        return sign_of(digits, _CROSS, 2 * length)
    clear(digits, _SUM, 4 * length)
    for a in range(3):
        _set_cross(digits, (a + 1) % 3, (a + 2) % 3, length)
        clear(digits, _LIFT, 2 * length)
        for row in (2 * a, 2 * a + 1):
            add_product(digits, _LIFT, row, row, length, 1)
        carry(digits, _LIFT, 2 * length)
        add_product(digits, _SUM, _LIFT, _CROSS, 2 * length, 1)
    carry(digits, _SUM, 4 * length)
    return sign_of(digits, _SUM, 4 * length)
