"""How a boundary is drawn across the lines of a grid, and the note that says what it is."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes

from simcore.analysis.boundaries.brackets import repeats
from simcore.analysis.boundaries.table import GAP, STATISTICAL, boundaries, validity
from simcore.plots.layout import Scale, plain

_BAR = 0.3  # half the width of the bar of one choice
_ERRORS = {STATISTICAL: "Errors are statistical.", GAP: "Errors span the gap between points."}


def boundary_note(data: xr.Dataset, suffixes: Iterable[str], guide: bool = False) -> str:
    """The criteria of these boundaries along the control, and for what they hold."""
    if (control := data.attrs.get("control")) not in data.dims:
        return ""
    names = [name for suffix in suffixes for name in repeats(data, f"{control}_{suffix}")]
    if not (rows := [one for one in boundaries(data) if one.name in names]):
        return ""
    criteria = "; ".join(dict.fromkeys(one.criterion for one in rows))
    errors = dict.fromkeys(_ERRORS[one.error_kind] for one in rows if one.error_kind in _ERRORS)
    first = f"Boundaries {validity(rows)}: {criteria}."
    return plain(" ".join([first, *errors, *["Curves are a guide to the eye."] * guide]))


def alike_in_a_row(keys: list[Any], joined: bool) -> list[np.ndarray]:
    """The indices of neighbouring lines that have the same key."""
    cuts = [n for n in range(1, len(keys)) if not joined or keys[n] != keys[n - 1]]
    return np.split(np.arange(len(keys)), cuts)


def span(across: Scale, index: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A curve through the values of some lines, which adds no peak. A line by itself has a bar."""
    once = np.unique(across.at[index], return_index=True)[1]
    index, values = index[once], values[once]
    if len(index) == 1:
        edges = across.edges()[index[0] : index[0] + 2]
        return across.at[index] + 2 * _BAR * (edges - across.at[index]), np.repeat(values, 2, 0)
    at = np.log(across.at[index]) if across.log else across.at[index]
    fine = np.linspace(at[0], at[-1], 100)
    curve = scipy.interpolate.PchipInterpolator(at, values)(fine)
    return np.exp(fine) if across.log else fine, curve


def draw_boundary(
    axes: Axes, data: xr.Dataset, name: str, across: Scale, upright: bool, **look: Any
) -> None:
    """An error bar on each line where it was measured, and a thin curve between those."""
    value, way = data[name].values, 1 if upright else -1
    marker = look.pop("marker", "")
    for index in alike_in_a_row(np.isfinite(value).tolist(), across.numeric):
        if np.isfinite(value[index[0]]):
            at, curve = span(across, index, value[index])
            axes.plot(*(at, curve)[::way], lw=0.7, zorder=4, **look)
            look = look | {"label": None}
    if f"{name}_error" in data and np.isfinite(value).any():
        bars: Any = {"yerr" if upright else "xerr": data[f"{name}_error"].values}
        bars |= {key: look[key] for key in ("color", "path_effects") if key in look}
        place = (across.at, value)[::way]
        axes.errorbar(
            *place, ls="", marker=marker, ms=2.5, elinewidth=1, capsize=3.5, zorder=5, **bars
        )
