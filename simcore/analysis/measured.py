"""Means and errors of what users' own functions measured."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.flags import FEW_SAMPLES, listed
from simcore.analysis.labelled import named, with_error
from simcore.analysis.statistics import disagree, drifting, replica_mean, run_statistics, summarise
from simcore.interface.variables import MEASURED_BY


def own_names(data: xr.Dataset) -> list[str]:
    marked = (str(name) for name, found in data.data_vars.items() if MEASURED_BY in found.attrs)
    return sorted(name for name in marked if not name.endswith("_error"))


def doubts(runs: xr.Dataset, effective_samples: xr.DataArray) -> dict[str, xr.DataArray]:
    seen = runs["mean"].notnull().any("replica")
    return {
        "drifting": drifting(runs),
        "replicas_disagree": disagree(runs["mean"], runs.error),
        "too_short": seen & ~(effective_samples >= FEW_SAMPLES),
    }


def _of_series(series: xr.DataArray, name: str, at_rest: Any) -> dict[str, Any]:
    runs = run_statistics(series)
    found = summarise(runs, name, series.attrs["long_name"])
    checks = doubts(runs, found[f"{name}_effective_samples"])
    if np.any(at_rest):
        last = replica_mean(series.isel(step=-1, drop=True).compute())
        for key, value in zip((name, f"{name}_error"), last):
            found[key] = found[key].where(~at_rest, value)
        checks = {key: holds & ~at_rest for key, holds in checks.items()}
    flag = listed(found[name], checks)
    return found | {f"{name}_flag": named(flag, f"why {name} should not be trusted here")}


def own_means(sweep: xr.Dataset, at_rest: Any) -> dict[str, Any]:
    """Where runs come to rest, a series gives its last sample."""
    found: dict[str, Any] = {}
    for name in own_names(sweep):
        given = sweep[name]
        if "step" in given.dims:
            found |= _of_series(given, name, at_rest)
        else:
            both = replica_mean(given.compute(), sweep[f"{name}_error"].compute())
            found |= with_error(name, given.attrs["long_name"], *both)
        found[name] = found[name].assign_attrs(given.attrs)
    return found
