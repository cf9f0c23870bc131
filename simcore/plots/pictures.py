"""Pictures of states: particles coloured by heading, and cells by shape."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from simcore.analysis.labelled import require
from simcore.plots.layout import label, new_figure, panels, point_text, say_empty, spread
from simcore.plots.style import styled

_ARROWS, _DOTS, _CELLS = 600, 30_000, 10_000  # the most that a panel draws of each
_INNER = ("particle", "axis", "side")


def _colouring(frames: xr.Dataset) -> ScalarMappable:
    if "corner" in frames:
        return ScalarMappable(Normalize(3.7, 4.2))
    return ScalarMappable(Normalize(-np.pi, np.pi), "twilight")


def _draw_flock(axes: Axes, frame: xr.Dataset, count: int, paint: dict[str, Any]) -> None:
    every = -(-count // _DOTS)
    (x, y), angle = frame.position.values[:count:every].T, frame.heading.values[:count:every]
    angle, (lx, ly) = np.angle(np.exp(1j * angle)), frame.box.values
    axes.set_facecolor("#aab4ae")  # both the light and the dark end of the colours show on it
    if count <= _ARROWS:
        scale = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": 0.9 * np.sqrt(max(count, 200) / lx / ly),
        }
        axes.quiver(
            x, y, np.cos(angle), np.sin(angle), angle, pivot="mid", width=0.009, **scale, **paint
        )
    else:
        size = np.clip(2500 * axes.bbox.width * axes.bbox.height / 150**2 / len(x), 0.4, 5)
        axes.scatter(x, y, size, angle, linewidths=0, rasterized=True, **paint)


def _draw_tissue(axes: Axes, frame: xr.Dataset, count: int, paint: dict[str, Any]) -> None:
    centre, box = frame.position.values[:count], frame.box.values
    sides = frame.sides.values[:count].astype(int)
    begin, corner = np.cumsum(sides) - sides, frame.corner.values[: sides.sum()]
    z, following = corner[:, 0] + 1j * corner[:, 1], np.arange(1, len(corner) + 1)
    following[begin + sides - 1] = begin
    area = np.add.reduceat((z.conj() * z[following]).imag, begin) / 2
    shape = np.add.reduceat(abs(z[following] - z), begin) / np.sqrt(area)
    view = box * min(1, np.sqrt(_CELLS / count))  # of a large tissue, one corner
    polygons, values, reach = [], [], abs(corner).max()
    for shift in np.stack(np.meshgrid(*[(-1, 0, 1)] * 2), -1).reshape(-1, 2) * box:
        seen = np.flatnonzero(((centre + shift > -reach) & (centre + shift < view + reach)).all(1))
        polygons += [corner[begin[c] : begin[c] + sides[c]] + centre[c] + shift for c in seen]
        values += shape[seen].tolist()
    cells = PolyCollection(
        polygons, array=values, edgecolors="white", linewidths=min(0.6, 6 / count**0.5), **paint
    )
    cells.set_rasterized(count > 1000)
    axes.add_collection(cells)
    axes.set(xlim=(0, view[0]), ylim=(0, view[1]))


def draw_frame(axes: Axes, frame: xr.Dataset) -> None:
    """Frames of different sizes come padded with NaN."""
    frame = frame.transpose(..., "axis").compute()
    if not (count := int(frame.position.isel(axis=0).count())):
        say_empty(axes, "failed or missing")
        return
    colouring, box = _colouring(frame), frame.box.values
    axes.set(xlim=(0, box[0]), ylim=(0, box[1]), xticks=[], yticks=[], aspect="equal")
    paint = {"norm": colouring.norm, "cmap": colouring.cmap}
    if "corner" in frame:
        _draw_tissue(axes, frame, count, paint)
    else:
        _draw_flock(axes, frame.assign(position=frame.position % frame.box), count, paint)


def picture_grid(
    frames: xr.Dataset, rows: int, columns: int, width: float, note: str = ""
) -> tuple[Figure, Any]:
    """Panels in the shape of the box, with a colour bar."""
    sides = frames.box.max([dim for dim in frames.box.dims if dim != "axis"]).fillna(1).values
    tall = float(np.clip(sides[1] / sides[0], 0.1, 2))
    width *= max(1, min(0.6 / tall, 7 / columns / width))
    figure, grid = new_figure(
        rows, columns, (width + 0.6 / columns, max(width * tall + 0.05, 1.3 / rows)), note
    )
    look = {"ax": grid, "pad": 0.02, "shrink": min(1, 2.6 / figure.get_figheight()), "aspect": 18}
    if "corner" in frames:
        figure.colorbar(_colouring(frames), label=label("shape_index"), extend="max", **look)
    else:
        bar = figure.colorbar(_colouring(frames), label="heading", **look)
        bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
    return figure, grid


@styled
def snapshots(frames: xr.Dataset) -> Figure:
    """Frames, in columns along their last further dimension and in rows along the rest."""
    require(frames, "frames", "position", "heading", "box")
    dims = [str(dim) for dim in frames.position.dims if dim not in _INNER]
    across = [{dims[-1]: n} for n in spread(frames.sizes[dims[-1]], 5)] if dims else [{}]
    down, note = panels(frames, dims[:-1], 8)
    if len(down) <= 3 and float((frames.box.isel(axis=0) / frames.box.isel(axis=1)).min()) > 3:
        down, across = across, down  # long boxes stack best
    figure, grid = picture_grid(
        frames, len(down), len(across), 3.2 if len(across) == 1 else 1.7, note
    )
    for row, side in zip(grid, down):
        for axes, top in zip(row, across):
            draw_frame(axes, frames.isel(side | top))
            axes.set_title(point_text(frames, top) if side is down[0] else "")
        row[0].set_ylabel(
            point_text(frames, side).replace(", ", "\n"), rotation=0, ha="right", va="center"
        )
    return figure
