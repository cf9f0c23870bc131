"""Mean squared displacements and scattering functions on log-spaced lags, over many origins.

Level l keeps one origin and renews it every 2^l samples. It gives the lags 2^l and 3/4 of that,
from intervals that do not overlap. So a run of any length needs a few dozen frames at most.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct, kernel
from simcore.compiled.lane_helpers import total
from simcore.compiled.lanes import get_xy, load, padded, splat
from simcore.compiled.noise import unit_vector

NAMES = ("msd", "msd_scatter", "msd_cage_relative", "isf", "isf_cage_relative", "time_origins")
_LAGS = sorted({n << level for level in range(50) for n in (1, 3)})


def lags_up_to(samples: int) -> list[int]:
    return [lag for lag in _LAGS if lag <= samples]


def intervals(origins: list[Any], number: int, now: Any) -> Iterator[tuple[int, Any]]:
    """The lag and the origin of each interval that ends at sample 1, 2, ...

    `origins` starts as a list of sample 0, and is renewed with `now` as the intervals are taken.
    """
    if number == 1 << (len(origins) - 1):  # the top level still holds sample 0
        origins.append(origins[-1])
    for level, origin in enumerate(origins):
        age = (number - 1) % (1 << level) + 1
        if age == 1 << level or 4 * age == 3 << level:
            yield age, origin
        if age == 1 << level:
            origins[level] = now


@direct
@kernel
def _compare(now: Array, then: Array, pairs: Array, work: Array, real: Array, sums: Array) -> None:
    """Add one interval to `sums`. A cell's cage is its neighbours in `pairs`."""
    count, moved, relative, sides = now.size, work[0], work[1], work[2]
    drift = 0j
    for i in range(count):
        moved[i], relative[i], sides[i] = now[i] - then[i], 0.0, 0.0
        drift += moved[i]
    for edge in range(pairs.size // 2):
        a, b = pairs[2 * edge], pairs[2 * edge + 1]
        relative[a] += moved[a] - moved[b]
        relative[b] += moved[b] - moved[a]
        sides[a] += 1.0
        sides[b] += 1.0
    for i in range(count):
        moved[i] -= drift * (1 / count)
        relative[i] *= 1 / sides[i].real
    for which in range(2):
        squares = waves = splat(0.0)
        for i in range(0, count, 4):
            x, y = get_xy(work[which], i)
            squares += x * x + y * y
            waves += load(real, i) * (unit_vector(x)[0] + unit_vector(y)[0])
        msd = total(squares) / count
        sums[2 * which] += msd
        sums[3 + which] += total(waves) / (2 * count)
        sums[1] += msd * msd if which == 0 else 0.0
    sums[5] += 1


def from_sums(sums: Array) -> dict[str, Array]:
    """The `NAMES` at each lag, from their sums over the time origins."""
    origins = np.where(sums[:, 5] > 0, sums[:, 5], np.nan)
    results = dict(zip(NAMES, [*sums.T[:5] / origins, origins]))
    variance = np.maximum(results["msd_scatter"] - results["msd"] ** 2, 0) * origins
    results["msd_scatter"] = np.sqrt(variance / np.where(origins > 1, origins - 1, np.nan))
    return results


class Displacements:
    """A cage is a cell's neighbours at the origin. Where cells die, take the `present_cage`."""

    def __init__(self, count: int, present_cage: bool = False) -> None:
        self.present_cage = present_cage
        self.origins: list[tuple[Array, Array]] = []  # unwrapped centres, and pairs of neighbours
        self.sums = np.zeros((len(_LAGS), len(NAMES)))
        self.real = padded(count)  # 0 in the spare lanes
        self.real[:count] = 1.0
        self.work = np.zeros((3, self.real.size), complex)

    def feed(self, number: int, centres: Array, pairs: Array) -> None:
        """Take in sample `number`. The arrays are kept, and shared between levels."""
        if number == 0:
            self.origins = [(centres, pairs)]
            return
        for lag, (then, old_pairs) in intervals(self.origins, number, (centres, pairs)):
            cage = pairs if self.present_cage else old_pairs
            _compare(centres, then, cage, self.work, self.real, self.sums[_LAGS.index(lag)])

    def summary(self, samples: int) -> dict[str, Array]:
        return from_sums(self.sums[: len(lags_up_to(samples))])

    def save(self) -> dict[str, Array]:
        centres, pairs = (np.array([origin[n] for origin in self.origins]) for n in (0, 1))
        return {"centres": centres, "pairs": pairs, "sums": self.sums}

    def load(self, saved: Mapping[str, Array]) -> None:
        self.origins = [(a.copy(), b.copy()) for a, b in zip(saved["centres"], saved["pairs"])]
        self.sums[...] = saved["sums"]
