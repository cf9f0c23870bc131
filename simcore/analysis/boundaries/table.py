"""Each boundary with all that it depends on: for `boundaries.csv`, the report and the figures."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from simcore.analysis.datasets import each_point
from simcore.interface.flags import Flag
from simcore.interface.registry import declaration_of_data
from simcore.interface.transition import AGES, CRITERION, MAIN_SUFFIX
from simcore.interface.variables import MEASURED_BY, config_of, is_ours

#: The kinds of error.
STATISTICAL, GAP = "statistical", "half the gap between points"
EXTRAPOLATED, NO_ERROR_BAR = "includes the extrapolation", "none"
LARGE, AS_RUN = "large sizes", "the size that was run"


class Boundary(NamedTuple):
    line: dict[str, Any]  # the values of the other swept parameters
    name: str
    value: float
    error: float
    error_kind: str
    meaning: str
    criterion: str
    system_size: str
    run_steps: float  # for which it holds; NaN if it holds for any
    search_outcome: str


def boundary_names(diagram: xr.Dataset) -> list[str]:
    """Those that some line has. The control's come first, and of those its main one."""
    control = diagram.attrs.get("control")
    names = [
        str(name)
        for name, variable in diagram.items()
        if CRITERION in variable.attrs and MEASURED_BY not in variable.attrs
        if variable.notnull().any()
    ]
    return sorted(
        names,
        key=lambda n: (control in diagram[n].dims, not n.startswith(f"{control}_{MAIN_SUFFIX}"), n),
    )


def _on_lines(values: xr.DataArray, lines: xr.DataArray) -> Any:
    return values.variable.set_dims(dict(lines.sizes)).transpose(*lines.dims).values


def _sizes(diagram: xr.Dataset, lines: xr.DataArray) -> Any:
    """In words, for each line: the number of particles, and any other size that the config gave."""
    declaration, given = declaration_of_data(diagram), config_of(diagram).get("parameters", ())
    names = [name for name in reversed([*declaration.roles.sizes]) if name in diagram.coords]
    words = np.full(lines.shape, "", object)
    for name in (name for name in names if name == names[0] or name in given):
        size = diagram[name].reset_coords(drop=True)
        along = [dim for dim in size.dims if dim not in lines.dims]
        low, high = (_on_lines(end, lines) for end in (size.min(along), size.max(along)))
        symbol = declaration.terms.symbols.get(name, name)
        for at in np.ndindex(lines.shape):
            span = f"{low[at]:,.8g}" + f" to {high[at]:,.8g}" * bool(high[at] > low[at])
            words[at] += ", " * bool(words[at]) + f"{symbol} = {span}"
    return np.where(words == "", AS_RUN, words)


def _steps(diagram: xr.Dataset, name: str) -> Any:
    """A solid ages, and a run beside a jump switches sooner or later."""
    lines = diagram[name]
    if is_ours(diagram, f"{name}_steps"):
        return _on_lines(diagram[f"{name}_steps"], lines)
    along = [dim for dim in diagram.flag.dims if dim not in lines.dims]
    moving = ~xr.DataArray(declaration_of_data(diagram).at_rest(diagram))
    matters = ((AGES in lines.attrs) & moving | Flag.NEAR_A_JUMP.among(diagram.flag)).any(along)
    steps = config_of(diagram).get("steps", np.nan)
    if is_ours(diagram, "point_steps") and along and f"{name}_error" in diagram:
        beside = abs(diagram[along[0]] - lines) <= 1.001 * diagram[f"{name}_error"]
        steps = _on_lines(diagram.point_steps.where(beside).min(along), lines)
    return np.where(_on_lines(matters, lines), steps, np.nan)


def _line(data: xr.Dataset, index: Mapping[str, int]) -> dict[str, Any]:
    return {dim: data[dim].variable.values.tolist()[n] for dim, n in index.items()}


def _of_one_size(diagram: xr.Dataset, name: str) -> Iterator[Boundary]:
    lines = diagram[name]
    error = _on_lines(diagram.get(f"{name}_error", lines * np.nan), lines)
    kind = STATISTICAL if is_ours(diagram, "decisive") else GAP
    kind = kind if f"{name}_error" in diagram else NO_ERROR_BAR
    outcome = diagram.get("search_outcome") if kind == STATISTICAL else None
    outcomes = _on_lines(xr.DataArray("") if outcome is None else outcome, lines)
    sizes, steps, values = _sizes(diagram, lines), _steps(diagram, name), lines.values
    for index in each_point(lines.sizes, map(str, lines.dims)):
        if np.isfinite(values[at := tuple(index.values())]):
            yield Boundary(
                _line(diagram, index),
                name,
                float(values[at]),
                float(error[at]),
                kind,
                lines.attrs["long_name"],
                lines.attrs[CRITERION],
                str(sizes[at]),
                float(steps[at]),
                str(outcomes[at]),
            )


def _of_large_sizes(scaled: xr.Dataset) -> Iterator[Boundary]:
    lines, main = scaled.critical_point, f"{scaled.attrs['control']}_{MAIN_SUFFIX}"
    for index in each_point(lines.sizes, map(str, lines.dims)):
        one = scaled.isel(index)
        if np.isfinite(value := float(one.critical_point)):
            yield Boundary(
                _line(scaled, index),
                "critical_point",
                value,
                float(one.critical_point_error),
                EXTRAPOLATED,
                one[main].attrs["long_name"],
                f"the limit of {one[main].attrs[CRITERION]}",
                LARGE,
                float(np.fmin.reduce(_steps(one, main), None)),
                "",
            )


def boundaries(diagram: xr.Dataset, scaled: xr.Dataset | None = None) -> list[Boundary]:
    """Of a phase diagram, and for large sizes of the result of `scaling`."""
    rows = [row for name in boundary_names(diagram) for row in _of_one_size(diagram, name)]
    return rows + ([] if scaled is None else list(_of_large_sizes(scaled)))


def as_table(rows: list[Boundary]) -> pd.DataFrame:
    """A column for each swept parameter, and then ours. A parameter keeps its name against ours."""
    lines = pd.DataFrame([row.line for row in rows], dtype=object)
    ours = pd.DataFrame([row[1:] for row in rows], columns=Boundary._fields[1:])
    ours = ours.rename(columns={name: f"{name}_of_boundary" for name in lines})
    return pd.concat([lines, ours], axis=1)


def validity(rows: list[Boundary]) -> str:
    """The size and the run length for which some boundaries hold, in words."""
    sizes = {row.system_size for row in rows}
    size = sizes.pop() if len(sizes) == 1 else "each size that was run"
    timed = [row.run_steps for row in rows if not math.isnan(row.run_steps)]
    if not timed:
        return f"for {size}"
    span = " to ".join(f"{steps:,.0f}" for steps in dict.fromkeys([min(timed), max(timed)]))
    some = any(row.error_kind != NO_ERROR_BAR and math.isnan(row.run_steps) for row in rows)
    return f"for {size}{', and some' * some} in runs of {span} steps"
