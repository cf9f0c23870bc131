"""The means and flags of agents or active particles at each point of a sweep."""

from typing import Any

import xarray as xr

from simcore.analysis.statistics.autocorrelation import doubts, run_statistics, summarise, too_short
from simcore.interface.flags import Flag
from simcore.interface.registry import attrs_of
from simcore.models.agents.transitions import MAIN_ORDER
from simcore.models.vicsek.statistics import FlockStatistics

#: Where one phase fills the box, the density contrast falls as N^(-1/2), and where two coexist it
#: does not fall. A frame counts as separated above this power of N, which lies between.
_THRESHOLD_POWER = -1 / 4
_NEAR = 2.0  # the factor within which a mean contrast is near that threshold


def _tensor_components(dimensions: Any) -> Any:
    """Of the nematic tensor, which is symmetric and has no trace."""
    return dimensions * (dimensions + 1) // 2 - 1


class AgentStatistics(FlockStatistics):
    """`order` is the polar or the nematic one, whichever the model is made for."""

    def __init__(self, sweep: xr.Dataset) -> None:
        super().__init__(sweep)
        self.polar = self.heading_order("polarization", self.size, self.dimensions)
        self.nematic = self.heading_order(
            "nematic_order", self.size, _tensor_components(self.dimensions)
        )
        unchanged = self.order.ordered & (self.order.runs.variance < 1e-24).all("replica")
        self.doubts[Flag.UNCHANGED] = unchanged
        for order in (self.order, self.polar, self.nematic):
            order.ordered = order.ordered & ~unchanged
        #: Where headings take no notice of each other, so that there can be no order.
        self.never_ordered: Any = self._never_ordered()
        self.separated, self.uniform, self.separation = self._separation()

    def _is_nematic(self) -> Any:
        return self.sweep.attrs.get(MAIN_ORDER) == "nematic_order"

    def _never_ordered(self) -> Any:
        return False

    def _components(self) -> Any:
        if not isinstance(self.dimensions, xr.DataArray):
            return 2
        return xr.where(self._is_nematic(), _tensor_components(self.dimensions), self.dimensions)

    def _leading(self) -> tuple[xr.DataArray, xr.DataArray]:
        sweep = self.sweep
        return xr.where(self._is_nematic(), sweep.nematic_order, sweep.polarization), self.size

    def _leading_means(self, mixed: bool) -> dict[str, Any]:
        means: dict[str, Any] = {}
        # Rods in a nematic seldom turn round, so a run keeps the polarization that its seed gave.
        is_frozen = self.order.ordered & self._is_nematic()
        for name, trusted in (("polarization", ~is_frozen), ("nematic_order", True)):
            runs, words = self.runs(self.sweep[name], moments=True), attrs_of(name)["long_name"]
            means |= summarise(runs, name, words, self.forgets_start & trusted)
        return means

    def _separation(self) -> tuple[Any, Any, tuple[Any, Any]]:
        """Where two phases surely coexist, where surely not, and the signal with its error."""
        contrast = self.sweep.density_contrast
        above = (contrast > self.size**_THRESHOLD_POWER).where(contrast.notnull())
        share, runs = run_statistics(above), self.runs(contrast)
        words, trusted = attrs_of("density_contrast")["long_name"], self.forgets_start
        self.means |= summarise(runs, "density_contrast", words, trusted & ~too_short(runs))
        means = summarise(share, "separated_fraction", "fraction of frames that are separated")
        value, error = means["separated_fraction"], means["separated_fraction_error"]
        # Near the threshold, a short run may stay on one side by chance. The fraction is then known
        # no better than the independent samples of the contrast allow (Laplace's rule).
        ratio = runs.mean.mean("replica") / self.size**_THRESHOLD_POWER
        near = (ratio > 1 / _NEAR) & (ratio < _NEAR)
        least = (1 / (runs.independent.sum("replica") + 2)).where(near, 0)
        error = error.where(~(error < least), least)
        self.means |= {"separated_fraction": value, "separated_fraction_error": error}
        slow = doubts(share)
        slow[Flag.TOO_SHORT] |= near & too_short(runs)
        sigmas = xr.where(slow[Flag.TOO_SHORT], 3.5, 2.0)
        margin = sigmas * error.fillna((value * (1 - value)) ** 0.5)
        # A contrast that is still growing may yet pass the threshold.
        slow[Flag.DRIFTING] |= doubts(runs)[Flag.DRIFTING] & (value < 1)
        for flag, holds in slow.items():
            of_order = self.doubts[flag] & xr.DataArray(self.never_ordered == 0)
            self.doubts[flag] = of_order | (holds & ~self.order.ordered)
        # Walls make waves of their own, and so does a gas that is about to order.
        tells = value.notnull() & ((self.order.mean < 2 * self.order.floor) | self.never_ordered)
        separated, uniform = tells & (value - margin > 0.5), value + margin < 0.5
        if "dense_phase_density" in self.sweep:
            two_peaks = self.sweep.dense_phase_density.compute().notnull()
            separated |= ~tells & (two_peaks == self.done).all("replica") & ~(value <= 0.5)
            # Many drops may be a phase that still coarsens, or clusters that never will.
            uniform = (uniform | ~tells) & ~two_peaks.any("replica")
        return separated & self.done.any("replica"), uniform, (value.where(tells), error)
