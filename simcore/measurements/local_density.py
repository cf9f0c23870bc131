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
    neighbor_extremes,
    phase_bins,
    window_counts,
    window_sides,
)

#: The first count of each bin. Counts under 64 have a bin each, and higher ones 32 to an octave.
_EDGES = np.r_[0:32, (np.arange(32, 64) << np.arange(27)[:, None]).ravel()]
_COUNTS, _WIDTHS = (_EDGES[:-1] + _EDGES[1:] - 1) / 2, np.diff(_EDGES)
_FEWEST_WINDOWS = 16  # in a frame, for two peaks to mean two phases
_LEAST_IN_A_QUARTER = 0.01  # of the windows, in each phase
#: Errors, in units of the correction for interfaces. Wide ones reach deep windows by about a
#: quarter of that, and shift a peak up to four times as far as `interface_shift` says.
_DEEP_ERROR, _SHALLOW_ERROR = 0.25, 2.0
_PHASES = ("dilute_phase_density", "dense_phase_density")


def _bins_of(counts: Array) -> Array:
    return np.searchsorted(_EDGES, counts, "right") - 1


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
        "densities are the means of the windows whose neighbours all lie in one peak."
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.window, self.histogram = np.zeros(0), GrowingHistogram()
        #: By the highest count of their neighbours, and by the lowest: windows, and their counts.
        self.surrounded = GrowingHistogram(), GrowingHistogram()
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
        counts = window_counts(positions, box, self.window, number)
        if not (windows := int(np.isfinite(counts).sum())):
            return
        self.tally += 1, windows
        look = int(self.tally[0])
        self.histogram.feed(look, np.bincount(_bins_of(counts[np.isfinite(counts)])) / windows)
        for table, extreme in zip(self.surrounded, neighbor_extremes(counts, box is not None)):
            bins, own = _bins_of(extreme[np.isfinite(extreme)]), counts[np.isfinite(extreme)]
            pairs = np.c_[np.bincount(bins, minlength=1), np.bincount(bins, own, minlength=1)]
            table.feed(look, pairs.ravel() / windows)

    @property
    def _looks(self) -> Array:
        """In each block of the run."""
        return self.histogram.table[1, :, 0]

    @property
    def _quarters(self) -> list[Array]:
        """The blocks in each."""
        blocks = np.flatnonzero(self._looks)
        return np.array_split(blocks, min(4, len(blocks)))

    def _in_peak(self, bins: Array) -> tuple[Array, Array]:
        """For each block: the windows in some bins, and the sum of their counts."""
        windows = self.histogram.table[0][:, bins]
        return windows.sum(1), windows @ _COUNTS[: len(bins)][bins]

    def _deep(self, bins: Array, is_dense: bool) -> tuple[Array, Array]:
        """The same for those with no neighbour beyond these bins, towards the other phase."""
        table, places = self.surrounded[is_dense].table[0], np.flatnonzero(bins)
        inside = slice(places[0], None) if is_dense else slice(places[-1] + 1)
        windows, counts = table.reshape(len(table), -1, 2)[:, inside].sum(1).T
        return windows, counts

    def _is_lasting(self, windows: Array) -> bool:
        """Whether there are some in each quarter of the run. Phases in turn do not coexist."""
        least = _LEAST_IN_A_QUARTER * self._looks
        return all(windows[part].sum() > least[part].sum() for part in self._quarters)

    def _mean_count(self, windows: Array, counts: Array) -> tuple[float, float]:
        """With an error from how it changes between the blocks of the run.

        A drop changes too slowly for most runs to give a correlation time. The error is then that
        of one quarter of the run, as the scatter of the four shows it.
        """
        mean, looks, over_blocks = counts.sum() / windows.sum(), self._looks, BlockMean(1)
        over_blocks.table[:, :, 0] = (counts - mean * windows) * looks.sum() / windows.sum(), looks
        if math.isnan(error := over_blocks.summary()[1].item()) and len(self._quarters) == 4:
            means = [counts[part].sum() / windows[part].sum() for part in self._quarters]
            error = float(np.std(means, ddof=1))
        return mean, error

    def _phase_count(self, phases: tuple[Array, Array], is_dense: bool) -> tuple[float, float]:
        """The mean count in one phase away from its interfaces, and the error of that."""
        bins, weights = phases[is_dense], self.histogram.summary()[0]
        mean, error = self._mean_count(*self._in_peak(bins))
        edges, deep = _EDGES[: len(weights) + 1] - 0.5, self._deep(bins, is_dense)
        shift = interface_shift(edges, weights, bins, phases[not is_dense])
        if math.isnan(shift) or not self._is_lasting(deep[0]):
            return mean - shift, math.hypot(error, _SHALLOW_ERROR * shift)
        deep_mean, error = self._mean_count(*deep)
        return deep_mean, math.hypot(error, _DEEP_ERROR * (mean - deep_mean))

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        results = {name + end: np.array(math.nan) for name in _PHASES for end in ("", "_error")}
        looks, windows = self.tally
        if not looks:
            return results
        volume = float(f"{self.window.prod():.12g}")
        weights, error = self.histogram.summary()
        counts, widths = _COUNTS[: len(weights)], _WIDTHS[: len(weights)] / volume
        phases = phase_bins(counts, weights) if windows >= _FEWEST_WINDOWS * looks else None
        if phases and all(self._is_lasting(self._in_peak(bins)[0]) for bins in phases):
            for name, is_dense in zip(_PHASES, (False, True)):
                mean, its_error = np.divide(self._phase_count(phases, is_dense), volume)
                results |= {name: np.array(mean), f"{name}_error": np.array(its_error)}
        return results | {
            "local_density": counts / volume,
            "local_density_distribution": weights / widths,
            "local_density_distribution_error": np.where(weights > 0, error, np.nan) / widths,
        }

    @property
    def _tables(self) -> dict[str, GrowingHistogram]:
        return dict(zip(("histogram", "highest", "lowest"), (self.histogram, *self.surrounded)))

    def save(self) -> dict[str, Array]:
        tables = {name: one.table for name, one in self._tables.items()}
        return tables | {"window": self.window, "tally": self.tally}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        for name, one in self._tables.items():
            one.table = saved[name].copy()
        self.window, self.tally[:] = saved["window"], saved["tally"]
