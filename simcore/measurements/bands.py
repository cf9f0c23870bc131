"""The travelling bands of a run."""

from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.access import constant_speed, size
from simcore.interface.measurement import MeasurementCost, ModelMeasurement, Table
from simcore.interface.variables import Variable
from simcore.measurements.number_fluctuations import TIME_BLOCK
from simcore.measurements.particles import in_plane, stride_of
from simcore.observables.band_tracker import ALONG, BandTracker
from simcore.observables.blocks import BLOCKS, BlockMean
from simcore.support.deferred import deferred

_STEPS = 20  # the fewest between two looks


class Bands(ModelMeasurement):
    """Dense, ordered stripes that span a periodic box."""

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
    )
    caption = (
        "Bands: density and order in the frame that moves with them, peak against gas density for "
        "every banded point, and a kymograph of the last frames of one run."
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.stride, self.banded = stride_of(_STEPS, sample_every), BlockMean(1, len(BLOCKS))
        self.tracker = BandTracker(size(model), model.box, constant_speed(model) or 0.0)

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {"along": ALONG, "time_block": BLOCKS}

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(2.5e-8 * particles, 9 * min(samples, 256) * particles**0.5)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        look, between = divmod(number - 1, self.stride)
        if not between:
            position, heading, mean, is_b = in_plane(state, self.model.box)
            bands = self.tracker.feed(position, heading, mean, state.step, is_b=is_b)
            self.banded.feed(look + 1, np.array([float(bands > 0)]))
        return {}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        return self.tracker.summary() | {"band_fraction_blocks": self.banded.full_blocks()[:, 0]}

    def save(self) -> dict[str, Array]:
        return {**self.tracker.track._asdict(), "band_blocks": self.banded.table}
