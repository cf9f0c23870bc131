"""The look of the figures, and files that are the same byte for byte."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import fontTools.subset
import matplotlib as mpl
import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from simcore.interface.variables import EMPTY_FIGURE

#: Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
ALERT = "#D55E00"
EMPTY = "empty"  # the id of axes that only say why they have no data
MARKERS = "osD^vP<>"
_DEFAULTS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # no panel has ticks on top, and looking for them is slow
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.linewidth": 0.7,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "savefig.dpi": 170,
    "pdf.fonttype": 42,
}
_P = ParamSpec("_P")


class NotebookFigure(Figure):
    """Shows itself in a notebook, without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def _our_defaults() -> Any:
    untouched = {k: v for k, v in _DEFAULTS.items() if mpl.rcParams[k] == mpl.rcParamsDefault[k]}
    return mpl.rc_context(untouched)


def styled(plot: Callable[_P, Figure]) -> Callable[_P, Figure]:
    @wraps(plot)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> Figure:
        with _our_defaults():
            return plot(*args, **kwargs)

    return wrapper


@contextmanager
def only_style(path: str | None) -> Iterator[None]:
    """Our look, changed by one style file and by no setting of this machine."""
    with mpl.style.context(["default", _DEFAULTS, *([Path(path)] if path else [])]):
        yield


@contextmanager
def _without_typesetting_tables() -> Iterator[None]:
    """A PDF places each glyph itself. Cutting these tables to size would take half of its time."""
    dropped = getattr(fontTools.subset.Options, "_drop_tables_default", [])
    count = len(dropped)
    dropped += ["GSUB", "GPOS", "GDEF", "MATH", "kern"]
    try:
        yield
    finally:
        del dropped[count:]


def save(figure: Figure, stem: Path) -> None:
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    comment = EMPTY_FIGURE if all(axes.get_gid() == EMPTY for axes in panels) else None
    # With a layout engine, even an idle one, each file would cost a further trial drawing.
    FigureCanvasAgg(figure)
    if mpl.rcParams["savefig.dpi"] != "figure":
        figure.set_dpi(mpl.rcParams["savefig.dpi"])
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(
        stem.with_name(f"{stem.name}.png"), metadata={"Software": None, "Comment": comment}
    )
    with _without_typesetting_tables():
        figure.savefig(stem.with_name(f"{stem.name}.pdf"), metadata={"CreationDate": None})


def colours(count: int, ordered: bool) -> list[Any]:
    """Values that have an order get a sequence of colours, and others the cycle."""
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", ["k"])
    if count > 2 and (ordered or count > len(cycle)):
        return list(mpl.colormaps[mpl.rcParams["image.cmap"]](np.linspace(0, 0.85, count)))
    return [cycle[n % len(cycle)] for n in range(count)]
