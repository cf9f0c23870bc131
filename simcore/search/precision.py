"""The next round for the means that a sweep is asked to bring to a given error."""

import numpy as np

from simcore.errors import InputError
from simcore.interface.flags import Flag, parse_flags
from simcore.interface.outcomes import FAILED, LIMIT, NO_ERROR, REACHED
from simcore.interface.transition import FORGETS_START
from simcore.records.targets import Allocation
from simcore.search.growth import Reading, clearing_flags, longer_runs, more_replicas
from simcore.search.line import Advice, Line
from simcore.support.validation import spelled, unknown

_SCATTER = 5  # replicas, before their scatter alone may end a search: that of fewer is often lucky
_DOUBT = 1.5  # an error is read as this many of its own errors larger


def mean_named(name: str, reading: Reading) -> str:
    """The keys of a config have lost their case."""
    means = [key for key in reading if f"{key}_error" in reading and not key.startswith("_")]
    means = [key for key in means if not np.ndim(reading[key])]
    if matches := [key for key in means if spelled(key) == name]:
        return matches[0]
    raise InputError(f"precision: {unknown(name, means, 'mean')}")


def _cautious(reading: Reading, name: str) -> float:
    """Stopping as soon as an error looks small would favour errors that are too small."""
    samples = reading.get(f"{name}_effective_samples", np.nan)
    # An autocorrelation time is known to sqrt(12 / samples), and an error to half of that.
    unsure = np.sqrt(3 / samples) if samples > 0 else 0.1
    return float(reading[f"{name}_error"] * (1 + _DOUBT * min(unsure, 0.3) / 2))


def _at_point(line: Line, value: object) -> tuple[Allocation | None, str, float]:
    sweep, reading, allocation = line.sweep, line.readings[value], line.allocations[value]
    if reading["replicas_failed"]:
        return None, FAILED, 0.0
    targets = {
        name: t
        for name, t in sweep.targets.precision.items()
        if name not in sweep.means or name in reading
    }
    names = {mean_named(name, reading): target for name, target in targets.items()}
    excess = np.array([_cautious(reading, name) / target for name, target in names.items()])
    worst = float(np.fmax.reduce(excess, initial=0))
    flags = {*line.flags(value)}.union(*(parse_flags(reading.get(f"{n}_flag")) for n in names))
    if more := clearing_flags(sweep, allocation, flags):
        return more, LIMIT, worst
    unknown_error = any(
        np.isfinite(reading[name]) and np.isnan(e) for name, e in zip(names, excess)
    )
    if allocation.replicas < _SCATTER and (unknown_error or not reading[FORGETS_START]):
        return more_replicas(allocation, _SCATTER), LIMIT, worst
    if worst > 1:
        by_length = reading[FORGETS_START] and allocation.replicas == sweep.replicas
        return (
            longer_runs(sweep, allocation) if by_length else more_replicas(allocation),
            LIMIT,
            worst,
        )
    lacking = np.isnan(excess).any() or len(names) < len(sweep.targets.precision)
    flagged = Flag.TOO_SHORT in flags or Flag.DRIFTING in flags
    return None, LIMIT if flagged else NO_ERROR if lacking else REACHED, worst


def precision_advice(line: Line) -> Advice:
    advice = {value: _at_point(line, value) for value in line.given}
    more = {value: allocation for value, (allocation, _, _) in advice.items() if allocation}
    left = sum(
        line.seconds({value: line.allocations[value]}, afresh=True)
        * max(advice[value][2] ** 2 - 1, 0)
        for value in more
    )
    reasons = [reason for _, reason, _ in advice.values() if reason != REACHED]
    excess = max(one[2] for one in advice.values())
    return Advice(more, [*reasons, REACHED][0], excess, max(left, line.seconds(more)))
