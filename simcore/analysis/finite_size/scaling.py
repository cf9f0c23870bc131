"""How a transition changes with the size of the system."""

import xarray as xr

from simcore.analysis.boundaries.brackets import swept_numbers
from simcore.analysis.datasets import first_of
from simcore.analysis.sweeps.diagram import diagram_points, for_users, whole_diagram, with_replicas
from simcore.errors import InputError
from simcore.interface.registry import kind_of_data
from simcore.interface.variables import MEASURED_BY, REFINED


def _without_own(sweep: xr.Dataset) -> xr.Dataset:
    """Their names may be those of this result. Their means are in the phase diagram."""
    return sweep.drop_vars(
        [n for n, found in sweep.variables.items() if MEASURED_BY in found.attrs]
    )


def _size_of(sweep: xr.Dataset) -> str:
    kind = kind_of_data(sweep)
    if not kind.sizes:
        raise InputError(f"sweep: {kind.name} names no size; use phase_diagram and collapse")
    if (size := first_of(kind.sizes, sweep)) is None:
        raise InputError(f"sweep: has one size only; sweep one of {', '.join(kind.sizes)}")
    if any(size not in sweep[name].dims for name in kind.sizes if name in sweep.coords):
        raise InputError(f"sweep: {size} changes the density; sweep it at a given density")
    for dim in swept_numbers(sweep):
        if not (sweep.indexes[dim].is_unique and sweep[dim].notnull().all()):
            raise InputError(f"{dim}: has a value twice, or NaN; put repeated runs along replica")
    if size == sweep.attrs.get(REFINED):
        raise InputError(f"sweep: is refined along {size}; refine a control, and list the sizes")
    return size


def scaling_points(sweep: xr.Dataset) -> xr.Dataset:
    return diagram_points(_without_own(sweep), kind_of_data(sweep).scaling_extras)


def scaling_from(points: xr.Dataset, sweep: xr.Dataset) -> xr.Dataset:
    sweep = _without_own(sweep)
    size = _size_of(sweep)
    scaled = kind_of_data(sweep).scale(whole_diagram(points, sweep).sortby(size), size)
    scaled[size].attrs = sweep[size].attrs
    return for_users(scaled, scaled[["phase"]])


def scaling(sweep: xr.Dataset) -> xr.Dataset:
    """The phase diagram of a sweep over sizes, and what the sizes say about each transition.

    That is `transition_point` at each size, and `critical_point` for large sizes, or else
    `sizes_needed`. Flocks also get histograms, Binder crossings and minima, susceptibility peaks, a
    `verdict` with its `evidence`, and the exponents of a continuous transition at three sizes.
    """
    sweep = with_replicas(sweep)
    _size_of(_without_own(sweep))  # a refusal need not wait for the runs to be read
    return scaling_from(scaling_points(sweep), sweep)
