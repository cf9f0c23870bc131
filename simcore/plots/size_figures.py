"""How transitions change with size."""

import textwrap
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.datasets import require
from simcore.analysis.dimensions import components_in, size_power
from simcore.analysis.finite_size.extrapolation import answer
from simcore.analysis.finite_size.histograms import full_range
from simcore.analysis.finite_size.order_scaling import order_name
from simcore.interface.registry import declaration_of_data, glossary_of_data
from simcore.interface.transition import binder_threshold
from simcore.plots.boundary_marks import boundary_note
from simcore.plots.collapse_figure import draw_collapse
from simcore.plots.curves import draw_quantity, each_line, look_of, passed_by
from simcore.plots.layout import (
    Scale,
    arranged,
    label,
    new_figure,
    panels,
    picked,
    plain,
    point_numbers,
    point_text,
    say_empty,
    shared_legend,
    were_run,
)
from simcore.plots.style import MARKERS, styled

_PLACES = "transition_point"


def _draw_limit(axes: Axes, data: xr.Dataset) -> None:
    """The estimate as a band, or what it would take."""
    if "sizes_needed" not in data:
        return
    value, error = float(data.critical_point), float(data.critical_point_error)
    if np.isfinite(value):
        axes.axhspan(value - error, value + error, color="0.9", zorder=0)
        axes.axhline(value, color="0.5", lw=0.7)
    axes.set_title(textwrap.fill(plain(answer(data)), 42), fontsize="small")


def _symbol(data: xr.Dataset, name: str, otherwise: str) -> str:
    return glossary_of_data(data).symbols.get(name, otherwise)


def _starts(data: xr.Dataset) -> list[xr.Dataset]:
    start = declaration_of_data(data).roles.start
    return [data.isel({start: n}) for n in range(data.sizes.get(start, 0))] or [data]


def _draw_histograms(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    """Each size at its own susceptibility peak."""
    data = _starts(data)[0]
    name = order_name(data)
    for line, style in each_line(data, size):
        peak = line.isel({control: line.susceptibility.fillna(-1).argmax(control)})
        axes.plot(peak.level, peak.histogram, color=style["color"], label=style["label"])
    axes.set(
        xlabel=label(data, name).removeprefix("mean "),
        ylabel=rf"$P({_symbol(data, name, 'm')})$ at the peak of $\chi$",
        xlim=(0, full_range(data)),
        ylim=(0, None),
    )


def _draw_places(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    Scale(data, size).apply(axes)
    threshold = binder_threshold(components_in(data)[-1])
    axes.set(ylabel=label(data, control))
    if "transition_point" not in data or data.transition_point.isnull().all():
        say_empty(axes, "not on this grid")
    else:
        bars = {"elinewidth": 0.7, "capsize": 2}
        place = (data.transition_point, data.transition_point_error)
        axes.errorbar(data[size], *place, fmt="o", color="k", **bars, label=f"$G$ = {threshold}")
        if data.binder_crossing.notnull().any():
            crossing = (data.binder_crossing, data.binder_crossing_error)
            words = "crossing with the size before"
            axes.errorbar(
                data[size], *crossing, fmt="s", color="k", mfc="white", **bars, label=words
            )
    _draw_limit(axes, data)


def _draw_curves(axes: Axes, data: xr.Dataset, size: str, control: str, name: str) -> None:
    """Of the first start. The order parameter is dashed for any other."""
    first, *others = _starts(data)
    draw_quantity(axes, first, name, control, size)
    start = declaration_of_data(data).roles.start
    for other in others if name == order_name(data) else ():
        for line, style in each_line(other, size):
            phi = line[name][were_run(line) & ~passed_by(line)]
            axes.plot(phi[control], phi, "--", color=style["color"], lw=0.9)
        axes.plot([], [], "--", color="0.4", label=f"{other[start].item()} start")


def _draw_master_curve(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    first, order = _starts(data)[0], order_name(data)
    if np.isnan(data.inverse_nu) or "corrected_control" not in data:
        reason = {
            "continuous": "three sizes, with more points\nnear the transition, give exponents"
        }
        say_empty(axes, reason.get(first.verdict.item(), "no exponents are fitted"))
        return
    fit = first.assign(
        scaled_control=first.corrected_control,
        scaled_value=first[order] * first.collapse_factor,
        scaled_value_error=first[f"{order}_error"] * first.collapse_factor,
    )
    axes.set_title("corrections to scaling taken out", fontsize="small")
    draw_collapse(axes, fit, size, r"$\beta/\nu$", centre=False)
    power = size_power(data, size)
    length = {1: "L", 2: r"\sqrt{N}"}.get(power, f"(N^{{1/{power}}})")
    x, m = _symbol(data, control, "x"), _symbol(data, order, "m")
    axes.set(
        xlabel=rf"$({x} - {{{x}}}_0)\,{length}^{{1/\nu}}$", ylabel=rf"${m}\,{length}^{{\beta/\nu}}$"
    )


_PANELS = {"histogram": _draw_histograms, _PLACES: _draw_places, "collapse": _draw_master_curve}


def _order_figure(
    data: xr.Dataset, dims: list[str], quantity: str | None, ax: Axes | None
) -> Figure:
    """Six panels for each transition of a model with an order parameter, or one of them."""
    size, control = data.attrs["size"], data.attrs["control"]
    start = declaration_of_data(data).roles.start
    shown, note = panels(data, [dim for dim in dims if dim not in (size, control, start)], 6, ax)
    usual = [order_name(data), "susceptibility", "binder", *_PANELS]
    names = picked(quantity, usual, ax, point_numbers(data))
    rows, columns = (2, 3) if len(names) > 1 else (1, 1)
    figure, grid = new_figure(rows * len(shown), columns, (2.7, 2.2), note, ax)
    for block, point in zip(grid.reshape(len(shown), -1), shown):
        here, title = data.isel(point), point_text(data, point)
        for axes, name in zip(block, names):
            _PANELS.get(name, partial(_draw_curves, name=name))(axes, here, size, control)
        if len(names) == 1:
            block[0].set_title(title, loc="left")
            continue
        verdict = here.verdict.item()
        verdict += " at these sizes" if verdict == "continuous" else ""
        block[0].set_title(": ".join(filter(None, (title, verdict))), loc="left", weight="bold")
        block[2].set_title(textwrap.fill(here.evidence.item(), 45), fontsize="small", loc="right")
    shared_legend(figure, ax=ax, note=_errors_note(data) if _PLACES in names else "")
    return figure


def _errors_note(data: xr.Dataset) -> str:
    if "decisive" in data:
        return boundary_note(data, "c")
    return "The errors of the transition at each size are statistical, and allow for the grid."


def _draw_boundaries(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    Scale(data, size).apply(axes)
    for (suffix, style, text), marker in zip(look_of(data).boundaries, MARKERS):
        if f"{(name := f'{control}_{suffix}')}_error" in data and data[name].notnull().any():
            line = {"marker": marker, "ls": style, "color": "k", "capsize": 2, "label": text}
            axes.errorbar(data[size], data[name], data[f"{name}_error"], **line)
            axes.set(ylabel=label(data, control))
    if not axes.has_data():
        say_empty(axes, "no boundary on this grid")
    _draw_limit(axes, data)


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
        return _order_figure(data, dims, quantity, ax)
    size, control, look = data.attrs["size"], data.attrs["control"], look_of(data)
    shown, note = panels(data, [dim for dim in dims if dim not in (size, control)], 6, ax)
    names = picked(quantity, [*look.quantities[:2], _PLACES], ax, point_numbers(data))
    figure, grid = new_figure(len(shown), len(names), (2.7, 2.2), note, ax)
    for row, point in zip(grid, shown):
        for axes, name in zip(row, names):
            if name == _PLACES:
                _draw_boundaries(axes, data.isel(point), size, control)
            else:
                draw_quantity(
                    axes, data.isel(point), name, control or size, size if control else None
                )
        row[0].set_title(point_text(data, point), loc="left")
    suffixes = [suffix for suffix, *_ in look.boundaries if f"{control}_{suffix}_error" in data]
    shared_legend(figure, ax=ax, note=boundary_note(data, suffixes) if _PLACES in names else "")
    return figure
