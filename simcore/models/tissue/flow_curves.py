"""The yield stress: what is left of the shear stress as the shear rate goes to 0."""

from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.datasets import named, parameter, with_error
from simcore.compiled.jit import Array
from simcore.interface.flags import Flag
from simcore.interface.transition import UNDECIDED
from simcore.interface.variables import PREPARED

YES, NO = "yes", "no"
_EXPONENTS = np.linspace(0.2, 1, 81)  # n in: stress = yield stress + A rate ** n
_FEWEST, _LEAST_SPAN = 4, 30.0  # rates, and the fastest over the slowest
_MOST_SPAN = 1001.0  # faster rates say nothing of the limit
_FIT = 0.01  # the least chance of so poor a fit
_LEVEL = 0.5  # the least share of the slowest stress that the limit must surely have
_VISCOUS = 0.6  # the least slope of log(stress) against log(rate) at the slow end
_BEFORE, _SAMPLED = 1.0, 3.0  # the least strains, after which a solid flows steadily


def strains(sweep: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """That which the samples of each point span, and where the flow may not yet be steady."""
    steps = sweep.step.where(sweep.shape_index.notnull().any("replica")).compute()
    dt, first = parameter(sweep, "dt"), steps.min("step").reset_coords(drop=True)
    per_step = abs(parameter(sweep, "shear_rate")) * dt
    sampled = per_step * (steps.max("step").reset_coords(drop=True) - first)
    before = per_step * first
    if f"{PREPARED}steps" in sweep.coords:
        rate, dt = (
            parameter(sweep, PREPARED + name if PREPARED + name in sweep.coords else name)
            for name in ("shear_rate", "dt")
        )
        along = (rate * np.sign(parameter(sweep, "shear_rate"))).clip(0)
        before = before + along * dt * parameter(sweep, f"{PREPARED}steps")
    return sampled, (before < _BEFORE) | (sampled < _SAMPLED)


class Yielding(NamedTuple):
    verdict: str = UNDECIDED
    stress: float = np.nan
    error: float = np.nan


def _extrapolated(rate: Array, stress: Array, error: Array) -> tuple[float, float] | None:
    """The limit of a Herschel-Bulkley law, and half the range within two errors of the best fit.

    That half range is halved again, to stand for a standard error. None if the law does not fit.
    """
    powers, weights = (rate / rate[0]) ** _EXPONENTS[:, None], error**-2
    mean_power = powers @ weights / weights.sum()
    apart = powers - mean_power[:, None]
    slope = (apart @ (weights * stress)).clip(0) / (apart**2 @ weights)
    limit = stress @ weights / weights.sum() - slope * mean_power
    variance = 1 / weights.sum() + mean_power**2 / (apart**2 @ weights)
    misfit = (stress - limit[:, None] - slope[:, None] * powers) ** 2 @ weights
    if scipy.special.chdtrc(len(rate) - 3, misfit.min()) < _FIT:
        return None
    room = misfit.min() + 4 - misfit
    reach = np.sqrt(room.clip(0) * variance)
    low, high = (limit - reach)[room > 0].min(), (limit + reach)[room > 0].max()
    return (low + high) / 2, (high - low) / 4


def yielding(rate: Array, stress: Array, error: Array) -> Yielding:
    """Of one flow curve. Its rates may have either sign."""
    stress, rate = stress * np.sign(rate), abs(rate)
    measured = (rate > 0) & np.isfinite(stress)
    order = np.flatnonzero(measured)[np.argsort(rate[measured])]
    if len(order) < 2 or not (error[order[:2]] > 0).all():  # the slowest rates must have a say
        return Yielding()
    rate, stress, error = (one[order[error[order] > 0]] for one in (rate, stress, error))
    faster = min(np.searchsorted(rate, 2.99 * rate[0]), len(rate) - 1)
    most, least = stress[0] + 2 * error[0], stress[faster] - 2 * error[faster]
    if rate[faster] > 2.99 * rate[0] and 0 < most < least * (rate[0] / rate[faster]) ** _VISCOUS:
        return Yielding(NO, 0.0, most / 2)
    for count in range(int((rate < _MOST_SPAN * rate[0]).sum()), _FEWEST - 1, -1):
        if rate[count - 1] < _LEAST_SPAN * rate[0] * (1 - 1e-9):
            break
        if fit := _extrapolated(rate[:count], stress[:count], error[:count]):
            is_level = fit[0] - 2 * fit[1] > _LEVEL * stress[0] > 0
            return Yielding(YES, *fit) if is_level else Yielding()
    return Yielding()


def with_yield_stress(diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """For each choice of the other parameters, if the shear rate is swept."""
    if "shear_rate" not in diagram.dims or "stress_xy" not in diagram:
        return diagram
    error = diagram.stress_xy_error.where(~Flag.TOO_SHORT.among(diagram.flag))
    found: Any = xr.apply_ufunc(
        yielding,
        *(diagram.shear_rate, diagram.stress_xy, error),
        input_core_dims=[["shear_rate"]] * 3,
        output_core_dims=[[]] * 3,
        output_dtypes=[object, float, float],
        vectorize=True,
        keep_attrs=False,
    )
    verdict = named(found[0], "whether the stress levels off at the slowest shear rates")
    return diagram.assign(
        with_error("yield_stress", "yield stress", *found[1:]) | {"yields": verdict}
    )
