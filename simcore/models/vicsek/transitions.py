"""How a flock's transition changes with the size of the system."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.data_collapse import collapse
from simcore.analysis.flags import flagged
from simcore.analysis.labelled import each_point, named, point_words, swept
from simcore.analysis.phases import finished, phase_diagram
from simcore.analysis.statistics import per_run, replica_mean
from simcore.errors import InputError
from simcore.models.vicsek.evidence import SIGNS, binder_crossing, resolved

_LEVELS = (np.arange(50) + 0.5) / 50
_FIT = ("critical_point", "inverse_nu", "exponent")
_MEANINGS = {
    "verdict": "discontinuous, continuous at these sizes, or undecided",
    "evidence": "what the verdict rests on",
    **{name: meaning for name, (_, meaning) in SIGNS.items()},
    "binder_crossing": "where the Binder cumulant crosses that of the next smaller size",
    "critical_point": "critical point, from the collapse of the polarization",
    "inverse_nu": "1 / nu",
    "exponent": "beta / nu",
    "quality": "chi-square per degree of freedom of the collapse",
    "fitted": "the point is in the collapse",
}


def _histogram(series: np.ndarray) -> Any:
    rows = series.reshape(-1, series.shape[-1])
    counts = [
        np.histogram(row[np.isfinite(row)].clip(0, 1), len(_LEVELS), (0, 1))[0] for row in rows
    ]
    density = np.reshape(counts, (*series.shape[:-1], -1)) * len(_LEVELS) / series.shape[-1]
    return np.moveaxis(np.where(np.isnan(series[..., :1]), np.nan, density), -1, 0)


def _one_transition(curves: xr.Dataset) -> dict[str, Any]:
    """For curves over (size, control), with the control in the order in which order is lost."""
    signs = {name: sign(curves) for name, (sign, _) in SIGNS.items()}
    seen = [
        name.replace("_", " ").replace("binder", "Binder") for name, holds in signs.items() if holds
    ]
    first = curves.isel(initial=0, drop=True, missing_dims="ignore").transpose(
        "size", "control", ...
    )
    binder, error, control = first.binder.values, first.binder_error.values, first.control.values
    pairs = [
        binder_crossing(control, binder[n - 1 : n + 1], error[n - 1 : n + 1])
        for n in range(1, len(binder))
    ]
    crossings = np.array([(np.nan, np.nan), *pairs])
    if len(seen) >= 2:
        verdict, evidence = "discontinuous", ", ".join(seen)
    elif seen:
        verdict, evidence = "undecided", f"{seen[0]} alone; refine the grid, or sweep initial"
    elif resolved(curves) and np.isfinite(crossings[1:, 0]).any():
        verdict, evidence = (
            "continuous",
            "Binder curves cross, with no dip, second peak, jump or hysteresis",
        )
    else:
        verdict, evidence = (
            "undecided",
            "the transition is not resolved; refine the grid, or raise steps",
        )
    found: dict[str, Any] = {"verdict": verdict, "evidence": evidence, **signs}
    found |= {"binder_crossing": crossings[:, 0], "binder_crossing_error": crossings[:, 1]}
    if verdict == "continuous" and len(binder) >= 3:
        # Scaling holds only where the Binder cumulant has left both its limits.
        near = (first.binder > 0.36) & (first.binder < 0.665) & ~first.drifting
        value = first.polarization.where(near).assign_coords(size=first.length.values)
        with suppress(InputError):
            fit = collapse(
                value,
                first.polarization_error.assign_coords(size=value["size"]),
                control="control",
                size="size",
            )
            found |= {name: fit[name].item() for name in fit.data_vars if fit[name].ndim == 0}
            found["fitted"] = fit.fitted.sel(control=control).values
    return found


def _verdicts(diagram: xr.Dataset, size: str, control: str) -> xr.Dataset:
    curves = diagram.assign(drifting=flagged(diagram, "drifting"))
    length = diagram[size] if size == "box_length" else np.sqrt(diagram[size])
    curves = curves.reset_coords(drop=True).assign_coords(length=(size, length.values))
    curves = curves.rename({size: "size", control: "control"})
    others = [dim for dim in swept(diagram) if dim not in (size, control, "initial")]
    shape = [diagram.sizes[dim] for dim in others]
    inner = {"binder_crossing": [size], "fitted": [size, control]}
    result = xr.Dataset()
    for name, meaning in _MEANINGS.items():
        dims = others + inner.get(name, [])
        blank = (
            ""
            if name in ("verdict", "evidence")
            else False
            if name in (*SIGNS, "fitted")
            else np.nan
        )
        array = np.full(
            shape + [diagram.sizes[dim] for dim in dims[len(others) :]],
            blank,
            type(blank) if blank != "" else object,
        )
        result[name] = (dims, array, {"long_name": meaning})
        if name in (*_FIT, "binder_crossing"):
            result[f"{name}_error"] = (
                dims,
                array.copy(),
                {"long_name": f"standard error of {name}"},
            )
    for point in each_point(diagram.sizes, others):
        one = curves.isel(point)
        curve = one.polarization.mean([d for d in one.polarization.dims if d != "control"])
        ends = curve.dropna("control").values
        way = slice(None, None, -1 if len(ends) and ends[0] < ends[-1] else 1)
        for name, value in _one_transition(one.isel(control=way)).items():
            result[name].values[tuple(point.values())] = (
                value[:, way] if name == "fitted" else value
            )
    return result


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


def flock_scaling(sweep: xr.Dataset, size: str) -> xr.Dataset:
    diagram = phase_diagram(sweep).assign_attrs(size=size)
    if not (control := diagram.attrs["control"]):
        control = "eta"
        sweep = sweep if "eta" in sweep.dims else sweep.expand_dims("eta")
        diagram = phase_diagram(sweep).assign_attrs(size=size, control=control)
    sweep, diagram = sweep.sortby(control), diagram.sortby(control)
    histogram = replica_mean(
        per_run(_histogram, sweep.polarization, len(_LEVELS), "step").compute()
    )[0]
    diagram["histogram"] = named(histogram, "probability density of the polarization")
    diagram = diagram.assign_coords(level=("level", _LEVELS, {"long_name": "polarization"}))
    diagram = diagram.assign(
        _extreme(diagram.binder, diagram.binder_error, control, "binder_minimum", -1)
    )
    peak = _extreme(
        diagram.susceptibility, diagram.susceptibility_error, control, "susceptibility_peak", 1
    )
    return finished(diagram.assign(peak).assign(_verdicts(diagram, size, control)), sweep)


def verdicts(scaling: xr.Dataset) -> list[str]:
    lines = []
    for index in np.ndindex(scaling.verdict.shape):
        one = scaling.isel(dict(zip(scaling.verdict.dims, index)))
        where = point_words(scaling.verdict, index) if index else "transition"
        verdict = one.verdict.item() + " at these sizes" * (one.verdict.item() == "continuous")
        lines.append(f"{where}: {verdict} ({one.evidence.item()})")
    return lines
