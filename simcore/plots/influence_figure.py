"""The weights that animals give their neighbours."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.datasets import require
from simcore.plots.layout import picked, say_empty, shared_legend, wrapped_figure
from simcore.plots.style import MARKERS, colours, styled

#: The dimension, the label and the range of each panel.
_PANELS = {
    "by_rank": ("rank", "rank of the neighbour", "range_neighbors"),
    "by_distance": ("distance", "distance of the neighbour", "range_length"),
    "by_bearing": ("bearing", "its bearing, in degrees from ahead", None),
    "by_delay": ("lag", "delay", "delay"),
}
_VAGUE = 5  # times the usual error: such a weight is not drawn


def _mark(axes: Axes, result: xr.Dataset, name: str | None, colour: object) -> None:
    if name and result[name].notnull():
        place = float(result[name]) + 0.5 * (name == "range_neighbors")  # between two ranks
        error = float(result[f"{name}_error"].fillna(0))
        axes.axvline(place, color=colour, lw=0.8, ls="--")
        axes.axvspan(max(place - error, 0), place + error, color=colour, alpha=0.12, lw=0)


def _draw_weights(axes: Axes, result: xr.Dataset, name: str) -> None:
    along, _, reach = _PANELS[name]
    errors = result[f"{name}_error"]
    weights = result[name].where(errors <= _VAGUE * errors.median(along))
    for response, colour, marker in zip(result.response.values, colours(2, False), MARKERS):
        one = result.sel(response=response)
        look = {"color": colour, "marker": marker, "ms": 3, "lw": 0.8, "label": response}
        axes.errorbar(one[along], weights.sel(response=response), one[f"{name}_error"], **look)
        _mark(axes, one, reach, colour)
    axes.axhline(0, color="0.6", lw=0.7)
    axes.set_ylabel("weight")


@styled
def influence(result: xr.Dataset, *, quantity: str | None = None, ax: Axes | None = None) -> Figure:
    """The weights of alignment and attraction. Dashed lines mark their ranges, and the delay.

    Parameters
    ----------
    result : xarray.Dataset
        From `analysis.influence`.
    quantity : str, optional
        The one panel to draw: "by_rank", "by_distance", "by_bearing" or "by_delay".
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> model = simcore.Vicsek(eta=0.4, density=1, n_particles=300, neighbors="knn", k=4)
    >>> run = simcore.simulate(model, steps=30, burn_in=100, sample_every=1, frames=29)
    >>> figure = simcore.plots.influence(simcore.analysis.influence(run))
    """
    require(result, "result", *_PANELS, "reason")
    names = picked(quantity, list(_PANELS), ax)
    if not result.turns:
        figure, (axes,) = wrapped_figure(1, size=(6, 0.6), ax=ax)
        say_empty(axes, result.reason.values[0])
        return figure
    figure, panels = wrapped_figure(len(names), size=(3.2, 2.2), ax=ax)
    for axes, name in zip(panels, names):
        if name == "by_delay":
            look = {"color": "0.2", "marker": "o", "ms": 3, "lw": 0.8}
            axes.errorbar(result.lag, result.by_delay, result.by_delay_error, **look)
            axes.set_ylabel("share of turning explained")
            _mark(axes, result, "delay", "0.2")
        else:
            _draw_weights(axes, result, name)
        axes.set_xlabel(_PANELS[name][1])
    shared_legend(figure, ax=ax)
    return figure
