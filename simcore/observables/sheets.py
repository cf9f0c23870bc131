"""Bands in three dimensions, which are sheets. Along its normal a sheet is judged as a band is.

It must span the box in both directions across that normal, which a column or a drop does not.
"""

import math
from itertools import product
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct, kernel
from simcore.observables.band_frame import ALIGNED, STRIPS, Profile, find_bands
from simcore.observables.band_tracker import BandTracker, Track, take_frame

#: The normals (l / Lx, m / Ly, n / Lz) of the sheets that close on themselves in a periodic box.
NORMALS = np.array([one for one in product(range(-2, 3), repeat=3) if 1 in np.abs(one)], float)


@direct
@kernel
def _find_bands(profile: Profile) -> tuple[int, float, float]:
    """Sheets follow each other so closely that their wakes fill much of the gas."""
    return find_bands(profile, STRIPS, False)


@direct
@kernel
def _take_frame(
    track: Track, profile: Profile, direction: int, period: float, found: Any, when: Any
) -> None:
    take_frame(track, profile, direction, period, found, when)


class SheetTracker(BandTracker):
    """It takes (N, 3) positions and headings."""

    lattice = NORMALS

    def _bins(self, phases: Array) -> Array:
        bins = self.profile.number.size
        return np.asarray(np.minimum((phases - np.floor(phases)) * bins, bins - 1), np.intp)

    def _direction(self, position: Array, mean: Array) -> int:
        """Of those near the mean heading, that whose profile varies most. -1 if there is none."""
        waves, size = self.lattice / self.box, np.linalg.norm(mean)
        near = np.flatnonzero(waves @ mean > ALIGNED * np.linalg.norm(waves, axis=1) * size)
        if size * math.sqrt(len(position)) <= 2 or not len(near):  # random headings give 1
            return -1
        powers = [np.sum(np.bincount(at) ** 2) for at in self._bins(waves[near] @ position.T)]
        return int(near[np.argmax(powers)])

    def _judge(self, position: Array, heading: Array, is_b: Any, direction: int) -> Any:
        profile, wave = self.profile, self.lattice[direction] / self.box
        at, flow = self._bins(position @ wave), heading @ wave / np.linalg.norm(wave)
        bins, of_b = profile.number.size, np.zeros(len(at)) if is_b is None else is_b
        sums = profile.number, profile.flow, profile.number_b, profile.flow_b
        for total, weights in zip(sums, (None, flow, of_b, of_b * flow)):
            total[:] = np.bincount(at, weights, bins)
        # With the phase along the wave, the other two coordinates fix a point of the box.
        for axis in np.delete(range(3), np.argmax(abs(self.lattice[direction]) == 1)):
            strip = (position[:, axis] * (STRIPS / self.box[axis])).astype(np.intp) % STRIPS
            profile.grid[:] = np.bincount(at * STRIPS + strip, None, bins * STRIPS).reshape(
                bins, -1
            )
            if not (found := _find_bands(profile))[0]:
                break
        return found

    def feed(
        self,
        position: Array,
        heading: Array,
        mean_heading: Any,
        time: float,
        weight: float = 1.0,
        count: int | None = None,
        is_b: Array | None = None,
    ) -> int:
        direction, found = self._direction(position, mean_heading), (0, 0.0, 0.0)
        if direction >= 0:
            found = self._judge(position, heading, is_b, direction)
        period = 1 / math.hypot(*self.lattice[direction] / self.box)
        when = float(time), self.v0, float(weight)
        _take_frame(self.track, self.profile, direction, period, found, when)
        return found[0]


def tracker_for(count: int, box: Any, v0: float) -> BandTracker:
    return (SheetTracker if len(box) == 3 else BandTracker)(count, box, v0)
