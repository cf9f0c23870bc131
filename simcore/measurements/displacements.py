"""How far particles move, however their model wraps them into its box."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.access import constant_speed
from simcore.interface.measurement import Measurement, MeasurementCost
from simcore.interface.variables import Layout, Variable, with_errors
from simcore.measurements.particles import needed_by, points_in_box
from simcore.observables.blocks import BlockMean
from simcore.observables.displacements import intervals, lags_up_to

#: Of a side of the box. A longer move could as well have gone the other way round.
_SURE_MOVE = 1 / 3
_CURVES = ("msd", "msd_without_drift", "isf")


def _images(state: Any, positions: Array) -> Array | None:
    """The counts of box crossings that a model keeps itself, if it does."""
    image = np.asarray(getattr(state, "image", ()))
    return image.reshape(positions.shape) if image.shape == np.shape(state.positions) else None


def _home(positions: Array, box: Array) -> Array:
    """Corners of a region that holds the box: from 0, centred, or wherever the particles are."""
    low = np.vstack([positions, positions.max(0, initial=-np.inf) - box, -box / 2])
    high = np.vstack([positions, positions.min(0, initial=np.inf) + box, box])
    return np.array([low.min(0), high.max(0)])


class ParticleDisplacements(Measurement):
    """It follows the particles between the samples, and counts how often each crosses the box."""

    name = figure = "msd"
    variables = {
        "lag": Variable("lag in steps", ("lag",)),
        **with_errors(
            msd=Variable("mean squared displacement", ("lag",)),
            msd_without_drift=Variable("variance of the particles' displacements", ("lag",)),
            isf=Variable("self-intermediate scattering function", ("lag",)),
            isf_wavenumber=Variable("wave number of the scattering function"),
        ),
    }
    reserves_names = True
    caption = "Mean squared displacement. Dotted: about the mean displacement of all particles."
    methods = (
        "Displacements are unwrapped, and averaged over the particles and over time intervals that "
        "do not overlap. The scattering function is at 2 pi over the mean spacing, or at 2 pi "
        "without a box."
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.origins: list[Array] = []  # unwrapped positions at earlier samples
        self.by_lag: dict[int, BlockMean] = {}
        self.last = self.laps = np.zeros((0, 0))  # positions at the last look, and box crossings
        self.home = np.zeros((2, 0))  # corners of a region that holds the box, wherever that lies
        self.steps_between_looks = math.inf

    @classmethod
    def refusal(cls, model: Any) -> str:
        if (constant_speed(model) or 0) <= _SURE_MOVE * min(model.box or [math.inf]):
            return ""
        return "msd cannot follow moves of over a third of the box; lower v0, or enlarge the box"

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(2e-4 + 3e-7 * particles, 24 * (samples.bit_length() + 3) * particles)

    def begin(self, state: Any) -> None:
        with needed_by(self.name, state):
            self.last, box = points_in_box(state, self.model)
        self.laps = np.zeros_like(self.last)
        if box is not None and _images(state, self.last) is None:
            self.home, speed = _home(self.last, box), constant_speed(self.model)
            safe = 1.0 if speed is None else _SURE_MOVE * box.min() / max(speed, 1e-300)
            self.steps_between_looks = max(math.floor(min(safe, 1e15)), 1)
        self.watch(state)
        self.origins = [self._unwrapped()]

    def steps_until_watch(self, state: Any) -> float:
        return self.steps_between_looks

    def watch(self, state: Any) -> None:
        with needed_by(self.name, state):
            positions, box = points_in_box(state, self.model)
            if positions.shape != self.last.shape or not len(positions):
                raise InputError("there are no particles, or their number changes; keep it fixed")
            if box is not None and (images := _images(state, positions)) is not None:
                self.laps = images.astype(float)
            elif box is not None:
                self.laps = self.laps + self._crossings(positions, box)
        self.last = positions

    def _crossings(self, positions: Array, box: Array) -> Array:
        """Since the last look. A jump that ends outside the box shows that nothing was wrapped."""
        moves = (positions - self.last) / box
        jumped = abs(moves) > _SURE_MOVE * (1 + 1e-9)
        if (
            not jumped.any()
            or (jumped & ((positions < self.home[0]) | (positions > self.home[1]))).any()
        ):
            return np.zeros_like(moves)
        if abs(moves - np.rint(moves)).max() > _SURE_MOVE * (1 + 1e-9):
            raise InputError(
                "a particle moved over a third of the box in one step; count its crossings in a "
                "part of the state named image"
            )
        return np.asarray(-np.rint(moves))

    def _unwrapped(self) -> Array:
        return np.asarray(self.last + self.laps * (self.model.box or 0))

    @property
    def _wavenumber(self) -> float:
        count, dimensions = self.last.shape
        volume = math.prod(self.model.box) if self.model.box else count
        return float(2 * math.pi * (count / volume) ** (1 / dimensions))

    def sample(self, state: Any, number: int) -> dict[str, float]:
        now, count = self._unwrapped(), len(self.last)
        for lag, origin in intervals(self.origins, number, now):
            moves = now - origin
            variance = moves.var(0, ddof=1).sum() if count > 1 else math.nan
            values = np.sum(moves**2) / count, variance, np.cos(self._wavenumber * moves).mean()
            mean = self.by_lag.setdefault(lag, BlockMean(len(_CURVES)))
            mean.feed(int(mean.table[1, :, 0].sum()) + 1, np.array(values))
        return {}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        lags = lags_up_to(samples)
        means, errors = np.transpose([self.by_lag[lag].summary() for lag in lags], (1, 2, 0))
        return {
            "lag": np.array(lags) * self.sample_every,
            **dict(zip(_CURVES, means)),
            **{f"{name}_error": error for name, error in zip(_CURVES, errors)},
            "isf_wavenumber": np.array(self._wavenumber),
            "isf_wavenumber_error": np.array(0.0),
        }

    def save(self) -> dict[str, Array]:
        if not self.origins:
            return {}
        saved = {f"lag/{lag}": mean.table for lag, mean in sorted(self.by_lag.items())}
        saved |= {"origins": np.array(self.origins), "last": self.last, "laps": self.laps}
        return saved | {
            "home": self.home,
            "steps_between_looks": np.array(float(self.steps_between_looks)),
        }

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        if saved:
            self.origins, self.last, self.laps = [*saved["origins"]], saved["last"], saved["laps"]
            self.home, self.steps_between_looks = saved["home"], float(saved["steps_between_looks"])
        for key in (key for key in saved if key.startswith("lag/")):
            mean = self.by_lag[int(key.removeprefix("lag/"))] = BlockMean(len(_CURVES))
            mean.table[...] = saved[key]
