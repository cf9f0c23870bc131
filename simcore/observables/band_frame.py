"""Bands in one frame: dense, ordered stripes that span the box, with a thinner gas between.

A stripe that closes on itself in a periodic box has a normal (m / Lx, n / Ly) with whole m and n.
The frame is binned along each such direction near its mean heading, and the profile that varies
most is cut into bands. docs/methods/analysis.md gives the reason for each threshold.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, routine, unsigned
from simcore.geometry.box import Box, dot, mean_spacing

_HALF = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)]
LATTICE = np.array(_HALF + [(-m, -n) for m, n in _HALF], float)

STRIPS = 8  # across the direction of travel
ALIGNED = math.cos(math.radians(30))  # bands travel along the mean heading
_CONTRAST = 1.5  # of a band's peak over the gas
_SIGMAS = 5.0  # of a band's peak above the gas, in counting noise
_CORE, _FOOT = 0.3, 0.15  # of the highest peak: a band reaches the first, and ends at the second
_BAND_ORDER = 0.25
_GAS_ORDER = 0.5  # of the bands' order
# Where the bands have left one species behind, the gas may be more ordered, but must be thinner.
_LEFT_BEHIND = 2.0  # that species' odds in the gas, over those in the bands
_SWEPT_ORDER, _SWEPT_CONTRAST = 0.6, 5.0
_BEND = 0.125  # of their spacing: how far parts of such bands may run ahead
_SPANNING = 0.25  # of the mean excess, in the emptiest quarter of the bands' length


class Profile(NamedTuple):
    box: Box  # which only `project` needs, in a plane
    smoothing: int  # passes of a (1, 2, 1) filter
    grid: Array  # (bins, strips): counts
    flow: Array  # per bin: the sum of the headings along the normal
    number: Array  # per bin
    flow_b: Array  # the same two of species B alone
    number_b: Array
    smooth: Array
    spare: Array
    inside: Array  # per bin: 1 in a band
    excess: Array  # per strip


def new_profile(count: int, box: Any) -> Profile:
    """Bins hold 16 or more particles, and the smoothing takes in about 100."""
    spacing = mean_spacing(box, count)
    bins = int(max(16, min(count / 16, max(box) / spacing, 1024)))
    smoothing = int(min(max(1, math.ceil((100 * bins / count) ** 2 / (2 * math.pi))), bins / 8))
    rows = np.zeros((7, bins))
    return Profile(box[:2], smoothing, np.zeros((bins, STRIPS)), *rows, np.zeros(STRIPS))  # type: ignore[call-arg]


@inline
def wave_vector(box: Box, direction: int) -> complex:
    """Along the direction of travel. One over its length is the period of the box."""
    return complex(LATTICE[direction, 0] / box[0], LATTICE[direction, 1] / box[1])


@inline
def _bin_of(position: complex, wave: complex, bins: int) -> int:
    phase = dot(position, wave)
    return unsigned(min(int((phase - np.floor(phase)) * bins), bins - 1))


@routine
def _bin(profile: Profile, position: Array, heading: Array, count: int, direction: int) -> float:
    """Fill `grid`, `flow` and `number`. Returns the sum of the squared counts."""
    grid, flow, bins = profile.grid, profile.flow, profile.flow.size
    wave = wave_vector(profile.box, direction)
    normal = wave * (1 / abs(wave))
    # With the phase along the wave, this coordinate fixes a point of the box.
    along_y = abs(LATTICE[direction, 0]) == 1
    across = STRIPS * (1j / profile.box[1] if along_y else 1 / profile.box[0] + 0j)
    for b in range(bins):
        flow[b] = 0.0
        for strip in range(STRIPS):
            grid[b, strip] = 0.0
    for i in range(count):
        b = _bin_of(position[i], wave, bins)
        grid[b, unsigned(int(dot(position[i], across)) & (STRIPS - 1))] += 1.0
        flow[b] += dot(heading[i], normal)
    power = 0.0
    for b in range(bins):
        profile.number[b] = 0.0
        for strip in range(STRIPS):
            profile.number[b] += grid[b, strip]
        power += profile.number[b] ** 2
    return power


@routine
def project(profile: Profile, position: Array, heading: Array, count: int, mean: complex) -> int:
    """Bin a frame along its best direction. Returns that direction, or -1 if the flock has none."""
    best, last, most = -1, -1, 0.0
    if abs(mean) * math.sqrt(count) > 2:  # random headings give 1
        for direction in range(len(LATTICE)):
            wave = wave_vector(profile.box, direction)
            if dot(wave, mean) > ALIGNED * abs(wave) * abs(mean):
                power, last = _bin(profile, position, heading, count, direction), direction
                if power > most:
                    best, most = direction, power
        if best != last:
            _bin(profile, position, heading, count, best)
    return best


@routine
def project_b(
    profile: Profile, position: Array, heading: Array, is_b: Array, direction: int
) -> None:
    """Bin species B as `project` did all. `is_b` is empty if there is one species."""
    wave, bins = wave_vector(profile.box, direction), profile.flow.size
    normal = wave * (1 / abs(wave))
    for b in range(bins):
        profile.flow_b[b] = profile.number_b[b] = 0.0
    for i in range(is_b.size):
        b, weight = _bin_of(position[i], wave, bins), 1.0 * is_b[i]
        profile.number_b[b] += weight
        profile.flow_b[b] += weight * dot(heading[i], normal)


@routine
def _smooth(profile: Profile) -> None:
    smooth, spare, bins = profile.smooth, profile.spare, profile.smooth.size
    for b in range(bins):
        smooth[b] = profile.number[b]
    for _ in range(profile.smoothing):
        for b in range(bins):
            spare[b] = 0.25 * (smooth[b - 1] + 2 * smooth[b] + smooth[b + 1 - bins])
        for b in range(bins):
            smooth[b] = spare[b]


@routine
def _gas_level(smooth: Array) -> tuple[float, float, int]:
    """The mean count per bin in the gas, the highest count, and the emptiest bin."""
    peak, emptiest = 0.0, 0
    for b in range(smooth.size):
        peak = max(peak, smooth[b])
        emptiest = b if smooth[b] < smooth[emptiest] else emptiest
    gas = smooth[emptiest]
    for _ in range(3):
        total, number = 0.0, 0
        for value in smooth:
            if value <= gas + _FOOT * (peak - gas):
                total, number = total + value, number + 1
        gas = total / max(number, 1)
    return gas, peak, emptiest


@routine
def _cut(profile: Profile, gas: float, core: float, foot: float, start: int) -> tuple[int, float]:
    """Mark the bands in `inside`. Returns their number, and their summed widths in bins."""
    smooth, bins = profile.smooth, profile.smooth.size
    bands, widths, first, top = 0, 0.0, 0, 0.0
    for b in range(start + 1 - bins, start + 1):  # once round the box, to the emptiest bin
        profile.inside[b] = 0.0
        if smooth[b] > foot:
            first, top = (b if top == 0.0 else first), max(top, smooth[b])
            continue
        if top > core:
            bands, half = bands + 1, (gas + top) / 2
            for at in range(first, b + 1):
                low, high = min(smooth[at - 1], smooth[at]), max(smooth[at - 1], smooth[at])
                widths += 1.0 if low >= half else max(high - half, 0.0) / (high - low + 1e-300)
                profile.inside[at] = at < b
        top = 0.0
    return bands, widths


@routine
def _spans_box(profile: Profile, gas: float, bend: int, needed: int, plenty: float) -> bool:
    """Whether so many pairs of strips in a row are filled, up to `bend` bins ahead or behind.

    An excess of `plenty` fills a pair, however much the others hold.
    """
    grid, bins, most, total = profile.grid, profile.inside.size, profile.excess, 0.0
    for strip in range(STRIPS):
        most[strip] = -np.inf
        for shift in range(-bend, bend + 1):
            excess = 0.0
            for b in range(bins):
                at = b + shift - (bins if b + shift >= bins else 0)
                pair = grid[at, strip - 1] + grid[at, strip]
                excess += profile.inside[b] * (pair - 2 * gas / STRIPS)
            total, most[strip] = total + (excess if shift == 0 else 0.0), max(most[strip], excess)
    run = longest = 0
    for strip in range(-STRIPS, STRIPS):
        run = run + 1 if most[strip] > min(_SPANNING * total / STRIPS, plenty) else 0
        longest = max(longest, run)
    return longest >= needed


@inline
def pairs_across_box(box: Box, direction: int) -> int:
    """A tilted band winds round the box, and a part of it is then as long as the box."""
    length = abs(wave_vector(box, direction)) * box[0] * box[1]
    return min(math.ceil(STRIPS * max(box) / length) + 1, STRIPS)  # n strips are in n + 1 pairs


@routine
def _sums(profile: Profile, of_gas: bool, ceiling: float) -> tuple[float, float, float, float]:
    """The number and the flow of all and of B: in the bands, or in the gas under a `ceiling`."""
    number = flow = number_b = flow_b = 0.0
    for b in range(profile.number.size):
        if (profile.inside[b] == 0.0) == of_gas and profile.smooth[b] <= ceiling:
            number, flow = number + profile.number[b], flow + profile.flow[b]
            number_b, flow_b = number_b + profile.number_b[b], flow_b + profile.flow_b[b]
    return number, flow, number_b, flow_b


@routine
def _swept_up(bands: Any, gas: Any) -> bool:
    """Whether one species has gathered in the bands, and is less ordered among the other.

    The order of all would not do: dissenters dilute it between the clumps of any flock.
    """
    a, gas_a = (bands[0] - bands[2], bands[1] - bands[3]), (gas[0] - gas[2], gas[1] - gas[3])
    b, gas_b = bands[2:], gas[2:]
    if b[0] * gas_a[0] > a[0] * gas_b[0]:
        a, gas_a, b, gas_b = b, gas_b, a, gas_a
    apart = a[0] * gas_b[0] > _LEFT_BEHIND * (b[0] + math.sqrt(b[0]) + 1) * gas_a[0]
    return apart and gas_a[1] * a[0] < _SWEPT_ORDER * a[1] * gas_a[0]


@routine
def find_bands(profile: Profile, pairs: int, with_wake: bool) -> tuple[int, float, float]:
    """The number of bands in a projected frame, their mean width in bins, and the gas per bin.

    A soft band must fill so many `pairs` of strips in a row. `with_wake` counts the tail of a band
    towards the order of the gas.
    """
    _smooth(profile)
    gas, peak, emptiest = _gas_level(profile.smooth)
    noise = math.sqrt(max(gas, 1.0) / math.sqrt(2 * math.pi * profile.smoothing))
    core = max(gas + max(_CORE * (peak - gas), _SIGMAS * noise), _CONTRAST * gas)
    if peak <= core:
        return 0, 0.0, gas
    foot = gas + (core - gas) * _FOOT / _CORE
    bands, widths = _cut(profile, gas, core, foot, emptiest)
    dense = _sums(profile, False, peak)
    thin = _sums(profile, True, gas + with_wake * _FOOT * (peak - gas))
    order = dense[1] / max(dense[0], 1.0)
    distinct = thin[1] < _GAS_ORDER * order * max(thin[0], 1.0)
    clear = _sums(profile, True, gas)  # without the wake of a band, which is dense and ordered
    swept = peak > _SWEPT_CONTRAST * gas and _swept_up(dense, clear)
    bend, needed, plenty = 0, STRIPS, np.inf
    if swept and not distinct:  # such bands are soft: they bend, break, heal and gather in lumps
        bend = int(_BEND * profile.smooth.size / bands)
        needed = pairs
        plenty = 0.0
        for inside in profile.inside:
            plenty += inside * 2 * gas / STRIPS  # so twice the density of the gas
    is_banded = order > _BAND_ORDER and (distinct or swept)
    if is_banded and _spans_box(profile, gas, bend, needed, plenty):
        return bands, widths / bands, gas
    return 0, 0.0, gas
