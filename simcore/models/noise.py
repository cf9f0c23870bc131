"""Counter-based random numbers: each is a hash of the run's key, the step and the particle.

So noise needs no stored state, and does not depend on how particles are ordered in memory or on
how a run is cut into calls. The hash is the output function of SplitMix64 (Steele, Lea and Flood,
OOPSLA 2014). Sines and logarithms are polynomials, which run in lanes and agree on every machine.
"""

import math

import numpy as np

from simcore._jit import Array, inline
from simcore._lanes import Lanes, exponent, fma, mantissa, pack, rint, sqrt, where
from simcore._reduce import four

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Taylor coefficients, highest first. Each series is good to 1e-16 on the range that it is used on.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(8)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_ARTANH = tuple(1 / (2 * n + 1) for n in reversed(range(10)))


@inline
def subkey(key: int, counter: int) -> np.uint64:
    """An independent key for each value of a counter."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def _whole(key: int, counter: int) -> float:
    return float(np.int64(subkey(key, counter) >> np.uint64(12)))


@inline
def uniform(key: int, counter: int) -> float:
    """A number in the open interval (0, 1)."""
    return (_whole(key, counter) + 0.5) * 2.0**-52


@inline
def uniforms(key: int, label: Array, start: int) -> Lanes:
    """`uniform` for four particles in a row."""
    a, b, c, d = four(label, start)
    whole = pack(_whole(key, a), _whole(key, b), _whole(key, c), _whole(key, d))
    return fma(whole, 2.0**-52, 2.0**-53)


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


@inline
def normals(key: int, label: Array, start: int) -> tuple[Lanes, Lanes]:
    """Two independent standard normal numbers for each of four particles (Box and Muller)."""
    radius = sqrt(-2.0 * logarithm(uniforms(subkey(key, 0), label, start)))
    x, y = unit_vector(uniforms(subkey(key, 1), label, start))
    return radius * x, radius * y
