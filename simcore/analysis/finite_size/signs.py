"""Whether one transition is continuous, and where it is, from its curves at several sizes.

Each function takes a Dataset over (initial, size, control). Sizes ascend, and order is lost along
the control. No start counts for more than another. The order parameter is in units of its range,
and the Binder cumulant on the scale of a vector with two components.
"""

from itertools import pairwise

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.statistics.autocorrelation import FEW_SAMPLES
from simcore.analysis.statistics.order import BINDER_LINE

_DIP = 0.25  # of the Binder cumulant, which a continuous transition keeps above 1/3
_SCALAR_DIP = -1 / 6  # the same for one component, which serves where their number is not known
_VALLEY = 0.5  # of the lower peak
_GAP = 0.15  # in the order parameter, between two phases
_JUMP, _FINE = 0.3, 0.01  # a fall of the order parameter, over this fraction of the control at most
_CRITICAL = (0.4, 0.63)  # Binder cumulants between those of a gas and a flock
_SIGMAS = 3.0  # on either side of a crossing


def losing_order(curves: xr.Dataset) -> slice | None:
    """The points of the largest size from the last ordered to the first disordered, if it has both.

    Elsewhere runs that are merely stuck, as in the domains of a disordered start, show every sign.
    """
    largest = curves.isel(size=-1)
    gas = np.flatnonzero(largest.disordered.all("initial"))
    if not len(gas):
        return None
    ordered = largest.ordered.isel(control=slice(gas[0]))
    flock = np.flatnonzero(ordered.all("initial"))
    if len(flock):
        return slice(flock[-1], None)
    both = np.flatnonzero(ordered.any("initial") & largest.disordered.any("initial")[: gas[0]])
    return slice(both[0], None) if len(both) else None


def regains_order(curves: xr.Dataset) -> bool:
    if "fitted_twice" in curves:  # close to a jump, the points of a refined line alternate
        return bool(curves.fitted_twice.isel(size=-1).any())
    gas = curves.disordered.all("initial").isel(size=-1).values
    flock = np.flatnonzero(curves.ordered.any("initial").isel(size=-1))
    twice = [gas[: flock[0]].any() and gas[flock[-1] :].any()] if len(flock) else []
    return any(twice) or bool(len(flock) and gas[flock[0] : flock[-1]].any())


def _largest(curves: xr.Dataset) -> xr.Dataset:
    """Small systems can show signs that fade, and a transient mimics every one of them."""
    return curves.where(~curves.drifting).isel(size=-1)


def binder_dip(curves: xr.Dataset) -> bool:
    largest = _largest(curves)
    dip = _DIP if curves.attrs["components"] else _SCALAR_DIP
    return bool((largest.binder + 2 * largest.binder_error < dip).any())


def _two_peaked(histogram: np.ndarray) -> bool:
    if not np.isfinite(histogram).all():
        return False
    smooth = np.pad(scipy.ndimage.gaussian_filter1d(histogram, 1.0), 1)
    peaks, about = scipy.signal.find_peaks(smooth, prominence=0)
    peaks = peaks[about["prominences"] > (1 - _VALLEY) * smooth[peaks]]
    for low, high in pairwise(peaks):
        weight = smooth[: low + smooth[low:high].argmin()].sum() / smooth.sum()
        if high - low >= _GAP * len(histogram) and 0.05 < weight < 0.95:
            return True
    return False


def two_peaks(curves: xr.Dataset) -> bool:
    histograms = _largest(curves).histogram.transpose(..., "level").values
    return any(map(_two_peaked, histograms.reshape(-1, histograms.shape[-1])))


def _steepest(curves: xr.Dataset) -> float:
    """The largest fall of the order parameter in one short step of one size, or NaN."""
    falls = [np.nan]
    for start in range(curves.sizes["initial"]):
        line = curves.isel(initial=start).dropna("control", subset=["order"])
        x, phi = line.control.values, np.where(line.drifting, np.nan, line.order)
        # All pairs count, because a refined line has many points within one short step.
        ahead = np.arange(len(x))[:, None] < np.arange(len(x))
        short = ahead & (abs(x - x[:, None]) <= _FINE * abs(x))
        falls += (phi[:, None] - phi)[short].tolist()
    return float(np.fmax.reduce(falls))


def sharpening_jump(curves: xr.Dataset) -> bool:
    """On a coarse grid any transition looks like a jump, so only short steps count."""
    smallest, largest = (_steepest(curves.isel(size=n)) for n in (0, -1))
    return largest > _JUMP and largest > smallest


def hysteresis(curves: xr.Dataset) -> bool:
    """One start keeps a flock, and another a gas."""
    largest = _largest(curves)
    margin = 3 * largest.order_error
    high = (largest.order - margin).where(largest.ordered == 1).max("initial")
    low = (largest.order + margin).where(largest.disordered == 1).min("initial")
    return bool((high - low > _GAP).any())


def resolved(curves: xr.Dataset) -> bool:
    """Whether the grid follows the largest size through its transition, so a dip would show."""
    largest = curves.isel(size=-1)
    between = (largest.binder > _CRITICAL[0]) & (largest.binder < _CRITICAL[1])
    measured = largest.order_effective_samples >= 1.5 * FEW_SAMPLES
    through = (between & measured & ~largest.drifting).sum("control") >= 2
    ends = (largest.binder.min("control") < 0.45) & (largest.binder.max("control") > 0.6)
    return bool((through & ends).all())


def over_starts(value: xr.DataArray, error: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean, with an error that reaches to each start where they differ."""
    half = (value.max("initial") - value.min("initial")) / 2
    pooled = np.sqrt((error**2).sum("initial", skipna=False)) / value.sizes["initial"]
    return value.mean("initial", skipna=False), np.maximum(pooled, half)


def _line_through_zero(x: np.ndarray, y: np.ndarray, sigma: np.ndarray) -> tuple[float, float]:
    """Where points that begin above 0 and end below pass it, and the error of that."""
    middle, width = (x[0] + x[-1]) / 2, abs(x[-1] - x[0])
    sigma = np.maximum(sigma, 0.1 * sigma.max() + 1e-12)  # or one sharp point would pin the line
    design = np.c_[np.ones(len(x)), (x - middle) / width] / sigma[:, None]
    covariance = np.linalg.inv(design.T @ design)
    height, slope = fit = covariance @ design.T @ (y / sigma)
    misfit = np.sum((design @ fit - y / sigma) ** 2) / max(len(x) - 2, 1)
    at = np.clip(-height / slope, -0.5, 0.5) if slope else 0.0
    noise = np.sqrt(max(misfit, 1) * ([1, at] @ covariance @ [1, at])) / max(abs(slope), 1e-300)
    return middle + at * width, min(noise, 0.5) * width


def half_way(control: np.ndarray, binder: np.ndarray, error: np.ndarray) -> tuple[float, float]:
    """Where the Binder cumulant first falls through 1/2."""
    seen = np.isfinite(binder + error)
    x, y, sigma = control[seen], binder[seen] - BINDER_LINE, error[seen]
    above = np.flatnonzero(y > 2 * sigma)
    below = np.flatnonzero((y < -2 * sigma) & (np.arange(len(y)) > above.min(initial=len(y))))
    if not len(below):
        return np.nan, np.nan
    a, b = above[above < below[0]][-1], below[0]
    # A step from flock to gas may hide the crossing anywhere, and a small one is nearly straight.
    bend = abs(x[b] - x[a]) / (b - a) * min(3 * (y[a] - y[b]), 1) ** 1.5 / np.sqrt(12)
    # Those two points were picked for their noise, which their neighbours dilute.
    index = np.arange(len(y))
    used = (index >= a) & (index <= b) | (abs(2 * index - a - b) < 2 * (b - a)) & (abs(y) < 0.1)
    at, noise = _line_through_zero(x[used], y[used], sigma[used])
    return at, float(np.hypot(noise, bend))


def _sure_stretch(pulls: np.ndarray) -> int | None:
    """How many points from the start it takes to be above 0 for sure, alone or with neighbours."""
    for end in range(len(pulls)):
        if (np.cumsum(pulls[end::-1][:3]) / np.sqrt([1, 2, 3][: end + 1]) > _SIGMAS).any():
            return end
    return None


def binder_crossing(
    control: np.ndarray, binder: np.ndarray, error: np.ndarray
) -> tuple[float, float]:
    """Where the curve of a size falls through that of the size before it, given as rows 1 and 0.

    As for a boundary, that is the middle of the gap between sure points, and half its width.
    """
    near = (binder.max(0) > _CRITICAL[0]) & (np.hypot(*error) > 0) & np.isfinite(binder).all(0)
    x, gap, sigma = control[near], (binder[1] - binder[0])[near], np.hypot(*error)[near]
    below = _sure_stretch(-gap / sigma)
    back = None if below is None else _sure_stretch((gap / sigma)[:below][::-1])
    if below is None or back is None:
        return np.nan, np.nan
    # Gaps are tiny in a flock and then grow fast, so no line through them would be right.
    low, high = x[below - 1 - back], x[below]
    return (low + high) / 2, abs(high - low) / 2


SIGNS = {
    "binder_dip": (binder_dip, "the Binder cumulant dips below that of a gas"),
    "two_peaks": (two_peaks, "the histogram of the order parameter has two peaks"),
    "jump": (sharpening_jump, "the order parameter jumps, the more the larger the size"),
    "hysteresis": (hysteresis, "ordered and disordered starts stay apart"),
}
