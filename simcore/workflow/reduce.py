"""The second stage: from `sweep.zarr` to the tables."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr

from simcore.analysis import phase_diagram, scaling
from simcore.analysis.labelled import swept
from simcore.interface.variables import POINT, REFINED
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.searched import runs_of
from simcore.records.store import open_sweep_store, write_store
from simcore.results import read_run
from simcore.support.files import replacing
from simcore.workflow.products import tables


def as_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each point that was run, with every variable that has one value there."""
    dims = swept(result)
    flat = result.drop_dims([dim for dim in result.dims if dim not in dims])
    flat = flat.drop_vars([name for name, c in flat.coords.items() if not c.dims])
    if not dims:
        return flat.expand_dims("row").to_dataframe().reset_index(drop=True)
    if "point_steps" not in flat or REFINED not in flat.attrs:
        return flat.to_dataframe(dims).reset_index()
    index = np.argwhere(flat.point_steps.transpose(*dims).notnull().values)
    rows = flat.isel({dim: xr.Variable(POINT, column) for dim, column in zip(dims, index.T)})
    table = rows.to_dataframe().reset_index(drop=True)
    return table[[*dims, *(name for name in table if name not in dims)]]


def main(store: str) -> None:
    data, directory = open_sweep_store(Path(store)), Path(store).parent
    sweep = Sweep.from_json(json.loads(data.attrs["config"]))
    if sweep.aim:  # it is read point by point, to which Dask would only add
        data = open_sweep_store(Path(store), chunks=None)
    runs = runs_of(data)
    reductions = {"phase_diagram": phase_diagram, "scaling": scaling}

    def read(index: Mapping[str, int], replica: int) -> xr.Dataset:
        point = {name: values[index[name]] for name, values in runs.dims.items()}
        return read_run(RunFolder(directory.parent), runs.run_at(point, replica))

    reductions |= {name: partial(sweep.kind.table, name, read=read) for name in sweep.kind.tables}
    for name in tables(sweep):
        with dask.config.set(scheduler="synchronous"):  # one chunk in memory at a time
            result = reductions[name](data)
        write_store(result, directory / f"{name}.zarr")
        with replacing(directory / f"{name}.csv") as path:
            as_table(result).to_csv(path, index=False, float_format="%.12g", lineterminator="\n")
