"""Band profiles and kymographs."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.analysis.datasets import require
from simcore.plots.layout import arranged, new_figure, point_text, say_empty, spread
from simcore.plots.style import MARKERS, colours, styled

_SHOWN = 4


def _draw_kymograph(axes: Axes, run: xr.Dataset) -> None:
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
    axes.figure.colorbar(mesh, label=r"density $\rho$")


@styled
def kymograph(found: xr.Dataset) -> Figure:
    """The density along the bands' direction, against position and time.

    Parameters
    ----------
    found : xarray.Dataset
        From `analysis.detect_bands`, or a `bands.zarr`.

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
    figure, grid = new_figure(1, 1, (3.6, 2.8))
    if "kymograph" in found:
        _draw_kymograph(grid[0, 0], found)
    else:
        say_empty(grid[0, 0], "no bands")
    return figure


@styled
def bands(found: xr.Dataset) -> Figure:
    """Profiles in the moving frame, the two densities and a kymograph, for a run or a sweep.

    Parameters
    ----------
    found : xarray.Dataset
        From `analysis.detect_bands` or `analysis.band_table`, or a `bands.zarr`.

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
    if not points:
        figure, grid = new_figure(1, 1, (3, 0.6))
        say_empty(grid[0, 0], "No run has bands at these sizes.")
        grid[0, 0].set_axis_off()
        return figure
    figure, ((density, levels), (order, history)) = new_figure(2, 2, (3.5, 2.4))
    shown = [points[n] for n in spread(len(points), _SHOWN)]
    levels.plot(data.gas_density.values.ravel(), data.peak_density.values.ravel(), ".", color="0.7")
    for point, colour, marker in zip(shown, colours(len(shown), False), MARKERS):
        one = data.isel(point)
        position, speed = one.along * one.band_period, float(one.band_speed)
        facts = (
            f"{float(one.band_count):.0f} at speed {speed:.3f}"
            if np.isfinite(speed)
            else f"{float(one.band_count):.0f}"
        )
        density.plot(
            position,
            one.density_profile,
            color=colour,
            label=": ".join(filter(None, (point_text(data, point), facts))),
        )
        order.plot(position, one.order_profile, color=colour)
        levels.plot(one.gas_density, one.peak_density, marker, color=colour, ms=5)
    moving = "position in the moving frame (bands go right)"
    density.set(xlabel=moving, ylabel=r"density $\rho$", ylim=(0, None))
    order.set(xlabel=moving, ylabel="mean heading along the motion")
    levels.set(xlabel="gas density", ylabel="peak density")
    figure.legend(loc="outside lower center", ncols=2, title="number of bands, and their speed")
    if "kymograph" in found:
        _draw_kymograph(history, found)
    else:
        say_empty(history, "no kymograph")
    return figure
