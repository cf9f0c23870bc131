"""The phase of a flock at each point of a sweep."""

from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.boundaries.brackets import boundary, nearby
from simcore.analysis.datasets import labels, named, require, with_error
from simcore.analysis.statistics.autocorrelation import (
    FEW_SAMPLES,
    doubts,
    error_from_blocks,
    run_statistics,
    summarise,
    too_short,
)
from simcore.analysis.statistics.order import BINDER_LINE, heading_floor, heading_order, order_share
from simcore.analysis.statistics.replicas import binder_and_variance, replica_mean
from simcore.analysis.sweeps.flags import run_flags, with_flags
from simcore.analysis.trajectories.fluctuations import fluctuation_exponent
from simcore.interface.gauge import Gauge, Points
from simcore.interface.registry import attrs_of
from simcore.models.vicsek.mixtures import has_species, leading, species_order

_LOST, _UNIFORM = "at which order is lost", "at which bands give way to a uniform flock"
_TURNING = "at which the flocks begin or cease to turn"
_OPPOSED = "between flocks that fly together and against each other"
# Bands set in gradually. A sharper step is between runs whose bands took different directions.
_GRADUAL = 0.015
_FIRM = 0.9  # of the gauge of order
_BAND_SHARE = 0.5
_MILLING = 0.35  # of the headings, that must go round the centre
_JUMP, _NEAR = 0.3, 0.02  # a change of the polarization, within this share of the control
_MANY = 10  # replicas, whose scatter shows whether some switch


def renewed(sweep: xr.Dataset) -> Any:
    """Particles that stand still keep the neighbours that their seed gave them."""
    return sweep.v0.compute().reset_coords(drop=True) > 0 if "v0" in sweep.variables else True


def with_leading(diagram: xr.Dataset) -> xr.Dataset:
    """With the polarization that shows the order, which for two species need not be that of all."""
    if "_opposed" not in diagram:
        return diagram
    ends = ("", "_error", "_effective_samples")
    return diagram.assign({f"polarization{e}": diagram[f"leading_polarization{e}"] for e in ends})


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


def _near_a_jump(diagram: xr.Dataset, control: str) -> xr.DataArray:
    """Where runs keep to one phase, though the other is close by. Other seeds would switch.

    Nothing in such a run shows that, but its neighbours on the grid and the other start do.
    """

    def highest(values: xr.DataArray) -> xr.DataArray:
        values = values.max(["initial"] if "initial" in values.dims else [])
        return nearby(values, control, _NEAR * abs(values[control])) if control else values

    phi, spread = with_leading(diagram).polarization, diagram["_spread"]
    gap = np.maximum(highest(phi) - phi, phi + highest(-phi))
    # Where a neighbour switches often, the barrier is low and every run sees both phases.
    easy = highest(spread.where(diagram["_steady"])) > gap / 3
    result: xr.DataArray = (gap > _JUMP) & (spread < gap / 4) & ~easy
    return result & (diagram.replicas_done < _MANY)


def _milling(series: xr.DataArray, size: xr.DataArray) -> tuple[dict[str, Any], Any, Any]:
    """Where a group with open edges surely circles its centre, and where surely not."""
    runs, floor = run_statistics(series), heading_floor(size)
    found = summarise(runs, "rotation_order", series.attrs.get("long_name", "rotation order"))
    value, margin = found["rotation_order"], found["rotation_order_error"]
    margin = margin * xr.where(too_short(runs), 3.5, 2.0)
    return found, value - margin > (3 * floor).clip(_MILLING), value + margin < 2 * floor


def _ends(runs: xr.Dataset) -> xr.DataArray:
    """The share of runs that stay a flock, where others stay a gas. Elsewhere NaN."""
    each = 1 - runs.m4 / (3 * runs.m2.where(runs.m2 > 0) ** 2)
    size = runs["mean"]
    split = size.max("replica") - size.min("replica") > _JUMP
    return ((each > BINDER_LINE).sum("replica") / size.count("replica").clip(1)).where(split)


def _size(sweep: xr.Dataset) -> xr.DataArray:
    size = sweep.n_particles.compute().reset_coords(drop=True)
    return (
        size.mean([dim for dim in ("step", "replica") if dim in size.dims]) if size.ndim else size
    )


def order_series(sweep: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The polarization that shows whether there is order, and of how many particles it is."""
    plain = sweep.polarization, _size(sweep)
    return leading(sweep, plain[1]) if has_species(sweep) else plain


def flock_diagram(sweep: xr.Dataset) -> xr.Dataset:
    require(sweep, "sweep", "polarization", "n_particles")
    size, mixing = _size(sweep), renewed(sweep)
    sweep = sweep.reset_coords()  # or every step of the arithmetic would compare the parameters
    series, count = order_series(sweep)
    runs = run_statistics(series, moments=True)
    unsure = {name: runs[name].where(mixing) for name in ("binder_error", "variance_error")}
    binder, variance = binder_and_variance(runs.assign(unsure))
    found = summarise(runs, "polarization", "polarization", mixing)
    if has_species(sweep):
        found = summarise(
            run_statistics(sweep.polarization), "polarization", "polarization", mixing
        )
        words = "polarization of the group that shows the order: all, A or B"
        found |= summarise(runs, "leading_polarization", words, mixing)
    found["polarization_floor"] = named(
        heading_floor(count).broadcast_like(binder[0]), "polarization of random headings"
    )
    found |= with_error("binder", "Binder cumulant", *binder)
    found |= with_error("susceptibility", "susceptibility", *(one * count for one in variance))
    for name in ("mean_neighbors", "mutual_fraction"):
        if name in sweep:
            links = run_statistics(sweep[name])
            # A constant is exact if the rule sets it, and otherwise a flock that moves rigidly.
            exact = ((links.variance == 0) & (links["mean"] % 1 == 0)).all("replica")
            sampled = mixing & (links.variance > 0).any("replica") & ~too_short(links)
            found |= summarise(links, name, attrs_of(name)["long_name"], exact | sampled)
    ordered, disordered = heading_order(runs, count)
    banded, uniform = ordered & False, ordered
    if "band_fraction" in sweep:
        share, mostly, seldom = _bands(sweep, found["polarization_effective_samples"].clip(1, 8))
        found |= share
        banded, uniform = ordered & mostly, ordered & seldom
    if "number_variance" in sweep:
        # The giant fluctuations of a flock have modes that outlast any usual run.
        found |= fluctuation_exponent(sweep, size, disordered)
    cases, checks = {"banded": banded, "flocking": uniform}, doubts(runs)
    if has_species(sweep):
        species, holds = species_order(sweep, size, mixing)
        paired = {name: ordered & holds[name] for name in ("chiral", "antiparallel")}
        banded, uniform = banded & holds["together"], uniform & holds["together"]
        cases = {"banded": banded, "flocking": uniform, **paired}
        for name in found.keys() & {"band_fraction", "band_fraction_error"}:  # along one heading
            found[name] = found[name].where(~paired["chiral"] & ~paired["antiparallel"])
        found |= species | {f"_{name}": where for name, where in paired.items()}
        disordered = disordered & holds["disordered"]
        checks["drifting"] |= holds["drifting"]
        checks["reversing"] = holds["reversing"]
    if "rotation_order" in sweep:
        rotation, cases["milling"], still = _milling(sweep.rotation_order, size)
        found, disordered = found | rotation, disordered & still
    phase = labels(found["polarization"], "undecided", **cases, disordered=disordered)
    steady = ~checks["too_short"] & ~checks["drifting"]
    if "mean_neighbors" in found:  # clusters that outlast the run shift the polarization unseen
        checks["too_short"] |= found["mean_neighbors_effective_samples"] < FEW_SAMPLES
    found |= run_flags(sweep, runs["mean"].notnull(), **checks)
    found |= {"_ordered": ordered, "_disordered": disordered, "_banded": banded}
    found |= {"_uniform": uniform, "_steady": steady, "_ends": _ends(runs)}
    found["_spread"] = np.sqrt(runs.variance.min("replica"))
    return xr.Dataset({"phase": named(phase, "phase"), **found})


def flock_boundaries(diagram: xr.Dataset, dims: list[str]) -> xr.Dataset:
    jumps = reduce(or_, (_near_a_jump(diagram, dim) for dim in dims or [""]))
    found = {"flag": with_flags(diagram.flag, near_a_jump=jumps)}
    for dim in dims:
        found |= boundary(f"{dim}_c", _LOST, dim, diagram["_ordered"], diagram["_disordered"])
        found |= boundary(f"{dim}_b", _UNIFORM, dim, diagram["_uniform"], diagram["_banded"])
        if "_opposed" in diagram:
            together, opposed = diagram["_uniform"] | diagram["_banded"], diagram["_antiparallel"]
            turns = diagram["_chiral"]
            found |= boundary(f"{dim}_t", _TURNING, dim, turns, together | opposed)
            found |= boundary(f"{dim}_a", _OPPOSED, dim, together, opposed, across=turns)
    return diagram.assign(found)


def flock_gauges(points: Points) -> list[Gauge]:
    order, error = order_share(points["binder"], points["binder_error"])
    # A short run of a large gas can have any Binder cumulant. But even in a mean field, order is
    # lost at a polarization of about N^(-1/4).
    floor, phi = points["polarization_floor"], points["polarization"]
    phi = np.fmax(phi, points.get("leading_polarization", phi)) if "_opposed" in points else phi
    order = np.where((phi < 0.64 * floor**0.5) & (floor < 0.2), 0, order)
    voted = np.isfinite(points["_ends"])
    order, error = np.where(voted, points["_ends"], order), np.where(voted, np.nan, error)
    found = [Gauge("c", _LOST, order, error)]
    if "band_fraction" in points:
        bands = points["band_fraction"]
        # Bands also fade where order does, which is no way back to a uniform flock.
        fading = (order < _FIRM) & ((bands < _BAND_SHARE) | (order < 0.5))
        share = np.where(fading, np.nan, bands)
        found.append(Gauge("b", _UNIFORM, share, points["band_fraction_error"], fading, _GRADUAL))
    if "_opposed" in points:
        turning, opposed = points["_turning"], points["_opposed"]
        found.append(Gauge("t", _TURNING, turning, points["_turning_error"], order < 0.5))
        apart = (order < 0.5) | (turning >= 0.5)
        share = np.where(apart, np.nan, opposed)
        found.append(Gauge("a", _OPPOSED, share, points["_opposed_error"], apart))
    return found
