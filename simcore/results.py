"""Reading results from Python, whether or not the sweep has finished."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from simcore.analysis.datasets import with_plain_words
from simcore.config.study import DEFAULT_CONFIG, load_study
from simcore.errors import InputError
from simcore.interface.access import coordinates
from simcore.interface.model import as_count
from simcore.interface.variables import PREPARED
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.record import DamagedRecordError, check_format, read_record
from simcore.records.run import Run
from simcore.records.search_store import in_memory
from simcore.records.searched import Searched, runs_of
from simcore.records.store import gather, open_store, open_sweep_store
from simcore.search.search import replayed
from simcore.simulation import as_dataset
from simcore.support.validation import shown, unknown

_EAGER_BYTES = 500e6


def _locate(sweep: str | Path, config: str | Path | None) -> tuple[RunFolder, Sweep, Path]:
    """A sweep's records, its definition and its folder."""
    path = Path(sweep)
    path = path.parent if path.name == "sweep.zarr" else path
    if config is None:
        folder = RunFolder(path.resolve().parent)
        if (path / "sweep.zarr").is_dir():
            return folder, Sweep.of_store(open_store(path / "sweep.zarr")), path
        if (plan := folder.latest_plan(path.name)).is_file():
            content = json.loads(plan.read_text())
            check_format(content, plan)
            return folder, Sweep.from_json(content["sweep"]), path
        named = DEFAULT_CONFIG.is_file() and (
            path.parent == Path() or path.parent.resolve() == load_study().output.resolve()
        )
        if not named:
            raise InputError(f"{sweep}: holds no sweep; give a folder such as results/flocking")
    study = load_study(config or DEFAULT_CONFIG)
    if path.name not in study.sweeps:
        raise InputError(f"{study.path}: {unknown(path.name, study.sweeps, 'sweep')}")
    return RunFolder(study.output), study.sweeps[path.name], study.output / path.name


def open_sweep(sweep: str | Path, *, config: str | Path | None = None) -> xr.Dataset:
    """What is finished of a sweep, in the form of its `sweep.zarr`.

    Parameters
    ----------
    sweep : str or Path
        The sweep's folder, such as `results/flocking`, or its name in `config`.
    config : str or Path, optional
        A config file, if `sweep` is a name.

    Returns
    -------
    xarray.Dataset
        Read lazily. Runs that are not finished are NaN, and `missing` in `status`.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> sweep.polarization.dims
    ('eta', 'box_length', 'replica', 'step')
    """
    folder, runs, path = _locate(sweep, config)
    if config is None and (path / "sweep.zarr").is_dir():
        return with_plain_words(open_sweep_store(path / "sweep.zarr"))
    if runs.targets:
        return with_plain_words(in_memory(folder, replayed(folder, runs).result()))
    dataset = gather(folder, runs)
    return dataset.load() if dataset.nbytes < _EAGER_BYTES else dataset


def _on_grid(name: str, value: Any, values: list[Any]) -> Any:
    value = getattr(value, "values", value)
    for known in values:
        try:
            near = abs(float(value) - known) <= 1e-9 * abs(known)
        except (TypeError, ValueError):
            near = False
        if near or str(value).lower() == str(known).lower():
            return known
    listed = ", ".join(map(str, values[:30])) + ", ..." * (len(values) > 30)
    raise InputError(f"{name}: is {shown(value)}; give one of {listed}")


def read_run(folder: RunFolder, run: Run) -> xr.Dataset:
    """All that a finished run's record holds."""
    try:
        record = read_record(folder.path(run.name))
    except DamagedRecordError as error:
        fix = "wait for the run, or delete its sweep.zarr and run snakemake to compute it again"
        raise DamagedRecordError(f"{error}; {fix}") from None
    if record.attrs["status"] == "failed":
        raise InputError(f"this run has no frames: it {record.attrs['failure']}")
    return as_dataset(run, record)


def as_frames(run: xr.Dataset) -> xr.Dataset:
    names = [name for name in run.data_vars if "frame" in run[name].dims]
    return run[[*names, "box"]].rename(frame="step")


def load_frames(
    sweep: str | Path, /, *, replica: int = 0, config: str | Path | None = None, **point: Any
) -> xr.Dataset:
    """The frames of the run at one point of a sweep's grid.

    Parameters
    ----------
    sweep : str or Path
        The sweep's folder, such as `results/flocking`, or its name in `config`.
    replica : int
        Which of the runs at that point.
    config : str or Path, optional
        A config file, if `sweep` is a name.
    **point
        A value for each swept parameter.

    Returns
    -------
    xarray.Dataset
        `position(step, particle, axis)`, `heading(step, particle)` and `box(axis)`. The last step
        is the final state. In three dimensions `heading` has `axis` too. A tissue also has its
        cells' `sides` and `corner`, and a model of your own the other arrays of its state.

    Examples
    --------
    >>> frames = simcore.load_frames("results/example", eta=0.3, box_length=8)
    >>> frames.position.isel(step=-1).shape
    (64, 2)
    """
    folder, definition, path = _locate(sweep, config)
    runs: Sweep | Searched = definition
    if definition.targets and config is None and (path / "sweep.zarr").is_dir():
        runs = runs_of(open_store(path / "sweep.zarr"))
    elif definition.targets:
        runs = replayed(folder, definition).result()
    chosen = {}
    for name, values in runs.dims.items():
        if name not in point and len(values) > 1:
            raise InputError(f"{name}: is swept; choose one value, as in {name}={values[0]}")
        chosen[name] = _on_grid(name, point.pop(name, values[0]), values)
    fixed = {PREPARED + key: definition.parameters[PREPARED + key] for key in definition.prepared}
    fixed |= coordinates(definition.model_at(chosen))
    for name, value in point.items():
        if name not in fixed:
            raise InputError(unknown(name, fixed, "parameter"))
        _on_grid(name, value, [fixed[name]])
    replica = (
        replica if definition.targets else as_count(replica, "replica", definition.replicas - 1)
    )
    return as_frames(read_run(folder, runs.run_at(chosen, replica)))
