"""The phases of a user's model, from its order parameter or from its own rule."""

import json
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import boundary, repeats
from simcore.analysis.datasets import labels, named, with_error
from simcore.analysis.statistics.autocorrelation import doubts, run_statistics
from simcore.analysis.statistics.order import order_share, order_tests
from simcore.analysis.statistics.replicas import binder_and_variance
from simcore.analysis.sweeps.flags import run_flags
from simcore.analysis.sweeps.measured import own_names
from simcore.interface.gauge import Gauge, Points
from simcore.interface.kind import Kind
from simcore.models.own.rule import UNLABELLED, by_rule, rule_share

_GAUSSIAN_SPREAD = 1.8  # of <m^2> / <|m|>^2, at most pi / 2; switching between phases gives more
_INDEPENDENT = 5  # samples; a value that has hardly moved looks ordered in any phase


def _by_order(series: xr.DataArray) -> tuple[xr.DataArray, dict[str, Any]]:
    runs = run_statistics(abs(series), moments=True)
    (binder, error), _ = binder_and_variance(runs)
    ordered, disordered = order_tests(runs, _GAUSSIAN_SPREAD)
    ordered &= runs.independent.sum("replica") >= _INDEPENDENT
    phase = labels(binder, "undecided", ordered=ordered, disordered=disordered)
    return phase, with_error("binder", "Binder cumulant", binder, error)


def phases_in(phase: Any) -> list[str]:
    return sorted(set(np.ravel(np.asarray(phase))) - {"undecided", UNLABELLED, ""})


def _pairs(data: Any) -> Iterator[tuple[str, str, str, str]]:
    """For each two phases, what follows the control's name and what the boundary separates."""
    words = phases_in([np.asarray(data[name]) for name in ("phase", "_word") if name in data])
    for one, other in combinations(words, 2) if len(words) > 1 else [(*words, "", "")[:2]]:
        plain = "".join(c if c.isascii() and c.isalnum() else "_" for c in f"{one}_{other}")
        what = f"between {one} and {other}" if other else "between phases"
        yield one or UNLABELLED, other or UNLABELLED, "c" if len(words) <= 2 else plain, what


def _boundaries(diagram: xr.Dataset, control: str) -> dict[str, Any]:
    found, phase = dict[str, Any](), diagram.phase
    for one, other, suffix, what in _pairs(diagram):
        name = f"{control}_{suffix}"
        pair = boundary(name, what, control, phase == one, phase == other)
        third = (phase != one) & (phase != other) & ~phase.isin(["undecided", ""])
        for key in repeats(xr.Dataset(pair), name):
            middle, half = pair[key], pair[f"{key}_error"]
            touch = ~(third & (abs(phase[control] - middle) < half)).any(control)
            found[key] = middle.where(touch).assign_attrs(middle.attrs)
            found[f"{key}_error"] = half.where(touch).assign_attrs(half.attrs)
    return found


def _has_rule(kind: Kind) -> bool:
    return callable(getattr(kind.model, "phase", None))


def own_boundaries(kind: Kind, diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    dims = dims if kind.has_phases else []
    for dim in dims:
        diagram = diagram.assign(_boundaries(diagram, dim))
    listed = [pair[2:] for pair in _pairs(diagram)] if dims else []
    return diagram.assign_attrs(boundaries=json.dumps(listed))


def own_gauges(kind: Kind, points: Points) -> list[Gauge]:
    phase = points["phase"]
    if not _has_rule(kind):
        if "binder" not in points:
            return []
        share, error = order_share(points["binder"], points["binder_error"])
        share = np.where(np.isnan(share) & (phase == "disordered"), 0, share)  # it is 0 throughout
        return [Gauge("c", "between disordered and ordered", share, error)]
    found = []
    for one, other, suffix, what in _pairs(points):
        foreign = ~np.isin(points["_word"], [one, other, "", "undecided"])
        found.append(Gauge(suffix, what, *rule_share(points, one, other), foreign, bent=True))
    return found


def own_diagram(kind: Kind, sweep: xr.Dataset) -> xr.Dataset:
    series = [name for name in own_names(sweep) if "step" in sweep[name].dims]
    runs = {name: run_statistics(sweep[name]) for name in series}
    done = sweep.status.compute() == "done"
    some, order = done.any("replica"), getattr(kind.model, "order_parameter", None)
    phase, found = labels(some, UNLABELLED, undecided=~some), dict[str, Any]()
    ruled = _has_rule(kind)
    if order in runs:
        phase, found = _by_order(sweep[order])
    if ruled:
        found |= by_rule(kind, sweep, runs, some)
        phase = found.pop("phase")
    checks: dict[str, Any] = {}
    for name in [order] if order in runs and not ruled else series:
        # A search would never be done with a count that grows, and that the rule does not read.
        heeded = found["_read"].str.contains(rf"\b{name}\b") if "_read" in found else True
        for key, holds in doubts(runs[name]).items():
            checks[key] = checks.get(key, False) | (holds & heeded)
    found |= run_flags(sweep, done, **checks)
    main = [order, "binder"] if order in runs else series[:3] or ["replicas_done"]
    attrs = {"quantities": json.dumps(main)}
    return xr.Dataset({"phase": named(phase, "phase"), **found}, attrs=attrs)
