"""Long integers, for the few geometric decisions that floats cannot take.

Every float is an integer times a power of two. A long integer is a row of signed 24-bit digits,
least first. Nothing can round or underflow.
"""

import math

from simcore.compiled.jit import Array, keep_small, routine, signed

BITS = 24
MAX_DIGITS = 2200 // BITS  # of one coordinate: floats span 2098 binary places


@routine
def clear(digits: Array, row: int, length: int) -> None:
    keep_small()
    for d in range(length):
        digits[row, d] = 0


@routine
def carry(digits: Array, row: int, length: int) -> None:
    """Bring every digit but the last into [0, 2**24). The last one keeps the sign."""
    keep_small()
    for d in range(length - 1):
        over = digits[row, d] >> BITS
        digits[row, d] -= over << BITS
        digits[row, d + 1] += over


@routine
def add_float(digits: Array, row: int, value: float, times: int, unit: int) -> None:
    """Add `times * value / 2**unit`."""
    keep_small()
    if value != 0.0:
        fraction, power = math.frexp(abs(value))
        whole = signed(fraction * 2.0**53)
        place, offset = divmod(power - 53 - unit, BITS)
        times = times if value > 0.0 else -times
        low = (whole & ((1 << (BITS - offset)) - 1)) << offset
        digits[row, place] += times * low
        whole >>= BITS - offset
        for d in range(1, 4):
            digits[row, place + d] += times * (whole & ((1 << BITS) - 1))
            whole >>= BITS


@routine
def add_product(digits: Array, row: int, a: int, b: int, length: int, sign: int) -> None:
    keep_small()
    for i in range(length):
        for j in range(length if digits[a, i] else 0):
            digits[row, i + j] += sign * digits[a, i] * digits[b, j]


@routine
def sign_of(digits: Array, row: int, length: int) -> int:
    for d in range(length - 1, -1, -1):
        if digits[row, d] != 0:
            return 1 if digits[row, d] > 0 else -1
    return 0
