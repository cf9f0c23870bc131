"""The ways in which a point can be given more, and what they cost."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from simcore.interface.flags import Flag
from simcore.records.grid import Sweep
from simcore.records.targets import Allocation

Reading = Mapping[str, Any]  # what the reduction says of one point

GROWTH = 1.4  # from one round to the next. Less would overshoot less, in more rounds.
_MOST_SAMPLES, _MOST_REPLICAS = 2**20, 1000


def more_replicas(allocation: Allocation, least: int = 0) -> Allocation | None:
    if allocation.replicas >= _MOST_REPLICAS:
        return None
    replicas = max(round(GROWTH * allocation.replicas), allocation.replicas + 1, least)
    return allocation._replace(replicas=min(replicas, _MOST_REPLICAS))


def longer_runs(sweep: Sweep, allocation: Allocation, factor: float = GROWTH) -> Allocation | None:
    """By whole multiples of the given steps. Runs that are too long to hold get replicas."""
    unit = sweep.sampling.steps
    steps = unit * max(round(factor * allocation.steps / unit), allocation.steps // unit + 1)
    if steps // sweep.sampling.sample_every > _MOST_SAMPLES:
        return more_replicas(allocation)
    return allocation._replace(steps=steps)


def longer_burn_in(sweep: Sweep, allocation: Allocation) -> Allocation | None:
    """What has been run so far becomes the burn-in, which at least doubles."""
    every = sweep.sampling.sample_every
    burn_in = allocation.burn_in + every * math.ceil(
        max(allocation.steps, allocation.burn_in) / every
    )
    if burn_in - sweep.sampling.burn_in > 4 * every * _MOST_SAMPLES:
        return None
    return allocation._replace(burn_in=burn_in)


def clearing_flags(
    sweep: Sweep, allocation: Allocation, flags: Collection[Flag]
) -> Allocation | None:
    """What clears `too short` or `drifting`. None if there is neither, or no way."""
    short, drifting = Flag.TOO_SHORT in flags, Flag.DRIFTING in flags
    if Flag.FAILED_RUNS in flags or not (short or drifting):
        return None
    # A slow fluctuation looks like a drift in a short run, so the data are kept a while.
    if drifting and (
        not short or allocation.steps >= 4 * max(allocation.burn_in, sweep.sampling.steps)
    ):
        return longer_burn_in(sweep, allocation)
    return longer_runs(sweep, allocation, 2)


def seconds(
    sweep: Sweep, point: Mapping[str, Any], allocation: Allocation, before: Allocation | None
) -> float:
    """By the cost formula. Runs that were there `before` are carried on."""

    def whole(one: Allocation) -> float:
        return sweep.runs_with(point, one._replace(replicas=1))[0].cost().seconds

    cost = whole(allocation)
    if before is None:
        return allocation.replicas * cost
    more = 0 if before.lengths == allocation.lengths else max(cost - whole(before), 0.1 * cost)
    return before.replicas * more + (allocation.replicas - before.replicas) * cost
