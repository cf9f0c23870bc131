"""The runs that the sizes of one transition need in common, for their crossing and verdict."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, pairwise, product
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.finite_size.binder_crossing import BINDER_CROSSING, COLUMNS, compared_sizes
from simcore.analysis.finite_size.order_scaling import verdict_so_far
from simcore.analysis.finite_size.signs import SIGNS
from simcore.analysis.sweeps.diagram import compared
from simcore.analysis.sweeps.ragged import on_grid
from simcore.interface.flags import Flag
from simcore.interface.transition import MAIN_SUFFIX, UNDECIDED
from simcore.interface.variables import COMPONENTS, POINT
from simcore.records.store import as_array, parameter_columns, store_attrs
from simcore.records.targets import Allocation
from simcore.search.growth import clearing_flags
from simcore.search.line import Line, Round
from simcore.search.refining import Refining

_VERDICT_ROUNDS = 6
_LOOK_EVERY = 3  # rounds for a crossing, between two looks for the signs of a jump
_CROSSING_TARGET = 2  # times that of the boundaries
_CROSSING_COST = 10  # times what the boundaries took. Curves that merge would never be done.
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


def _verdict(lines: list[Line], size: str) -> dict[str, Any]:
    sweep = lines[0].sweep
    dims = [str(dim) for dim in (size, sweep.declaration.roles.start) if dim in sweep.dims]
    return verdict_so_far(_diagram(lines, dims, str(sweep.targets.refined)), size)


def _crossing_round(small: Line, large: Line) -> dict[Line, Round]:
    """The two sizes are refined as one line, whose boundary is where their Binder curves cross."""
    sweep, values = large.sweep, sorted(small.readings.keys() & large.readings.keys())
    assert sweep.declaration.order_parameter
    of_small, of_large = (
        {name: np.array([line.readings[x].get(name, np.nan) for x in values]) for name in COLUMNS}
        for line in (small, large)
    )
    usual = sweep.declaration.order_parameter.components
    counts = (large.readings[x].get(COMPONENTS, np.nan) for x in values)
    points = compared_sizes(of_small, of_large, next((n for n in counts if n > 0), usual))
    both = replace(
        large,
        allocations={
            x: Allocation(*map(min, small.allocations[x], large.allocations[x])) for x in values
        },
        readings={x: {name: points[name][n] for name in points} for n, x in enumerate(values)},
        first_look=large,
    )
    target = _CROSSING_TARGET * next(iter(sweep.targets.refine.values()))
    rounds = dict[Line, Round]()
    for (value, wanted), line in product(
        Refining(both, BINDER_CROSSING, target).advice().round.items(), (small, large)
    ):
        before = line.allocations.get(value)
        if (allocation := Allocation(*map(max, wanted, before or wanted))) != before:
            rounds.setdefault(line, {})[value] = allocation
    return rounds


def _crossing_rounds(lines: list[Line], size: str) -> dict[Line, Round]:
    """For the two largest sizes, and once those are done for the two before the largest."""
    by_start = defaultdict(list)
    for line in sorted(lines, key=lambda line: -line.fixed[size]):
        by_start[line.fixed.get(str(line.sweep.declaration.roles.start))].append(line)
    rounds = dict[Line, Round]()
    for largest in by_start.values():
        pairs = (_crossing_round(small, large) for large, small in pairwise(largest[:3]))
        rounds |= next(filter(None, pairs), {})
    return rounds


def _verdict_round(lines: list[Line], size: str, number: int) -> dict[Line, Round] | None:
    """Round 0, 1, ..., of which each doubles the last. None once no round can help."""
    sweep, verdict = lines[0].sweep, _verdict(lines, size)
    if verdict["verdict"] != UNDECIDED or verdict["twice"]:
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


def common_rounds(lines: list[Line], size: str) -> Iterator[dict[Line, Round]]:
    """Each is asked for once all lines have ended, with the round before it done."""
    allowed = _CROSSING_COST * sum(line.spent for line in lines)
    for number in count():
        if sum(line.spent for line in lines) > allowed:
            break
        if not number % _LOOK_EVERY and any(map(_verdict(lines, size).get, ("twice", *SIGNS))):
            break  # a jump has no such crossing
        if not (rounds := _crossing_rounds(lines, size)):
            break
        yield rounds
    for number in range(_VERDICT_ROUNDS):
        if (more := _verdict_round(lines, size, number)) is None:
            return
        yield more
