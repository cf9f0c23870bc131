"""Giant number fluctuations: Var(n) grows as n in a gas, and faster in a flock."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.frames import Trajectory
from simcore.analysis.labelled import named, with_error
from simcore.analysis.statistics import replica_mean
from simcore.interface.registry import attrs_of
from simcore.observables.fluctuations import WINDOWS, NumberFluctuations

_SMALLEST, _LARGEST_SHARE = 12, 1 / 15  # of the windows that are fitted: particles, and of the box


def fluctuation_exponent(
    mean: xr.DataArray, variance: xr.DataArray, size: Any
) -> dict[str, xr.DataArray]:
    """The slope of log Var(n) against log n in each replica, from three windows or more."""
    usable = (mean >= _SMALLEST) & (mean <= _LARGEST_SHARE * size) & (variance > 0)
    x, y = np.log(mean.where(usable)), np.log(variance.where(usable))
    count = usable.sum("window").where(usable.sum("window") >= 3)
    x, y = x - x.sum("window") / count, y - y.sum("window") / count
    spread = (x * x).sum("window", min_count=1)
    slope = (x * y).sum("window", min_count=1) / spread
    bend = np.sqrt(((y - slope * x) ** 2).sum("window", min_count=1) / (count - 2) / spread)
    value, error = replica_mean(slope, bend)
    found = {
        name: named(replica_mean(array)[0], attrs_of(name)["long_name"])
        for name, array in (("number_mean", mean), ("number_variance", variance))
    }
    # A curve that is no straight line is none in any replica, so that error does not average away.
    error = np.fmax(error, replica_mean(bend)[0])
    return found | with_error("number_exponent", "exponent of Var(n) against n", value, error)


def number_fluctuations(frames: xr.Dataset) -> xr.Dataset:
    """`number_variance` against `number_mean` in square windows, and `number_exponent`.

    `frames` has `position(step, particle, axis)` and `box(axis)`.
    """
    trajectory = Trajectory(frames)
    counter = NumberFluctuations(trajectory.count, trajectory.box)
    for position in trajectory.positions():
        counter.feed(position)
    coords = {"window": ("window", WINDOWS, attrs_of("window"))}
    mean, variance = (
        xr.DataArray(v[None], coords, ("replica", "window")) for v in counter.summary().values()
    )
    return xr.Dataset(fluctuation_exponent(mean, variance, trajectory.count))
