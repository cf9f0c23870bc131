"""The travelling bands of a run."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.access import constant_speed, periodic_axes, size
from simcore.interface.measurement import MeasurementCost, ModelMeasurement, Table
from simcore.interface.variables import Layout, Variable
from simcore.measurements.number_fluctuations import TIME_BLOCK
from simcore.measurements.particles import in_box, needed_by, stride_of
from simcore.observables.band_tracker import ALONG
from simcore.observables.blocks import BLOCKS, BlockMean
from simcore.observables.sheets import tracker_for
from simcore.support.deferred import deferred

_STEPS = 20  # the fewest between two looks


class Bands(ModelMeasurement):
    """Dense, ordered stripes that span a periodic box or a channel. Elsewhere all is NaN."""

    name = figure = "bands"
    variables = {
        "along": Variable("position along the bands' direction, in periods of the box", ("along",)),
        "time_block": TIME_BLOCK,
        "band_fraction": Variable("fraction of frames with bands"),
        "band_count": Variable("commonest number of bands"),
        "band_direction": Variable("direction in which the bands travel, in radians"),
        "band_period": Variable("length over which the box repeats in that direction"),
        "band_speed": Variable("band speed"),
        "band_width": Variable("band width at half height"),
        "peak_density": Variable("peak density of the bands"),
        "gas_density": Variable("density between the bands"),
        "density_profile": Variable("density in the moving frame", ("along",)),
        "order_profile": Variable(
            "mean heading along the bands' direction, in the moving frame", ("along",)
        ),
        "band_fraction_blocks": Variable("that fraction in each part of the run", ("time_block",)),
        "kymograph": Variable(
            "density in the frame of the box, in the last frames", ("recent", "along"), False
        ),
        "recent_step": Variable("step of each row of the kymograph", ("recent",), False),
    }
    means = ("band_fraction", "band_speed", "band_width", "peak_density", "gas_density")
    table = Table(
        "bands",
        points=deferred("simcore.analysis.sweeps.bands:band_points"),
        finish=deferred("simcore.analysis.sweeps.bands:with_kymograph"),
        along_control={
            "binodals": "The densities that coexist where most frames have bands: that of the gas "
            "between the bands, and that at their peak. Error bars need three replicas."
        },
    )
    caption = (
        "Bands: density and order in the frame that moves with them, peak against gas density for "
        "every banded point, and a kymograph of the last frames of one run."
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.stride, self.banded = stride_of(_STEPS, sample_every), BlockMean(1, len(BLOCKS))
        self.tracker = tracker_for(size(model), model.box, constant_speed(model) or 0.0)

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {"along": ALONG, "time_block": BLOCKS}

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(2.5e-8 * particles, 9 * min(samples, 256) * particles**0.5)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        look, between = divmod(number - 1, self.stride)
        if not between and any(periodic_axes(self.model)):
            with needed_by(self.name, state):
                position, heading, mean, is_b = in_box(state, self.model)
                if len(position) != self.tracker.count:
                    raise InputError("the number of particles changes; keep it fixed")
            bands = self.tracker.feed(position, heading, mean, state.step, is_b=is_b)
            self.banded.feed(look + 1, np.array([float(bands > 0)]))
        return {}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        return self.tracker.summary() | {"band_fraction_blocks": self.banded.full_blocks()[:, 0]}

    def save(self) -> dict[str, Array]:
        return {**self.tracker.track._asdict(), "band_blocks": self.banded.table}


class RequestedBands(Bands):
    """For a model whose number of particles and speed only a state can tell.

    The first step after the burn-in gives the speed, by which the tracker judges whether a band
    could pass for the one ahead of it.
    """

    reduce: ClassVar[Any] = staticmethod(deferred("simcore.analysis.sweeps.bands:band_fraction"))

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.start = np.zeros((0, 2))  # the positions before that step, until it is taken

    @classmethod
    def refusal(cls, model: Any) -> str:
        if model.box is not None and len(model.box) in (2, 3):
            return ""
        return "bands need a periodic box in two or three dimensions; give the model box = (Lx, Ly)"

    def begin(self, state: Any) -> None:
        with needed_by(self.name, state):
            if not (count := len(in_box(state, self.model).position)):
                raise InputError("there are no particles; start with some")
        self.tracker, self.start = tracker_for(count, self.model.box, math.inf), state.positions + 0

    def steps_until_watch(self, state: Any) -> float:
        return 1 if len(self.start) else math.inf

    def watch(self, state: Any) -> None:
        if len(self.start) and np.shape(state.positions) == self.start.shape:
            box = np.array(self.model.box)
            moves = (state.positions - self.start)[:, : len(box)]
            self.tracker.v0 = float(np.hypot.reduce(moves - box * np.rint(moves / box), 1).mean())
        self.start = np.zeros((0, 2))

    def save(self) -> dict[str, Array]:
        settings = np.array([self.tracker.count, self.tracker.v0])
        return super().save() | {"band_start": self.start, "band_settings": settings}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        count, speed = saved["band_settings"]
        self.tracker = tracker_for(int(count), self.model.box, speed)
        self.start = saved["band_start"].copy()
        super().load(saved, layout)
