"""The next round of a refined line.

A target decides when to stop, and never which round is next. So a tighter one goes on from there.
"""

import math
from typing import Any

import numpy as np

from simcore.analysis.boundaries.fit import (
    PATIENCE,
    Crossing,
    FirstGrid,
    crossings,
    leads,
)
from simcore.analysis.boundaries.side_changes import CHANCY
from simcore.interface.flags import Flag
from simcore.interface.model import ParameterError, rounded
from simcore.interface.outcomes import FAILED, LIMIT, NO_BOUNDARY, REACHED, UNDECIDED, WHOLE
from simcore.interface.transition import FORGETS_START, MAIN_SUFFIX, Transition
from simcore.records.targets import Allocation
from simcore.search.growth import clearing_flags, longer_runs, more_replicas
from simcore.search.line import Advice, Line, Round

_MOST_POINTS, _MOST_FAILED = 100, 4  # on a line, and within one boundary's gap
_REACH = 2.1  # errors from a boundary, at which new points are placed
_BISECT = 0.6  # errors, at which they are placed if the curve is steeper than that
_DITHER = 0.6  # the fraction of that by which they are shifted at random
_USABLE = 0.35, 1.9  # times as far, a point is worth longer runs
_GROWTH = 1.25  # of the steps in each round. More would overshoot the target by more.
_SHORTER = 4  # times shorter than its longest neighbour, a new point begins
_FAR = 0.04  # of the range. Round a boundary that is known no better, short runs will do.
_ROUGH = 0.02  # of the range. A boundary that is known no better moves on while flags are cleared.


class Refining:
    """For the model's own transitions and the sweep's target, unless others are given."""

    def __init__(
        self, line: Line, transition: Transition | None = None, target: float | None = None
    ) -> None:
        self.line, self.sweep = line, line.sweep
        self.values, self.points = line.columns()
        self.x = np.array(self.values, float)
        self.whole = isinstance(self.values[0], int)
        #: Shifts new points a little, or every seed would find the same gap round a step.
        self.random = np.random.default_rng([line.key, len(self.values)])
        self.evidence = (transition or self.sweep.declaration).evidence(self.points)
        self.target = target or next(iter(self.sweep.targets.refine.values()))
        wanted = (of.transition.replicas_first for of in self.evidence)
        self.replicas_first = max([self.sweep.replicas, *wanted])
        split = np.any([sides.split for _, sides in self.evidence], 0)
        #: The values whose runs stay on different sides of a jump.
        self.split = {self.values[n] for n in np.flatnonzero(split)}
        first = FirstGrid(np.array(line.given, float), self.sweep.sampling.steps)
        self.crossings = [
            one for of in self.evidence for one in crossings(self.x, self.points, of, first)
        ]

    def _resolved_at(self, crossing: Crossing) -> float:
        """The error at which the shape of a transition is known well enough to compare sizes."""
        return max(0.25 * crossing.width, 0.003 * abs(crossing.at))

    @property
    def resolved(self) -> bool:
        return any(
            one.error <= self._resolved_at(one)
            for one in self.crossings
            if one.transition.suffix == MAIN_SUFFIX
        )

    def _allocations(self, where: np.ndarray) -> Round:
        return {
            self.values[n]: self.line.allocations[self.values[n]] for n in np.flatnonzero(where)
        }

    def _mending(self, where: np.ndarray) -> Round:
        """Runs that stay on different sides of a jump are votes, and longer ones would move it."""
        next_round = {}
        for value, allocation in self._allocations(where).items():
            more = clearing_flags(self.sweep, allocation, self.line.flags(value))
            if more and value not in self.split:
                next_round[value] = more
        return next_round

    def _deeper(self, value: Any, scattered: bool = False) -> Allocation | None:
        """Longer runs where those lower the error, and otherwise more of them."""
        reading, allocation = self.line.readings[value], self.line.allocations[value]
        if reading["replicas_failed"]:
            return None
        by_length = allocation.replicas == self.replicas_first and not scattered
        if reading[FORGETS_START] and value not in self.split and by_length:
            return longer_runs(self.sweep, allocation, _GROWTH)
        if Flag.DRIFTING in (flags := self.line.flags(value)):  # no replica would give it a say
            return None if value in self.split else clearing_flags(self.sweep, allocation, flags)
        return more_replicas(allocation, self.replicas_first)

    def round_value(self, target: float, within: float, taken: Any = ()) -> Any:
        """A short number near `target` at which the model can be made, or None."""
        low, high = self.values[0], self.values[-1]
        top = math.floor(math.log10(2 * within))
        steps = (digit * 10.0**power for power in range(top, top - 3, -1) for digit in (5, 2, 1))
        for step in (step for step in steps if step <= 2 * within):
            value = rounded(round(target / step) * step)
            value = round(value) if self.whole else value + 0.0
            if low < value < high and value not in self.values and value not in taken:
                try:
                    if not self.sweep.run_at(self.line.point(value)).conflicts():
                        return value
                except ParameterError:
                    continue
        return None

    def _burn_in(self, near: list[Allocation]) -> int:
        """A drift that is too small to be seen still shifts a mean.

        So if the whole first grid needed a longer burn-in, new points get half as much again.
        """
        sampling = self.sweep.sampling
        added = min(self.line.allocations[x].burn_in for x in self.line.given) - sampling.burn_in
        safe = sampling.burn_in + sampling.sample_every * (3 * added // (2 * sampling.sample_every))
        return max(min(one.burn_in for one in near), safe)

    def _first_allocation(self, crossing: Crossing) -> Allocation:
        """A new point is given what its neighbours needed. At a jump all keep one time scale."""
        sound = crossing.decisive & ~crossing.doubtful
        least = self.sweep.least
        near = list(self._allocations(sound if sound.any() else crossing.decisive).values())
        if not self.points[FORGETS_START][crossing.decisive].all():
            replicas = max(least.replicas, sum(one.replicas for one in near) // 6)
            shortest = min(one.steps for one in near)
            return Allocation(self._burn_in(near), shortest, replicas)
        if not crossing.mixing and crossing.width < CHANCY * abs(crossing.at):
            return least
        lengths = [one.steps for one in near]
        steps = max(lengths) // _SHORTER if crossing.mixing else min(lengths) // 2
        steps = max(steps // least.steps, 1) * least.steps
        return Allocation(self._burn_in(near), steps, least.replicas)

    def _new_points(self, crossing: Crossing, distance: float, count: int, taken: Round) -> Round:
        """Round that distance from the boundary, which is negative for the lower side."""
        points: Round = {}
        low, high = crossing.gap
        failed = self.x[(self.points["replicas_done"] == 0) & (self.x > low) & (self.x < high)]
        middle = crossing.at
        if len(failed):  # so go halfway from the end of the gap to the nearest of those
            middle, end = (failed[0], low) if distance < 0 else (failed[-1], high)
            distance = (end - middle) / 2
        # Lines share short decimals, which keeps stores small. But round a step, seeds must not.
        rounding = 0.05 if crossing.width < 8 * crossing.error else 0.2
        for n in range(count):
            offset = (2 * n + 1 + _DITHER * self.random.uniform(-1, 1)) / count
            target, within = middle + offset * distance, rounding * abs(distance) / count
            value = self.round_value(target, within, taken | points)
            if value is not None and len(self.values) + len(taken | points) < _MOST_POINTS:
                points[value] = self._first_allocation(crossing)
        return points

    def _settling(self, crossing: Crossing, distance: float) -> Round:
        """A longer burn-in for a solid about that far from the boundary, whose ageing mutes it.

        A new point beside it would age too, and so would the next.
        """
        off = abs((self.x - crossing.at) / distance - 1)
        ageing = Flag.DRIFTING.among(self.points["flag"]) & ~self.points[FORGETS_START].astype(bool)
        if not (near := ageing & (off < 1)).any():
            return {}
        return self._mending(off == off[near].min())

    def _sharpening(self, crossing: Crossing) -> Round:
        """More on either side: as near as the slope can still be seen from, or as the error is."""
        error = crossing.fit_error
        reach = max(_BISECT * error, min(0.25 * crossing.width, _REACH * error))
        away, new, longer = (self.x - crossing.at) / reach, Round(), Round()
        length = self.points["replicas_done"] * self.points["point_steps"]
        keeps_start = ~self.points[FORGETS_START].astype(bool)
        jump = not crossing.mixing and not keeps_start.any()
        # Each run at a jump is one sample, so the points must grow in number.
        count = 1 + int((abs(away) < 4).sum()) // 8 if jump else 1
        for side, support in zip((-1, 1), crossing.supports):
            usable = crossing.between & (side * away > _USABLE[0]) & (side * away < _USABLE[1])
            usable |= keeps_start & (abs(side * away - 1) < 0.5)
            usable &= ~crossing.firm  # or a shelf would be measured ever better, and never left
            deeper = (
                {self.values[n]: more}
                for n in np.flatnonzero(usable)[np.argsort(-length[usable], kind="stable")]
                if (more := self._deeper(self.values[n], crossing.scattered[n]))
            )
            if support.least_error > error:  # this side has no runs near enough
                distance = side * 0.4 * support.distance
                new |= self._settling(crossing, distance) or self._new_points(
                    crossing, distance, count, new
                )
            elif best := next(deeper, None):
                longer |= best
            else:
                new |= self._new_points(crossing, side * reach, count, new)
        next_round = new or longer
        if self.whole and all(value in self.values for value in next_round):
            middle, half = sum(crossing.gap) / 2, (crossing.gap[1] - crossing.gap[0]) / 2
            value = self.round_value(middle, half, next_round)
            if value is not None and abs(value - middle) < half:
                return {value: self._first_allocation(crossing)}
        if not next_round and (self.whole or not jump):  # there is no room for more points
            decisive = self._allocations(crossing.decisive)
            next_round = {value: more for value in decisive if (more := self._deeper(value))}
        return next_round

    def _comparing(self, crossing: Crossing) -> Round:
        """Replicas of the nearest point on either side, until some could have shown a scatter."""
        measured = crossing.between & (self.points["replicas_failed"] == 0)
        if (self.points["replicas_done"][measured] >= self.replicas_first).any():
            return {}
        nearest = np.zeros_like(measured)
        for side in (self.x < crossing.at, self.x >= crossing.at):
            nearest[np.where(measured & side, abs(self.x - crossing.at), np.inf).argmin()] = True
        return {
            value: one._replace(replicas=self.replicas_first)
            for value, one in self._allocations(nearest & measured).items()
        }

    def _worth(self, allocation: Allocation, times: int = 1) -> bool:
        """Whether a point that cannot tell its side may have this much."""
        least = self.sweep.least
        return (
            sum(allocation.lengths) * allocation.replicas
            <= times * PATIENCE * sum(least.lengths) * least.replicas
        )

    def _stuck(self, crossing: Crossing) -> str:
        low, high = crossing.gap
        inside = self._allocations((self.x > low) & (self.x < high)).values()
        if self.whole and len(inside) == high - low - 1 and not any(map(self._worth, inside)):
            return WHOLE
        failed = self.x[(self.points["replicas_failed"] > 0) & (self.x >= low) & (self.x <= high)]
        fill_the_gap = len(failed) >= _MOST_FAILED and np.ptp(failed) > 0.8 * (high - low)
        return FAILED if fill_the_gap or len(failed) >= 3 * _MOST_FAILED else ""

    def _unsure(self) -> np.ndarray:
        """A boundary may hide behind points that cannot tell, or that lean to an unseen side."""
        unsure = np.zeros(len(self.x), bool)
        for _, sides in self.evidence:
            errors = 2 if self.crossings else 3  # a point has many looks
            lead, sure = leads(self.points, sides, errors)
            unseen = np.isfinite(lead) & ~np.isin(lead > 0, (lead > 0)[sure])
            unsure |= ~sure & (unseen if self.crossings else np.isfinite(lead))
        return unsure

    def _looking(self) -> Round:
        unsure = self._unsure()
        doubted = unsure | ((self.points["phase"] == "undecided") & (not self.crossings))
        next_round = {value: self._deeper(value) for value in self._allocations(unsure)}
        mending = self._mending(doubted)
        drifts = {x for x in mending if Flag.DRIFTING in self.line.flags(x)}
        return {
            x: more
            for x, more in (next_round | mending).items()
            if more and self._worth(more, PATIENCE if x in drifts else 1)
        }

    def _soon_passed(self, crossing: Crossing) -> np.ndarray:
        """The points deep in a phase, round a boundary that is hardly placed yet."""
        settled = ~Flag.DRIFTING.among(self.points["flag"]) & ~crossing.between
        return np.asarray(crossing.doubtful & settled & (crossing.error > _FAR * np.ptp(self.x)))

    def advice(self) -> Advice:
        if not self.crossings:
            looking, failed = self._looking(), self.points["replicas_done"].min() == 0
            reason = FAILED if failed else UNDECIDED if self._unsure().any() else NO_BOUNDARY
            return Advice(looking, reason, 0, self.line.seconds(looking))
        target = self.target
        doubtful = np.any([one.doubtful for one in self.crossings], 0)
        # Nearer points will soon take over from far ones, so those are not worth longer runs.
        later = np.any([self._soon_passed(one) for one in self.crossings], 0) & doubtful
        next_round = self._looking() | self._mending(doubtful & ~later)
        for one in self.crossings:
            next_round = self._comparing(one) | next_round
        too_rough = self.sweep.size_swept and not self.line.first_look and not self.resolved
        too_rough = too_rough or later.any()
        reasons = []
        for one in sorted(self.crossings, key=lambda one: -one.error):
            if one.error <= target and not next_round and not too_rough:
                break
            if not (why := self._stuck(one)) and (more := self._sharpening(one)):
                next_round = (
                    more | next_round
                    if not next_round or one.error > _ROUGH * np.ptp(self.x)
                    else next_round
                )
                break
            reasons += [why or LIMIT] * (one.error > target)
        next_round = next_round or self._mending(later)
        left = sum(
            self.line.seconds(self._allocations(one.decisive), afresh=True)
            * max((one.fit_error / target) ** 2 - 1, 0)
            for one in self.crossings
            if not self._stuck(one)
        )
        excess = max(one.error for one in self.crossings) / target
        return Advice(
            next_round, [*reasons, REACHED][0], excess, max(left, self.line.seconds(next_round))
        )
