"""The boundaries and means that a sweep was for, and why each search ended, in words."""

from collections import Counter

import numpy as np
import xarray as xr

from simcore.analysis.datasets import plus_minus, point_words
from simcore.interface.registry import declaration_of_data
from simcore.interface.variables import MEASURED_BY, REFINED, TIMINGS, config_of
from simcore.search.line import (
    BUDGET,
    FAILED,
    LIMIT,
    NO_BOUNDARY,
    NO_ERROR,
    NO_VERDICT,
    REACHED,
    UNDECIDED,
    WHOLE,
)
from simcore.support.validation import spelled

_APART = 3  # errors between the edges of two starts
_ENDINGS = {
    REACHED: "reached",
    BUDGET: "stopped at the budget; finishing takes about {hours:.2g} more core-hours",
    NO_BOUNDARY: "no boundary in the range",
    UNDECIDED: "no boundary found, but a point cannot tell its phase; widen the range",
    NO_VERDICT: "reached; the next runs for a verdict take {hours:.2g} core-hours over the budget",
    WHOLE: "no whole number lies nearer",
    FAILED: "stopped by failed runs",
    LIMIT: "stopped at the limit of points, replicas or samples",
    NO_ERROR: "no error for a mean that has no value, or is alike in all runs",
}


def boundary_names(diagram: xr.Dataset) -> list[str]:
    """Those along the control that some line has. A flock's c comes before its b."""
    control = diagram.attrs.get("control")
    names = [
        name
        for name, variable in ((str(key), variable) for key, variable in diagram.items())
        if name.startswith(f"{control}_") and f"{name}_error" in diagram
        if control not in variable.dims
        and MEASURED_BY not in variable.attrs
        and variable.notnull().any()
    ]
    return sorted(names, key=lambda name: (not name.startswith(f"{control}_c"), name))


def _place(line: xr.Dataset, name: str) -> str:
    value, error = float(line[name]), float(line[f"{name}_error"])
    if f"{name}_steps" not in line:
        return f"{name} between {value - error:.6g} and {value + error:.6g}"
    steps = float(line[f"{name}_steps"])
    scale = f" in runs of {steps:,.0f} steps" if np.isfinite(steps) else ""
    return f"{name} {plus_minus(value, error)}{scale}"


def _ending(line: xr.Dataset) -> str:
    return _ENDINGS[line.search_outcome.item()].format(hours=float(line.search_hours_left))


def _means(diagram: xr.Dataset) -> list[str]:
    """Those with a `precision`, where each point is a line of its own."""
    given = config_of(diagram).get("precision", ())
    return [str(n) for n in diagram if spelled(n) in given and REFINED not in diagram.attrs]


def rows(diagram: xr.Dataset, at_most: int) -> tuple[list[str], int]:
    """A sentence for each line, and their number. If they are too many, those that fell short."""
    means = _means(diagram)
    names, searched = [] if means else boundary_names(diagram), "search_outcome" in diagram
    if not (searched or names):
        return [], 0
    lines = diagram.search_outcome if searched else diagram[names[0]]
    ends = ("", "_error", "_steps")
    wanted = [name + end for name in names + means for end in ends if name + end in diagram]
    table = diagram[wanted + ["search_outcome", "search_hours_left"] * searched]
    listed = np.argwhere(
        lines.notnull().values
        if searched
        else table[names].to_array().notnull().any("variable").values
    )
    if searched and len(listed) > at_most:
        listed = listed[np.argsort(np.ravel(lines.values == REACHED), kind="stable")]
    texts = []
    for index in map(tuple, listed[:at_most]):
        line = table.isel(dict(zip(lines.dims, index)))
        parts = [_place(line, name) for name in names if line[name].notnull()]
        parts += [f"{n} {plus_minus(float(line[n]), float(line[f'{n}_error']))}" for n in means]
        where = f"{point_words(lines, index)}: " if index else ""
        texts.append(where + "; ".join([*parts, *([_ending(line)] if searched else [])]))
    return texts, len(listed)


def preamble(diagram: xr.Dataset) -> list[str]:
    """What was asked and how far it came, and what the boundaries are."""
    texts = []
    if "search_outcome" in diagram:
        config = config_of(diagram)
        targets = {**config.get("refine", {}), **config.get("precision", {})}
        asked = " and ".join(f"{name} to {target:g}" for name, target in targets.items())
        counts = Counter(np.ravel(diagram.search_outcome.values).tolist())
        unit = "lines" if "refine" in config else "points"
        text = (
            f"{asked}: reached on {counts[REACHED] + counts[NO_VERDICT]} of {counts.total()} {unit}"
        )
        text += f", and {counts[NO_BOUNDARY]} have no boundary" * (counts[NO_BOUNDARY] > 0)
        text += f", in {float(diagram.search_hours.sum()):.2g} core-hours"
        if declaration_of_data(diagram).measure and TIMINGS not in diagram.attrs:
            text += " if a step takes 0.1 ms"
        if counts[BUDGET] or counts[NO_VERDICT]:
            more = float(diagram.search_hours_left.sum())
            text += f"; to finish, raise max_core_hours by about {more:.2g}"
        texts.append(text)
    names = [] if _means(diagram) else boundary_names(diagram)
    return texts + [f"{name} is the {diagram[name].attrs['long_name']}" for name in names]


def hysteresis(diagram: xr.Dataset) -> list[str]:
    """Both edges, wherever the starts of a refined sweep lose order in different places."""
    name, start = f"{diagram.attrs.get(REFINED)}_c", declaration_of_data(diagram).roles.start
    if name not in diagram or diagram[name].sizes.get(start, 0) != 2:
        return []
    value, error = (diagram[key].transpose(..., start) for key in (name, f"{name}_error"))
    texts, lines = [], value.isel({start: 0}, drop=True)
    for index in np.ndindex(lines.shape):
        at, sigma = value.values[index], error.values[index]
        if np.ptp(at) > _APART * np.hypot(*sigma):
            low, high = (
                f"{plus_minus(at[n], sigma[n])} ({diagram[start].values[n]} start)"
                for n in np.argsort(at)
            )
            where = f"{point_words(lines, index)}: " if index else ""
            texts.append(f"{where}hysteresis from {low} to {high}")
    return texts
