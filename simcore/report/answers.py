"""The boundaries and means that a sweep was for, and why each search ended, in words."""

from collections import Counter, defaultdict

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.table import GAP, STATISTICAL, Boundary, validity
from simcore.analysis.datasets import plus_minus, point_words
from simcore.interface.flags import Flag
from simcore.interface.outcomes import (
    BUDGET,
    FAILED,
    LIMIT,
    NO_BOUNDARY,
    NO_ERROR,
    NO_VERDICT,
    REACHED,
    SHORT,
    UNDECIDED,
    WHOLE,
)
from simcore.interface.registry import declaration_of_data
from simcore.interface.variables import REFINED, TIMINGS, config_of, is_ours
from simcore.support.validation import spelled

_APART = 3  # errors between the edges of two starts
_ENDINGS = {
    REACHED: "reached",
    BUDGET: "stopped at the budget; finishing takes about {hours:.2g} more core-hours",
    NO_BOUNDARY: "no boundary in the range",
    UNDECIDED: "no boundary found, but a point cannot tell its phase; widen the range",
    NO_VERDICT: "reached; the next runs on all sizes take {hours:.2g} core-hours over the budget",
    SHORT: "short of the target",
    WHOLE: "no whole number lies nearer",
    FAILED: "stopped by failed runs",
    LIMIT: "stopped at the limit of points, replicas or samples",
    NO_ERROR: "no error for a mean that has no value, or is alike in all runs",
}


def main_boundaries(diagram: xr.Dataset, every: list[Boundary]) -> list[Boundary]:
    """Those that a sweep was for: along the control, at one size, and with an error."""
    control, kinds = diagram.attrs.get("control"), () if _means(diagram) else (STATISTICAL, GAP)
    return [one for one in every if control not in one.line and one.error_kind in kinds]


def place(one: Boundary) -> str:
    if one.error_kind == GAP:
        return f"between {one.value - one.error:.6g} and {one.value + one.error:.6g}"
    return plus_minus(one.value, one.error)


def _ending(line: xr.Dataset) -> str:
    return _ENDINGS[line.search_outcome.item()].format(hours=float(line.search_hours_left))


def _means(diagram: xr.Dataset) -> list[str]:
    """Those with a `precision`, where each point is a line of its own."""
    given = config_of(diagram).get("precision", ())
    return [str(n) for n in diagram if spelled(n) in given and REFINED not in diagram.attrs]


def rows(
    diagram: xr.Dataset, main: list[Boundary], at_most: int, unreached: bool = False
) -> tuple[list[str], int]:
    """A sentence for each line, and their number. If they are too many, those that fell short.

    `unreached` leaves out the lines of which a table of boundaries says all.
    """
    means, searched = _means(diagram), "search_outcome" in diagram
    by_line = defaultdict(list)
    for one in main:
        by_line[frozenset(one.line.items())].append(one)
    if not (searched or by_line) or (unreached and not searched):
        return [], 0
    lines = diagram.search_outcome if searched else diagram[next(iter(by_line.values()))[0].name]
    values = [lines[dim].values.tolist() for dim in lines.dims]

    def on_line(index: tuple[int, ...]) -> list[Boundary]:
        return by_line[frozenset((d, of[n]) for d, of, n in zip(lines.dims, values, index))]

    listed = [at for at in np.ndindex(lines.shape) if searched or on_line(at)]
    if unreached and not means:
        listed = [at for at in listed if lines.values[at] != REACHED]
    if searched and len(listed) > at_most:
        listed.sort(key=lambda at: lines.values[at] == REACHED)
    wanted = [name + end for name in means for end in ("", "_error")]
    table, texts = diagram[wanted + ["search_outcome", "search_hours_left"] * searched], []
    for index in listed[:at_most]:
        line = table.isel(dict(zip(lines.dims, index)), missing_dims="ignore")
        parts = [f"{one.name} {place(one)} {validity([one])}" for one in on_line(index)]
        parts += [f"{n} {plus_minus(float(line[n]), float(line[f'{n}_error']))}" for n in means]
        where = f"{point_words(lines, index)}: " if index else ""
        texts.append(where + "; ".join([*parts, *([_ending(line)] if searched else [])]))
    return texts, len(listed)


def meanings(diagram: xr.Dataset, main: list[Boundary]) -> list[str]:
    """What the boundaries of `rows` are, and what their errors leave out."""
    named = {one.name: one for one in main}
    texts = [f"{name} is the {one.meaning}: {one.criterion}" for name, one in named.items()]
    errors = "errors are statistical, and" if "decisive" in diagram else "these ranges"
    return texts + [f"{errors} leave out that a boundary moves with the size"] * bool(named)


def preamble(diagram: xr.Dataset, folder: str = "") -> list[str]:
    """What a search was asked, and how far it came."""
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
        if counts[SHORT]:
            texts.append(
                f"{counts[SHORT]} of the lines miss the target under today's fit; to carry on from "
                f"their runs, delete {folder}sweep.zarr and run snakemake again"
            )
    return texts


def yield_stresses(diagram: xr.Dataset) -> list[str]:
    """For each flow curve."""
    if not (is_ours(diagram, "yields") and "shear_rate" in diagram.dims):
        return []
    texts, verdict = [], diagram.yields
    slowest = float(abs(diagram.shear_rate.where(diagram.shear_rate != 0)).min())
    for index in np.ndindex(verdict.shape):
        value, error = (diagram[f"yield_stress{end}"].values[index] for end in ("", "_error"))
        line = diagram[["flag", "stress_xy_error"]].isel(dict(zip(verdict.dims, index)))
        line = line.isel(shear_rate=diagram.shear_rate.values != 0)
        words = "yield stress undecided; give four rates over a factor of 30, or slower ones"
        if (Flag.TOO_SHORT.among(line.flag) | line.stress_xy_error.isnull()).any():
            words = "yield stress undecided, as some rates failed, have no error, or are too short"
        if value > 0:
            words = f"yield stress {plus_minus(value, error)}, from shear rates down to {slowest:g}"
        elif value == 0:
            words = f"no yield stress over {2 * error:.2g}: the stress falls with the shear rate"
        texts.append(f"{point_words(verdict, index)}: {words}" if index else words)
    return texts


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
