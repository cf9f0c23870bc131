"""The points of several sizes on their master curve."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.datasets import require
from simcore.plots.curves import each_line
from simcore.plots.layout import (
    new_figure,
    shared_legend,
)
from simcore.plots.style import styled


def _in_brackets(data: xr.Dataset, name: str) -> str:
    """A value with its error, as in 0.748(5)."""
    value, error = float(data[name]), float(data[f"{name}_error"])
    if np.isnan(error):
        return f"{value:.3g}"
    if not 0 < error < 1:
        return f"{value:.3g} ± {error:.2g}"
    digits = -int(np.floor(np.log10(error / 2)))
    return f"{value:.{digits}f}({error * 10**digits:.0f})"


def _fit_text(fit: xr.Dataset, exponent: str, centre: bool) -> str:
    kind = "effective " if fit.get("effective", False) else ""
    names = {"critical_point": "critical point"} if centre else {}
    names |= {"inverse_nu": kind + r"$1/\nu$", "exponent": kind + exponent}
    lines = [f"{text} = {_in_brackets(fit, name)}" for name, text in names.items()]
    verdict = ": poor collapse" if fit.get("poor", False) else ""
    return "\n".join([*lines, f"quality = {float(fit.quality):.2f}{verdict}"])


def draw_collapse(
    axes: Axes, fit: xr.Dataset, size: str, exponent: str, *, centre: bool = True
) -> None:
    """The fitted points and the fit's numbers; the critical point is among them if `centre`."""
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
    text = _fit_text(fit, exponent, centre)
    axes.text(y=0.97, s=text, va="top", transform=axes.transAxes, fontsize="small", **place)


@styled
def collapse(fit: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """The points of `analysis.collapse` on their master curve.

    Parameters
    ----------
    fit : xarray.Dataset
        From `analysis.collapse`.
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> eta = xr.DataArray(np.linspace(0.4, 0.6, 21), dims="eta")
    >>> length = xr.DataArray([16, 32, 64], dims="box_length")
    >>> value = length**-0.25 * (1.2 - np.tanh((eta - 0.5) * length / 4))
    >>> value = value.assign_coords(eta=eta, box_length=length)
    >>> fit = simcore.analysis.collapse(value, 0.01 * value)
    >>> figure = simcore.plots.collapse(fit)
    """
    require(fit, "fit", "scaled_value", "scaled_control")
    figure, grid = new_figure(1, 1, (3.6, 2.9), ax=ax)
    control, size, value = (fit.attrs[name] for name in ("control", "size", "value"))
    if "corrected_value" in fit and not fit.corrected_value.equals(fit.scaled_value):
        parts = ("control", "value", "value_error")
        fit = fit.assign({f"scaled_{part}": fit[f"corrected_{part}"] for part in parts})
        grid[0, 0].set_title("corrections to scaling taken out", fontsize="small")
    draw_collapse(grid[0, 0], fit, size, "exponent $b$")
    grid[0, 0].set(
        xlabel=f"({control} $-$ critical point) " + r"size$^{1/\nu}$", ylabel=f"{value} size$^b$"
    )
    shared_legend(figure, place="outside right upper", ax=ax)
    return figure
