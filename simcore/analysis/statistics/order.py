"""Ordered or not, from the Binder cumulant of the size of an order parameter."""

import math
from typing import Any

import xarray as xr

from simcore.analysis.statistics.autocorrelation import drifting, too_short
from simcore.analysis.statistics.replicas import binder_and_variance, replica_mean

#: A Gaussian has 0, 1/3 or 4/9 with one to three components, and order has 2/3.
BINDER_LINE = 0.5
_ABOVE_FLOOR = 2.0


def order_tests(runs: xr.Dataset, spread: float, floor: Any = 0) -> tuple[Any, Any]:
    """Where there surely is order, and where surely none.

    `runs` has moments. `floor` is the mean without order, if known. Without order <m^2> / <m>^2
    stays under `spread`, which a run that switches between phases exceeds.
    """
    size, error = replica_mean(runs["mean"], runs.error)
    (binder, binder_error), _ = binder_and_variance(runs)
    sigmas = xr.where(too_short(runs), 3.5, 2.0)
    each = 1 - runs.m4 / (3 * runs.m2.where(runs.m2 > 0) ** 2)
    # A decay, or replicas in different phases, can have any Binder cumulant.
    steady = ~(drifting(runs) & (abs(runs.drift.mean("replica")) > 0.25 * size))
    some_gas = ((each + 3 * runs.binder_error < BINDER_LINE) | (runs.m2 == 0)).any("replica")
    some_order = (each - 3 * runs.binder_error > BINDER_LINE) & (runs["mean"] > 3 * floor)
    ordered = (binder - sigmas * binder_error > BINDER_LINE) & ~some_gas
    ordered &= size - sigmas * error > _ABOVE_FLOOR * floor
    square = runs.m2.mean("replica")
    gaussian = (binder + sigmas * binder_error < BINDER_LINE) & (square < spread * size**2)
    at_floor = (size + sigmas * error < _ABOVE_FLOOR * floor) & (_ABOVE_FLOOR * floor < 1)
    disordered = at_floor | (square == 0) | (gaussian & steady & ~some_order.any("replica"))
    return ordered & steady, disordered


def order_share(binder: Any, error: Any) -> tuple[Any, Any]:
    """The Binder cumulant as a gauge has it: 0 for random headings, and 1 for order."""
    return 3 * (binder - BINDER_LINE) + 0.5, 3 * error


def heading_order(runs: xr.Dataset, count: xr.DataArray) -> tuple[Any, Any]:
    """For the length of the mean of `count` unit vectors, whose spread in a gas is 4 / pi."""
    return order_tests(runs, 1.5, heading_floor(count))


def heading_floor(count: xr.DataArray) -> xr.DataArray:
    return (math.pi / 4 / count) ** 0.5
