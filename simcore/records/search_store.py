"""The `sweep.zarr` of a search, which is padded with NaN in all its dimensions.

It has a chunk for each point and span of time, and only those with runs are written.
"""

import shutil
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from simcore.analysis.sweeps.ragged import OUTCOME, RUN_LENGTHS
from simcore.compiled.jit import Array
from simcore.interface.variables import NOT_RUN
from simcore.records.folder import RunFolder
from simcore.records.gathering import encoded_chunk
from simcore.records.layout import JointLayout
from simcore.records.record import as_variables, meaning, read_or_missing
from simcore.records.run import Run
from simcore.records.seal import seal
from simcore.records.searched import Searched, first_sample, joint_axes
from simcore.records.store import (
    grid_coordinates,
    store_attrs,
    to_zarr,
)
from simcore.support.files import replacing_store

#: Of a chunk. A long axis of time has so many chunks.
_REPLICAS, _SAMPLES, _TIME_CHUNKS = 8, 4096, 16
_MEANINGS = {
    "point_burn_in": "steps of burn-in at this point",
    "point_steps": "measured steps at this point",
    "search_outcome": "why the search ended",
    "search_hours": "core-hours that the search has used, by its estimates",
    "search_hours_left": "core-hours that finishing would take, roughly",
}


def _search_variables(searched: Searched) -> dict[str, Any]:
    dims, shape = list(searched.sweep.dims), searched.full_grid.shape[:-1]
    lines = [dim for dim in dims if dim != searched.sweep.targets.refined]
    tables: list[Any] = [
        (RUN_LENGTHS, dims, searched.allocations),
        (OUTCOME, lines, searched.outcomes),
    ]
    variables = {}
    for names, over, rows in tables:
        at = searched.index_of(rows, over)
        for name, column in zip(names, zip(*rows.values())):
            kind = object if isinstance(column[0], str) else float
            array = np.full([1, *(shape[dims.index(dim)] for dim in over)], np.nan, kind)
            array[np.zeros(len(at), int), *at.T] = column
            variables[name] = (over, array[0, ...], {"long_name": _MEANINGS[name]})
    return variables


def _chunks_of(array: Array, start: int, chunk: Sequence[int]) -> Iterable[tuple[Any, Array]]:
    """The chunks of one point's runs, over (replica, ...). `start` is its place along the next."""
    begins = [0, start, *[0] * (array.ndim - 2)]
    spans = [range(b // c, -(-(b + n) // c)) for b, n, c in zip(begins, array.shape, chunk)]
    for at in product(*spans):
        values = np.full(chunk, np.nan)
        corner = [n * c - b for n, c, b in zip(at, chunk, begins)]
        part = array[tuple(slice(max(k, 0), k + c) for k, c in zip(corner, chunk))]
        values[tuple(slice(max(-k, 0), max(-k, 0) + n) for k, n in zip(corner, part.shape))] = part
        if not np.isnan(part).all():
            yield at, values


def write_searched(
    folder: RunFolder,
    searched: Searched,
    store: Path | dict[str, Any],
    verify: bool = False,
) -> list[Run]:
    """Write a folder, or fill the dict of a store in memory. Returns the runs that have no record.

    With `verify`, every record is also read in full.
    """
    sweep, grid, joint = searched.sweep, searched.full_grid, JointLayout()
    index = searched.index_of(searched.allocations, list(sweep.dims))
    runs = [searched.runs_at(place) for place in searched.allocations]
    words = {
        "status": np.full(grid.shape, NOT_RUN, object),
        "failure": np.full(grid.shape, "", object),
    }
    declared, lost = runs[0][0].declared, []
    scalars = {name: np.full(grid.shape, np.nan) for name in declared if not meaning(name, {})[0]}
    for at, run in ((at, run) for at, some in zip(index, runs) for run in some):
        record = read_or_missing(folder.path(run.name), list(scalars), verify)
        for name, array in words.items():
            array[*at, run.replica] = record.attrs.get(name, "")
        for name, value in record.arrays.items():
            scalars[name][*at, run.replica] = value
        joint.add(record.attrs.get("own", {}))
        lost += [run] * (record.attrs["status"] == "missing")

    curves = joint.coordinates()
    coords = (
        grid_coordinates(grid, index, joint_axes(sweep, searched.allocations.values())) | curves
    )
    names = [name for name in (*declared, *joint.variables) if name not in {*curves, *scalars}]
    dims = {name: meaning(name, joint.variables)[0] for name in names}
    shapes = {name: [len(coords[dim][1]) for dim in dims[name]] for name in names}
    chunks = {name: [min(grid.replicas, _REPLICAS), *shape] for name, shape in shapes.items()}
    for name in (name for name in names if dims[name] == ("step",)):
        chunks[name][1] = min(chunks[name][1], max(_SAMPLES, -(-chunks[name][1] // _TIME_CHUNKS)))
    later = {name: dask.array.empty((*grid.shape, *shapes[name]), chunks=-1) for name in names}
    variables = as_variables(words | scalars | later, sweep.dims, joint.variables)
    dataset = xr.Dataset(variables | _search_variables(searched), coords, store_attrs(sweep))
    target = store if isinstance(store, Path) else MemoryStore(store)
    to_zarr(dataset, target, {name: [1] * len(sweep.dims) + chunks[name] for name in names})

    for at, allocation, some in zip(index.tolist(), searched.allocations.values(), runs):
        records = [read_or_missing(folder.path(run.name), [*names, *curves]).arrays for run in some]
        for name in names:
            if (stack := _stacked(records, name, dims[name], curves)) is not None:
                start = first_sample(sweep, allocation) if dims[name] == ("step",) else 0
                for inner, values in _chunks_of(stack, start, chunks[name]):
                    key = ".".join(map(str, [f"{name}/c", *at, *inner]))
                    _put(store, key, encoded_chunk(values))
    return lost


def store_searched(folder: RunFolder, searched: Searched, store: Path) -> list[Run]:
    """Write `sweep.zarr`, unless there are runs without a sound record. Returns those."""
    with replacing_store(store) as temporary:
        if lost := write_searched(folder, searched, temporary, verify=True):
            shutil.rmtree(temporary)
        else:
            seal(temporary)
    return lost


def _put(store: Path | dict[str, Any], key: str, content: bytes) -> None:
    if isinstance(store, Path):
        (store / key).write_bytes(content)
    else:
        store[key] = default_buffer_prototype().buffer.from_bytes(content)


def in_memory(folder: RunFolder, searched: Searched) -> xr.Dataset:
    """The store that these runs would give. It stays compressed until it is read."""
    content: dict[str, Any] = {}
    write_searched(folder, searched, content)
    dataset: xr.Dataset = xr.open_zarr(MemoryStore(content, read_only=True))
    return dataset


def _stacked(
    records: list[dict[str, Array]], name: str, dims: tuple[str, ...], curves: dict[str, Any]
) -> Array | None:
    """One variable over the replicas of a point. A user's curve is put on the store's axis."""
    if not (held := [n for n, arrays in enumerate(records) if name in arrays]):
        return None
    axis = curves[dims[0]][1] if dims and dims[0] in curves else None
    shape = records[held[0]][name].shape if axis is None else axis.shape
    stacked = np.full((len(records), *shape), np.nan)
    for n in held:
        places = ... if axis is None else np.searchsorted(axis, records[n][dims[0]])
        stacked[n, places] = records[n][name]
    return stacked
