"""Counter-based random numbers: each is a hash of the run's key, the step and the particle.

So noise needs no stored state, and does not depend on how particles are ordered in memory or on
how a run is cut into calls. The hash is the output function of SplitMix64 (Steele, Lea and Flood,
OOPSLA 2014). Sines and logarithms are polynomials, which run in lanes and agree on every machine.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simcore.compiled import llvm
from simcore.compiled.jit import Array, inline, routine, signed
from simcore.compiled.lane_helpers import four, load_eight, store_eight
from simcore.compiled.lanes import (
    LANES,
    Lanes,
    exponent,
    fma,
    mantissa,
    rint,
    splat,
    sqrt,
    store,
    where,
)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_ONE, _ROOT_OF_HALF = np.uint64(1023 << 52), 0x3F3504F3  # the bits of a double and of a single
# Taylor coefficients, highest first. Each series is good to 1e-16 on the range that it is used on.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(8)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_ARTANH = tuple(1 / (2 * n + 1) for n in reversed(range(10)))
_SINGLE_SINE, _SINGLE_COSINE, _SINGLE_ARTANH = (
    tuple(map(np.float32, series[-5:])) for series in (_SINE, _COSINE, _ARTANH)
)


@inline
def subkey(key: int, counter: int) -> np.uint64:
    """An independent key for each value of a counter."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inline
def uniform(key: int, counter: int) -> float:
    """A number in the open interval (0, 1)."""
    return (signed(subkey(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def fraction(key: int, counter: int) -> float:
    """`uniform` without a conversion from an integer, which AVX2 cannot do in lanes."""
    bits = np.uint64((subkey(key, counter) >> np.uint64(12)) | _ONE)
    return bits.view(np.float64) - (1.0 - 2.0**-53)


@intrinsic
def _fractions(_: Any, key: Any, counters: Any) -> Any:
    """`subkey` for four counters at once, with the top 52 bits of each as a number in [1, 2)."""

    def lower(context: Any, do: Any, _: Any, args: Any) -> Any:
        words, narrow = ir.VectorType(ir.IntType(64), 4), ir.VectorType(ir.IntType(32), 4)
        keys, z = words(ir.Undefined), narrow(ir.Undefined)
        for index, counter in enumerate(llvm.unpack(do, args[1])):
            at = ir.IntType(32)(index)
            keys, z = do.insert_element(keys, args[0], at), do.insert_element(z, counter, at)
        z = do.add(keys, do.mul(do.add(do.zext(z, words), words(1)), words(int(_GOLDEN))))
        for shift, factor in ((30, int(_FIRST)), (27, int(_SECOND)), (31, 1)):
            z = do.mul(do.xor(z, do.lshr(z, words(shift))), words(factor))
        z = do.or_(do.lshr(z, words(12)), words(1023 << 52))
        return do.bitcast(z, ir.VectorType(ir.DoubleType(), 4))

    return LANES(types.uint64, types.UniTuple(types.uint32, 4)), lower


@inline
def uniforms(key: int, label: Array, start: int) -> Lanes:
    """`uniform` for four particles in a row."""
    return _fractions(key, four(label, start)) - (1.0 - 2.0**-53)


@inline
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    value = fma(x, coefficients[0], coefficients[1])
    for index in range(2, len(coefficients)):
        value = fma(value, x, coefficients[index])
    return value


@inline
def unit_vector(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of 2 pi `turns`: of a quarter of the angle, and then doubled twice."""
    angle = (turns - rint(turns)) * (math.pi / 2)
    x, y = _polynomial(angle * angle, _COSINE), angle * _polynomial(angle * angle, _SINE)
    x, y = (x - y) * (x + y), 2.0 * x * y
    return (x - y) * (x + y), 2.0 * x * y


@inline
def logarithm(x: Lanes) -> Lanes:
    m, power = mantissa(x), exponent(x)
    high = m > math.sqrt(2.0)
    m, power = where(high, 0.5 * m, m), where(high, power + 1.0, power)
    z = (m - 1.0) / (m + 1.0)
    return power * math.log(2.0) + 2.0 * z * _polynomial(z * z, _ARTANH)


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`fma` of three numbers, which is in single precision if they all are."""
    kind = types.float32 if a == b == c == types.float32 else types.float64
    return kind(kind, kind, kind), lambda _, do, __, args: do.fma(*args)


@inline
def _scalar_polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Even and odd powers are summed apart, so that neither waits for the other."""
    high, low, count = coefficients[0], coefficients[1], len(coefficients)
    for index in range(2, count - 1, 2):
        high, low = (
            fused(high, x * x, coefficients[index]),
            fused(low, x * x, coefficients[index + 1]),
        )
    if count % 2:
        high, low = low, fused(high, x * x, coefficients[count - 1])
    return fused(high, x, low)


@inline
def cos_and_sin(turns: float) -> tuple[float, float]:
    """`unit_vector` of one number. LLVM can put a loop over it into lanes by itself."""
    angle = (turns - np.rint(turns)) * (math.pi / 2)
    x = _scalar_polynomial(angle * angle, _COSINE)
    y = angle * _scalar_polynomial(angle * angle, _SINE)
    x, y = (x - y) * (x + y), 2.0 * x * y
    return (x - y) * (x + y), 2.0 * x * y


@inline
def _single_logarithm(x: np.float32) -> np.float32:
    """The shift puts the mantissa between the roots of 1/2 and 2."""
    bits = np.uint32(np.float32(x).view(np.uint32) + np.uint32((127 << 23) - _ROOT_OF_HALF))
    m = np.uint32((bits & np.uint32(2**23 - 1)) + np.uint32(_ROOT_OF_HALF)).view(np.float32)
    power = np.float32(np.int32(np.int32(bits >> np.uint32(23)) - 127))
    z = (m - np.float32(1)) / (m + np.float32(1))
    series = (z + z) * _scalar_polynomial(z * z, _SINGLE_ARTANH)
    return np.float32(fused(power, np.float32(math.log(2.0)), series))


@inline
def polar_fractions(key: int, counter: int) -> tuple[np.float32, np.float32]:
    """From one hash: a number in (0, 1) of 41 bits, and one in [1, 2) of 23."""
    bits = subkey(key, counter)
    high = np.uint64((bits >> np.uint64(23) << np.uint64(11)) | _ONE).view(np.float64)
    low = np.uint32((bits & np.uint64(2**23 - 1)) | np.uint64(127 << 23)).view(np.float32)
    return np.float32(high - (1.0 - 2.0**-42)), low


@inline
def normal_length(high: np.float32) -> np.float32:
    """Of a pair of normal numbers, from the first of `polar_fractions`. It reaches 7.6."""
    return np.float32(np.sqrt(np.float32(-2) * _single_logarithm(high)))


@inline
def normal_components(length: np.float32, low: np.float32) -> tuple[float, float]:
    """The second of `polar_fractions` gives their angle."""
    angle = (low - np.float32(1.5)) * np.float32(math.pi / 2)  # a quarter of it
    x = _scalar_polynomial(angle * angle, _SINGLE_COSINE)
    y = angle * _scalar_polynomial(angle * angle, _SINGLE_SINE)
    x, y = (x - y) * (x + y), (x + x) * y
    return length * (x - y) * (x + y), length * (x + x) * y


@inline
def normal_pair(key: int, counter: int) -> tuple[float, float]:
    """Two independent standard normal numbers, good to six digits (Box and Muller).

    Single precision takes a third of the time.
    """
    high, low = polar_fractions(key, counter)
    x, y = normal_components(normal_length(high), low)
    return np.float64(x), np.float64(y)


@routine
def fill_normals(key: int, label: Array, firsts: range, out: Array, at: int) -> None:
    """Two independent standard normal numbers for each of four particles (Box and Muller).

    For each of `firsts`, `out` gets the first numbers of four particles and then their second ones,
    from `at` on. It needs room for one more such pair. Short loops overlap better than a long one.
    """
    keys, end = (subkey(key, 0), subkey(key, 1)), at + 8 * len(firsts)
    for n, first in enumerate(firsts):
        store(out, at + 8 * n, uniforms(keys[0], label, first))
        store(out, at + 8 * n + 4, uniforms(keys[1], label, first))
    store(out, end, splat(0.5)), store(out, end + 4, splat(0.5))
    for n in range(at, end, 16):
        store_eight(out, n, 8, sqrt(-2.0 * logarithm(load_eight(out, n, 8))))
    for n in range(at, end, 16):
        (x, y), radius = unit_vector(load_eight(out, n + 4, 8)), load_eight(out, n, 8)
        store_eight(out, n, 8, radius * x), store_eight(out, n + 4, 8, radius * y)
