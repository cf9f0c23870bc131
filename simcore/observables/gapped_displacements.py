"""What `Displacements` measures, for tracks that are few or have gaps, and for missing frames.

Every pair of positions of one track counts the same.
"""

import math
from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.observables.displacements import lags_up_to

_MANY = 50  # particles, from which taking out their mean move costs little
_DRIFTING = 5.0  # standard deviations by which the mean move must exceed that of chance
_MOST_LOST = 0.1  # of the pairs at one lag, to leaps. Those that are left would be the slow ones.
_SUMS = np.dtype(
    [
        (name, float, 2) for name in ("weight", "msd", "square", "isf", "origins")
    ]  # plain, less drift
    + [(name, float) for name in ("common", "caged", "caged_msd", "caged_isf", "lost")]
)


class Frame(NamedTuple):
    centres: Array  # unwrapped (N, d), or NaN
    pairs: Array  # of neighbours
    track: Array  # changes when another track takes a particle's place
    leaps: Array  # how many each has made


class GappedDisplacements:
    """Frames have numbers up to `last`. The scattering functions are at 2 pi over `spacing`.

    With `every_origin` all frames are kept. Otherwise intervals of one lag do not overlap.
    """

    def __init__(self, last: int, spacing: float, every_origin: bool) -> None:
        self.lags, self.every_origin = lags_up_to(last), every_origin
        self.wave = 2 * math.pi / spacing
        self.origins: dict[int, Frame] = {}  # by their numbers
        self.sums = np.zeros(len(self.lags), _SUMS)

    def _add(self, sums: np.void, now: Frame, then: Frame) -> None:
        moved = now.centres - then.centres
        followed = ~np.isnan(moved[:, 0]) & (now.track == then.track)
        seen = followed & (now.leaps == then.leaps)
        count = int(seen.sum())
        sums["lost"] += followed.sum() - count
        if not count:
            return
        versions = [own := moved[seen]]
        if count > 1:  # the mean move takes 1 / count of the variance with it
            mean = own.mean(0)
            versions.append((own - mean) * math.sqrt(count / (count - 1)))
            sums["common"] += count * (mean @ mean)
        for which, moves in enumerate(versions):
            msd, weight = (moves * moves).sum() / count, count - which
            sums["weight"][which] += weight
            sums["msd"][which] += weight * msd
            sums["square"][which] += weight * msd * msd
            sums["isf"][which] += weight * np.cos(self.wave * moves).mean()
            sums["origins"][which] += 1
        if len(pairs := then.pairs[seen[then.pairs[:, 0]] & seen[then.pairs[:, 1]]]):
            apart, ends = moved[pairs[:, 0]] - moved[pairs[:, 1]], pairs.T.ravel()
            sides = np.bincount(ends)
            relative = np.array([np.bincount(ends, np.concatenate([d, -d])) for d in apart.T])
            relative = relative[:, sides > 0] / sides[sides > 0]
            sums["caged"] += relative.shape[1]
            sums["caged_msd"] += (relative * relative).sum()
            sums["caged_isf"] += np.cos(self.wave * relative).sum() / len(relative)

    def feed(self, number: int, frame: Frame) -> None:
        """Its arrays are kept."""
        for sums, lag in zip(self.sums, self.lags):
            start, renewed = number - lag, 1 << (lag - 1).bit_length()
            if start in self.origins and (self.every_origin or start % renewed == 0):
                self._add(sums, frame, self.origins[start])
        if not self.every_origin:  # one serves lags up to the largest power of two that divides it
            self.origins = {
                n: kept for n, kept in self.origins.items() if not n or number < n + (n & -n)
            }
        self.origins[number] = frame

    def _independent(self, origins: Array) -> Array:
        """Intervals that overlap count as those that would not."""
        return np.fmax(origins / self.lags, np.sign(origins)) if self.every_origin else origins

    @property
    def takes_out_drift(self) -> bool:
        """Always of many particles. Of few, only if their mean move is longer than by chance."""
        sums = self.sums[self.sums["msd"][:, 1] > 0]
        if not len(sums):
            return False
        weight, origins = sums["weight"][:, 1], sums["origins"][:, 1]
        excess = (sums["common"] / origins) / (sums["msd"][:, 1] / weight)
        trials = self._independent(self.sums["origins"][:, 1])[self.sums["msd"][:, 1] > 0]
        chance = np.sqrt((1 + origins / weight) / trials)  # the scatter of the log of that ratio
        return bool(weight[0] / origins[0] >= _MANY or (excess > np.exp(_DRIFTING * chance)).any())

    @property
    def is_biased(self) -> Array:
        """At each lag, by leaps."""
        return np.asarray(self.sums["lost"] > _MOST_LOST * self.sums["weight"][:, 0])

    def summary(self) -> dict[str, Array]:
        sums, which = self.sums, int(self.takes_out_drift)
        weight, caged = (
            np.where((count > 0) & ~self.is_biased, count, np.nan)
            for count in (sums["weight"][:, which], sums["caged"])
        )
        msd, origins = sums["msd"][:, which] / weight, self._independent(sums["origins"][:, which])
        variance = np.maximum(sums["square"][:, which] / weight - msd**2, 0) * origins
        return {
            "msd": msd,
            "msd_scatter": np.sqrt(variance / np.where(origins >= 2, origins - 1, np.nan)),
            "msd_cage_relative": sums["caged_msd"] / caged,
            "isf": sums["isf"][:, which] / weight,
            "isf_cage_relative": sums["caged_isf"] / caged,
            "time_origins": np.where(np.isnan(weight), np.nan, origins),
        }
