"""How a user's model is drawn."""

import json
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from simcore.interface.declaration import Look, Painter
from simcore.interface.transition import binder_threshold
from simcore.models.own.transitions import SCALING
from simcore.plots.layout import plain, say_empty
from simcore.plots.pictures import DOTS, draw_headings, fit_to_box, no_bar, particle_painter


def look(diagram: xr.Dataset) -> Look:
    lines = zip(json.loads(diagram.attrs["boundaries"]), cycle(["-", "--", ":", "-."]))
    scaling = json.loads(diagram.attrs.get(SCALING, "{}"))
    return Look(
        json.loads(diagram.attrs["quantities"]),
        control=diagram.attrs["control"],
        boundaries=tuple((suffix, style, plain(what)) for (suffix, what), style in lines),
        guides={"binder": (float(binder_threshold(scaling.get("components"))), 2 / 3)},
        floors={"susceptibility": 1e-6} if "order" in scaling else {},
    )


def _draw_particles(axes: Axes, frame: xr.Dataset) -> bool:
    if "heading" in frame and frame.heading.notnull().any():
        return draw_headings(axes, frame)
    if len(seen := fit_to_box(axes, frame)):
        x, y = (frame.position % frame.box).values[seen[:: -(-len(seen) // DOTS)]].T
        axes.scatter(x, y, np.clip(3000 / len(x), 0.4, 8), linewidths=0, rasterized=True)
    return bool(len(seen))


def _draw_field(norm: Normalize, axes: Axes, frame: xr.Dataset) -> bool:
    field = frame.field.dropna("field_x", how="all").dropna("field_y", how="all")
    if field.size:
        axes.imshow(field.transpose("field_y", "field_x"), norm=norm, origin="lower")
    return bool(field.size)


def _draw_nothing(axes: Axes, frame: xr.Dataset) -> bool:
    say_empty(axes, "no 2-D positions\nor field to draw")
    return True


def _field_bar(norm: Normalize, figure: Figure, **options: Any) -> None:
    figure.colorbar(ScalarMappable(norm), label="field", **options)


def painter(frames: xr.Dataset) -> Painter:
    if frames.position.notnull().any():
        return particle_painter(frames)._replace(draw=_draw_particles)
    if "field" in frames:
        norm = Normalize(float(frames.field.min()), float(frames.field.max()))
        return Painter((), partial(_draw_field, norm), partial(_field_bar, norm))
    return Painter((), _draw_nothing, no_bar)
