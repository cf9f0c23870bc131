"""Bands over many frames: their speed, and mean profiles in the frame that moves with them.

Runs and `analysis.detect_bands` both feed this. Its memory does not grow with the frames.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, direct, kernel, routine, unsigned
from simcore.observables.band_frame import (
    LATTICE,
    Profile,
    find_bands,
    new_profile,
    pairs_across_box,
    project,
    project_b,
    wave_vector,
)

ALONG = np.arange(128) / 128 - 0.5  # where profiles are reported, in periods
SUMMARY = (
    *("band_fraction", "band_count", "band_direction", "band_period", "band_speed", "band_width"),
    *("peak_density", "gas_density", "density_profile", "order_profile"),
)
_RECENT = 128  # rows of the kymograph
_MAX_COUNT = 256
_ONE_SPECIES = np.zeros(0, bool)
_FRAMES, _WIDTH, _GAS, _SPEEDS, _SPEED, _SPEED_SQUARED = range(6)  # columns of `sums`
_SEEN, _LAST_DIRECTION, _LAST_TIME = range(3)  # places in `clock`


class Track(NamedTuple):
    """Each direction has its own row of sums, because bands can form anew along another."""

    clock: Array
    counts: Array  # how many frames had each number of bands
    sums: Array
    density: Array  # summed counts, each frame shifted onto the sum so far
    flow: Array
    previous: Array  # the smoothed counts of the last frame
    recent: Array  # a ring of the last frames' counts, followed by their time and direction


@routine
def _correlate(now: Array, before: Array, out: Array) -> float:
    """out[s] is the covariance of `now` with `before` moved on by s bins. Returns the highest."""
    bins, mean = now.size, 0.0
    for b in range(bins):
        mean, out[b] = mean + before[b] / bins, 0.0
    for b in range(bins):
        weight = before[b] - mean
        for s in range(unsigned(bins - b)):
            out[s] += weight * now[unsigned(b) + s]
        for s in range(unsigned(b)):
            out[unsigned(bins - b) + s] += weight * now[s]
    highest = 0.0
    for s in range(bins):
        highest = max(highest, out[s])
    return highest


@routine
def _travel(match: Array, highest: float, bands: int) -> float:
    """The bins travelled. Even bands match again a spacing on, so the shortest good match wins."""
    bins = match.size
    shortest, least = np.nan, np.inf
    for s in range(-bins // 4, bins - bins // 4):
        left, middle, right = match[s - 1], match[s], match[(s + 1) % bins]
        cost = s if s >= 0 else -3 * s  # bands go forwards
        if (
            middle > (0.85 if bands > 1 else 0.999) * highest
            and left < middle >= right
            and cost < least
        ):
            shortest, least = s + 0.5 * (right - left) / (2 * middle - left - right), cost
    return shortest


@routine
def _follow(
    track: Track,
    profile: Profile,
    direction: int,
    period: float,
    bands: int,
    elapsed: float,
    v0: float,
    weight: float,
) -> None:
    sums = track.sums[direction]
    if v0 * elapsed < 0.75 * period / bands:  # or a band could be taken for the one ahead of it
        highest = _correlate(profile.smooth, track.previous, profile.spare)
        speed = _travel(profile.spare, highest, bands) * period / profile.spare.size / elapsed
        if math.isfinite(speed):
            sums[_SPEEDS] += weight
            sums[_SPEED] += weight * speed
            sums[_SPEED_SQUARED] += weight * speed * speed


@routine
def take_frame(
    track: Track, profile: Profile, direction: int, period: float, found: Any, when: Any
) -> None:
    """`found` is from `find_bands`, and `when` holds the time, v0 and the weight of `feed`."""
    clock, bins, (bands, width, gas), (time, v0, weight) = (
        track.clock,
        profile.number.size,
        found,
        when,
    )
    if bands:
        sums, density, flow = track.sums[direction], track.density[direction], track.flow[direction]
        sums[_FRAMES] += 1
        sums[_WIDTH] += width
        sums[_GAS] += gas
        if clock[_LAST_DIRECTION] == direction:
            _follow(track, profile, direction, period, bands, time - clock[_LAST_TIME], v0, weight)
        highest, shift = _correlate(profile.smooth, density, profile.spare), 0
        while shift < bins - 1 and profile.spare[shift] < highest:
            shift += 1
        for b in range(bins):
            density[b] += profile.number[b + shift - bins]
            flow[b] += profile.flow[b + shift - bins]
            track.previous[b] = profile.smooth[b]
    row = track.recent[int(clock[_SEEN]) % _RECENT]
    for b in range(bins):
        row[b] = profile.number[b] if direction >= 0 else 0.0
    row[bins], row[bins + 1] = time, direction
    track.counts[min(bands, _MAX_COUNT - 1)] += 1
    clock[_SEEN] += 1
    clock[_LAST_DIRECTION], clock[_LAST_TIME] = direction if bands else -1, time


@direct
@kernel
def _feed(
    track: Track,
    profile: Profile,
    position: Array,
    heading: Array,
    is_b: Array,
    count: int,
    mean: complex,
    time: float,
    v0: float,
    weight: float,
) -> int:
    direction, found = project(profile, position, heading, count, mean), (0, 0.0, 0.0)
    if direction >= 0:
        project_b(profile, position, heading, is_b, direction)
        found = find_bands(profile, pairs_across_box(profile.box, direction), True)
    period = 1 / abs(wave_vector(profile.box, direction))
    take_frame(track, profile, direction, period, found, (time, v0, weight))
    return found[0]


def _resampled(values: Array, centre: float) -> Array:
    at = (np.arange(len(values)) + 0.5) / len(values)
    return np.interp(ALONG + centre, at, values, period=1.0)


class BandTracker:
    """`v0` is the particles' speed. Frames too far apart for it give no band speed."""

    lattice = LATTICE

    def __init__(self, count: int, box: Any, v0: float) -> None:
        self.count, self.box, self.v0 = count, box, float(v0)
        self.profile = new_profile(count, box)
        rows, bins = len(self.lattice), self.profile.number.size
        self.track = Track(
            np.array([0.0, -1.0, 0.0]),
            np.zeros(_MAX_COUNT),
            np.zeros((rows, 6)),
            np.zeros((rows, bins)),
            np.zeros((rows, bins)),
            np.zeros(bins),
            np.zeros((_RECENT, bins + 2)),
        )

    def feed(
        self,
        position: Array,
        heading: Array,
        mean_heading: complex,
        time: float,
        weight: float = 1.0,
        count: int | None = None,
        is_b: Array | None = None,
    ) -> int:
        """Take in a frame of complex positions in the box and unit headings. Returns its bands.

        `weight` is that of the move since the last frame, in the mean speed. `count` is the number
        of particles, if not all were seen. `is_b` marks a second species.
        """
        kinds = _ONE_SPECIES if is_b is None else is_b
        frame = (position, heading, kinds, count or self.count, complex(mean_heading), float(time))
        return _feed(self.track, self.profile, *frame, self.v0, float(weight))

    def summary(self) -> dict[str, Array]:
        """But for fraction and count, of the frames with bands in the commonest direction."""
        track, bins = self.track, self.profile.number.size
        results = {
            name: np.full(ALONG.shape if "profile" in name else (), np.nan) for name in SUMMARY
        }
        fraction = 1 - track.counts[0] / track.clock[_SEEN] if track.clock[_SEEN] else np.nan
        results["band_fraction"], results["band_count"] = np.array(fraction), np.array(0 * fraction)
        if not fraction >= 0.5:
            return results
        direction = int(track.sums[:, _FRAMES].argmax())
        frames, width, gas, speeds, speed, squared = track.sums[direction]
        x, y, *z = self.lattice[direction] / self.box
        wave = math.hypot(x, y, *z) if z else abs(complex(x, y))
        per_count = bins / math.prod(self.box)
        density, flow = track.density[direction], track.flow[direction]
        smooth = (np.roll(density, 1) + 2 * density + np.roll(density, -1)) / 4
        centre = (smooth.argmax() + 0.5) / bins
        # Shifts that scatter more than their mean are no motion, but bands matched by chance.
        steady = speeds > 0 and squared / speeds < 2 * (speed / speeds) ** 2 + 1e-12
        values = {
            "band_count": 1.0 + track.counts[1:].argmax(),
            "band_direction": np.nan if any(z) else np.angle(complex(x, y)),
            "band_period": 1 / wave,
            "band_speed": speed / speeds if steady else np.nan,
            "band_width": width / frames / bins / wave,
            "peak_density": (density if frames >= 8 else smooth).max() / frames * per_count,
            "gas_density": gas / frames * per_count,
            "density_profile": _resampled(density / frames * per_count, centre),
            "order_profile": _resampled(flow / np.where(density > 0, density, np.nan), centre),
        }
        recent = track.recent[: int(track.clock[_SEEN])]
        recent = recent[np.argsort(recent[:, bins])]
        kymograph = np.array([_resampled(row[:bins] * per_count, 0.5) for row in recent])
        kymograph[recent[:, bins + 1] != direction] = np.nan
        values |= {"kymograph": kymograph, "recent_step": recent[:, bins]}
        return results | {name: np.asarray(value) for name, value in values.items()}
