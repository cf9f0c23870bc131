"""Maps of a refined sweep: tinted phases, fitted boundaries, and the points that were run."""

from collections import Counter
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Patch

from simcore.analysis.boundaries.brackets import repeats
from simcore.interface.declaration import Look
from simcore.interface.flags import Flag
from simcore.plots.boundary_marks import alike_in_a_row, draw_boundary, span
from simcore.plots.curves import mark_doubts
from simcore.plots.layout import Scale, plain, were_run

_TINTS = ["#d6e6f4", "#f6d9e7", "#f1efe9", "#dff0e0", "#fdeccc", "#e6dff3"]


def _tints(look: Look) -> dict[str, str]:
    return dict(zip(look.phases, cycle(_TINTS)))


def tint_legend(data: xr.Dataset, look: Look) -> list[Patch]:
    phases = set(np.ravel(data.phase.values))
    return [
        Patch(fc=c, ec="0.6", lw=0.5, label=plain(p))
        for p, c in _tints(look).items()
        if p in phases
    ]


def _regions(line: xr.Dataset, along: Scale, names: list[str]) -> tuple[list[str], list[float]]:
    """The phases of a line in their order, and the places that limit them."""
    places = sorted(float(line[name]) for name in names if line[name].notnull())
    known = along.at[line.replicas_done.values > 0]
    ends = [known[0], known[-1]] if len(known) else [along.at[0]] * 2
    limits, words = [ends[0], *places, ends[1]], []
    in_place = ~Flag.ACROSS.among(line.flag.values)
    for low, high in pairwise(limits):
        inside = line.phase.values[(along.at >= low) & (along.at <= high) & in_place]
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
            draw_boundary(axes, data, key, across, look.upright, color="k", ls=style, label=text)
            parting += [key] if f"{key}_error" in data else []
    lines = [_regions(data.isel({across.dim: n}), along, parting) for n in range(len(across.at))]
    for index in alike_in_a_row([words for words, _ in lines], across.numeric):
        at, limits = span(across, index, np.array([lines[n][1] for n in index]))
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
