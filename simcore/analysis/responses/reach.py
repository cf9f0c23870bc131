"""How far a response reaches: where the weight of a neighbour has fallen to a half."""

from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array

#: The weights follow 2 ** -(x / range) ** sharpness, from an exponential to a step.
_SHARPNESS = np.array([1, 1.4, 2, 3, 5, 8, 16, 100])
_RANGES = 240  # that are tried
_SIGNIFICANT = 4.5  # errors, as many sums are looked at
_WITHIN = 5.0  # of the least chi-squared, for a range that is possible


class Reach(NamedTuple):
    value: float = np.nan
    error: float = np.nan
    sharpness: float = np.nan


def profile(x: Array, value: Array | float, sharpness: Array | float) -> Array:
    return np.asarray(np.exp2(-np.exp((sharpness * np.log(x / value + 1e-30)).clip(-40, 4))))


def strongest_sum(weights: Array, covariance: Array) -> float:
    """Of the nearest one, two, four or more bins, over its error. 0 if it could be chance."""
    known = np.flatnonzero(np.isfinite(weights))
    best = 0.0
    for count in 2 ** np.arange(len(known).bit_length()):
        used = known[:count]
        inverse = np.linalg.pinv(covariance[np.ix_(used, used)], hermitian=True).sum(0)
        if inverse.sum() > 0:
            best = max(best, float(inverse @ weights[used] / np.sqrt(inverse.sum())), key=abs)
    return best if abs(best) > _SIGNIFICANT else 0.0


def reach_of(weights: Array, covariance: Array, points: Array, sign: float) -> Reach:
    """`points` lie in each bin. Near bins that go against the `sign` are left out.

    The value is the middle of the ranges that fit, and the error is half their spread.
    """
    used = np.flatnonzero(np.isfinite(weights))
    against = sign * weights[used] < -2 * np.sqrt(np.diag(covariance)[used])
    peak = np.argmax(sign * weights[used] / np.sqrt(np.diag(covariance)[used]))
    if against[:peak].any():
        used = used[peak:]
    if len(used) < 4:
        return Reach()
    values, vectors = np.linalg.eigh(covariance[np.ix_(used, used)])
    whiten = vectors / np.sqrt(values.clip(1e-9 * values.max()))
    ranges = np.linspace(0, points[used].max(), _RANGES + 1)[1:]
    shapes = profile(points[used], ranges[:, None, None, None], _SHARPNESS[:, None, None]).mean(-1)
    shapes, measured = shapes @ whiten, weights[used] @ whiten
    gain = (sign * shapes @ measured).clip(0) ** 2 / ((shapes**2).sum(-1) + 1e-300)
    misfit = measured @ measured - gain
    excess = max(1.0, misfit.min() / (len(used) - 3))
    possible = ranges[misfit.min(1) <= misfit.min() + _WITHIN * excess]
    if possible[-1] == ranges[-1]:
        return Reach()
    error = (np.ptp(possible) + ranges[0]) / 2
    sharpness = _SHARPNESS[misfit[abs(ranges - possible[[0, -1]].mean()).argmin()].argmin()]
    return Reach(possible[[0, -1]].mean(), error, sharpness)
