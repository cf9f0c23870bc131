"""The means and flags of a tissue at each point of a sweep."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named, parameter, require, with_error
from simcore.analysis.statistics.autocorrelation import (
    drifting,
    few_excursions,
    summarise,
    too_short,
)
from simcore.analysis.sweeps.measured import final_state
from simcore.analysis.sweeps.points import PointStatistics
from simcore.interface.flags import Flag
from simcore.interface.registry import attrs_of
from simcore.interface.variables import OBSERVED_AS, POINT
from simcore.models.tissue.flow_curves import strains
from simcore.models.tissue.ground_states import GroundStates
from simcore.models.tissue.measurements import Chemotaxis, Energetics, Structure
from simcore.models.tissue.motion import (
    Motion,
    alignment_pull,
    completed,
    forgets_start,
    parameter_or_0,
)
from simcore.models.tissue.sorting import Domains, types_differ
from simcore.observables.displacements import NAMES

_HELD, _GAPS = 1e-3, 0.01
_DRIFT = {"energy": 0.05, "shape_index": 0.002}  # the fraction by which it must change
# Counts of events, and how many bursts give an error. Held moves come in bursts of any size.
_COUNTS = {"swap_rate": 4, "held_fraction": 20}
# Where all minima are of this kind they agree in the value, whatever a rare other one would give.
_PINNED = {"energy": "vanished", "perimeter_strain": "floppy", "shape_index": "floppy"}
_OFF_TEMPERATURE = 0.1


class TissueStatistics(PointStatistics):
    """The forces act on so many `points_per_cell`. Runs at rest have `ground_states`."""

    def __init__(self, sweep: xr.Dataset, points_per_cell: int) -> None:
        super().__init__(sweep := completed(sweep))
        parameters = ("v0", "rotational_diffusion", "temperature", "dynamics", "dt", "n_cells")
        lead = "shape_index" if OBSERVED_AS in sweep.attrs else "energy"  # tracks show no energy
        require(sweep, "sweep", "shape_index", lead, *NAMES, *parameters)
        self.at_rest = still = (parameter(sweep, "dynamics") == "minimize") & (lead == "energy")
        self.is_sheared = parameter_or_0(sweep, "shear_rate") != 0
        self.forgets_start, self.has_lasting_patterns = forgets_start(sweep), types_differ(sweep)
        runs = self.runs(sweep[lead])
        self.done, self.means = runs.mean.notnull(), {}
        self._add_series()
        zero = 0 * self.means[lead]
        self.motion = motion = Motion(sweep, self.means.get("velocity_polarization", zero))
        self.means |= motion.means
        short, apart = motion.short, motion.apart
        if POINT in sweep.dims:  # a search goes where D is at the threshold, and seeds differ
            short, apart = motion.hasty, apart & self.forgets_start
        self.ground_states = None
        if still.any():
            kinked = points_per_cell == 1 and "model" in sweep.attrs  # our Voronoi tissue
            self.ground_states = GroundStates(sweep, kinked)
            self._add_ground_states(self.ground_states.means)
            short = xr.where(still, ~self.ground_states.settled, short)
        if self.is_sheared.any():
            strain, unsteady = strains(sweep)
            self.means["sampled_strain"] = named(strain, "strain that the samples span")
            short = xr.where(self.is_sheared, unsteady & ~self.forgets_start, short)
        off_temperature = self._add_temperature(points_per_cell)
        drifts = drifting(runs)
        drifts &= abs(runs.drift.mean("replica")) > _DRIFT[lead] * abs(self.means[lead])
        self.domains = Domains(self) if "sorting" in sweep else None
        if self.domains:
            self.means, drifts = self.means | self.domains.means, drifts | self.domains.coarsening
        self.doubts = {
            Flag.DRIFTING: drifts & ~still,
            Flag.REPLICAS_DISAGREE: apart,
            Flag.TOO_SHORT: short,
            Flag.CREEPING: motion.creeping & ~self.is_sheared,
            Flag.NO_FREE_DIFFUSION: motion.idle & ~(still | self.is_sheared),
            Flag.OTHER_TEMPERATURE: off_temperature,
            Flag.HELD_MOVES: (self.means.get("held_fraction", zero) > _HELD) & ~still,
            Flag.GAPS: sweep.get("gap_fraction", 0 * runs.mean).max("replica") > _GAPS,
        }

    def _add_series(self) -> None:
        sweep, means = self.sweep, self.means
        forgets = self.forgets_start & ~self.has_lasting_patterns
        names = (name for one in (Structure, Energetics, Chemotaxis) for name in one.series())
        for name in (name for name in names if name in sweep):
            runs = self.runs(sweep[name], moments=name == "velocity_polarization")
            # Directors turn whatever their cells do, unless they align with the cells' motion.
            free = name in Chemotaxis.variables and parameter(sweep, "alignment") == 0
            trusted = (forgets | free) & ~too_short(runs)
            means |= summarise(runs, name, attrs_of(name)["long_name"], trusted)
            if name in _COUNTS:
                seen = (runs.variance > 0).any("replica") & ~few_excursions(runs, _COUNTS[name])
                means[f"{name}_error"] = means[f"{name}_error"].where(seen)
            means |= final_state(means, sweep[name], self.at_rest)
        if "hexagon_fraction" in means:  # solids differ by pairs of defects, or by chance by none
            pair = 2 / sweep.n_cells.compute() / self.done.sum("replica") ** 0.5
            least, error = pair.where(~self.forgets_start, 0), means["hexagon_fraction_error"]
            means["hexagon_fraction_error"] = error.clip(least, keep_attrs=True)

    def _add_ground_states(self, resting: dict[str, Any]) -> None:
        for name, value in resting.items():
            self.means[name] = value.where(self.at_rest, "" if name.endswith("_flag") else np.nan)
        for name, kind in _PINNED.items():
            error = self.means[f"{name}_error"]
            self.means[f"{name}_error"] = error.where(self.means[f"{kind}_fraction"] != 1)

    def _add_temperature(self, points_per_cell: int) -> xr.DataArray:
        """Each point has a kinetic energy of T, but for the momentum that NVE fixes.

        Returns where that is not the temperature that was asked for.
        """
        sweep, means = self.sweep, self.means
        if "kinetic_energy" not in sweep or not sweep.dynamics.isin(["nve", "nvt"]).any():
            return self.at_rest & False
        freedom = points_per_cell - (sweep.dynamics == "nve") / sweep.n_cells
        freedom = freedom.where(sweep.dynamics.isin(["nve", "nvt"])).compute()
        value, error = (
            means[name] / freedom for name in ("kinetic_energy", "kinetic_energy_error")
        )
        means |= with_error("kinetic_temperature", "temperature of the velocities", value, error)
        asked = sweep.temperature.compute()
        return abs(value - asked) > _OFF_TEMPERATURE * asked + 3 * error.fillna(0)

    def alignment_pull(self, polarization: xr.DataArray) -> xr.DataArray:
        return alignment_pull(self.sweep, polarization).compute()
