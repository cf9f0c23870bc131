"""How a flock's transition changes with the size of the system."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import swept_numbers
from simcore.analysis.datasets import each_point, named, swept
from simcore.analysis.finite_size.collapse import collapse
from simcore.analysis.finite_size.extrapolation import answers, large_sizes
from simcore.analysis.statistics.replicas import replica_mean
from simcore.analysis.statistics.series import per_run
from simcore.analysis.sweeps.flags import flagged
from simcore.errors import InputError
from simcore.interface.registry import kind_of_data
from simcore.interface.variables import REFINED
from simcore.models.vicsek import evidence
from simcore.models.vicsek.evidence import SIGNS
from simcore.models.vicsek.phases import order_series, with_leading

_LEVELS = (np.arange(50) + 0.5) / 50
_SIZE, _BOTH = ("size",), ("size", "control")
#: What each transition gets: its dimensions, its value where there is none, and its meaning.
_RESULTS: dict[str, tuple[tuple[str, ...], Any, str]] = {
    "verdict": ((), "", "discontinuous, continuous at these sizes, or undecided"),
    "twice": ((), False, "order is lost twice"),
    "evidence": ((), "", "what the verdict rests on"),
    **{name: ((), False, meaning) for name, (_, meaning) in SIGNS.items()},
    "transition_point": (_SIZE, np.nan, "where the Binder cumulant falls through 1/2"),
    "binder_crossing": (_SIZE, np.nan, "crossing with the Binder curve of the next smaller size"),
    "inverse_nu": ((), np.nan, "1 / nu"),
    "exponent": ((), np.nan, "beta / nu"),
    "quality": ((), np.nan, "chi-square per degree of freedom of the collapse"),
    "effective": ((), False, "the exponents are effective ones, of few or similar sizes"),
    "poor": ((), False, "the sizes do not fall on one curve"),
    "fitted": (_BOTH, False, "the point is in the collapse"),
    "corrected_control": (_BOTH, np.nan, "scaled control, less the corrections to scaling"),
    "collapse_factor": (_BOTH, np.nan, "what puts the polarization on the master curve"),
}
_WITH_ERRORS = ("transition_point", "binder_crossing", "inverse_nu", "exponent")


def _histogram(series: np.ndarray) -> Any:
    rows = series.reshape(-1, series.shape[-1])
    counts = np.array(
        [np.histogram(row[np.isfinite(row)].clip(0, 1), len(_LEVELS), (0, 1))[0] for row in rows]
    )
    total = counts.sum(-1, keepdims=True)
    density = counts * len(_LEVELS) / np.where(total > 0, total, np.nan)
    return np.moveaxis(density.reshape(*series.shape[:-1], -1), -1, 0)


def histograms(sweep: xr.Dataset) -> xr.DataArray:
    each = per_run(_histogram, order_series(sweep)[0], len(_LEVELS), "step").compute()
    found = named(replica_mean(each)[0], "probability density of the polarization")
    return found.assign_coords(level=("level", _LEVELS, {"long_name": "polarization"}))


def _verdict(curves: xr.Dataset, crossing: float) -> dict[str, Any]:
    def said(verdict: str, why: str) -> dict[str, Any]:
        return {"verdict": verdict, "evidence": why, **signs}

    signs: dict[str, bool] = {}
    if evidence.regains_order(curves):
        return said("undecided", "order is lost twice; give each transition a sweep of its own")
    if (window := evidence.losing_order(curves)) is None:
        why = "the largest size is not seen to lose order; widen the range, or raise steps"
        return said("undecided", why)
    signs = {name: sign(curves.isel(control=window)) for name, (sign, _) in SIGNS.items()}
    seen = [name.replace("_", " ").replace("binder", "Binder") for name in signs if signs[name]]
    if len(seen) >= 2:
        return said("discontinuous", ", ".join(seen))
    if seen:
        return said("undecided", f"{seen[0]} alone; refine the grid, or sweep initial")
    if not evidence.resolved(curves):
        return said("undecided", "the transition is not resolved; refine the grid, or raise steps")
    if np.isnan(crossing):
        why = "no sign of a jump, and no sure crossing of the two largest sizes; raise steps"
        return said("undecided", why)
    return said("continuous", "Binder curves cross, with no dip, second peak, jump or hysteresis")


def _exponents(curves: xr.Dataset) -> dict[str, Any]:
    # Scaling holds only where the Binder cumulant has left both its limits.
    near = (curves.binder > 0.36) & (curves.binder < 0.665) & ~curves.drifting
    value, error = evidence.over_starts(curves.polarization.where(near), curves.polarization_error)
    value, error = (a.assign_coords(size=curves.length.values) for a in (value, error))
    with suppress(InputError):
        fit = collapse(value, error, control="control", size="size")
        fit = (
            fit.assign(collapse_factor=fit.corrected_value / value)
            .sel(control=curves.control)
            .transpose(*_BOTH)
        )
        return {name: fit[name].values for name in fit if name.removesuffix("_error") in _RESULTS}
    return {}


def _crossings(curves: xr.Dataset) -> np.ndarray:
    """Of each size with the one before, and the half widths."""
    control = curves.control.values.astype(float)
    binder, error = (a.values for a in evidence.over_starts(curves.binder, curves.binder_error))
    pairs = [
        evidence.binder_crossing(control, binder[n - 1 : n + 1], error[n - 1 : n + 1])
        for n in range(1, len(binder))
    ]
    return np.array([(np.nan, np.nan), *pairs])


def _one_transition(curves: xr.Dataset) -> dict[str, Any]:
    """For curves over (initial, size, control), in the order in which order is lost."""
    if "fitted_place" in curves:
        places = curves.fitted_place, curves.fitted_place_error
    else:
        places = xr.apply_ufunc(
            lambda *curve: evidence.half_way(curves.control.values.astype(float), *curve),
            curves.binder,
            curves.binder_error,
            input_core_dims=[["control"]] * 2,
            output_core_dims=[[], []],
            vectorize=True,
        )
    (at, sigma), crossings = evidence.over_starts(*places), _crossings(curves)
    found = _verdict(curves, crossings[-1, 0]) | {"twice": evidence.regains_order(curves)}
    found |= {"transition_point": at.values, "transition_point_error": sigma.values}
    found |= {"binder_crossing": crossings[:, 0], "binder_crossing_error": crossings[:, 1]}
    if found["verdict"] == "continuous" and len(crossings) >= 3:
        found |= _exponents(curves)
    return found


def _blank(sizes: Any, others: list[str]) -> xr.Dataset:
    result = xr.Dataset()
    for name, (inner, blank, meaning) in _RESULTS.items():
        dims = [*others, *inner]
        array = np.full([sizes[dim] for dim in dims], blank, object if blank == "" else None)
        result[name] = (dims, array, {"long_name": meaning})
        if name in _WITH_ERRORS:
            result[f"{name}_error"] = (
                dims,
                array.copy(),
                {"long_name": f"standard error of {name}"},
            )
    return result


def _curves(diagram: xr.Dataset, size: str, control: str) -> xr.Dataset:
    """What the evidence takes, over (..., initial, size, control)."""
    needed = ["polarization_effective_samples", "histogram"]
    needed += [name + end for name in ("polarization", "binder") for end in ("", "_error")]
    curves = with_leading(diagram)[needed].assign(
        drifting=flagged(diagram, "drifting"),
        ordered=diagram["_ordered"],
        disordered=diagram["_disordered"],
    )
    if diagram.attrs.get(REFINED) == control and f"{control}_c" in diagram:
        curves["fitted_place"] = diagram[f"{control}_c"]
        curves["fitted_place_error"] = diagram[f"{control}_c_error"]
        curves["fitted_twice"] = diagram.get(
            f"{control}_c2", curves.fitted_place * np.nan
        ).notnull()
    length = diagram[size].values ** (1 / _power(size))
    curves = curves.reset_coords(drop=True).assign_coords(length=(size, length))
    curves = curves.rename({size: "size", control: "control"})
    curves = curves if "initial" in curves.dims else curves.expand_dims("initial")
    return curves.transpose(..., "initial", *_BOTH, "level")


def _power(size: str) -> int:
    return 1 if size == "box_length" else 2


def _way(curves: xr.Dataset) -> slice:
    """From the flock to the gas."""
    ends = curves.polarization.mean(["initial", "size"]).dropna("control").values
    return slice(None, None, -1 if len(ends) and ends[0] < ends[-1] else 1)


def lacks_verdict(diagram: xr.Dataset, size: str) -> bool:
    curves = _curves(diagram.sortby(size), size, diagram.attrs[REFINED])
    curves = curves.isel(control=_way(curves))
    undecided = _verdict(curves, _crossings(curves)[-1, 0])["verdict"] == "undecided"
    return undecided and not evidence.regains_order(curves)


def _transitions(diagram: xr.Dataset, size: str, control: str) -> xr.Dataset:
    others = [dim for dim in swept(diagram) if dim not in (size, control, "initial")]
    curves = _curves(diagram, size, control)
    result = _blank(curves.sizes, others)
    for point in each_point(diagram.sizes, others):
        way = _way(one := curves.isel(point))
        for name, value in _one_transition(one.isel(control=way)).items():
            place = tuple(point.values())
            result[name].values[place] = value[:, way] if np.ndim(value) == 2 else value
    result.binder_crossing_error.attrs["long_name"] = "half the gap that holds the crossing"
    if result.effective.any():
        for name in ("inverse_nu", "exponent"):
            result[name].attrs["long_name"] += ", effective where `effective` says so"
    result = result.rename(size=size, control=control).assign_coords({size: diagram[size].values})
    place = (result.transition_point, result.transition_point_error)
    return result.assign(large_sizes(*place, size, _power(size), result.twice)).drop_vars("twice")


def _extreme(
    value: xr.DataArray, error: xr.DataArray, control: str, name: str, sign: int
) -> dict[str, Any]:
    at = {control: (sign * value).fillna(-np.inf).argmax(control)}
    meaning = name.replace("_", " ")
    parts = {
        name: value,
        f"{name}_error": error,
        f"{name}_at": value[control].where(value.notnull()),
    }
    long_names = (meaning, f"standard error of the {meaning}", f"{control} of the {meaning}")
    return {
        key: named(part.isel(at).drop_vars(control).reset_coords(drop=True), text)
        for (key, part), text in zip(parts.items(), long_names)
    }


def _before_bands(found: xr.Dataset) -> xr.Dataset:
    """Bands turn the drift of a metric flock's transition round, so smaller boxes would mislead."""
    if "neighbors" not in found.coords:
        return found
    early = (found.neighbors.compute() == "metric") & (found.verdict != "discontinuous")
    advice = f"add larger {found.attrs['size']}, until bands make the transition a jump"
    blanks = {"critical_point": np.nan, "critical_point_error": np.nan, "sizes_needed": advice}
    return found.assign({name: found[name].where(~early, blank) for name, blank in blanks.items()})


def flock_scaling(diagram: xr.Dataset, size: str) -> xr.Dataset:
    first = [diagram.attrs["control"], *kind_of_data(diagram).controls]
    control = next((dim for dim in swept_numbers(diagram.phase, first) if dim != size), "eta")
    if control not in diagram.coords:
        raise InputError(f"sweep: has sizes only; sweep a control too, such as {control}")
    diagram = (diagram if control in diagram.dims else diagram.expand_dims(control)).sortby(control)
    diagram = diagram.assign_attrs(size=size, control=control)
    sound = diagram.flag == ""
    diagram = diagram.assign(
        _extreme(diagram.binder, diagram.binder_error.where(sound), control, "binder_minimum", -1)
    )
    peak = _extreme(
        diagram.susceptibility,
        diagram.susceptibility_error.where(sound),
        control,
        "susceptibility_peak",
        1,
    )
    return _before_bands(diagram.assign(peak).assign(_transitions(diagram, size, control)))


def verdicts(scaling: xr.Dataset) -> list[str]:
    lines = []
    for where, one, place in answers(scaling):
        verdict = one.verdict.item() + " at these sizes" * (one.verdict.item() == "continuous")
        lines.append(f"{where}: {verdict} ({one.evidence.item()}); {place}")
    return lines
