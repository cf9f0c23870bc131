"""Into lanes from arrays, and from lanes to one number, always in the same order."""

from simcore.compiled.jit import Array, inline, unsigned
from simcore.compiled.lanes import Indices, Lanes, get_xy, halves, join, lane, load, set_xy, store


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


@inline
def load_four(array: Array, start: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four `Lanes` in a row, from an array of floats."""
    return (
        load(array, start),
        load(array, start + 4),
        load(array, start + 8),
        load(array, start + 12),
    )


@inline
def store_four(array: Array, start: int, values: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    store(array, start, values[0]), store(array, start + 4, values[1])
    store(array, start + 8, values[2]), store(array, start + 12, values[3])


@inline
def load_eight(array: Array, start: int, gap: int) -> Lanes:
    """`load` at `start` and `gap` items further on, joined."""
    return join(load(array, start), load(array, start + gap))


@inline
def store_eight(array: Array, start: int, gap: int, value: Lanes) -> None:
    low, high = halves(value)
    store(array, start, low), store(array, start + gap, high)


@inline
def get_eight(array: Array, one: Indices | int, other: Indices | int) -> tuple[Lanes, Lanes]:
    """`get_xy` at two places, joined."""
    (ax, ay), (bx, by) = get_xy(array, one), get_xy(array, other)
    return join(ax, bx), join(ay, by)


@inline
def set_eight(array: Array, start: int, x: Lanes, y: Lanes) -> None:
    """Eight items of a complex array in a row."""
    (ax, bx), (ay, by) = halves(x), halves(y)
    set_xy(array, start, ax, ay), set_xy(array, start + 4, bx, by)
