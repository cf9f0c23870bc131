"""The phase diagram of any sweep."""

from collections.abc import Collection, Iterable
from functools import partial
from typing import Any

import xarray as xr

from simcore.analysis.boundaries.brackets import swept_numbers, with_boundaries
from simcore.analysis.boundaries.refined import fitted_boundaries, with_doubts
from simcore.analysis.datasets import labels, named, require, swept, with_plain_words
from simcore.analysis.finite_size.histograms import HISTOGRAM, histograms
from simcore.analysis.statistics.series import in_order
from simcore.analysis.sweeps.flags import run_flags
from simcore.analysis.sweeps.measured import averaged_names, measured_means
from simcore.analysis.sweeps.points import PointStatistics
from simcore.analysis.sweeps.ragged import OUTCOME, RUN_LENGTHS, by_points, is_ragged
from simcore.interface.declaration import Declaration
from simcore.interface.measurement import Measurement
from simcore.interface.registry import declaration_of_data
from simcore.interface.transition import AT_REST, FORGETS_START, UNDECIDED, UNLABELLED
from simcore.interface.variables import MEASURED_BY, POINT, REFINED, config_of, is_by_user, is_ours
from simcore.measurements.on_request import ON_REQUEST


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
    return with_plain_words(result.assign_coords(kept).assign_attrs(sweep.attrs | result.attrs))


def of_the_model(sweep: xr.Dataset) -> xr.Dataset:
    """Without what a user's further functions measured, whose names may be any of ours."""
    own = declaration_of_data(sweep).measure
    others = (
        name
        for name, variable in sweep.variables.items()
        if is_by_user(variable) and not (own and variable.attrs[MEASURED_BY] == own.name)
    )
    return sweep.drop_vars(list(others))


def _judged(declaration: Declaration, points: PointStatistics) -> dict[str, Any]:
    """`phase`, and the sides of each transition."""
    some, stored = points.done.any("replica"), dict[str, Any]()
    cases = {} if declaration.transitions else {UNLABELLED: some}
    for transition in declaration.transitions:
        if (sides := transition.judge(points)) is not None:
            stored |= transition.store(sides)
            cases = cases | ({} if transition.label else transition.labels(sides)) | cases
    return {"phase": named(labels(some, UNDECIDED, cases), "phase"), **stored}


def _requested(declaration: Declaration, sweep: xr.Dataset) -> list[type[Measurement]]:
    """Those that `measure` named, and that have a reduction of their own."""
    always = [one.name for one in declaration.measurements]
    others = (one for one in ON_REQUEST.values() if one.reduce and one.name not in always)
    ours = {name for name, one in sweep.items() if "model" in sweep.attrs and not is_by_user(one)}
    return [one for one in others if ours.issuperset(one.gathered())]


def _from_tables(
    measurements: Iterable[type[Measurement]], sweep: xr.Dataset, names: Collection[str]
) -> dict[str, Any]:
    """Those of `names` that only a measurement's own table has."""
    means: dict[str, Any] = {}
    for measurement in measurements:
        wanted = [name for name in measurement.means if name in names]
        if wanted and measurement.table:
            table = measurement.table.points(sweep)
            means |= {name + end: table[name + end] for name in wanted for end in ("", "_error")}
    return means


def at_points(sweep: xr.Dataset, extras: Collection[str] = ()) -> xr.Dataset:
    """All that each point tells by itself. `extras` names what it gives on request only."""
    declaration = declaration_of_data(sweep)
    sweep = sweep.drop_dims([dim for dim in ("frame", "recent", "axis") if dim in sweep.dims])
    points = declaration.statistics(ours := of_the_model(sweep))
    judged = _judged(declaration, points)
    reduced = {"phase": judged.pop("phase"), **points.means}
    reduced |= run_flags(points.sweep, points.done, points.doubts) | judged
    if HISTOGRAM in extras and points.order_series is not None:
        reduced |= histograms(points.order_series, points.order_is_bounded)
    for measurement in (requested := _requested(declaration, ours)):
        reduced |= measurement.reduce(points) if measurement.reduce else {}
    reduced |= _from_tables(
        [*declaration.measurements, *requested], ours, set(extras) - set(reduced)
    )
    reduced |= measured_means(sweep, points)
    if POINT in sweep.dims:
        nowhere = xr.zeros_like(reduced["flag"], bool)
        reduced[AT_REST] = nowhere | points.at_rest
        reduced[FORGETS_START] = nowhere | points.forgets_start
        reduced |= {name: sweep[name].astype(float) for name in RUN_LENGTHS}
    diagram = xr.Dataset(reduced, attrs=points.attrs)
    return diagram.drop_vars(set(points.sweep.coords) - set(sweep.coords), errors="ignore")


def compared(points: xr.Dataset) -> xr.Dataset:
    """The result of `at_points` on its grid, with boundaries."""
    declaration, refined = declaration_of_data(points), points.attrs.get(REFINED)
    roles = declaration.roles
    others = [dim for dim in swept(points.phase) if dim not in roles.sizes]
    numbers = swept_numbers(points.phase, roles.controls or others)
    numbers = [refined] if refined in numbers and "point_steps" in points else numbers
    control = next(iter(numbers), "")
    diagram = with_boundaries(points.assign_attrs(control=control), declaration, numbers)
    if is_ours(points, "point_steps"):
        if refined == control:
            diagram = fitted_boundaries(diagram, declaration, control)
        diagram = with_doubts(diagram)
    # A user's measurement keeps its name, and its error, against any result of ours.
    own = (name + end for name in averaged_names(points) for end in ("", "_error"))
    return diagram.assign({name: points[name] for name in own if name in points})


def diagram_points(sweep: xr.Dataset, extras: Collection[str] | None = None) -> xr.Dataset:
    """The result of `at_points` on the grid of a sweep, or of any block of one."""
    if not is_ragged(sweep):
        return at_points(sweep, extras or ())
    if extras is None:
        extras = config_of(sweep).get("precision", ())
    return by_points(partial(at_points, extras=extras), sweep)


def whole_diagram(points: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    """A phase diagram that still has the variables which are for the pipeline alone."""
    if is_ragged(sweep):
        points = points.assign({n: sweep[n].variable.compute() for n in OUTCOME if n in sweep})
    return compared(finished(points, sweep))


def for_users(result: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    return finished(result.drop_vars([n for n in result if str(n).startswith("_")]), sweep)


def diagram_from(points: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    return for_users(whole_diagram(points, sweep), sweep)


def phase_diagram(sweep: xr.Dataset) -> xr.Dataset:
    """Reduce a sweep, or one run, to means with errors, a phase at each point, and boundaries.

    Lazy data are read chunk by chunk.

    Parameters
    ----------
    sweep : xarray.Dataset
        From `open_sweep`, `simulate` or `observe`, or a `sweep.zarr`. From another program, a flock
        needs `polarization(..., step)` and the coordinate `n_particles`, and a tissue the variables
        of its `sweep.zarr`.

    Returns
    -------
    xarray.Dataset
        Each mean `X` with its `X_error`, `phase` and `flag` at each point, and boundaries such as
        `eta_c`. Where the data cannot tell, `phase` is `undecided`, and `flag` says what is wrong.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> diagram = simcore.analysis.phase_diagram(sweep)
    >>> diagram.phase.sel(eta=[0.3, 0.9], box_length=8).values.tolist()
    ['flocking', 'disordered']
    """
    sweep = with_replicas(sweep)
    return diagram_from(diagram_points(sweep), sweep)
