"""The distribution of the local density in a run, and the densities of two coexisting phases."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.access import periodic_box
from simcore.interface.measurement import Measurement, MeasurementCost
from simcore.interface.variables import Layout, Variable, with_errors
from simcore.measurements.particles import needed_by, points_in_box
from simcore.observables.blocks import BlockMean, GrowingHistogram
from simcore.observables.local_density import (
    filled_volume,
    interface_shift,
    phase_bins,
    window_counts,
    window_sides,
)

#: The first count of each bin. Counts under 64 have a bin each, and higher ones 32 to an octave.
_EDGES = np.r_[0:32, (np.arange(32, 64) << np.arange(27)[:, None]).ravel()]
_COUNTS, _WIDTHS = (_EDGES[:-1] + _EDGES[1:] - 1) / 2, np.diff(_EDGES)
_FEWEST_WINDOWS = 16  # in a frame, for two peaks to mean two phases
_LEAST_IN_A_QUARTER = 0.01  # of the windows, in each phase
_PHASES = ("dilute_phase_density", "dense_phase_density")


class LocalDensity(Measurement):
    """The first look at particles that fill a volume fixes the size of the windows."""

    name = "local_density"
    variables = {
        "local_density": Variable("local number density", ("local_density",)),
        **with_errors(
            local_density_distribution=Variable(
                "probability density", ("local_density",), is_distribution=True
            ),
            dilute_phase_density=Variable("density of the dilute phase"),
            dense_phase_density=Variable("density of the dense phase"),
        ),
    }
    means = _PHASES
    reserves_names = True
    methods = (
        "The local density is the count in windows that hold 14 to 28 particles on average, or 34 "
        "to 68 in three dimensions. Where its histogram has two clear peaks, the coexisting "
        "densities are the means round each."
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.window, self.histogram = np.zeros(0), GrowingHistogram()
        self.tally = np.zeros(2, np.int64)  # of looks, and of the windows in them

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(2e-4 + 1.5e-7 * particles, 5e4)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        with needed_by(self.name, state):
            positions, box = points_in_box(state, self.model)
        if len(positions):
            self._look(positions, box if periodic_box(self.model) else None, number)
        return {}

    def _look(self, positions: Array, box: Array | None, number: int) -> None:
        if not len(self.window):
            if not (volume := filled_volume(positions)[0] if box is None else box.prod()):
                return
            sides = np.ptp(positions, axis=0) if box is None else box
            self.window = window_sides(len(positions) / volume, sides)
        if len(counts := window_counts(positions, box, self.window, number)):
            self.tally += 1, len(counts)
            bins = np.bincount(np.searchsorted(_EDGES, counts, "right") - 1)
            self.histogram.feed(int(self.tally[0]), bins / len(counts))

    @property
    def _quarters(self) -> list[Array]:
        """The blocks in each."""
        blocks = np.flatnonzero(self.histogram.table[1, :, 0])
        return np.array_split(blocks, min(4, len(blocks)))

    def _is_lasting(self, bins: Array) -> bool:
        """Whether some bins fill in each quarter of the run. Phases in turn do not coexist."""
        sums, looks = self.histogram.table[0][:, bins].sum(1), self.histogram.table[1, :, 0]
        quarters = self._quarters
        return all(sums[part].sum() > _LEAST_IN_A_QUARTER * looks[part].sum() for part in quarters)

    def _mean_count(self, bins: Array) -> tuple[float, float]:
        """In some bins, with an error from how it changes between the blocks of the run.

        A drop changes too slowly for most runs to give a correlation time. The error is then that
        of one quarter of the run, as the scatter of the four shows it.
        """
        sums, looks = self.histogram.table[0][:, bins], self.histogram.table[1, :, 0]
        counts, over_blocks = _COUNTS[: len(bins)][bins], BlockMean(1)
        mean = (sums @ counts).sum() / sums.sum()
        over_blocks.table[:, :, 0] = sums @ (counts - mean) * (looks.sum() / sums.sum()), looks
        if math.isnan(error := over_blocks.summary()[1].item()) and len(self._quarters) == 4:
            parts = [sums[part].sum(0) for part in self._quarters]
            error = float(np.std([part @ counts / part.sum() for part in parts], ddof=1))
        return mean, error

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        results = {name + end: np.array(math.nan) for name in _PHASES for end in ("", "_error")}
        looks, windows = self.tally
        if not looks:
            return results
        volume = float(f"{self.window.prod():.12g}")
        weights, error = self.histogram.summary()
        counts, widths = _COUNTS[: len(weights)], _WIDTHS[: len(weights)] / volume
        phases = phase_bins(counts, weights) if windows >= _FEWEST_WINDOWS * looks else None
        phases = phases if phases and all(map(self._is_lasting, phases)) else None
        for name, bins, other in zip(_PHASES, phases or (), (phases or ())[::-1]):
            mean, its_error = self._mean_count(bins)
            shift = interface_shift(_EDGES[: len(weights) + 1] - 0.5, weights, bins, other)
            both = np.divide([mean - shift, math.hypot(its_error, shift / 2)], volume)
            results |= {name: np.array(both[0]), f"{name}_error": np.array(both[1])}
        return results | {
            "local_density": counts / volume,
            "local_density_distribution": weights / widths,
            "local_density_distribution_error": np.where(weights > 0, error, np.nan) / widths,
        }

    def save(self) -> dict[str, Array]:
        return {"histogram": self.histogram.table, "window": self.window, "tally": self.tally}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        self.histogram.table, self.window = saved["histogram"].copy(), saved["window"]
        self.tally[:] = saved["tally"]
