"""Phase diagrams over two parameters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from simcore.analysis.boundaries.brackets import repeats
from simcore.analysis.datasets import require
from simcore.interface.declaration import Look
from simcore.interface.variables import REFINED
from simcore.plots.curves import look_of, mark_doubts, order_curves
from simcore.plots.layout import (
    Scale,
    arranged,
    label,
    panels,
    plain,
    point_text,
    shared_legend,
    wrapped_figure,
)
from simcore.plots.refined_maps import draw_fitted, refined_map, tint_legend
from simcore.plots.style import MARKERS, colours, styled


def _boundary(
    axes: Axes, data: xr.Dataset, name: str, across: Scale, upright: bool, **look: Any
) -> None:
    if name in data and data[name].notnull().any():
        value, error = data[name].values, data.get(f"{name}_error")
        xy = (across.at, value) if upright else (value, across.at)
        look |= (
            {}
            if across.numeric
            else {"ls": "", "marker": look.get("marker", "_" if upright else "|")}
        )
        if error is not None and "path_effects" in look and across.numeric:
            # A band, since bars would hide the markers.
            fill = axes.fill_between if upright else axes.fill_betweenx
            fill(
                across.at,
                value - error.values,
                value + error.values,
                color="white",
                alpha=0.3,
                lw=0,
            )
            seen = np.pad(np.isfinite(value), 1)
            alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]  # with no neighbour to draw a line to
            error = error.where(alone) if alone.any() else None
        bars: Any = {"yerr" if upright else "xerr": None if error is None else error.values}
        axes.errorbar(*xy, **bars, **{"elinewidth": 0.8, "capsize": 2} | look)


def _norm(data: xr.Dataset, look: Look) -> Normalize:
    """One for all panels."""
    norm = (LogNorm if look.quantities[0] in look.floors else Normalize)(*look.limits)
    norm.autoscale_None(np.ma.masked_invalid(data[look.quantities[0]].values))
    return norm


def _map(
    axes: Axes, data: xr.Dataset, look: Look, norm: Normalize, x: Scale, y: Scale, control: str
) -> Any:
    data, name = data.transpose(y.dim, x.dim, ...), look.quantities[0]
    axes.set_facecolor("0.92")
    values = data[name].values.clip(look.floors.get(name, -np.inf))
    mesh = axes.pcolormesh(x.edges(), y.edges(), values, norm=norm, rasterized=True)
    at_x, at_y = np.meshgrid(x.at, y.at)
    size = float(np.clip(70 / max(at_x.shape), 1, 4.5))
    for phase, (marker, face) in {**look.phases, "undecided": ("d", "0.65")}.items():
        if (here := (data.phase.values == phase) & (data.replicas_done.values > 0)).any():
            edge = "white" if face == "black" else "black"
            axes.plot(
                at_x[here],
                at_y[here],
                marker,
                mfc=face,
                mec=edge,
                mew=0.4,
                ms=size,
                label=plain(phase),
                zorder=3,
            )
    mark_doubts(axes, at_x, at_y, data)
    upright = control == y.dim
    across, halo = x if upright else y, [withStroke(linewidth=2.8, foreground="white")]
    for suffix, style, text in look.boundaries:
        line = {"color": "k", "ls": style, "label": text, "path_effects": halo}
        for key in repeats(data, f"{control}_{suffix}"):
            _boundary(axes, data, key, across, upright, **line)
    axes.set(xlim=x.edges()[[0, -1]], ylim=y.edges()[[0, -1]])
    return mesh


@styled
def phase_diagram(diagram: xr.Dataset) -> Figure:
    """Curves for one swept parameter, a map for two, and a panel for each value of any further one.

    With several panels, a last one puts their boundaries together.

    Parameters
    ----------
    diagram : xarray.Dataset
        From `analysis.phase_diagram`, or a `phase_diagram.zarr`.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> diagram = simcore.analysis.phase_diagram(sweep)
    >>> figure = simcore.plots.phase_diagram(diagram)
    """
    require(diagram, "diagram", "phase")
    data, dims = arranged(diagram)
    if len(dims) < 2:
        return order_curves(diagram)
    style, control = look_of(data), dims[0]
    name, upright, norm = style.quantities[0], style.upright, _norm(data, style)
    along, across = Scale(data, control), Scale(data, dims[1])
    x, y = (across, along) if upright else (along, across)
    shown, note = panels(data, dims[2:])
    refined = data.attrs.get(REFINED) == control and "decisive" in data
    together = 1 < len(shown) <= len(MARKERS) and f"{control}_c" in data
    figure, grid = wrapped_figure(
        len(shown) + together, note, (3.0, 2.9) if dims[2:] else (4.3, 3.7)
    )
    for axes in grid:
        x.apply(axes, "x")
        y.apply(axes, "y")
    for axes, point in zip(grid, shown):
        if refined:
            mesh = refined_map(axes, data.isel(point), style, norm, along, across)
        else:
            mesh = _map(axes, data.isel(point), style, norm, x, y, control)
        axes.set_title(point_text(data, point))
    extend = "min" if name in style.floors else "neither"
    figure.colorbar(
        mesh,
        ax=grid,
        label=label(data, name),
        shrink=1 if len(grid) < 4 else 0.5,
        aspect=25,
        pad=0.02,
        extend=extend,
    )
    shared_legend(figure, tint_legend(data, style) if refined else ())
    if together:
        for point, colour, marker in zip(shown, colours(len(shown), False), MARKERS):
            look = {"color": colour, "marker": marker, "label": point_text(data, point)}
            for key in repeats(data, f"{control}_c"):
                draw = draw_fitted if refined else _boundary
                draw(grid[-1], data.isel(point), key, across, upright, **look)
                look = look | {"label": None}
        grid[-1].set(title="boundaries")
        if not refined:
            grid[-1].set(xlim=x.edges()[[0, -1]], ylim=y.edges()[[0, -1]])
        if grid[-1].has_data():
            grid[-1].legend()
    return figure
