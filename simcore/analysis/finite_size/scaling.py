"""How a transition changes with the size of the system."""

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import swept_numbers
from simcore.analysis.datasets import first_of, point_words
from simcore.analysis.finite_size.extrapolation import answer, large_sizes
from simcore.analysis.finite_size.histograms import HISTOGRAM
from simcore.analysis.finite_size.order_scaling import order_scaling
from simcore.analysis.sweeps.diagram import (
    diagram_points,
    for_users,
    of_the_model,
    whole_diagram,
    with_replicas,
)
from simcore.errors import InputError
from simcore.interface.registry import declaration_of_data
from simcore.interface.variables import MEASURED_BY, REFINED


def _for_scaling(sweep: xr.Dataset) -> xr.Dataset:
    """Without the measurements that the phases do not rest on, or that have a name of ours.

    Their means are in the phase diagram.
    """
    if not declaration_of_data(sweep).measure:
        return sweep.drop_vars(
            [n for n, one in sweep.variables.items() if MEASURED_BY in one.attrs]
        )
    sweep = of_the_model(sweep)
    curves = [name for name, one in sweep.coords.items() if MEASURED_BY in one.attrs]
    return sweep.drop_vars(["susceptibility", HISTOGRAM], errors="ignore").drop_dims(curves)


def _size_of(sweep: xr.Dataset) -> str:
    declaration = declaration_of_data(sweep)
    if not (sizes := declaration.roles.sizes):
        raise InputError(
            f"sweep: {declaration.name} names no size; give its class a size_parameter"
        )
    if (size := first_of(sizes, sweep)) is None:
        raise InputError(f"sweep: has one size only; sweep one of {', '.join(sizes)}")
    if any(size not in sweep[name].dims for name in sizes if name in sweep.coords):
        raise InputError(f"sweep: {size} changes the density; sweep it at a given density")
    for dim in swept_numbers(sweep):
        if not (sweep.indexes[dim].is_unique and sweep[dim].notnull().all()):
            raise InputError(f"{dim}: has a value twice, or NaN; put repeated runs along replica")
    if size == sweep.attrs.get(REFINED):
        raise InputError(f"sweep: is refined along {size}; refine a control, and list the sizes")
    return size


def _boundary_scaling(diagram: xr.Dataset, size: str, control: str) -> xr.Dataset:
    """Without an order parameter, the main boundary at each size is all there is to go by."""
    diagram = diagram.drop_dims("lag", errors="ignore")
    power = declaration_of_data(diagram).roles.sizes[size]
    if (name := f"{control}_c") not in diagram:
        nowhere = (diagram.replicas_done * np.nan).max([control] if control else [])
        return diagram.assign(large_sizes(nowhere, nowhere, size, power))
    at, error = diagram[name], diagram[f"{name}_error"]
    if control != diagram.attrs.get(REFINED):  # the boundary is anywhere in its gap
        error = error / 3**0.5
    twice = diagram.get(f"{name}2", at * np.nan).notnull().any(size)
    return diagram.assign(large_sizes(at, error, size, power, twice))


def scaling_points(sweep: xr.Dataset) -> xr.Dataset:
    return diagram_points(_for_scaling(sweep), [HISTOGRAM])


def scaling_from(points: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    sweep, declaration = _for_scaling(sweep), declaration_of_data(sweep)
    diagram = whole_diagram(points, sweep).sortby(size := _size_of(sweep))
    controls = declaration.roles.controls
    numbers = swept_numbers(diagram.phase, [diagram.attrs["control"], *controls])
    control = next((dim for dim in numbers if dim != size), "")
    if order := declaration.order_parameter:
        if (control := control or next(iter(controls), "")) not in diagram.coords:
            example = f", such as {control}" * bool(control)
            raise InputError(f"sweep: has sizes only; sweep a control too{example}")
        diagram = diagram.assign_attrs(size=size, control=control)
        scaled = order.review(order_scaling(diagram, size, control))
    else:
        scaled = _boundary_scaling(diagram.assign_attrs(size=size, control=control), size, control)
    scaled[size].attrs = sweep[size].attrs
    return for_users(scaled, scaled[["phase"]])


def verdicts(scaled: xr.Dataset) -> list[str]:
    """What the result of `scaling` says of each transition, for the summary."""
    lines = []
    for index in np.ndindex(scaled.critical_point.shape):
        one = scaled.isel(dict(zip(scaled.critical_point.dims, index)))
        where = point_words(scaled.critical_point, index) if index else "transition"
        place = answer(one)
        if declaration_of_data(scaled).order_parameter:
            verdict = one.verdict.item() + " at these sizes" * (one.verdict.item() == "continuous")
            place = f"{verdict} ({one.evidence.item()}); {place}"
        lines.append(f"{where}: {place}")
    return lines


def scaling(sweep: xr.Dataset) -> xr.Dataset:
    """The phase diagram of a sweep over sizes, and what the sizes say about each transition.

    Parameters
    ----------
    sweep : xarray.Dataset
        From `open_sweep`, with a size swept. A model of your own needs a `size_parameter`.

    Returns
    -------
    xarray.Dataset
        The phase diagram, `transition_point` at each size, and `critical_point` for large sizes or
        else `sizes_needed`. A model with an order parameter also gets histograms, Binder crossings
        and minima, susceptibility peaks, a `verdict` with its `evidence`, and, from three sizes on,
        the exponents of a continuous transition.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> simcore.analysis.scaling(sweep).transition_point.dims
    ('box_length',)
    """
    sweep = with_replicas(sweep)
    _size_of(_for_scaling(sweep))  # a refusal need not wait for the runs to be read
    return scaling_from(scaling_points(sweep), sweep)
