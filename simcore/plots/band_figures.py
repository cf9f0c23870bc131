"""Band profiles, kymographs and binodals."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simcore.agents.space import CLOSED, OPEN, ROUND
from simcore.analysis.boundaries.brackets import swept_numbers
from simcore.analysis.datasets import require
from simcore.interface.registry import declaration_of_data
from simcore.interface.variables import REFINED
from simcore.plots.curves import each_line
from simcore.plots.layout import (
    Scale,
    arranged,
    empty_figure,
    new_figure,
    panels,
    picked,
    point_text,
    say_empty,
    shared_legend,
    spread,
    wrapped_figure,
)
from simcore.plots.style import MARKERS, colours, styled

_SHOWN = 4
_PROFILES = {"density_profile": r"density $\rho$", "order_profile": "mean heading along the motion"}
_BINODALS: dict[str, dict[str, Any]] = {
    "peak of the bands": {"marker": "o", "ls": ""},
    "gas between them": {"marker": "o", "ls": "", "mfc": "white"},
    "mean density": {"ls": ":", "lw": 0.9},
}


def _why_none(table: xr.Dataset, usual: str) -> str:
    unsought = "boundary" in table.coords and table.boundary.isin([CLOSED, ROUND, OPEN]).all()
    return "Bands need a periodic box or a channel." if unsought else usual


def _draw_kymograph(axes: Axes, run: xr.Dataset) -> None:
    if "kymograph" not in run:
        return say_empty(axes, "no bands")
    rows = run.isel(recent=run.recent_step.notnull().values)
    period = float(rows.get("kymograph_period", rows.band_period))
    position = (rows.along + 0.5) * period
    interval = float(np.median(np.diff(rows.recent_step))) if rows.sizes["recent"] > 1 else 1.0
    rows = rows.isel(recent=slice(-max(24, int(4 * period / interval)), None))  # a lap or two
    mesh = axes.pcolormesh(
        position, rows.recent_step, rows.kymograph.transpose("recent", ...), vmin=0, rasterized=True
    )
    axes.set(
        xlabel="position along the bands' direction",
        ylabel="step",
        title=rows.kymograph.attrs.get("where", ""),
    )
    axes.figure.colorbar(mesh, ax=axes, label=r"density $\rho$")


@styled
def kymograph(found: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """The density along the bands' direction, against position and time.

    Parameters
    ----------
    found : xarray.Dataset
        From `analysis.detect_bands`, or a `bands.zarr`.
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> frames = simcore.load_frames("results/example", eta=0.3, box_length=8)
    >>> figure = simcore.plots.kymograph(simcore.analysis.detect_bands(frames))
    """
    require(found, "bands", "band_count")
    figure, grid = new_figure(1, 1, (3.6, 2.8), ax=ax)
    _draw_kymograph(grid[0, 0], found)
    return figure


def _draw_points(axes: Axes, data: xr.Dataset, points: list[dict[str, int]], name: str) -> None:
    """A profile, or the peak against the gas density, for a few of the points with bands."""
    shown = [points[n] for n in spread(len(points), _SHOWN)]
    if name in _PROFILES:
        axes.set(xlabel="position in the moving frame (bands go right)", ylabel=_PROFILES[name])
    else:
        axes.plot(data.gas_density.values.ravel(), data[name].values.ravel(), ".", color="0.7")
        axes.set(xlabel="gas density", ylabel="peak density")
        axes.locator_params(axis="x", nbins=4)  # close densities have long labels
    for point, colour, marker in zip(shown, colours(len(shown), False), MARKERS):
        one = data.isel(point)
        speed, count = float(one.band_speed), float(one.band_count)
        facts = f"{count:.0f} band{'s' * (count > 1)}" + f" at speed {speed:.3f}" * bool(
            np.isfinite(speed)
        )
        look = {"color": colour, "label": ": ".join(filter(None, (point_text(data, point), facts)))}
        if name in _PROFILES:
            axes.plot(one.along * one.band_period, one[name], **look)
        else:
            axes.plot(one.gas_density, one.peak_density, marker, ms=5, **look)
    if name == "density_profile":
        axes.set_ylim(0, None)


@styled
def bands(found: xr.Dataset, *, quantity: str | None = None, ax: Axes | None = None) -> Figure:
    """Profiles in the moving frame, the two densities and a kymograph, for a run or a sweep.

    Parameters
    ----------
    found : xarray.Dataset
        From `analysis.detect_bands` or `analysis.band_table`, or a `bands.zarr`.
    quantity : str, optional
        The one panel to draw: "density_profile", "order_profile", "peak_density" or "kymograph".
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> figure = simcore.plots.bands(simcore.analysis.band_table(sweep))
    """
    require(found, "bands", "band_count", "density_profile", "order_profile")
    data, dims = arranged(found.drop_dims(["step", "recent"], errors="ignore"))
    points = [
        dict(zip(dims, at)) for at in np.argwhere(data.band_count.transpose(*dims).values > 0)
    ]
    names = picked(quantity, ["density_profile", "peak_density", "order_profile", "kymograph"], ax)
    if not points:
        return empty_figure(_why_none(found, "No run has bands at these sizes."), ax)
    figure, grid = wrapped_figure(len(names), size=(3.5, 2.4), ax=ax)
    for axes, name in zip(grid, names):
        if name == "kymograph":
            _draw_kymograph(axes, found)
        else:
            _draw_points(axes, data, points, name)
    shared_legend(figure, ax=ax, column_inches=3.5)
    return figure


def _draw_binodals(axes: Axes, data: xr.Dataset, control: str, lines: str | None) -> None:
    scale = Scale(data, control)
    scale.apply(axes)
    for line, look in each_line(data, lines):
        if not (banded := (line.band_fraction > 0.5).values).any():
            continue
        x, line = scale.at[banded], line.isel({control: banded})
        for name, style in (
            ("peak_density", look),
            ("gas_density", look | {"mfc": "white", "label": None}),
        ):
            error = np.nan_to_num(line[f"{name}_error"].values)
            axes.errorbar(x, line[name], error, lw=0.7, elinewidth=1, **style)
        axes.fill_between(
            x, line.gas_density, line.peak_density, color=look["color"], alpha=0.1, lw=0
        )
        if "density" in line.coords:
            axes.plot(x, np.broadcast_to(line.density, x.shape), ":", color=look["color"], lw=0.9)
    axes.set(ylabel=r"density $\rho$", ylim=(0, None))


@styled
def binodals(table: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """The two densities that coexist in a banded flock, against the control parameter.

    They are the density between the bands and that at their peak, at the points where most frames
    have bands. There is a pair of curves for each value of the next parameter.

    Parameters
    ----------
    table : xarray.Dataset
        From `analysis.band_table`, or a `bands.zarr`.
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one value of any further parameter first.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> sweep = simcore.open_sweep("results/example")
    >>> figure = simcore.plots.binodals(simcore.analysis.band_table(sweep))
    """
    names = [f"{phase}_density{end}" for phase in ("gas", "peak") for end in ("", "_error")]
    require(table, "table", "band_fraction", *names)
    data = table[["band_fraction", *names]]
    first = [data.attrs.get(REFINED, ""), *declaration_of_data(data).roles.controls]
    if not (controls := swept_numbers(data.band_fraction, first)):
        return empty_figure("Binodals need a swept number.", ax)
    if not (data.band_fraction > 0.5).any():
        return empty_figure(_why_none(table, "No point is banded at these sizes."), ax)
    data, (control, *dims) = arranged(data.assign_attrs(control=controls[0]))
    shown, note = panels(data, dims[1:], 6, ax)
    figure, grid = wrapped_figure(len(shown), note, (3.4, 2.8), ax)
    for axes, point in zip(grid, shown):
        _draw_binodals(axes, data.isel(point), control, dims[0] if dims else None)
        axes.set_title(point_text(data, point))
    key = [Line2D([], [], color="k", label=words, **look) for words, look in _BINODALS.items()]
    words = "Error bars need replicas." if data.peak_density_error.isnull().all() else ""
    shared_legend(figure, key, ax=ax, note=words)
    return figure
