"""Means over independent runs, and their errors."""

from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr

#: The fewest runs whose scatter gives an error.
FEW_REPLICAS = 3
_DISAGREE_P = 1e-4
_TWO_SIGMA = 0.97725


class Runs(NamedTuple):
    """What the series of each run is reduced to. Each is a DataArray with a `replica` dimension."""

    mean: Any
    error: Any
    variance: Any
    samples: Any
    independent: Any  # the number of independent samples
    time: Any  # the integrated autocorrelation time
    lumps: Any  # the number of excursions that make up the variance
    drift: Any  # the mean of the late half less that of the early half
    drift_error: Any
    # Only with `moments`: <x^2> and <x^4>, and the errors of two functions of them.
    m2: Any = None
    m4: Any = None
    binder_error: Any = None
    variance_error: Any = None

    @property
    def binder(self) -> Any:
        """The Binder cumulant of each run by itself."""
        return 1 - self.m4 / (3 * self.m2.where(self.m2 > 0) ** 2)


def pooled_error(error: xr.DataArray, value: xr.DataArray) -> xr.DataArray:
    """Of a mean over replicas, from the errors within them. Those with no value are left out."""
    count = value.count("replica")
    squares = (error**2).where(value.notnull(), 0).sum("replica", skipna=False)
    return np.sqrt(squares) / count.where(count > 0)


def _joint_error(within: Any, scatter: xr.DataArray, count: xr.DataArray) -> xr.DataArray:
    """The larger of the two. A scatter that stands alone is uncertain itself.

    So it is widened until two errors cover 95% by Student's t. Replicas that are all alike, as
    counts can be by chance, give none.
    """
    freedom = (count - 1).where(count >= FEW_REPLICAS)
    alone = scatter.where(scatter > 0) * scipy.special.stdtrit(freedom, _TWO_SIGMA) / 2
    error: xr.DataArray = xr.where(np.isnan(within), alone, np.fmax(within, scatter))
    return error


def _mean_and_scatter(value: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    count = value.count("replica")
    mean = value.sum("replica") / count.where(count > 0)
    scatter = np.sqrt(((value - mean) ** 2).sum("replica") / (count * (count - 1)).where(count > 1))
    return mean, scatter.where(~(scatter < 1e-14 * abs(mean)), 0)


def replica_mean(
    value: xr.DataArray, error: xr.DataArray | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over replicas and its error. `error` is each run's own, and NaN if it has none."""
    mean, scatter = _mean_and_scatter(value)
    within = np.nan if error is None else pooled_error(error, value)
    return mean, _joint_error(within, scatter, value.count("replica"))


def disagree(value: xr.DataArray, error: xr.DataArray) -> xr.DataArray:
    """Whether replicas scatter more than their errors allow, which are uncertain themselves."""
    count, typical = value.count("replica"), (error**2).mean("replica")
    mean = value.sum("replica") / count.where(count > 0)
    chi2 = ((value - mean) ** 2).sum("replica") / (1.5 * typical + (1e-9 * mean) ** 2 + 1e-24)
    return chi2 > xr.apply_ufunc(scipy.special.chdtri, (count - 1).where(count > 1), _DISAGREE_P)


def binder_and_variance(runs: Runs) -> tuple[Any, Any]:
    """1 - <x^4> / 3 <x^2>^2 and the variance, over all replicas, each with its error."""
    count = runs.mean.count("replica")
    centred = runs.mean - runs.mean.mean("replica")
    parts = xr.Dataset(
        {"m1": centred, "c2": runs.variance + centred**2, "m2": runs.m2, "m4": runs.m4}
    )
    total = parts.sum("replica")
    whole = total / count.where(count > 0)
    without_one = (total - parts) / (count - 1).where(count > 1)
    estimates = []
    for function, within in (
        (lambda m: 1 - m.m4 / (3 * m.m2.where(m.m2 > 0) ** 2), runs.binder_error),
        (lambda m: (m.c2 - m.m1**2).clip(0), runs.variance_error),
    ):
        jackknife = _mean_and_scatter(function(without_one))[1] * (count - 1)
        estimates.append(
            (function(whole), _joint_error(pooled_error(within, runs.mean), jackknife, count))
        )
    return estimates[0], estimates[1]
