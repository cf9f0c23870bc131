"""Correlations, in a trajectory or over a sweep."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.datasets import first_of, require
from simcore.analysis.dimensions import size_power
from simcore.interface.registry import declaration_of_data
from simcore.plots.curves import draw_quantity, each_line
from simcore.plots.layout import (
    arranged,
    log_scale,
    new_figure,
    panels,
    picked,
    point_text,
    say_empty,
    shared_legend,
)
from simcore.plots.style import styled

_CURVES = {
    "velocity_correlation": ("distance $r$", "velocity correlation $C(r)$", 0),
    "pair_correlation": ("distance $r$", "pair correlation $g(r)$", 1),
    "structure_factor": ("wave number $q$", "structure factor $S(q)$", 1),
}
_LENGTH = "correlation_length"


def _draw_curves(axes: Axes, data: xr.Dataset, name: str, lines: str | None) -> None:
    across, upward, gas = _CURVES[name]
    axes.set(xlabel=across, ylabel=upward)
    if data[name].isnull().all():
        return say_empty(axes, "no velocities" if name == "velocity_correlation" else "no data")
    axes.axhline(gas, color="0.6", lw=0.7, ls=":")
    for line, look in each_line(data[[name, f"{name}_error"]], lines, 6):
        (along,) = line[name].dims
        line = line.dropna(along, subset=[name])
        x, value, error = line[along].values, line[name].values, line[f"{name}_error"].values
        axes.plot(x, value, **look | {"marker": ""})
        axes.fill_between(x, value - error, value + error, color=look["color"], alpha=0.25, lw=0)
    if name == "structure_factor" and data[name].max() > 10:
        axes.set_xscale("log")
        log_scale(axes.yaxis)


def _draw_length(axes: Axes, data: xr.Dataset, size: str) -> None:
    """Against a length, so that growth in proportion is a straight line through the origin."""
    power = size_power(data, size)
    across = {1: "box length $L$", 2: r"linear size $\sqrt{N}$"}.get(
        power, f"linear size $N^{{1/{power}}}$"
    )
    axes.set(xlabel=across, ylabel=r"correlation length $\xi$")
    if data[_LENGTH].isnull().all():
        return say_empty(axes, "$C(r)$ has no sure zero")
    x = data[size].values ** (1 / power)
    error = np.nan_to_num(data[f"{_LENGTH}_error"].values)
    axes.errorbar(x, data[_LENGTH], error, fmt="o-", color="k", elinewidth=0.7)
    axes.set(xlim=(0, None), ylim=(0, 1.1 * axes.get_ylim()[1]))


@styled
def correlations(
    result: xr.Dataset, *, quantity: str | None = None, ax: Axes | None = None
) -> Figure:
    """C(r), g(r) and S(q), from `analysis.correlations` or a sweep's phase diagram.

    A sweep also gets the correlation length: against the size if that is swept.

    Parameters
    ----------
    result : xarray.Dataset
        From `analysis.correlations`, or the phase diagram of a sweep that measured them.
    quantity : str, optional
        One of "velocity_correlation", "pair_correlation", "structure_factor" and, of a sweep,
        "correlation_length".
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one value of any further parameter first.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> frames = simcore.load_frames("results/example", eta=0.3, box_length=8)
    >>> figure = simcore.plots.correlations(simcore.analysis.correlations(frames))
    """
    require(result, "result", *_CURVES, _LENGTH)
    inner = [str(result[name].dims[-1]) for name in _CURVES]
    data, dims = arranged(result) if result[_LENGTH].ndim else (result, [])
    size = first_of(sizes := declaration_of_data(data).roles.sizes, data)
    if any(size not in data[name].dims for name in sizes if name in data.coords):
        size = None  # it changes the density
    dims = [dim for dim in dict.fromkeys([size, *dims]) if dim and dim not in inner]
    shown, note = panels(data, dims[1:], 6, ax)
    names = picked(quantity, [*_CURVES, *[_LENGTH] * bool(dims)], ax)
    figure, grid = new_figure(len(shown), len(names), (2.5, 2.1), note, ax)
    for row, point in zip(grid, shown):
        here = data.isel(point)
        for axes, name in zip(row, names):
            if name in _CURVES:
                _draw_curves(axes, here, name, dims[0] if dims else None)
            elif size:
                _draw_length(axes, here, size)
            else:
                draw_quantity(axes, here, _LENGTH, dims[0], None)
            if (
                name == "velocity_correlation"
                and not dims
                and np.isfinite(length := float(here[_LENGTH]))
            ):
                axes.axvline(length, color="0.4", lw=0.7, ls="--", label="correlation length")
        row[0].set_title(point_text(data, point), loc="left")
    shared_legend(figure, ax=ax)
    return figure
