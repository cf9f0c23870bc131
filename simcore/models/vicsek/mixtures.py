"""Two species: which of them shows the order, and whether they oppose each other or turn."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import named
from simcore.analysis.statistics.autocorrelation import (
    drifting,
    run_statistics,
    summarise,
    too_short,
)
from simcore.analysis.statistics.order import heading_order, order_share, order_tests
from simcore.analysis.statistics.replicas import binder_and_variance, pooled_error
from simcore.interface.registry import attrs_of
from simcore.interface.variables import MEASURED_BY
from simcore.models.vicsek.observer import SPECIES

_PREFERRED = 4.0  # the factor in N <phi^2> by which another group must lead
_SURE = 5.0  # errors by which a rate must differ from 0
_ALIGNED = 0.05  # a sine of the angle that is too small to matter, however steady
_SIDE = 0.5  # of the mean cosine of the angle
_OFTEN = 0.1  # of the samples
_ONE_SIGNED = 1.9  # <x^2> / <|x|>^2 is pi / 2 for a Gaussian


def has_species(data: xr.Dataset) -> bool:
    """A user's measurement may have one of these names."""
    return "fraction_b" in data.variables and all(
        name in data and MEASURED_BY not in data[name].attrs for name in SPECIES
    )


def _groups(sweep: xr.Dataset, size: xr.DataArray) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """The polarization and the count of all particles, of A and of B."""
    count_b = np.rint(sweep.fraction_b.compute().reset_coords(drop=True) * size)
    of_a = sweep.polarization_a.where(count_b > 0, sweep.polarization)
    return [(sweep.polarization, size), (of_a, size - count_b), (sweep.polarization_b, count_b)]


def _weight(sweep: xr.Dataset, name: str) -> Any:
    """Measured frames have no weights."""
    return sweep[name].compute().reset_coords(drop=True) if name in sweep.variables else 1.0


def leading(sweep: xr.Dataset, size: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The polarization and the count of the group that shows the order.

    Two flocks that run against each other have no polarization in common, and dissenters only add
    noise to it. The weights choose, unless another group stands far higher above its floor. In a
    gas, or at a right angle, all stand equally high, and the data alone would choose by chance.
    """
    groups = _groups(sweep, size)
    j_ab, j_ba, j_bb = (_weight(sweep, name) for name in ("j_ab", "j_ba", "j_bb"))
    aligning = (j_ab > 0) & (j_ba > 0) & (j_bb > 0)
    chosen = xr.where(aligning, 0, xr.where(groups[2][1] * j_bb > groups[1][1], 2, 1))
    (series, count), best = groups[0], xr.DataArray(-1.0)
    for index, (other, number) in enumerate(groups):
        signal = number * (other**2).mean(["step", "replica"]).compute()
        signal = signal * xr.where(chosen == index, _PREFERRED, 1)
        series, count = (
            xr.where(signal > best, other, series),
            xr.where(signal > best, number, count),
        )
        best = np.fmax(best, signal)
    return series, count


def _turning(sweep: xr.Dataset, both: Any) -> tuple[xr.Dataset, Any, Any, xr.Dataset]:
    """The runs of the rate, where the flocks surely turn, where surely not, and of |sin(angle)|.

    Flocks turn because one stays to one side of the other. That side is chosen by chance and may
    change, so the rate is counted towards it. Where there is no such side the rate keeps its sign:
    the size of a noisy rate would not average to 0.
    """
    rate, sine = sweep.turning_rate, np.sin(sweep.species_angle)
    sides = run_statistics(abs(sine), moments=True)
    sided, unsided = order_tests(sides, _ONE_SIGNED)
    small = sides["mean"].max("replica") < _ALIGNED
    plain, towards = run_statistics(rate), run_statistics(rate * np.sign(sine))
    sided &= both & ~small
    runs = xr.where(sided, towards, plain)
    steady = abs(runs["mean"]) > _SURE * runs.error + 1e-9
    turns = (steady | runs["mean"].isnull()).all("replica") & steady.any("replica")
    turns &= sided | ~too_short(plain)
    way = xr.where(turns, np.sign(runs["mean"]), 1)
    runs = runs.assign(mean=runs["mean"] * way, drift=runs.drift * way)
    straight = ~turns & ~(steady.any("replica") & ~too_short(runs))
    return runs, turns, straight & (unsided | small | ~both), sides


def _reversing(sweep: xr.Dataset) -> Any:
    """Where a species turns back from step to step. Samples then alias its angle and its turn."""
    if "reversed" not in sweep or MEASURED_BY in sweep["reversed"].attrs:
        return xr.DataArray(False)
    share = sweep["reversed"].mean("step").compute().reset_coords(drop=True)
    return (share > _OFTEN).any("replica")


def species_order(
    sweep: xr.Dataset, size: xr.DataArray, mixing: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The results, and where each of a few things surely holds."""
    found, ordered, disordered = dict[str, Any](), [], []
    for name, (series, count) in zip(SPECIES, _groups(sweep, size)[1:]):
        runs = run_statistics(series, moments=True)
        trusted = mixing & ~too_short(runs)
        found |= summarise(runs, name, attrs_of(name)["long_name"], trusted)
        has, lacks = heading_order(runs, count.where(count > 0))
        ordered.append(has)
        disordered.append(lacks | (count < 4) | (runs["mean"].count("replica") == 0))
    both, lone = ordered[0] & ordered[1], disordered[0] | disordered[1]
    angles, cosine = (run_statistics(f(sweep.species_angle)) for f in (abs, np.cos))
    rates, turns, straight, sides = _turning(sweep, both)
    reversing = _reversing(sweep)
    turns, straight = turns & ~reversing, straight & ~reversing
    heard = (_weight(sweep, "j_ab") != 0) | (_weight(sweep, "j_ba") != 0)  # or the start decides
    for name, runs, words in (
        ("species_angle", angles, "angle between the species' mean headings, from 0 to pi"),
        ("turning_rate", rates, "rate at which the flocks turn, in radians per step"),
    ):
        values = summarise(runs, name, words, mixing & ~too_short(runs))
        found |= {key: value.where(~reversing) for key, value in values.items()}
    margin = xr.where(too_short(cosine), 3.5, 2.0) * pooled_error(cosine.error, cosine["mean"])
    low, high = cosine["mean"].min("replica") - margin, cosine["mean"].max("replica") + margin
    holds = {
        "chiral": turns & (ordered[0] | ordered[1]),
        "antiparallel": straight & ~lone & heard & (high < -_SIDE),
        "together": straight & (lone | (heard & (low > _SIDE))),
        "reversing": reversing,
        "disordered": disordered[0] & disordered[1],
        "drifting": both & drifting(angles) & (abs(angles.drift.mean("replica")) > _ALIGNED),
    }
    # A Gaussian has a Binder cumulant of 0, and not the 1/3 of random headings.
    binder, error = binder_and_variance(sides)[0]
    share = order_share(binder, error)[0].clip(0) * (sides["mean"].mean("replica") > _ALIGNED)
    share = xr.where(holds["chiral"], np.fmax(share, 0.5), share)
    opposed = (1 - cosine["mean"].mean("replica")) / 2
    found |= {
        "_turning": named(share.where(both & ~reversing), "gauge"),
        "_turning_error": named(3 * error, "gauge"),
        "_opposed": named(opposed.where(both & heard & ~reversing), "gauge"),
        "_opposed_error": named(margin / 4, "gauge"),
    }
    return found, holds
