"""The runs that a search has settled on, as a padded store or as a row of points.

A store has a chunk for each point and piece of time, and only those with runs are written.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import dask.array
import numpy as np
import xarray as xr
from numcodecs import Zstd
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from simcore.analysis.ragged import EFFORT, OUTCOME
from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.model import as_count
from simcore.interface.variables import NOT_RUN, POINT
from simcore.records.aim import Effort
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.layout import JointLayout
from simcore.records.record import DamagedRecordError, Record, meaning, read_record
from simcore.records.run import Run
from simcore.records.store import (
    grid_coordinates,
    open_store,
    parameter_columns,
    store_attrs,
    to_zarr,
)

Place = tuple[Any, ...]  # a value of each of a sweep's dimensions, in their order
_REPLICAS, _SAMPLES, _PIECES = 8, 4096, 16  # of a chunk; a long axis of time has so many pieces
_MEANINGS = {
    "point_burn_in": "steps of burn-in at this point",
    "point_steps": "measured steps at this point",
    "search_outcome": "why the search ended",
    "search_hours": "core-hours that the search has used, by the cost formula",
    "search_hours_left": "core-hours that finishing would take, roughly",
}


class Outcome(NamedTuple):
    reason: str
    hours: float
    hours_left: float


def _axes(sweep: Sweep, efforts: Iterable[Effort]) -> dict[str, Array]:
    """Wide enough for all runs. Burn-ins differ by whole samples."""
    burn_in, every = sweep.sampling.burn_in, sweep.sampling.sample_every
    end, steps = np.max([(one.burn_in + one.steps, one.steps) for one in efforts], 0).tolist()
    inner = sweep.kind.observer.axes(steps // every, every)
    return {"step": np.arange(burn_in + every, end + 1, every), **inner}


def _offset(sweep: Sweep, effort: Effort) -> int:
    return (effort.burn_in - sweep.sampling.burn_in) // sweep.sampling.sample_every


def in_a_row(sweep: Sweep, points: Sequence[tuple[Effort, list[Run], list[Record]]]) -> xr.Dataset:
    """Points along one dimension, without a user's curves."""
    efforts = [effort for effort, _, _ in points]
    axes, shape = _axes(sweep, efforts), (len(points), max(one.replicas for one in efforts))
    own = {k: v for *_, found in points for r in found for k, v in r.attrs.get("own", {}).items()}
    names = [*points[0][1][0].declared, *(name for name in own if own[name]["dims"] == ["step"])]
    terms = {name: meaning(name, own) for name in ("status", *names)}
    arrays = {n: np.full([*shape, *(len(axes[d]) for d in terms[n][0])], np.nan) for n in names}
    status = np.full(shape, NOT_RUN, object)
    for row, (effort, _, records) in enumerate(points):
        starts = {"step": _offset(sweep, effort)}
        for replica, record in enumerate(records):
            status[row, replica] = record.attrs["status"]
            for name in record.arrays.keys() & arrays:
                begins = [starts.get(dim, 0) for dim in terms[name][0]]
                at = [slice(b, b + n) for b, n in zip(begins, record.arrays[name].shape)]
                arrays[name][row, replica, *at] = record.arrays[name]
    variables: dict[str, Any] = {
        name: ((POINT, "replica", *terms[name][0]), array, terms[name][1])
        for name, array in {"status": status, **arrays}.items()
    }
    variables |= {name: (POINT, column) for name, column in zip(EFFORT, np.transpose(efforts))}
    columns = parameter_columns(runs[0].model for _, runs, _ in points)
    coords = {name: (POINT, column) for name, column in columns.items()}
    return xr.Dataset(variables, coords | axes, sweep.kind.attrs)


@dataclass(frozen=True)
class Searched:
    """A sweep with an aim, and the effort at each point that it has come to."""

    sweep: Sweep
    efforts: dict[Place, Effort]
    outcomes: dict[Place, Outcome] = field(default_factory=dict)  # by line

    @classmethod
    def from_store(cls, store: xr.Dataset) -> "Searched":
        sweep = Sweep.from_json(json.loads(store.attrs["config"]))
        values = dict(sweep.dims)
        if along := sweep.aim.along:
            values[along] = store[along].values.tolist()
        replicas = (store.status.values != NOT_RUN).sum(-1)
        burn_in, steps = (store[name].values for name in EFFORT)
        efforts = {
            tuple(values[dim][n] for dim, n in zip(values, at)): Effort(
                int(burn_in[at]), int(steps[at]), int(replicas[at])
            )
            for at in map(tuple, np.argwhere(replicas))
        }
        return cls(sweep, efforts)

    @cached_property
    def padded(self) -> Sweep:
        """The grid that holds every point and replica."""
        parameters = dict(self.sweep.parameters)
        if along := self.sweep.aim.along:
            column = list(self.sweep.dims).index(along)
            parameters[along] = sorted({place[column] for place in self.efforts})
        replicas = max(effort.replicas for effort in self.efforts.values())
        return replace(self.sweep, parameters=parameters, replicas=replicas)

    def runs_at(self, place: Place) -> list[Run]:
        """None at a place that was not tried."""
        point, effort = dict(zip(self.sweep.dims, place)), self.efforts.get(place)
        return self.sweep.runs_with(point, effort) if effort else []

    @property
    def dims(self) -> dict[str, list[Any]]:
        return self.padded.dims

    def run_at(self, point: Mapping[str, Any], replica: int = 0) -> Run:
        runs = self.runs_at(tuple(point[dim] for dim in self.sweep.dims))
        if not runs:
            along = str(self.sweep.aim.along)
            places = (dict(zip(self.sweep.dims, place)) for place in self.efforts)
            tried = [one[along] for one in places if one == {**point, along: one[along]}]
            listed = ", ".join(map(str, tried))
            raise InputError(
                f"{along}: {point[along]} was not run on this line; give one of {listed}"
            )
        return runs[as_count(replica, "replica", len(runs) - 1)]

    def index_of(self, places: Iterable[Place], dims: Sequence[str]) -> Array:
        where = [{value: n for n, value in enumerate(self.padded.dims[dim])} for dim in dims]
        found = [[at[value] for at, value in zip(where, place)] for place in places]
        return np.array(found, int).reshape(len(found), len(dims))


def runs_of(store: xr.Dataset) -> Sweep | Searched:
    """What leads from a point of a `sweep.zarr` to its runs."""
    sweep = Sweep.from_json(json.loads(store.attrs["config"]))
    return Searched.from_store(store) if sweep.aim else sweep


def stored_runs(path: Path, sweep: Sweep) -> list[Run]:
    """Those in a `sweep.zarr`, if it is of this sweep. Another release may have chosen them."""
    if not (path / "zarr.json").is_file():
        return []
    store = open_store(path, chunks=None)
    if store.attrs["fingerprint"] != sweep.fingerprint:
        return []
    found = Searched.from_store(store)
    return [run for place in found.efforts for run in found.runs_at(place)]


def _record(folder: RunFolder, run: Run, names: Sequence[str], verify: bool = False) -> Record:
    try:
        return read_record(folder.path(run.name), names, verify=verify)
    except DamagedRecordError:
        return Record({"status": "missing"}, {}, {})


def _search_variables(found: Searched, index: Array) -> dict[str, Any]:
    dims, shape = list(found.sweep.dims), found.padded.shape[:-1]
    lines = [dim for dim in dims if dim != found.sweep.aim.along]
    tables = [(EFFORT, dims, index, found.efforts), (OUTCOME, lines, None, found.outcomes)]
    variables = {}
    for names, over, at, rows in tables:
        at = found.index_of(rows, over) if at is None else at
        for name, column in zip(names, zip(*rows.values())):
            kind = object if isinstance(column[0], str) else float
            array = np.full([1, *(shape[dims.index(dim)] for dim in over)], np.nan, kind)
            array[np.zeros(len(at), int), *at.T] = column
            variables[name] = (over, array[0, ...], {"long_name": _MEANINGS[name]})
    return variables


def _pieces(array: Array, start: int, chunk: Sequence[int]) -> Iterable[tuple[Any, Array]]:
    """The chunks of one point's runs, over (replica, ...). `start` is its place along the next."""
    begins = [0, start, *[0] * (array.ndim - 2)]
    spans = [range(b // c, -(-(b + n) // c)) for b, n, c in zip(begins, array.shape, chunk)]
    for at in product(*spans):
        piece = np.full(chunk, np.nan)
        corner = [n * c - b for n, c, b in zip(at, chunk, begins)]
        part = array[tuple(slice(max(k, 0), k + c) for k, c in zip(corner, chunk))]
        piece[tuple(slice(max(-k, 0), max(-k, 0) + n) for k, n in zip(corner, part.shape))] = part
        if not np.isnan(part).all():
            yield at, piece


def write_searched(
    folder: RunFolder,
    found: Searched,
    store: Path | dict[str, Any],
    check: Callable[[], None] | None = None,
) -> list[Run]:
    """Write a folder, or fill the dict of a store in memory. Returns the runs that have no record.

    With `check`, which may raise to stop, every record is also read in full.
    """
    sweep, grid, joint = found.sweep, found.padded, JointLayout()
    index = found.index_of(found.efforts, list(sweep.dims))
    runs = [found.runs_at(place) for place in found.efforts]
    words = {
        "status": np.full(grid.shape, NOT_RUN, object),
        "failure": np.full(grid.shape, "", object),
    }
    declared, lost = runs[0][0].declared, []
    scalars = {name: np.full(grid.shape, np.nan) for name in declared if not meaning(name, {})[0]}
    for at, run in ((at, run) for at, some in zip(index, runs) for run in some):
        record = _record(folder, run, list(scalars), verify=bool(check and check() is None))
        for name, array in words.items():
            array[*at, run.replica] = record.attrs.get(name, "")
        for name, value in record.arrays.items():
            scalars[name][*at, run.replica] = value
        joint.add(record.attrs.get("own", {}))
        lost += [run] * (record.attrs["status"] == "missing")

    curves = joint.coordinates()
    coords = grid_coordinates(grid, index, _axes(sweep, found.efforts.values())) | curves
    names = [name for name in (*declared, *joint.variables) if name not in {*curves, *scalars}]
    terms = {name: meaning(name, joint.variables) for name in (*words, *scalars, *names)}
    shapes = {name: [len(coords[dim][1]) for dim in terms[name][0]] for name in names}
    chunks = {name: [min(grid.replicas, _REPLICAS), *shape] for name, shape in shapes.items()}
    for name in (name for name in names if terms[name][0] == ("step",)):
        chunks[name][1] = min(chunks[name][1], max(_SAMPLES, -(-chunks[name][1] // _PIECES)))
    later = {name: dask.array.empty((*grid.shape, *shapes[name]), chunks=-1) for name in names}
    variables = {
        name: ((*sweep.dims, "replica", *terms[name][0]), array, terms[name][1])
        for name, array in (words | scalars | later).items()
    }
    dataset = xr.Dataset(variables | _search_variables(found, index), coords, store_attrs(sweep))
    target = store if isinstance(store, Path) else MemoryStore(store)
    to_zarr(dataset, target, {name: [1] * len(sweep.dims) + chunks[name] for name in names})

    codec = Zstd(level=1)
    for at, effort, some in zip(index.tolist(), found.efforts.values(), runs):
        if check:
            check()
        records = [_record(folder, run, [*names, *curves]).arrays for run in some]
        for name in names:
            if (array := _stacked(records, name, terms[name][0], curves)) is not None:
                start = _offset(sweep, effort) if terms[name][0] == ("step",) else 0
                for inner, piece in _pieces(array, start, chunks[name]):
                    key = ".".join(map(str, [f"{name}/c", *at, *inner]))
                    _put(store, key, bytes(codec.encode(piece.astype("<f8", copy=False))))
    return lost


def _put(store: Path | dict[str, Any], key: str, content: bytes) -> None:
    if isinstance(store, Path):
        (store / key).write_bytes(content)
    else:
        store[key] = default_buffer_prototype().buffer.from_bytes(content)


def in_memory(folder: RunFolder, found: Searched) -> xr.Dataset:
    """The store that these runs would give. It stays compressed until it is read."""
    content: dict[str, Any] = {}
    write_searched(folder, found, content)
    dataset: xr.Dataset = xr.open_zarr(MemoryStore(content, read_only=True))
    return dataset


def _stacked(
    records: list[dict[str, Array]], name: str, dims: tuple[str, ...], curves: dict[str, Any]
) -> Array | None:
    """One variable over the replicas of a point. A user's curve is put on the store's axis."""
    if not (held := [n for n, arrays in enumerate(records) if name in arrays]):
        return None
    axis = curves[dims[0]][1] if dims[0] in curves else None
    shape = records[held[0]][name].shape if axis is None else axis.shape
    found = np.full((len(records), *shape), np.nan)
    for n in held:
        at = [] if axis is None else [np.searchsorted(axis, records[n][dims[0]])]
        found[n, *at] = records[n][name]
    return found
