"""Travelling bands, in a trajectory or over a sweep."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.frames import Trajectory
from simcore.analysis.labelled import named, require, with_error
from simcore.analysis.phases import finished, with_replicas
from simcore.analysis.statistics import replica_mean
from simcore.interface.registry import attrs_of, dims_of
from simcore.observables.band_tracker import ALONG, SUMMARY, BandTracker


def detect_bands(frames: xr.Dataset) -> xr.Dataset:
    """Find dense, ordered stripes that span the box, with disordered gas between them.

    `frames` has `position(step, particle, axis)`, `heading(step, particle)` in radians and
    `box(axis)`. If at least half the frames have bands, the result gives their `band_count`,
    `band_direction`, `band_speed`, `band_width`, `peak_density`, `gas_density`, mean profiles and
    a kymograph. Otherwise `band_count` is 0 and the rest NaN.

    The speed is per unit of `step`. It needs frames so close that a band moves less than half the
    distance to the next one.
    """
    trajectory = Trajectory(frames, "heading")
    speed = frames.coords.get("v0", np.zeros(1))
    tracker = BandTracker(trajectory.count, trajectory.box, float(speed) if speed.ndim == 0 else 0)
    each = zip(trajectory.positions(), trajectory.headings(), trajectory.steps)
    counts = [
        tracker.feed(position, heading, heading.mean(), step) for position, heading, step in each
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
    return finished(xr.Dataset(found), sweep)
