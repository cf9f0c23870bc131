"""Means of correlated series, with errors, and signs that a series cannot be trusted.

The variance of a mean of n samples is 2 tau var / n. The integrated autocorrelation time tau is
the highest partial sum within a window of lags. That window ends beyond 6 tau, as that of Madras
and Sokal does, and only where doubling it would add little: a weak, slow mode can hold most of tau.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.labelled import named, with_error
from simcore.errors import InputError

_BLOCKS = 4096  # a longer series is averaged in blocks first, which keeps the error of its mean
_WINDOW = 6.0
_FEWEST = 8  # samples that give an error
DRIFT_SIGMAS = 4.5
_DISAGREE_P = 1e-4


def _blocked(series: np.ndarray) -> np.ndarray:
    size = -(-series.shape[-1] // _BLOCKS)
    blocks = series.shape[-1] // size
    return series[..., -blocks * size :].reshape(*series.shape[:-1], blocks, size).mean(-1)


def error_of_mean(series: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    x = _blocked(series)
    n = x.shape[-1]
    if n < _FEWEST:
        return np.full(x.shape[:-1], np.nan)
    x = x - x[..., :1]  # so that a constant series is exactly 0
    length = 1 << (3 * n // 2).bit_length()
    spectrum = np.fft.rfft(x - x.mean(-1, keepdims=True), length)
    covariance = np.fft.irfft(abs(spectrum) ** 2, length)[..., : n // 2] / n
    variance, lags = covariance[..., :1], np.arange(n // 2)
    twice_tau = np.maximum(2 * covariance.cumsum(-1) / np.where(variance > 0, variance, 1) - 1, 1)
    peak = np.maximum.accumulate(twice_tau, -1)  # in a short run the sum falls back, even to 0
    ahead = twice_tau[..., np.minimum(2 * lags, lags[-1])] - twice_tau
    level = ahead < twice_tau * np.sqrt(lags / n)  # half the standard error of the sum
    beyond = level & (lags >= _WINDOW / 2 * peak)
    window = np.where(beyond.any(-1), beyond.argmax(-1), twice_tau.argmax(-1))[..., None]
    # Taking out the sample mean lowers every covariance, which the last factor undoes.
    total = variance * np.take_along_axis(peak, window, -1) * (1 + (2 * window + 1) / n)
    return np.sqrt(total[..., 0] / n)


def _drift(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The late half's mean less the early half's, and its error.

    A drift inflates the plain error enough to hide itself. So the error is that of the late half
    alone, or of the series less a straight line, whichever is smaller.
    """
    x = _blocked(series)
    half, time = max(x.shape[-1] // 2, 1), np.linspace(-1, 1, x.shape[-1])
    early, late = x[..., :half], x[..., -half:]
    level = x - ((x - x[..., :1]) @ time / (time @ time))[..., None] * time
    error = np.minimum(np.sqrt(2) * error_of_mean(late), 2 * error_of_mean(level))
    return late.mean(-1) - early.mean(-1), error


def _basics(series: np.ndarray) -> list[np.ndarray]:
    variance = (series - series[..., :1]).var(-1)
    return [
        series.mean(-1),
        error_of_mean(series),
        variance,
        0 * variance + series.shape[-1],
        *_drift(series),
    ]


def _moments(series: np.ndarray) -> list[np.ndarray]:
    """The errors of functions of means are those of the series linearised about the means."""
    square = series * series
    m2, m4 = square.mean(-1, keepdims=True), (square * square).mean(-1, keepdims=True)
    scale = np.where(m2 > 0, m2, np.nan)
    binder = square * (2 * m4 / scale - square) / (3 * scale**2)
    spread = (series - series.mean(-1, keepdims=True)) ** 2
    return [m2[..., 0], m4[..., 0], error_of_mean(binder), error_of_mean(spread)]


def per_run(
    function: Callable[[np.ndarray], Sequence[Any]], series: xr.DataArray, outputs: int, dim: str
) -> xr.DataArray:
    """A function of each series, chunk by chunk, with its outputs along `level`."""
    if series.chunks is not None and len(series.chunksizes[dim]) > 1:
        series = series.chunk({name: -1 if name == dim else "auto" for name in series.dims})
    result: xr.DataArray = xr.apply_ufunc(
        lambda values: np.stack(function(values.astype(float, copy=False)), -1).astype(float),
        series,
        input_core_dims=[[dim]],
        output_core_dims=[["level"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"level": outputs}},
    )
    return result


def _split(stacked: xr.DataArray, *names: str) -> xr.Dataset:
    found = xr.Dataset({name: stacked.isel(level=n) for n, name in enumerate(names)})
    return (
        found
        if "replica" in found.dims
        else found.drop_vars("replica", errors="ignore").expand_dims("replica")
    )


def run_statistics(series: xr.DataArray, dim: str = "step", moments: bool = False) -> xr.Dataset:
    """Each run's statistics, in memory, with a `replica` dimension."""
    if not isinstance(series, xr.DataArray) or not series.sizes.get(dim):
        raise InputError(f"series: give a DataArray with samples along {dim!r}")
    names = ["mean", "error", "variance", "samples", "drift", "drift_error"]
    names += ["m2", "m4", "binder_error", "variance_error"] * moments

    def function(values: np.ndarray) -> list[np.ndarray]:
        found = np.stack(_basics(values) + (_moments(values) if moments else []), -1)
        gaps = np.isnan(values)
        for index in map(tuple, np.argwhere(gaps.any(-1) & ~gaps.all(-1))):
            found[index] = function(values[index][~gaps[index]])
        return list(np.moveaxis(found, -1, 0))

    found = _split(per_run(function, series, len(names), dim).compute(), *names)
    steps = series[dim].values
    found.attrs["interval"] = float(abs(steps[1] - steps[0])) if len(steps) > 1 else 1.0
    return found


def pooled_error(error: xr.DataArray, value: xr.DataArray) -> xr.DataArray:
    """Of a mean over replicas, from the errors within them. Those with no value are left out."""
    count = value.count("replica")
    squares = (error**2).where(value.notnull(), 0).sum("replica", skipna=False)
    return np.sqrt(squares) / count.where(count > 0)


def replica_mean(
    value: xr.DataArray, error: xr.DataArray | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over replicas. Its error is from within them, or their scatter if larger."""
    count = value.count("replica")
    mean = value.sum("replica") / count.where(count > 0)
    scatter = np.sqrt(((value - mean) ** 2).sum("replica") / (count * (count - 1)).where(count > 1))
    return mean, scatter if error is None else np.fmax(pooled_error(error, value), scatter)


def disagree(value: xr.DataArray, error: xr.DataArray) -> xr.DataArray:
    """Whether replicas scatter more than their errors allow, which are uncertain themselves."""
    count, typical = value.count("replica"), (error**2).mean("replica")
    mean = value.sum("replica") / count.where(count > 0)
    chi2 = ((value - mean) ** 2).sum("replica") / (1.5 * typical + (1e-9 * mean) ** 2 + 1e-24)
    return chi2 > xr.apply_ufunc(scipy.special.chdtri, (count - 1).where(count > 1), _DISAGREE_P)


def drifting(runs: xr.Dataset) -> xr.DataArray:
    drift = runs.drift.sum("replica") / runs.drift.count("replica").clip(1)
    rounding = 1e-9 * abs(runs["mean"]).mean("replica") + 1e-14
    return abs(drift) > DRIFT_SIGMAS * pooled_error(runs.drift_error, runs.drift) + rounding


def summarise(runs: xr.Dataset, name: str, long_name: str) -> dict[str, xr.DataArray]:
    """A mean over samples and replicas, with its error and what is behind that."""
    mean, error = replica_mean(runs["mean"], runs.error)
    independent = (runs.variance / runs.error.where(runs.error > 0) ** 2).where(
        runs.error != 0, runs.samples
    )
    independent = independent.clip(1, runs.samples.clip(1))
    time = (runs.samples / independent / 2).mean("replica") * runs.attrs["interval"]
    return {
        **with_error(name, long_name, mean, error),
        f"{name}_autocorrelation_time": named(
            time, f"integrated autocorrelation time of {long_name}, in steps"
        ),
        f"{name}_effective_samples": named(
            independent.sum("replica", min_count=1), f"independent samples of {long_name}"
        ),
    }


def binder_and_variance(runs: xr.Dataset) -> tuple[Any, Any]:
    """1 - <x^4> / 3 <x^2>^2 and the variance, over all replicas, each with its error."""
    count = runs["mean"].count("replica")
    centred = runs["mean"] - runs["mean"].mean("replica")
    parts = xr.Dataset(
        {"m1": centred, "c2": runs.variance + centred**2, "m2": runs.m2, "m4": runs.m4}
    )
    total = parts.sum("replica")
    whole, without_one = (
        total / count.where(count > 0),
        (total - parts) / (count - 1).where(count > 1),
    )
    found = []
    for function, within in (
        (lambda m: 1 - m.m4 / (3 * m.m2.where(m.m2 > 0) ** 2), runs.binder_error),
        (lambda m: (m.c2 - m.m1**2).clip(0), runs.variance_error),
    ):
        jackknife = replica_mean(function(without_one))[1] * (count - 1)
        found.append((function(whole), np.fmax(pooled_error(within, runs["mean"]), jackknife)))
    return found[0], found[1]


def mean_with_error(series: xr.DataArray, *, dim: str = "step") -> xr.Dataset:
    """The mean of a correlated series along `dim`, and over `replica` if there is one.

    The result has `mean`, `mean_error`, `mean_autocorrelation_time` in the units of `dim`,
    `mean_effective_samples`, `drifting` and `replicas_disagree`.
    """
    runs = run_statistics(series, dim)
    checks = {
        "drifting": named(drifting(runs), "the late half differs from the early half"),
        "replicas_disagree": named(
            disagree(runs["mean"], runs.error), "replicas scatter beyond their errors"
        ),
    }
    return xr.Dataset(summarise(runs, "mean", "the mean") | checks)
