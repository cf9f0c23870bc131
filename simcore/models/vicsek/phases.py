"""The phase of a flock at each point of a sweep."""

import math
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries import boundary
from simcore.analysis.flags import FEW_SAMPLES, run_flags
from simcore.analysis.fluctuations import fluctuation_exponent
from simcore.analysis.labelled import first_of, labels, named, require, with_error
from simcore.analysis.statistics import (
    binder_and_variance,
    disagree,
    drifting,
    replica_mean,
    run_statistics,
    summarise,
)
from simcore.interface.registry import attrs_of

CONTROLS = ("eta", "density", "v0", "radius", "view_degrees", "k")
_BINDER = 0.5  # halfway between a gas, 1/3, and a flock, 2/3
_ABOVE_FLOOR = 2.0
_GAS_SPREAD = 1.5  # of <phi^2> / <phi>^2. A gas has 4 / pi; switching between phases gives more
_BAND_SHARE = 0.5


def _order(runs: xr.Dataset, found: dict[str, Any]) -> tuple[xr.DataArray, xr.DataArray]:
    """Where the flock is surely ordered, and where surely not."""
    phi, error, floor = (
        found["polarization"],
        found["polarization_error"],
        found["polarization_floor"],
    )
    binder, margin = found["binder"], 2 * found["binder_error"]
    own_binder = 1 - runs.m4 / (3 * runs.m2**2)
    # A decay, or replicas in different phases, can have any Binder cumulant.
    decaying = drifting(runs) & (abs(runs.drift.mean("replica")) > 0.25 * phi)
    some_gas = (own_binder + 2 * runs.binder_error < _BINDER).any("replica")
    some_flock = ((own_binder - 2 * runs.binder_error > _BINDER) & (runs["mean"] > 3 * floor)).any(
        "replica"
    )
    ordered = (binder - margin > _BINDER) & (phi - 2 * error > _ABOVE_FLOOR * floor) & ~some_gas
    gaussian = (
        (binder + margin < _BINDER) & (runs.m2.mean("replica") < _GAS_SPREAD * phi**2) & ~some_flock
    )
    at_floor = (phi + 2 * error < _ABOVE_FLOOR * floor) & (_ABOVE_FLOOR * floor < 1)
    return ordered & ~decaying, at_floor | (gaussian & ~decaying)


def flock_diagram(sweep: xr.Dataset) -> xr.Dataset:
    require(sweep, "sweep", "polarization", "n_particles")
    runs = run_statistics(sweep.polarization, moments=True)
    size = sweep.n_particles.compute().reset_coords(drop=True)
    binder, variance = binder_and_variance(runs)
    found = summarise(runs, "polarization", "polarization")
    found["polarization_floor"] = named(
        np.sqrt(math.pi / 4 / size).broadcast_like(binder[0]), "polarization of random headings"
    )
    found |= with_error("binder", "Binder cumulant", *binder)
    found |= with_error("susceptibility", "susceptibility", variance[0] * size, variance[1] * size)
    for name in ("mean_neighbors", "mutual_fraction"):
        if name in sweep:
            found |= summarise(run_statistics(sweep[name]), name, attrs_of(name)["long_name"])
    ordered, disordered = _order(runs, found)
    banded, uniform = ordered & False, ordered
    if "band_fraction" in sweep:
        share, scatter = replica_mean(sweep.band_fraction.compute())
        scatter = np.fmax(
            scatter, np.sqrt(share * (1 - share) / found["polarization_effective_samples"])
        )
        found |= with_error("band_fraction", "fraction of frames with bands", share, scatter)
        banded, uniform = (
            ordered & (share - scatter >= _BAND_SHARE),
            ordered & (share + scatter < _BAND_SHARE),
        )
    if "number_variance" in sweep:
        found |= fluctuation_exponent(
            sweep.number_mean.compute(), sweep.number_variance.compute(), size
        )
    phase = labels(
        found["polarization"], "undecided", banded=banded, flocking=uniform, disordered=disordered
    )
    found |= run_flags(
        sweep,
        runs["mean"].notnull(),
        drifting=drifting(runs),
        replicas_disagree=disagree(runs["mean"], runs.error),
        too_short=~(found["polarization_effective_samples"] >= FEW_SAMPLES),
    )
    if control := first_of(CONTROLS, phase):
        found |= boundary(f"{control}_c", "at which order is lost", control, ordered, disordered)
        found |= boundary(
            f"{control}_b", "at which bands give way to a uniform flock", control, uniform, banded
        )
    return xr.Dataset({"phase": named(phase, "phase"), **found}, attrs={"control": control or ""})
