"""The length scale of a picture of a state."""

import math
from collections.abc import Iterable

from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from simcore.plots.layout import number_texts
from simcore.plots.style import EMPTY

_MOST_OF_WIDTH = 0.3


def _round_length(most: float) -> float:
    """The longest that is 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * next((times for times in (5, 2) if times * power <= most), 1)


def add_scale_bars(panels: Iterable[Axes]) -> None:
    """Under the last panel, or under each if their boxes differ. A field's image has no length."""
    drawn = [axes for axes in panels if axes.get_gid() != EMPTY and not axes.images]
    share_a_box = len({(axes.get_xlim(), axes.get_ylim()) for axes in drawn}) == 1
    for axes in drawn[-1:] if share_a_box else drawn:
        left, right = axes.get_xlim()
        length = _round_length(_MOST_OF_WIDTH * abs(right - left))
        below = {"bbox_to_anchor": (1, 0), "bbox_transform": axes.transAxes, "loc": "upper right"}
        look = {"frameon": False, "pad": 0, "borderpad": 0.5, "fontproperties": {"size": "small"}}
        text = number_texts([length])[0]
        axes.add_artist(AnchoredSizeBar(axes.transData, length, text, **below, **look))
