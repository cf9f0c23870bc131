"""Rigid or floppy, from whether a minimum of the energy is under tension."""

from typing import Any

import scipy
import xarray as xr

from simcore.analysis.boundaries import nearby
from simcore.analysis.labelled import named, with_error
from simcore.analysis.replicas import FEW_REPLICAS, replica_mean
from simcore.analysis.series import last_sample

VANISHED = 1e-10  # energy per cell
_CHANCE = 0.13  # that tossed coins would agree as well: three of three is enough
_QUENCH_SPREAD = 0.4  # over sqrt(N): the range of p0 in which quenches end either way


def _majority(votes: xr.DataArray, count: xr.DataArray) -> xr.DataArray:
    chance = xr.apply_ufunc(scipy.special.bdtrc, votes - 1, count, 0.5)
    result: xr.DataArray = (chance < _CHANCE) | ((votes == count) & (count > 0))
    return result


def by_luck(one: xr.DataArray, other: xr.DataArray, diagram: xr.Dataset) -> xr.DataArray:
    """One or two quenches decide only where no neighbour on the grid ended otherwise."""
    few = diagram.replicas_done < FEW_REPLICAS
    if "p0" not in one.dims:
        return few & False
    reach = _QUENCH_SPREAD / diagram.n_cells.reset_coords(drop=True) ** 0.5
    return few & (nearby(one, "p0", reach) > 0) & (nearby(other, "p0", reach) > 0)


def from_ground_state(sweep: xr.Dataset) -> tuple[dict[str, Any], dict[str, xr.DataArray]]:
    """Each replica ends in a minimum of its own, and a clear majority decides.

    One four-sided cell keeps the energy above 0 up to p0 = 4, in a tissue that is otherwise
    floppy. So rigidity is read from the tension of the median cell.
    """
    names = ("energy", "perimeter_strain")
    halfway, last = (
        xr.Dataset({name: last_sample(sweep[name], share) for name in names}) for share in (0.5, 1)
    )
    vanished = last.energy < VANISHED
    floppy = vanished | (last.perimeter_strain**2 < VANISHED)
    rested = abs(halfway - last) <= 0.02 * last
    rigid = ~floppy & rested.energy & rested.perimeter_strain
    count = last.energy.count("replica").where(last.energy.count("replica") > 0)
    found = with_error("ground_state_energy", "final energy per cell", *replica_mean(last.energy))
    for name, holds, text in (("vanished", vanished, "energy"), ("floppy", floppy, "tension")):
        found[f"{name}_fraction"] = named(
            holds.sum("replica") / count, f"fraction of replicas with no {text}"
        )
    settled = (rigid | floppy | last.energy.isnull()).all("replica")
    done = last.energy.count("replica")
    solid, fluid, strained, relaxed = (
        _majority(holds.sum("replica"), done)
        for holds in (rigid, floppy, last.energy >= VANISHED, vanished)
    )
    # What is left of a value that has vanished is rounding, and so is its scatter.
    error = found["ground_state_energy_error"]
    found["ground_state_energy_error"] = error.where(~vanished.all("replica"))
    return found, {
        "solid": solid,
        "fluid": fluid,
        "strained": strained,
        "relaxed": relaxed,
        "settled": settled,
    }
