"""Ordered or not, from the Binder cumulant of the size of an order parameter."""

import math
from functools import cached_property
from typing import Any

import xarray as xr

from simcore.analysis.statistics.autocorrelation import drifting, too_short
from simcore.analysis.statistics.replicas import Runs, binder_and_variance, replica_mean

#: A Gaussian has 0, 1/3 or 4/9 with one to three components, and order has 2/3.
BINDER_LINE = 0.5
_ABOVE_FLOOR = 2.0


class OrderTest:
    """Where there surely is order, and where surely none. `runs` has moments.

    `floor` is the mean without order, if known. Without order <m^2> / <m>^2 stays under `spread`,
    which a run that switches between phases exceeds.
    """

    def __init__(self, runs: Runs, spread: float, floor: Any = 0) -> None:
        self.runs, self.floor = runs, floor
        size, error = replica_mean(runs.mean, runs.error)
        (self.binder, self.binder_error), self.variance = binder_and_variance(runs)
        sigmas = xr.where(too_short(runs), 3.5, 2.0)
        low, high = (self.binder + sign * sigmas * self.binder_error for sign in (-1, 1))
        # A decay, or replicas in different phases, can have any Binder cumulant.
        steady = ~(drifting(runs) & (abs(runs.drift.mean("replica")) > 0.25 * size))
        each, margin = runs.binder, 3 * runs.binder_error
        some_gas = ((each + margin < BINDER_LINE) | (runs.m2 == 0)).any("replica")
        some_order = ((each - margin > BINDER_LINE) & (runs.mean > 3 * floor)).any("replica")
        above_floor = size - sigmas * error > _ABOVE_FLOOR * floor
        self.ordered = (low > BINDER_LINE) & ~some_gas & above_floor & steady
        square = runs.m2.mean("replica")
        gaussian = (high < BINDER_LINE) & (square < spread * size**2)
        at_floor = (size + sigmas * error < _ABOVE_FLOOR * floor) & (_ABOVE_FLOOR * floor < 1)
        self.disordered = at_floor | (square == 0) | (gaussian & steady & ~some_order)

    @cached_property
    def signal(self) -> tuple[Any, Any]:
        """The Binder cumulant as `refine` takes it, from 0 for random headings to 1 for order."""
        return 3 * (self.binder - BINDER_LINE) + 0.5, 3 * self.binder_error


def heading_order(runs: Runs, count: xr.DataArray) -> OrderTest:
    """For the length of the mean of `count` unit vectors, whose spread in a gas is 4 / pi."""
    return OrderTest(runs, 1.5, heading_floor(count))


def heading_floor(count: xr.DataArray) -> xr.DataArray:
    return (math.pi / 4 / count) ** 0.5
