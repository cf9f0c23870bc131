"""The transitions of a flock: order, bands, and with two species turning and opposition."""

from typing import TYPE_CHECKING, Any

import numpy as np

from simcore.interface.transition import Sides, Transition, binder_threshold
from simcore.support.deferred import deferred

if TYPE_CHECKING:
    from simcore.models.vicsek.statistics import FlockStatistics

JUMP = 0.3  # a change of the polarization that counts as one
_FIRM = 0.9  # of the signal of order


as_planar = deferred("simcore.analysis.statistics.order:as_planar")
components_in = deferred("simcore.analysis.dimensions:components_in")
spaces_in = deferred("simcore.analysis.dimensions:spaces_in")


def order_signal(flock: "FlockStatistics") -> tuple[Any, Any, Any]:
    """With its error, and where some runs stay a flock and others a gas. Each is then one vote."""
    means, runs = flock.means, flock.order.runs
    components = flock.order.components
    binder, error = as_planar(means["binder"], means["binder_error"], components)
    signal, error = 3 * (binder - 0.5) + 0.5, 3 * error
    # A short run of a large gas can have any Binder cumulant. But even in a mean field, order is
    # lost at a polarization of about N^(-1/4).
    floor, phi = means["polarization_floor"], np.fmax(means["polarization"], flock.order.mean)
    signal = signal.where(~((phi < 0.64 * floor**0.5) & (floor < 0.2)), 0)
    split = runs.mean.max("replica") - runs.mean.min("replica") > JUMP
    votes = (as_planar(runs.binder, 0, components)[0] > 0.5).sum("replica") / runs.mean.count(
        "replica"
    ).clip(1)
    signal, error = signal.where(~split, votes), error.where(~split)
    if flock.milling and flock.milling.signal is not None:  # that is order too
        mills = flock.milling.signal > signal
        signal = signal.where(~mills, flock.milling.signal)
        error, split = error.where(~mills, flock.milling.signal_error), split & ~mills
    return signal, error, split


def _order(flock: "FlockStatistics") -> Sides:
    (signal, error, split), ordered = order_signal(flock), flock.order.ordered
    disordered = flock.order.disordered
    if flock.mixture:
        disordered = disordered & flock.mixture.disordered
    if flock.milling:
        ordered, disordered = ordered | flock.milling.one, disordered & flock.milling.other
    notes = {"steady": flock.steady, "spread": np.sqrt(flock.order.runs.variance.min("replica"))}
    return Sides(ordered, disordered, signal, error, split=split, notes=notes)


def _bands(flock: "FlockStatistics") -> Sides:
    ordered = flock.polar.ordered & (flock.mixture.together if flock.mixture else True)
    if "band_fraction" not in flock.means:
        return Sides(ordered & False, ordered)
    bands, error = flock.means["band_fraction"], flock.means["band_fraction_error"]
    # A fraction with no error is judged as if it rested on a few frames.
    frames = flock.means["polarization_effective_samples"].clip(1, 8)
    margin = 2 * error.fillna(np.sqrt(bands * (1 - bands) / frames))
    banded, uniform = ordered & (bands - margin > 0.5), ordered & (bands + margin < 0.5)
    uniform |= ordered & flock.has_no_bands
    # Bands also fade where order does, which is no way back to a uniform flock.
    order = order_signal(flock)[0]
    fading = (order < _FIRM) & ((bands < 0.5) | (order < 0.5))
    return Sides(banded, uniform, bands.where(~fading), error, third_phase=fading)


def _together(flock: "FlockStatistics") -> Any:
    bands = _bands(flock)
    return bands.one | bands.other


def _turning(flock: "FlockStatistics") -> Sides | None:
    if not (mixture := flock.mixture):
        return None
    ordered, gas = flock.order.ordered, mixture.is_mixed & (order_signal(flock)[0] < 0.5)
    straight = _together(flock) | (ordered & mixture.antiparallel)
    return Sides(ordered & mixture.chiral, straight, *mixture.turning_signal, third_phase=gas)


def _opposition(flock: "FlockStatistics") -> Sides | None:
    if not ((mixture := flock.mixture) and (turning := _turning(flock))):
        return None
    (signal, error), third = mixture.opposed_signal, turning.third_phase | (turning.signal >= 0.5)
    opposed = flock.order.ordered & mixture.antiparallel
    return Sides(opposed, _together(flock), signal.where(~third), error, third, turning.one)


def _thresholds(diagram: Any, components: dict[int, int]) -> str:
    """Of the Binder cumulant, for an order parameter with so many components in each dimension."""
    spaces = spaces_in(diagram)
    named = len(spaces) > 1
    return " or ".join(f"{binder_threshold(components[d])}" + f" in {d}D" * named for d in spaces)


def _criterion(diagram: Any) -> str:
    counts = components_in(diagram)
    levels = (f"{binder_threshold(n)}" + f" for {n} components" * (len(counts) > 1) for n in counts)
    circling = (
        f", or {_thresholds(diagram, {2: 1, 3: 3})} of the rotation order where that is larger"
    )
    circles = "boundary" in diagram.coords and "rotation_order" in diagram
    return f"Binder cumulant G = {' or '.join(levels)}" + circling * circles


def _turning_criterion(diagram: Any) -> str:
    return f"Binder cumulant of sin(species_angle) = {_thresholds(diagram, {2: 1, 3: 2})}"


ORDER = Transition(
    "c",
    "at which order is lost",
    _order,
    criterion=_criterion,
    phases=("", "disordered"),
    legend="order is lost",
    review=deferred("simcore.models.vicsek.jumps:flag_jumps"),
)
BANDS = Transition(
    "b",
    "at which bands give way to a uniform flock",
    _bands,
    criterion="bands in half of the frames",
    phases=("banded", "flocking"),
    legend="bands end",
    line_style=":",
    review=deferred("simcore.models.vicsek.jumps:flag_lasting_bands"),
    runs_differ=True,  # bands keep their number and their direction
)
TURNING = Transition(
    "t",
    "at which the flocks begin or cease to turn",
    _turning,
    criterion=_turning_criterion,
    phases=("chiral", ""),
    legend="turning ends",
    line_style="--",
)
OPPOSITION = Transition(
    "a",
    "between flocks that fly together and against each other",
    _opposition,
    criterion="mean of cos(species_angle) = 0",
    phases=("antiparallel", ""),
    legend="flocks oppose",
    line_style="-.",
)
#: Only a group in an arena or in open space shows this one.
MILLING = Transition(
    "m",
    "at which the group begins or ceases to circle its centre",
    lambda flock: flock.milling and Sides(*flock.milling[:2]),
    phases=("milling", ""),
    has_boundary=False,
)
