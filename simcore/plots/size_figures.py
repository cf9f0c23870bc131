"""How transitions change with size."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.labelled import require
from simcore.plots.curves import draw_quantity, each_line, main_quantities
from simcore.plots.layout import (
    Scale,
    arranged,
    label,
    log_y,
    new_figure,
    panels,
    point_text,
    say_empty,
    shared_legend,
)
from simcore.plots.style import styled


def _with_error(data: xr.Dataset, name: str) -> str:
    """As in 0.748(5)."""
    value, error = float(data[name]), float(data[f"{name}_error"])
    if not 0 < error < 1:
        return f"{value:.3g} ± {error:.2g}"
    digits = -int(np.floor(np.log10(error / 2)))
    return f"{value:.{digits}f}({error * 10**digits:.0f})"


def _fit_text(fit: xr.Dataset, exponent: str) -> str:
    names = {"critical_point": "critical point", "inverse_nu": r"$1/\nu$", "exponent": exponent}
    lines = [f"{text} = {_with_error(fit, name)}" for name, text in names.items()]
    return "\n".join([*lines, f"quality = {float(fit.quality):.2f}"])


def _draw_collapse(axes: Axes, fit: xr.Dataset, size: str, exponent: str) -> None:
    shown = fit[["scaled_control", "scaled_value", "scaled_value_error"]].where(fit.fitted)
    for line, look in each_line(shown, size):
        axes.errorbar(
            line.scaled_control,
            line.scaled_value,
            line.scaled_value_error,
            ls="",
            elinewidth=0.7,
            **look,
        )
    rising = xr.corr(shown.scaled_control, shown.scaled_value) > 0
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.25 * (high - low))  # room for the text, over the curve's low end
    place = {"x": 0.03, "ha": "left"} if rising else {"x": 0.97, "ha": "right"}
    text = _fit_text(fit, exponent)
    axes.text(y=0.97, s=text, va="top", transform=axes.transAxes, fontsize="small", **place)


@styled
def collapse(fit: xr.Dataset) -> Figure:
    """The points of `analysis.collapse` on their master curve."""
    require(fit, "fit", "scaled_value", "scaled_control")
    figure, grid = new_figure(1, 1, (3.6, 2.9))
    control, size, value = (fit.attrs[name] for name in ("control", "size", "value"))
    _draw_collapse(grid[0, 0], fit, size, "exponent $b$")
    grid[0, 0].set(
        xlabel=f"({control} $-$ critical point) " + r"size$^{1/\nu}$", ylabel=f"{value} size$^b$"
    )
    shared_legend(figure, place="outside right upper")
    return figure


def _draw_histograms(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    """Each size at its own susceptibility peak."""
    for line, look in each_line(data, size):
        peak = line.isel({control: line.susceptibility.fillna(-1).argmax(control)})
        axes.plot(peak.level, peak.histogram, color=look["color"])
    axes.set(
        xlabel=label("polarization"),
        ylabel=r"$P(\varphi)$ at the peak of $\chi$",
        xlim=(0, 1),
        ylim=(0, None),
    )


def _draw_flock(grid: np.ndarray, data: xr.Dataset, size: str, control: str) -> None:
    starts = (
        [data.isel(initial=n) for n in range(data.sizes["initial"])]
        if "initial" in data.dims
        else [data]
    )
    first = starts[0]
    for axes, name in zip(grid[0], main_quantities(data)):
        draw_quantity(axes, first, name, control, size)
    for line, look in (pair for other in starts[1:] for pair in each_line(other, size)):
        grid[0, 0].plot(line[control], line.polarization, "--", color=look["color"], lw=0.9)
        grid[0, 0].plot([], [], "--", color="0.4", label=f"{line.initial.item()} start")
    _draw_histograms(grid[1, 0], first, size, control)
    peak = first.susceptibility_peak.where(first.susceptibility_peak > 0)
    grid[1, 1].errorbar(
        first[size], peak, first.susceptibility_peak_error, marker="o", color="k", elinewidth=0.7
    )
    grid[1, 1].set(ylabel=r"peak of $\chi$")
    if peak.notnull().any():
        log_y(grid[1, 1])
    Scale(first, size).apply(grid[1, 1])
    if np.isnan(first.critical_point):
        reason = {
            "continuous": "three sizes, with more points\nnear the transition, give exponents"
        }
        say_empty(grid[1, 2], reason.get(first.verdict.item(), "no exponents are fitted"))
        return
    length = first[size] if size == "box_length" else np.sqrt(first[size])
    fit = first.assign(
        scaled_control=(first[control] - first.critical_point) * length**first.inverse_nu,
        scaled_value=first.polarization * length**first.exponent,
        scaled_value_error=first.polarization_error * length**first.exponent,
    )
    _draw_collapse(grid[1, 2], fit, size, r"$\beta/\nu$")
    symbol, distance = (
        "L" if size == "box_length" else r"\sqrt{N}",
        r"\eta - \eta_c" if control == "eta" else "x - x_c",
    )
    grid[1, 2].set(
        xlabel=rf"$({distance})\,{symbol}^{{1/\nu}}$", ylabel=rf"$\varphi\,{symbol}^{{\beta/\nu}}$"
    )


def _draw_tissue(row: np.ndarray, data: xr.Dataset, size: str, control: str) -> None:
    for axes, name in zip(row[:2], main_quantities(data)):
        draw_quantity(axes, data, name, control or size, size if control else None)
    Scale(data, size).apply(row[2])
    resting = main_quantities(data)[0] == "ground_state_energy"
    names = {"c": "rigidity point" if resting else "solid to fluid", "e": "energy vanishes"}
    for (suffix, text), style in zip(names.items(), ("o-", "s:")):
        if (name := f"{control}_{suffix}") in data and data[name].notnull().any():
            row[2].errorbar(
                data[size],
                data[name],
                data[f"{name}_error"],
                fmt=style,
                color="k",
                capsize=2,
                label=text,
            )
            row[2].set(ylabel=label(control))
    if not row[2].has_data():
        say_empty(row[2], "no boundary on this grid")


@styled
def scaling(result: xr.Dataset) -> Figure:
    """Each transition of `analysis.scaling` at all its sizes, with its verdict."""
    require(result, "result", "phase")
    data, dims = arranged(result)
    size, control, flock = data.attrs["size"], data.attrs["control"], "verdict" in data
    shown, note = panels(data, [dim for dim in dims if dim not in (size, control, "initial")], 6)
    figure, grid = new_figure(len(shown) * (1 + flock), 3, (2.7, 2.2), note)
    for n, point in enumerate(shown):
        here, title = data.isel(point), point_text(data, point)
        if flock:
            _draw_flock(grid[2 * n : 2 * n + 2], here, size, control)
            verdict = here.verdict.item() + " at these sizes" * (
                here.verdict.item() == "continuous"
            )
            grid[2 * n, 0].set_title(
                ": ".join(filter(None, (title, verdict))), loc="left", weight="bold"
            )
            grid[2 * n, 2].set_title(
                textwrap.fill(here.evidence.item(), 45), fontsize="small", loc="right"
            )
        else:
            _draw_tissue(grid[n], here, size, control)
            grid[n, 0].set_title(title, loc="left")
    shared_legend(figure)
    return figure
