"""The runs that a search has settled on, and its points in a row, as reductions take them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from simcore.analysis.sweeps.ragged import RUN_LENGTHS
from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.model import as_count
from simcore.interface.variables import NOT_RUN, POINT
from simcore.records.grid import Sweep
from simcore.records.record import Record, as_variables, meaning
from simcore.records.run import Run, fixed_axes
from simcore.records.store import (
    open_store,
    parameter_columns,
)
from simcore.records.targets import Allocation

Place = tuple[Any, ...]  # a value of each of a sweep's dimensions, in their order


class Outcome(NamedTuple):
    reason: str
    hours: float
    hours_left: float


def joint_axes(sweep: Sweep, allocations: Iterable[Allocation]) -> dict[str, Array]:
    """Wide enough for all runs. Burn-ins differ by whole samples."""
    burn_in, every = sweep.sampling.burn_in, sweep.sampling.sample_every
    end, steps = np.max([(one.burn_in + one.steps, one.steps) for one in allocations], 0).tolist()
    inner = fixed_axes(sweep.measurements, steps // every, every)
    return {"step": np.arange(burn_in + every, end + 1, every), **inner}


def first_sample(sweep: Sweep, allocation: Allocation) -> int:
    return (allocation.burn_in - sweep.sampling.burn_in) // sweep.sampling.sample_every


def in_a_row(
    sweep: Sweep, points: Sequence[tuple[Allocation, list[Run], list[Record]]]
) -> xr.Dataset:
    """Points along one dimension, without a user's curves."""
    allocations = [allocation for allocation, _, _ in points]
    axes = joint_axes(sweep, allocations)
    shape = (len(points), max(one.replicas for one in allocations))
    own = {
        k: v for *_, of_point in points for r in of_point for k, v in r.attrs.get("own", {}).items()
    }
    names = [
        *points[0][1][0].declared,
        *(name for name in own if own[name]["dims"] in (["step"], [])),
    ]
    dims = {name: meaning(name, own)[0] for name in names}
    arrays = {n: np.full([*shape, *(len(axes[d]) for d in dims[n])], np.nan) for n in names}
    status = np.full(shape, NOT_RUN, object)
    for row, (allocation, _, records) in enumerate(points):
        starts = {"step": first_sample(sweep, allocation)}
        for replica, record in enumerate(records):
            status[row, replica] = record.attrs["status"]
            for name in record.arrays.keys() & arrays:
                begins = [starts.get(dim, 0) for dim in dims[name]]
                at = [slice(b, b + n) for b, n in zip(begins, record.arrays[name].shape)]
                arrays[name][row, replica, ...][tuple(at)] = record.arrays[name]
    variables = as_variables({"status": status, **arrays}, [POINT], own)
    variables |= {
        name: (POINT, column) for name, column in zip(RUN_LENGTHS, np.transpose(allocations))
    }
    columns = parameter_columns(runs[0].model for _, runs, _ in points)
    coords = {name: (POINT, column) for name, column in columns.items()}
    return xr.Dataset(variables, coords | axes, sweep.declaration.attrs)


@dataclass(frozen=True)
class Searched:
    """A sweep with an aim, and the effort at each point that it has come to."""

    sweep: Sweep
    allocations: dict[Place, Allocation]
    outcomes: dict[Place, Outcome] = field(default_factory=dict)  # by line

    @classmethod
    def from_store(cls, store: xr.Dataset) -> "Searched":
        sweep = Sweep.of_store(store)
        values = dict(sweep.dims)
        if along := sweep.targets.refined:
            values[along] = store[along].values.tolist()
        replicas = (store.status.values != NOT_RUN).sum(-1)
        burn_in, steps = (store[name].values for name in RUN_LENGTHS)
        allocations = {
            tuple(values[dim][n] for dim, n in zip(values, at)): Allocation(
                int(burn_in[at]), int(steps[at]), int(replicas[at])
            )
            for at in map(tuple, np.argwhere(replicas))
        }
        return cls(sweep, allocations)

    @cached_property
    def full_grid(self) -> Sweep:
        """The grid that holds every point and replica."""
        parameters = dict(self.sweep.parameters)
        if along := self.sweep.targets.refined:
            column = list(self.sweep.dims).index(along)
            parameters[along] = sorted({place[column] for place in self.allocations})
        replicas = max(allocation.replicas for allocation in self.allocations.values())
        return replace(self.sweep, parameters=parameters, replicas=replicas)

    def runs_at(self, place: Place) -> list[Run]:
        """None at a place that was not tried."""
        point, allocation = dict(zip(self.sweep.dims, place)), self.allocations.get(place)
        return self.sweep.runs_with(point, allocation) if allocation else []

    @property
    def dims(self) -> dict[str, list[Any]]:
        return self.full_grid.dims

    def run_at(self, point: Mapping[str, Any], replica: int = 0) -> Run:
        runs = self.runs_at(tuple(point[dim] for dim in self.sweep.dims))
        if not runs:
            along = str(self.sweep.targets.refined)
            places = (dict(zip(self.sweep.dims, place)) for place in self.allocations)
            tried = [one[along] for one in places if one == {**point, along: one[along]}]
            listed = ", ".join(map(str, tried))
            raise InputError(
                f"{along}: {point[along]} was not run on this line; give one of {listed}"
            )
        return runs[as_count(replica, "replica", len(runs) - 1)]

    def index_of(self, places: Iterable[Place], dims: Sequence[str]) -> Array:
        where = [{value: n for n, value in enumerate(self.full_grid.dims[dim])} for dim in dims]
        indices = [[at[value] for at, value in zip(where, place)] for place in places]
        return np.array(indices, int).reshape(len(indices), len(dims))


def runs_of(store: xr.Dataset) -> Sweep | Searched:
    """What leads from a point of a `sweep.zarr` to its runs."""
    sweep = Sweep.of_store(store)
    return Searched.from_store(store) if sweep.targets else sweep


def stored_search(path: Path, sweep: Sweep) -> Searched | None:
    """That in a `sweep.zarr`, if it is of this sweep. Another release may have chosen its runs."""
    if not (path / "zarr.json").is_file():
        return None
    store = open_store(path, chunks=None)
    return Searched.from_store(store) if store.attrs["fingerprint"] == sweep.fingerprint else None
