"""Giant number fluctuations: Var(n) grows as n in a gas, and faster in a flock."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named, with_error
from simcore.analysis.statistics.autocorrelation import error_from_blocks
from simcore.analysis.statistics.replicas import replica_mean
from simcore.analysis.trajectories.conventions import ASSUMED
from simcore.analysis.trajectories.frames import Trajectory
from simcore.interface.registry import attrs_of, dims_of
from simcore.observables.fluctuations import WINDOWS, NumberFluctuations
from simcore.observables.open_fluctuations import OpenFluctuations

_SMALLEST, _LARGEST_SHARE = 12, 1 / 15  # of the windows that are fitted: particles, and of the box


def fluctuation_exponent(
    counts: xr.Dataset, size: Any, trusted: Any = True
) -> dict[str, xr.DataArray]:
    """The slope of log Var(n) against log n in each replica, from three windows or more.

    All windows see the same frames, so its error comes from how that slope changes over the run.
    Where that is not `trusted`, only replicas give one.
    """
    mean, variance = counts.number_mean.compute(), counts.number_variance.compute()
    usable = (mean >= _SMALLEST) & (mean <= _LARGEST_SHARE * size) & (variance > 0)
    usable &= usable.sum("window") >= 3
    x = np.log(mean.where(usable))
    x = x - x.sum("window") / usable.sum("window").clip(1)
    weight = x / (x * x).sum("window", min_count=1)
    slope, error = (weight * np.log(variance.where(usable))).sum("window", min_count=1), None
    if "number_variance_blocks" in counts:
        change = counts.number_variance_blocks * (weight / variance)
        error = error_from_blocks(change.sum("window", min_count=1)).where(trusted)
    found = {
        name: named(replica_mean(array)[0], attrs_of(name)["long_name"])
        for name, array in (("number_mean", mean), ("number_variance", variance))
    }
    meaning = "exponent of Var(n) against n"
    return found | with_error("number_exponent", meaning, *replica_mean(slope, error))


class FrameFluctuations:
    """Counts in the frames of a trajectory, which come one by one."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory, self.taken = trajectory, 0
        count, sides, spacing, _ = trajectory.survey
        self.counter: Any = OpenFluctuations(spacing)
        if trajectory.boxes is not None:
            self.counter = NumberFluctuations(count, sides)

    def feed(self, index: int, position: np.ndarray) -> None:
        points, self.taken = position[~np.isnan(position)], self.taken + 1
        if self.trajectory.boxes is None:
            self.counter.feed(self.taken, self.trajectory.space(index, points))
        else:
            self.counter.feed(self.taken, self.trajectory.in_usual_box(index, points), len(points))

    def summary(self) -> xr.Dataset:
        found = self.counter.summary().items()
        return xr.Dataset(
            {name: (dims_of(name), value, attrs_of(name)) for name, value in found},
            {"window": ("window", WINDOWS, attrs_of("window"))},
        )


def number_fluctuations(frames: xr.Dataset) -> xr.Dataset:
    """`number_variance` against `number_mean` in square windows, and `number_exponent`.

    `frames` has `position(step, particle, axis)`. Without a periodic `box(axis)`, only windows
    inside the filled region count. The exponent has an error from some twenty independent frames.
    """
    trajectory = Trajectory(frames)
    counter = FrameFluctuations(trajectory)
    for index in trajectory.each("Counts", trajectory.even()):
        counter.feed(index, trajectory.position(index))
    counts = counter.summary().expand_dims("replica")
    found = fluctuation_exponent(counts, trajectory.survey.seen)
    return xr.Dataset(found, attrs={ASSUMED: "\n".join(trajectory.assumed)})
