"""Rigid or floppy, from the shear modulus of a minimum of the energy."""

from typing import Any

import numpy as np
import scipy
import xarray as xr

from simcore.analysis.boundaries.brackets import nearby
from simcore.analysis.datasets import named, with_error
from simcore.analysis.statistics.replicas import FEW_REPLICAS, replica_mean
from simcore.analysis.statistics.series import last_sample
from simcore.analysis.sweeps.flags import listed, with_flags
from simcore.interface.flags import Flag
from simcore.interface.transition import UNDECIDED, Sides
from simcore.models.tissue.measurements import OBSTACLES, ShearModulus
from simcore.models.tissue.mechanics import vanishing
from simcore.models.tissue.motion import parameter_or_0
from simcore.models.tissue.transitions import ENERGY, MELTING

VANISHED = 1e-10  # energy per cell
_CHANCE = 0.13  # that tossed coins would agree as well: three of three is enough
_QUENCH_SPREAD = 0.4  # over sqrt(N): the range of p0 in which quenches end either way


def _majority(votes: xr.DataArray, count: xr.DataArray) -> xr.DataArray:
    chance = xr.apply_ufunc(scipy.special.bdtrc, votes - 1, count, 0.5)
    result: xr.DataArray = (chance < _CHANCE) | ((votes == count) & (count > 0))
    return result


def _number(obstacle: Flag) -> int:
    return OBSTACLES.index(obstacle) + 1


def _by_luck(one: xr.DataArray, other: xr.DataArray, diagram: xr.Dataset) -> xr.DataArray:
    """One or two quenches decide only where no neighbour on the grid ended otherwise."""
    few = diagram.replicas_done < FEW_REPLICAS
    if "p0" not in one.dims:
        return few & False
    reach = _QUENCH_SPREAD / diagram.n_cells.reset_coords(drop=True) ** 0.5
    return few & (nearby(one, "p0", reach) > 0) & (nearby(other, "p0", reach) > 0)


def review_rigidity(diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    """Take back the phases that rest on luck, and flag the points whose minima differ."""
    if "judged" not in (sides := MELTING.sides(diagram)).notes:
        return diagram
    resting = diagram.floppy_fraction.notnull()
    sure = ~(resting & _by_luck(resting & sides.one, resting & sides.other, diagram))
    phase = diagram.phase.where(sure, UNDECIDED)
    split = sides.notes["judged"] & resting & (phase == UNDECIDED)
    flag = with_flags(diagram.flag, {Flag.QUENCHES_DIFFER: split})
    kept = MELTING.store(Sides(sides.one & sure, sides.other & sure))
    return diagram.assign(kept | {"phase": phase, "flag": flag})


def review_energy(diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    sides = ENERGY.sides(diagram)
    sure = ~_by_luck(sides.one, sides.other, diagram)
    return diagram.assign(ENERGY.store(Sides(sides.one & sure, sides.other & sure)))


def _by_modulus(
    sweep: xr.Dataset, rigid: Any, floppy: Any, kinked: bool
) -> tuple[dict[str, Any], Any, Any]:
    """The mean modulus, and the runs that are rigid and floppy.

    `rigid` and `floppy` come as the tension of the median cell has them, which can stand in for a
    modulus that is missing. But not with two types, of which the rarer may carry the load, not with
    another energy, and not where it is `kinked`: FIRE stalls there, under any tension.
    """
    # An earlier release did not store these, and a user's measurement may have one of the names.
    if not all(name in sweep for name in ShearModulus.variables):
        return {}, rigid, floppy & (not kinked)
    modulus, obstacle = (sweep[name].compute() for name in ShearModulus.variables)
    zero = abs(modulus) < vanishing(sweep.k_area, sweep.k_perimeter).compute()
    zero = modulus == 0 if "cell_energy" in sweep.coords else zero  # which the run has judged
    plain = sweep.get("interface_length", modulus * np.nan).isnull()
    plain = plain.all("step").compute() if "step" in plain.dims else plain
    plain &= (parameter_or_0(sweep, "line_tension") == 0) & ("cell_energy" not in sweep.coords)
    unmeasured = obstacle.isnull() | (obstacle == _number(Flag.TOO_LARGE))
    stands_in = modulus.isnull() & plain
    rigid = (modulus.notnull() & ~zero) | (rigid & stands_in & (unmeasured | (not kinked)))
    floppy = zero | (floppy & stands_in & (not kinked))
    variables = with_error("shear_modulus", "shear modulus", *replica_mean(modulus.where(~zero, 0)))
    cases = {flag: (obstacle == _number(flag)).any("replica") for flag in OBSTACLES}
    flag = listed(variables["shear_modulus"], cases)
    variables["shear_modulus_flag"] = named(flag, "why some replicas have no shear modulus")
    return variables, rigid, floppy


class GroundStates:
    """Each replica ends in a minimum of its own, and a clear majority decides.

    One four-sided cell keeps the energy above 0 up to p0 = 4, in a tissue that is otherwise
    floppy. So the energy says nothing of rigidity.
    """

    def __init__(self, sweep: xr.Dataset, kinked: bool) -> None:
        names = ("energy", "perimeter_strain")
        halfway, last = (
            xr.Dataset({name: last_sample(sweep[name], part) for name in names})
            for part in (0.5, 1)
        )
        vanished = abs(last.energy) < VANISHED
        floppy = vanished | (last.perimeter_strain**2 < VANISHED)
        rested = abs(halfway - last) <= 0.02 * last
        rigid = ~floppy & rested.energy & rested.perimeter_strain
        self.means, rigid, floppy = _by_modulus(sweep, rigid, floppy, kinked)
        count = last.energy.count("replica").where(last.energy.count("replica") > 0)
        self.means |= with_error(
            "ground_state_energy", "final energy per cell", *replica_mean(last.energy)
        )
        for name, holds, text in (("vanished", vanished, "energy"), ("floppy", floppy, "rigidity")):
            self.means[f"{name}_fraction"] = named(
                holds.sum("replica") / count, f"fraction of replicas with no {text}"
            )
        judged = (rigid | floppy).sum("replica")
        self.floppy_votes = floppy.sum("replica") / judged.where(2 * judged > count)
        # More steps do not help a run that has stalled.
        stalled = sweep.get("modulus_obstacle", 0 * last.energy).compute() == _number(Flag.KINK)
        stalled |= rested.energy & kinked
        self.settled = (rigid | floppy | stalled | last.energy.isnull()).all("replica")
        done = last.energy.count("replica")
        self.solid, self.fluid, self.strained, self.relaxed = (
            _majority(holds.sum("replica"), done)
            for holds in (rigid, floppy, abs(last.energy) >= VANISHED, vanished)
        )
        # What is left of a value that has vanished is rounding, and so is its scatter.
        error = self.means["ground_state_energy_error"]
        self.means["ground_state_energy_error"] = error.where(~vanished.all("replica"))
        self.judged = judged == done
