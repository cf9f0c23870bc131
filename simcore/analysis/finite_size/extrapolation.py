"""Where a transition lies in a large system, from where it lies at each size.

The place moves as x + a L^-theta. Few sizes hardly fix theta, so every plausible value counts, by
how well it fits. The law is only the leading term, so half of the way that is left is error too.
"""

from functools import partial
from typing import Any

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.datasets import named, plus_minus, with_error

_THETAS = np.geomspace(0.4, 2.5, 41)  # 1 / nu of a continuous transition, or 2 for a jump
_CROSSING_THETAS = np.geomspace(0.8, 3, 21)  # 1 / nu + omega
#: Two crossings can agree by chance, where their drift turns round. So this fraction of the way
#: from the transition of the largest size to its crossing always counts as error.
_HIDDEN_DRIFT = 0.2
_FEWEST, _SPAN = 3, 3.95  # sizes, and their ratio in length, which may be rounded
_MOST = 4  # smaller sizes would only add their corrections
_MISFIT_P = 1e-3


def _fit(length: np.ndarray, at: np.ndarray, error: np.ndarray) -> tuple[float, float]:
    fits = []
    for theta in _THETAS:
        design = np.c_[np.ones(len(at)), (length / length[-1]) ** -theta] / error[:, None]
        covariance = np.linalg.inv(design.T @ design)
        best = covariance @ design.T @ (at / error)
        fits.append((best[0], covariance[0, 0], np.sum((design @ best - at / error) ** 2)))
    limit, variance, chi2 = np.transpose(fits)
    if chi2.min() > scipy.special.chdtri(len(at) - 2, _MISFIT_P):
        return np.nan, np.nan
    weight = scipy.special.softmax(-chi2 / 2)
    mean = weight @ limit
    return mean, np.sqrt(weight @ (variance + (limit - mean) ** 2) + ((mean - at[-1]) / 2) ** 2)


def _limit(
    sizes: np.ndarray, at: np.ndarray, error: np.ndarray, size: str, power: int
) -> tuple[float, float, str]:
    """The limit, its error, and what is needed for one. A size is a length to that `power`."""
    length, known = sizes ** (1 / power), np.isfinite(at) & (error > 0)
    usable = np.flatnonzero(known)
    starts = [
        n
        for n in range(len(usable) - _FEWEST + 1)
        if length[usable[-1]] >= _SPAN * length[usable[n]]
    ]
    for n in (n for n in starts if n >= min(starts[-1], len(usable) - _MOST)):
        used = usable[n:]
        if np.isfinite((estimate := _fit(length[used], at[used], error[used]))[0]):
            return *estimate, ""

    def listed(values: Any) -> str:
        return f"{size} " + " and ".join(f"{value:.0f}" for value in values)

    larger = [] if len(length) >= _FEWEST and length[-1] >= _SPAN * length[0] else [2 * length[-1]]
    while larger and (len(length) + len(larger) < _FEWEST or larger[-1] < _SPAN * length[0]):
        larger.append(2 * larger[-1])
    needs = [f"add {listed(np.power(larger, power))}"] if larger else []
    if not known.all():
        needs.append(f"put points on both sides of the transition at {listed(sizes[~known])}")
    unsettled = f"the drift does not settle; add {listed(sizes[-1] * np.power([2, 4], power))}"
    return np.nan, np.nan, ", and ".join(needs) or unsettled


def large_sizes(
    at: xr.DataArray, error: xr.DataArray, size: str, power: int, twice: Any = False
) -> dict[str, Any]:
    """From the transition at each size, in rising order, with its standard error.

    Lines that change phase `twice` have no single answer.
    """
    at, error = (array.where(np.logical_not(twice)) for array in (at, error))
    value, sigma, needs = xr.apply_ufunc(
        lambda *line: _limit(at[size].values.astype(float), *line, size, power),  # type: ignore[call-arg]
        at,
        error,
        input_core_dims=[[size]] * 2,
        output_core_dims=[[]] * 3,
        vectorize=True,
        output_dtypes=[float, float, object],
    )
    needs = needs.where(np.logical_not(twice), "give each transition a sweep of its own")
    return {
        **with_error("transition_point", "place of the transition at each size", at, error),
        **with_error("critical_point", "place of the transition at large sizes", value, sigma),
        "sizes_needed": named(needs, "what it takes to place the transition at large sizes"),
    }


def _crossings_limit(
    length: np.ndarray, at: np.ndarray, error: np.ndarray, place: np.ndarray
) -> tuple[float, float]:
    """From the last two crossings. `place` is that of the transition at each size."""
    if len(length) < _FEWEST:
        return np.nan, np.nan
    pairs = np.sqrt(length[-2:] * length[-3:-1])
    ahead = 1 / ((pairs[1] / pairs[0]) ** _CROSSING_THETAS - 1)
    limits = at[-1] + ahead * (at[-1] - at[-2])
    noise = np.mean(((1 + ahead) * error[-1]) ** 2 + (ahead * error[-2]) ** 2)
    unknown = np.hypot((limits.mean() - at[-1]) / 2, _HIDDEN_DRIFT * (place[-1] - at[-1]))
    return limits.mean(), np.sqrt(noise + limits.var() + unknown**2)


def by_crossings(
    limit: dict[str, Any], at: xr.DataArray, error: xr.DataArray, size: str, power: int
) -> dict[str, Any]:
    """The limit of the crossings of Binder curves, which move less than the transition does.

    It replaces that of `large_sizes` wherever it is the more precise, and agrees with it.
    """
    value, sigma = xr.apply_ufunc(
        partial(_crossings_limit, at[size].values ** (1 / power)),
        at,
        error,
        limit["transition_point"],
        input_core_dims=[[size]] * 3,
        output_core_dims=[[]] * 2,
        vectorize=True,
    )
    rough, rough_error = limit["critical_point"], limit["critical_point_error"]
    better = (sigma < rough_error) & (abs(value - rough) < 2 * np.hypot(sigma, rough_error))
    return {
        "critical_point": rough.where(~better, value),
        "critical_point_error": rough_error.where(~better, sigma),
    }


def answer(one: xr.Dataset) -> str:
    """A sentence on where one transition is."""
    value, error = float(one.critical_point), float(one.critical_point_error)
    if np.isnan(value):
        return f"no estimate for large sizes: {one.sizes_needed.item()}"
    return f"at {one.attrs['control']} {plus_minus(value, error)} for large sizes"
