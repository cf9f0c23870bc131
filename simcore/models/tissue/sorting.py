"""How far two types of cell have sorted, and how well that is known."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import parameter
from simcore.analysis.statistics.autocorrelation import drifting, summarise
from simcore.analysis.statistics.replicas import pooled_error
from simcore.analysis.sweeps.measured import final_state
from simcore.analysis.sweeps.points import PointStatistics
from simcore.interface.registry import attrs_of
from simcore.models.tissue.measurements import Sorting

_CHANCE = 0.6  # over the root of the rarer type's count: how far seeds can differ
_COARSENING = 0.03  # the change between the halves of a run that matters


def types_differ(sweep: xr.Dataset) -> xr.DataArray:
    """Where domains can form. Their size and direction then shift the energy and the stress."""
    names = ["fraction_b", "interface_tension", "p0", "p0_b"]
    if not set(names) <= set(sweep.coords):
        return xr.DataArray(False)
    fraction_b, tension, p0, p0_b = (parameter(sweep, name) for name in names)
    return (fraction_b > 0) & (fraction_b < 1) & ((tension != 0) | (p0 != p0_b))


class Domains:
    """The `means` of two types. Domains outlast any usual run, so only replicas give them errors.

    A label needs an `error` of the degree of sorting even so, and allows for its `drift`.
    """

    def __init__(self, points: PointStatistics) -> None:
        sweep, self.means = points.sweep, dict[str, Any]()
        for name in Sorting.series():
            runs = points.runs(sweep[name])
            self.means |= summarise(runs, name, attrs_of(name)["long_name"], trusted=False)
            self.means |= final_state(self.means, sweep[name], points.at_rest)
        runs, fraction_b = points.runs(sweep.sorting), parameter(sweep, "fraction_b")
        rarer = (np.minimum(fraction_b, 1 - fraction_b) * parameter(sweep, "n_cells")).clip(1)
        chance = _CHANCE / np.sqrt(rarer * runs.mean.count("replica").clip(1))
        within = np.fmax(chance, pooled_error(runs.error, runs.mean))
        self.error = self.means["sorting_error"].fillna(within)
        self.drift = runs.drift.mean("replica").where(drifting(runs) & ~points.at_rest, 0)
        self.coarsening = abs(self.drift) > _COARSENING
