"""How transitions change with size."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from simcore.analysis.datasets import require
from simcore.interface.registry import declaration_of_data
from simcore.plots.curves import draw_quantity, look_of
from simcore.plots.extrapolation import draw_limit
from simcore.plots.layout import (
    Scale,
    arranged,
    label,
    new_figure,
    panels,
    point_text,
    say_empty,
    shared_legend,
)
from simcore.plots.order_scaling import order_figure
from simcore.plots.style import MARKERS, styled


def _draw_boundaries(row: np.ndarray, data: xr.Dataset, size: str, control: str) -> None:
    look = look_of(data)
    for axes, name in zip(row[:2], look.quantities):
        draw_quantity(axes, data, name, control or size, size if control else None)
    row[1].set_visible(len(look.quantities) > 1)
    Scale(data, size).apply(row[2])
    for (suffix, style, text), marker in zip(look.boundaries, MARKERS):
        if f"{(name := f'{control}_{suffix}')}_error" in data and data[name].notnull().any():
            line = {"marker": marker, "ls": style, "color": "k", "capsize": 2, "label": text}
            row[2].errorbar(data[size], data[name], data[f"{name}_error"], **line)
            row[2].set(ylabel=label(data, control))
    if not row[2].has_data():
        say_empty(row[2], "no boundary on this grid")
    draw_limit(row[2], data)


@styled
def scaling(result: xr.Dataset) -> Figure:
    """Each transition of `analysis.scaling` at all its sizes, with its verdict.

    Parameters
    ----------
    result : xarray.Dataset
        From `analysis.scaling`, or a `scaling.zarr`.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> figure = simcore.plots.scaling(simcore.analysis.scaling(sweep))
    """
    require(result, "result", "phase")
    data, dims = arranged(result)
    if declaration_of_data(data).order_parameter:
        return order_figure(data, dims)
    size, control = data.attrs["size"], data.attrs["control"]
    shown, note = panels(data, [dim for dim in dims if dim not in (size, control)], 6)
    figure, grid = new_figure(len(shown), 3, (2.7, 2.2), note)
    for row, point in zip(grid, shown):
        _draw_boundaries(row, data.isel(point), size, control)
        row[0].set_title(point_text(data, point), loc="left")
    shared_legend(figure)
    return figure
