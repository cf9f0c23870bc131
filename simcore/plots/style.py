"""The look of the figures, and files that are the same byte for byte."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.style
import numpy as np
from cycler import cycler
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


def save(figure: Figure, stem: Path) -> None:
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    comment = EMPTY_FIGURE if all(axes.get_gid() == EMPTY for axes in panels) else None
    figure.savefig(
        stem.with_name(f"{stem.name}.png"), metadata={"Software": None, "Comment": comment}
    )
    figure.set_layout_engine("none")  # laying it out again would double the time
    figure.savefig(stem.with_name(f"{stem.name}.pdf"), metadata={"CreationDate": None})


def colours(count: int, ordered: bool) -> list[Any]:
    """Values that have an order get a sequence of colours, and others the cycle."""
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", ["k"])
    if count > 2 and (ordered or count > len(cycle)):
        return list(mpl.colormaps[mpl.rcParams["image.cmap"]](np.linspace(0, 0.85, count)))
    return [cycle[n % len(cycle)] for n in range(count)]
