"""One run in this process, as a Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from simcore.errors import InputError
from simcore.interface.access import coordinates, refuse_ignored_code, worked_out
from simcore.interface.model import AnyModel, ParameterError, as_count
from simcore.interface.preparation import preparation
from simcore.interface.registry import declaration_of
from simcore.interface.variables import FORMAT, PREPARED
from simcore.measurements.on_request import as_requests, beyond_the_model
from simcore.records.progress import Progress
from simcore.records.record import Record, meaning
from simcore.records.run import Run, Sampling
from simcore.records.snapshots import state_names
from simcore.support.validation import problems, shown


def _prepared(run: Run) -> dict[str, Any]:
    """The steps of a preparation, the values in which it differs, and those it works out."""
    if not run.prepare:
        return {}
    later, first = coordinates(run.model), coordinates(run.prepare.model)
    other = {name: value for name, value in first.items() if value != later.get(name)}
    other |= worked_out(run.prepare.model)
    return {PREPARED + key: value for key, value in {**other, "steps": run.prepare.steps}.items()}


def as_dataset(run: Run, record: Record) -> xr.Dataset:
    """A complete record, with the run's parameters as scalar coordinates."""
    axis = np.array(["x", "y", "z"][: len(record.arrays["box"])], object)
    arrays = record.arrays | {"status": np.array("done"), "failure": np.array(""), "axis": axis}
    given = {**_prepared(run), **coordinates(run.model), "replica": run.replica}
    layout = record.attrs.get("own", {})
    names, variables = state_names(layout, [*arrays, *given]), {}
    for name, array in arrays.items():
        dims, attrs = meaning(name, layout)
        dims = tuple(f"state_{dim}" if name in names and dim in given else dim for dim in dims)
        variables[names.get(name, name)] = dims, array, attrs
    coords = {
        name: (
            (),
            np.array(value, object if isinstance(value, str) else None),
            run.declaration.glossary.attrs_of(name),
        )
        for name, value in given.items()
    }
    attrs = {"simcore_format": FORMAT, **run.declaration.attrs, **dict(run.sampling)}
    if left_out := record.attrs.get("left_out"):
        attrs["too_large_for_frames"] = ", ".join(left_out)
    return xr.Dataset(variables, coords, attrs)


def simulate(
    model: AnyModel,
    steps: int,
    *,
    burn_in: int = 0,
    sample_every: int = 10,
    frames: int = 0,
    seed: int = 0,
    threads: int = 1,
    measure: Any = (),
    prepare: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Run a model in this process, and measure it.

    Parameters
    ----------
    model : Vicsek, VoronoiTissue, VertexTissue, ActiveParticles, Agents or Model
        With its parameters.
    steps : int
        The steps that are measured.
    burn_in : int
        The steps before those.
    sample_every : int
        The steps between two samples.
    frames : int
        The number of states to keep besides the final one.
    seed : int
        Chooses the start and the noise.
    threads : int
        Cores for a large run of any model but a `Model`. They change no number.
    measure : list
        Further measurements. Each is a name, such as "msd", "clusters", "local_density",
        "number_fluctuations", "bands", "correlations" or "stress", or a function of `(state,
        model)` that returns a number, a 1-D DataArray, or a dict of those.
    prepare : dict, optional
        Run the model with other values first, as in `{"eta": 0.2, "steps": 5000}`. It may have any
        parameter but those of the size and the start. Its steps are numbered below 0.

    Returns
    -------
    xarray.Dataset
        The variables of `sweep.zarr`, equal to those of replica 0 at the same point of a sweep. The
        kept states are along `frame`, as `position`, `heading` and any other arrays of the state.

    Raises
    ------
    SimulationError
        If the run goes unstable.

    Examples
    --------
    >>> run = simcore.simulate(simcore.Vicsek(eta=0.3, density=2, box_length=8), steps=1000)
    >>> run.polarization.shape, bool(run.polarization.mean() > 0.9)
    ((100,), True)
    """
    if not isinstance(model, AnyModel):
        raise InputError(f"model: is {shown(model)}; give a model, such as simcore.Vicsek(...)")
    given: dict[str, Any] = {"steps": steps, "burn_in": burn_in, "sample_every": sample_every}
    refuse_ignored_code(type(model))
    declaration = declaration_of(type(model))
    try:
        functions = beyond_the_model(declaration, as_requests(measure))
    except InputError as error:
        raise ParameterError("simulate", [("measure", str(error))]) from None
    first = None if prepare is None else preparation(declaration, model, prepare)
    try:
        run = Run(model, Sampling(**given, frames=frames, seed=seed), 0, functions, first)
    except ValidationError as error:
        raise ParameterError("simulate", problems(error, ())) from None
    if conflicts := run.sampling.conflicts() or run.conflicts():
        raise ParameterError("simulate", conflicts)
    progress = Progress(run, threads=as_count(threads, "threads", 1024))
    progress.advance()
    return as_dataset(run, progress.record(resumable=False))
