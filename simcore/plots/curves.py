"""Quantities against a parameter, a lag or a window."""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.boundaries.brackets import repeats
from simcore.analysis.datasets import require
from simcore.interface.declaration import Look
from simcore.interface.flags import Flag
from simcore.interface.registry import declaration_of_data
from simcore.interface.transition import phases_in
from simcore.interface.variables import REFINED
from simcore.plots.boundary_marks import boundary_note
from simcore.plots.layout import (
    Scale,
    arranged,
    first_grid,
    is_numeric,
    label,
    log_scale,
    new_figure,
    panels,
    picked,
    point_numbers,
    point_text,
    say_empty,
    shared_legend,
    spread,
    were_run,
    wrapped_figure,
)
from simcore.plots.style import ALERT, MARKERS, colours, styled

_SPARE_MARKS = [
    ("o", "black"),
    (">", "white"),
    ("s", "#CC79A7"),
    ("^", "#E69F00"),
    ("v", "#56B4E9"),
]


def look_of(diagram: xr.Dataset) -> Look:
    """The model's own, with a line for each transition and a mark for each phase."""
    declaration = declaration_of_data(diagram)
    look = declaration.look(diagram)
    lines = tuple((t.suffix, t.line_style, t.legend) for t in declaration.transitions if t.legend)
    unmarked = [word for word in phases_in(diagram.phase) if word not in look.phases]
    spare = [mark for mark in _SPARE_MARKS if mark not in look.phases.values()]
    phases = {**look.phases, **dict(zip(unmarked, cycle(spare)))}
    return look._replace(phases=phases, boundaries=look.boundaries or lines)


def each_line(
    data: xr.Dataset, dim: str | None, at_most: int = 8
) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
    """The data at some values of a parameter, each with its look."""
    if dim is None:
        yield data, {"color": colours(1, False)[0], "marker": "o"}
        return
    data = first_grid(data) if dim == data.attrs.get(REFINED) else data
    chosen = spread(data.sizes[dim], at_most)
    for n, (index, colour) in enumerate(zip(chosen, colours(len(chosen), is_numeric(data, dim)))):
        look = {"color": colour, "marker": MARKERS[n % len(MARKERS)]}
        yield data.isel({dim: index}), look | {"label": point_text(data, {dim: index})}


def mark_doubts(axes: Axes, x: Any, y: Any, data: xr.Dataset) -> None:
    """Ring the flagged points, and cross those with failed runs."""
    x, y = np.broadcast_arrays(x, y)
    if (ringed := data.flag.values != "").any():
        look = {"mfc": "none", "mec": ALERT, "ms": 8, "mew": 0.8, "label": "flagged"}
        axes.plot(x[ringed], y[ringed], "o", **look)
    if (failed := data.replicas_failed.values > 0).any():
        look = {"color": ALERT, "ms": 7, "mew": 1.5, "clip_on": False, "label": "failed runs"}
        lost = failed & np.isnan(y)  # these go on the axis, where they cannot pass for values
        axes.plot(x[failed], y[failed], "x", **look)
        axes.plot(x[lost], np.zeros(lost.sum()), "x", transform=axes.get_xaxis_transform(), **look)


def passed_by(line: xr.Dataset) -> np.ndarray:
    """The points that a search left short or drifting, because no answer rests on them."""
    if "decisive" not in line:
        return np.zeros(line.flag.shape, bool)
    unsound = Flag.TOO_SHORT.among(line.flag) | Flag.DRIFTING.among(line.flag)
    return np.asarray((unsound & ~line.decisive & (line.doubt == "")).values)


def draw_quantity(axes: Axes, data: xr.Dataset, name: str, along: str, lines: str | None) -> None:
    scale, style = Scale(data, along), look_of(data)
    if f"{name}_flag" in data:
        data = data.assign(flag=data[f"{name}_flag"])
    scale.apply(axes)
    axes.set(ylabel=label(data, name))
    if data[name].isnull().all():
        say_empty(axes, style.absent.get(name, "no data"))
        return
    if name in style.floors:
        log_scale(axes.yaxis)
    for guide in style.guides.get(name, ()):
        axes.axhline(guide, color="0.6", lw=0.7, ls=":")
    for line, look in each_line(data, lines):
        floor, shown = style.floors.get(name, -np.inf), were_run(line)
        if "decisive" in line:
            passed = passed_by(line)
            faint = {"color": look["color"], "alpha": 0.3, "ms": 3, "mew": 0, "scaley": False}
            axes.plot(scale.at[passed], line[name].values.clip(floor)[passed], "o", **faint)
            line, shown = line.assign(flag=line.doubt), shown & ~passed
        line, at = line.isel({along: shown}), scale.at[shown]
        value = line[name].values.clip(floor)
        error = (
            np.nan_to_num(line[f"{name}_error"].values) if f"{name}_error" in line else 0 * value
        )
        below = np.minimum(error, 0.9 * value) if name in style.floors else error
        # A plain grid shows a point without a value as a gap. A search has gone round it.
        seen = np.isfinite(value) | ("decisive" not in line)
        bars, joined = [below[seen], error[seen]], "-" if scale.numeric else ""
        axes.errorbar(at[seen], value[seen], bars, elinewidth=0.7, ls=joined, **look)
        mark_doubts(axes, at, value, line)


@styled
def order_curves(
    diagram: xr.Dataset, *, quantity: str | None = None, ax: Axes | None = None
) -> Figure:
    """The main quantities against the control, with a line for each value of the next parameter.

    Parameters
    ----------
    diagram : xarray.Dataset
        From `analysis.phase_diagram`, or a `phase_diagram.zarr`.
    quantity : str, optional
        The one variable to draw, such as "binder".
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one value of any further parameter first.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> diagram = simcore.analysis.phase_diagram(sweep)
    >>> figure = simcore.plots.order_curves(diagram)
    """
    require(diagram, "diagram", "phase")
    data, dims = arranged(diagram)
    if not dims:
        dims = [name if (name := look_of(data).control) in data.coords else "point"]
        data = data.expand_dims(dims[0])
    shown, note = panels(data, dims[2:], 8, ax)
    names = picked(quantity, look_of(data).quantities, ax, point_numbers(data))
    lines, control = dims[1] if dims[1:] else None, dims[0]
    figure, grid = new_figure(len(shown), len(names), note=note, ax=ax, sharey="col")
    for row, point in zip(grid, shown):
        here = data.isel(point)
        for axes, name in zip(row, names):
            draw_quantity(axes, here, name, control, lines)
            for key in repeats(here, f"{control}_c") if lines is None else ():
                if not here[key].ndim and np.isfinite(middle := float(here[key])):
                    half = float(here[f"{key}_error"])
                    axes.axvspan(
                        middle - half, middle + half, color="0.9", zorder=0, label="transition"
                    )
        row[len(row) // 2].set_title(point_text(data, point))
    shared_legend(figure, ax=ax, note="" if lines else boundary_note(data, "c"))
    return figure


def _families(
    diagram: xr.Dataset,
    draw: Callable[[Axes, xr.Dataset, dict[str, Any]], None],
    ax: Axes | None,
    **labels: str,
) -> Figure:
    """A log-log line for each value of the control, and a panel for each value of the rest."""
    data, dims = arranged(diagram)
    shown, note = panels(data, dims[1:], 6, ax)
    figure, grid = wrapped_figure(len(shown), note, (2.8, 2.3), ax)
    for axes, point in zip(grid, shown):
        for line, look in each_line(data.isel(point), dims[0] if dims else None, 6):
            draw(axes, line, look)
        axes.set(title=point_text(data, point), **labels)
        if any((np.asarray(line.get_ydata(), float) > 0).any() for line in axes.lines):
            log_scale(axes.xaxis)
            log_scale(axes.yaxis)
        else:
            say_empty(axes, "no data")
    shared_legend(figure, ax=ax)
    return figure


@styled
def msd(diagram: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Mean squared displacements. Dotted lines are without the drift, or in a tissue cage-relative.

    Parameters
    ----------
    diagram : xarray.Dataset
        From `analysis.phase_diagram`, or a `phase_diagram.zarr`. It is of a tissue, or of any model
        that measured `msd`.
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one value of any further parameter first.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> model = simcore.Vicsek(eta=0.3, density=2, box_length=8)
    >>> run = simcore.simulate(model, steps=500, measure=["msd"])
    >>> figure = simcore.plots.msd(simcore.analysis.phase_diagram(run))
    """
    require(diagram, "diagram", "msd")
    of_cells = "msd_without_drift" not in diagram
    require(diagram, "diagram", dotted := "msd_cage_relative" if of_cells else "msd_without_drift")

    def draw(axes: Axes, line: xr.Dataset, look: dict[str, Any]) -> None:
        line = line.dropna("lag", subset=["msd"])
        time = line.lag * line.dt if of_cells else line.lag
        axes.plot(time, line.msd.where(line.msd > 0), **look | {"marker": ""})
        axes.plot(time, line[dotted].where(line.msd > 0), ":", color=look["color"], lw=0.9)

    across, words = ("time $t$", "cage-relative") if of_cells else ("lag in steps", "without drift")
    return _families(diagram, draw, ax, xlabel=across, ylabel=f"MSD (dotted: {words})")


@styled
def fluctuations(diagram: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """The variance of the count in a window against its mean.

    Parameters
    ----------
    diagram : xarray.Dataset
        From `analysis.phase_diagram`, or a `phase_diagram.zarr`. Or the result of
        `analysis.number_fluctuations`.
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one value of any further parameter first.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> diagram = simcore.analysis.phase_diagram(sweep)
    >>> figure = simcore.plots.fluctuations(diagram)
    """
    require(diagram, "diagram", "number_mean", "number_variance")

    def draw(axes: Axes, line: xr.Dataset, look: dict[str, Any]) -> None:
        axes.plot(
            line.number_mean,
            line.number_mean,
            "--",
            color="0.5",
            lw=0.7,
            label=r"Var$(n) = \langle n \rangle$",
        )
        axes.plot(line.number_mean, line.number_variance.where(line.number_variance > 0), **look)

    return _families(diagram, draw, ax, xlabel=r"mean count $\langle n \rangle$", ylabel="Var$(n)$")
