"""Correlations in a trajectory."""

import math

import numpy as np
import xarray as xr

from simcore.analysis.trajectories.conventions import ASSUMED
from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.stored_frames import evenly
from simcore.analysis.trajectories.vectors import is_known
from simcore.errors import InputError
from simcore.interface.registry import declaration_of_data
from simcore.observables.correlations import terms

_POINTS, _FEWEST, _MOST = 5e6, 64, 1024  # positions that are looked at, within so many frames
_VELOCITIES = {
    "stored": "Unit headings stand for the velocities in C(r).",
    "motion": "The velocities in C(r) are the moves between frames, per unit of step.",
    "none": "There are no velocities, so there is no C(r).",
}


def correlations(frames: xr.Dataset) -> xr.Dataset:
    """The velocity correlation C(r), the pair correlation g(r) and the structure factor S(q).

    C(r) is the mean of u_i . u_j, where u is a velocity less the frame's mean, and the correlation
    length is its first zero. Without a periodic `box`, g(r) and S(q) allow for the edge of the
    filled region. Of a long trajectory, 64 to 1024 evenly spaced frames are taken.

    Parameters
    ----------
    frames : xarray.Dataset
        From `read_frames`, `load_frames` or `simulate`, or any Dataset with `position(step,
        particle, axis)`. It may have `heading(step, particle)` in radians, and a periodic
        `box(axis)`.

    Returns
    -------
    xarray.Dataset
        `velocity_correlation(distance)` with its `correlation_length`,
        `pair_correlation(pair_distance)` and `structure_factor(wavenumber)`, in the units of the
        positions. Each has an `_error`, which is NaN with under some eight independent frames.

    Examples
    --------
    >>> frames = simcore.load_frames("results/example", eta=0.3, box_length=8)
    >>> simcore.analysis.correlations(frames).pair_correlation.dims
    ('pair_distance',)
    """
    trajectory = Trajectory(frames)
    if not declaration_of_data(frames).moves_along_headings:
        trajectory = Trajectory(frames.drop_vars("heading", errors="ignore"))
    count, sides, spacing, _ = trajectory.survey
    if count < 2 or math.isnan(spacing):
        raise InputError(f"frames: {trajectory.tools.too_thin}")
    sums = trajectory.tools.correlations(spacing, sides, trajectory.boxes is not None)
    even = trajectory.even()
    some = even[evenly(len(even), np.clip(_POINTS / count, _FEWEST, _MOST))]
    for number, index in enumerate(trajectory.each("Correlations", some), 1):
        seen = is_known(position := trajectory.position(index))
        points, velocity = position[seen], trajectory.velocity(index)[seen]
        sums.feed(number, points, velocity, trajectory.space(index, points))
    results, assumed = sums.summary(), trajectory.assumed
    if "velocity" not in trajectory.frames:
        assumed = [*assumed, _VELOCITIES[trajectory.heading_source]]
    return xr.Dataset(
        {
            name: (dims, results[name], {"long_name": text})
            for name, (dims, text) in terms().items()
        },
        attrs={ASSUMED: "\n".join(assumed), "frames_used": len(some)},
    )
