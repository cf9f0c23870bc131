"""The phase diagram of any sweep."""

import json
from collections.abc import Collection
from functools import partial

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import swept_numbers
from simcore.analysis.boundaries.refined import fitted_boundaries, with_doubts
from simcore.analysis.datasets import require, swept
from simcore.analysis.statistics.autocorrelation import STATISTICS
from simcore.analysis.statistics.series import in_order
from simcore.analysis.sweeps.measured import own_means, own_names
from simcore.analysis.sweeps.ragged import OUTCOME, RUN_LENGTHS, by_points, is_ragged
from simcore.interface.registry import kind_of_data
from simcore.interface.variables import MEASURED_BY, POINT, REFINED


def with_replicas(sweep: xr.Dataset) -> xr.Dataset:
    """A sweep as every reduction takes it: with `replica`, and its samples in order."""
    require(sweep, "sweep")
    sweep = in_order(in_order(sweep), "lag")
    if "replica" in sweep.dims:
        return sweep
    sweep = sweep.drop_vars("replica", errors="ignore")
    per_point = [name for name in (*RUN_LENGTHS, *OUTCOME) if name in sweep and is_ragged(sweep)]
    return sweep.expand_dims("replica").assign({name: sweep[name] for name in per_point})


def finished(result: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    """Give a reduction the order of dimensions, the parameters and the attributes of its sweep."""
    result = result.transpose(*(dim for dim in swept(sweep) if dim in result.dims), ...)
    kept = {
        name: c.variable.compute()
        for name, c in sweep.coords.items()
        if set(c.dims) <= set(result.dims)
    }
    kept.pop("replica", None)
    return result.assign_coords(kept).assign_attrs(sweep.attrs | result.attrs)


def at_points(sweep: xr.Dataset, extras: Collection[str] = ()) -> xr.Dataset:
    """All that each point tells by itself."""
    kind = kind_of_data(sweep)
    sweep = sweep.drop_dims([dim for dim in ("frame", "recent", "axis") if dim in sweep.dims])
    # The parameters of a user's model may be named like our statistics.
    aside = {name: f"_{name}" for name in STATISTICS if name in sweep.coords}
    sweep = sweep.rename(aside)
    own, means = own_names(sweep), {}
    states = {}
    if own or POINT in sweep.dims:
        states = {"_at_rest": kind.at_rest(sweep), "_renewed": kind.renewed(sweep)}
        forgets = states["_renewed"] & np.logical_not(kind.lingers(sweep))
        means = own_means(sweep, states["_at_rest"], forgets)
    ours = sweep.drop_vars([name for name in own if not kind.measures(sweep[name])])
    found = kind.reduce(ours).assign(kind.extras(ours, extras)).assign(means)
    if POINT in sweep.dims:
        found = found.assign(
            {name: (found.flag == "") & False | is_so for name, is_so in states.items()}
        )
        found = found.assign({name: sweep[name].astype(float) for name in RUN_LENGTHS})
    return found.rename({ours: name for name, ours in aside.items() if ours in found.coords})


def compared(points: xr.Dataset) -> xr.Dataset:
    """The result of `at_points` on its grid, with boundaries."""
    kind, refined = kind_of_data(points), points.attrs.get(REFINED)
    numbers = swept_numbers(points.phase, kind.controls)
    numbers = [refined] if refined in numbers and "point_steps" in points else numbers
    own = {name: found for name, found in points.items() if MEASURED_BY in found.attrs}
    control = next(iter(numbers), "")
    diagram = kind.along(points.assign_attrs(control=control), numbers)
    if "point_steps" in points and MEASURED_BY not in points.point_steps.attrs:
        diagram = fitted_boundaries(diagram, kind, control) if refined == control else diagram
        diagram = with_doubts(diagram)
    # A user's measurement keeps its name, and its error, against any result of ours.
    errors = (f"{name}_error" for name in own if f"{name}_error" in points)
    return diagram.assign(own | {name: points[name] for name in errors})


def diagram_points(sweep: xr.Dataset, extras: Collection[str] | None = None) -> xr.Dataset:
    """The result of `at_points` on the grid of a sweep, or of any block of one."""
    if not is_ragged(sweep):
        return at_points(sweep, extras or ())
    if extras is None:
        extras = json.loads(sweep.attrs.get("config", "{}")).get("precision", ())
    return by_points(partial(at_points, extras=extras), sweep)


def whole_diagram(points: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    """A phase diagram that still has the variables which are for the model alone."""
    if is_ragged(sweep):
        points = points.assign({n: sweep[n].variable.compute() for n in OUTCOME if n in sweep})
    return compared(finished(points, sweep))


def for_users(result: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    return finished(result.drop_vars([n for n in result if str(n).startswith("_")]), sweep)


def diagram_from(points: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    return for_users(whole_diagram(points, sweep), sweep)


def phase_diagram(sweep: xr.Dataset) -> xr.Dataset:
    """Reduce a sweep, or one run, to means with errors, a `phase` at each point, and boundaries.

    A flock needs `polarization(..., step)` and the coordinate `n_particles`. A tissue needs the
    variables of its `sweep.zarr`. Lazy data are read chunk by chunk. Where the data cannot tell,
    `phase` is `undecided`, and `flag` says what is wrong with a point.
    """
    sweep = with_replicas(sweep)
    return diagram_from(diagram_points(sweep), sweep)
