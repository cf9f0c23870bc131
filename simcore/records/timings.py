"""What a user's code really takes, which no formula can know.

A few points of a grid are timed: one in the middle, and some along each dimension from there. The
factors along the dimensions multiply. The figures are kept with the runs, so that a search which is
taken up again counts its budget as it did before.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


class Timing(NamedTuple):
    """Of one point, in seconds and bytes."""

    step: float  # 0 where the model's own formula holds
    sample: float  # beyond the step before it
    start: float
    particles: float
    state_bytes: float
    prepare_step: float = 0.0  # with the values of `prepare`


class Timings(NamedTuple):
    middle: Timing
    #: For each dimension, some of its values and their timings. Choices are given by their names.
    along: dict[str, list[tuple[Any, Timing]]]

    def at(self, point: Mapping[str, Any]) -> Timing:
        """Between two timed values, the cost follows a power law, or else an exponential."""
        middle = np.maximum(self.middle, 1e-9)
        product = np.array(self.middle, float)
        for dim, timed in self.along.items():
            values, logs = [v for v, _ in timed], np.log(np.maximum([t for _, t in timed], 1e-9))
            if isinstance(values[0], str):
                chosen = [row for value, row in zip(values, logs) if value == str(point[dim])]
                here = np.exp(chosen[0]) if chosen else middle
            else:
                scale: Any = np.log if min(*values, point[dim]) > 0 else np.asarray
                here = np.exp([np.interp(scale(point[dim]), scale(values), row) for row in logs.T])
            product *= here / middle
        return Timing(*product.tolist())

    @classmethod
    def from_json(cls, content: Any) -> "Timings":
        middle, along = content
        pairs = {dim: [(value, Timing(*t)) for value, t in timed] for dim, timed in along.items()}
        return cls(Timing(*middle), pairs)
