"""Which rounds a budget pays for, whatever the order in which the lines come to them.

A round's level is what its line will then have spent, in first rounds of that line. The budget pays
for all rounds up to some level. So a larger one only adds rounds, and lines that end early leave
their share to the others.
"""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np


def affordable(
    budget: float, spent: Sequence[float], weights: Sequence[float], levels: Sequence[float]
) -> float:
    """The highest of the waiting levels that is surely paid for, or -1.

    `levels` has that of each line's waiting round: infinite if the line has ended, and NaN if it
    is running, so that it may yet ask for any.
    """
    used, weight, level = (np.array(values, float) for values in (spent, weights, levels))
    waiting = np.unique(level[np.isfinite(level)])

    def most_spent(up_to: float) -> float:
        return float(np.where(level > up_to, used, np.maximum(used, up_to * weight)).sum())

    count = bisect_right(waiting, budget * (1 + 1e-9), key=most_spent)
    return float(waiting[count - 1]) if count else -1.0
