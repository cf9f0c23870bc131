"""Where the points of a refined line pass from one side of a boundary to the other.

A point's share is taken as so many votes for one side. A run that stays in one phase is one vote,
and a run that measures a share in between counts in proportion to its length. A logistic curve of
unknown place, width and skew is fitted to the votes, and the place is its posterior mean. So one
rule covers a smooth curve, a jump between two points, and runs that end on either side by chance.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from simcore.analysis.flags import holds_flag
from simcore.compiled.jit import Array
from simcore.interface.gauge import Gauge, Points

# A `lead` is 2 share - 1.
_BETWEEN = 0.75  # leads under this are of neither phase
_STRAY = 0.02  # the share of votes that go the wrong way deep in a phase
_SHAPE = 0.15  # a true curve may differ from the fitted one by this much, times its lead squared
_SKEWS, _SKEW_PRIOR = np.array([-0.45, 0, 0.45]), np.log([1, 4, 1])
_NARROW, _MANY = 1 / 8, 3  # a share of the line; points beyond those that chance puts in a row
# Runs end in either phase by chance only within this share of the parameter from the other phase,
# and less where some run mixes the two. A sound one further off counts as several votes.
_CHANCY, _SETTLED = {False: 0.02, True: 0.005}, 4.0
_DECISIVE = 0.1  # of the information
_CELLS, _WIDTHS = 6, 14


class Crossing(NamedTuple):
    gauge: Gauge
    at: float
    error: float
    width: float  # over which the lead goes from 0 to tanh(1)
    gap: tuple[float, float]  # the nearest points that are surely on either side
    decisive: Array  # the points that it rests on
    between: Array  # the points that are of neither phase
    mixing: bool  # whether a sound run has been seen between the phases


def leads(gauge: Gauge) -> tuple[Array, Array]:
    """Each point's lead, and whether its sign is sure."""
    lead = 2 * gauge.share.clip(0, 1) - 1
    return lead, (abs(lead) >= _BETWEEN) | (abs(lead) > 4 * gauge.error)


def _votes(points: Points, gauge: Gauge, lead: Array, between: Array) -> Array:
    """All points share one rate of votes per step, which those `between` the phases tell.

    A run's own error would not do: it is small wherever the run happened to miss a fluctuation.
    """
    runs = points["replicas_done"].astype(float)
    effort = runs * points["point_steps"]
    measured = np.isfinite(gauge.error) & ~holds_flag(points["flag"], "drifting")
    votes = runs
    if (used := measured & between & (gauge.error > 0)).any():
        steps = (2 * gauge.error[used]) ** 2 * effort[used] / (1 - lead[used] ** 2)
        # The errors of short runs are wide and erratic, so the longest have most of the say.
        rate = np.exp(-np.average(np.log(steps), weights=effort[used] ** 2))
        votes = np.where(measured, np.maximum(rate * effort, runs), runs)
    doubt = _SHAPE**2 * lead**4 / (1.05 - lead**2)
    # Runs that each end on one side are counted, and a count has no shape to get wrong.
    return np.asarray(np.maximum(1 / (1 / votes.clip(1) + doubt), np.minimum(runs, 8)))


def _stretches(x: Array, lead: Array, sure: Array) -> list[Array]:
    """The sure points, in runs of one side. A narrow one is noise, unless it has many points."""
    index = np.flatnonzero(sure)
    found = np.split(index, np.flatnonzero(np.diff(lead[index] > 0)) + 1)
    while True:
        weak = [
            (len(one), n)
            for n, (before, one, after) in enumerate(zip(found, found[1:], found[2:]), 1)
            if x[after[0]] + x[one[-1]] - x[one[0]] - x[before[-1]] < 2 * _NARROW * np.ptp(x)
            and len(one) < _MANY + np.log2(len(index))
        ]
        if not weak:
            return found
        n = min(weak)[1]
        found[n - 1 : n + 2] = [np.r_[found[n - 1], found[n + 1]]]


def _curves(x: Array, places: Array, widths: Array) -> Array:
    """Rising shares over (place, width, skew, point)."""
    u = ((x - places[:, None])[:, None] / widths[:, None])[:, :, None]
    lead = np.tanh(u * np.exp(_SKEWS[:, None] * np.tanh(u)))
    return np.asarray(0.5 + (0.5 - _STRAY) * lead)


def _fit(x: Array, share: Array, votes: Array) -> tuple[float, float, float, Array]:
    """The place with its error, the width, and the share that is expected at each point.

    The priors are flat in the place and in the logarithm of the width. A first pass over all of
    them shows where a second has to look closely.
    """
    coarse = np.interp(np.arange(_CELLS * (len(x) - 1) + 1) / _CELLS, np.arange(len(x)), x)
    limits = np.log([np.diff(x).min() / 4, np.ptp(x)])
    edges, scales = coarse, np.linspace(*limits, _WIDTHS + 1)
    for _ in range(2):
        places, logs = (edges[1:] + edges[:-1]) / 2, (scales[1:] + scales[:-1]) / 2
        curves = _curves(x, places, np.exp(logs))
        score = np.log(curves) @ (votes * share) + np.log(1 - curves) @ (votes * (1 - share))
        prior = np.log(np.outer(np.diff(edges), np.diff(scales)))[..., None] + _SKEW_PRIOR
        weight = scipy.special.softmax(score + prior)
        by_place, by_width = weight.sum((1, 2)), weight.sum((0, 2))
        at, log_width = by_place @ places, by_width @ logs
        error = np.sqrt(by_place @ ((places - at) ** 2 + np.diff(edges) ** 2 / 12))
        blur = np.sqrt(by_width @ ((logs - log_width) ** 2 + np.diff(scales) ** 2 / 4))
        close = (at + error * np.linspace(-5, 5, 41)).clip(x[0], x[-1])
        edges = np.unique(np.r_[coarse[abs(coarse - at) > 5 * error], close, x[0], x[-1]])
        scales = np.linspace(*(log_width + blur * np.array([-4, 4])).clip(*limits), _WIDTHS + 1)
    expected = np.tensordot(weight, curves, 3)
    return float(at), float(error), float(np.exp(log_width)), expected


def _misfit(share: Array, votes: Array, expected: Array) -> float:
    """How many times too high the votes are, if points scatter beyond what chance explains."""
    near = (abs(2 * expected - 1) < _BETWEEN) & (votes > 3)
    freedom = max(int(near.sum()) - 1, 1)
    chi2 = np.sum((votes * (share - expected) ** 2 / (expected * (1 - expected)))[near])
    return float(chi2 / freedom) if chi2 > freedom + 1.5 * np.sqrt(2 * freedom) else 1.0


def _sides(x: Array, stretches: list[Array], foreign: Array) -> list[tuple[Array, Array]]:
    """The sure points before and after each change. Two changes share the points between them."""
    region, found = np.cumsum(foreign), []
    for n, (before, after) in enumerate(pairwise(stretches)):
        # Where a third phase ends the line early, its last few points are noise like any others.
        stub = n > 0 and len(after) < _MANY and foreign[after[-1] :].any()
        stub |= n + 2 < len(stretches) and len(before) < _MANY and foreign[: before[0]].any()
        if stub and x[after[0]] - x[before[-1]] < _NARROW * np.ptp(x):
            continue
        if n > 0:
            before = before[x[before] >= x[before[[0, -1]]].mean()]
        if n + 2 < len(stretches):
            after = after[x[after] <= x[after[[0, -1]]].mean()]
        if region[before[-1]] == (ours := region[after[0]]):
            found.append((before[region[before] == ours], after[region[after] == ours]))
    return found


def _between(gauge: Gauge, lead: Array, sound: Array, before: Array, after: Array) -> Array:
    """The points of neither phase next to one change. The noise of a gas does not count."""
    deep, index = abs(lead) >= _BETWEEN, np.arange(len(lead))
    first = np.r_[before[0], before[deep[before]]].max()
    last = np.r_[after[-1], after[deep[after]]].min()
    maybe_deep = sound & (abs(lead) + 4 * gauge.error > 1)
    return np.asarray((index >= first) & (index <= last) & (abs(lead) < _BETWEEN) & ~maybe_deep)


def _crossing(x: Array, points: Points, gauge: Gauge, before: Array, after: Array) -> Crossing:
    (lead, sure), index = leads(gauge), np.arange(len(x))
    sound = ~(holds_flag(points["flag"], "drifting") | holds_flag(points["flag"], "too short"))
    used = (index >= before[0]) & (index <= after[-1]) & np.isfinite(lead)
    between, gap = _between(gauge, lead, sound, before, after), x[[before[-1], after[0]]]
    mixing = bool((between & sound).any())
    apart = np.where(x < gap[1], gap[1] - x, x - gap[0]) > _CHANCY[mixing] * abs(x)
    settled = sound & sure & np.isfinite(gauge.error) & points["_renewed"] & apart
    votes = _votes(points, gauge, lead, between)
    votes = np.where(settled, votes.clip(_SETTLED), votes)[used]
    share = (1 + np.sign(lead[after[0]]) * lead[used]) / 2
    at, error, width, expected = _fit(x[used], share, votes)
    if (excess := _misfit(share, votes, expected)) > 1:
        votes = np.maximum(votes / excess, votes.clip(0, 1))
        at, error, width, expected = _fit(x[used], share, votes)
    information, decisive = votes * expected * (1 - expected), used.copy()
    decisive[used] = information >= _DECISIVE * information.sum()
    for side in (used & (x < at), used & (x >= at)):
        near = side & sound & (abs(x - at) < 2 * error)
        decisive[np.where(near if near.any() else side, abs(x - at), np.inf).argmin()] = True
    return Crossing(gauge, at, error, width, (gap[0], gap[1]), decisive, between, mixing)


def crossings(x: Array, points: Points, gauge: Gauge) -> list[Crossing]:
    """Along one line, whose values `x` rise."""
    lead, sure = leads(gauge)
    if not ((sure & (lead > 0)).any() and (sure & (lead < 0)).any()):
        return []
    foreign = np.zeros(len(x), bool) if gauge.foreign is None else gauge.foreign
    sides = _sides(x, _stretches(x, lead, sure), foreign)
    return [_crossing(x, points, gauge, before, after) for before, after in sides]
