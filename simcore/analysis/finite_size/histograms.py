"""The distribution of an order parameter, in which a jump shows as two peaks."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named
from simcore.analysis.statistics.replicas import replica_mean
from simcore.analysis.statistics.series import per_run

HISTOGRAM, _RANGE = "histogram", "_histogram_range"
_LEVEL = {"long_name": "order parameter"}
_LEVELS = (np.arange(50) + 0.5) / 50


def _histogram(series: np.ndarray) -> Any:
    rows = series.reshape(-1, series.shape[-1])
    counts = np.array(
        [np.histogram(row[np.isfinite(row)].clip(0, 1), len(_LEVELS), (0, 1))[0] for row in rows]
    )
    total = counts.sum(-1, keepdims=True)
    density = counts * len(_LEVELS) / np.where(total > 0, total, np.nan)
    return np.moveaxis(density.reshape(*series.shape[:-1], -1), -1, 0)


def histograms(series: xr.DataArray, bounded: bool) -> dict[str, xr.DataArray]:
    """At each point, over its samples and replicas.

    Unless the series is `bounded` by 1, each point has a range of its own until `on_one_range`.
    """
    ranges = {}
    if not bounded:
        highest = series.max(["step", "replica"]).compute().clip(1e-300)
        ranges[_RANGE] = 2.0 ** np.ceil(np.log2(highest))
        series = series / ranges[_RANGE]
    each = per_run(_histogram, series, len(_LEVELS), "step").compute()
    density = named(replica_mean(each)[0], "probability density of the order parameter")
    return {HISTOGRAM: density.assign_coords(level=("level", _LEVELS, _LEVEL)), **ranges}


def on_one_range(diagram: xr.Dataset) -> xr.Dataset:
    """With all histograms over the widest range of any point, which `level` then spans."""
    if _RANGE not in diagram:
        return diagram.assign_coords(level=("level", _LEVELS, _LEVEL))
    top, edges = float(diagram[_RANGE].max().fillna(1)), np.linspace(0, 1, len(_LEVELS) + 1)

    def spread(density: np.ndarray, own_top: float) -> np.ndarray:
        return np.diff(np.interp(edges * top, edges * own_top, np.r_[0, density.cumsum()])) / top

    dims = {"input_core_dims": [["level"], []], "output_core_dims": [["level"]]}
    density = xr.apply_ufunc(spread, diagram[HISTOGRAM], diagram[_RANGE], vectorize=True, **dims)
    diagram = diagram.assign({HISTOGRAM: density.assign_attrs(diagram[HISTOGRAM].attrs)})
    return diagram.drop_vars(_RANGE).assign_coords(level=("level", _LEVELS * top, _LEVEL))


def full_range(diagram: xr.Dataset) -> float:
    """Of the order parameter, after `on_one_range`."""
    return float(diagram.level[-1] / _LEVELS[-1])
