"""Where noisy values pass through 0, on a curve whose shape is not known.

At a distance u from its zero, in units of a width, the curve has the size tanh(g(c u) / c). Here g
is exp - 1, or tanh where the curve levels off early. Each side has a curvature c of its own, and at
a kink also a width of its own. That covers straight lines, steps, shelves at any height, and sudden
or exponential onsets. Wherever such a curve bends, the true one may differ from it, and a value may
be anywhere so long as it has the right sign. The result is the posterior over the place, the
widths, the curvatures and the scatter between runs. `make calibrate` checks the constants below.
"""

from typing import NamedTuple

import numpy as np
import scipy

from simcore.compiled.jit import Array

#: Curvatures, each with its prior weight. One of the first kind gives a shelf at about 1 / |c|.
_SHELVES = {-80: 2, -40: 2, -22: 2, -13: 2, -8.5: 3, -5.6: 3, -3.8: 3, -2.6: 3, -1.8: 3}
_BENDS = {-1.2: 6, -0.7: 10, -0.3: 14, 0.02: 22, 0.5: 12, 1.3: 5, 3.5: 4, 10: 3}
_CURVATURES, _CURVATURE_PRIOR = np.array([*_SHELVES.items(), *_BENDS.items()], np.float32).T
#: The standard deviations by which runs at one point may differ for good, on a scale from -1 to 1.
_SCATTERS = np.array([0, 0.13, 0.4], np.float32)
_SCATTER_PRIOR = {False: (0.94, 0.04, 0.02), True: (0.15, 0.35, 0.5)}
_SHAPE = 0.2  # the fraction by which the true curve may differ where the fitted one bends
_OUTSIDE = 0.01, 0.1  # the chance of a value off the curve: at the zero, and more where it bends
_WRONG_SIGN = 0.05  # of those values
_STRAY = 0.01  # the fraction of runs that end on the wrong side, deep in a phase
_COUNTED = 8  # with up to so many samples, a value is a count of runs that ended on either side
_STEP_PRIOR = 0.15  # of a change that is sharper than any two points could resolve
#: A few runs that end on either side can look like a clean step by chance. So among those, the
#: prior of a width grows as this power of it.
_CHANCE_TILT = 1 / 3
_KINK_PRIOR, _KINK_RATIO = 0.12, 1.5  # of two slopes at the zero, and the logarithm of their ratio
_TAIL = 0.05  # of the posterior on each side, beyond the interval that gives the error
_PLACES, _WIDTHS, _PASSES = 24, 18, 3


class Values(NamedTuple):
    """Points whose `y` rises through 0 along `x`, and lies between -1 and 1."""

    x: Array
    y: Array
    samples: Array  # independent ones, so that y has the variance (1 - y^2) / samples
    runs: Array


class Zero(NamedTuple):
    at: float
    error: float
    width: float  # over which the curve would rise by 1, with the slope that it has at its zero
    scatter: float  # between runs, which longer runs would not lower


def _single(values: Array) -> Array:
    """Single precision halves the time of a fit, which a search makes in every round."""
    return np.asarray(values, np.float32)


def _log_likelihood(values: Values, places: Array, widths: Array, blur: Array) -> Array:
    """Over (side, scatter, place, width), with the curvature integrated out.

    `blur` is the fraction by which a width may be off within its cell of the grid.
    """
    away = (values.x - places[:, None])[:, None, None]  # over (place, width, curvature, point)
    y, c = _single(values.y * np.sign(away)), _CURVATURES[:, None]
    u = _single(np.minimum(abs(away) / widths[:, None, None], 1e4))
    shelves, bends = np.split(c, [len(_SHELVES)])
    rises = np.concatenate([np.tanh(shelves * u), np.expm1((bends * u).clip(-20, 20))], 2)
    curve, counted = np.tanh(rises / c), values.samples <= _COUNTED
    on_side = _single(np.stack([away[:, 0] <= 0, away[:, 0] > 0], -1))
    samples, runs = _single(values.samples), _single(values.runs)

    chance = 0.5 + (0.5 - _STRAY) * curve[..., counted]
    hits = samples[counted] * (1 + y[..., counted]) / 2
    log_chances = hits * np.log(chance) + (samples[counted] - hits) * np.log(1 - chance)
    of_counts = log_chances @ on_side[:, :, counted]

    curve, u, y, samples, runs = (part[..., ~counted] for part in (curve, u, y, samples, runs))
    bend = np.tanh((1 + abs(c)) * u)
    shape = curve**2 * ((_SHAPE * bend) ** 2 + _single(blur[:, None, None] ** 2))
    outside = _OUTSIDE[0] + _OUTSIDE[1] * bend
    elsewhere = outside * _single(np.where(y > 0, 1, _WRONG_SIGN))
    misses, room, scores = (y - curve) ** 2 / -2, 1.05 - curve**2, []
    for scatter in _SCATTERS:
        precision = 1 / (room * (1 / samples + scatter**2 / runs) + shape)
        density = np.exp(np.maximum(misses * precision, -30)) * np.sqrt(precision / (2 * np.pi))
        by_side = of_counts + np.log((1 - outside) * density + elsewhere) @ on_side[:, :, ~counted]
        best = by_side.max(2)
        scores.append(best + np.log(_CURVATURE_PRIOR @ np.exp(by_side - best[:, :, None])))
    return np.array(scores, float).transpose(3, 0, 1, 2)


def _pairs_of_widths(logs: Array, prior: Array) -> Array:
    """The prior over the widths on the two sides, which are the same unless there is a kink."""
    kinks = np.outer(prior, prior) * np.exp(-(((logs - logs[:, None]) / _KINK_RATIO) ** 2) / 2)
    return np.asarray((1 - _KINK_PRIOR) * np.diag(prior) + _KINK_PRIOR * kinks / kinks.sum())


def _closer(edges: Array, weights: Array, coarse: Array, cells: int) -> Array:
    """New edges that are dense where the weight is, and still reach as far as the `coarse` ones."""
    spread = np.convolve(np.pad(weights, 1, "edge"), [0.2, 0.6, 0.2], "valid") ** 0.6
    even = np.diff(np.interp(edges, coarse, np.linspace(0, 1, len(coarse))))
    total = np.r_[0, np.cumsum(0.8 * spread / spread.sum() + 0.2 * even)]
    return np.asarray(np.interp(np.linspace(0, 1, cells + 1), total, edges))


def zero_crossing(values: Values, within: tuple[float, float], runs_differ: bool) -> Zero:
    """The posterior mean of the place `within` two of the points, and its standard error.

    That is the deviation of a Gaussian with the same 90% interval. Counts of runs leave long tails,
    so for those it is at least the posterior's own deviation. The prior is flat in the place, and
    in the logarithm of the width. `runs_differ` says that runs may well stay in different states.
    Each pass shows the next where to look closely.
    """
    inner = values.x[(values.x >= within[0]) & (values.x <= within[1])]
    cells = max(_PLACES // (len(inner) - 1), 1)
    coarse = np.interp(np.arange(cells * (len(inner) - 1) + 1) / cells, range(len(inner)), inner)
    least, most = np.log([np.diff(values.x).min() / 4, 30 * np.ptp(values.x)])
    by_chance = bool(
        np.median(values.samples[abs(values.x - inner.mean()) <= np.ptp(inner)]) <= _COUNTED
    )
    edges, scales = coarse, (all_scales := np.linspace(least, most, _WIDTHS + 1))
    for _ in range(_PASSES):
        places, logs = (edges[1:] + edges[:-1]) / 2, (scales[1:] + scales[:-1]) / 2
        widths = np.r_[np.exp(least) / 1e3, np.exp(logs)]  # the first is a step
        prior = np.r_[_STEP_PRIOR, (1 - _STEP_PRIOR) * np.diff(scales) / (most - least)]
        prior *= widths.clip(np.exp(least)) ** (_CHANCE_TILT * by_chance)
        pairs = _pairs_of_widths(np.log(widths), prior / prior.sum())
        scores = _log_likelihood(values, places, widths, np.r_[0, np.diff(scales) / 12**0.5])
        left, right = np.exp(scores - (best := scores.max(-1, keepdims=True)))
        weight = (left * (right @ pairs) + right * (left @ pairs)) * np.diff(edges)[:, None]
        level = best.sum(0) + np.log(_SCATTER_PRIOR[runs_differ])[:, None, None]
        weight = scipy.special.softmax(np.log(weight + 1e-300) + level)
        by_place, by_width = weight.sum((0, 2)), weight.sum((0, 1))
        at = by_place @ places
        deviation = np.sqrt(by_place @ ((places - at) ** 2 + np.diff(edges) ** 2 / 12))
        low, high = np.interp([_TAIL, 1 - _TAIL], np.r_[0, np.cumsum(by_place)], edges)
        edges = _closer(edges, by_place, coarse, _PLACES)
        edges = np.union1d(edges, inner[np.argsort(abs(inner - at))[:6]])  # a step may end there
        scales = _closer(scales, by_width[1:] + 1e-12, all_scales, _WIDTHS)
    width = max(widths[np.searchsorted(np.cumsum(by_width), 0.5)], np.exp(least))
    scatter = weight.sum((1, 2)) @ _SCATTERS
    error = (high - low) / (2 * scipy.special.ndtri(1 - _TAIL))
    return Zero(*map(float, (at, max(error, by_chance * deviation), width, scatter)))
