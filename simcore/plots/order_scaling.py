"""The figure of `scaling` for a model with an order parameter."""

import textwrap
from fractions import Fraction

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.finite_size.histograms import full_range
from simcore.analysis.finite_size.order_scaling import order_name
from simcore.interface.registry import declaration_of_data, glossary_of_data
from simcore.plots.collapse_figure import draw_collapse
from simcore.plots.curves import draw_quantity, each_line, passed_by
from simcore.plots.extrapolation import draw_limit
from simcore.plots.layout import (
    Scale,
    label,
    new_figure,
    panels,
    point_text,
    say_empty,
    shared_legend,
    were_run,
)


def _symbol(data: xr.Dataset, name: str, otherwise: str) -> str:
    return glossary_of_data(data).symbols.get(name, otherwise)


def _draw_histograms(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    """Each size at its own susceptibility peak."""
    name = order_name(data)
    for line, style in each_line(data, size):
        peak = line.isel({control: line.susceptibility.fillna(-1).argmax(control)})
        axes.plot(peak.level, peak.histogram, color=style["color"])
    axes.set(
        xlabel=label(data, name).removeprefix("mean "),
        ylabel=rf"$P({_symbol(data, name, 'm')})$ at the peak of $\chi$",
        xlim=(0, full_range(data)),
        ylim=(0, None),
    )


def _draw_places(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    Scale(data, size).apply(axes)
    order = declaration_of_data(data).order_parameter
    n = (order and order.components) or 2
    axes.set(ylabel=f"{label(data, control)} at $G$ = {Fraction(2, 3) - Fraction(1, 3 * n)}")
    if "transition_point" not in data or data.transition_point.isnull().all():
        say_empty(axes, "not on this grid")
    else:
        place = (data.transition_point, data.transition_point_error)
        axes.errorbar(data[size], *place, fmt="o", color="k", elinewidth=0.7, capsize=2)
    draw_limit(axes, data)


def _draw_transition(grid: np.ndarray, data: xr.Dataset, size: str, control: str) -> None:
    roles, order = declaration_of_data(data).roles, order_name(data)
    start = roles.start
    starts = [data.isel({start: n}) for n in range(data.sizes.get(start, 0))] or [data]
    first = starts[0]
    for axes, name in zip(grid[0], (order, "susceptibility", "binder")):
        draw_quantity(axes, first, name, control, size)
    for line, style in (pair for other in starts[1:] for pair in each_line(other, size)):
        phi = line[order][were_run(line) & ~passed_by(line)]
        grid[0, 0].plot(phi[control], phi, "--", color=style["color"], lw=0.9)
        grid[0, 0].plot([], [], "--", color="0.4", label=f"{line[start].item()} start")
    _draw_histograms(grid[1, 0], first, size, control)
    _draw_places(grid[1, 1], data, size, control)
    if np.isnan(data.inverse_nu) or "corrected_control" not in data:
        reason = {
            "continuous": "three sizes, with more points\nnear the transition, give exponents"
        }
        say_empty(grid[1, 2], reason.get(first.verdict.item(), "no exponents are fitted"))
        return
    fit = first.assign(
        scaled_control=first.corrected_control,
        scaled_value=first[order] * first.collapse_factor,
        scaled_value_error=first[f"{order}_error"] * first.collapse_factor,
    )
    grid[1, 2].set_title("corrections to scaling taken out", fontsize="small")
    draw_collapse(grid[1, 2], fit, size, r"$\beta/\nu$", centre=False)
    length = {1: "L", 2: r"\sqrt{N}"}.get(power := roles.sizes[size], f"(N^{{1/{power}}})")
    x, m = _symbol(data, control, "x"), _symbol(data, order, "m")
    grid[1, 2].set(
        xlabel=rf"$({x} - {{{x}}}_0)\,{length}^{{1/\nu}}$", ylabel=rf"${m}\,{length}^{{\beta/\nu}}$"
    )


def order_figure(data: xr.Dataset, dims: list[str]) -> Figure:
    """Six panels for each transition of a model with an order parameter."""
    size, control = data.attrs["size"], data.attrs["control"]
    start = declaration_of_data(data).roles.start
    shown, note = panels(data, [dim for dim in dims if dim not in (size, control, start)], 6)
    figure, grid = new_figure(2 * len(shown), 3, (2.7, 2.2), note)
    for n, point in enumerate(shown):
        here, title = data.isel(point), point_text(data, point)
        _draw_transition(grid[2 * n : 2 * n + 2], here, size, control)
        verdict = here.verdict.item()
        verdict += " at these sizes" if verdict == "continuous" else ""
        left, _, right = grid[2 * n]
        left.set_title(": ".join(filter(None, (title, verdict))), loc="left", weight="bold")
        right.set_title(textwrap.fill(here.evidence.item(), 45), fontsize="small", loc="right")
    shared_legend(figure)
    return figure
