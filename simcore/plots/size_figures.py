"""How transitions change with size."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.datasets import require
from simcore.interface.registry import declaration_of_data
from simcore.plots.boundary_marks import boundary_note
from simcore.plots.curves import draw_quantity, look_of
from simcore.plots.extrapolation import draw_limit
from simcore.plots.layout import (
    Scale,
    arranged,
    label,
    new_figure,
    panels,
    picked,
    point_numbers,
    point_text,
    say_empty,
    shared_legend,
)
from simcore.plots.order_scaling import PLACES, order_figure
from simcore.plots.style import MARKERS, styled


def _draw_boundaries(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    Scale(data, size).apply(axes)
    for (suffix, style, text), marker in zip(look_of(data).boundaries, MARKERS):
        if f"{(name := f'{control}_{suffix}')}_error" in data and data[name].notnull().any():
            line = {"marker": marker, "ls": style, "color": "k", "capsize": 2, "label": text}
            axes.errorbar(data[size], data[name], data[f"{name}_error"], **line)
            axes.set(ylabel=label(data, control))
    if not axes.has_data():
        say_empty(axes, "no boundary on this grid")
    draw_limit(axes, data)


@styled
def scaling(result: xr.Dataset, *, quantity: str | None = None, ax: Axes | None = None) -> Figure:
    """Each transition of `analysis.scaling` at all its sizes, with its verdict.

    Parameters
    ----------
    result : xarray.Dataset
        From `analysis.scaling`, or a `scaling.zarr`.
    quantity : str, optional
        The one panel to draw: a variable against the control, or "transition_point" against the
        size. With an order parameter also "histogram" and "collapse".
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one value of any further parameter first.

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
        return order_figure(data, dims, quantity, ax)
    size, control, look = data.attrs["size"], data.attrs["control"], look_of(data)
    shown, note = panels(data, [dim for dim in dims if dim not in (size, control)], 6, ax)
    names = picked(quantity, [*look.quantities[:2], PLACES], ax, point_numbers(data))
    figure, grid = new_figure(len(shown), len(names), (2.7, 2.2), note, ax)
    for row, point in zip(grid, shown):
        for axes, name in zip(row, names):
            if name == PLACES:
                _draw_boundaries(axes, data.isel(point), size, control)
            else:
                draw_quantity(
                    axes, data.isel(point), name, control or size, size if control else None
                )
        row[0].set_title(point_text(data, point), loc="left")
    suffixes = [suffix for suffix, *_ in look.boundaries if f"{control}_{suffix}_error" in data]
    shared_legend(figure, ax=ax, note=boundary_note(data, suffixes) if PLACES in names else "")
    return figure
