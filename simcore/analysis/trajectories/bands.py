"""Travelling bands in a trajectory."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.stored_frames import evenly
from simcore.analysis.trajectories.vectors import dots, is_known, lengths
from simcore.errors import InputError
from simcore.interface.registry import attrs_of, dims_of
from simcore.observables.band_tracker import ALONG
from simcore.observables.sheets import tracker_for

_BALLISTIC = 0.7  # the fraction of a move that lies along the heading, if it shows the speed
_ASSUMED_SPEED = 1.0  # per step
_PACED = 64  # frames whose moves are looked at


def _top_speed(trajectory: Trajectory) -> float:
    """How fast a band could be. Without that, a lap between two frames would go unseen."""
    speed = trajectory.frames.coords.get("v0")
    if speed is not None and (speed > 0).all():
        return float(speed.max())
    speeds, narrow = [], min(trajectory.survey.sides)
    for index in evenly(len(trajectory), _PACED)[1:]:
        moved, heading = trajectory.move(index), trajectory.heading(index)
        if (seen := is_known(moved + heading)).any():
            length, ahead = lengths(moved[seen]).mean(), dots(moved[seen], heading[seen]).mean()
            if length < narrow / 8 and ahead > _BALLISTIC * length:
                speeds.append(length / (trajectory.steps[index] - trajectory.steps[index - 1]))
    return max(speeds, default=_ASSUMED_SPEED)


class FrameBands:
    """Bands in the frames of a trajectory, which come one by one."""

    def __init__(self, trajectory: Trajectory) -> None:
        if trajectory.boxes is None:
            raise InputError(
                "frames: has no box, and bands are stripes that close on themselves in a periodic "
                "one; give box=(Lx, Ly) to read_frames if the edges are periodic"
            )
        if trajectory.heading_source == "none":
            raise InputError(
                "frames: has no heading, and no motion that gives one; store headings, or give "
                "tracked particles in closer frames"
            )
        self.trajectory, self.counts = trajectory, dict[float, int]()
        self.tracker = tracker_for(*trajectory.survey[:2], _top_speed(trajectory))

    def feed(self, index: int, position: np.ndarray, heading: np.ndarray) -> None:
        seen, step = is_known(position), self.trajectory.steps[index]
        points, heading = self.trajectory.in_usual_box(index, position[seen]), heading[seen]
        if (unknown := ~is_known(heading)).all():
            return
        heading[unknown] = 0
        weight = float(step - next(reversed(self.counts), step)) ** 2  # a longer move is surer
        is_b = None if (kinds := self.trajectory.is_b(index)) is None else kinds[seen]
        self.counts[step] = self.tracker.feed(
            points, heading, heading.mean(0), step, weight, len(points), is_b
        )

    def summary(self) -> dict[str, Any]:
        results = self.tracker.summary().items()
        return {name: (dims_of(name), value, attrs_of(name)) for name, value in results}


def detect_bands(frames: xr.Dataset) -> xr.Dataset:
    """Find dense, ordered stripes that span the box, with disordered gas between them.

    In three dimensions they are sheets, and `heading` holds vectors along `axis`.

    The speed is per unit of `step`. It is NaN unless frames are so close that a band could not
    pass for the one ahead of it. That is judged by the particles' speed: the coordinate `v0`, or
    else their moves if those follow their headings, or else 1.

    Parameters
    ----------
    frames : xarray.Dataset
        With `position(step, particle, axis)`, `heading(step, particle)` in radians and a periodic
        `box(axis)`. With `species(step, particle)`, 0 or 1, it also finds the bands that one
        species makes among dissenters, which cross an ordered background.

    Returns
    -------
    xarray.Dataset
        If at least half the frames have bands, their `band_count`, `band_direction`, `band_speed`,
        `band_width`, `peak_density`, `gas_density`, mean profiles and a kymograph. Otherwise
        `band_count` is 0 and the rest NaN.

    Examples
    --------
    >>> frames = simcore.load_frames("results/example", eta=0.3, box_length=8)
    >>> int(simcore.analysis.detect_bands(frames).band_count)
    0
    """
    trajectory = Trajectory(frames)
    bands = FrameBands(trajectory)
    for index in trajectory.each("Bands"):
        bands.feed(index, trajectory.position(index), trajectory.heading(index))
    counts = (("step",), list(bands.counts.values()), {"long_name": "number of bands"})
    return xr.Dataset(
        bands.summary() | {"bands_in_frame": counts},
        {"along": ("along", ALONG, attrs_of("along")), "step": list(bands.counts)},
    )
