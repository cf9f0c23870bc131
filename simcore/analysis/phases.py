"""The phase diagram of any sweep."""

import xarray as xr

from simcore.analysis.labelled import require, swept
from simcore.analysis.measured import own_means, own_names
from simcore.analysis.series import in_order
from simcore.interface.registry import kind_of_data


def with_replicas(sweep: xr.Dataset) -> xr.Dataset:
    """A sweep as every reduction takes it: with `replica`, and its samples in order."""
    require(sweep, "sweep")
    sweep = in_order(in_order(sweep), "lag")
    return (
        sweep
        if "replica" in sweep.dims
        else sweep.drop_vars("replica", errors="ignore").expand_dims("replica")
    )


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


def phase_diagram(sweep: xr.Dataset) -> xr.Dataset:
    """Reduce a sweep, or one run, to means with errors, a `phase` at each point, and boundaries.

    A flock needs `polarization(..., step)` and the coordinate `n_particles`. A tissue needs the
    variables of its `sweep.zarr`. Lazy data are read chunk by chunk. Where the data cannot tell,
    `phase` is `undecided`, and `flag` says what is wrong with a point.
    """
    sweep = with_replicas(sweep)
    kind = kind_of_data(sweep)
    sweep = sweep.drop_dims([dim for dim in ("frame", "recent", "axis") if dim in sweep.dims])
    means = own_means(sweep, kind.at_rest(sweep), kind.renewed(sweep)) if own_names(sweep) else {}
    extras = [name for name in own_names(sweep) if not kind.measures(sweep[name])]
    diagram = kind.reduce(sweep.drop_vars(extras))
    return finished(diagram.assign(means), sweep)
