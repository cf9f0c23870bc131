"""The number fluctuations of a run."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.access import periodic_box, size
from simcore.interface.measurement import MeasurementCost, ModelMeasurement
from simcore.interface.variables import Layout, Variable
from simcore.measurements.particles import in_box, is_solid, needed_by, points_and_space, stride_of
from simcore.observables.blocks import BLOCKS
from simcore.observables.fluctuations import WINDOWS, NumberFluctuations
from simcore.observables.open_fluctuations import OpenFluctuations
from simcore.observables.solid_fluctuations import OpenSolidFluctuations, SolidFluctuations
from simcore.support.deferred import deferred

_STEPS = 200  # the fewest between two looks
_PERIODIC = {2: NumberFluctuations, 3: SolidFluctuations}
_OPEN = {2: OpenFluctuations, 3: OpenSolidFluctuations}
TIME_BLOCK = Variable("one of up to 128 equal parts of the run", ("time_block",))


class WindowCounts(ModelMeasurement):
    """The mean and variance of the number of particles in square or cubic windows."""

    name = "number_fluctuations"
    variables = {
        "window": Variable("side of the counting window, in mean spacings", ("window",)),
        "time_block": TIME_BLOCK,
        "number_mean": Variable("mean number of particles in a window", ("window",)),
        "number_variance": Variable(
            "variance of that number, corrected for the finite box", ("window",)
        ),
        "number_variance_blocks": Variable(
            "that variance in each part of the run", ("time_block", "window")
        ),
    }
    means = ("number_exponent",)
    figure = "fluctuations"
    caption = "Number fluctuations in square or cubic windows. A gas follows the dashed line."

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.stride = stride_of(_STEPS, sample_every)
        self.counter = _PERIODIC[len(model.box)](size(model), model.box)

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return periodic_box(model) is not None

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {"window": WINDOWS, "time_block": BLOCKS}

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(5e-9 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        look, between = divmod(number - 1, self.stride)
        if not between:
            self.counter.feed(look + 1, in_box(state, self.model).position)
        return {}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        return self.counter.summary()

    def save(self) -> dict[str, Array]:
        return {"fluctuations": self.counter.sums, "fluctuation_blocks": self.counter.blocks.table}


class RequestedWindowCounts(WindowCounts):
    """For any model with positions. Without a box, only windows inside the filled region count."""

    variables = WindowCounts.variables | {"counted_particles": Variable("number of particles")}
    reduce: ClassVar[Any] = staticmethod(
        deferred("simcore.analysis.sweeps.measured:number_exponent")
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        self.model, self.stride = model, stride_of(_STEPS, sample_every)
        self.counter: Any = OpenFluctuations(math.nan)  # until the first look
        self.count, self.spacing, self.looks, self.dimensions = 0, math.nan, 0, 2

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return True

    def _begin(self, count: float, spacing: float) -> None:
        self.count, self.spacing, box = int(count), spacing, periodic_box(self.model)
        if box:
            self.counter = _PERIODIC[len(box)](self.count, tuple(map(float, box)))
        else:
            self.counter = _OPEN[self.dimensions](spacing)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        if (number - 1) % self.stride:
            return {}
        with needed_by(self.name, state):
            box = periodic_box(self.model)
            if not self.count:
                self.dimensions = 3 if is_solid(state, self.model) else 2
            points, space = points_and_space(state, self.model, self.dimensions)
            if not len(points) or self.count not in (0, len(points)):
                raise InputError("there are no particles, or their number changes; keep it fixed")
        spacing = math.nan if box else space.spacing()
        if box or spacing > 0:
            if not self.count:
                self._begin(len(points), spacing)
            self.looks += 1
            self.counter.feed(self.looks, points if box else space)
        return {}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        return self.counter.summary() | {"counted_particles": np.array(float(self.count))}

    def save(self) -> dict[str, Array]:
        settings = {"settings": np.array([self.count, self.spacing, self.looks, self.dimensions])}
        if isinstance(self.counter, NumberFluctuations):
            return settings | super().save()
        return settings | {
            "means": self.counter.means.table,
            "spread": self.counter.variances.table,
        }

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        count, spacing, self.looks = *saved["settings"][:2], int(saved["settings"][2])
        self.dimensions = int([*saved["settings"], 2][3])  # an earlier release had only 2
        if count:
            self._begin(count, spacing)
        super().load(saved, layout)
