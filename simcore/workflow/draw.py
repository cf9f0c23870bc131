"""The third stage: from the tables and the final states to the figures."""

from functools import lru_cache
from pathlib import Path

import xarray as xr

import simcore.plots
from simcore.plots.style import only_style, save
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.searched import runs_of
from simcore.records.store import open_store
from simcore.report.final_states import final_states
from simcore.report.products import table_behind


@lru_cache(1)
def _diagram(path: Path, written: int) -> xr.Dataset:
    """A worker draws several figures from one table."""
    return open_store(path, chunks=None).compute()


def _data_of(place: Path, figure: str) -> xr.Dataset:
    """The table that a figure is drawn from."""
    path = place / "phase_diagram.zarr"
    diagram = _diagram(path, (path / "zarr.json").stat().st_mtime_ns)
    if figure == "phase_diagram":
        if (scaling := place / "scaling.zarr").is_dir() and "critical_point" not in diagram:
            limits = open_store(scaling, chunks=None)[["critical_point", "critical_point_error"]]
            return diagram.assign(
                {str(name): one.variable.compute() for name, one in limits.items()}
            )
        return diagram
    path = place / f"{table_behind(figure)}.zarr"
    return open_store(path, chunks=None).compute() if path.is_dir() else diagram


def draw_figure(place: Path, name: str, style: str | None = None) -> None:
    data = _data_of(place, name)
    if name == "snapshots":
        sweep = Sweep.of_store(data)
        runs = runs_of(open_store(place / "sweep.zarr", chunks=None)) if sweep.targets else sweep
        data = final_states(RunFolder(place.parent), sweep, runs, data)
    with only_style(style):
        save(getattr(simcore.plots, name)(data), place / name)
