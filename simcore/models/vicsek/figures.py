"""How flocks are drawn."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.interface.kind import Look
from simcore.models.vicsek.mixtures import has_species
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
from simcore.plots.size_figures import draw_collapse

LOOK = Look(
    ["polarization", "susceptibility", "binder"],
    control="eta",
    phases={
        "flocking": (">", "white"),
        "banded": ("s", "#CC79A7"),
        "milling": ("D", "#E69F00"),
        "disordered": ("o", "black"),
    },
    boundaries=[("c", "-", "order is lost"), ("b", ":", "bands end")],
    limits=(0, 1),
    guides={"binder": (1 / 3, 2 / 3)},
    floors={"susceptibility": 1e-6},
)


def look(diagram: xr.Dataset) -> Look:
    if not has_species(diagram):
        return LOOK
    quantities, limits = ["polarization_a", "polarization_b", "binder"], LOOK.limits
    if diagram.phase.isin(["chiral", "antiparallel"]).any():
        quantities, limits = ["species_angle", "turning_rate", "leading_polarization"], (0, np.pi)
    return LOOK._replace(
        quantities=quantities,
        phases={**LOOK.phases, "antiparallel": ("X", "#56B4E9"), "chiral": ("*", "#D55E00")},
        boundaries=[*LOOK.boundaries, ("t", "--", "turning ends"), ("a", "-.", "flocks oppose")],
        limits=limits,
    )


def _draw_histograms(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    """Each size at its own susceptibility peak."""
    for line, style in each_line(data, size):
        peak = line.isel({control: line.susceptibility.fillna(-1).argmax(control)})
        axes.plot(peak.level, peak.histogram, color=style["color"])
    axes.set(
        xlabel=label(data, "polarization"),
        ylabel=r"$P(\varphi)$ at the peak of $\chi$",
        xlim=(0, 1),
        ylim=(0, None),
    )


def _draw_places(axes: Axes, data: xr.Dataset, size: str, control: str) -> None:
    Scale(data, size).apply(axes)
    axes.set(ylabel=f"{label(data, control)} at $G$ = 1/2")
    if "transition_point" not in data or data.transition_point.isnull().all():
        say_empty(axes, "not on this grid")
    else:
        place = (data.transition_point, data.transition_point_error)
        axes.errorbar(data[size], *place, fmt="o", color="k", elinewidth=0.7, capsize=2)
    draw_limit(axes, data)


def _draw_transition(grid: np.ndarray, data: xr.Dataset, size: str, control: str) -> None:
    starts = (
        [data.isel(initial=n) for n in range(data.sizes["initial"])]
        if "initial" in data.dims
        else [data]
    )
    first = starts[0]
    for axes, name in zip(grid[0], LOOK.quantities):
        draw_quantity(axes, first, name, control, size)
    for line, style in (pair for other in starts[1:] for pair in each_line(other, size)):
        phi = line.polarization[were_run(line) & ~passed_by(line)]
        grid[0, 0].plot(phi[control], phi, "--", color=style["color"], lw=0.9)
        grid[0, 0].plot([], [], "--", color="0.4", label=f"{line.initial.item()} start")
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
        scaled_value=first.polarization * first.collapse_factor,
        scaled_value_error=first.polarization_error * first.collapse_factor,
    )
    grid[1, 2].set_title("corrections to scaling taken out", fontsize="small")
    draw_collapse(grid[1, 2], fit, size, r"$\beta/\nu$", centre=False)
    symbol, distance = (
        "L" if size == "box_length" else r"\sqrt{N}",
        r"\eta - \eta_0" if control == "eta" else "x - x_0",
    )
    grid[1, 2].set(
        xlabel=rf"$({distance})\,{symbol}^{{1/\nu}}$", ylabel=rf"$\varphi\,{symbol}^{{\beta/\nu}}$"
    )


def draw_scaling(data: xr.Dataset, dims: list[str]) -> Figure:
    size, control = data.attrs["size"], data.attrs["control"]
    if has_species(data):
        ends = ("", "_error")
        data = data.assign({f"polarization{e}": data[f"leading_polarization{e}"] for e in ends})
    shown, note = panels(data, [dim for dim in dims if dim not in (size, control, "initial")], 6)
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
