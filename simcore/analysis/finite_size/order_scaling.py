"""How the loss of order changes with the size of the system, and what kind of transition it is."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.fit import FirstGrid
from simcore.analysis.datasets import each_point, named, swept
from simcore.analysis.dimensions import components_in, size_power, spaces_in
from simcore.analysis.finite_size import signs
from simcore.analysis.finite_size.binder_crossing import COLUMNS, compared_sizes, fitted_crossing
from simcore.analysis.finite_size.collapse import collapse
from simcore.analysis.finite_size.extrapolation import by_crossings, large_sizes
from simcore.analysis.finite_size.histograms import full_range, on_one_range
from simcore.analysis.finite_size.signs import SIGNS
from simcore.analysis.statistics.order import as_planar
from simcore.errors import InputError
from simcore.interface.flags import Flag
from simcore.interface.registry import declaration_of_data
from simcore.interface.transition import UNDECIDED
from simcore.interface.variables import REFINED, config_of, is_ours

_SIZE, _BOTH = ("size",), ("size", "control")
#: What each transition gets: its dimensions, its value where there is none, and its meaning.
_RESULTS: dict[str, tuple[tuple[str, ...], Any, str]] = {
    "verdict": ((), "", "discontinuous, continuous at these sizes, or undecided"),
    "twice": ((), False, "order is lost twice"),
    "evidence": ((), "", "what the verdict rests on"),
    **{name: ((), False, meaning) for name, (_, meaning) in SIGNS.items()},
    "transition_point": (
        _SIZE,
        np.nan,
        "where the Binder cumulant is halfway from disorder to order",
    ),
    "binder_crossing": (_SIZE, np.nan, "crossing with the Binder curve of the next smaller size"),
    "inverse_nu": ((), np.nan, "1 / nu"),
    "exponent": ((), np.nan, "beta / nu"),
    "quality": ((), np.nan, "chi-square per degree of freedom of the collapse"),
    "effective": ((), False, "the exponents are effective ones, of few or similar sizes"),
    "poor": ((), False, "the sizes do not fall on one curve"),
    "fitted": (_BOTH, False, "the point is in the collapse"),
    "corrected_control": (_BOTH, np.nan, "scaled control, less the corrections to scaling"),
    "collapse_factor": (_BOTH, np.nan, "what puts the order parameter on the master curve"),
}
#: Scaling holds only where the Binder cumulant has left both its limits.
_BINDER_RANGES = ((0.36, 0.665), (0.43, 0.665), (0.5, 0.664))
_INNERMOST = (0.55, 0.664)
_WITH_ERRORS = ("transition_point", "binder_crossing", "inverse_nu", "exponent")


def _verdict(curves: xr.Dataset, crossing: float) -> dict[str, Any]:
    twice, shown = signs.regains_order(curves), dict[str, bool]()

    def said(verdict: str, why: str) -> dict[str, Any]:
        return {"verdict": verdict, "evidence": why, "twice": twice, **shown}

    if twice:
        return said(UNDECIDED, "order is lost twice; give each transition a sweep of its own")
    if (window := signs.losing_order(curves)) is None:
        why = "the largest size is not seen to lose order; widen the range, or raise steps"
        return said(UNDECIDED, why)
    shown = {name: sign(curves.isel(control=window)) for name, (sign, _) in SIGNS.items()}
    seen = [name.replace("_", " ").replace("binder", "Binder") for name in shown if shown[name]]
    if len(seen) >= 2:
        return said("discontinuous", ", ".join(seen))
    if seen:
        return said(UNDECIDED, f"{seen[0]} alone; refine the grid, or sweep initial")
    if not signs.resolved(curves):
        return said(UNDECIDED, "the transition is not resolved; refine the grid, or raise steps")
    if np.isnan(crossing):
        why = "no sign of a jump, and no sure crossing of the two largest sizes; raise steps"
        return said(UNDECIDED, why)
    return said("continuous", "Binder curves cross, with no dip, second peak, jump or hysteresis")


def _collapsed(curves: xr.Dataset, lowest: float, highest: float) -> xr.Dataset | None:
    """Of the points in a range of the Binder cumulant, or None if those are too few."""
    near = (curves.binder > lowest) & (curves.binder < highest) & ~curves.drifting
    value, error = signs.over_starts(curves.order.where(near), curves.order_error)
    value, error = (a.assign_coords(size=curves.length.values) for a in (value, error))
    try:
        fit = collapse(value, error, control="control", size="size")
    except InputError:
        return None
    fit = fit.assign(collapse_factor=fit.corrected_value / value)
    return fit.sel(control=curves.control).transpose(*_BOTH)


def _exponents(curves: xr.Dataset) -> dict[str, Any]:
    """From the widest range of points that gives a good collapse, or else from the widest.

    Points far from the transition can bend a fit that still looks good, and chance decides which
    range is the first to fit. So the errors include half of the largest change between ranges.
    """
    *fits, inner = (_collapsed(curves, *limits) for limits in (*_BINDER_RANGES, _INNERMOST))
    if not (made := [one for one in fits if one]):
        return {}
    fit = next((one for one in made if not one.poor), made[0])
    results = {str(n): fit[n].values for n in fit if n.removesuffix("_error") in _RESULTS}
    for name in ("inverse_nu", "exponent"):
        others = (one for one in (*made, inner) if one and np.isfinite(one[f"{name}_error"]))
        change = max((abs(float(one[name] - fit[name])) for one in others), default=0)
        results[f"{name}_error"] = np.hypot(results[f"{name}_error"], change / 2)
    return results


def _crossings(curves: xr.Dataset) -> np.ndarray:
    """Of each size with the one before, and the half widths."""
    control = curves.control.values.astype(float)
    binder, error = (a.values for a in signs.over_starts(curves.binder, curves.binder_error))
    pairs = [
        signs.binder_crossing(control, binder[n - 1 : n + 1], error[n - 1 : n + 1])
        for n in range(1, len(binder))
    ]
    return np.array([(np.nan, np.nan), *pairs])


def _one_transition(curves: xr.Dataset) -> dict[str, Any]:
    """For curves over (initial, size, control), in the order in which order is lost."""
    if "fitted_place" in curves:
        places = curves.fitted_place, curves.fitted_place_error
    else:
        places = xr.apply_ufunc(
            lambda *curve: signs.half_way(curves.control.values.astype(float), *curve),
            curves.binder,
            curves.binder_error,
            input_core_dims=[["control"]] * 2,
            output_core_dims=[[], []],
            vectorize=True,
        )
    (at, sigma), crossings = signs.over_starts(*places), _crossings(curves)
    results = _verdict(curves, crossings[-1, 0])
    results |= {"transition_point": at.values, "transition_point_error": sigma.values}
    results |= {"binder_crossing": crossings[:, 0], "binder_crossing_error": crossings[:, 1]}
    if results["verdict"] == "continuous" and len(crossings) >= 3:
        results |= _exponents(curves)
    return results


def _blank(diagram: xr.Dataset, others: list[str], size: str, control: str) -> xr.Dataset:
    result, inner_dims = xr.Dataset(), {"size": size, "control": control}
    for name, (inner, blank, meaning) in _RESULTS.items():
        dims = [*others, *map(inner_dims.get, inner)]
        array = np.full([diagram.sizes[d] for d in dims], blank, object if blank == "" else None)
        result[name] = dims, array, {"long_name": meaning}
        if name in _WITH_ERRORS:
            result[f"{name}_error"] = dims, array.copy(), {"long_name": f"standard error of {name}"}
    return result


def order_name(diagram: xr.Dataset) -> str:
    """The variable that holds the mean of the order parameter."""
    order = declaration_of_data(diagram).order_parameter
    assert order
    return next(n for n in order.names if is_ours(diagram, n))


def _curves(diagram: xr.Dataset, size: str, control: str) -> tuple[xr.Dataset, slice]:
    """One transition as `signs` takes it, and the way along the control from order to disorder."""
    declaration, name = declaration_of_data(diagram), order_name(diagram)
    sides, start = declaration.transitions[0].sides(diagram), declaration.roles.start
    components = components_in(diagram)[-1]
    parts = {"order" + end: diagram[name + end] / full_range(diagram) for end in ("", "_error")}
    parts["order_effective_samples"] = diagram[f"{name}_effective_samples"]
    planar = as_planar(diagram.binder, diagram.binder_error, components)
    parts |= {"binder": planar[0], "binder_error": planar[1], "histogram": diagram.histogram}
    parts |= {"ordered": sides.one, "disordered": sides.other}
    parts["drifting"] = Flag.DRIFTING.among(diagram.flag)
    if diagram.attrs.get(REFINED) == control and (place := f"{control}_c") in diagram:
        parts |= {"fitted_place" + end: diagram[place + end] for end in ("", "_error")}
        parts["fitted_twice"] = diagram.get(f"{place}2", diagram[place] * np.nan).notnull()
    dims = {size: "size", control: "control", start: "initial"}
    length = diagram[size].values ** (1 / size_power(diagram, size))
    curves = xr.Dataset(
        {key: ([dims.get(d, d) for d in part.dims], part.values) for key, part in parts.items()},
        {"control": diagram[control].values, "length": ("size", length)},
        {"components": components},
    )
    curves = curves if "initial" in curves.dims else curves.expand_dims("initial")
    ends = curves.order.mean(["initial", "size"]).dropna("control").values
    way = slice(None, None, -1 if len(ends) and ends[0] < ends[-1] else 1)
    return curves.transpose("initial", *_BOTH, "level").isel(control=way), way


def verdict_so_far(diagram: xr.Dataset, size: str) -> dict[str, Any]:
    """Of one refined transition: its `verdict`, each of the `SIGNS`, and if it comes `twice`."""
    curves, _ = _curves(on_one_range(diagram).sortby(size), size, diagram.attrs[REFINED])
    return _verdict(curves, _crossings(curves)[-1, 0])


def _fitted_crossings(diagram: xr.Dataset, size: str, control: str) -> tuple[Any, Any]:
    """For one refined transition: of each size with the one before, and the standard errors."""
    declaration = declaration_of_data(diagram)
    assert declaration.order_parameter
    first = FirstGrid.of_config(config_of(diagram), control)
    lines, start = diagram[list(COLUMNS)], declaration.roles.start
    lines = (
        lines.rename({start: "initial"}) if start in lines.dims else lines.expand_dims("initial")
    )
    grids = {name: lines[name].transpose("initial", size, control).values for name in COLUMNS}
    places = np.full((2, *grids["flag"].shape[:2]), np.nan)
    for row, n in product(range(places.shape[1]), range(1, places.shape[2])):
        shared = np.isfinite(grids["point_steps"][row, n - 1 : n + 1]).all(0)
        pair = ({name: grid[row, k, shared] for name, grid in grids.items()} for k in (n - 1, n))
        points = compared_sizes(next(pair), next(pair), components_in(diagram)[-1])
        places[:, row, n] = fitted_crossing(lines[control].values[shared] + 0.0, points, first)
    at, error = signs.over_starts(*(xr.DataArray(one, dims=("initial", "size")) for one in places))
    return at.values, error.values


def _transitions(diagram: xr.Dataset, size: str, control: str) -> xr.Dataset:
    if len(spaces_in(diagram)) > 1 and control != "dimensions":  # N goes with another length
        spaces = (diagram.isel(dimensions=[n]) for n in range(diagram.sizes["dimensions"]))
        return xr.concat([_transitions(one, size, control) for one in spaces], "dimensions")
    roles, power = declaration_of_data(diagram).roles, size_power(diagram, size)
    others = [dim for dim in swept(diagram) if dim not in (size, control, roles.start)]
    result = _blank(diagram, others, size, control)
    refined = diagram.attrs.get(REFINED) == control and "decisive" in diagram
    for point in each_point(diagram.sizes, others):
        curves, way = _curves(diagram.isel(point), size, control)
        results = _one_transition(curves)
        if refined:
            at, error = _fitted_crossings(diagram.isel(point), size, control)
            results |= {"binder_crossing": at, "binder_crossing_error": error}
        for name, value in results.items():
            place = tuple(point.values())
            result[name].values[place] = value[:, way] if np.ndim(value) == 2 else value
    if not refined:
        result.binder_crossing_error.attrs["long_name"] = "half the gap that holds the crossing"
    if result.effective.any():
        for name in ("inverse_nu", "exponent"):
            result[name].attrs["long_name"] += ", effective where `effective` says so"
    result = result.assign_coords({size: diagram[size].values})
    places = (result.transition_point, result.transition_point_error)
    limit = large_sizes(*places, size, power, result.twice)
    if refined:
        crossing = result.binder_crossing.where(result.verdict == "continuous")
        limit |= by_crossings(limit, crossing, result.binder_crossing_error, size, power)
    return result.assign(limit).drop_vars("twice")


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


def order_scaling(diagram: xr.Dataset, size: str, control: str) -> xr.Dataset:
    """The diagram with the results of the Binder cumulant, the susceptibility and the collapse."""
    diagram = (diagram if control in diagram.dims else diagram.expand_dims(control)).sortby(control)
    diagram, sound = on_one_range(diagram), diagram.flag == ""
    for quantity, name, sign in (
        ("binder", "binder_minimum", -1),
        ("susceptibility", "susceptibility_peak", 1),
    ):
        error = diagram[f"{quantity}_error"].where(sound)
        diagram = diagram.assign(_extreme(diagram[quantity], error, control, name, sign))
    return diagram.assign(_transitions(diagram, size, control))
