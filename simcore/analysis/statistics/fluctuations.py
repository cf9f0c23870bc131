"""Giant number fluctuations: Var(n) grows as n in a gas, and faster in a flock."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named, with_error
from simcore.analysis.statistics.autocorrelation import error_from_blocks
from simcore.analysis.statistics.replicas import replica_mean
from simcore.interface.registry import attrs_of

_SMALLEST, _LARGEST_SHARE = 12, 1 / 15  # of the windows that are fitted: particles, and of the box


def fluctuation_exponent(
    counts: xr.Dataset, size: Any, trusted: Any = True
) -> dict[str, xr.DataArray]:
    """The slope of log Var(n) against log n in each replica, from three windows or more.

    All windows see the same frames, so its error comes from how that slope changes over the run.
    Where that is not `trusted`, only replicas give one.
    """
    mean, variance = counts.number_mean.compute(), counts.number_variance.compute()
    usable = (mean >= _SMALLEST) & (mean <= _LARGEST_SHARE * size) & (variance > 0)
    usable &= usable.sum("window") >= 3
    x = np.log(mean.where(usable))
    x = x - x.sum("window") / usable.sum("window").clip(1)
    weight = x / (x * x).sum("window", min_count=1)
    slope, error = (weight * np.log(variance.where(usable))).sum("window", min_count=1), None
    if "number_variance_blocks" in counts:
        change = counts.number_variance_blocks * (weight / variance)
        error = error_from_blocks(change.sum("window", min_count=1)).where(trusted)
    results = {
        name: named(replica_mean(array)[0], attrs_of(name)["long_name"])
        for name, array in (("number_mean", mean), ("number_variance", variance))
    }
    meaning = "exponent of Var(n) against n"
    return results | with_error("number_exponent", meaning, *replica_mean(slope, error))
