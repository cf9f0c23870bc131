"""Means and errors of what users' own functions measured."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named, with_error
from simcore.analysis.statistics.autocorrelation import doubts, run_statistics, summarise
from simcore.analysis.statistics.replicas import replica_mean
from simcore.analysis.statistics.series import last_sample
from simcore.analysis.sweeps.flags import listed
from simcore.interface.measurement import CORRELATIONS
from simcore.interface.variables import BUILT_IN_EXTRA, MEASURED_BY


def own_names(data: xr.Dataset) -> list[str]:
    marked = (str(name) for name, found in data.data_vars.items() if MEASURED_BY in found.attrs)
    return sorted(name for name in marked if not name.endswith("_error"))


def listed_names(data: xr.Dataset) -> list[str]:
    """Those of `own_names` that have no figure of their own."""
    apart = BUILT_IN_EXTRA + CORRELATIONS
    return [name for name in own_names(data) if data[name].attrs[MEASURED_BY] != apart]


def _of_series(series: xr.DataArray, name: str, at_rest: Any, renewed: Any) -> dict[str, Any]:
    runs = run_statistics(series)
    seen = ((runs["mean"] != 0) | (runs.variance > 0)).any(
        "replica"
    )  # or a count may be 0 by chance
    found = summarise(runs, name, series.attrs["long_name"], renewed & seen)
    found |= final_state(found, series, at_rest)
    checks = {key: holds & np.logical_not(at_rest) for key, holds in doubts(runs).items()}
    flag = listed(found[name], checks)
    return found | {f"{name}_flag": named(flag, f"why {name} should not be trusted here")}


def final_state(found: dict[str, Any], series: xr.DataArray, at_rest: Any) -> dict[str, Any]:
    """Where runs come to rest, the last sample stands in for a mean over the way down."""
    if not np.any(at_rest):
        return {}
    both = zip((f"{series.name}", f"{series.name}_error"), replica_mean(last_sample(series)))
    return {key: found[key].where(~at_rest, value) for key, value in both}


def own_means(sweep: xr.Dataset, at_rest: Any, renewed: Any) -> dict[str, Any]:
    """The last two arguments are what the model's declaration says."""
    found: dict[str, Any] = {}
    for name in own_names(sweep):
        given = sweep[name]
        if "step" in given.dims:
            found |= _of_series(given, name, at_rest, renewed)
        else:
            both = replica_mean(given.compute(), sweep[f"{name}_error"].compute().where(renewed))
            found |= with_error(name, given.attrs["long_name"], *both)
        found[name] = found[name].assign_attrs(given.attrs)
    return found
