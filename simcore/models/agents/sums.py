"""Sums over all agents, for their density contrast."""

import numpy as np

from simcore.compiled.jit import Array, direct, inline, kernel
from simcore.compiled.lanes import Lanes, load, pack, splat, store, where
from simcore.compiled.noise import unit_vector

#: The real and the imaginary parts of four numbers. In an array they take eight floats.
_Complex = tuple[Lanes, Lanes]
_PER_AXIS = 5  # wave numbers, from -2 to 2


@inline
def _times(a: _Complex, b: _Complex) -> _Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def _get(table: Array, at: int) -> _Complex:
    return load(table, 8 * at), load(table, 8 * at + 4)


@inline
def _put(table: Array, at: int, real: Lanes, imaginary: Lanes) -> None:
    store(table, 8 * at, real), store(table, 8 * at + 4, imaginary)


@inline
def _slot(axis: int, number: int) -> int:
    """Of exp(2 pi i number x / L) along an axis."""
    return _PER_AXIS * axis + number + 2


@direct
@kernel
def _add_waves(rows: Array, box: Array, waves: Array, factors: Array, sums: Array) -> None:
    """Four agents at a time. Lanes beyond the last agent have factors of 0."""
    last, zero = len(rows) - 1, splat(0.0)
    _put(factors, _slot(2, 0), zero + 1.0, zero)
    for i in range(0, len(rows), 4):
        a, b, c, d = rows[i], rows[min(i + 1, last)], rows[min(i + 2, last)], rows[min(i + 3, last)]
        weight = where(pack(0.0, 1.0, 2.0, 3.0) <= last - i, 1.0, 0.0)
        for axis in range(box.size):
            one = unit_vector(pack(a[axis], b[axis], c[axis], d[axis]) / box[axis])
            power = weight, zero
            for number in range(3):
                _put(factors, _slot(axis, number), power[0], power[1])
                _put(factors, _slot(axis, -number), power[0], zero - power[1])
                power = _times(power, one)
        for n in range(len(waves)):
            term, total = _get(factors, _slot(0, waves[n, 0])), _get(sums, n)
            for axis in (1, 2):
                term = _times(term, _get(factors, _slot(axis, waves[n, axis])))
            _put(sums, n, total[0] + term[0], total[1] + term[1])


def density_waves(rows: Array, box: Array, waves: Array) -> Array:
    """The sum of exp(2 pi i (l x / Lx + m y / Ly + n z / Lz)) over agents, for each of `waves`.

    Those are rows (l, m, n) of whole numbers from -2 to 2. In a plane n is 0.
    """
    sums = np.zeros((len(waves), 2, 4))
    _add_waves(rows, box, waves, np.zeros(3 * _PER_AXIS * 8), sums.reshape(-1))
    return np.asarray(sums.sum(2) @ [1, 1j])
