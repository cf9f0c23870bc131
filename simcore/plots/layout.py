"""Which parameter goes on which axis, and what things are called."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from simcore.analysis.datasets import each_point, swept
from simcore.errors import InputError
from simcore.interface.registry import glossary_of_data
from simcore.interface.variables import MEASURED_BY, REFINED, config_of
from simcore.plots.style import EMPTY, NotebookFigure
from simcore.support.validation import unknown

MAX_PANELS = 24


def label(data: xr.Dataset, name: str) -> str:
    if name in data.variables and MEASURED_BY in (attrs := data[name].attrs):
        return plain(attrs["long_name"] + (f" ({attrs['units']})" if "units" in attrs else ""))
    terms = glossary_of_data(data)
    words = terms.words.get(name) or terms.attrs_of(name)["long_name"]
    return f"{words} ${terms.symbols[name]}$" if name in terms.symbols else words


def choice_text(data: xr.Dataset, name: str, value: Any) -> str | None:
    """The words that a model has for one choice of a parameter, if any."""
    return glossary_of_data(data).words.get(f"{name}={value}")


def value_text(data: xr.Dataset, name: str, value: Any) -> str:
    value, terms = np.asarray(value).item(), glossary_of_data(data)
    if isinstance(value, str):
        bare = f"{name}=" in terms.words  # its choices need no name before them
        return choice_text(data, name, value) or plain(value if bare else f"{name} {value}")
    number = value if isinstance(value, int) else f"{value:.6g}"
    return f"${terms.symbols[name]}$ = {number}" if name in terms.symbols else f"{name} = {number}"


def _as_power(text: str) -> str:
    if not 0 < abs(float(text)) < math.inf:
        return text
    digits, power = f"{float(text):.7e}".split("e")
    factor = f"{float(digits):.8g}"
    times = {"1": "", "-1": "-"}.get(factor, factor + r"{\times}")
    return f"${times}10^{{{int(power)}}}$"


def number_texts(values: Iterable[float], digits: int = 8) -> list[str]:
    """To so many digits, or to a whole number. If one needs a power of ten, all get one."""
    texts = [
        f"{value:.{digits}g}" if abs(value) < 10 ** (digits - 1) else f"{np.rint(value):.8g}"
        for value in values
    ]
    return list(map(_as_power, texts)) if any("e" in text for text in texts) else texts


def plain(text: Any) -> str:
    """A user's words, which Matplotlib must not read as TeX."""
    return str(text).replace("$", r"\$")


def point_text(data: xr.Dataset, point: dict[str, int]) -> str:
    return ", ".join(
        value_text(data, name, data[name].values[index]) for name, index in point.items()
    )


def is_numeric(data: xr.Dataset, dim: str) -> bool:
    return data[dim].dtype.kind in "iuf"


def arranged(data: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """Sorted data and its swept parameters: the control first, then numbers, then choices."""
    dims = swept(data)
    control = data.attrs.get("control")
    data = data.squeeze([dim for dim in dims if data.sizes[dim] == 1 and dim != control])
    dims = sorted(
        (d for d in dims if d in data.dims), key=lambda d: (d != control, not is_numeric(data, d))
    )
    return data.sortby([dim for dim in dims if is_numeric(data, dim)]).compute(), dims


def first_grid(data: xr.Dataset) -> xr.Dataset:
    """Of a refined sweep, the values that all lines have."""
    if (dim := data.attrs.get(REFINED)) not in data.dims:
        return data
    given = data[dim].isin(config_of(data)["parameters"][dim]).values
    return data.isel({dim: given}) if given.any() else data


def were_run(data: xr.Dataset) -> np.ndarray:
    """Which places of a line or a map are points of the sweep."""
    if "point_steps" not in data:
        return np.ones(data.flag.shape, bool)
    return np.asarray(data.point_steps.transpose(*data.flag.dims).notnull().values)


def spread(count: int, at_most: int) -> list[int]:
    """Up to so many indices, from the first to the last."""
    if at_most == 1:
        return [count // 2]
    return np.unique(np.linspace(0, count - 1, min(count, at_most)).round().astype(int)).tolist()


def panels(
    data: xr.Dataset, dims: Iterable[str], at_most: int = MAX_PANELS, ax: Axes | None = None
) -> tuple[list[dict[str, int]], str]:
    """The points that get a panel, and a note if those are not all."""
    dims = list(dims)
    if ax is not None and (many := [dim for dim in dims if data.sizes[dim] > 1]):
        choice = f"{many[0]}={data[many[0]].values.tolist()[0]!r}"
        raise InputError(
            f"ax: takes one panel, and these data need one for each {' and '.join(many)}; "
            f"select first, as in .sel({choice})"
        )
    points = list(each_point(data.sizes, dims))
    row = data.sizes[dims[-1]] if dims and data.sizes[dims[-1]] <= at_most else 1  # kept whole
    shown = [
        points[n * row + i] for n in spread(len(points) // row, at_most // row) for i in range(row)
    ]
    return shown, f"{len(shown)} of {len(points)} panels" if len(shown) < len(points) else ""


def picked(
    quantity: str | None, usual: list[str], ax: Axes | None, others: Iterable[str] = ()
) -> list[str]:
    """The quantities to draw: the one that was asked for, or else the usual ones that fit."""
    if quantity is None:
        return usual if ax is None else usual[:1]
    if quantity not in (known := [*usual, *others]):
        raise InputError(f"quantity: {unknown(str(quantity), known, 'quantity')}")
    return [quantity]


def point_numbers(data: xr.Dataset) -> list[str]:
    """The variables that have one number at each point."""
    dims = set(data.phase.dims)
    return [str(n) for n, one in data.items() if set(one.dims) == dims and one.dtype.kind in "iuf"]


def new_figure(
    rows: int,
    columns: int,
    size: tuple[float, float] = (2.7, 2.3),
    note: str = "",
    ax: Axes | None = None,
    **sharing: Any,
) -> tuple[Figure, Any]:
    """With a grid of axes. A user's `ax` stands for a grid of one."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"ax: is a {type(ax).__name__}; give one Matplotlib Axes")
        return cast(Figure, ax.get_figure(root=True)), np.array([[ax]])
    figure = NotebookFigure((size[0] * columns + 0.9, size[1] * rows + 0.5), layout="constrained")
    if note:
        figure.suptitle(note, fontsize="small")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def wrapped_figure(
    count: int, note: str = "", size: tuple[float, float] = (3.0, 2.7), ax: Axes | None = None
) -> tuple[Figure, list[Axes]]:
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    figure, axes = new_figure(math.ceil(count / columns), columns, size, note, ax)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


class Scale:
    """An axis for the values of a parameter: linear, logarithmic, or a row of choices."""

    def __init__(self, data: xr.Dataset, dim: str) -> None:
        self.dim, self.values, self.numeric = dim, data[dim].values, is_numeric(data, dim)
        self.data = data
        self.at = (
            self.values.astype(float) if self.numeric else np.arange(len(self.values), dtype=float)
        )
        gaps = np.diff(first_grid(data)[dim].values if self.numeric else self.at)
        self.log = (
            len(gaps) > 1
            and self.at[0] > 0
            and self.at[-1] >= 4 * self.at[0]
            and gaps[-1] > 1.9 * gaps[0]
        )

    def edges(self) -> np.ndarray:
        at = np.log(self.at) if self.log else self.at
        outer = (
            np.r_[2 * at[0] - at[1], at, 2 * at[-1] - at[-2]]
            if len(at) > 1
            else at + np.r_[-1, 0, 1]
        )
        middles = (outer[1:] + outer[:-1]) / 2
        return np.exp(middles) if self.log else middles

    def apply(self, axes: Axes, which: str = "x") -> None:
        axis = getattr(axes, f"{which}axis")
        axes.set(
            **{f"{which}label": label(self.data, self.dim)},
            **({f"{which}scale": "log"} if self.log else {}),
        )
        if not self.numeric:
            axis.set_ticks(
                self.at, [choice_text(self.data, self.dim, v) or plain(v) for v in self.values]
            )
        elif self.log or len(self.at) <= 3:
            given = first_grid(self.data)[self.dim].values
            ticks = given[spread(len(given), 7)]
            axis.set_ticks(ticks, number_texts(ticks, 3 if self.log else 8))
            axis.set_minor_locator(NullLocator())


def log_scale(axis: Axis) -> None:
    """Over less than a decade Matplotlib would label the ticks 2 x 10^0 and so on."""

    def major(value: float, _: Any) -> str:
        return f"{value:g}" if 0.01 <= value <= 1000 else f"$10^{{{np.log10(value):.0f}}}$"

    def minor(value: float, _: Any) -> str:
        low, high = axis.get_view_interval()
        wanted = high < 4 * low or (high < 40 * low and f"{value:.0e}"[0] in "25")
        return f"{value:g}" if wanted else ""

    axis.axes.set(**{"yscale" if axis is axis.axes.yaxis else "xscale": "log"})
    axis.set_major_formatter(major)
    axis.set_minor_formatter(minor)


def say_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, color="0.4")
    axes.set(xticks=[], yticks=[], gid=EMPTY)
    axes.minorticks_off()


def empty_figure(text: str, ax: Axes | None) -> Figure:
    """One that only says why there is nothing to draw."""
    figure, grid = new_figure(1, 1, (3, 0.6), ax=ax)
    say_empty(grid[0, 0], text)
    grid[0, 0].set_axis_off()
    return figure


def legend_on_top(axes: Axes) -> None:
    """A legend inside the axes, in room that is added above all that they show."""
    labels = axes.get_legend_handles_labels()[1]
    if not labels:
        return
    columns = 2 if max(map(len, labels)) < 16 else 1
    room = min(0.08 * -(-len(labels) // columns) + 0.03, 0.5)  # as a share of the new height
    axes.get_ylim()  # which brings the limits up to date
    top = (axes.transAxes + axes.transData.inverted()).transform((0, 1 / (1 - room)))[1]
    axes.set_ylim(top=top)
    axes.legend(loc="upper center", ncols=columns, columnspacing=1, handlelength=1.4)


def shared_legend(
    figure: Figure,
    extra: Iterable[Any] = (),
    place: str = "outside lower center",
    ax: Axes | None = None,
    note: str = "",
    column_inches: float = 1.25,
) -> None:
    """One entry for each label, over all panels or in the user's `ax`, under a `note`."""
    entries: dict[str, Any] = {}
    for axes in figure.axes if ax is None else [ax]:
        handles, texts = axes.get_legend_handles_labels()
        entries |= dict(zip(texts, handles))
    entries |= {handle.get_label(): handle for handle in extra}
    if not (entries or note):
        return
    inches = figure.get_figwidth() * (1 if ax is None else ax.get_position().width)
    note = note.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    title = "\n".join(textwrap.fill(line, int(16 * inches)) for line in note.splitlines())
    title = title.replace("\N{NO-BREAK SPACE}", " ")
    if ax is not None:
        ax.legend(entries.values(), entries, title=title, title_fontsize="x-small")
        return
    columns = 1 if "right" in place else max(1, int(inches / column_inches))
    figure.legend(
        entries.values(), entries, loc=place, ncols=columns, columnspacing=1.2, title=title
    )
