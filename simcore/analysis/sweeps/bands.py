"""The bands that the runs of a sweep found as they went."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named, require, swept, with_error
from simcore.analysis.dimensions import dimensions_of
from simcore.analysis.statistics.autocorrelation import error_from_blocks
from simcore.analysis.statistics.replicas import replica_mean
from simcore.analysis.sweeps.diagram import finished, with_replicas
from simcore.analysis.sweeps.points import PointStatistics
from simcore.analysis.sweeps.ragged import RUN_LENGTHS, by_points, is_ragged
from simcore.errors import InputError
from simcore.interface.registry import attrs_of
from simcore.interface.variables import ELEVATION
from simcore.observables.band_tracker import SUMMARY

_OTHER_WIDTH = 0.25  # the share by which sheets are wider or thinner if there is one fewer or more


def band_fraction(points: PointStatistics) -> dict[str, Any]:
    """The fraction of frames with bands, for the phase diagram."""
    blocks = points.sweep.get("band_fraction_blocks")
    within = None if blocks is None else error_from_blocks(blocks).where(points.forgets_start)
    both = replica_mean(points.sweep.band_fraction.compute(), within)
    return with_error("band_fraction", "fraction of frames with bands", *both)


def band_table(sweep: xr.Dataset) -> xr.Dataset:
    """The bands that the runs of a sweep found as they went, at each point.

    Speeds, widths and densities are means over the replicas with bands. Replicas can settle into
    different numbers and directions of bands, so those and the profiles are of one replica,
    `shown_replica`: the one that had bands for longest.

    Parameters
    ----------
    sweep : xarray.Dataset
        From `open_sweep`, `simulate` or `observe`, or a `sweep.zarr`.

    Returns
    -------
    xarray.Dataset
        `band_fraction`, `band_count`, `band_speed`, `band_width`, `peak_density`, `gas_density` and
        the profiles.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> int(simcore.analysis.band_table(sweep).band_count.max())  # these boxes are too small
    0
    """
    require(sweep, "sweep", *SUMMARY)
    sweep = with_replicas(sweep)
    return _on_grid(band_points(sweep), sweep)


def band_points(sweep: xr.Dataset) -> xr.Dataset:
    if is_ragged(sweep):
        in_space = [ELEVATION] * (ELEVATION in sweep)  # by which three dimensions are told
        return by_points(_at_points, sweep[[*SUMMARY, *RUN_LENGTHS, "status", *in_space]])
    return _at_points(sweep)


def _on_grid(points: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    if is_ragged(sweep):
        points = points.assign(point_steps=sweep.point_steps.variable.compute())
    return finished(points, sweep)


def _at_points(sweep: xr.Dataset) -> xr.Dataset:
    runs = sweep[list(SUMMARY)].compute()
    best = runs.band_fraction.fillna(-1).argmax("replica")
    assert isinstance(best, xr.DataArray)
    table: dict[str, Any] = {}
    for name in SUMMARY:
        if name in ("band_count", "band_direction", "band_period") or "along" in runs[name].dims:
            table[name] = runs[name].isel(replica=best).drop_vars("replica", errors="ignore")
        else:
            table |= with_error(name, attrs_of(name)["long_name"], *replica_mean(runs[name]))
    with_bands = (runs.band_count > 0).sum("replica")
    # A run may keep a rare number of sheets for good, and no replica need show it (Laplace's rule).
    unseen = _OTHER_WIDTH * table["band_width"] / (with_bands + 2) * (dimensions_of(sweep) == 3)
    error = table["band_width_error"]
    table["band_width_error"] = error.where(~(error < unseen), unseen.variable)
    table["shown_replica"] = named(best, "replica whose count, direction and profiles are given")
    table["replicas_with_bands"] = named(with_bands, "number of replicas with bands")
    return xr.Dataset(table)


def with_kymograph(
    points: xr.Dataset, sweep: xr.Dataset, read: Callable[..., xr.Dataset]
) -> xr.Dataset:
    """The kymograph is of the run whose bands are steadiest, and of those the sharpest."""
    table, dims = _on_grid(points, sweep), swept(sweep)
    contrast = table.peak_density / (table.peak_density + table.gas_density)
    score = (table.band_fraction + 0.1 * contrast).where(table.band_count > 0).transpose(*dims)
    with suppress(InputError, ValueError):  # no bands, or the record has been removed
        index = dict(zip(dims, np.unravel_index(np.nanargmax(score.values), score.shape)))
        run = read(index, int(table.shown_replica.isel(index)))
        words = (f"{dim} {table[dim].values[n]}".removesuffix(".0") for dim, n in index.items())
        table["kymograph"], table["recent_step"] = run.kymograph.variable, run.recent_step.variable
        table["kymograph_period"] = run.band_period.variable
        table.kymograph.attrs["where"] = ", ".join(words)
    return table
