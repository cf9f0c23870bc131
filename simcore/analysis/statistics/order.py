"""Ordered or not, from the Binder cumulant of the size of an order parameter."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.statistics.autocorrelation import drifting, too_short
from simcore.analysis.statistics.replicas import Runs, binder_and_variance, replica_mean

#: Halfway between the 1/3 of a Gaussian vector in the plane, and the 2/3 of order.
BINDER_LINE = 0.5
_ABOVE_FLOOR = 2.0


def as_planar(binder: Any, error: Any, components: Any) -> tuple[Any, Any]:
    """A Binder cumulant and its error, on the scale of an order parameter with two components.

    Without order, n components give 2 (n - 1) / 3n. So one set of thresholds serves every n.
    """
    if components is None or np.all(components == 2):
        return binder, error
    return 2 / 3 - (2 / 3 - binder) * components / 2, error * components / 2


class OrderTest:
    """Where there surely is order, and where surely none. `runs` has moments.

    `floor` is the mean without order, if known. Without order <m^2> / <m>^2 stays under `spread`,
    which a run that switches between phases exceeds. Unknown `components` count as two.
    """

    def __init__(self, runs: Runs, spread: Any, floor: Any = 0, components: Any = None) -> None:
        self.runs, self.floor = runs, floor
        self.mean, self.mean_error = size, error = replica_mean(runs.mean, runs.error)
        self.components = components
        (self.binder, self.binder_error), self.variance = binder_and_variance(runs)
        sigmas = xr.where(too_short(runs), 3.5, 2.0)
        self._planar = as_planar(self.binder, self.binder_error, components)
        low, high = (self._planar[0] + sign * sigmas * self._planar[1] for sign in (-1, 1))
        # A decay, or replicas in different phases, can have any Binder cumulant.
        steady = ~(drifting(runs) & (abs(runs.drift.mean("replica")) > 0.25 * size))
        each, margin = as_planar(runs.binder, 3 * runs.binder_error, components)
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
        return 3 * (self._planar[0] - BINDER_LINE) + 0.5, 3 * self._planar[1]


def heading_order(runs: Runs, count: xr.DataArray, components: Any = 2) -> OrderTest:
    """For the length of the mean of `count` unit vectors. A planar gas has a spread of 4 / pi."""
    return OrderTest(runs, 1 + 1 / components, heading_floor(count, components), components)


def heading_floor(count: xr.DataArray, components: Any = 2) -> xr.DataArray:
    """The mean of that length, if they point at random."""
    if np.all(components == 2):
        return (math.pi / 4 / count) ** 0.5
    ratio = scipy.special.gamma((components + 1) / 2) / scipy.special.gamma(components / 2)
    floor: xr.DataArray = ratio * (2 / components / count) ** 0.5
    return floor
