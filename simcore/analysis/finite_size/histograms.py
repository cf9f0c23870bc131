"""The distribution of an order parameter, in which a jump shows as two peaks."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named
from simcore.analysis.statistics.replicas import replica_mean
from simcore.analysis.statistics.series import per_run

HISTOGRAM = "histogram"
_LEVELS = (np.arange(50) + 0.5) / 50


def _histogram(series: np.ndarray) -> Any:
    rows = series.reshape(-1, series.shape[-1])
    counts = np.array(
        [np.histogram(row[np.isfinite(row)].clip(0, 1), len(_LEVELS), (0, 1))[0] for row in rows]
    )
    total = counts.sum(-1, keepdims=True)
    density = counts * len(_LEVELS) / np.where(total > 0, total, np.nan)
    return np.moveaxis(density.reshape(*series.shape[:-1], -1), -1, 0)


def histograms(series: xr.DataArray) -> dict[str, xr.DataArray]:
    """At each point, over its samples and replicas."""
    each = per_run(_histogram, series, len(_LEVELS), "step").compute()
    density = named(replica_mean(each)[0], "probability density of the order parameter")
    levels = ("level", _LEVELS, {"long_name": "order parameter"})
    return {HISTOGRAM: density.assign_coords(level=levels)}
