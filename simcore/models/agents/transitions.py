"""The transitions of agents and active particles: a flock's, nematic order and separation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simcore.interface.transition import Sides, Transition
from simcore.models.vicsek.transitions import BANDS, MILLING, ORDER

if TYPE_CHECKING:
    from simcore.models.agents.statistics import AgentStatistics

#: The attribute that names the order parameter of a user's agents.
MAIN_ORDER = "order_parameter"


def _order(agents: "AgentStatistics") -> Sides:
    sides, possible = ORDER.judge(agents), np.logical_not(agents.never_ordered)
    assert sides
    some_order = agents.polar.ordered | agents.nematic.ordered
    none = (sides.other & ~some_order) | (agents.done.any("replica") & agents.never_ordered)
    signal, error = sides.signal * possible, sides.signal_error * possible
    return sides._replace(one=sides.one & possible, other=none, signal=signal, signal_error=error)


def _bands(agents: "AgentStatistics") -> Sides:
    """Rods may keep a small polarization for long, as few of them turn round. That is no flock."""
    sides, polar = BANDS.judge(agents), agents.polar.mean > 0.9 * agents.nematic.mean
    assert sides
    possible = polar & np.logical_not(agents.never_ordered)
    third = sides.third_phase | ~possible
    signal = sides.signal.where(~third)
    return Sides(sides.one & possible, sides.other & possible, signal, sides.signal_error, third)


def _nematic(agents: "AgentStatistics") -> Sides:
    """A flock has nematic order too, but less of that than of polarization."""
    polar, nematic = agents.polar, agents.nematic
    unpolarized = polar.disordered | (polar.mean + 3.5 * polar.mean_error < nematic.mean / 2)
    return Sides(nematic.ordered & unpolarized & np.logical_not(agents.never_ordered))


def _separation(agents: "AgentStatistics") -> Sides:
    """Bands and other patterns of an ordered phase do not count."""
    gas, (signal, error) = _order(agents).other, agents.separation
    return Sides(
        gas & agents.separated, gas & agents.uniform, signal, error, third_phase=signal.isnull()
    )


TRANSITIONS = (
    replace(ORDER, judge=_order, phases=("", "")),
    MILLING,
    replace(BANDS, judge=_bands),
    Transition(
        "n", "between polar and nematic order", _nematic, phases=("nematic", ""), has_boundary=False
    ),
    Transition(
        "s",
        "at which a dense and a dilute phase begin or cease to coexist",
        _separation,
        criterion="density_contrast over N^(-1/4) in half of the frames",
        phases=("separated", "disordered"),
        legend="separation ends",
        line_style="--",
        ages=True,  # a droplet may take long to nucleate
        runs_differ=True,
    ),
)
