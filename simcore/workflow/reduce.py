"""The second stage: from `sweep.zarr` to the tables.

Each table has a half that takes the points one by one, and a half that compares them. The first is
most of the work, and is spread over the workers.
"""

import math
import shutil
from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from simcore.analysis.boundaries import table as boundary_table
from simcore.analysis.datasets import swept
from simcore.analysis.finite_size.scaling import scaling_from, scaling_points
from simcore.analysis.sweeps.diagram import diagram_from, diagram_points
from simcore.analysis.sweeps.measured import averaged_names
from simcore.interface.variables import NOT_RUN, POINT, REFINED
from simcore.records.folder import RunFolder
from simcore.records.grid import Block, Sweep, block_cuts, block_shape
from simcore.records.searched import runs_of
from simcore.records.store import open_sweep_store, write_store
from simcore.report.products import BOUNDARIES, tables
from simcore.results import read_run
from simcore.support.files import replacing
from simcore.workflow.point_cache import (
    KEY,
    CacheIndex,
    assembled,
    known,
    open_cache,
    point_keys,
    save_points,
)

#: The keys of a block's points, and the cache file that holds those which are new.
Reduced = tuple[np.ndarray, str | None]
_EAGER_BYTES = 150e6
_SEARCHED_RUNS = 400  # in a block


def as_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each point that was run, with every variable that has one value there."""
    dims = swept(result)
    flat = result.drop_dims([dim for dim in result.dims if dim not in dims])
    flat = flat.drop_vars([name for name, c in flat.coords.items() if not c.dims])
    if not dims:
        return flat.expand_dims("row").to_dataframe().reset_index(drop=True)
    columns = [*dims, *(name for name in flat.coords if name not in dims), *flat.data_vars]
    if "point_steps" not in flat or REFINED not in flat.attrs:
        return flat.to_dataframe(dims).reset_index()[columns]
    index = np.argwhere(flat.point_steps.transpose(*dims).notnull().values)
    rows = flat.isel({dim: xr.Variable(POINT, column) for dim, column in zip(dims, index.T)})
    return rows.to_dataframe().reset_index(drop=True)[columns]


def _opened(store: Path) -> tuple[xr.Dataset, Sweep]:
    data = open_sweep_store(store, chunks=None)
    return data, Sweep.of_store(data)


def _at_hand(data: xr.Dataset, sweep: Sweep) -> xr.Dataset:
    """In memory, or else chunk by chunk. A search is read point by point in any case."""
    if data.nbytes < _EAGER_BYTES:
        return data.compute()
    return data if sweep.targets else data.chunk(dict(zip(data.status.dims, _chunk(data))))


def _chunk(data: xr.Dataset) -> tuple[int, ...]:
    stored = (
        variable.encoding.get("chunks") for variable in data.values() if "step" in variable.dims
    )
    return tuple(next(filter(None, stored), data.status.shape)[: data.status.ndim])


def _points(data: xr.Dataset, sweep: Sweep) -> dict[str, xr.Dataset]:
    with dask.config.set(scheduler="synchronous"):
        points = {table.name: table.points(data) for table in sweep.further_tables}
        if sweep.size_swept:
            points["scaling"] = scaling_points(data)
            if not (averaged_names(data) or sweep.targets.precision):  # one pass does both
                both = points["scaling"].drop_dims("level", errors="ignore")
                return points | {"phase_diagram": both}
        return points | {"phase_diagram": diagram_points(data)}


def _as_text(cell: Any) -> Any:
    """A spreadsheet would take a word with such a start for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    words = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{str(name): words[name].map(_as_text) for name in words})
    with replacing(path) as temporary:
        table.to_csv(temporary, index=False, float_format="%.12g", lineterminator="\n")


def _write(store: Path, data: xr.Dataset, sweep: Sweep, points: dict[str, xr.Dataset]) -> None:
    directory, runs = store.parent, runs_of(data)

    def read(index: Mapping[str, int], replica: int) -> xr.Dataset:
        point = {name: values[index[name]] for name, values in runs.dims.items()}
        return read_run(RunFolder(directory.parent), runs.run_at(point, replica))

    halves: dict[str, Any] = {"phase_diagram": diagram_from, "scaling": scaling_from}
    halves |= {table.name: partial(table.finish, read=read) for table in sweep.further_tables}
    results = {name: halves[name](points[name], data) for name in tables(sweep)}
    for name, result in results.items():
        write_store(result, directory / f"{name}.zarr")
        _write_csv(as_table(result), directory / f"{name}.csv")
    rows = boundary_table.boundaries(results["phase_diagram"], results.get("scaling"))
    _write_csv(boundary_table.as_table(rows), directory / BOUNDARIES)


def _blocks(data: xr.Dataset, sweep: Sweep) -> list[Block]:
    """Each has all replicas of its points, and of a search whole lines."""
    dims, shape = data.status.dims[:-1], data.status.shape[:-1]
    sizes = list(_chunk(data)[:-1])
    if sweep.targets:
        lines = math.prod(n for dim, n in zip(dims, shape) if dim != sweep.targets.refined)
        room = max(1, _SEARCHED_RUNS * lines // int((data.status != NOT_RUN).sum()))
        across = [1 if dim == sweep.targets.refined else n for dim, n in zip(dims, shape)]
        sizes = [
            length if dim == sweep.targets.refined else size
            for dim, length, size in zip(dims, shape, block_shape(across, room))
        ]
    return list(product(*block_cuts(shape, sizes)))


def begin(store: Path, code: str) -> tuple[CacheIndex, list[Block]] | None:
    """The blocks that are to be reduced. A sweep of one block is done here and now."""
    data, sweep = _opened(store)
    folder = RunFolder(store.parents[1]).point_cache(store.parent.name)
    if len(blocks := _blocks(data, sweep)) > 1:
        # A user's rule for the phases may have changed in a file that it imports.
        lasts = not (sweep.targets or sweep.declaration.has_user_rule)
        return open_cache(folder, code + str(tables(sweep)) if lasts else "", data), blocks
    shutil.rmtree(folder, ignore_errors=True)
    data = _at_hand(data, sweep)
    _write(store, data, sweep, _points(data, sweep))
    return None


def reduce_block(store: Path, point_cache: CacheIndex, block: Block) -> Reduced:
    """Of the points that `point_cache` lacks, or that have other numbers now."""
    data, sweep = _opened(store)
    dims = list(sweep.dims)
    data = _at_hand(data.isel(dict(zip(dims, block))), sweep)
    if sweep.targets:
        keys, wanted = point_keys(data), data.point_steps.notnull().values
        return keys, save_points(point_cache, _points(data, sweep), keys, wanted, data)
    keys = point_keys(data, data.data_vars)
    if not (wanted := ~known(point_cache, keys)).any():
        return keys, None
    part = [np.unique(column) for column in np.nonzero(wanted)]
    data, at = data.isel(dict(zip(dims, part))), np.ix_(*part)
    return keys, save_points(point_cache, _points(data, sweep), keys[at], wanted[at], data)


def finish(store: Path, point_cache: CacheIndex, reduced: list[tuple[Block, Reduced]]) -> None:
    data, sweep = _opened(store)
    keys = np.zeros(data.status.shape[:-1], KEY)
    for block, (some, _) in reduced:
        keys[block] = some
    new = [name for _, (_, name) in reduced if name]
    _write(store, data, sweep, assembled(point_cache, new, keys, list(sweep.dims)))
    if sweep.targets:
        shutil.rmtree(point_cache.parent, ignore_errors=True)
