"""The velocity correlation C(r) and its length, g(r) and S(q), as means over frames.

Sweeps and `analysis.correlations` both feed this. Its memory does not grow with the frames.
"""

import math
from typing import Any

import numpy as np
import scipy

from simcore.compiled.jit import Array
from simcore.geometry.box import Box
from simcore.geometry.placed import in_the_open
from simcore.geometry.region import Raster, Region
from simcore.observables.blocks import BlockMean
from simcore.observables.pairs import pair_sums
from simcore.observables.structure_factor import structure_factor

#: The dimensions and the meaning of each result.
TERMS = {
    "distance": (("distance",), "distance"),
    "pair_distance": (("pair_distance",), "distance"),
    "wavenumber": (("wavenumber",), "wave number"),
    "velocity_correlation": (("distance",), "velocity correlation"),
    "pair_correlation": (("pair_distance",), "pair correlation"),
    "structure_factor": (("wavenumber",), "structure factor"),
    "correlation_length": ((), "correlation length"),
}
_NEAR, _SHORTEST_WAVE = 6.0, 0.47  # how far g(r) and S(q) go, in mean spacings
_ALL_PAIRS = 1024  # so many points are paired at every distance
_LONGEST = 2**20  # fine bins
OVERLAP = 0.1  # the fraction of pairs at a distance that must fit into the region
_POOLED, _SURE = 9, 4.0  # bins that share a correlation time; errors by which C must exceed 0


def _middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _overlap(region: Raster, distances: Array) -> Array:
    """The area that a region shares with itself moved by each distance, over all directions."""
    lags = distances[:, None] / region.pixel * np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)
    room = int(distances[-1] / region.pixel) + 2
    shape = [scipy.fft.next_fast_len(n + room, real=True) for n in region.values.shape]
    shared = scipy.fft.irfft2(abs(scipy.fft.rfft2(region.values, shape)) ** 2, shape)
    shared[0, 0] = region.values.sum()  # the soft edge would lower it
    areas = scipy.ndimage.map_coordinates(shared, [lags.imag, lags.real], order=1, mode="grid-wrap")
    return np.asarray(areas.mean(1) * region.pixel**2)


def _first_zero(distance: Array, values: Array) -> float:
    """Of values that begin above zero."""
    if not (below := np.flatnonzero(values <= 0)).size:
        return math.nan
    around = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(0, values[around], distance[around]))


class Correlations:
    """Bins are whole fractions of a power of two near `spacing`, so that most runs share them.

    `sides` are those of the box, or of the region that is filled.
    """

    dimensions = 2

    def __init__(self, spacing: float, sides: Any, periodic: bool) -> None:
        unit = 2.0 ** math.floor(math.log2(spacing) + 0.25)
        self.width, longest = unit / 16, max(sides) / 2 if periodic else max(sides)
        most = int(np.clip(longest / self.width, 4, _LONGEST))
        widening = 4 * np.round(16 * 2 ** (np.arange(1, 200) / 12)).astype(int)
        edges = np.r_[0:65:4, widening]
        self.edges = edges[edges <= most]  # of C(r), in fine bins
        near = min(_NEAR * spacing, min(sides) / 2 if periodic else longest)
        self.near = int(np.clip(near / self.width, 1, self.edges[-1]))
        waves = np.r_[2.0 ** (np.arange(-160, 8) / 8), 2:40:0.125] / unit
        self.waves = waves[
            (waves > min(5.5 / max(sides), 1 / spacing))
            & (waves < 2 * math.pi / (_SHORTEST_WAVE * spacing))
        ]
        self.axes = {
            "distance": _middles(self.edges) * self.width,
            "pair_distance": (np.arange(self.near) + 0.5) * self.width,
            "wavenumber": _middles(self.waves),
        }
        dims = {name: dims[0] for name, (dims, _) in TERMS.items() if dims and name != dims[0]}
        dims["chance"] = "distance"  # the variance of C in one frame of unrelated velocities
        self.means = {name: BlockMean(len(self.axes[dim])) for name, dim in dims.items()}

    def _pair_sums(
        self, points: Array, box: Any, counted: Array, change: Array, bins: int
    ) -> Array:
        return pair_sums(points, box, counted, change, self.width, bins)

    def _pairs(self, points: Array, box: Any, counted: Array, change: Array, seed: int) -> Array:
        """All near pairs. Each doubling of the distance then takes a quarter of the points, or in
        space an eighth.
        """
        order, count = np.random.default_rng(seed).permutation(len(points)), len(points)
        sums, done, end = np.zeros((3, self.edges[-1])), 0, self.edges[-1]
        while done < end and (done == 0 or not np.isnan(change).all()):
            reach = end if count <= _ALL_PAIRS else min(end, max(self.near, 2 * done))
            reach, some = self.edges[np.searchsorted(self.edges, reach)], order[:count]
            further = self._pair_sums(points[some], box, counted[some], change[some], reach)
            sums[:, done:reach] = further[:, done:]
            done, count = reach, max(count // 2**self.dimensions, _ALL_PAIRS)
        return sums

    def _velocity_curves(self, sums: Array, variance: float) -> dict[str, Array]:
        pairs, products = np.add.reduceat(sums[1:], self.edges[:-1], axis=1)
        pairs[pairs == 0] = np.nan
        chance = variance**2 / self.dimensions / pairs
        return {"velocity_correlation": products / pairs, "chance": chance}

    def _measure(self, points: Array, change: Array, space: Box | Region, seed: int) -> Any:
        distances = self.axes["pair_distance"]
        outline: Box | Raster
        if isinstance(space, Region):
            counted, wide = space.counted(), in_the_open(points)
            sums = self._pairs(wide.points, wide.box, counted, change, seed)
        else:
            counted = np.ones(len(points), bool)
            sums = self._pairs(points, space, counted, change, seed)
        variance = np.nansum(abs(change) ** 2) / max(1, np.isfinite(change).sum())
        curves = self._velocity_curves(sums, variance)
        if (count := int(counted.sum())) < 2:
            return curves
        if isinstance(space, Region):
            outline = space.raster()
            area, shared = outline.values.sum() * outline.pixel**2, _overlap(outline, distances)
        else:
            outline, area = space, math.prod(space)
            shared = np.where(distances + self.width / 2 <= min(space) / 2, area, 0)
        shared = np.where(shared > OVERLAP * area, shared, np.nan)
        gas = count * (count - 1) * math.pi * distances * self.width * shared / area**2
        curves["pair_correlation"] = sums[0, : self.near] / gas
        return curves | {"structure_factor": structure_factor(points[counted], outline, self.waves)}

    def _change(self, velocity: Array) -> Array:
        moving = velocity[~np.isnan(velocity)]
        change = velocity - (moving.mean() if len(moving) else 0)
        change[abs(change) <= 1e-12 * abs(velocity)] = 0  # the rounding of a rigid flock
        return change

    def feed(self, number: int, points: Array, velocity: Array, space: Box | Region) -> None:
        """Take frame 1, 2, ... of complex points. A velocity may be NaN."""
        curves = self._measure(points, self._change(velocity), space, number)
        for name, mean in self.means.items():
            mean.feed(number, curves.get(name, np.full(mean.table.shape[2], np.nan)))

    def _length(self, value: Array, error: Array) -> tuple[float, float]:
        """The first zero after C is surely positive, and where C is within an error of zero."""
        chance = np.sqrt(self.means["chance"].summary()[0])
        frames = self.means["chance"].table[1].sum(0).clip(1)
        noise = np.where(np.isnan(error), chance, np.maximum(error, chance / np.sqrt(frames)))
        sure = np.flatnonzero((abs(value) > _SURE * noise) & (noise > 0))
        if not len(sure) or value[sure[0]] < 0:
            return math.nan, math.nan
        rest = sure[0] + np.flatnonzero(~np.isnan(value[sure[0] :]))
        distance = self.axes["distance"][rest]
        low, length, high = (_first_zero(distance, (value + n * noise)[rest]) for n in (-1, 0, 1))
        known = np.isfinite(error[rest][abs(distance - length).argsort()[:2]]).all()
        return (length, (high - low) / 2 if known else math.nan)

    def summary(self) -> dict[str, Array]:
        """All of `TERMS`, with an error for each that is no coordinate."""
        both: dict[str, Any] = {n: m.summary(_POOLED) for n, m in self.means.items() if n in TERMS}
        looks = self.means["structure_factor"].table[1].sum(0)  # a changing region has other waves
        both["structure_factor"] = np.where(
            2 * looks > looks.max(), both["structure_factor"], np.nan
        )
        both["correlation_length"] = self._length(*both["velocity_correlation"])
        results = dict(self.axes)
        for name, (value, error) in both.items():
            error = np.where((value == 0) & (error == 0), np.nan, error)  # no pair was seen
            results |= {name: np.asarray(value), f"{name}_error": error}
        return results


def terms() -> dict[str, tuple[tuple[str, ...], str]]:
    """`TERMS` with the errors."""
    errors = {
        f"{name}_error": (dims, f"standard error of {meaning}")
        for name, (dims, meaning) in TERMS.items()
        if dims != (name,)
    }
    return {**TERMS, **errors}
