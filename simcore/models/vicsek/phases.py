"""The phase of a flock at each point of a sweep."""

from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries import boundary, swept_numbers
from simcore.analysis.flags import run_flags
from simcore.analysis.fluctuations import fluctuation_exponent
from simcore.analysis.labelled import labels, named, require, with_error
from simcore.analysis.order import heading_floor, heading_order
from simcore.analysis.replicas import binder_and_variance, replica_mean
from simcore.analysis.statistics import (
    FEW_SAMPLES,
    doubts,
    drifting,
    error_from_blocks,
    run_statistics,
    summarise,
    too_short,
)
from simcore.interface.registry import attrs_of

CONTROLS = ("eta", "density", "v0", "radius", "view_degrees", "k")
_BAND_SHARE = 0.5
_JUMP, _NEAR = 0.3, 0.02  # a change of the polarization, within this share of the control
_MANY = 10  # replicas, whose scatter shows whether some switch


def renewed(sweep: xr.Dataset) -> Any:
    """Particles that stand still keep the neighbours that their seed gave them."""
    return sweep.v0.compute().reset_coords(drop=True) > 0 if "v0" in sweep.coords else True


def _bands(sweep: xr.Dataset, samples: xr.DataArray) -> tuple[dict[str, Any], Any, Any]:
    """The share of frames with bands, and where it is surely over and under a half.

    A share with no error is judged as if it rested on `samples` frames.
    """
    blocks = sweep.get("band_fraction_blocks")
    within = None if blocks is None else error_from_blocks(blocks).where(renewed(sweep))
    share, error = replica_mean(sweep.band_fraction.compute(), within)
    margin = 2 * error.fillna(np.sqrt(share * (1 - share) / samples))
    found = with_error("band_fraction", "fraction of frames with bands", share, error)
    return found, share - margin > _BAND_SHARE, share + margin < _BAND_SHARE


def _near_a_jump(runs: xr.Dataset, phi: xr.DataArray, control: str) -> xr.DataArray:
    """Where runs keep to one phase, though the other is close by. Other seeds would switch.

    Nothing in such a run shows that, but its neighbours on the grid and the other start do.
    """

    def nearby(values: xr.DataArray) -> xr.DataArray:
        """The highest within reach."""
        values = values.max(["initial"] if "initial" in values.dims else [])
        if not control:
            return values
        there = values.reset_coords(drop=True).rename({control: "there"})
        return there.where(abs(phi[control] - there.there) <= _NEAR * abs(phi[control])).max(
            "there"
        )

    gap = np.maximum(nearby(phi) - phi, phi + nearby(-phi))
    spread = np.sqrt(runs.variance.min("replica"))
    # Where a neighbour switches often, the barrier is low and every run sees both phases.
    easy = nearby(spread.where(~too_short(runs) & ~drifting(runs))) > gap / 3
    hidden = (gap > _JUMP) & (spread < gap / 4) & ~easy
    result: xr.DataArray = hidden & (runs["mean"].count("replica") < _MANY)
    return result


def flock_diagram(sweep: xr.Dataset) -> xr.Dataset:
    require(sweep, "sweep", "polarization", "n_particles")
    runs = run_statistics(sweep.polarization, moments=True)
    size = sweep.n_particles.compute().reset_coords(drop=True)
    mixing = renewed(sweep)
    unsure = {name: runs[name].where(mixing) for name in ("binder_error", "variance_error")}
    binder, variance = binder_and_variance(runs.assign(unsure))
    found = summarise(runs, "polarization", "polarization", mixing)
    found["polarization_floor"] = named(
        heading_floor(size).broadcast_like(binder[0]), "polarization of random headings"
    )
    found |= with_error("binder", "Binder cumulant", *binder)
    found |= with_error("susceptibility", "susceptibility", variance[0] * size, variance[1] * size)
    for name in ("mean_neighbors", "mutual_fraction"):
        if name in sweep:
            links = run_statistics(sweep[name])
            # A constant is exact if the rule sets it, and otherwise a flock that moves rigidly.
            exact = ((links.variance == 0) & (links["mean"] % 1 == 0)).all("replica")
            sampled = mixing & (links.variance > 0).any("replica") & ~too_short(links)
            found |= summarise(links, name, attrs_of(name)["long_name"], exact | sampled)
    ordered, disordered = heading_order(runs, size)
    banded, uniform = ordered & False, ordered
    if "band_fraction" in sweep:
        share, mostly, seldom = _bands(sweep, found["polarization_effective_samples"].clip(1, 8))
        found |= share
        banded, uniform = ordered & mostly, ordered & seldom
    if "number_variance" in sweep:
        # The giant fluctuations of a flock have modes that outlast any usual run.
        found |= fluctuation_exponent(sweep, size, disordered)
    phase = labels(
        found["polarization"], "undecided", banded=banded, flocking=uniform, disordered=disordered
    )
    numbers = swept_numbers(phase, CONTROLS)
    control = next(iter(numbers), "")
    jumps = (_near_a_jump(runs, found["polarization"], dim) for dim in numbers or [""])
    checks = doubts(runs) | {"near_a_jump": reduce(or_, jumps)}
    if "mean_neighbors" in found:  # clusters that outlast the run shift the polarization unseen
        checks["too_short"] |= found["mean_neighbors_effective_samples"] < FEW_SAMPLES
    found |= run_flags(sweep, runs["mean"].notnull(), **checks)
    for dim in numbers:
        found |= boundary(f"{dim}_c", "at which order is lost", dim, ordered, disordered)
        found |= boundary(
            f"{dim}_b", "at which bands give way to a uniform flock", dim, uniform, banded
        )
    return xr.Dataset({"phase": named(phase, "phase"), **found}, attrs={"control": control})
