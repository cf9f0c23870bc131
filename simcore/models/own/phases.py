"""The phases of a user's model, from its order parameter or from its own rule."""

import json
from collections.abc import Iterator, Mapping
from itertools import combinations, product
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries import boundary, repeats
from simcore.analysis.flags import run_flags
from simcore.analysis.labelled import labels, named, with_error
from simcore.analysis.measured import own_names
from simcore.analysis.order import order_share, order_tests
from simcore.analysis.replicas import binder_and_variance, replica_mean
from simcore.analysis.statistics import doubts, drifting, run_statistics
from simcore.errors import InputError
from simcore.interface.gauge import Gauge, Points
from simcore.interface.kind import Kind
from simcore.models.own.model import file_of
from simcore.support.own_code import described
from simcore.support.validation import shown, unknown

UNLABELLED = "unlabelled"
_GAUSSIAN_SPREAD = 1.8  # of <m^2> / <|m|>^2, at most pi / 2; switching between phases gives more
_INDEPENDENT = 5  # samples; a value that has hardly moved looks ordered in any phase
_MOST_READ = 10


def _by_order(series: xr.DataArray) -> tuple[xr.DataArray, dict[str, Any]]:
    runs = run_statistics(abs(series), moments=True)
    (binder, error), _ = binder_and_variance(runs)
    ordered, disordered = order_tests(runs, _GAUSSIAN_SPREAD)
    ordered &= runs.independent.sum("replica") >= _INDEPENDENT
    phase = labels(binder, "undecided", ordered=ordered, disordered=disordered)
    return phase, with_error("binder", "Binder cumulant", binder, error)


class _Means(Mapping[str, float]):
    """Notes which means a rule reads."""

    def __init__(self, means: dict[str, float], read: set[str]) -> None:
        self.means, self.read = means, read

    def __getitem__(self, name: str) -> float:
        if name not in self.means:
            raise KeyError(unknown(name, self.means, "mean"))
        self.read.add(name)
        return self.means[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.means)

    def __len__(self) -> int:
        return len(self.means)


def _sure_word(model: Any, means: dict[str, float], margins: dict[str, float]) -> str:
    """The rule's word, if it says the same at every corner of the margins of what it reads."""
    read: set[str] = set()

    def ask(shifts: Mapping[str, int]) -> str:
        moved = {name: means[name] + sign * margins[name] for name, sign in shifts.items()}
        try:
            word = model.phase(_Means(means | moved, read))
            if not (isinstance(word, str) and word):
                raise TypeError(f"it must return a word, not {shown(word)}")
        except Exception as error:
            if shifts or any(np.isnan(means[name]) for name in read):
                return "undecided"  # a margin may leave the range that the rule is for
            path = file_of(type(model))
            raise InputError(f"{path}: phase raised {described(error, path)}; correct it") from None
        return str(word)

    word, varied = ask({}), set[str]()
    while varied != read:
        varied = set(read)
        if len(varied) > _MOST_READ:
            raise InputError(f"phase: reads {len(varied)} means; read at most {_MOST_READ}")
        if any(np.isnan(margins[name]) for name in varied):
            return "undecided"
        if any(
            ask(dict(zip(varied, signs))) != word for signs in product((-1, 1), repeat=len(varied))
        ):
            return "undecided"
    return word


def _by_rule(
    kind: Kind, sweep: xr.Dataset, runs: dict[str, xr.Dataset], done: xr.DataArray
) -> xr.DataArray:
    def grid(array: xr.DataArray) -> np.ndarray:
        return np.asarray(array.broadcast_like(done).transpose(*done.dims).values)

    means, margins = {}, {}
    for name, found in runs.items():
        mean, error = replica_mean(found["mean"], found.error)
        drift = abs(found.drift.mean("replica")).where(drifting(found), 0)
        means[name], margins[name] = grid(mean), grid(2 * (error + drift))
    fields = kind.model.model_fields
    parameters = {name: grid(sweep[name].compute()).astype(object) for name in fields}
    words = np.full(done.shape, "undecided", object)
    for at in (at for at in np.ndindex(done.shape) if done.values[at]):
        given = {name: values[at] for name, values in parameters.items()}
        # A store holds None as a word.
        given = {
            k: v
            for k, v in given.items()
            if fields[k].default is not None or v not in (None, "None")
        }
        here = (
            {name: float(values[at]) for name, values in both.items()} for both in (means, margins)
        )
        words[at] = _sure_word(kind.model(**given), *here)
    return done.copy(data=words)


def phases_in(phase: Any) -> list[str]:
    return sorted(set(np.ravel(np.asarray(phase))) - {"undecided", UNLABELLED, ""})


def _pairs(phase: Any) -> Iterator[tuple[str, str, str, str]]:
    """For each two phases, what follows the control's name and what the boundary separates."""
    words = phases_in(phase)
    for one, other in combinations(words, 2) if len(words) > 1 else [(*words, "", "")[:2]]:
        plain = "".join(c if c.isascii() and c.isalnum() else "_" for c in f"{one}_{other}")
        what = f"between {one} and {other}" if other else "between phases"
        yield one or UNLABELLED, other or UNLABELLED, "c" if len(words) <= 2 else plain, what


def _boundaries(phase: xr.DataArray, control: str) -> dict[str, Any]:
    found = dict[str, Any]()
    for one, other, suffix, what in _pairs(phase):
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
        diagram = diagram.assign(_boundaries(diagram.phase, dim))
    listed = [pair[2:] for pair in _pairs(diagram.phase)] if dims else []
    return diagram.assign_attrs(boundaries=json.dumps(listed))


def own_gauges(kind: Kind, points: Points) -> list[Gauge]:
    """A rule gives words only. Where it is undecided, the point is on the boundary."""
    phase = points["phase"]
    if not _has_rule(kind):
        if "binder" not in points:
            return []
        share, error = order_share(points["binder"], points["binder_error"])
        share = np.where(np.isnan(share) & (phase == "disordered"), 0, share)  # it is 0 throughout
        return [Gauge("c", "between disordered and ordered", share, error)]
    found, unsure = [], (phase == "undecided") & (points["replicas_done"] > 0)
    for one, other, suffix, what in _pairs(phase):
        share = np.select([phase == one, phase == other, unsure], [1, 0, 0.5], np.nan)
        foreign = np.isnan(share) & (phase != "undecided")
        found.append(Gauge(suffix, what, share, share * np.nan, foreign))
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
        phase = _by_rule(kind, sweep, runs, some)
    checks: dict[str, Any] = {}
    for name in [order] if order in runs and not ruled else series:
        for key, holds in doubts(runs[name]).items():
            checks[key] = checks.get(key, False) | holds
    found |= run_flags(sweep, done, **checks)
    main = [order, "binder"] if order in runs else series[:3] or ["replicas_done"]
    attrs = {"quantities": json.dumps(main)}
    return xr.Dataset({"phase": named(phase, "phase"), **found}, attrs=attrs)
