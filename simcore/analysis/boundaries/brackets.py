"""Where one phase gives way to another along a parameter."""

import json
from collections.abc import Iterable, Sequence
from itertools import count, product, takewhile
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import labels, named, swept
from simcore.interface.declaration import Declaration
from simcore.interface.transition import UNDECIDED, Evidence, Transition
from simcore.interface.variables import MEASURED_BY

_NOISE_REACH = 4  # steps of the grid: a lone point, and one or two between it and the boundary


def _along(function: Any, kind: type, control: str, *arrays: xr.DataArray) -> Any:
    """One result of a `kind` for each line. As an `object`, NumPy does not unpack a list."""
    ordered = [array.sortby(control) for array in xr.broadcast(*arrays)]
    return xr.apply_ufunc(
        function,
        ordered[0][control].variable.astype(float),
        *ordered,
        input_core_dims=[[control]] * (len(arrays) + 1),
        output_dtypes=[kind],
        vectorize=True,
    )


def _brackets(
    x: np.ndarray, one: np.ndarray, other: np.ndarray, across: np.ndarray
) -> list[tuple[float, float]]:
    """The nearest points on either side of each change of phase, in rising order.

    A lone point of the wrong phase beside a boundary is noise, and widens that boundary.
    """
    torn = np.isin(x, x[one]) & np.isin(x, x[other])  # a value that comes twice, in both phases
    decided = (one ^ other) & np.isfinite(x) & ~torn
    x, side, third_phase = x[decided], one[decided], x[across]
    changes = [(n, n + 1) for n in np.flatnonzero(side[1:] != side[:-1])]
    n = 0
    while n + 2 < len(changes):
        first, _, third = changes[n : n + 3]
        if third[1] - first[0] <= _NOISE_REACH:
            changes[n : n + 3] = [(first[0], third[1])]
        else:
            n += 1
    gaps = ((x[low], x[high]) for low, high in changes)
    return [
        (low, high) for low, high in gaps if not any((low < third_phase) & (third_phase < high))
    ]


def _between_sides(diagram: xr.Dataset, evidence: Evidence, control: str) -> dict[str, Any]:
    """The middle of the gap between the two sides and half its width, or NaN.

    Further boundaries along the same line have the same name with 2, 3, ... and lie at higher
    values. None lies across the points of a third phase.
    """
    transition, sides = evidence
    one, other, third = sides.one, sides.other, sides.surely_third_phase
    lines = _along(_brackets, object, control, one, other, third)
    gaps = [
        [((low + high) / 2, (high - low) / 2) for low, high in gaps_of_line]
        for gaps_of_line in lines.values.flat
    ]
    meanings = {"_error": "half the gap between the nearest points of either phase"}
    return numbered(diagram, transition, control, lines, gaps, meanings)


def _is_the_users(diagram: xr.Dataset, name: str) -> bool:
    return name in diagram.coords or (name in diagram and MEASURED_BY in diagram[name].attrs)


def with_boundaries(diagram: xr.Dataset, declaration: Declaration, dims: list[str]) -> xr.Dataset:
    """Reduced points with all that takes their neighbours: reviews, labels and boundaries."""
    for transition in declaration.transitions:
        if transition.review and transition.evidence(diagram):
            diagram = transition.review(diagram, dims)
    evidence, added = declaration.evidence(diagram), dict[str, Any]()
    for transition, sides in evidence:
        if transition.label and not _is_the_users(diagram, transition.label.name):
            words = labels(diagram.phase, UNDECIDED, transition.labels(sides))
            words = words.where((diagram.phase != "") & ~sides.absent, "")
            added[transition.label.name] = named(words, transition.label.meaning)
    evidence = [one for one in evidence if one.transition.has_boundary]
    for dim, one in product(dims, evidence):
        locate = one.transition.locate
        added |= locate(diagram, dim) if locate else _between_sides(diagram, one, dim)
    legend = [[one.suffix, one.meaning] for one, _ in evidence] if dims else []
    return diagram.assign(added).assign_attrs(boundaries=json.dumps(legend))


def numbered(
    diagram: xr.Dataset,
    transition: Transition,
    control: str,
    like: xr.DataArray,
    per_line: Sequence[Sequence[tuple[float, ...]]],
    details: dict[str, str],
) -> dict[str, Any]:
    """Variables for the boundaries of each line: a place, and then one number for each detail."""
    most = max(1, *map(len, per_line))
    table = np.full((most, 1 + len(details), len(per_line)), np.nan)
    for line, places in enumerate(per_line):
        table[: len(places), :, line] = places or np.nan
    name, meaning, variables = (
        f"{control}_{transition.suffix}",
        f"{control} {transition.meaning}",
        {},
    )
    for n, columns in enumerate(table):
        key, again = (f"{name}{n + 1}", ", further on") if n else (name, "")
        for (end, text), column in zip({"": meaning + again, **details}.items(), columns):
            variables[key + end] = named(like.copy(data=column.reshape(like.shape)), text)
        variables[key].attrs |= transition.boundary_attrs(diagram)
    return variables


def nearby(values: xr.DataArray, dim: str, reach: Any) -> xr.DataArray:
    """The highest value within `reach` of each point along `dim`, or NaN."""
    values = values.astype(float).reset_coords(drop=True)
    x, axis = values[dim].values, values.dims.index(dim)
    reach = xr.DataArray(reach).broadcast_like(values).transpose(*values.dims).values
    given, reach = np.moveaxis(values.values, axis, -1), np.moveaxis(reach, axis, -1)
    close = np.empty_like(given)
    for n, here in enumerate(x):
        distance = abs(x - here)
        near = distance <= np.fmax.reduce(reach[..., n], None)
        inside = np.where(distance[near] <= reach[..., n, None], given[..., near], np.nan)
        close[..., n] = np.fmax.reduce(inside, -1, initial=np.nan)
    return values.copy(data=np.moveaxis(close, -1, axis))


def repeats(diagram: xr.Dataset, name: str) -> list[str]:
    """The names of a boundary, and of the further ones on the same lines."""
    ours = {key for key, variable in diagram.items() if MEASURED_BY not in variable.attrs}
    further = takewhile(lambda key: key in ours, (f"{name}{n}" for n in count(2)))
    return [name, *further] if name in diagram else []


def swept_numbers(data: xr.DataArray | xr.Dataset, first: Iterable[str] = ()) -> list[str]:
    """The parameters along which boundaries lie. The first is the control.

    None lies between two dimensions and three.
    """
    dims = [d for d in swept(data) if d in data.coords and data[d].dtype.kind in "iuf"]
    dims = [d for d in dims if d != "dimensions" or set(data[d].values.tolist()) != {2, 3}]
    return [d for d in dict.fromkeys([*first, *dims]) if d in dims and data.sizes[d] > 1]


def _crossing(x: np.ndarray, y: np.ndarray) -> float:
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    below = np.flatnonzero(y < 0)
    if not len(below) or below[-1] == len(y) - 1:
        return np.nan
    at = below[-1]
    return float(x[at] + (x[at + 1] - x[at]) * y[at] / (y[at] - y[at + 1]))


def last_rise(value: xr.DataArray, control: str) -> xr.DataArray:
    """Where a value rises through 0 for good, by a straight line. NaN if it ends below."""
    result: xr.DataArray = _along(_crossing, float, control, value)
    return result
