"""The fit behind `collapse`, on plain arrays.

For given parameters the master curve f is a cubic spline, fitted by linear least squares. What is
left is a search in three parameters, which starts from a coarse grid and so needs no guess.

Corrections to scaling add three more, which change the height, width and place of the curve:

    value = size**-exponent * (1 + height * c) * f((1 + width * c) * x + place * c)

with x = (control - critical) * size**inverse_nu and c = size**-omega. They are fitted even where
they are not significant, since one too small to detect still moves an exponent by several errors.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

_MOST_PIECES = 14
#: Data seldom fix omega, so the fits for these are averaged by their likelihood.
_OMEGAS = np.geomspace(0.4, 2.5, 7)
#: Prior width of each correction at the smallest size. It matters only where the data say little.
_LIKELY_CORRECTION = 0.3
_FEWEST_TO_CORRECT = 13


class Points(NamedTuple):
    control: np.ndarray  # scaled to [-1, 1]
    size: np.ndarray  # over its geometric mean
    value: np.ndarray
    error: np.ndarray

    def where(self, keep: np.ndarray) -> "Points":
        return Points(*(column[keep] for column in self))


class Form(NamedTuple):
    """What one fit holds fixed."""

    pieces: int
    omega: float = 1.0
    smallest: float = 1.0  # the size at which c is 1
    reach: float = 1.0  # the unit of `place`


class Fit(NamedTuple):
    estimate: np.ndarray  # critical point, 1 / nu and exponent
    error: np.ndarray
    chi2: float
    freedom: int
    corrected: bool
    best: np.ndarray  # all parameters at the likeliest omega
    form: Form


def scaled(fit: np.ndarray, points: Points, form: Form) -> tuple[np.ndarray, np.ndarray]:
    """The argument of f at each point, and the factor before f."""
    critical, inverse_nu, exponent = np.clip(fit[:3], -12, 12)
    x, factor = (points.control - critical) * points.size**inverse_nu, points.size**-exponent
    if len(fit) == 3:
        return x, factor
    height, width, place = fit[3:]
    c = (points.size / form.smallest) ** -form.omega
    return (1 + width * c) * x + place * form.reach * c, (1 + height * c) * factor


def _residuals(fit: np.ndarray, points: Points, form: Form) -> np.ndarray:
    """Misses from the best master curve in errors, then corrections in prior widths."""
    x, factor = scaled(fit, points, form)
    # Knots lie near the quantiles, and a little toward even spacing so that none coincide.
    fractions = np.linspace(0, 1, form.pieces + 1)
    ordered = np.sort(x)
    knots = 0.75 * np.interp(fractions * (len(x) - 1), np.arange(len(x)), ordered)
    knots += 0.25 * (ordered[0] + fractions * (ordered[-1] - ordered[0]))
    knots[0], knots[-1] = ordered[0] - 1e-9, ordered[-1] + 1e-9
    knots = np.concatenate([knots[:1].repeat(3), knots, knots[-1:].repeat(3)])
    basis = scipy.interpolate.BSpline.construct_fast(knots, np.eye(form.pieces + 3), 3)(x)
    basis *= (factor / points.error)[:, None]
    target = points.value / points.error
    weights = np.linalg.lstsq(basis, target, rcond=1e-12)[0]
    return np.concatenate([target - basis @ weights, fit[3:] / _LIKELY_CORRECTION])


def _slopes(fit: np.ndarray, points: Points, form: Form) -> np.ndarray:
    # SciPy's own step is relative, and drowns in rounding for a parameter near 0.
    here, step = _residuals(fit, points, form), 1e-7
    moved = [_residuals(there, points, form) for there in fit + step * np.eye(len(fit))]
    return (np.array(moved) - here).T / step


def _refine(fit: np.ndarray, points: Points, form: Form) -> tuple[float, np.ndarray]:
    solution = scipy.optimize.least_squares(
        _residuals, fit, _slopes, args=(points, form), method="lm", ftol=1e-4, max_nfev=40
    )
    return 2 * solution.cost, solution.x


def _errors(fit: np.ndarray, points: Points, form: Form) -> np.ndarray:
    """Linearised. A parameter that the data leave free gets a huge one."""
    _, strengths, directions = np.linalg.svd(_slopes(fit, points, form), full_matrices=False)
    return np.linalg.norm(directions / np.maximum(strengths, 1e-12)[:, None], axis=0)[:3]


def _flat_chi2(points: Points) -> float:
    """Chi-square of one constant for each size."""
    which, weights = np.unique(points.size, return_inverse=True)[1], points.error**-2.0
    means = np.bincount(which, weights * points.value) / np.bincount(which, weights)
    return float(weights @ (points.value - means[which]) ** 2)


def search(points: Points) -> np.ndarray:
    """A start for the three main parameters."""
    form, starts = Form(min(5, max(1, len(points.value) // 8))), []
    sizes = np.unique(points.size)
    curves = [points.where(points.size == size) for size in sizes]
    for critical in np.quantile(points.control, np.linspace(0, 1, 21)):
        heights = [
            abs(np.interp(critical, curve.control, curve.value)) + 1e-300 for curve in curves
        ]
        exponents = {0.0, float(np.clip(-np.polyfit(np.log(sizes), np.log(heights), 1)[0], -4, 4))}
        for fit in product([critical], (0.25, 0.5, 0.75, 1, 1.5, 2), exponents):
            starts.append((np.sum(_residuals(np.array(fit), points, form) ** 2), fit))
    refined = [_refine(np.array(fit), points, form) for _, fit in sorted(starts)[:6]]
    return min(refined, key=lambda result: result[0])[1]


def _with_best_spline(
    fit: np.ndarray, points: Points, form: Form
) -> tuple[float, np.ndarray, Form]:
    """Akaike's criterion picks the pieces, and one more keeps stiffness from biasing."""
    spare = len(points.value) - len(fit) - 3
    most = int(np.clip(spare // 3, 1, _MOST_PIECES))
    forms = [form._replace(pieces=pieces) for pieces in range(1, most + 1)]
    fits = [_refine(fit, points, each) for each in forms]
    noise = max(1.0, min(chi2 / (spare - 1 - n) for n, (chi2, _) in enumerate(fits)))
    best = min(
        int(np.argmin([chi2 / noise + 2 * n for n, (chi2, _) in enumerate(fits)])) + 1, most - 1
    )
    return *fits[best], forms[best]


def fit_curve(start: np.ndarray, points: Points, *, correct: bool = True) -> Fit:
    """With corrections to scaling if `correct`, and if the sizes and points are enough."""
    count = len(points.value)
    correct = correct and len(np.unique(points.size)) >= 3 and count >= _FEWEST_TO_CORRECT
    form = Form(1, smallest=points.size.min())
    if correct:
        form = form._replace(reach=float(scaled(start, points, form)[0].std()))
        start = np.concatenate([start, np.zeros(3)])
    chi2, fit, form = _with_best_spline(start, points, form)
    freedom = count - form.pieces - 3 - len(fit)
    forms = [form._replace(omega=omega) for omega in _OMEGAS] if correct else [form]
    # Scatter beyond the stated errors widens them before they are weighed against the prior.
    chi2 = min(chi2, *(_refine(fit, points, each)[0] for each in (forms[0], forms[-1])))
    noise = max(1.0, chi2 / freedom)
    widened = points._replace(error=points.error * np.sqrt(noise))
    costs, fits = map(np.array, zip(*(_refine(fit, widened, each) for each in forms)))
    errors = np.array([_errors(one_fit, widened, each) for one_fit, each in zip(fits, forms)])
    weights = scipy.special.softmax(-costs / 2)
    estimate = weights @ fits[:, :3]
    # Errors are averaged, not their squares: all fits share one noise (Buckland's formula).
    error = weights @ np.hypot(errors, fits[:, :3] - estimate)
    best, form = fits[np.argmin(costs)], forms[np.argmin(costs)]
    chi2 = float(np.sum(_residuals(best, points, form)[:count] ** 2))
    # A curve fitted to mere noise has slopes, and so small errors that mean nothing.
    if (_flat_chi2(points) - chi2) / noise < scipy.special.chdtri(count - freedom, 1e-3):
        error[:2] = np.inf
    return Fit(estimate, error, chi2, freedom, correct, best, form)
