"""Exact signs of the two geometric determinants, for the few cases that floats cannot decide.

Every float is an integer times a power of two, so the determinants are evaluated in long integers.
A long integer is a row of signed 24-bit digits, least first. Nothing can round or underflow.
"""

import math

import numpy as np

from simcore.compiled.jit import Array, keep_small, routine, signed
from simcore.geometry.box import Box

_BITS = 24
_MAX_DIGITS = 2200 // _BITS  # of one coordinate: floats span 2098 binary places
_CROSS, _LIFT, _SUM = 6, 7, 8  # rows 0 to 5 hold x and y of up to three vectors


def new_digits() -> Array:
    """Scratch space for `exact_sign`."""
    return np.zeros((9, 4 * _MAX_DIGITS + 1), np.int64)


@routine
def _clear(digits: Array, row: int, length: int) -> None:
    keep_small()
    for d in range(length):
        digits[row, d] = 0


@routine
def _carry(digits: Array, row: int, length: int) -> None:
    """Bring every digit but the last into [0, 2**24). The last one keeps the sign."""
    keep_small()
    for d in range(length - 1):
        over = digits[row, d] >> _BITS
        digits[row, d] -= over << _BITS
        digits[row, d + 1] += over


@routine
def _add_float(digits: Array, row: int, value: float, times: int, unit: int) -> None:
    """Add `times * value / 2**unit`."""
    keep_small()
    if value != 0.0:
        fraction, power = math.frexp(abs(value))
        whole = signed(fraction * 2.0**53)
        place, offset = divmod(power - 53 - unit, _BITS)
        times = times if value > 0.0 else -times
        low = (whole & ((1 << (_BITS - offset)) - 1)) << offset
        digits[row, place] += times * low
        whole >>= _BITS - offset
        for d in range(1, 4):
            digits[row, place + d] += times * (whole & ((1 << _BITS) - 1))
            whole >>= _BITS


@routine
def _add_product(digits: Array, row: int, a: int, b: int, length: int, sign: int) -> None:
    keep_small()
    for i in range(length):
        for j in range(length):
            digits[row, i + j] += sign * digits[a, i] * digits[b, j]


@routine
def _set_cross(digits: Array, a: int, b: int, length: int) -> None:
    keep_small()
    _clear(digits, _CROSS, 2 * length)
    _add_product(digits, _CROSS, 2 * a, 2 * b + 1, length, 1)
    _add_product(digits, _CROSS, 2 * a + 1, 2 * b, length, -1)
    _carry(digits, _CROSS, 2 * length)


@routine
def _sign(digits: Array, row: int, length: int) -> int:
    for d in range(length - 1, -1, -1):
        if digits[row, d] != 0:
            return 1 if digits[row, d] > 0 else -1
    return 0


@routine
def exact_sign(
    digits: Array,
    box: Box,
    origin: complex,
    points: tuple[complex, complex, complex],
    boxes: tuple[int, int, int, int, int, int],
    circle: bool,
) -> int:
    """The sign of a determinant of the vectors from `origin` to images of `points`.

    `boxes` counts the box lengths that are added to each x and y. For vectors a, b, c this is
    |a|^2 b x c + |b|^2 c x a + |c|^2 a x b if `circle`, and otherwise a x b.
    """
    keep_small()
    unit, top = 2000, -2000
    for point in (origin, complex(box[0], box[1]), points[0], points[1], points[2]):
        for value in (point.real, point.imag):
            if value != 0.0:
                power = math.frexp(value)[1]
                unit, top = min(unit, power - 53), max(top, power)
    length = (top + 32 - unit) // _BITS + 2
    for row in range(6):
        point, along_x = points[row // 2], row % 2 == 0
        _clear(digits, row, length)
        _add_float(digits, row, point.real if along_x else point.imag, 1, unit)
        _add_float(digits, row, origin.real if along_x else origin.imag, -1, unit)
        _add_float(digits, row, box[row % 2], boxes[row], unit)
        _carry(digits, row, length)
    if not circle:
        _set_cross(digits, 0, 1, length)
        return _sign(digits, _CROSS, 2 * length)
    _clear(digits, _SUM, 4 * length)
    for a in range(3):
        _set_cross(digits, (a + 1) % 3, (a + 2) % 3, length)
        _clear(digits, _LIFT, 2 * length)
        for row in (2 * a, 2 * a + 1):
            _add_product(digits, _LIFT, row, row, length, 1)
        _carry(digits, _LIFT, 2 * length)
        _add_product(digits, _SUM, _LIFT, _CROSS, 2 * length, 1)
    _carry(digits, _SUM, 4 * length)
    return _sign(digits, _SUM, 4 * length)
