"""Where the Binder curves of two sizes cross, as one more boundary for `refine` to find.

The curves differ little in the ordered phase and much beyond the crossing. But the ratio of their
distances from 2/3 changes evenly through it, so the signal is made of that.
"""

import numpy as np

from simcore.analysis.boundaries.fit import FirstGrid, crossings
from simcore.analysis.statistics.order import BINDER_LINE, as_planar
from simcore.compiled.jit import Array
from simcore.interface.flags import SEPARATOR
from simcore.interface.transition import FORGETS_START, Points, Sides, Transition

BINDER_CROSSING = Transition("binder", "at which the Binder curves of two sizes cross")
#: What `compared_sizes` needs of each point.
COLUMNS = (
    *("binder", "binder_error", "flag", "phase"),
    *("replicas_done", "replicas_failed", "point_steps", FORGETS_START),
)


def compared_sizes(small: Points, large: Points, components: int | None) -> dict[str, Array]:
    """Two sizes at the same values of the control, as the points of a single line."""
    (low, low_error), (high, high_error) = (
        as_planar(one["binder"], one["binder_error"], components) for one in (small, large)
    )
    below = [np.maximum(2 / 3 - binder, 1e-12) for binder in (low, high)]
    lead = np.tanh(np.log(below[1] / below[0]))
    error = (1 - lead**2) * np.hypot(low_error / below[0], high_error / below[1])
    gas = (low < BINDER_LINE) & (high < BINDER_LINE)  # where the curves come together again
    sides = Sides(signal=np.where(gas, 1, (1 + lead) / 2), signal_error=np.where(gas, 0, error / 2))
    return {
        **{name: np.minimum(small[name], large[name]) for name in ("replicas_done", "point_steps")},
        "replicas_failed": small["replicas_failed"] + large["replicas_failed"],
        "flag": np.array([SEPARATOR.join(both) for both in zip(small["flag"], large["flag"])]),
        "phase": large["phase"],
        FORGETS_START: np.logical_and(small[FORGETS_START], large[FORGETS_START]),
        **BINDER_CROSSING.store(sides),
    }


def fitted_crossing(x: Array, points: Points, first: FirstGrid) -> tuple[float, float]:
    """With its standard error, from `compared_sizes`. NaN unless the curves cross just once."""
    places = crossings(x, points, BINDER_CROSSING.evidence(points)[0], first) if len(x) else []
    return (places[0].at, places[0].error) if len(places) == 1 else (np.nan, np.nan)
