"""Bands in one frame: dense, ordered stripes that span the box, with disordered gas between.

A stripe that closes on itself in a periodic box has a normal (m / Lx, n / Ly) with whole m and n.
The frame is binned along each such direction near its mean heading, and the profile that varies
most is cut into bands. docs/analysis.md gives the reason for each threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, routine, unsigned
from simcore.geometry.box import Box, dot

_HALF = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)]
LATTICE = np.array(_HALF + [(-m, -n) for m, n in _HALF], float)

_STRIPS = 8  # across the direction of travel
_ALIGNED = math.cos(math.radians(30))  # bands travel along the mean heading
_CONTRAST = 1.5  # of a band's peak over the gas
_SIGMAS = 5.0  # of a band's peak above the gas, in counting noise
_CORE, _FOOT = 0.3, 0.15  # of the highest peak: a band reaches the first, and ends at the second
_BAND_ORDER = 0.25
_GAS_ORDER = 0.5  # of the bands' order
_SPANNING = 0.25  # of the mean excess, in the emptiest quarter of the bands' length


class Profile(NamedTuple):
    box: Box
    smoothing: int  # passes of a (1, 2, 1) filter
    grid: Array  # (bins, strips): counts
    flow: Array  # per bin: the sum of the headings along the normal
    number: Array  # per bin
    smooth: Array
    spare: Array
    inside: Array  # per bin: 1 in a band
    excess: Array  # per strip


def new_profile(count: int, box: Box) -> Profile:
    """Bins hold 16 or more particles, and the smoothing takes in about 100."""
    spacing = math.sqrt(box[0] * box[1] / count)
    bins = int(max(16, min(count / 16, max(box) / spacing, 1024)))
    smoothing = int(min(max(1, math.ceil((100 * bins / count) ** 2 / (2 * math.pi))), bins / 8))
    rows = np.zeros((5, bins))
    return Profile(box, smoothing, np.zeros((bins, _STRIPS)), *rows, np.zeros(_STRIPS))  # type: ignore[call-arg]


@inline
def wave_vector(box: Box, direction: int) -> complex:
    """Along the direction of travel. One over its length is the period of the box."""
    return complex(LATTICE[direction, 0] / box[0], LATTICE[direction, 1] / box[1])


@routine
def _bin(profile: Profile, position: Array, heading: Array, count: int, direction: int) -> float:
    """Fill `grid`, `flow` and `number`. Returns the sum of the squared counts."""
    grid, flow, bins = profile.grid, profile.flow, profile.flow.size
    wave = wave_vector(profile.box, direction)
    normal = wave * (1 / abs(wave))
    # With the phase along the wave, this coordinate fixes a point of the box.
    along_y = abs(LATTICE[direction, 0]) == 1
    across = _STRIPS * (1j / profile.box[1] if along_y else 1 / profile.box[0] + 0j)
    for b in range(bins):
        flow[b] = 0.0
        for strip in range(_STRIPS):
            grid[b, strip] = 0.0
    for i in range(count):
        phase = dot(position[i], wave)
        b = unsigned(min(int((phase - np.floor(phase)) * bins), bins - 1))
        grid[b, unsigned(int(dot(position[i], across)) & (_STRIPS - 1))] += 1.0
        flow[b] += dot(heading[i], normal)
    power = 0.0
    for b in range(bins):
        profile.number[b] = 0.0
        for strip in range(_STRIPS):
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
            if dot(wave, mean) > _ALIGNED * abs(wave) * abs(mean):
                power, last = _bin(profile, position, heading, count, direction), direction
                if power > most:
                    best, most = direction, power
        if best != last:
            _bin(profile, position, heading, count, best)
    return best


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
def _spans_box(profile: Profile, gas: float) -> bool:
    excess, total = profile.excess, 0.0
    for strip in range(_STRIPS):
        excess[strip] = 0.0
        for b in range(profile.inside.size):
            excess[strip] += profile.inside[b] * (profile.grid[b, strip] - gas / _STRIPS)
        total += excess[strip]
    spans = True
    for strip in range(_STRIPS):
        spans &= excess[strip - 1] + excess[strip] > _SPANNING * total * 2 / _STRIPS
    return spans


@routine
def find_bands(profile: Profile) -> tuple[int, float, float]:
    """The number of bands in a projected frame, their mean width in bins, and the gas per bin."""
    _smooth(profile)
    gas, peak, emptiest = _gas_level(profile.smooth)
    noise = math.sqrt(max(gas, 1.0) / math.sqrt(2 * math.pi * profile.smoothing))
    core = max(gas + max(_CORE * (peak - gas), _SIGMAS * noise), _CONTRAST * gas)
    if peak <= core:
        return 0, 0.0, gas
    foot = gas + (core - gas) * _FOOT / _CORE
    bands, widths = _cut(profile, gas, core, foot, emptiest)
    in_bands = band_flow = in_gas = gas_flow = 0.0
    for b in range(profile.number.size):
        if profile.inside[b]:
            in_bands, band_flow = in_bands + profile.number[b], band_flow + profile.flow[b]
        elif profile.smooth[b] <= gas + _FOOT * (peak - gas):
            in_gas, gas_flow = in_gas + profile.number[b], gas_flow + profile.flow[b]
    order = band_flow / max(in_bands, 1.0)
    ordered = order > _BAND_ORDER and gas_flow < _GAS_ORDER * order * max(in_gas, 1.0)
    return (bands, widths / bands, gas) if ordered and _spans_box(profile, gas) else (0, 0.0, gas)
