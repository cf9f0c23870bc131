"""The number fluctuations of a run."""

from typing import Any

from simcore.compiled.jit import Array
from simcore.interface.access import size
from simcore.interface.measurement import MeasurementCost, ModelMeasurement
from simcore.interface.variables import Variable
from simcore.measurements.particles import in_plane, stride_of
from simcore.observables.blocks import BLOCKS
from simcore.observables.fluctuations import WINDOWS, NumberFluctuations

_STEPS = 200  # the fewest between two looks
TIME_BLOCK = Variable("one of up to 128 equal parts of the run", ("time_block",))


class WindowCounts(ModelMeasurement):
    """The mean and variance of the number of particles in square windows."""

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
    caption = "Number fluctuations in square windows. A gas follows the dashed line."

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.stride = stride_of(_STEPS, sample_every)
        self.counter = NumberFluctuations(size(model), model.box)

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {"window": WINDOWS, "time_block": BLOCKS}

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(5e-9 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        look, between = divmod(number - 1, self.stride)
        if not between:
            self.counter.feed(look + 1, in_plane(state, self.model.box, headed=False).position)
        return {}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        return self.counter.summary()

    def save(self) -> dict[str, Array]:
        return {"fluctuations": self.counter.sums, "fluctuation_blocks": self.counter.blocks.table}
