"""Finite-size scaling: the critical point and exponents that put all sizes on one curve."""

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.datasets import named, with_error
from simcore.analysis.finite_size.master_curve import Fit, Points, fit_curve, scaled, search
from simcore.errors import InputError

#: The relative change from rounding to six digits, which covers float32.
_ROUNDING = 5e-6
_WINDOW_MOVES = 4


def _labelled(array: xr.DataArray, name: str, dim: str) -> xr.DataArray:
    """The array without its NaN padding along `dim`, whose coordinate must be usable."""
    if dim not in array.coords or array[dim].dtype.kind not in "iuf":
        raise InputError(f"{name}: {dim} has no numbers as coordinate; set them with assign_coords")
    known = np.isfinite(array[dim].values)
    if array.isel({dim: ~known}).notnull().any():
        raise InputError(f"{name}: has data where {dim} is NaN or infinite; set it, or drop them")
    array = array.isel({dim: known})
    labels, counts = np.unique(array[dim].values, return_counts=True)
    if (counts > 1).any():
        raise InputError(
            f"{name}: {dim} {labels[counts > 1][0]:g} is repeated; pool the repeats, or keep one"
        )
    return array


def _in_order_of(value: xr.DataArray, error: xr.DataArray, dim: str) -> xr.DataArray:
    """The errors in the order of the values, from a grid that may differ only by rounding."""
    ours, theirs = (np.sort(array[dim].values).astype(float) for array in (value, error))
    fix = "give both on one grid, with sel or assign_coords"
    if len(ours) != len(theirs):
        raise InputError(f"error: has {len(theirs)} of {dim}, and value has {len(ours)}; {fix}")
    slack = _ROUNDING * abs(ours).max(initial=0)
    if len(ours) > 1:  # on a very fine grid, a whole step must not pass for rounding
        slack = min(slack, np.ptp(ours) / len(ours) / 4)
    if (apart := abs(ours - theirs) > slack).any():
        raise InputError(
            f"error: has {dim} {theirs[apart][0]:.9g} where value has {ours[apart][0]:.9g}; {fix}"
        )
    return error.isel({dim: np.argsort(error[dim].values)[value[dim].values.argsort().argsort()]})


def _on_one_grid(
    value: xr.DataArray, error: xr.DataArray, control: str, size: str
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both over (size, control), on the coordinates of `value` with the control rising."""
    for name, array in (("value", value), ("error", error)):
        if not isinstance(array, xr.DataArray) or set(array.dims) != {control, size}:
            got = getattr(array, "dims", type(array).__name__)
            raise InputError(f"{name}: has {got}; give a DataArray over just {control} and {size}")
    value, error = (array.transpose(size, control).compute() for array in (value, error))
    for dim in (size, control):
        if dim not in error.coords and error.sizes[dim] == value.sizes[dim]:
            error = error.assign_coords({dim: value[dim].values})
        value, error = _labelled(value, "value", dim), _labelled(error, "error", dim)
    value = value.sortby(control).astype(float)
    sizes = np.sort(value[size].values)
    if (sizes <= 0).any():
        raise InputError(f"value: has {size} {sizes[0]:g}; give sizes above 0")
    if (same := np.diff(sizes) <= _ROUNDING * sizes[1:]).any():
        raise InputError(
            f"value: {size} {sizes[1:][same][0]:g} is repeated but for rounding; merge the two"
        )
    for dim in (size, control):
        error = _in_order_of(value, error, dim)
    return value, value.copy(data=error.values.astype(float))


def _check(points: Points, where: str) -> None:
    _, counts = np.unique(points.size, return_counts=True)
    if (counts >= 3).sum() < 2 or counts.sum() < 9:
        raise InputError(
            f"collapse: {counts.sum()} usable points {where}; give at least 9, with 3 for each of "
            "two sizes, all with finite values and errors above 0"
        )


def _doubts(fit: Fit, sizes: np.ndarray, lost: int) -> dict[str, xr.DataArray]:
    span = sizes.max() / sizes.min()
    effective = bool(len(sizes) < 4 or span < 4 * (1 - _ROUNDING))
    poor = bool(fit.chi2 > 2 * fit.freedom and scipy.special.chdtrc(fit.freedom, fit.chi2) < 1e-3)
    remarks = {
        f"effective exponents, from {len(sizes)} sizes that span {span:.3g} times: "
        "use at least 4 that span 4 times": effective,
        "poor collapse: narrow the window, drop the smallest size, or check the errors": poor,
        "no trend with the control above the scatter: widen its range": np.isinf(fit.error[0]),
        "errors leave out corrections to scaling: add sizes or points": not fit.corrected,
        f"values left out for want of an error above 0: {lost}": lost > 0,
    }
    caveat = "; ".join(text for text, holds in remarks.items() if holds)
    return {
        "effective": named(xr.DataArray(effective), "under 4 sizes, or a span under 4 times"),
        "poor": named(xr.DataArray(poor), "the points lie on no one curve within their errors"),
        "caveat": named(xr.DataArray(np.array(caveat, object)), "what limits the fit, and the fix"),
    }


def collapse(
    value: xr.DataArray,
    error: xr.DataArray,
    *,
    control: str = "eta",
    size: str = "box_length",
    window: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Fit `value = size**-exponent * f((control - critical_point) * size**inverse_nu)`.

    From three sizes on, the fit and its errors allow for corrections to scaling. `scaled_value` and
    `scaled_control` still hold them; `corrected_value` and `corrected_control` have them taken out.

    Parameters
    ----------
    value, error : xarray.DataArray
        On one grid over `control` and `size`, with NaN for gaps.
    control, size : str
        The names of those two dimensions. The size is a length.
    window : tuple of float, optional
        Keeps only the points whose argument of f lies in this range.

    Returns
    -------
    xarray.Dataset
        `critical_point`, `inverse_nu` and `exponent`, each with its error. `quality` is chi-square
        per degree of freedom; above 1, the errors grow by its square root. `poor` says that the
        data do not follow this form, and `effective` that the sizes are too few or too close for
        true exponents. `caveat` gives these and other doubts in words.

    Examples
    --------
    >>> eta = xr.DataArray(np.linspace(0.4, 0.6, 21), dims="eta")
    >>> length = xr.DataArray([16, 32, 64], dims="box_length")
    >>> value = length**-0.25 * (1.2 - np.tanh((eta - 0.5) * length / 4))
    >>> value = value.assign_coords(eta=eta, box_length=length)
    >>> fit = simcore.analysis.collapse(value, 0.01 * value)
    >>> round(float(fit.critical_point), 2)
    0.5
    """
    value, error = _on_one_grid(value, error, control, size)
    t, length = np.meshgrid(value[control].values.astype(float), value[size].values.astype(float))
    good = np.isfinite(value.values) & np.isfinite(error.values) & (error.values > 0)
    _check(Points(t, length, value.values, error.values).where(good), "in all")
    middle, half = (t[good].max() + t[good].min()) / 2, np.ptp(t[good]) / 2
    typical = np.exp(np.log(length[good]).mean())
    every = Points((t - middle) / half, length / typical, value.values, error.values)

    used, start = good, search(every.where(good))
    if window is None:
        fit = fit_curve(start, every.where(used))
    else:
        # The window moves with the fit until both stand still. The plain fit goes first, since
        # corrections would bend to suit the points far outside.
        fit = fit_curve(start, every.where(used), correct=False)
        for correct in (False, True):
            for move in range(2 * _WINDOW_MOVES):
                x = (t - middle - fit.estimate[0] * half) * length ** fit.estimate[1]
                # In the end points only leave, so that one on the edge cannot come and go forever.
                allowed = good if move < _WINDOW_MOVES else used
                inside = allowed & (window[0] <= x) & (x <= window[1])
                if move > 0 and (inside == used).all():
                    break
                used = inside
                _check(every.where(used), "in the window")
                start = start if correct else fit.estimate
                fit = fit_curve(start, every.where(used), correct=correct)

    estimate, spread = fit.estimate * (half, 1, 1) + (middle, 0, 0), fit.error * (half, 1, 1)
    result = _doubts(fit, np.unique(length[used]), int((value.notnull().values & ~good).sum()))
    quality = xr.DataArray(fit.chi2 / fit.freedom)
    result["quality"] = named(quality, "chi-square per degree of freedom")
    kind = "effective " if result["effective"] else ""
    meanings = {
        "critical_point": "critical point",
        "inverse_nu": f"{kind}1 / nu",
        "exponent": f"{kind}exponent of the size",
    }
    for (name, meaning), best, sigma in zip(meanings.items(), estimate, spread):
        result |= with_error(name, meaning, xr.DataArray(best), xr.DataArray(sigma))
    stretch = length ** estimate[2]
    result |= with_error("scaled_value", "value * size**exponent", value * stretch, error * stretch)
    x = value.copy(data=(t - estimate[0]) * length ** estimate[1])
    result["scaled_control"] = named(x, "(control - critical_point) * size**inverse_nu")
    result["fitted"] = named(value.copy(data=used), "the point is in the fit")
    if fit.corrected:
        x, factor = scaled(fit.best, every, fit.form)
        x = value.copy(data=x * half * typical ** estimate[1])
        stretch = typical ** estimate[2] / factor
    less = "without the corrections to scaling"
    result |= with_error(
        "corrected_value", f"scaled value {less}", value * stretch, error * stretch
    )
    result["corrected_control"] = named(x, f"scaled control {less}")
    return xr.Dataset(
        result, attrs={"control": control, "size": size, "value": str(value.name or "value")}
    )
