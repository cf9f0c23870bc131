"""From four lanes to one number, always in the same order."""

from simcore._jit import Array, inline, unsigned
from simcore._lanes import Indices, Lanes, lane


@inline
def total(value: Lanes) -> float:
    return (lane(value, 0) + lane(value, 1)) + (lane(value, 2) + lane(value, 3))


@inline
def least(value: Lanes) -> float:
    return min(min(lane(value, 0), lane(value, 1)), min(lane(value, 2), lane(value, 3)))


@inline
def greatest(value: Lanes) -> float:
    return max(max(lane(value, 0), lane(value, 1)), max(lane(value, 2), lane(value, 3)))


@inline
def four(array: Array, start: int) -> Indices:
    """`array[start : start + 4]` as a tuple."""
    return (
        array[unsigned(start)],
        array[unsigned(start + 1)],
        array[unsigned(start + 2)],
        array[unsigned(start + 3)],
    )
