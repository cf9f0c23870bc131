"""Maps of a refined sweep: tinted phases, fitted boundaries, and the points that were run."""

from collections import Counter
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Patch

from simcore.analysis.boundaries.brackets import repeats
from simcore.interface.declaration import Look
from simcore.plots.curves import mark_doubts
from simcore.plots.layout import Scale, plain, were_run

_TINTS = ["#d6e6f4", "#f6d9e7", "#f1efe9", "#dff0e0", "#fdeccc", "#e6dff3"]
_BAR = 0.3  # half the width of the bar of one choice


def _tints(look: Look) -> dict[str, str]:
    return dict(zip(look.phases, cycle(_TINTS)))


def tint_legend(data: xr.Dataset, look: Look) -> list[Patch]:
    phases = set(np.ravel(data.phase.values))
    return [
        Patch(fc=c, ec="0.6", lw=0.5, label=plain(p))
        for p, c in _tints(look).items()
        if p in phases
    ]


def _smooth(across: Scale, index: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A curve through the values of some lines, which adds no peak that they do not have."""
    at = np.log(across.at[index]) if across.log else across.at[index]
    fine = np.linspace(at[0], at[-1], 100)
    curve = scipy.interpolate.PchipInterpolator(at, values)(fine)
    return np.exp(fine) if across.log else fine, curve


def _runs(keys: list[Any], joined: bool) -> list[np.ndarray]:
    """Neighbouring lines that are alike."""
    cuts = [n for n in range(1, len(keys)) if not joined or keys[n] != keys[n - 1]]
    return np.split(np.arange(len(keys)), cuts)


def _span(across: Scale, index: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `_smooth`. A line by itself has a bar."""
    if len(index) > 1:
        return _smooth(across, index, values)
    edges = across.edges()[index[0] : index[0] + 2]
    return across.at[index] + 2 * _BAR * (edges - across.at[index]), np.repeat(values, 2, 0)


def draw_fitted(
    axes: Axes, data: xr.Dataset, name: str, across: Scale, upright: bool, **look: Any
) -> None:
    """One boundary over all lines, with a band of one error."""
    value = data[name].values
    error = data[f"{name}_error"].values if f"{name}_error" in data else 0 * value
    way, fill = (1, axes.fill_between) if upright else (-1, axes.fill_betweenx)
    marker = look.pop("marker", None)
    for index in _runs(np.isfinite(value).tolist(), across.numeric):
        if np.isfinite(value[index[0]]):
            at, curves = _span(across, index, np.c_[value, value - error, value + error][index])
            fill(at, *curves.T[1:], color=look["color"], alpha=0.25, lw=0, zorder=2)
            axes.plot(*(at, curves[:, 0])[::way], lw=1, zorder=4, **look)
            look = look | {"label": None}
    if marker:
        axes.plot(*(across.at, value)[::way], marker, color=look["color"], ms=2.5, zorder=4)


def _regions(line: xr.Dataset, along: Scale, names: list[str]) -> tuple[list[str], list[float]]:
    """The phases of a line in their order, and the places that limit them."""
    places = sorted(float(line[name]) for name in names if line[name].notnull())
    known = along.at[line.replicas_done.values > 0]
    ends = [known[0], known[-1]] if len(known) else [along.at[0]] * 2
    limits, words = [ends[0], *places, ends[1]], []
    for low, high in pairwise(limits):
        inside = line.phase.values[(along.at >= low) & (along.at <= high)]
        phases = Counter(phase for phase in inside if phase not in ("", "undecided"))
        words.append(phases.most_common(1)[0][0] if phases else "")
    return words, limits


def refined_map(
    axes: Axes, data: xr.Dataset, look: Look, norm: Normalize, along: Scale, across: Scale
) -> Any:
    data, name = data.transpose(across.dim, along.dim, ...), look.quantities[0]
    way, fill = (1, axes.fill_between) if look.upright else (-1, axes.fill_betweenx)
    parting = []
    for suffix, style, text in look.boundaries:
        for key in repeats(data, f"{along.dim}_{suffix}"):
            draw_fitted(axes, data, key, across, look.upright, color="k", ls=style, label=text)
            parting += [key] if f"{key}_error" in data else []
    lines = [_regions(data.isel({across.dim: n}), along, parting) for n in range(len(across.at))]
    for index in _runs([words for words, _ in lines], across.numeric):
        at, limits = _span(across, index, np.array([lines[n][1] for n in index]))
        for word, (low, high) in zip(lines[index[0]][0], pairwise(limits.T)):
            fill(at, low, high, color=_tints(look).get(word, "white"), lw=0, zorder=0)
    x, y = np.meshgrid(across.at, along.at, indexing="ij")[::way]
    values = data[name].values.clip(look.floors.get(name, -np.inf))
    shown = were_run(data) & np.isfinite(values)
    size = float(np.clip(400 / len(across.at), 3, 14))
    dots = axes.scatter(
        x[shown], y[shown], size, values[shown], norm=norm, lw=0.3, ec="k", zorder=3
    )
    mark_doubts(axes, x, y, data.assign(flag=data.doubt))
    axes.margins(0.04)
    return dots
