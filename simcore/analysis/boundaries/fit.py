"""Where the points of a refined line pass from one side of a boundary to the other.

This module decides which points have a say in each boundary, and how many independent samples each
is worth. A run that stays in one phase near the boundary is one sample, and a run that measures a
signal in between counts in proportion to its length. `zero_crossing` then finds the place. So one
rule covers a smooth curve, a jump between two points, and runs that end on either side by chance.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from simcore.analysis.boundaries.side_changes import CHANCY, changes
from simcore.analysis.boundaries.zero_crossing import Values, zero_crossing
from simcore.compiled.jit import Array
from simcore.interface.flags import Flag
from simcore.interface.transition import FORGETS_START, Evidence, Points, Sides, Transition

# A `lead` is 2 signal - 1.
_BETWEEN, _DEEP = 0.75, 0.95  # leads under the first are of neither phase
PATIENCE = 16  # times the given steps, after which a run that stays deep in a phase is believed
# Runs end in either phase by chance only within this fraction of the value from the other phase,
# and less where some run mixes the two. A sound one further off counts as several samples.
_CHANCY, _SETTLED = {False: CHANCY, True: CHANCY / 4}, 4.0
_DECISIVE = 0.1  # of the information
_FIRM, _NEAREST = 4, 4  # errors from the threshold, and how many such points count on each side
#: On each side there must be a run within so many errors of a boundary, or else the error grows.
#: The second number takes no credit for interpolating. It holds for a run that is far from the
#: threshold, in its own errors, or far from the boundary, as a fraction of the range.
_NEAR_RUN, _FAR_IN_ERRORS, _FAR_IN_RANGE = (4.0, 3**0.5), (2.5, 4.5), (0.013, 0.022)
_NEAR_PROOF = 8.0  # errors, within which some runs must be surely on that side


class Support(NamedTuple):
    """What the runs on one side of a boundary allow."""

    least_error: float
    distance: float  # of the run that sets it


class FirstGrid(NamedTuple):
    """The values and the run length with which a search began."""

    values: Array
    steps: int

    @classmethod
    def of_config(cls, config: Mapping[str, Any], refined: str) -> Self:
        return cls(np.array(config["parameters"][refined], float), config["steps"])


class Crossing(NamedTuple):
    transition: Transition
    at: float
    fit_error: float  # which is less than `error` where no run is near enough to support it
    supports: tuple[Support, Support]  # below and above
    width: float  # over which the lead would go from 0 to 1, with its slope at the boundary
    gap: tuple[float, float]  # the nearest points that are surely on either side
    decisive: Array  # the points that it rests on
    doubtful: Array  # those of them that drift, or are too short to be believed
    between: Array  # the points that are of neither phase
    firm: Array  # the points whose side is beyond doubt
    scattered: Array  # those where runs differ by more than they fluctuate, so that replicas help
    across: Array  # those that lean to one phase, and lie on the side of the other
    mixing: bool  # whether a sound run has been seen between the phases

    @property
    def error(self) -> float:
        return _supported(self.fit_error, self.supports)


def _supported(fit_error: float, supports: tuple[Support, Support]) -> float:
    return max(fit_error, *(one.least_error for one in supports))


def leads(points: Points, sides: Sides, sigmas: float = 2) -> tuple[Array, Array]:
    """Each point's lead, and whether its sign is sure. A run that drifts may end anywhere."""
    lead = 2 * sides.signal.clip(0, 1) - 1
    clear = (abs(lead) >= _BETWEEN) | (abs(lead) > 2 * sigmas * sides.signal_error)
    return lead, clear & ~Flag.DRIFTING.among(points["flag"])


def _samples(points: Points, sides: Sides, lead: Array, between: Array, sound: Array) -> Array:
    """All points share one rate of independent samples per step, from those `between` the phases.

    A run's own error would not do: it is small wherever the run happened to miss a fluctuation.
    """
    runs = points["replicas_done"].astype(float)
    length = runs * points["point_steps"]
    measured = np.isfinite(sides.signal_error) & ~Flag.DRIFTING.among(points["flag"])
    if not (used := measured & between & (sides.signal_error > 0)).any():
        return runs
    steps = (2 * sides.signal_error[used]) ** 2 * length[used] / (1 - lead[used] ** 2)
    # The errors of short runs are wide and erratic, so the longest have most of the say.
    rate = np.exp(-np.average(np.log(steps), weights=length[used] ** 2))
    # Where a sound run says that it is much noisier than that, it is believed.
    error = np.where(sound & (sides.signal_error > 0), 2 * sides.signal_error, np.nan)
    own = 2 * (1 - lead**2) / error**2
    measured |= (runs == 1) & (abs(lead) < 1)  # this is no count, even if it has no error
    return np.where(measured, np.maximum(np.fmin(rate * length, own), runs), runs)


def _between(sides: Sides, lead: Array, sound: Array, before: Array, after: Array) -> Array:
    """The points of neither phase next to one change. The noise of a gas does not count."""
    deep, index = abs(lead) >= _BETWEEN, np.arange(len(lead))
    first = np.r_[before[0], before[deep[before]]].max()
    last = np.r_[after[-1], after[deep[after]]].min()
    maybe_deep = sound & (abs(lead) + 4 * sides.signal_error > 1)
    return np.asarray((index >= first) & (index <= last) & (abs(lead) < _BETWEEN) & ~maybe_deep)


def _support(values: Values, at: float, side: int, span: float) -> Support:
    """No curve is trusted across a stretch without runs, so the nearest runs bound the error."""
    here = np.flatnonzero(side * (values.x - at) > 0)[::side]
    distance, lead = abs(values.x[here] - at), side * values.y[here]
    weight = values.samples[here] * distance  # as in the fit of a slope
    sigmas = np.cumsum(lead * weight) / np.sqrt(np.cumsum(weight * distance))
    sure = np.r_[((sigmas > 2) | (lead >= _BETWEEN))[:-1], True]
    near, proof = float(distance[0]), float(distance[sure][0])
    by_errors = np.interp(sigmas[0], _FAR_IN_ERRORS, _NEAR_RUN)
    reach = float(min(by_errors, np.interp(near / span, _FAR_IN_RANGE, _NEAR_RUN)))
    return max(Support(near / reach, near), Support(proof / _NEAR_PROOF, proof))


def _decisive(values: Values, at: float, error: float, lax: Array, sound: Array) -> Array:
    """Those with much of the information, and the nearest on either side."""
    x = values.x
    information = values.samples * (1.02 - values.y**2) / (1 + ((x - at) / (6 * error)) ** 4)
    decisive = information >= _DECISIVE * information.sum()
    # Short runs may all be wrong alike, so many small ones must not add up to the answer.
    if (unsound := information * lax).sum() > information.sum() / 3:
        decisive[np.argsort(-unsound, kind="stable")[:2]] = True
    for side in (x < at, x >= at):
        near = side & sound & (abs(x - at) < 2 * error)
        decisive[np.where(near if near.any() else side, abs(x - at), np.inf).argmin()] = True
    return np.asarray(decisive)


class _Weighed(NamedTuple):
    """The points of a line, as they bear on one change of side."""

    lead: Array
    samples: Array
    sound: Array  # it neither drifts nor is too short
    between: Array  # it is of neither phase
    deep: Array  # it is so deep in a phase, and so far off, that the boundary cannot lie beyond it


def _weighed(
    x: Array, points: Points, sides: Sides, first: FirstGrid, before: Array, after: Array
) -> _Weighed:
    lead, sure = leads(points, sides)
    drifting, forgets = Flag.DRIFTING.among(points["flag"]), points[FORGETS_START].astype(bool)
    stays = (abs(lead) > _DEEP) & (points["point_steps"] >= PATIENCE * first.steps)
    sound = ~(drifting | (Flag.TOO_SHORT.among(points["flag"]) & ~stays))
    between, gap = _between(sides, lead, sound, before, after), x[[before[-1], after[0]]]
    chancy = _CHANCY[bool((between & sound).any())]
    apart = np.where(x < gap[1], gap[1] - x, x - gap[0]) > chancy * abs(x)
    settled = sound & sure & np.isfinite(sides.signal_error) & forgets & apart
    samples = _samples(points, sides, lead, between, sound)
    # A run that is too short may have kept to one phase by chance.
    samples = np.where(~sound & (abs(lead) >= _BETWEEN), points["replicas_done"], samples)
    samples = np.where(drifting, 1e-6, np.where(settled, samples.clip(_SETTLED), samples))
    deep = settled & (abs(lead) >= _BETWEEN) & (abs(lead) > 8 * sides.signal_error)
    return _Weighed(lead, samples, sound, between, deep)


def _window(weighed: _Weighed, before: Array, after: Array) -> tuple[Array, list[int]]:
    """The points that enter the fit, and the two between which the boundary must lie."""
    lead, samples, _, _, deep = weighed
    clear, index = abs(lead) * np.sqrt(samples) > _FIRM, np.arange(len(lead))
    low = np.r_[before[0], before[clear[before]][::-1][_NEAREST - 1 : _NEAREST]].max()
    high = np.r_[after[-1], after[clear[after]][_NEAREST - 1 : _NEAREST]].min()
    ends = [np.r_[low, before[deep[before]]].max(), np.r_[high, after[deep[after]]].min()]
    return (index >= low) & (index <= high) & np.isfinite(lead), ends


def _crossing(
    x: Array, points: Points, evidence: Evidence, first: FirstGrid, before: Array, after: Array
) -> Crossing:
    weighed = lead, samples, sound, between, _ = _weighed(
        x, points, evidence.sides, first, before, after
    )
    (used, ends), gap = _window(weighed, before, after), (x[before[-1]], x[after[0]])
    rising, runs = lead * np.sign(lead[after[0]]), points["replicas_done"]
    values = Values(x[used], rising[used], samples[used], runs[used])
    disagree = Flag.REPLICAS_DISAGREE.among(points["flag"])
    seen_to_differ = bool((disagree & between & points[FORGETS_START].astype(bool)).any())
    at, fit_error, width, scatter = zero_crossing(
        values, tuple(x[ends]), evidence.transition.runs_differ or seen_to_differ
    )
    heard = Values(*(part[values.samples >= 1] for part in values))
    if not (abs(heard.y) < _BETWEEN).any():  # no place in the gap is likelier
        fit_error = max(fit_error, float(np.ptp(gap)) / 12**0.5)
    supports = _support(heard, at, -1, np.ptp(x)), _support(heard, at, 1, np.ptp(x))
    decisive, lax, index = used.copy(), ~sound & (abs(lead) <= _DEEP), np.arange(len(x))
    decisive[used] = _decisive(values, at, _supported(fit_error, supports), lax[used], sound[used])
    return Crossing(
        evidence.transition,
        at,
        fit_error,
        supports,
        width,
        gap,
        decisive=decisive,
        doubtful=decisive & ~sound,
        between=between,
        firm=abs(lead) > _FIRM * np.sqrt(1 / samples.clip(1e-6) + scatter**2 / runs.clip(1)),
        scattered=(scatter**2 * samples > runs) | disagree,
        across=(index >= before[0]) & (index <= after[-1]) & (rising * (x - at) < 0),
        mixing=bool((between & sound).any()),
    )


def crossings(x: Array, points: Points, evidence: Evidence, first: FirstGrid) -> list[Crossing]:
    """Along one line, whose values `x` rise."""
    evidence = evidence._replace(sides=evidence.transition.along_line(evidence.sides))
    lead, sure = leads(points, evidence.sides)
    ends = changes(x, np.where(sure, np.sign(lead), 0), evidence.sides.third_phase, first.values)
    return [_crossing(x, points, evidence, first, before, after) for before, after in ends]
