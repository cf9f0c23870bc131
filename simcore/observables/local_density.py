"""Counts of particles in small windows, and the two peaks that coexisting phases give them."""

import math

import numpy as np
import scipy

from simcore.compiled.jit import Array

#: About the mean count in a window, by dimension. With fewer, a lattice would show several peaks.
_MEAN_COUNT = {1: 16, 2: 20, 3: 48}
_SHIFTS = np.array([0.618034, 0.754878, 0.569840])  # of the windows from look to look, in boxes
# Peaks are sought in the root of the count, in which Poisson noise is 1/2 at any density.
_NOISE, _REACH = 0.5, 2.5
_VALLEY = 0.75  # of the lower peak
_LEAST_WEIGHT = 0.05  # of the windows, on either side of the valley
_MOST_ON_INTERFACES = 0.3  # of the windows in a peak


def filled_volume(positions: Array) -> tuple[float, Array]:
    """Of the convex hull, and its faces as rows (normal, offset). 0 if the points fill none."""
    if positions.shape[1] == 1 and len(positions):
        low, high = positions.min(), positions.max()
        return float(high - low), np.array([[-1, low], [1, -high]])
    try:
        hull = scipy.spatial.ConvexHull(positions)
    except (scipy.spatial.QhullError, ValueError):
        return 0.0, np.zeros((0, positions.shape[1] + 1))
    return float(hull.volume), hull.equations


def window_sides(density: float, sides: Array) -> Array:
    """Of cubes, unless the box is thinner. Their volume is a power of two, so runs share bins."""
    volume, window = 2.0 ** round(math.log2(_MEAN_COUNT[len(sides)] / density)), sides.copy()
    for done, axis in enumerate(np.argsort(sides)):
        window[axis] = min(volume ** (1 / (len(sides) - done)), sides[axis])
        volume /= window[axis]
    return window


def window_counts(positions: Array, box: Array | None, window: Array, look: int) -> Array:
    """In a grid of windows that moves from look to look. Without a box, NaN outside the hull."""
    shift = look * _SHIFTS[: len(window)] % 1
    if box is None:
        corner = positions.min(0) + shift * window
        offsets, sides = positions - corner, positions.max(0) - corner
    else:
        offsets, sides = (positions - shift * box) % box, box
    shape = np.floor(sides / window * (1 + 1e-12)).clip(0)
    if not 0 < shape.prod() < 100 * len(positions) + 1e5:  # or nearly all would be empty
        return np.zeros(0)
    places = np.floor(offsets / window)
    places = places[((places >= 0) & (places < shape)).all(1)].astype(int)
    cells = np.ravel_multi_index(tuple(places.T), shape := shape.astype(int))
    counts = np.bincount(cells, minlength=shape.prod()).astype(float)
    if box is not None:
        return counts.reshape(shape)
    centres = corner + (np.indices(shape).reshape(len(shape), -1).T + 0.5) * window
    for *normal, offset in filled_volume(positions)[1]:
        counts[centres @ normal + offset + np.abs(normal) @ window / 2 > 0] = np.nan
    return counts.reshape(shape)


def neighbor_extremes(counts: Array, is_periodic: bool) -> Array:
    """The highest and the lowest count round each window of a grid, but not in it.

    They are NaN at the edge of a group.
    """
    round_it = np.ones(np.where(np.array(counts.shape) > 1, 3, 1), bool)
    round_it.flat[round_it.size // 2] = counts.size == 1
    mode, extremes = "wrap" if is_periodic else "constant", []
    for sign in (1, -1):
        known = np.nan_to_num(sign * counts, nan=np.inf)
        most = scipy.ndimage.maximum_filter(known, footprint=round_it, mode=mode, cval=np.inf)
        extremes.append(sign * np.where(np.isfinite(most + known), most, np.nan))
    return np.array(extremes)


def _peak_bins(roots: Array, weights: Array, peak: float, side: Array, dense: bool) -> Array:
    """The bins of one phase. Windows on an interface lie further in, and are left out."""
    reach = _REACH * _NOISE
    for _ in range(8):
        near = side & (abs(roots - peak) <= reach)
        peak = np.average(roots[near], weights=weights[near] + 1e-300)
        outer = near & (roots >= peak)
        if dense and weights[outer].any():  # a dense phase can be far more even than a gas
            width = math.sqrt(np.average((roots[outer] - peak) ** 2, weights=weights[outer]))
            reach = _REACH * float(np.clip(width, 0.1, _NOISE))
    return near


def phase_bins(counts: Array, weights: Array) -> tuple[Array, Array] | None:
    """The bins of a dilute and of a dense phase, if the windows' `weights` have two clear peaks."""
    roots = np.sqrt(counts + 3 / 8)
    grid = np.arange(-2, roots.max() + 2, _NOISE / 10)
    smooth = np.exp(-0.5 * ((grid[:, None] - roots) / _NOISE) ** 2) @ weights
    peaks, about = scipy.signal.find_peaks(smooth, prominence=0)
    clear = about["prominences"] > (1 - _VALLEY) * smooth[peaks]
    if clear.sum() < 2:
        return None
    low, high = np.sort(peaks[clear][np.argsort(about["prominences"][clear])[-2:]])
    dilute = roots < grid[low + smooth[low:high].argmin()]
    if not _LEAST_WEIGHT < weights[dilute].sum() / weights.sum() < 1 - _LEAST_WEIGHT:
        return None
    return (
        _peak_bins(roots, weights, float(grid[low]), dilute, dense=False),
        _peak_bins(roots, weights, float(grid[high]), ~dilute, dense=True),
    )


def interface_shift(edges: Array, weights: Array, bins: Array, other: Array) -> float:
    """How far sharp interfaces move the mean count in one phase's `bins` towards the other.

    Windows on them have any density between the two, about equally often. The middle of the valley
    shows how often that is. The shift is NaN if they make up much of the phase's peak.
    """
    counts = (edges[1:] + edges[:-1]) / 2
    mean, far = (np.average(counts[part], weights=weights[part]) for part in (bins, other))
    variance = np.average((counts[bins] - mean) ** 2, weights=weights[bins])
    lower, upper = (bins, other) if mean < far else (other, bins)
    gap = edges[[np.flatnonzero(lower)[-1] + 1, np.flatnonzero(upper)[0]]]
    valley = gap.mean() + np.array([-0.5, 0.5]) * max(np.ptp(gap) / 2, 2)
    level = np.ptp(np.interp(valley, edges, np.r_[0, weights.cumsum()])) / np.ptp(valley)
    level, reach = level / weights[bins].sum(), gap[int(far < mean)] - mean
    if level * abs(reach) > _MOST_ON_INTERFACES:
        return math.nan
    return float(np.sign(reach) * level * max(reach**2 - variance, 0) / 2)
