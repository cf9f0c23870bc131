"""The means and flags of a flock at each point of a sweep."""

import math
from typing import Any

import xarray as xr

from simcore.agents.space import CLOSED, OPEN, ROUND
from simcore.analysis.datasets import named, parameter, require, with_error
from simcore.analysis.dimensions import dimensions_of
from simcore.analysis.statistics.autocorrelation import (
    FEW_SAMPLES,
    doubts,
    run_statistics,
    summarise,
    too_short,
)
from simcore.analysis.statistics.fluctuations import fluctuation_exponent
from simcore.analysis.statistics.order import OrderTest, heading_floor, heading_order
from simcore.analysis.statistics.replicas import binder_and_variance
from simcore.analysis.sweeps.bands import band_fraction
from simcore.analysis.sweeps.points import PointStatistics
from simcore.interface.flags import Flag
from simcore.interface.registry import attrs_of
from simcore.interface.transition import Sides
from simcore.interface.variables import COMPONENTS
from simcore.models.vicsek.mixtures import Mixture, has_species, leading

_MILLING = 0.35  # of the headings, that must go round the centre
_ONE_SIGNED = 1.9  # <x^2> / <|x|>^2 is pi / 2 for a Gaussian


class FlockStatistics(PointStatistics):
    """`order` is of all particles, or with two species of the group that shows the order."""

    def __init__(self, sweep: xr.Dataset) -> None:
        require(sweep, "sweep", "polarization", "n_particles")
        super().__init__(sweep := sweep.reset_coords())  # or every sum would compare parameters
        size = parameter(sweep, "n_particles")
        self.size = size.mean([dim for dim in ("step", "replica") if dim in size.dims])
        self.forgets_start, mixed = self._forgets_start(), has_species(sweep)
        series, count = self._leading()
        self.dimensions = dimensions_of(sweep)
        runs = run_statistics(series, moments=True)
        self.order_series, self.order = series, heading_order(runs, count, self._components())
        self.polar = self.order  # which bands need
        self.done, self.doubts = runs.mean.notnull(), doubts(runs)
        self.means = self._order_means(count, mixed) | self._link_means()
        if "band_fraction" in sweep:
            self.means |= band_fraction(self)
        if "number_variance" in sweep:
            # The giant fluctuations of a flock have modes that outlast any usual run.
            self.means |= fluctuation_exponent(sweep, self.size, self.order.disordered)
        self.mixture = Mixture(sweep, self.size, self.forgets_start) if mixed else None
        if self.mixture:
            self._add_mixture(self.mixture)
        self.is_simulated = "boundary" in sweep and sweep.boundary.dtype.kind not in "biuf"
        #: Where no axis is periodic, so that no band can travel.
        self.has_no_bands = self.is_simulated and sweep.boundary.isin([CLOSED, ROUND, OPEN])
        self.milling = self._milling() if "rotation_order" in sweep else None
        self.steady = ~self.doubts[Flag.TOO_SHORT] & ~self.doubts[Flag.DRIFTING]
        if "mean_neighbors" in sweep:  # clusters that outlast the run shift the polarization unseen
            few = self.means["mean_neighbors_effective_samples"] < FEW_SAMPLES
            self.doubts[Flag.TOO_SHORT] |= few

    def _forgets_start(self) -> Any:
        """Particles that stand still keep the neighbours that their seed gave."""
        return parameter(self.sweep, "v0") != 0 if "v0" in self.sweep else True

    def _components(self) -> Any:
        """Of the vector whose length that series is."""
        return self.dimensions

    def _leading(self) -> tuple[xr.DataArray, xr.DataArray]:
        """The series that shows the order, and the number of particles in it."""
        sweep = self.sweep
        return leading(sweep, self.size) if has_species(sweep) else (sweep.polarization, self.size)

    def _leading_means(self, mixed: bool) -> dict[str, Any]:
        runs, trusted = self.order.runs, self.forgets_start
        of_all = self.runs(self.sweep.polarization) if mixed else runs
        means = summarise(of_all, "polarization", "polarization", trusted)
        if mixed:
            words = "polarization of the group that shows the order: all, A or B"
            means |= summarise(runs, "leading_polarization", words, trusted)
        return means

    def _order_means(self, count: xr.DataArray, mixed: bool) -> dict[str, Any]:
        runs, trusted, means = self.order.runs, self.forgets_start, self._leading_means(mixed)
        errors = {"binder_error": runs.binder_error, "variance_error": runs.variance_error}
        errors = {name: error.where(trusted) for name, error in errors.items()}
        binder, variance = binder_and_variance(runs._replace(**errors))
        floor = self.order.floor.broadcast_like(binder[0])
        means["polarization_floor"] = named(floor, "polarization of random headings")
        if "dimensions" in self.sweep:
            components = xr.where(
                runs.mean.notnull().any("replica"), self.order.components, math.nan
            )
            means[COMPONENTS] = named(components, "number of components of the order parameter")
        means |= with_error("binder", "Binder cumulant", *binder)
        return means | with_error(
            "susceptibility", "susceptibility", *(v * count for v in variance)
        )

    def _link_means(self) -> dict[str, Any]:
        means: dict[str, Any] = {}
        for name in (name for name in ("mean_neighbors", "mutual_fraction") if name in self.sweep):
            links = self.runs(self.sweep[name])
            # A constant is exact if the rule sets it, and otherwise a flock that moves rigidly.
            exact = ((links.variance == 0) & (links.mean % 1 == 0)).all("replica")
            sampled = self.forgets_start & (links.variance > 0).any("replica") & ~too_short(links)
            means |= summarise(links, name, attrs_of(name)["long_name"], exact | sampled)
        return means

    def _add_mixture(self, mixture: Mixture) -> None:
        apart = self.order.ordered & (mixture.chiral | mixture.antiparallel)
        for name in self.means.keys() & {"band_fraction", "band_fraction_error"}:
            self.means[name] = self.means[name].where(~apart)  # bands lie along one heading
        self.means |= mixture.means
        self.doubts[Flag.DRIFTING] |= mixture.drifting
        self.doubts[Flag.REVERSING] = mixture.reversing

    def _milling(self) -> Sides:
        """Where a group surely circles its centre, and where surely not."""
        series, floor = self.sweep.rotation_order, heading_floor(self.size, self.dimensions)
        runs = self.runs(series, moments=self.is_simulated)
        words = series.attrs.get("long_name", "rotation order")
        self.means |= summarise(runs, "rotation_order", words)
        value, error = self.means["rotation_order"], self.means["rotation_order_error"]
        margin = error * xr.where(too_short(runs), 3.5, 2.0)
        milling, still = value - margin > (3 * floor).clip(_MILLING), value + margin < 2 * floor
        if not self.is_simulated:  # a short film need only look like a gas, and rule out a mill
            is_no_mill = value + margin < (3 * floor).clip(_MILLING)
            return Sides(milling, (value < 2 * floor) & is_no_mill)
        # Near a transition it is weak, and its Binder cumulant tells.
        in_plane = self.dimensions == 2
        spread, share = (
            xr.where(in_plane, _ONE_SIGNED, 4 / 3),
            xr.where(in_plane, 2 / math.pi, (2 / 3) ** 0.5),
        )
        test = OrderTest(runs, spread, floor * share, components=xr.where(in_plane, 1, 3))
        leads = (value > self.order.mean) & ~(value < 0.64 * floor**0.5)
        for flag, holds in doubts(runs).items():
            self.doubts[flag] = xr.where(leads, holds, self.doubts[flag])
        milling |= test.ordered & leads
        signal, signal_error = test.signal
        still |= test.disordered | value.isnull()
        return Sides(milling, still & ~milling, signal.where(leads | milling), signal_error)
