"""Where a transition is at each size, and for large sizes."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from simcore.analysis.finite_size.extrapolation import answer
from simcore.plots.layout import plain


def draw_limit(axes: Axes, data: xr.Dataset) -> None:
    """The estimate as a band, or what it would take."""
    if "sizes_needed" not in data:
        return
    value, error = float(data.critical_point), float(data.critical_point_error)
    if np.isfinite(value):
        axes.axhspan(value - error, value + error, color="0.9", zorder=0)
        axes.axhline(value, color="0.5", lw=0.7)
    axes.set_title(textwrap.fill(plain(answer(data)), 42), fontsize="small")
