"""Means of correlated series, with errors, and signs that a series cannot be trusted.

The variance of a mean of n samples is 2 tau var / n. The integrated autocorrelation time tau is
the highest partial sum within a window of lags. That window ends beyond 6 tau, as that of Madras
and Sokal does, and only where doubling it would add little: a weak, slow mode can hold most of tau.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named, with_error
from simcore.analysis.statistics.replicas import Runs, disagree, pooled_error, replica_mean
from simcore.analysis.statistics.series import even_samples, in_order, per_run, spacing
from simcore.errors import InputError
from simcore.geometry.box import as_floats
from simcore.interface.flags import Flag

_BLOCKS = 4096  # a longer series is averaged in blocks first, which keeps the error of its mean
_WINDOW = 6.0
_FEWEST = 8  # samples that give an error
DRIFT_SIGMAS = 4.5
#: The independent samples below which an error is a guess. Four pass for this many 1 time in 150.
FEW_SAMPLES = 20
# Errors grow by these over the independent samples. Runs that pass the test above have errors on
# the low side, and more so for a variance, whose low values come with low errors.
_WIDENING, _SKEWED_WIDENING = 3.0, 25.0
_PARTS, _FEW_LUMPS = 64, 4.0


def _blocked(series: np.ndarray, most: int = _BLOCKS) -> np.ndarray:
    size = -(-series.shape[-1] // most)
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


def _lumps(series: np.ndarray) -> np.ndarray:
    """How many of 64 parts of the run make up the variance: about 20, or 1 for a lone excursion."""
    parts = _blocked(series - series[..., :1], _PARTS)
    squares = (parts - parts.mean(-1, keepdims=True)) ** 2
    total = squares.sum(-1, keepdims=True)
    fractions = squares / np.where(total > 0, total, np.nan)
    return np.where(total[..., 0] == 0, 0, _PARTS / parts.shape[-1] / (fractions**2).sum(-1))


def _error_and_samples(series: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
    error, count = error_of_mean(series), series.shape[-1]
    variance = (series - series[..., :1]).var(-1)
    independent = np.where(error == 0, count, variance / np.where(error > 0, error, np.nan) ** 2)
    independent = independent.clip(1, count)
    return error * (1 + widening / independent), independent


def _basics(series: np.ndarray, interval: float) -> list[np.ndarray]:
    mean, variance = series.mean(-1), (series - series[..., :1]).var(-1)
    error, independent = _error_and_samples(series, _WIDENING)
    samples = 0 * mean + series.shape[-1]
    time = samples / independent / 2 * interval
    return [mean, error, variance, samples, independent, time, _lumps(series), *_drift(series)]


def _moments(series: np.ndarray) -> list[np.ndarray]:
    """The errors of functions of means are those of the series linearised about the means."""
    square = series * series
    m2, m4 = square.mean(-1, keepdims=True), (square * square).mean(-1, keepdims=True)
    scale = np.where(m2 > 0, m2, np.nan)
    binder = square * (2 * m4 / scale - square) / (3 * scale**2)
    spread = (series - series.mean(-1, keepdims=True)) ** 2
    return [
        m2[..., 0],
        m4[..., 0],
        *(_error_and_samples(x, _SKEWED_WIDENING)[0] for x in (binder, spread)),
    ]


def run_statistics(series: xr.DataArray, dim: str = "step", moments: bool = False) -> Runs:
    """Each run's statistics, in memory, with a `replica` dimension."""
    if not isinstance(series, xr.DataArray) or not series.sizes.get(dim):
        raise InputError(f"series: give a DataArray with samples along {dim!r}")
    names = [name for name in Runs._fields if moments or name not in Runs._field_defaults]
    series = in_order(series, dim)
    steps = series[dim].values.astype(float)

    def of_samples(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
        kept = np.flatnonzero(seen)[even_samples(steps[seen])]
        values = values[..., kept] if len(kept) < len(steps) else values
        statistics = _basics(values, spacing(np.diff(steps[kept])))
        return np.stack(statistics + (_moments(values) if moments else []), -1)

    def function(values: np.ndarray) -> list[np.ndarray]:
        if np.isinf(values).any():
            raise InputError(f"{series.name or 'series'}: has an infinite value; put NaN there")
        if not (gaps := np.isnan(values)).any():
            return list(np.moveaxis(of_samples(values, np.ones(len(steps), bool)), -1, 0))
        statistics, alike = np.full((*values.shape[:-1], len(names)), np.nan), defaultdict(list)
        for index in map(tuple, np.argwhere(~gaps.all(-1))):
            alike[np.packbits(gaps[index]).tobytes()].append(index)
        for rows in alike.values():
            together = of_samples(np.array([values[index] for index in rows]), ~gaps[rows[0]])
            for index, row in zip(rows, together):
                statistics[index] = row
        return list(np.moveaxis(statistics, -1, 0))

    stacked = per_run(function, series, len(names), dim).compute()
    if "replica" not in stacked.dims:
        stacked = stacked.drop_vars("replica", errors="ignore").expand_dims("replica")
    return Runs(*(stacked.isel(level=n) for n in range(len(names))))


def drifting(runs: Runs) -> xr.DataArray:
    drift = runs.drift.sum("replica") / runs.drift.count("replica").clip(1)
    rounding = 1e-9 * abs(runs.mean).mean("replica") + 1e-14
    return abs(drift) > DRIFT_SIGMAS * pooled_error(runs.drift_error, runs.drift) + rounding


def few_excursions(runs: Runs, needed: float = _FEW_LUMPS) -> xr.DataArray:
    """Whether a few events make up all of the variance."""
    return (runs.variance > 0).any("replica") & ~(runs.lumps.sum("replica") >= needed)


def too_short(runs: Runs, needed: Any = FEW_SAMPLES) -> xr.DataArray:
    """Whether the errors rest on too few independent samples, or on a few excursions."""
    enough = (runs.independent.sum("replica") >= needed) & ~few_excursions(runs)
    return runs.mean.notnull().any("replica") & ~enough


def error_from_blocks(blocks: xr.DataArray) -> xr.DataArray:
    """Each run's error from the means of its parts. NaN if those are too few, or all alike."""
    runs = run_statistics(blocks, "time_block")
    needed = (runs.samples.mean("replica") / 2).clip(FEW_SAMPLES / 2, FEW_SAMPLES)
    return runs.error.where(~too_short(runs, needed) & (runs.error > 0).any("replica"))


def summarise(
    runs: Runs, name: str, long_name: str, trusted: Any = True
) -> dict[str, xr.DataArray]:
    """A mean over samples and replicas, with its error and what is behind that.

    Where the runs' own errors are not `trusted`, they are only a floor under their scatter.
    """
    mean, error = replica_mean(runs.mean, runs.error.where(trusted))
    error = error.clip(pooled_error(runs.error, runs.mean).fillna(0))
    return {
        **with_error(name, long_name, mean, error),
        f"{name}_autocorrelation_time": named(
            runs.time.mean("replica"), f"integrated autocorrelation time of {long_name}, in steps"
        ),
        f"{name}_effective_samples": named(
            runs.independent.sum("replica", min_count=1), f"independent samples of {long_name}"
        ),
    }


def doubts(runs: Runs) -> dict[Flag, xr.DataArray]:
    return {
        Flag.DRIFTING: drifting(runs),
        Flag.REPLICAS_DISAGREE: disagree(runs.mean, runs.error),
        Flag.TOO_SHORT: too_short(runs),
    }


def mean_with_error(series: Any, *, dim: str = "step") -> xr.Dataset:
    """The mean of a correlated series, over time and over `replica` if there is one.

    Parameters
    ----------
    series : xarray.DataArray or array_like
        Samples may come in any order, and NaN is a gap. A plain array has its samples along its
        last axis, and any replicas along the one before.
    dim : str
        The dimension of time.

    Returns
    -------
    xarray.Dataset
        `mean`, `mean_error`, `mean_autocorrelation_time` in the units of `dim`,
        `mean_effective_samples`, and three reasons not to trust the error: `drifting`,
        `replicas_disagree` and `too_short`.

    Examples
    --------
    >>> samples = np.random.default_rng(0).normal(size=10_000)
    >>> round(float(simcore.analysis.mean_with_error(samples).mean_error), 2)
    0.01
    """
    if not isinstance(series, xr.DataArray | xr.Dataset):
        values = as_floats(series, "series", gaps=True)
        if values.ndim not in (1, 2):
            raise InputError(
                f"series: has shape {values.shape}; give (samples) or (replicas, samples)"
            )
        series = xr.DataArray(values, dims=("replica", dim)[-values.ndim :])
    runs = run_statistics(series, dim)
    meanings = {
        Flag.DRIFTING: "the late half differs from the early half",
        Flag.REPLICAS_DISAGREE: "replicas scatter beyond their errors",
        Flag.TOO_SHORT: "the error rests on too few independent samples",
    }
    checks = {
        flag.name.lower(): named(holds, meanings[flag]) for flag, holds in doubts(runs).items()
    }
    return xr.Dataset(summarise(runs, "mean", "the mean") | checks)
