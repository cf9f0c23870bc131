"""Solid or fluid: from how cells move, or for a ground state from whether it is under tension."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import labels, named, require, with_error
from simcore.analysis.statistics.autocorrelation import (
    drifting,
    few_excursions,
    run_statistics,
    summarise,
    too_short,
)
from simcore.analysis.statistics.order import heading_order, order_share
from simcore.analysis.statistics.replicas import binder_and_variance
from simcore.analysis.sweeps.flags import run_flags
from simcore.analysis.sweeps.measured import final_state
from simcore.interface.registry import attrs_of
from simcore.interface.variables import OBSERVED_AS, POINT
from simcore.models.tissue.ground_states import from_ground_state
from simcore.models.tissue.motion import alignment_pull, at_rest, completed, from_motion, renewed
from simcore.models.tissue.observer import TAXIS, TissueObserver
from simcore.models.tissue.sorting import sorting_results, types_differ
from simcore.observables.displacements import NAMES

_HELD, _GAPS = 1e-3, 0.01
_DRIFT = {"energy": 0.05, "shape_index": 0.002}  # the share by which it must change
# Counts of events, and how many bursts give an error. Held moves come in bursts of any size.
_COUNTS = {"swap_rate": 4, "held_fraction": 20}
# Where all minima are of this kind they agree in the value, whatever a rare other one would give.
_PINNED = {"energy": "vanished", "perimeter_strain": "floppy", "shape_index": "floppy"}
_OFF_TEMPERATURE = 0.1
_FLOCKING_PULL = 2.0  # the least J P / Dr that can keep directors together


def _flocking(sweep: xr.Dataset) -> dict[str, xr.DataArray]:
    """Where cells surely move as one by their alignment, where surely not, and their gauge.

    The velocities of a stiff tissue are alike even when its directors are at random.
    """
    runs = run_statistics(sweep.velocity_polarization, moments=True)
    ordered, disordered = heading_order(runs, sweep.n_cells.compute())
    pull = alignment_pull(sweep, runs["mean"].mean("replica")).compute() / _FLOCKING_PULL
    held, (share, error) = pull > 1, order_share(*binder_and_variance(runs)[0])
    unaligned = (sweep.alignment.compute() <= 0) & runs["mean"].notnull().any("replica")
    return {
        "_flocks": ordered & held,
        "_scatters": (disordered | unaligned) & ~(ordered & held),
        "_flocking": np.minimum(share, 1 - 1 / (1 + pull.clip(0, 1e3) ** 4)).where(~unaligned, 0),
        "_flocking_error": error.where(~unaligned, 0),
    }


def _temperature(sweep: xr.Dataset, found: dict[str, Any], points: float) -> dict[str, Any]:
    """Each of a cell's points has a kinetic energy of T, but for the momentum that NVE fixes."""
    freedom = points - (sweep.dynamics == "nve") / sweep.n_cells
    freedom = freedom.where(sweep.dynamics.isin(["nve", "nvt"])).compute()
    both = (found[name] / freedom for name in ("kinetic_energy", "kinetic_energy_error"))
    return with_error("kinetic_temperature", "temperature of the velocities", *both)


def tissue_diagram(sweep: xr.Dataset, points_per_cell: int) -> xr.Dataset:
    parameters = ("v0", "rotational_diffusion", "temperature", "dynamics", "dt", "n_cells")
    given, sweep = set(sweep.coords), completed(sweep)
    lead = "shape_index" if OBSERVED_AS in sweep.attrs else "energy"  # tracks show no energy
    require(sweep, "sweep", "shape_index", lead, *NAMES, *parameters)
    still = at_rest(sweep) & (lead == "energy")
    series = [name for name in (*TissueObserver.series, *TAXIS) if name in sweep]
    runs = {name: run_statistics(sweep[name]) for name in series}
    found, mixing = dict[str, Any](), renewed(sweep)
    forgets = mixing & ~types_differ(sweep)
    for name, one in runs.items():
        # Directors turn whatever their cells do, unless they align with the cells' motion.
        free = name in TAXIS and sweep.alignment.compute().reset_coords(drop=True) == 0
        trusted = (forgets | free) & ~too_short(one)
        found |= summarise(one, name, attrs_of(name)["long_name"], trusted)
        if name in _COUNTS:
            seen = (one.variance > 0).any("replica") & ~few_excursions(one, _COUNTS[name])
            found[f"{name}_error"] = found[f"{name}_error"].where(seen)
        found |= final_state(found, sweep[name], still)
    if "hexagon_fraction" in runs:  # solids differ by whole pairs of defects, or by chance by none
        pair = 2 / sweep.n_cells.compute() / runs[lead]["mean"].count("replica") ** 0.5
        error = found["hexagon_fraction_error"]
        found["hexagon_fraction_error"] = error.clip(pair.where(~mixing, 0), keep_attrs=True)
    moving, motion = from_motion(sweep, found.get("velocity_polarization", 0 * found[lead]))
    found |= moving
    solid, fluid, short = motion["solid"], motion["fluid"], motion["short"]
    apart, sides = motion["apart"], {}
    if POINT in sweep.dims:  # a search goes where D is at the threshold, and seeds differ
        short, apart = motion["hasty"], apart & mixing
    if still.any():
        kinked = points_per_cell == 1 and "model" in sweep.attrs  # our Voronoi tissue
        resting, rest = from_ground_state(sweep, kinked)
        for name, value in resting.items():
            found[name] = value.where(still, "" if name.endswith("_flag") else np.nan)
        solid, fluid = xr.where(still, rest["solid"], solid), xr.where(still, rest["fluid"], fluid)
        short = xr.where(still, ~rest["settled"], short)
        sides = {f"_{name}": still & rest[name] for name in ("strained", "relaxed")}
        sides["_settled"] = still & rest["judged"]
        for name, share in _PINNED.items():
            error = found[f"{name}_error"]
            found[f"{name}_error"] = error.where(found[f"{share}_fraction"] != 1)
    phase = labels(found["shape_index"], "undecided", solid=solid, fluid=fluid)
    off = still & False
    if "kinetic_energy" in sweep and sweep.dynamics.isin(["nve", "nvt"]).any():
        found |= _temperature(sweep, found, points_per_cell)
        asked = sweep.temperature.compute()
        margin = _OFF_TEMPERATURE * asked + 3 * found["kinetic_temperature_error"].fillna(0)
        off = abs(found["kinetic_temperature"] - asked) > margin
    drifts = drifting(runs[lead])
    drifts &= abs(runs[lead].drift.mean("replica")) > _DRIFT[lead] * abs(found[lead])
    if "sorting" in sweep:
        types, coarsening = sorting_results(sweep, still)
        found, drifts = found | types, drifts | coarsening
    found |= run_flags(
        sweep,
        runs[lead]["mean"].notnull(),
        drifting=drifts & ~still,
        replicas_disagree=apart,
        too_short=short,
        creeping=motion["creeping"],
        no_free_diffusion=motion["idle"] & ~still,
        other_temperature=off,
        held_moves=(found.get("held_fraction", 0 * found[lead]) > _HELD) & ~still,
        gaps=sweep.get("gap_fraction", 0 * runs[lead]["mean"]).max("replica") > _GAPS,
    )
    if "alignment" in sweep.coords and "velocity_polarization" in sweep:
        sides |= _flocking(sweep)
    diagram = xr.Dataset({"phase": named(phase, "phase"), **found, **sides})
    return diagram.drop_vars(set(sweep.coords) - given, errors="ignore")
