"""Number fluctuations in a trajectory."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.statistics.fluctuations import fluctuation_exponent
from simcore.analysis.trajectories.conventions import ASSUMED
from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.vectors import is_known
from simcore.interface.registry import attrs_of, dims_of
from simcore.observables.fluctuations import WINDOWS


class FrameFluctuations:
    """Counts in the frames of a trajectory, which come one by one."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory, self.taken = trajectory, 0
        count, sides, spacing, _ = trajectory.survey
        self.counter: Any = trajectory.tools.counts_in_region(spacing)
        if trajectory.boxes is not None:
            self.counter = trajectory.tools.counts_in_box(count, sides)

    def feed(self, index: int, position: np.ndarray) -> None:
        points, self.taken = position[is_known(position)], self.taken + 1
        if self.trajectory.boxes is None:
            self.counter.feed(self.taken, self.trajectory.space(index, points))
        else:
            self.counter.feed(self.taken, self.trajectory.in_usual_box(index, points), len(points))

    def summary(self) -> xr.Dataset:
        results = self.counter.summary().items()
        return xr.Dataset(
            {name: (dims_of(name), value, attrs_of(name)) for name, value in results},
            {"window": ("window", WINDOWS, attrs_of("window"))},
        )


def number_fluctuations(frames: xr.Dataset) -> xr.Dataset:
    """How the variance of the count in square or cubic windows grows with its mean.

    Without a periodic box, only windows inside the filled region count.

    Parameters
    ----------
    frames : xarray.Dataset
        From `read_frames`, `load_frames` or `simulate`, or any Dataset with `position(step,
        particle, axis)`. It may have `heading(step, particle)` in radians, and a periodic
        `box(axis)`.

    Returns
    -------
    xarray.Dataset
        `number_mean` and `number_variance` along `window`, and `number_exponent`, which has an
        error from some twenty independent frames on.

    Examples
    --------
    >>> frames = simcore.load_frames("results/example", eta=0.3, box_length=8)
    >>> simcore.analysis.number_fluctuations(frames).number_variance.dims
    ('window',)
    """
    trajectory = Trajectory(frames)
    counter = FrameFluctuations(trajectory)
    for index in trajectory.each("Counts", trajectory.even()):
        counter.feed(index, trajectory.position(index))
    counts = counter.summary().expand_dims("replica")
    exponent = fluctuation_exponent(counts, trajectory.survey.seen)
    return xr.Dataset(exponent, attrs={ASSUMED: "\n".join(trajectory.assumed)})
