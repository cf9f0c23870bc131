"""The second stage: from `sweep.zarr` to the tables."""

import json
from contextlib import suppress
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr

from simcore.analysis import band_table, phase_diagram, scaling
from simcore.analysis.labelled import swept
from simcore.errors import InputError
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.run import Run
from simcore.records.store import open_store, write_store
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


def _with_kymograph(table: xr.Dataset, folder: RunFolder, sweep: Sweep) -> xr.Dataset:
    """Add that of the run whose bands are steadiest, and of those the sharpest."""
    contrast = table.peak_density / (table.peak_density + table.gas_density)
    score = (
        (table.band_fraction + 0.1 * contrast).where(table.band_count > 0).transpose(*sweep.dims)
    )
    with suppress(InputError, ValueError):  # no bands, or the record has been removed
        index = np.unravel_index(np.nanargmax(score.values), score.shape)
        point = {name: values[n] for (name, values), n in zip(sweep.dims.items(), index)}
        replica = int(table.shown_replica.isel(dict(zip(sweep.dims, index))))
        run = read_run(folder, Run(sweep.model_at(point), sweep.sampling, replica))
        where = ", ".join(f"{name} {value}".removesuffix(".0") for name, value in point.items())
        table["kymograph"], table["recent_step"] = run.kymograph.variable, run.recent_step.variable
        table["kymograph_period"] = run.band_period.variable
        table.kymograph.attrs["where"] = where
    return table


def main(store: str) -> None:
    data, directory = open_store(Path(store)), Path(store).parent
    sweep = Sweep.from_json(json.loads(data.attrs["config"]))
    reductions = {
        "phase_diagram": phase_diagram,
        "bands": lambda data: _with_kymograph(band_table(data), RunFolder(directory.parent), sweep),
        "scaling": scaling,
    }
    for name in tables(sweep):
        with dask.config.set(scheduler="synchronous"):  # one chunk in memory at a time
            result = reductions[name](data)
        write_store(result, directory / f"{name}.zarr")
        with replacing(directory / f"{name}.csv") as path:
            as_table(result).to_csv(path, index=False, float_format="%.12g", lineterminator="\n")
