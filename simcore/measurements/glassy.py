"""A glassy tissue: how unevenly its cells move, and how often they change neighbours."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.access import (
    cell_edges,
    cell_paths,
    hand_down,
    is_tissue,
    steps_until_births,
)
from simcore.interface.measurement import Measurement, MeasurementCost
from simcore.interface.variables import Layout, Variable, series, with_errors
from simcore.observables.blocks import BlockMean
from simcore.observables.contacts import FIRM, Contacts
from simcore.observables.displacements import intervals, lags_up_to

_CAGE = 0.5  # a cell that has moved less still overlaps its old self
_LOOK = 0.25  # the time between two looks at the contacts
_FEWEST_ORIGINS = 8  # that give a variance
_LAG = ("overlap_lag",)


def _moments(moves: Array) -> Array:
    """Of one interval: the overlap and its square, and the means of r^2 and r^4."""
    squares = abs(moves - moves.mean()) ** 2
    overlap = np.mean(squares < _CAGE**2)
    return np.array([overlap, overlap**2, squares.mean(), np.mean(squares**2)])


def _results(moments: Array, origins: Any, count: int) -> Array:
    """The overlap, chi_4 and alpha_2, from means of `_moments` along the last axis."""
    overlap, squared, second, fourth = moments.T
    with np.errstate(all="ignore"):
        variance = (squared - overlap**2).clip(0) * origins / (origins - 1)
        return np.array([overlap, count * variance, fourth / (2 * second**2) - 1])


def _with_errors(mean: BlockMean, count: int) -> tuple[Array, Array]:
    """By leaving out each block of time origins in turn."""
    sums, origins = mean.table[0], mean.table[1, :, 0]
    sums, origins = sums[origins > 0], origins[origins > 0]
    values = _results(sums.sum(0) / origins.sum(), origins.sum(), count)
    if origins.sum() < _FEWEST_ORIGINS:
        return values * (1, np.nan, 1), np.full(3, np.nan)
    others = origins.sum() - origins
    each = _results((sums.sum(0) - sums) / others[:, None], others, count)
    return values, np.sqrt((len(origins) - 1) * each.var(1))


class GlassyDynamics(Measurement):
    name = "glassy"
    variables = {
        "lasting_swap_rate": series("lasting swap rate"),
        "overlap_lag": Variable("lag in steps", _LAG, logarithmic=True),
        **with_errors(
            overlap=Variable("overlap with the earlier positions", _LAG),
            four_point_susceptibility=Variable("four-point susceptibility", _LAG),
            non_gaussian_parameter=Variable("non-Gaussian parameter", _LAG),
        ),
    }
    reserves_names = allows_shear = True
    methods = (
        f"The overlap Q is the fraction of the cells that have moved less than {_CAGE}, without "
        "the drift of the tissue. The four-point susceptibility is N times its variance between "
        "time origins, and the non-Gaussian parameter is <r^4> / (2 <r^2>^2) - 1. A change of "
        f"neighbours is lasting once the new edge is {FIRM} long."
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.origins: list[Array] = []
        self.by_lag: dict[int, BlockMean] = {}
        self.contacts, self.look_every = Contacts(), max(1, math.floor(_LOOK / model.dt + 1e-9))

    @classmethod
    def refusal(cls, model: Any) -> str:
        if not is_tissue(model):
            return "glassy is for the cells of a tissue; remove it"
        return "glassy needs cells that move; remove it" * (model.dynamics == "minimize")

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        looks = 1 + sample_every / 25
        return MeasurementCost(
            looks * (1e-4 + 4e-7 * particles), 16 * samples.bit_length() * particles
        )

    def begin(self, state: Any) -> None:
        self.origins = [cell_paths(state)]
        self.contacts.begin(cell_edges(state))

    def steps_until_watch(self, state: Any) -> float:
        return float(min(self.look_every - state.step % self.look_every, steps_until_births(state)))

    def watch(self, state: Any) -> None:
        if hand_down(state, self.origins) or state.step % self.look_every == 0:
            self.contacts.look(cell_edges(state))

    def sample(self, state: Any, number: int) -> dict[str, float]:
        now = cell_paths(state)
        for lag, origin in intervals(self.origins, number, now):
            mean = self.by_lag.setdefault(lag, BlockMean(4))
            mean.feed(int(mean.table[1, :, 0].sum()) + 1, _moments(now - origin))
        time = self.sample_every * self.model.dt
        return {"lasting_swap_rate": self.contacts.take_count() / len(now) / time}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        lags, names = lags_up_to(samples), list(self.variables)[2:]
        both = np.array([_with_errors(self.by_lag[lag], self.model.n_cells) for lag in lags])
        curves = dict(zip(names, both.transpose(2, 1, 0).reshape(len(names), -1)))
        return {"overlap_lag": np.array(lags) * self.sample_every, **curves}

    def save(self) -> dict[str, Array]:
        if not self.origins:
            return {}
        saved = {f"lag/{lag}": mean.table for lag, mean in sorted(self.by_lag.items())}
        return saved | {"origins": np.array(self.origins), **self.contacts.save()}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        if saved:
            self.origins = [one.copy() for one in saved["origins"]]
            self.contacts.load(saved)
        for key in (key for key in saved if key.startswith("lag/")):
            mean = self.by_lag[int(key.removeprefix("lag/"))] = BlockMean(4)
            mean.table[...] = saved[key]
