"""What is measured in one trajectory: its series, and the scores of the neighbour rules."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.datasets import require
from simcore.plots.layout import new_figure, picked, say_empty, shared_legend, spread
from simcore.plots.style import colours, styled

_ALONG = {
    "radius": "radius",
    "k": "number of neighbours $k$",
    "view_degrees": "field of view in degrees",
}
_POINTS = 2000  # of a series that are drawn


@styled
def series(run: xr.Dataset, names: list[str]) -> Figure:
    figure, grid = new_figure(max(len(names), 1), 1, (6, 1.0), sharex=True)
    run = run.isel(step=spread(run.sizes["step"], _POINTS))
    for axes, name in zip(grid[:, 0], names):
        axes.plot(run.step, run[name], ".-" if run.sizes["step"] < 50 else "-", lw=0.8)
        axes.set_ylabel(name.replace("n_seen", "number seen").replace("_", "\n"))
        axes.ticklabel_format(useOffset=False)
    grid[-1, 0].set_xlabel("step")
    return figure


def _draw_scores(axes: Axes, some: xr.Dataset, along: str, **look: object) -> None:
    some = some.sortby(f"candidate_{along}")
    x = some[f"candidate_{along}"].values
    behind = some.behind.values
    error = some.score_error.values
    (line,) = axes.plot(x, behind, **look)
    axes.fill_between(
        x, behind - 2 * error, behind + 2 * error, color=line.get_color(), alpha=0.2, lw=0
    )


def _draw_rule(axes: Axes, of: dict[Any, xr.Dataset], along: str) -> None:
    """The candidates of the rule that has this parameter, beside the Voronoi rule."""
    paint = colours(4, False)
    if along == "k":
        _draw_scores(axes, of["knn"], along, color=paint[1], marker="o", label="k nearest")
    elif along == "view_degrees":
        sight = of["field_of_view"]
        k = sight.candidate_k.values[np.argmax(sight.score.values)]
        views = sight.isel(candidate=(sight.candidate_k == k).values)
        _draw_scores(
            axes, views, along, color=paint[2], marker="s", label=f"field of view, k = {k:g}"
        )
    elif "metric" in of:
        _draw_scores(axes, of["metric"], along, color=paint[0], label="metric")
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:.0e}"[0] in "25" else "")
    axes.axhline(of["voronoi"].behind.item(), color=paint[3], ls="--", label="Voronoi")
    axes.axhline(0, color="0.6", lw=0.7)
    axes.set_xlabel(_ALONG[along])


@styled
def rule_scores(
    found: xr.Dataset, *, quantity: str | None = None, ax: Axes | None = None
) -> Figure:
    """How far each candidate of `infer_rule` is behind the best. A true rule makes a sharp dip.

    Parameters
    ----------
    found : xarray.Dataset
        From `analysis.infer_rule`.
    quantity : str, optional
        The one parameter of the rules to draw along: "radius", "k" or "view_degrees".
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> model = simcore.Vicsek(eta=0.4, density=1, n_particles=300, neighbors="knn", k=4)
    >>> run = simcore.simulate(model, steps=16, burn_in=100, sample_every=1, frames=15)
    >>> answer = simcore.analysis.infer_rule(run)
    >>> figure = simcore.plots.rule_scores(answer)
    """
    require(found, "result", "score", "score_error", "rule", "reason")
    if not found.sizes["candidate"]:
        figure, grid = new_figure(1, 1, (6, 0.6), ax=ax)
        say_empty(grid[0, 0], found.reason.item())
        return figure
    names = picked(quantity, list(_ALONG), ax)
    answer = f"answer: {found.rule.item()}"
    figure, grid = new_figure(1, len(names), (2.4, 2.4), answer, ax, sharey=True)
    found = found.assign(behind=found.score.max() - found.score)
    of = {
        name: found.isel(candidate=at)
        for name, at in found.groupby("candidate_rule").groups.items()
    }
    for axes, name in zip(grid[0], names):
        _draw_rule(axes, of, name)
    worst = max(float(one.behind.min() + 2 * one.score_error.min()) for one in of.values())
    top = max(3 * worst, 4 * float(found.score_error.quantile(0.25))) or 1
    grid[0, 0].set(ylim=(-0.12 * top, top), ylabel="score behind the best")
    shared_legend(figure, ax=ax)
    return figure
