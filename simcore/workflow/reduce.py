"""The second stage: from `sweep.zarr` to the tables."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import dask
import pandas as pd
import xarray as xr

from simcore.analysis import phase_diagram, scaling
from simcore.analysis.labelled import swept
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.store import open_sweep_store, write_store
from simcore.results import read_run
from simcore.support.files import replacing
from simcore.workflow.products import tables


def as_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each point of the grid, with every variable that has one value there."""
    dims = swept(result)
    flat = result.drop_dims([dim for dim in result.dims if dim not in dims])
    flat = flat.drop_vars([name for name, c in flat.coords.items() if not c.dims])
    if not dims:
        return flat.expand_dims("row").to_dataframe().reset_index(drop=True)
    return flat.to_dataframe(dims).reset_index()


def main(store: str) -> None:
    data, directory = open_sweep_store(Path(store)), Path(store).parent
    sweep = Sweep.from_json(json.loads(data.attrs["config"]))
    reductions = {"phase_diagram": phase_diagram, "scaling": scaling}

    def read(index: Mapping[str, int], replica: int) -> xr.Dataset:
        point = {name: values[index[name]] for name, values in sweep.dims.items()}
        return read_run(RunFolder(directory.parent), sweep.run_at(point, replica))

    reductions |= {name: partial(sweep.kind.table, name, read=read) for name in sweep.kind.tables}
    for name in tables(sweep):
        with dask.config.set(scheduler="synchronous"):  # one chunk in memory at a time
            result = reductions[name](data)
        write_store(result, directory / f"{name}.zarr")
        with replacing(directory / f"{name}.csv") as path:
            as_table(result).to_csv(path, index=False, float_format="%.12g", lineterminator="\n")
