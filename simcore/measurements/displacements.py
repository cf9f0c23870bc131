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
    return image if image.shape == positions.shape else None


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
            speed = constant_speed(self.model)
            safe = 1.0 if speed is None else _SURE_MOVE * box.min() / max(speed, 1e-300)
            self.steps_between_looks = max(math.floor(min(safe, 1e15)), 1)
        self.watch(state)
        self.origins = [self._unwrapped()]

    def steps_until_watch(self) -> float:
        return self.steps_between_looks

    def watch(self, state: Any) -> None:
        with needed_by(self.name, state):
            positions, box = points_in_box(state, self.model)
            if positions.shape != self.last.shape or not len(positions):
                raise InputError("there are no particles, or their number changes; keep it fixed")
            if box is not None and (images := _images(state, positions)) is not None:
                self.laps = images.astype(float)
            elif box is not None:
                moves = (positions - self.last) / box
                crossings = np.rint(moves)
                if abs(moves - crossings).max() > _SURE_MOVE * (1 + 1e-9):
                    raise InputError(
                        "a particle moved over a third of the box in one step; count its crossings "
                        "in a part of the state named image"
                    )
                self.laps = self.laps - crossings
        self.last = positions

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
        return saved | {"steps_between_looks": np.array(float(self.steps_between_looks))}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        if saved:
            self.origins, self.last, self.laps = [*saved["origins"]], saved["last"], saved["laps"]
            self.steps_between_looks = float(saved["steps_between_looks"])
        for key in (key for key in saved if key.startswith("lag/")):
            mean = self.by_lag[int(key.removeprefix("lag/"))] = BlockMean(len(_CURVES))
            mean.table[...] = saved[key]
