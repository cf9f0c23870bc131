"""The flow curves of sheared tissues."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simcore.analysis.datasets import require
from simcore.plots.curves import each_line, mark_doubts
from simcore.plots.layout import (
    arranged,
    empty_figure,
    log_scale,
    panels,
    point_text,
    shared_legend,
    wrapped_figure,
)
from simcore.plots.style import styled


def _draw_curves(axes: Axes, data: xr.Dataset, lines: str | None) -> None:
    rate = abs(data.shear_rate.values)
    for line, look in each_line(data.assign(flag=data.stress_xy_flag), lines):
        stress = line.stress_xy.values * np.sign(data.shear_rate.values)
        stress, error = np.where(stress > 0, stress, np.nan), line.stress_xy_error.fillna(0).values
        axes.errorbar(rate, stress, [np.fmin(error, 0.9 * stress), error], elinewidth=0.7, **look)
        mark_doubts(axes, rate, stress, line)
        if "yield_stress" in line and (limit := float(line.yield_stress)) > 0:
            error = float(line.yield_stress_error)
            axes.axhline(limit, color=look["color"], lw=0.8, ls="--")
            axes.axhspan(limit - error, limit + error, color=look["color"], alpha=0.15, lw=0)
    log_scale(axes.xaxis)
    log_scale(axes.yaxis)
    axes.set(xlabel=r"shear rate $\dot\gamma$", ylabel=r"shear stress $\sigma_{xy}$")


@styled
def flow_curve(diagram: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """The shear stress against the shear rate, with the yield stress where there is one.

    Parameters
    ----------
    diagram : xarray.Dataset
        From `analysis.phase_diagram`, of a tissue with a `shear_rate`.
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one value of any third parameter first.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> tissue = simcore.VoronoiTissue(p0=3.6, n_cells=36, shear_rate=0.1)
    >>> run = simcore.simulate(tissue, steps=2000)
    >>> figure = simcore.plots.flow_curve(simcore.analysis.phase_diagram(run))
    """
    require(diagram, "diagram", "phase")
    data, dims = arranged(diagram)
    if not ("stress_xy" in data and (data.stress_xy * data.get("shear_rate", 0) > 0).any()):
        return empty_figure("No sheared run has a stress that resists the flow.", ax)
    if "shear_rate" not in data.dims:
        data = data.expand_dims("shear_rate")
    data = data.isel(shear_rate=data.shear_rate.values != 0)
    others = [dim for dim in dims if dim != "shear_rate"]
    points, note = panels(data, others[1:], 6, ax)
    figure, grid = wrapped_figure(len(points), note, (3.6, 3.0), ax)
    for axes, point in zip(grid, points):
        _draw_curves(axes, data.isel(point), next(iter(others), None))
        axes.set_title(point_text(data, point))
    key = Line2D([], [], color="0.3", lw=0.8, ls="--", label="yield stress")
    shared_legend(figure, [key] * bool(np.any(data.get("yield_stress", 0) > 0)), ax=ax)
    return figure
