"""Pictures of states: the grid of panels, and particles coloured by heading or by species."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from simcore.agents.space import ROUND, Space
from simcore.analysis.datasets import require
from simcore.analysis.statistics.series import in_order
from simcore.analysis.trajectories.conventions import (
    axis_order,
    boundary_of,
    radians_per_unit,
    sides_of,
    with_angles,
)
from simcore.errors import InputError
from simcore.interface.declaration import Painter
from simcore.interface.registry import declaration_of_data
from simcore.plots.layout import new_figure, panels, point_text, say_empty, spread
from simcore.plots.projection import needs_projection, projected
from simcore.plots.scale_bars import add_scale_bars
from simcore.plots.style import styled

_INNER = ("particle", "axis")
_ARROWS, DOTS = 600, 30_000  # the most that a panel draws of each
_DISCS = 200_000  # beyond which a disc is smaller than a pixel
_NIGHT, _WALL = "#15181c", "0.55"


def _colour_wheel() -> ListedColormap:
    """Hues of one lightness in Ottosson's Oklab space, so that no heading stands out or fades."""
    hue = np.linspace(-np.pi, np.pi, 256, endpoint=False) + 1.2
    lab = np.c_[np.full(256, 0.76), 0.125 * np.cos(hue), 0.125 * np.sin(hue)]
    cones = (lab @ [[1, 1, 1], [0.3963, -0.1056, -0.0895], [0.2158, -0.0639, -1.2915]]) ** 3
    light = cones @ [
        [4.0767, -1.2684, -0.0042],
        [-3.3077, 2.6098, -0.7034],
        [0.231, -0.3413, 1.7076],
    ]
    return ListedColormap(light.clip(0, 1) ** (1 / 2.2))


_BY_HEADING: dict[str, Any] = {"norm": Normalize(-np.pi, np.pi), "cmap": _colour_wheel()}
BY_SPECIES: dict[str, Any] = {
    "norm": Normalize(-0.5, 1.5),
    "cmap": ListedColormap(["#56B4E9", "#E69F00"]),
}


def has_species(frames: xr.Dataset) -> bool:
    """Another program's frames may mean something else by that name."""
    if "species" not in frames or "particle" not in frames.species.dims:
        return False
    return frames.species.dtype.kind in "biuf" and bool(frames.species.fillna(0).isin([0, 1]).all())


def species_bar(figure: Figure, **look: Any) -> None:
    bar = figure.colorbar(ScalarMappable(**BY_SPECIES), label="species", **look)
    bar.set_ticks([0, 1], labels=["A", "B"])


def fit_to_box(axes: Axes, frame: xr.Dataset) -> np.ndarray:
    """Returns the particles that are there. Others are NaN, as gaps or as padding."""
    if len(seen := np.flatnonzero(frame.position.notnull().all("axis").values)):
        axes.set(xlim=(0, frame.box.values[0]), ylim=(0, frame.box.values[1]))
    return seen


def _draw_mean_headings(axes: Axes, angle: np.ndarray, species: np.ndarray) -> None:
    """An arrow for each species, whose length is its polarization."""
    kinds = np.unique(species)
    means = np.array([np.exp(1j * angle[species == kind]).mean() for kind in kinds])
    reach = 0.45 * min(axes.get_xlim()[1], axes.get_ylim()[1])
    middle = (np.full(len(kinds), np.mean(ends)) for ends in (axes.get_xlim(), axes.get_ylim()))
    look = {"angles": "xy", "scale_units": "xy", "scale": 1 / reach, "ec": "white", "lw": 0.7}
    look |= {"units": "inches", "width": 0.04}
    axes.quiver(*middle, means.real, means.imag, kinds, **look, **BY_SPECIES)


def _inside(frame: xr.Dataset, seen: np.ndarray) -> np.ndarray:
    return Space(boundary_of(frame), tuple(frame.box.values)).wrapped(frame.position.values[seen])


def _draw_space(axes: Axes, frame: xr.Dataset) -> None:
    """A dark ground, with a thick line for each wall."""
    space = Space(boundary_of(frame), tuple(frame.box.values))
    if space.boundary == ROUND:
        radius = space.box[0] / 2
        axes.add_patch(
            Circle((radius, radius), radius, fc=_NIGHT, ec=_WALL, lw=2, zorder=0, clip_on=False)
        )
        axes.set_frame_on(False)
        return
    axes.set_facecolor(_NIGHT)
    for sides, wraps in zip((["left", "right"], ["bottom", "top"]), space.is_periodic):
        if space.has_walls and not wraps:
            axes.spines[sides].set(visible=True, color=_WALL, linewidth=2.5)


def draw_discs(axes: Axes, frame: xr.Dataset) -> bool:
    """Of diameter 1. One that lies across a periodic side is drawn on both."""
    if len(seen := fit_to_box(axes, frame)) > _DISCS or not len(seen):
        return draw_headings(axes, frame)
    _draw_space(axes, frame)
    box, wraps = frame.box.values, Space(boundary_of(frame), (1, 1)).is_periodic
    shifts = np.array(list(product(*([-1, 0, 1] if one else [0] for one in wraps)))) * box
    centres = _inside(frame, seen) + shifts[:, None]
    shown = (abs(centres - box / 2) < box / 2 + 0.5).all(-1)
    angles = np.broadcast_to(frame.heading.values[seen], shown.shape)[shown]
    place = {"units": "xy", "offsets": centres[shown], "offset_transform": axes.transData}
    look = {"array": angles, "linewidths": 0, "rasterized": True, **_BY_HEADING}
    axes.add_collection(EllipseCollection(1, 1, 0, **place, **look), autolim=False)
    return True


def disc_painter(frames: xr.Dataset) -> Painter:
    return Painter(("position", "heading"), draw_discs, heading_bar)


def draw_headings(axes: Axes, frame: xr.Dataset) -> bool:
    """Particles with no heading are grey dots."""
    if not (count := len(seen := fit_to_box(axes, frame))):
        return False
    seen, (lx, ly), paint = seen[:: -(-count // DOTS)], frame.box.values, _BY_HEADING
    if mixed := has_species(frame):  # or B would lie on top everywhere
        seen, paint = np.random.default_rng(0).permutation(seen), BY_SPECIES
    x, y = _inside(frame, seen).T
    angle = np.angle(np.exp(1j * frame.heading.values[seen])) if "heading" in frame else x * np.nan
    size = np.clip(2500 * axes.bbox.width * axes.bbox.height / 150**2 / len(x), 0.4, 5)
    _draw_space(axes, frame)
    if (blind := np.isnan(angle)).any():
        axes.scatter(x[blind], y[blind], size, "0.75", linewidths=0, rasterized=True)
    x, y, angle = x[~blind], y[~blind], angle[~blind]
    colour = np.nan_to_num(frame.species.values[seen][~blind]) if mixed else angle
    if count > _ARROWS:
        axes.scatter(x, y, size, colour, linewidths=0, rasterized=True, **paint)
        if mixed and len(x):
            _draw_mean_headings(axes, angle, colour)
    elif len(x):
        scale = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": 0.9 * np.sqrt(max(count, 200) / lx / ly),
        }
        axes.quiver(
            x, y, np.cos(angle), np.sin(angle), colour, pivot="mid", width=0.009, **scale, **paint
        )
    return True


def no_bar(figure: Figure, **options: Any) -> None:
    """Nothing is coloured."""


def particle_painter(frames: xr.Dataset) -> Painter:
    coloured = "heading" in frames and frames.heading.notnull().any()
    bar = species_bar if has_species(frames) else heading_bar
    return Painter(("position",), draw_headings, bar if coloured else no_bar)


def as_drawn(frames: xr.Dataset) -> xr.Dataset:
    """In radians, with x before y, and with a box. Open edges get one that holds any frame."""
    frames = projected(frames) if needs_projection(frames) else with_angles(frames)
    order, sides = axis_order(frames), sides_of(frames)
    if np.isinf(frames.position).any():
        raise InputError("frames: hold an infinite value; put NaN for a particle not seen")
    frames = frames.isel(axis=order[:2]).drop_vars("axis", errors="ignore")
    if "heading" in frames:
        frames = frames.assign(heading=frames.heading * radians_per_unit(frames.heading))
    box = xr.full_like(frames["axis"], np.nan, float).variable if sides is None else sides.variable
    if not (is_open := box.isnull().any("axis") & bool(frames.position.notnull().any())).any():
        return frames.assign(box=box.fillna(1) if sides is None else box)
    low, high = frames.position.min("particle"), frames.position.max("particle")
    view = (high - low).max([dim for dim in low.dims if dim != "axis"])
    view = view + (0.1 * float(view.max()) or 1.0)
    corner = ((low + high - view) / 2).where(xr.DataArray(is_open), 0)
    return frames.assign(position=frames.position - corner, box=xr.DataArray(box).fillna(view))


def heading_bar(figure: Figure, **look: Any) -> None:
    bar = figure.colorbar(ScalarMappable(**_BY_HEADING), label="heading", **look)
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])


def painter_of(frames: xr.Dataset) -> Painter:
    return declaration_of_data(frames).painter(frames)


def draw_frame(axes: Axes, frame: xr.Dataset, painter: Painter) -> None:
    axes.set(xticks=[], yticks=[], aspect="equal")
    if not painter.draw(axes, frame.transpose(..., "axis").compute()):
        axes.set(aspect="auto")
        say_empty(axes, "failed or missing")


def picture_grid(
    frames: xr.Dataset,
    rows: int,
    columns: int,
    width: float,
    note: str = "",
    ax: Axes | None = None,
) -> tuple[Figure, Any]:
    """Panels in the shape of the box, with a colour bar."""
    sides = frames.box.max([dim for dim in frames.box.dims if dim != "axis"]).fillna(1).values
    tall = float(np.clip(sides[1] / sides[0], 0.1, 2))
    width *= max(1, min(0.6 / tall, 7 / columns / width))
    figure, grid = new_figure(
        rows, columns, (width + 0.6 / columns, max(width * tall + 0.05, 1.3 / rows)), note, ax
    )
    look = {"ax": grid, "pad": 0.02, "shrink": min(1, 2.6 / figure.get_figheight()), "aspect": 18}
    painter_of(frames).colour_bar(figure, **look)
    return figure, grid


@styled
def snapshots(frames: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Pictures of states. Three-dimensional ones are seen from the side that shows most.

    Frames go in columns along their last further dimension, and in rows along the rest. A bar gives
    the length scale, in the units of the positions.

    Parameters
    ----------
    frames : xarray.Dataset
        From `load_frames`, `read_frames` or `simulate`.
    ax : matplotlib.axes.Axes, optional
        Draws one panel into these axes. Select one frame first, as in `frames.isel(step=-1)`.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> frames = simcore.load_frames("results/example", eta=0.3, box_length=8)
    >>> figure = simcore.plots.snapshots(frames.isel(step=[0, -1]))
    """
    require(frames, "frames", "position")
    dims = [str(dim) for dim in frames.position.dims if dim not in _INNER]
    for dim in (dim for dim in dims if frames[dim].dtype.kind in "mM"):
        frames = in_order(frames, dim)
    panels(frames, dims, ax=ax)  # which refuses several frames for one `ax`
    picked = {dim: spread(frames.sizes[dim], 5) for dim in dims[-1:]}
    frames = frames.assign_coords({dim: frames[dim] for dim in dims}).isel(picked)
    frames = as_drawn(frames)
    painter = painter_of(frames)
    require(frames, "frames", *painter.needs)
    across = [{dims[-1]: n} for n in range(frames.sizes[dims[-1]])] if dims else [{}]
    down, note = panels(frames, dims[:-1], 8)
    if len(down) <= 3 and float((frames.box.isel(axis=0) / frames.box.isel(axis=1)).min()) > 3:
        down, across = across, down  # long boxes stack best
    figure, grid = picture_grid(
        frames, len(down), len(across), 3.2 if len(across) == 1 else 1.7, note, ax
    )
    for row, side in zip(grid, down):
        for axes, top in zip(row, across):
            draw_frame(axes, frames.isel(side | top), painter)
            axes.set_title(point_text(frames, top) if side is down[0] else "")
        row[0].set_ylabel(
            point_text(frames, side).replace(", ", "\n"), rotation=0, ha="right", va="center"
        )
    add_scale_bars(grid.flat)
    return figure
