"""Phase diagrams over two parameters."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from simcore.analysis.boundaries.brackets import repeats
from simcore.analysis.datasets import each_point, require
from simcore.interface.declaration import Look
from simcore.interface.registry import declaration_of_data
from simcore.interface.transition import MAIN_SUFFIX
from simcore.interface.variables import REFINED, is_ours
from simcore.plots.boundary_marks import boundary_note, draw_boundary
from simcore.plots.curves import look_of, mark_doubts, order_curves
from simcore.plots.layout import (
    Scale,
    arranged,
    label,
    legend_on_top,
    panels,
    picked,
    plain,
    point_numbers,
    point_text,
    shared_legend,
    wrapped_figure,
)
from simcore.plots.refined_maps import refined_map, tint_legend
from simcore.plots.style import MARKERS, colours, styled

_TOGETHER, _LIMIT = "boundaries", "critical_point"


def _norm(data: xr.Dataset, look: Look) -> Normalize:
    """One for all panels."""
    norm = (LogNorm if look.quantities[0] in look.floors else Normalize)(*look.limits)
    norm.autoscale_None(np.ma.masked_invalid(data[look.quantities[0]].values.ravel()))
    return norm


def _map(
    axes: Axes, data: xr.Dataset, look: Look, norm: Normalize, x: Scale, y: Scale, control: str
) -> Any:
    data, name = data.transpose(y.dim, x.dim, ...), look.quantities[0]
    axes.set_facecolor("0.92")
    values = data[name].values.clip(look.floors.get(name, -np.inf))
    mesh = axes.pcolormesh(x.edges(), y.edges(), values, norm=norm, rasterized=True)
    at_x, at_y = np.meshgrid(x.at, y.at)
    size = float(np.clip(70 / max(at_x.shape), 1, 4.5))
    for phase, (marker, face) in {**look.phases, "undecided": ("d", "0.65")}.items():
        if (here := (data.phase.values == phase) & (data.replicas_done.values > 0)).any():
            edge = "white" if face == "black" else "black"
            axes.plot(
                at_x[here],
                at_y[here],
                marker,
                mfc=face,
                mec=edge,
                mew=0.4,
                ms=size,
                label=plain(phase),
                zorder=6,  # over the bars of the boundaries, which end on these points
            )
    mark_doubts(axes, at_x, at_y, data)
    upright = control == y.dim
    across, halo = x if upright else y, [withStroke(linewidth=2.8, foreground="white")]
    for suffix, style, text in look.boundaries:
        line = {"color": "k", "ls": style, "label": text, "path_effects": halo}
        for key in repeats(data, f"{control}_{suffix}"):
            draw_boundary(axes, data, key, across, upright, **line)
    axes.set(xlim=x.edges()[[0, -1]], ylim=y.edges()[[0, -1]])
    return mesh


def _main_suffixes(data: xr.Dataset, style: Look) -> list[str]:
    """A user's rule with three phases or more has no main boundary, so all of its count."""
    has_main = f"{data.attrs['control']}_{MAIN_SUFFIX}" in data
    return [MAIN_SUFFIX] if has_main else [suffix for suffix, *_ in style.boundaries]


def _has_limit(data: xr.Dataset, across: Scale) -> bool:
    """Whether some line has a boundary for large sizes."""
    if not is_ours(data, _LIMIT):
        return False
    return across.dim in data[_LIMIT].dims and bool(data[_LIMIT].notnull().any())


def _draw_together(
    axes: Axes, data: xr.Dataset, shown: list[dict[str, int]], across: Scale, style: Look
) -> None:
    """The main boundary of each panel, and any that was extrapolated to large sizes."""
    control, upright = data.attrs["control"], style.upright
    for point, colour, marker in zip(shown, colours(len(shown), False), cycle(MARKERS)):
        look = {"color": colour, "marker": marker, "label": point_text(data, point)}
        for key in (
            key
            for suffix in _main_suffixes(data, style)
            for key in repeats(data, f"{control}_{suffix}")
        ):
            draw_boundary(axes, data.isel(point), key, across, upright, **look)
            look = look | {"label": None}
    if _has_limit(data, across):
        others = [str(dim) for dim in data[_LIMIT].dims if dim != across.dim]
        for point, marker in zip(each_point(data.sizes, others), cycle(MARKERS)):
            words = ", ".join(filter(None, [point_text(data, point), "large sizes"]))
            look = {"color": "k", "marker": marker, "label": words}
            draw_boundary(axes, data.isel(point), _LIMIT, across, upright, **look)


def _sizes_last(data: xr.Dataset, dims: list[str]) -> list[str]:
    """With a boundary for large sizes, each size gets a panel and that boundary a curve."""
    sizes = declaration_of_data(data).roles.sizes if is_ours(data, _LIMIT) else ()
    return dims[:1] + sorted(dims[1:], key=lambda dim: dim in sizes)


@styled
def phase_diagram(
    diagram: xr.Dataset, *, quantity: str | None = None, ax: Axes | None = None
) -> Figure:
    """Curves for one swept parameter, a map for two, and a panel for each value of any further one.

    With several panels, a last one puts their boundaries together.

    Parameters
    ----------
    diagram : xarray.Dataset
        From `analysis.phase_diagram`, or a `phase_diagram.zarr`. That of `analysis.scaling` adds
        the boundary for large sizes.
    quantity : str, optional
        The variable that colours a map, or "boundaries" for those of all panels together.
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
    >>> figure = simcore.plots.phase_diagram(diagram)
    >>> import matplotlib.pyplot as plt
    >>> figure, (left, right) = plt.subplots(1, 2)
    >>> figure = simcore.plots.phase_diagram(diagram, quantity="binder", ax=left)
    >>> plt.close(figure)
    """
    require(diagram, "diagram", "phase")
    data, dims = arranged(diagram)
    if len(dims) < 2:
        return order_curves(diagram, quantity=quantity, ax=ax)
    style, (control, second, *further) = look_of(data), _sizes_last(data, dims)
    (name,) = picked(quantity, style.quantities[:1], ax, [*point_numbers(data), _TOGETHER])
    along, across = Scale(data, control), Scale(data, second)
    x, y = (across, along) if style.upright else (along, across)
    shown, note = panels(data, further, ax=None if name == _TOGETHER else ax)
    maps = [] if name == _TOGETHER else shown
    together = not maps or (1 < len(shown) <= len(MARKERS) and f"{control}_c" in data)
    size = (3.0, 2.9) if len(maps) > 1 else (4.3, 3.7)
    figure, grid = wrapped_figure(len(maps) + together, note, size, ax)
    for axes in grid:
        x.apply(axes, "x")
        y.apply(axes, "y")
    refined = data.attrs.get(REFINED) == control and "decisive" in data
    suffixes = [suffix for suffix, *_ in style.boundaries] if maps else _main_suffixes(data, style)
    words = boundary_note(data, suffixes, guide=across.numeric)
    if together and _has_limit(data, across):
        words += " The errors for large sizes include the extrapolation."
    if maps:
        if name != style.quantities[0]:
            style = style._replace(quantities=[name], limits=(None, None))
        norm = _norm(data, style)
        for axes, point in zip(grid, maps):
            if refined:
                mesh = refined_map(axes, data.isel(point), style, norm, along, across)
            else:
                mesh = _map(axes, data.isel(point), style, norm, x, y, control)
            axes.set_title(point_text(data, point))
        bar = {"shrink": 1 if len(grid) < 4 else 0.5, "aspect": 25, "pad": 0.02}
        extend = "min" if name in style.floors else "neither"
        figure.colorbar(mesh, ax=grid, label=label(data, name), extend=extend, **bar)
        shared_legend(figure, tint_legend(data, style) if refined else (), ax=ax, note=words)
    if together:
        _draw_together(grid[-1], data, shown, across, style)
        if not refined:
            grid[-1].set(xlim=x.edges()[[0, -1]], ylim=y.edges()[[0, -1]])
        if not maps:
            shared_legend(figure, ax=ax, note=words)
        else:
            grid[-1].set(title="boundaries")
            legend_on_top(grid[-1])
    return figure
