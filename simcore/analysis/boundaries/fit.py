"""Where the points of a refined line pass from one side of a boundary to the other.

A point's signal is taken as so many votes for one side. A run that stays in one phase is one vote,
and a run that measures a signal in between counts in proportion to its length. A logistic curve of
unknown place, width and skew is fitted to the votes, and the place is its posterior mean. So one
rule covers a smooth curve, a jump between two points, and runs that end on either side by chance.
"""

from typing import NamedTuple

import numpy as np
import scipy

from simcore.analysis.boundaries.side_changes import CHANCY, changes
from simcore.compiled.jit import Array
from simcore.interface.flags import Flag
from simcore.interface.transition import FORGETS_START, Evidence, Points, Sides, Transition

# A `lead` is 2 signal - 1.
_BETWEEN, _DEEP = 0.75, 0.95  # leads under the first are of neither phase
_STRAY = 0.01  # the fraction of votes that go the wrong way deep in a phase
_SHAPE = 0.15  # a true curve may differ from the fitted one by this much, times its lead squared
_SKEWS, _SKEW_PRIOR = np.array([-0.45, 0, 0.45]), np.log([1, 4, 1])
PATIENCE = 16  # times the given steps, after which a run that stays deep in a phase is believed
# Runs end in either phase by chance only within this fraction of the value from the other phase,
# and less where some run mixes the two. A sound one further off counts as several votes.
_CHANCY, _SETTLED = {False: CHANCY, True: CHANCY / 4}, 4.0
_DECISIVE = 0.1  # of the information
_CELLS, _WIDTHS = 6, 14


class FirstGrid(NamedTuple):
    values: Array
    steps: int


class Crossing(NamedTuple):
    transition: Transition
    at: float
    error: float
    width: float  # over which the lead goes from 0 to tanh(1)
    gap: tuple[float, float]  # the nearest points that are surely on either side
    decisive: Array  # the points that it rests on
    doubtful: Array  # those of them that drift, or are too short to be believed
    between: Array  # the points that are of neither phase
    mixing: bool  # whether a sound run has been seen between the phases


def leads(points: Points, sides: Sides, sigmas: float = 2) -> tuple[Array, Array]:
    """Each point's lead, and whether its sign is sure. A run that drifts may end anywhere."""
    lead = 2 * sides.signal.clip(0, 1) - 1
    clear = (abs(lead) >= _BETWEEN) | (abs(lead) > 2 * sigmas * sides.signal_error)
    return lead, clear & ~Flag.DRIFTING.among(points["flag"])


def _votes(points: Points, sides: Sides, lead: Array, between: Array, sound: Array) -> Array:
    """All points signal one rate of votes per step, which those `between` the phases tell.

    A run's own error would not do: it is small wherever the run happened to miss a fluctuation.
    """
    runs = points["replicas_done"].astype(float)
    allocation = runs * points["point_steps"]
    measured = np.isfinite(sides.signal_error) & ~Flag.DRIFTING.among(points["flag"])
    votes = runs
    if (used := measured & between & (sides.signal_error > 0)).any():
        steps = (2 * sides.signal_error[used]) ** 2 * allocation[used] / (1 - lead[used] ** 2)
        # The errors of short runs are wide and erratic, so the longest have most of the say.
        rate = np.exp(-np.average(np.log(steps), weights=allocation[used] ** 2))
        # Where a sound run says that it is noisier than that, it is believed.
        own = (
            2
            * (1 - lead**2)
            / np.where(sound & (sides.signal_error > 0), 2 * sides.signal_error, np.nan) ** 2
        )
        votes = np.where(measured, np.maximum(np.fmin(rate * allocation, own), runs), runs)
    doubt = _SHAPE**2 * lead**4 / (1.05 - lead**2)
    # Runs that each end on one side are counted, and a count has no shape to get wrong.
    return np.asarray(np.maximum(1 / (1 / votes.clip(1) + doubt), np.minimum(runs, 8)))


def _curves(x: Array, places: Array, widths: Array) -> Array:
    """Rising signals over (place, width, skew, point)."""
    u = ((x - places[:, None])[:, None] / widths[:, None])[:, :, None]
    lead = np.tanh(u * np.exp(_SKEWS[:, None] * np.tanh(u)))
    return np.asarray(0.5 + (0.5 - _STRAY) * lead)


def _fit(
    x: Array, signal: Array, votes: Array, within: Array, narrowest: float
) -> tuple[float, float, float, Array]:
    """The place with its error, the width, and the signal that is expected at each point.

    The prior is flat in the place. Each decade of the width is twice as likely as the one below,
    because a few votes can look like a clean step by chance. A first pass shows where a second has
    to look closely.
    """
    inner = x[(x >= within[0]) & (x <= within[1])]
    coarse = np.interp(np.arange(_CELLS * (len(inner) - 1) + 1) / _CELLS, range(len(inner)), inner)
    least, most = np.log([max(np.diff(x).min() / 4, narrowest), max(np.ptp(x), 2 * narrowest)])
    edges, scales = coarse, np.linspace(least, most, _WIDTHS + 1)
    for _ in range(2):
        places, logs = (edges[1:] + edges[:-1]) / 2, (scales[1:] + scales[:-1]) / 2
        curves = _curves(x, places, np.exp(logs))
        score = np.log(curves) @ (votes * signal) + np.log(1 - curves) @ (votes * (1 - signal))
        prior = (
            np.log(np.outer(np.diff(edges), np.diff(scales) * np.exp(logs / 3)))[..., None]
            + _SKEW_PRIOR
        )
        weight = scipy.special.softmax(score + prior)
        by_place, by_width = weight.sum((1, 2)), weight.sum((0, 2))
        at, log_width = by_place @ places, by_width @ logs
        error = np.sqrt(by_place @ ((places - at) ** 2 + np.diff(edges) ** 2 / 12))
        blur = np.sqrt(by_width @ ((logs - log_width) ** 2 + np.diff(scales) ** 2 / 4))
        close = (at + error * np.linspace(-5, 5, 41)).clip(*within)
        edges = np.unique(np.r_[coarse[abs(coarse - at) > 5 * error], close, within])
        low, high = max(log_width - 4 * blur, least), min(log_width + 4 * blur, most)
        scales = np.linspace(low, high, _WIDTHS + 1)
    expected = np.tensordot(weight, curves, 3)
    return float(at), float(error), float(np.exp(log_width)), expected


def _misfit(signal: Array, votes: Array, expected: Array) -> float:
    """How many times too high the votes are, if points scatter beyond what chance explains."""
    near = (abs(2 * expected - 1) < _BETWEEN) & (votes > 3)
    freedom = max(int(near.sum()) - 1, 1)
    chi2 = np.sum((votes * (signal - expected) ** 2 / (expected * (1 - expected)))[near])
    return float(chi2 / freedom) if chi2 > freedom + 1.5 * np.sqrt(2 * freedom) else 1.0


def _bend(x: Array, signal: Array, at: float) -> float:
    """How far off a curve may be between the two nearest points, if they are far from a half."""
    n = int(np.searchsorted(x, at).clip(1, len(x) - 1))
    below, above = abs(x[n - 1 : n + 1] - at)
    rise = 2 * abs(signal[n] - signal[n - 1])
    return float(below * above / (below + above) * min(rise**3 / 3, 0.8))


def _between(sides: Sides, lead: Array, sound: Array, before: Array, after: Array) -> Array:
    """The points of neither phase next to one change. The noise of a gas does not count."""
    deep, index = abs(lead) >= _BETWEEN, np.arange(len(lead))
    first = np.r_[before[0], before[deep[before]]].max()
    last = np.r_[after[-1], after[deep[after]]].min()
    maybe_deep = sound & (abs(lead) + 4 * sides.signal_error > 1)
    return np.asarray((index >= first) & (index <= last) & (abs(lead) < _BETWEEN) & ~maybe_deep)


def _crossing(
    x: Array, points: Points, evidence: Evidence, first: FirstGrid, before: Array, after: Array
) -> Crossing:
    transition, sides = evidence
    (lead, sure), index = leads(points, sides), np.arange(len(x))
    stays = (abs(lead) > _DEEP) & (points["point_steps"] >= PATIENCE * first.steps)
    short = Flag.TOO_SHORT.among(points["flag"]) & ~stays
    sound = ~(Flag.DRIFTING.among(points["flag"]) | short)
    used = (index >= before[0]) & (index <= after[-1]) & np.isfinite(lead)
    between, gap = _between(sides, lead, sound, before, after), x[[before[-1], after[0]]]
    mixing = bool((between & sound).any())
    apart = np.where(x < gap[1], gap[1] - x, x - gap[0]) > _CHANCY[mixing] * abs(x)
    settled = sound & sure & np.isfinite(sides.signal_error) & points[FORGETS_START] & apart
    votes = _votes(points, sides, lead, between, sound)
    votes = np.where(settled, votes.clip(_SETTLED), votes)
    votes = np.where(Flag.DRIFTING.among(points["flag"]), 1e-6, votes)[used]
    signal = (1 + np.sign(lead[after[0]]) * lead[used]) / 2
    firm = settled & (abs(lead) >= _BETWEEN) & (abs(lead) > 8 * sides.signal_error)
    ends = np.r_[before[0], before[firm[before]]].max(), np.r_[after[-1], after[firm[after]]].min()
    limits = x[list(ends)], transition.least_width * abs(gap).min()
    at, error, width, expected = _fit(x[used], signal, votes, *limits)
    if (excess := _misfit(signal, votes, expected)) > 1:
        votes = np.maximum(votes / excess, votes.clip(0, 1))
        at, error, width, expected = _fit(x[used], signal, votes, *limits)
    if not (abs(lead[used]) < _BETWEEN)[votes >= 1].any():  # no place in the gap is likelier
        error = max(error, float(np.ptp(gap)) / 12**0.5)
    elif transition.bent:
        error = float(np.hypot(error, _bend(x[used][votes >= 1], signal[votes >= 1], at)))
    information, decisive = votes * expected * (1 - expected), used.copy()
    decisive[used] = information >= _DECISIVE * information.sum()
    # Short runs may all be wrong alike, so many small ones must not add up to the answer.
    unsound = information * (~sound & (abs(lead) <= _DEEP))[used]
    if unsound.sum() > information.sum() / 3:
        decisive[index[used][np.argsort(-unsound, kind="stable")[:2]]] = True
    for side in (used & (x < at), used & (x >= at)):
        near = side & sound & (abs(x - at) < 2 * error)
        decisive[np.where(near if near.any() else side, abs(x - at), np.inf).argmin()] = True
    masks = decisive, decisive & ~sound, between
    return Crossing(transition, at, error, width, (gap[0], gap[1]), *masks, mixing)


def crossings(x: Array, points: Points, evidence: Evidence, first: FirstGrid) -> list[Crossing]:
    """Along one line, whose values `x` rise."""
    lead, sure = leads(points, evidence.sides)
    ends = changes(x, np.where(sure, np.sign(lead), 0), evidence.sides.third_phase, first.values)
    return [_crossing(x, points, evidence, first, before, after) for before, after in ends]
