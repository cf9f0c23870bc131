"""Means and errors of what no model reduces itself, such as users' own measurements."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named, with_error
from simcore.analysis.statistics.autocorrelation import doubts, summarise
from simcore.analysis.statistics.fluctuations import fluctuation_exponent
from simcore.analysis.statistics.replicas import replica_mean
from simcore.analysis.statistics.series import last_sample
from simcore.analysis.sweeps.flags import listed
from simcore.analysis.sweeps.points import PointStatistics
from simcore.interface.variables import BEYOND_LAST_BIN, MEASURED_BY


def averaged_names(data: xr.Dataset) -> list[str]:
    """The variables that name the code which measured them."""
    marked = (str(name) for name, array in data.data_vars.items() if MEASURED_BY in array.attrs)
    return sorted(name for name in marked if not name.endswith("_error"))


def final_state(means: dict[str, Any], series: xr.DataArray, at_rest: Any) -> dict[str, Any]:
    """Where runs come to rest, the last sample stands in for a mean over the way down."""
    if not np.any(at_rest):
        return {}
    both = zip((f"{series.name}", f"{series.name}_error"), replica_mean(last_sample(series)))
    return {key: means[key].where(~at_rest, value) for key, value in both}


def _of_series(series: xr.DataArray, points: PointStatistics, trusted: Any) -> dict[str, Any]:
    name, runs, moving = str(series.name), points.runs(series), np.logical_not(points.at_rest)
    seen = ((runs.mean != 0) | (runs.variance > 0)).any("replica")  # a count may be 0 by chance
    means = summarise(runs, name, series.attrs["long_name"], trusted & seen)
    means |= final_state(means, series, points.at_rest)
    flags = listed(means[name], {flag: holds & moving for flag, holds in doubts(runs).items()})
    return means | {f"{name}_flag": named(flags, f"why {name} should not be trusted here")}


def _with_tail(runs: xr.DataArray) -> xr.DataArray:
    """A replica that never reached the last bins of another counts as 0 there."""
    if BEYOND_LAST_BIN not in runs.attrs:
        return runs
    bins = next(dim for dim in runs.dims if MEASURED_BY in runs[dim].attrs)
    filled = runs.count(bins)
    beyond = (runs.notnull().cumsum(bins) == filled) & (filled > 0) & runs.isnull()
    return runs.where(~(beyond & runs.notnull().any("replica")), runs.attrs[BEYOND_LAST_BIN])


def measured_means(sweep: xr.Dataset, points: PointStatistics) -> dict[str, Any]:
    """Of all `averaged_names`. `points` says where one run can know its own error."""
    means: dict[str, Any] = {}
    for name in averaged_names(sweep):
        given, trusted = sweep[name], points.forgets_start
        trusted = trusted & np.logical_not(points.has_lasting_patterns)
        if "step" in given.dims:
            means |= _of_series(given, points, trusted)
        else:
            both = replica_mean(
                _with_tail(given.compute()), sweep[f"{name}_error"].compute().where(trusted)
            )
            means |= with_error(name, given.attrs["long_name"], *both)
        means[name] = means[name].assign_attrs(given.attrs)
    return means


def number_exponent(points: PointStatistics) -> dict[str, Any]:
    """Of any model. Its slowest modes are not known, so only replicas give an error."""
    return fluctuation_exponent(points.sweep, points.sweep.counted_particles.compute(), False)
