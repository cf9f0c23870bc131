"""The ways in which a point can be given more, and what they cost."""

import math
from collections.abc import Mapping
from typing import Any

from simcore.records.aim import Effort
from simcore.records.grid import Sweep

Reading = Mapping[str, Any]  # what the reduction says of one point

GROWTH = 1.4  # from one round to the next. Less would overshoot less, in more rounds.
_MOST_SAMPLES, _MOST_REPLICAS = 2**20, 1000


def wider(effort: Effort, least: int = 0) -> Effort | None:
    if effort.replicas >= _MOST_REPLICAS:
        return None
    replicas = max(round(GROWTH * effort.replicas), effort.replicas + 1, least)
    return effort._replace(replicas=min(replicas, _MOST_REPLICAS))


def longer(sweep: Sweep, effort: Effort, factor: float = GROWTH) -> Effort | None:
    """By whole multiples of the given steps. Runs that are too long to hold get replicas."""
    unit = sweep.sampling.steps
    steps = unit * max(round(factor * effort.steps / unit), effort.steps // unit + 1)
    if steps // sweep.sampling.sample_every > _MOST_SAMPLES:
        return wider(effort)
    return effort._replace(steps=steps)


def later(sweep: Sweep, effort: Effort) -> Effort | None:
    """What has been run so far becomes the burn-in, which at least doubles."""
    every = sweep.sampling.sample_every
    burn_in = effort.burn_in + every * math.ceil(max(effort.steps, effort.burn_in) / every)
    if burn_in - sweep.sampling.burn_in > 4 * every * _MOST_SAMPLES:
        return None
    return effort._replace(burn_in=burn_in)


def mended(sweep: Sweep, effort: Effort, flags: str) -> Effort | None:
    """What clears `too short` or `drifting`. None if there is neither, or no way."""
    short, drifting = "too short" in flags, "drifting" in flags
    if "failed runs" in flags or not (short or drifting):
        return None
    # A slow fluctuation looks like a drift in a short run, so the data are kept a while.
    if drifting and (not short or effort.steps >= 4 * max(effort.burn_in, sweep.sampling.steps)):
        return later(sweep, effort)
    return longer(sweep, effort, 2)


def seconds(sweep: Sweep, point: Mapping[str, Any], effort: Effort, before: Effort | None) -> float:
    """By the cost formula. Runs that were there `before` are carried on."""

    def whole(one: Effort) -> float:
        return sweep.runs_with(point, one._replace(replicas=1))[0].cost().seconds

    cost = whole(effort)
    if before is None:
        return effort.replicas * cost
    more = 0 if before[:2] == effort[:2] else max(cost - whole(before), 0.1 * cost)
    return before.replicas * more + (effort.replicas - before.replicas) * cost
