"""Solid or fluid: from how cells move, or for a ground state from whether it is under tension."""

import math
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries import boundary, last_rise
from simcore.analysis.flags import run_flags
from simcore.analysis.labelled import first_of, labels, named, require, with_error
from simcore.analysis.statistics import (
    disagree,
    drifting,
    per_run,
    replica_mean,
    run_statistics,
    summarise,
)
from simcore.interface.registry import attrs_of
from simcore.models.tissue.observer import TissueObserver
from simcore.observables.displacements import NAMES

CONTROLS = ("p0", "temperature", "v0", "alignment", "rotational_diffusion")
SOLID_BELOW = 1e-3  # D / D0
SHAPE_LINE = 3.81
VANISHED = 1e-10  # energy per cell
_MEMORIES = 5.0  # persistence times before the slope of the MSD is read
_ESCAPED = 0.1  # a cage-relative MSD that vibrations in a cage do not reach
_HOPS, _HOP = 10.0, 0.25  # expected at the threshold in a run that may say solid; a hop's MSD
_HELD = 1e-3


def _diffusion(sweep: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray, float]:
    """Each run's D from the late slope of its MSD, its error, and the step where the slope begins.

    The slope ends at the longest lag that has four time origins, and begins at a quarter of that.
    """
    lags = sweep.lag.values
    origins = sweep.time_origins.fillna(0).max([d for d in sweep.time_origins.dims if d != "lag"])
    late = lags[origins.values >= 4].max(initial=lags[0])
    early = lags[max(np.searchsorted(lags, late / 4, side="right") - 1, 0)]
    ends = [sweep.sel(lag=lag, drop=True) for lag in (early, late)]
    # With few origins their scatter can be small by chance, so the cells' own sets a floor.
    variance = sum(
        np.fmax(end.msd_scatter**2, end.msd**2 / sweep.n_cells) / end.time_origins for end in ends
    )
    span = 4 * sweep.dt * (late - early if late > early else np.nan)
    return (ends[1].msd - ends[0].msd) / span, np.sqrt(variance) / span, float(early)


def _decay_step(isf: np.ndarray, lags: np.ndarray) -> list[np.ndarray]:
    """The lag at which a scattering function passes 1 / e, or NaN if that is not among the lags."""
    after = (isf < 1 / math.e).argmax(-1)[..., None]
    high, low = (np.take_along_axis(isf, at, -1)[..., 0] for at in (after - 1, after))
    share = (high - 1 / math.e) / np.where(after[..., 0] > 0, high - low, np.nan)
    return [lags[after[..., 0] - 1] ** (1 - share) * lags[after[..., 0]] ** share]


def _from_motion(sweep: xr.Dataset) -> tuple[dict[str, Any], dict[str, xr.DataArray]]:
    """The results, and where the tissue is solid, is fluid, or has replicas that disagree."""
    sweep = sweep[[name for name in NAMES if name in sweep]].compute()
    rate = sweep.rotational_diffusion.where(sweep.rotational_diffusion > 0)
    free = xr.where(sweep.v0 > 0, sweep.v0**2 / (2 * rate), 0) + sweep.temperature
    memory = xr.where(sweep.v0 > 0, (1 / rate).clip(1), 1)
    free = free.where(free > 0)
    slope, slope_error, early = _diffusion(sweep)
    value, error = replica_mean(slope / free, slope_error / free)
    found = with_error("diffusivity", "D / D0", value, error)
    decay = per_run(
        lambda isf: _decay_step(isf, sweep.lag.values), sweep.isf_cage_relative, 1, "lag"
    )
    time = decay.isel(level=0) * sweep.dt
    time = time.where(time.count("replica") == slope.count("replica"))  # or only quick ones count
    found |= with_error("relaxation_time", "cage-relative relaxation time", *replica_mean(time))
    for name in ("msd", "msd_cage_relative", "isf", "isf_cage_relative"):
        within = sweep.msd_scatter / np.sqrt(sweep.time_origins) if name == "msd" else None
        found |= with_error(name, attrs_of(name)["long_name"], *replica_mean(sweep[name], within))

    late_enough = early * sweep.dt >= _MEMORIES * memory
    watched = float(sweep.lag.max()) * sweep.dt * sweep.n_cells * slope.count("replica")
    solid = (value + 2 * error < SOLID_BELOW) & late_enough
    solid &= 4 * SOLID_BELOW * free * watched / _HOP >= _HOPS
    escaped = found["msd_cage_relative"].isel(lag=-1, drop=True) > _ESCAPED
    fluid = (value - 2 * error > SOLID_BELOW) & escaped
    # Scatter among solids matters to nobody.
    apart = disagree(slope, slope_error) & ((slope / free).max("replica") > SOLID_BELOW)
    short = free.notnull() & ~((solid | fluid) & late_enough)
    return found, {
        "solid": solid,
        "fluid": fluid,
        "apart": apart,
        "short": short,
        "idle": free.isnull(),
    }


def _from_ground_state(sweep: xr.Dataset) -> tuple[dict[str, Any], dict[str, xr.DataArray]]:
    """Each replica ends in a minimum of its own, and most of them decide.

    One four-sided cell keeps the energy above 0 up to p0 = 4, in a tissue that is otherwise
    floppy. So rigidity is read from the tension of the median cell.
    """
    steps = sweep.step.values
    middle = int(np.searchsorted(steps, steps[-1] / 2))
    ends = sweep[["energy", "perimeter_strain"]].isel(step=[middle, -1]).compute()
    halfway, last = (ends.isel(step=n, drop=True) for n in (0, 1))
    vanished = last.energy < VANISHED
    floppy = vanished | (last.perimeter_strain**2 < VANISHED)
    rested = abs(halfway - last) <= 0.02 * last
    rigid = ~floppy & rested.energy & rested.perimeter_strain & (steps[middle] <= 0.7 * steps[-1])
    count = last.energy.count("replica").where(last.energy.count("replica") > 0)
    found = with_error("ground_state_energy", "final energy per cell", *replica_mean(last.energy))
    for name, holds, text in (("vanished", vanished, "energy"), ("floppy", floppy, "tension")):
        found[f"{name}_fraction"] = named(
            holds.sum("replica") / count, f"fraction of replicas with no {text}"
        )
    settled = (rigid | floppy | last.energy.isnull()).all("replica")
    solid, fluid = rigid.sum("replica") / count > 0.5, found["floppy_fraction"] > 0.5
    return found, {"solid": solid, "fluid": fluid, "settled": settled}


def tissue_diagram(sweep: xr.Dataset) -> xr.Dataset:
    parameters = ("v0", "rotational_diffusion", "temperature", "dynamics", "dt", "n_cells")
    require(sweep, "sweep", "shape_index", "energy", *NAMES, *parameters)
    found: dict[str, Any] = {}
    runs = {name: run_statistics(sweep[name]) for name in TissueObserver.series if name in sweep}
    for name, statistics in runs.items():
        found |= summarise(statistics, name, attrs_of(name)["long_name"])
    still = (sweep.dynamics.compute() == "minimize").reset_coords(drop=True)
    moving, motion = _from_motion(sweep)
    found |= moving
    solid, fluid, short = motion["solid"], motion["fluid"], motion["short"]
    if still.any():
        resting, rest = _from_ground_state(sweep)
        found |= {name: value.where(still) for name, value in resting.items()}
        solid, fluid = xr.where(still, rest["solid"], solid), xr.where(still, rest["fluid"], fluid)
        short = xr.where(still, ~rest["settled"], short)
        for name in runs:  # a mean over the way down has no meaning
            last = replica_mean(sweep[name].isel(step=-1, drop=True).compute())
            for key, value in zip((name, f"{name}_error"), last):
                found[key] = found[key].where(~still, value)
    phase = labels(found["shape_index"], "undecided", solid=solid, fluid=fluid)
    found |= run_flags(
        sweep,
        runs["energy"]["mean"].notnull(),
        drifting=drifting(runs["energy"])
        & ~still
        & (abs(runs["energy"].drift.mean("replica")) > 0.05 * found["energy"]),
        replicas_disagree=motion["apart"],
        too_short=short,
        no_free_diffusion=motion["idle"] & ~still,
        held_moves=(found.get("held_fraction", 0 * found["energy"]) > _HELD) & ~still,
    )
    if control := first_of(CONTROLS, phase):
        found |= boundary(f"{control}_c", "between solid and fluid", control, solid, fluid)
        if "vanished_fraction" in found:
            share = found["vanished_fraction"]
            found |= boundary(
                f"{control}_e", "at which the energy vanishes", control, share <= 0.5, share > 0.5
            )
        # Deep in a quenched solid q can pass the line too, which is not the crossing meant.
        line = last_rise(found["shape_index"] - SHAPE_LINE, control)
        found[f"{control}_q"] = named(
            line, f"{control} above which the shape index exceeds {SHAPE_LINE}"
        )
    return xr.Dataset({"phase": named(phase, "phase"), **found}, attrs={"control": control or ""})
