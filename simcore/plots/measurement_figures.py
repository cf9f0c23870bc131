"""The figure of all measurements that have none of their own."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.datasets import require
from simcore.analysis.sweeps.measured import averaged_names
from simcore.interface.measurement import SHARED_FIGURE
from simcore.interface.variables import BY_SIMCORE, MEASURED_BY, is_by_user
from simcore.measurements.on_request import ON_REQUEST
from simcore.plots.curves import draw_quantity, each_line
from simcore.plots.layout import (
    arranged,
    empty_figure,
    label,
    log_scale,
    panels,
    picked,
    point_text,
    shared_legend,
    wrapped_figure,
)
from simcore.plots.style import styled

_PANELS = 36


def _is_worth_a_panel(data: xr.Dataset, name: str) -> bool:
    """Of ours, not a setting such as the link distance, nor the density of a phase never seen."""
    is_setting = f"{name}_flag" not in data and data[f"{name}_error"].max() == 0
    return is_by_user(data[name]) or bool(data[name].notnull().any() and not is_setting)


def _shared_names(data: xr.Dataset) -> list[str]:
    """The means of the measurements that have no figure of their own."""
    apart = [BY_SIMCORE + name for name, one in ON_REQUEST.items() if one.figure != SHARED_FIGURE]
    names = (name for name in averaged_names(data) if data[name].attrs[MEASURED_BY] not in apart)
    return [name for name in names if _is_worth_a_panel(data, name)]


def _draw_curve(axes: Axes, data: xr.Dataset, name: str, along: str, lines: str | None) -> None:
    if logarithmic := data[name].attrs.get("scale") == "log" and bool(data[name].max() > 0):
        data = data.assign({name: data[name].where(data[name] > 0)})
    for line, look in each_line(data[[name, f"{name}_error"]], lines, 6):
        line = line.dropna(along, subset=[name]).sortby(along)
        value, error = line[name].values, np.nan_to_num(line[f"{name}_error"].values)
        axes.plot(line[along], value, **look | {"marker": "." if logarithmic else ""})
        low = np.maximum(value - error, value / 10) if logarithmic else value - error
        axes.fill_between(line[along], low, value + error, color=look["color"], alpha=0.25, lw=0)
    for axis in (axes.xaxis, axes.yaxis)[: 2 if logarithmic else "scale" in data[along].attrs]:
        log_scale(axis)
    axes.set(xlabel=label(data, along), ylabel=label(data, name))
    if lines:
        axes.legend(fontsize="x-small")
        for line in axes.lines:  # which keeps them out of the figure's legend
            line.set_label("_")


@styled
def measurements(
    diagram: xr.Dataset, *, quantity: str | None = None, ax: Axes | None = None
) -> Figure:
    """Your own measurements, and those of ours that have no figure of their own.

    Numbers are drawn against the control parameter, and curves at some of its values.

    Parameters
    ----------
    diagram : xarray.Dataset
        From `analysis.phase_diagram`, or a `phase_diagram.zarr`.
    quantity : str, optional
        The one measurement to draw.
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one value of any further parameter first.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> model = simcore.Vicsek(eta=0.3, density=2, box_length=8)
    >>> run = simcore.simulate(model, steps=500, measure=["clusters"])
    >>> figure = simcore.plots.measurements(simcore.analysis.phase_diagram(run))
    """
    require(diagram, "diagram", "phase")
    data, dims = arranged(diagram)
    if not (names := _shared_names(data)):
        return empty_figure("No run has measurements of your own.", ax)
    if not dims:
        data, dims = data.expand_dims(run=[""]), ["run"]
    wanted, total = [], 0
    for name in picked(quantity, names, ax):
        along = next((str(dim) for dim in data[name].dims if dim not in dims), None)
        rest = dims[1:] if along else dims[2:]
        wanted += [(name, along, point) for point in panels(data, rest, 4, ax)[0]]
        total += int(np.prod([data.sizes[dim] for dim in rest]))
    wanted = wanted[:_PANELS]
    note = f"{len(wanted)} of {total} panels" if len(wanted) < total else ""
    figure, grid = wrapped_figure(len(wanted), note, (2.8, 2.3), ax)
    for axes, (name, along, point) in zip(grid, wanted):
        here = data.isel(point)
        if along and data.sizes[dims[0]] == 1:
            _draw_curve(axes, here.squeeze(dims[0]), name, along, None)
        elif along:
            _draw_curve(axes, here, name, along, dims[0])
        else:
            draw_quantity(axes, here, name, dims[0], dims[1] if dims[1:] else None)
        axes.set_title(point_text(data, point))
    shared_legend(figure, ax=ax)
    return figure
