"""Whether one transition is continuous, from its curves at several sizes.

Each function takes a Dataset over (size, control), both ascending, with the order parameter
falling along the control. `initial` may be a third dimension.
"""

from itertools import pairwise

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.flags import FEW_SAMPLES

_DIP = 0.25  # of the Binder cumulant, which a continuous transition keeps above 1/3
_VALLEY = 0.5  # of the lower peak
_GAP = 0.15  # in polarization, between two phases
_JUMP, _FINE = 0.3, 0.01  # a fall of the polarization, over this share of the control at most
_CRITICAL = (0.4, 0.63)  # Binder cumulants between those of a gas and a flock


def _largest(curves: xr.Dataset) -> xr.Dataset:
    """Small systems can show signs that fade, and a transient mimics every one of them."""
    return curves.where(~curves.drifting).isel(size=-1)


def binder_dip(curves: xr.Dataset) -> bool:
    largest = _largest(curves)
    return bool((largest.binder + 2 * largest.binder_error < _DIP).any())


def _two_peaked(histogram: np.ndarray) -> bool:
    if not np.isfinite(histogram).all():
        return False
    smooth = np.pad(scipy.ndimage.gaussian_filter1d(histogram, 1.0), 1)
    peaks, found = scipy.signal.find_peaks(smooth, prominence=0)
    peaks = peaks[found["prominences"] > (1 - _VALLEY) * smooth[peaks]]
    for low, high in pairwise(peaks):
        share = smooth[: low + smooth[low:high].argmin()].sum() / smooth.sum()
        if high - low >= _GAP * len(histogram) and 0.05 < share < 0.95:
            return True
    return False


def two_peaks(curves: xr.Dataset) -> bool:
    histograms = _largest(curves).histogram.transpose(..., "level").values
    return any(map(_two_peaked, histograms.reshape(-1, histograms.shape[-1])))


def sharpening_jump(curves: xr.Dataset) -> bool:
    """On a coarse grid any transition looks like a jump, so only short steps count."""
    if curves.sizes["control"] < 2:
        return False
    fine = abs(curves.control.diff("control")) <= _FINE * abs(curves.control)
    fall = -curves.polarization.where(~curves.drifting).diff("control").where(fine)
    largest = fall.isel(size=-1, drop=True)
    sharper = largest > fall.isel(size=0, drop=True).fillna(-np.inf).max("control")
    return bool(((largest > _JUMP) & sharper & fall.isel(size=0).notnull().any("control")).any())


def hysteresis(curves: xr.Dataset) -> bool:
    if curves.sizes.get("initial", 0) < 2:
        return False
    one, other = (curves.isel(initial=n, drop=True) for n in (0, 1))
    apart = abs(one.polarization - other.polarization) - 4 * np.hypot(
        one.polarization_error, other.polarization_error
    )
    return bool(((apart > _GAP) & ~one.drifting & ~other.drifting).any())


def critical(curves: xr.Dataset) -> xr.DataArray:
    """The points that are well measured, and neither gas nor flock."""
    between = (curves.binder > _CRITICAL[0]) & (curves.binder < _CRITICAL[1])
    return between & (curves.polarization_effective_samples >= 3 * FEW_SAMPLES) & ~curves.drifting


def resolved(curves: xr.Dataset) -> bool:
    """Whether the grid follows the largest size through its transition, so a dip would show."""
    largest = curves.isel(size=-1)
    through = (critical(largest).sum("control") >= 2) & (largest.binder.min("control") < 0.45)
    return bool((through & (largest.binder.max("control") > 0.6)).all())


def binder_crossing(
    control: np.ndarray, binder: np.ndarray, error: np.ndarray
) -> tuple[float, float]:
    """Where the curve of a size falls through that of the size before it, given as rows 1 and 0."""
    near = (binder.max(0) > _CRITICAL[0]) & np.isfinite(binder + error).all(0)
    x, gap, sigma = control[near], (binder[1] - binder[0])[near], np.hypot(*error)[near]
    if len(x) < 2 or not (gap < -2 * sigma).any():
        return np.nan, np.nan
    above = np.flatnonzero(gap[: np.argmax(gap < -2 * sigma)] > 0)
    if not len(above):
        return np.nan, np.nan
    a, b = above[-1], above[-1] + 1
    at = x[a] + (x[b] - x[a]) * gap[a] / (gap[a] - gap[b])
    noise = (
        abs(x[b] - x[a]) * np.hypot(gap[b] * sigma[a], gap[a] * sigma[b]) / (gap[a] - gap[b]) ** 2
    )
    return at, float(
        np.hypot(noise, (x[b] - x[a]) / 4)
    )  # the curves are not straight between points


SIGNS = {
    "binder_dip": (binder_dip, "the Binder cumulant dips below that of a gas"),
    "two_peaks": (two_peaks, "the histogram of the polarization has two peaks"),
    "jump": (sharpening_jump, "the polarization jumps, the more the larger the size"),
    "hysteresis": (hysteresis, "ordered and disordered starts stay apart"),
}
