"""Two species: which of them shows the order, and whether they oppose each other or turn."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import parameter
from simcore.analysis.dimensions import dimensions_of
from simcore.analysis.statistics.autocorrelation import (
    drifting,
    run_statistics,
    summarise,
    too_short,
)
from simcore.analysis.statistics.order import OrderTest, heading_order
from simcore.analysis.statistics.replicas import Runs, pooled_error
from simcore.interface.registry import attrs_of
from simcore.interface.variables import is_ours
from simcore.models.vicsek.measurements import SPECIES

_PREFERRED = 4.0  # the factor in N <phi^2> by which another group must lead
_SURE = 5.0  # errors by which a rate must differ from 0
_ALIGNED = 0.05  # a sine of the angle that is too small to matter, however steady
_SIDE = 0.5  # of the mean cosine of the angle
_OFTEN = 0.1  # of the samples
#: Over this Binder cumulant of the sine, flocks turn at least in bouts. Where turning begins in a
#: mean field it is 0.27, at any size.
_IN_BOUTS = 0.25
_ONE_SIGNED = 1.9  # <x^2> / <|x|>^2 is pi / 2 for a Gaussian


def has_species(data: xr.Dataset) -> bool:
    """A user's measurement may have one of these names."""
    return "fraction_b" in data.variables and all(is_ours(data, name) for name in SPECIES)


def _groups(sweep: xr.Dataset, size: xr.DataArray) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """The polarization and the count of all particles, of A and of B."""
    count_b = np.rint(parameter(sweep, "fraction_b") * size)
    of_a = sweep.polarization_a.where(count_b > 0, sweep.polarization)
    return [(sweep.polarization, size), (of_a, size - count_b), (sweep.polarization_b, count_b)]


def _weight(sweep: xr.Dataset, name: str) -> Any:
    """Measured frames have no weights."""
    return parameter(sweep, name) if name in sweep.variables else 1.0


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
        series = xr.where(signal > best, other, series)
        count = xr.where(signal > best, number, count)
        best = np.fmax(best, signal)
    return series, count


def _as_one_component(binder: Any, components: Any) -> Any:
    """A Binder cumulant, on the scale on which a Gaussian gives 0."""
    return binder - (components - 1) * (2 / 3 - binder)


def _turning(sweep: xr.Dataset, both: Any, cosine: Any) -> tuple[Runs, Any, Any, tuple[Any, Any]]:
    """The rate, where the flocks surely turn, where surely not, and the signal with its error.

    Flocks turn because one stays to one side of the other, so the sine of their angle is an order
    parameter with one component, or in three dimensions two. The side is chosen by chance and may
    change, so the rate is counted towards it. Where there is no such side the rate keeps its sign:
    the size of a noisy rate would not average to 0.
    """
    rate, angle = sweep.turning_rate, sweep.species_angle
    sines, components = run_statistics(abs(np.sin(angle)), moments=True), dimensions_of(sweep) - 1
    sides = OrderTest(sines, xr.where(components == 1, _ONE_SIGNED, 1.5), components=components)
    binder = _as_one_component(sides.binder, components)
    small = sides.runs.mean.max("replica") < _ALIGNED
    # A sine is bounded, so it looks steady if the angle just wanders widely. The angle does not.
    aside = xr.where(cosine < 0, np.pi - abs(angle), abs(angle))
    square, fourth = ((aside**n).mean(["step", "replica"]).compute() for n in (2, 4))
    of_angle = _as_one_component(1 - fourth / (3 * square**2 + 1e-300), components)
    wanders = (of_angle < xr.where(abs(cosine) < _SIDE, 0.5, 0.15)) & (binder > _IN_BOUTS)
    no_side = small | wanders | (sides.disordered & (binder < _IN_BOUTS))
    plain, towards = run_statistics(rate), run_statistics(rate * np.sign(angle))
    has_side = both & ~no_side
    runs = Runs(*(xr.where(has_side, *pair) for pair in zip(towards, plain) if pair[0] is not None))
    steady = abs(runs.mean) > _SURE * runs.error + 1e-9
    turns = (steady | runs.mean.isnull()).all("replica") & steady.any("replica")
    turns &= xr.where(has_side, sides.ordered, ~too_short(plain))
    way = xr.where(turns | has_side, np.sign(runs.mean), 1)
    runs = runs._replace(mean=runs.mean * way, drift=runs.drift * way)
    straight = ~turns & ~(steady.any("replica") & ~too_short(runs))
    signal = sides.signal[0].clip(0) * (~wanders & (sides.runs.mean.mean("replica") > _ALIGNED))
    return runs, turns, straight & ~has_side, (signal, sides.signal[1])


def _reversing(sweep: xr.Dataset) -> Any:
    """Where a species turns back from step to step. Samples then alias its angle and its turn."""
    if "reversed" not in sweep:
        return xr.DataArray(False)
    fraction = sweep["reversed"].mean("step").compute().reset_coords(drop=True)
    return (fraction > _OFTEN).any("replica")


class Mixture:
    """The `means` of two species, and where each relation between them surely holds."""

    def __init__(self, sweep: xr.Dataset, size: xr.DataArray, forgets_start: Any) -> None:
        self.means, ordered, disordered = dict[str, Any](), [], []
        for name, (series, count) in zip(SPECIES, _groups(sweep, size)[1:]):
            runs = run_statistics(series, moments=True)
            trusted = forgets_start & ~too_short(runs)
            self.means |= summarise(runs, name, attrs_of(name)["long_name"], trusted)
            order = heading_order(runs, count.where(count > 0), dimensions_of(sweep))
            ordered.append(order.ordered)
            disordered.append(order.disordered | (count < 4) | (runs.mean.count("replica") == 0))
        both, lone = ordered[0] & ordered[1], disordered[0] | disordered[1]
        angles, cosine = (run_statistics(f(sweep.species_angle)) for f in (abs, np.cos))
        rates, turns, straight, (turning, error) = _turning(
            sweep, both, cosine.mean.mean("replica")
        )
        self.reversing = reversing = _reversing(sweep)
        turns, straight = turns & ~reversing, straight & ~reversing
        # Where neither species hears the other, the start decides their angle.
        heard = (_weight(sweep, "j_ab") != 0) | (_weight(sweep, "j_ba") != 0)
        for name, runs, words in (
            ("species_angle", angles, "angle between the species' mean headings, from 0 to pi"),
            ("turning_rate", rates, "rate at which the flocks turn, in radians per step"),
        ):
            values = summarise(runs, name, words, forgets_start & ~too_short(runs))
            self.means |= {key: value.where(~reversing) for key, value in values.items()}
        margin = xr.where(too_short(cosine), 3.5, 2.0) * pooled_error(cosine.error, cosine.mean)
        low, high = cosine.mean.min("replica") - margin, cosine.mean.max("replica") + margin
        self.is_mixed = self.means["polarization_b"].notnull()
        self.chiral = turns & (ordered[0] | ordered[1])
        self.antiparallel = straight & ~lone & heard & (high < -_SIDE)
        self.together = straight & (lone | (heard & (low > _SIDE)))
        # In space the sign of a rate follows z, so its mean says nothing unless it is 0 or steady.
        tells = self.chiral | self.antiparallel | self.together | (dimensions_of(sweep) == 2)
        for name in self.means.keys() & {"turning_rate", "turning_rate_error"}:
            self.means[name] = self.means[name].where(tells)
        self.disordered = disordered[0] & disordered[1]
        self.drifting = both & drifting(angles) & (abs(angles.drift.mean("replica")) > _ALIGNED)
        turning = xr.where(self.chiral, np.fmax(turning, 0.5), turning)
        self.turning_signal = turning.where(both & ~reversing), error
        opposed = (1 - cosine.mean.mean("replica")) / 2
        self.opposed_signal = opposed.where(both & heard & ~reversing), margin / 4
