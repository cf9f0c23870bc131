"""What `Displacements` measures, for tracks that have gaps, and frames that are missing."""

import math

import numpy as np

from simcore.compiled.jit import Array
from simcore.observables.displacements import NAMES, from_sums, lags_up_to

_FEWEST = 4  # particles that both frames show


class GappedDisplacements:
    """Frames have numbers up to `last`. The scattering functions are at 2 pi over `spacing`."""

    def __init__(self, last: int, spacing: float) -> None:
        self.lags, self.wave = lags_up_to(last), 2 * math.pi / spacing
        self.origins: dict[int, tuple[Array, Array]] = {}  # by their numbers
        self.sums = np.zeros((len(self.lags), len(NAMES)))

    def _compare(self, now: Array, then: Array, pairs: Array) -> Array:
        seen = ~np.isnan((moved := now - then)[:, 0])
        pairs = pairs[seen[pairs[:, 0]] & seen[pairs[:, 1]]]
        if seen.sum() < _FEWEST or not len(pairs):
            return np.zeros(len(NAMES))
        apart, ends = moved[pairs[:, 0]] - moved[pairs[:, 1]], pairs.T.ravel()
        sides = np.bincount(ends)
        relative = np.array([np.bincount(ends, np.r_[part, -part]) for part in apart.T])
        own = np.ascontiguousarray(moved[seen].T)
        both = own - own.mean(1, keepdims=True), relative[:, sides > 0] / sides[sides > 0]
        msd, caged = (np.mean(move**2) * len(move) for move in both)
        waves = (np.cos(self.wave * move).mean() for move in both)
        return np.array([msd, msd * msd, caged, *waves, 1])

    def feed(self, number: int, centres: Array, pairs: Array) -> None:
        """Unwrapped (N, d) centres, or NaN, and pairs of neighbours. The arrays are kept."""
        for row, lag in zip(self.sums, self.lags):
            start, renewed = number - lag, 1 << (lag - 1).bit_length()
            if start % renewed == 0 and start in self.origins:
                row += self._compare(centres, *self.origins[start])
        # An origin serves lags up to the largest power of two that divides its number.
        self.origins = {
            n: kept for n, kept in self.origins.items() if not n or number < n + (n & -n)
        }
        self.origins[number] = centres, pairs

    def summary(self) -> dict[str, Array]:
        return from_sums(self.sums)
