"""Travelling bands, in a trajectory or over a sweep."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.frames import Trajectory
from simcore.analysis.labelled import named, require, with_error
from simcore.analysis.phases import finished, with_replicas
from simcore.analysis.ragged import EFFORT, by_points, is_ragged
from simcore.analysis.replicas import replica_mean
from simcore.interface.registry import attrs_of, dims_of
from simcore.observables.band_tracker import ALONG, SUMMARY, BandTracker

_BALLISTIC = 0.7  # the share of a move that lies along the heading, if it shows the speed
_ASSUMED_SPEED = 1.0  # per step


def _top_speed(trajectory: Trajectory) -> float:
    """How fast a band could be. Without that, a lap between two frames would go unseen."""
    speed = trajectory.frames.coords.get("v0")
    if speed is not None and speed.size == 1 and float(speed) > 0:
        return float(speed)
    frames = zip(trajectory.positions(), trajectory.headings(), trajectory.steps)
    box, speeds = np.array(trajectory.box), []
    for (then, _, start), (now, heading, end) in pairwise(frames):
        moved = (now - then).view(float).reshape(-1, 2)
        moved = (moved - box * np.rint(moved / box)).view(complex)[:, 0]
        length = abs(moved).mean()
        if length < box.min() / 8 and (moved / heading).real.mean() > _BALLISTIC * length:
            speeds.append(length / (end - start))
    return max(speeds, default=_ASSUMED_SPEED)


def detect_bands(frames: xr.Dataset) -> xr.Dataset:
    """Find dense, ordered stripes that span the box, with disordered gas between them.

    `frames` has `position(step, particle, axis)`, `heading(step, particle)` in radians and
    `box(axis)`. If at least half the frames have bands, the result gives their `band_count`,
    `band_direction`, `band_speed`, `band_width`, `peak_density`, `gas_density`, mean profiles and
    a kymograph. Otherwise `band_count` is 0 and the rest NaN.

    The speed is per unit of `step`. It is NaN unless frames are so close that a band could not
    pass for the one ahead of it. That is judged by the particles' speed: the coordinate `v0`, or
    else their moves if those follow their headings, or else 1.
    """
    trajectory = Trajectory(frames, "heading")
    tracker = BandTracker(trajectory.count, trajectory.box, _top_speed(trajectory))
    steps = trajectory.steps.astype(float)
    weights = np.diff(steps, prepend=steps[0]) ** 2  # a longer move gives a better speed
    each = zip(trajectory.positions(), trajectory.headings(), steps, weights)
    counts = [
        tracker.feed(position, heading, heading.mean(), step, weight)
        for position, heading, step, weight in each
    ]
    found = {
        name: (dims_of(name), value, attrs_of(name)) for name, value in tracker.summary().items()
    }
    found["bands_in_frame"] = (("step",), np.array(counts), {"long_name": "number of bands"})
    return xr.Dataset(
        found, {"along": ("along", ALONG, attrs_of("along")), "step": trajectory.steps}
    )


def band_table(sweep: xr.Dataset) -> xr.Dataset:
    """The bands that the runs of a sweep found as they went, at each point.

    Speeds, widths and densities are means over the replicas with bands. Replicas can settle into
    different numbers and directions of bands, so those and the profiles are of one replica,
    `shown_replica`: the one that had bands for longest.
    """
    require(sweep, "sweep", *SUMMARY)
    sweep = with_replicas(sweep)
    return band_table_from(band_points(sweep), sweep)


def band_points(sweep: xr.Dataset) -> xr.Dataset:
    if is_ragged(sweep):
        return by_points(bands_at_points, sweep[[*SUMMARY, *EFFORT, "status"]])
    return bands_at_points(sweep)


def band_table_from(points: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    if is_ragged(sweep):
        points = points.assign(point_steps=sweep.point_steps.variable.compute())
    return finished(points, sweep)


def bands_at_points(sweep: xr.Dataset) -> xr.Dataset:
    runs = sweep[list(SUMMARY)].compute()
    best = runs.band_fraction.fillna(-1).argmax("replica")
    assert isinstance(best, xr.DataArray)
    found: dict[str, Any] = {}
    for name in SUMMARY:
        if name in ("band_count", "band_direction", "band_period") or "along" in runs[name].dims:
            found[name] = runs[name].isel(replica=best).drop_vars("replica", errors="ignore")
        else:
            found |= with_error(name, attrs_of(name)["long_name"], *replica_mean(runs[name]))
    found["shown_replica"] = named(best, "replica whose count, direction and profiles are given")
    found["replicas_with_bands"] = named(
        (runs.band_count > 0).sum("replica"), "number of replicas with bands"
    )
    return xr.Dataset(found)
