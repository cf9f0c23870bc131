"""C(r), g(r) and S(q) in three dimensions."""

import math
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, kernel, unsigned
from simcore.compiled.noise import cos_and_sin
from simcore.geometry.space3d.metric import MetricSearch
from simcore.geometry.space3d.region import SolidRegion
from simcore.observables.correlations import OVERLAP, Correlations

_WAVES = 24  # that are drawn for each bin of S(q), in each frame
_PROBES, _PROBED_DISTANCES = 20_000, 12  # by which a region is compared with itself, moved


@kernel
def _add_links(links: Array, rows: Array, periods: Array, per_bin: float, sums: Array) -> None:
    """A row is a position, a velocity, and 1 or 0 for whether each of the two counts."""
    for one in links:
        i, j, squared, product = np.uint32(one), one >> np.uint64(32), 0.0, 0.0
        if i < j:
            for axis in range(3):
                step = rows[j, axis] - rows[i, axis]
                squared += (step - periods[axis] * np.rint(step * periods[3 + axis])) ** 2
                product += rows[i, 3 + axis] * rows[j, 3 + axis]
            at = unsigned(min(int(math.sqrt(squared) * per_bin), sums.shape[1] - 1))
            sums[0, at] += rows[i, 6] * rows[j, 6]
            sums[1, at] += rows[i, 7] * rows[j, 7]
            sums[2, at] += product


@kernel
def _add_waves(turns: Array, waves: Array, real: Array, imaginary: Array) -> None:
    """`waves` has a row for each axis. Its products with the rows of `turns` are in turns."""
    for i in range(len(turns)):
        x, y, z = turns[i, 0], turns[i, 1], turns[i, 2]
        for n in range(unsigned(real.size)):
            cosine, sine = cos_and_sin(x * waves[0, n] + y * waves[1, n] + z * waves[2, n])
            real[n] += cosine
            imaginary[n] += sine


def _directions(shape: tuple[int, ...], random: np.random.Generator) -> Array:
    vectors = random.normal(size=(*shape, 3))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _structure_factor(points: Array, box: Array, edges: Array, seed: int) -> Array:
    """From a sample of the wave vectors that fit the box."""
    random, bins = np.random.default_rng(seed), len(edges) - 1
    lengths = random.uniform(edges[:-1], edges[1:], (_WAVES, bins))
    waves = np.rint(lengths[..., None] * _directions(lengths.shape, random) * box / (2 * math.pi))
    waves = np.unique(waves.reshape(-1, 3), axis=0)
    at = np.searchsorted(edges, 2 * math.pi * np.linalg.norm(waves / box, axis=1), "right") - 1
    used = (at >= 0) & (at < bins)
    parts = np.zeros((2, used.sum()))
    _add_waves(points / box, np.ascontiguousarray(waves[used].T), *parts)
    power, number = (np.bincount(at[used], of, bins) for of in ((parts**2).sum(0), None))
    return power / len(points) / np.where(number > 0, number, np.nan)


def _structure_factor_of_region(region: SolidRegion, edges: Array, seed: int) -> Array:
    """From a sample of all wave vectors. What a gas that fills it would give is taken out."""
    random, points = np.random.default_rng(seed), region.points[region.counted()] - region.low
    lengths = random.uniform(edges[:-1], edges[1:], (_WAVES, len(edges) - 1))
    waves = (lengths[..., None] * _directions(lengths.shape, random)).reshape(-1, 3)
    parts, even = np.zeros((2, len(waves))), region.mean_waves(waves)
    _add_waves(points / (2 * math.pi), np.ascontiguousarray(waves.T), *parts)
    power = abs(parts[0] + 1j * parts[1] - len(points) * even) ** 2 / len(points)
    power, weight = (one.reshape(lengths.shape).sum(0) for one in (power, 1 - abs(even) ** 2))
    return np.asarray(power / np.where(weight > _WAVES / 2, weight, np.nan))


def _overlap(region: SolidRegion, distances: Array, seed: int) -> Array:
    """The volume that a region shares with itself moved by each distance, over all directions."""
    random = np.random.default_rng(seed)
    probes = region.low + region.sides * random.random((_PROBES, 3))
    probes = probes[region.holds(probes)]
    ways, probed = (
        _directions((len(probes),), random),
        np.linspace(0, distances[-1], _PROBED_DISTANCES),
    )
    shares = [region.holds(probes + distance * ways).sum() for distance in probed]
    return np.interp(distances, probed, shares) * region.volume / max(len(probes), 1)


class SolidCorrelations(Correlations):
    """It takes (N, 3) positions and velocities."""

    dimensions = 3

    def _pair_sums(
        self, points: Array, box: Any, counted: Array, change: Array, bins: int
    ) -> Array:
        periods = np.zeros(6) if box is None else np.r_[box, 1 / np.array(box)]
        rows = np.c_[points, np.nan_to_num(change), counted, ~np.isnan(change[:, 0])]
        search, sums = MetricSearch(len(rows), periods, self.width * bins), np.zeros((3, bins))
        search.place(rows, np.zeros(0))
        rows = rows[search.tree.order]
        for links in search.batches((0, search.tree.leaves)):
            _add_links(links, rows, periods, 1 / self.width, sums)
        return sums

    def _change(self, velocity: Array) -> Array:
        moving = ~np.isnan(velocity).any(1, keepdims=True)
        change = np.where(
            moving, velocity - np.nansum(velocity * moving, 0) / max(moving.sum(), 1), np.nan
        )
        rigid = np.linalg.norm(change, axis=1) <= 1e-12 * np.linalg.norm(velocity, axis=1)
        return np.where(rigid[:, None], 0, change)

    def _measure(self, points: Array, change: Array, space: Any, seed: int) -> Any:
        is_open, distances = isinstance(space, SolidRegion), self.axes["pair_distance"]
        counted = space.counted() if is_open else np.ones(len(points), bool)
        sums = self._pairs(points, None if is_open else space, counted, change, seed)
        variance = np.nansum(change**2) / max(1, np.isfinite(change[:, 0]).sum())
        curves = self._velocity_curves(sums, variance)
        if (count := int(counted.sum())) < 2:
            return curves
        if is_open:
            volume, shared = space.volume, _overlap(space, distances, seed)
            curves["structure_factor"] = _structure_factor_of_region(space, self.waves, seed)
        else:
            volume = math.prod(space)
            shared = np.where(distances + self.width / 2 <= min(space) / 2, volume, 0)
            curves["structure_factor"] = _structure_factor(
                points, np.array(space), self.waves, seed
            )
        shells = 4 * math.pi * self.width * (distances**2 + self.width**2 / 12)
        shared = np.where(shared > OVERLAP * volume, shared, np.nan)
        gas = count * (count - 1) / 2 * shells * shared / volume**2
        return curves | {"pair_correlation": sums[0, : self.near] / gas}
