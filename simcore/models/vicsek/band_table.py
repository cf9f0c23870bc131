"""The table of bands that a sweep of flocks gets."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import xarray as xr

from simcore.analysis.datasets import swept
from simcore.analysis.trajectories.bands import band_table_from
from simcore.errors import InputError


def bands_with_kymograph(
    points: xr.Dataset, sweep: xr.Dataset, read: Callable[..., xr.Dataset]
) -> xr.Dataset:
    """The kymograph is of the run whose bands are steadiest, and of those the sharpest."""
    table, dims = band_table_from(points, sweep), swept(sweep)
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
