"""The runs that the sizes of one transition need in common, for `scaling` to give its verdict."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.finite_size.order_scaling import lacks_verdict
from simcore.analysis.sweeps.diagram import compared
from simcore.analysis.sweeps.ragged import on_grid
from simcore.interface.flags import Flag
from simcore.interface.transition import MAIN_SUFFIX
from simcore.interface.variables import POINT
from simcore.records.store import as_array, parameter_columns, store_attrs
from simcore.records.targets import Allocation
from simcore.search.growth import clearing_flags
from simcore.search.line import Line, Round
from simcore.search.refining import Refining

ROUNDS = 6
_FLANKS = (-2.5, -1.5, -0.6, 0.6, 1.5)  # in widths of the transition at the largest size


def _diagram(lines: list[Line], dims: list[str], along: str) -> xr.Dataset:
    """The phase diagram of the lines of one transition."""
    rows = [(line.point(x), reading) for line in lines for x, reading in line.readings.items()]
    coords = {dim: list(dict.fromkeys(point[dim] for point, _ in rows)) for dim in (*dims, along)}
    coords[along].sort()
    index = np.array([[coords[dim].index(point[dim]) for dim in coords] for point, _ in rows])
    columns = {name: as_array([row[name] for _, row in rows]) for name in rows[0][1]}
    flat = xr.Dataset({name: ([POINT, "level"][: c.ndim], c) for name, c in columns.items()})
    sweep, sizes = lines[0].sweep, {dim: len(values) for dim, values in coords.items()}
    given = parameter_columns(sweep.model_at(point) for point, _ in rows)
    others = xr.Dataset({name: (POINT, c) for name, c in given.items() if name not in coords})
    grid = on_grid([(index, flat.merge(others))], sizes).set_coords(list(others))
    return compared(grid.assign_coords(coords).assign_attrs(store_attrs(sweep)))


def _common_values(largest: list[Refining]) -> tuple[list[Any], Allocation] | None:
    """Through the transition of the largest size, and between the edges of its starts."""
    firsts = [
        next((c for c in one.crossings if c.transition.suffix == MAIN_SUFFIX), None)
        for one in largest
    ]
    if not (placed := [(one, c) for one, c in zip(largest, firsts) if c]):
        return None
    widths = [max(c.width, 2 * c.error) for _, c in placed]
    targets = [(c.at + flank * w, w) for (_, c), w in zip(placed, widths) for flank in _FLANKS]
    targets += [(float(np.mean([c.at for _, c in placed])), min(widths))]
    values, first = list[Any](), placed[0][0]
    for target, width in targets:
        if any(abs(value - target) <= 0.3 * width for value in values):
            continue
        nearest = min((v for one in largest for v in one.values), key=lambda v: abs(v - target))
        near_enough = abs(nearest - target) <= 0.3 * width
        value = nearest if near_enough else first.round_value(target, 0.3 * width, values)
        values += [] if value is None or value in values else [value]
    near = [
        one.line.allocations[one.values[n]] for one, c in placed for n in np.flatnonzero(c.decisive)
    ]
    return values, max(near, key=lambda allocation: allocation.steps)


def common_round(lines: list[Line], size: str, number: int) -> dict[Line, Round] | None:
    """Round 0, 1, ..., of which each doubles the last. None once no round can help."""
    sweep = lines[0].sweep
    along, declaration = sweep.targets.refined, sweep.declaration
    assert along
    dims = [dim for dim in (size, declaration.roles.start) if dim in sweep.dims]
    if not declaration.order_parameter:
        return None
    if not lacks_verdict(_diagram(lines, [str(dim) for dim in dims], along), size):
        return None
    top = max(line.fixed[size] for line in lines)
    looks = (line.first_look or line for line in lines if line.fixed[size] == top)
    common = _common_values([Refining(line) for line in looks])
    if common is None:
        return None
    values, longest = common
    unit = sweep.sampling.steps
    steps = unit * (max(longest.steps // (2 * unit), 1) << number)
    rounds = dict[Line, Round]()
    for line, value in ((line, value) for line in lines for value in values):
        before = line.allocations.get(value)
        allocation = before or sweep.least
        flags = line.flags(value) if before else ()
        if Flag.DRIFTING in flags:
            allocation = clearing_flags(sweep, allocation, flags) or allocation
        allocation = allocation._replace(steps=max(allocation.steps, steps))
        if allocation != before and Flag.FAILED_RUNS not in flags:
            rounds.setdefault(line, {})[value] = allocation
    return rounds
