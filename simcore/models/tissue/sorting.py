"""Mixed or sorted, from the number of edges between unlike cells."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.statistics.autocorrelation import drifting, run_statistics, summarise
from simcore.analysis.statistics.replicas import pooled_error
from simcore.analysis.sweeps.measured import final_state
from simcore.interface.registry import attrs_of
from simcore.models.tissue.observer import MIXTURE

SORTED_ABOVE = 0.5
_WIDTH = 0.15  # of the gauge, in the degree of sorting
_CHANCE = 0.6  # over the root of the rarer type's count: how far seeds can differ
_COARSENING = 0.03  # the change between the halves of a run that matters


def types_differ(sweep: xr.Dataset) -> xr.DataArray:
    """Where domains can form. Their size and direction then shift the energy and the stress."""
    names = ["fraction_b", "interface_tension", "p0", "p0_b"]
    if not set(names) <= set(sweep.coords):
        return xr.DataArray(False)
    share, tension, p0, p0_b = (sweep[name].compute().reset_coords(drop=True) for name in names)
    return (share > 0) & (share < 1) & ((tension != 0) | (p0 != p0_b))


def sorting_results(sweep: xr.Dataset, still: xr.DataArray) -> tuple[dict[str, Any], xr.DataArray]:
    """The means with the two sides and the gauge, and where the types are still on their way.

    Domains outlast any usual run, so only the scatter between replicas gives errors.
    """
    found = dict[str, Any]()
    for name in MIXTURE:
        runs = run_statistics(sweep[name])
        found |= summarise(runs, name, attrs_of(name)["long_name"], trusted=False)
        found |= final_state(found, sweep[name], still)
    share = sweep.fraction_b.compute().reset_coords(drop=True)
    rarer = (np.minimum(share, 1 - share) * sweep.n_cells.compute().reset_coords(drop=True)).clip(1)
    chance = _CHANCE / np.sqrt(rarer * runs["mean"].count("replica").clip(1))
    own = np.fmax(chance, pooled_error(runs.error, runs["mean"]))
    value, error = found["sorting"], found["sorting_error"].fillna(own)
    drift = runs.drift.mean("replica").where(drifting(runs) & ~still, 0)
    # As much again as the whole run has seen must not take it across the line.
    ahead = value + 3 * drift
    found["_sorted"] = np.minimum(value, ahead) - 2 * error > SORTED_ABOVE
    found["_mixed"] = np.maximum(value, ahead) + 2 * error < SORTED_ABOVE
    lead = np.tanh((value - SORTED_ABOVE) / _WIDTH)
    found["_sorting"] = (1 + lead) / 2
    found["_sorting_error"] = (1 - lead**2) * error / (2 * _WIDTH)
    return found, abs(drift) > _COARSENING
