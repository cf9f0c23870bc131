"""Finite-size scaling: the critical point and exponents that put all sizes on one curve.

For given exponents the master curve is a cubic spline, fitted by linear least squares. What is left
is a search in three parameters, which starts from a coarse grid and so needs no guess.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.labelled import named, with_error
from simcore.errors import InputError

_RESAMPLES = 100
_MOST_PIECES = 14
_NAMES = {
    "critical_point": "critical point",
    "inverse_nu": "1 / nu",
    "exponent": "exponent of the size",
}


class _Points(NamedTuple):
    control: np.ndarray  # scaled to [-1, 1]
    size: np.ndarray  # over its geometric mean
    value: np.ndarray
    error: np.ndarray

    def where(self, keep: np.ndarray) -> "_Points":
        return _Points(*(column[keep] for column in self))


def _master(fit: np.ndarray, points: _Points, pieces: int) -> np.ndarray:
    """The value that the best master curve gives each point."""
    critical, inverse_nu, exponent = np.clip(fit, -12, 12)
    x = (points.control - critical) * points.size**inverse_nu
    # Knots lie near the quantiles, and a little toward even spacing so that none coincide.
    shares = np.linspace(0, 1, pieces + 1)
    ordered = np.sort(x)
    knots = 0.75 * np.interp(shares * (len(x) - 1), np.arange(len(x)), ordered)
    knots += 0.25 * (ordered[0] + shares * (ordered[-1] - ordered[0]))
    knots[0], knots[-1] = ordered[0] - 1e-9, ordered[-1] + 1e-9
    basis = scipy.interpolate.BSpline.construct_fast(
        np.pad(knots, 3, "edge"), np.eye(pieces + 3), 3
    )(x)
    basis *= (points.size**-exponent / points.error)[:, None]
    weights = np.linalg.lstsq(basis, points.value / points.error, rcond=1e-12)[0]
    return basis @ weights * points.error


def _residuals(fit: np.ndarray, points: _Points, pieces: int) -> np.ndarray:
    return (points.value - _master(fit, points, pieces)) / points.error


def _refine(fit: np.ndarray, points: _Points, pieces: int) -> tuple[float, np.ndarray]:
    found = scipy.optimize.least_squares(
        _residuals, fit, args=(points, pieces), method="lm", xtol=1e-7, ftol=1e-6, max_nfev=200
    )
    return 2 * found.cost, found.x


def _search(points: _Points) -> np.ndarray:
    pieces, starts = min(5, max(1, len(points.value) // 8)), []
    sizes = np.unique(points.size)
    curves = [points.where(points.size == size) for size in sizes]
    for critical in np.quantile(points.control, np.linspace(0, 1, 21)):
        heights = [
            abs(np.interp(critical, curve.control, curve.value)) + 1e-300 for curve in curves
        ]
        exponents = {0.0, float(np.clip(-np.polyfit(np.log(sizes), np.log(heights), 1)[0], -4, 4))}
        for fit in product([critical], (0.25, 0.5, 0.75, 1, 1.5, 2), exponents):
            starts.append((np.sum(_residuals(np.array(fit), points, pieces) ** 2), fit))
    refined = [_refine(np.array(fit), points, pieces) for _, fit in sorted(starts)[:6]]
    return min(refined, key=lambda result: result[0])[1]


def _with_best_spline(fit: np.ndarray, points: _Points) -> tuple[np.ndarray, int]:
    """Akaike's criterion picks the pieces, and one more keeps stiffness from biasing."""
    count = len(points.value)
    most = int(np.clip((count - 6) // 3, 1, _MOST_PIECES))
    fits = [_refine(fit, points, pieces) for pieces in range(1, most + 1)]
    noise = max(1.0, min(chi2 / (count - 7 - n) for n, (chi2, _) in enumerate(fits)))
    best = min(
        int(np.argmin([chi2 / noise + 2 * n for n, (chi2, _) in enumerate(fits)])) + 1, most - 1
    )
    return fits[best][1], best + 1


def _check(points: _Points, where: str) -> None:
    _, counts = np.unique(points.size, return_counts=True)
    if (counts >= 3).sum() < 2 or counts.sum() < 9 or np.ptp(points.control) == 0:
        raise InputError(
            f"collapse: {counts.sum()} usable points {where}; give at least 9, with 3 for each of "
            "two sizes, all with finite values and errors above 0"
        )


def collapse(
    value: xr.DataArray,
    error: xr.DataArray,
    *,
    control: str = "eta",
    size: str = "box_length",
    window: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Fit value = size**-exponent * f((control - critical_point) * size**inverse_nu).

    `value` and `error` have the dimensions `control` and `size`, with NaN for gaps. `window`
    keeps only the points whose argument of f lies in it.

    The errors are from a bootstrap, widened by the square root of `quality` where that is above 1.
    `quality` is chi-square per degree of freedom: well above 1, the data do not follow this form.
    """
    for name, array in (("value", value), ("error", error)):
        if not isinstance(array, xr.DataArray) or set(array.dims) != {control, size}:
            found = getattr(array, "dims", type(array).__name__)
            raise InputError(
                f"{name}: has {found}; give a DataArray over just {control} and {size}"
            )
    value, error = (
        a.sortby(control).transpose(size, control).compute() for a in xr.align(value, error)
    )
    t, length = np.meshgrid(value[control].values.astype(float), value[size].values.astype(float))
    good = (
        np.isfinite(value.values * t)
        & np.isfinite(error.values)
        & (error.values > 0)
        & (length > 0)
    )
    _check(_Points(t, length, value.values, error.values).where(good), "in all")
    middle, half = (t[good].max() + t[good].min()) / 2, np.ptp(t[good]) / 2
    typical = np.exp(np.log(length[good]).mean())
    every = _Points((t - middle) / half, length / typical, value.values, error.values)

    used = good
    fit, pieces = _with_best_spline(_search(every.where(used)), every.where(used))
    for _ in range(6 if window else 0):  # the window moves with the fit, until both stand still
        assert window is not None
        x = (t - middle - fit[0] * half) * length ** fit[1]
        before, used = used, good & (window[0] <= x) & (x <= window[1])
        _check(every.where(used), "in the window")
        if (before == used).all():
            break
        fit, pieces = _with_best_spline(fit, every.where(used))

    points, random = every.where(used), np.random.default_rng(0)
    quality = np.sum(_residuals(fit, points, pieces) ** 2) / (used.sum() - pieces - 6)
    smooth, noise = _master(fit, points, pieces), points.error * np.sqrt(max(quality, 1))
    again = [
        _refine(
            fit, points._replace(value=smooth + noise * random.standard_normal(len(noise))), pieces
        )[1]
        for _ in range(_RESAMPLES)
    ]
    estimate = fit * (half, 1, 1) + (middle, 0, 0)
    spread = np.std(again, axis=0, ddof=1) * (half, 1, 1)
    result = {"quality": named(xr.DataArray(quality), "chi-square per degree of freedom")}
    for (name, meaning), best, sigma in zip(_NAMES.items(), estimate, spread):
        result |= with_error(name, meaning, xr.DataArray(best), xr.DataArray(sigma))
    stretch = length ** estimate[2]
    result |= with_error("scaled_value", "value * size**exponent", value * stretch, error * stretch)
    scaled = value.copy(data=(t - estimate[0]) * length ** estimate[1])
    result["scaled_control"] = named(scaled, "(control - critical_point) * size**inverse_nu")
    result["fitted"] = named(value.copy(data=used), "the point is in the fit")
    return xr.Dataset(
        result, attrs={"control": control, "size": size, "value": str(value.name or "value")}
    )
