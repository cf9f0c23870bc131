"""Cheap models whose boundaries are known exactly, to calibrate `refine` against."""

import math

import numpy as np

import simcore

PLACE = 0.437
#: The mean of what is measured, at a distance d from the place. It passes through 0 there.
TUNED = {
    "straight": lambda d: 0.3 * d,
    "shelved": lambda d: 3 * max(d + 0.01, 0) - 0.03,
    "square_root": lambda d: math.sqrt(max(d + 0.0009, 0)) - 0.03,
    "exponential": lambda d: 0.03 * math.expm1(15 * d),
    "stepped": lambda d: 1.0 if d > 0 else -0.05,
    "re_entrant": lambda d: d * (0.45 - d),
    "logarithmic": lambda d: 0.03 * math.log((d + PLACE + 0.001) / (0.1 * PLACE + 0.001)),
    "kinked": lambda d: d * (1.5 if d > 0 else 0.3),
    "staircase": lambda d: 0.06 * (math.floor(d / 0.07) + 0.5),
    "rippled": lambda d: 0.5 * d + 0.012 * math.sin(35 * d),
    "cubic": lambda d: 0.2 * d + 12 * d**3,
    "overshooting": lambda d: -0.15 if d < 0 else 0.03 + 0.3 * math.exp(-d / 0.04),
    "cube_root": lambda d: -0.15 * math.copysign(abs(d) ** (1 / 3), d),
    "sawtooth": lambda d: 0.4 * d + 0.03 * (math.floor(d / 0.11 + 0.3)),
}
#: These took no part in tuning the search.
UNTUNED = {
    "two_shelves": lambda d: 0.025 * math.tanh(d / 0.015) + 0.4 * max(d - 0.2, 0),
    "hyperbolic": lambda d: 0.05 * d / (PLACE + 0.05 + d),
    "peaked": lambda d: (
        0.25 * math.exp(-(((d - 0.15) / 0.1) ** 2)) - 0.25 * math.exp(-2.25) + 3 * max(d - 0.2, 0)
    ),
    "terraced": lambda d: (
        0.05 * (math.atan(d / 0.004) + math.atan((d - 0.05) / 0.004) + math.atan(12.5))
    ),
    "saturating": lambda d: 0.04 * (1 - math.exp(-9 * d)),
    "cusp": lambda d: 0.4 * max(d + 0.02, 0) ** 0.125 - 0.4 * 0.02**0.125,
}
CURVES = TUNED | UNTUNED
#: Those that do not cross just once, at the place.
PLACES = {"re_entrant": (PLACE, PLACE + 0.45), "logarithmic": (0.1 * PLACE,)}
#: Where `Landau` has a Binder cumulant of 1/2, by quadrature.
LANDAU_PLACE = 0.06006


class Curve(simcore.Model):
    """One of the `CURVES` under white noise. Each `copy_number` has other random numbers.

    Each run keeps an offset for good, whose standard deviation is `lasting`.
    """

    x: float
    shape: str = "shelved"
    lasting: float = 0.0
    copy_number: int = 0

    def start(self, random):
        return {"value": 0.0, "offset": self.lasting * random.normal()}

    def step(self, state, random):
        state.value = CURVES[self.shape](self.x - PLACE) + state.offset + 0.1 * random.normal()

    def measure(self, state):
        return {"value": state.value}

    def phase(self, mean):
        return "up" if mean["value"] > 0 else "down"


class Landau(simcore.Model):
    """Independent draws of the length of a vector with three components, in a mean field.

    Its Binder cumulant falls only to 4/9, which is a shelf just under the threshold of 1/2.
    """

    t: float
    copy_number: int = 0

    order_parameter = "m"

    def start(self, random):
        lengths = np.linspace(0, 3, 1501)
        energy = 400 * (self.t * lengths**2 / 2 + lengths**4 / 12)
        weights = lengths**2 * np.exp(energy.min() - energy)
        below = np.r_[0, np.cumsum(weights[1:] + weights[:-1])]
        return {"m": 0.0, "lengths": lengths, "below": below / below[-1]}

    def step(self, state, random):
        state.m = np.interp(random.random(), state.below, state.lengths)

    def measure(self, state):
        return {"m": state.m}
