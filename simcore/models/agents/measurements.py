"""What every run of agents or active particles measures."""

import math
from itertools import product
from typing import Any

import numpy as np

from simcore.interface.measurement import Measurement, MeasurementCost, ModelMeasurement
from simcore.interface.variables import series
from simcore.measurements.bands import RequestedBands
from simcore.measurements.local_density import LocalDensity
from simcore.measurements.number_fluctuations import WindowCounts
from simcore.measurements.particles import stride_of
from simcore.models.agents.sums import density_waves
from simcore.models.vicsek.measurements import (
    Circling,
    Elevation,
    FlockOrder,
    WindowCountsWithinWalls,
)

_STEPS = 200  # the fewest between two looks at the local density
_MOST_WAVES = 2.3  # in the longest side of the box. A few drops that have yet to merge show too.


class HeadingOrder(ModelMeasurement):
    name = "heading_order"
    variables = {
        **{name: FlockOrder.variables[name] for name in ("polarization", "mean_heading")},
        "nematic_order": series("nematic order"),
    }
    means = ("polarization", "nematic_order", "binder", "susceptibility")

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(1e-5 + 2e-9 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        heading = np.ascontiguousarray(state._vectors()[1].T)
        (dimensions, count), mean = heading.shape, heading.mean(1)
        tensor = np.einsum("ji,ki->jk", heading, heading) / count - np.eye(dimensions) / dimensions
        return {
            "polarization": math.hypot(*mean),
            "mean_heading": math.atan2(mean[1], mean[0]),
            "nematic_order": math.sqrt(dimensions / (dimensions - 1) * np.sum(tensor**2)),
        }


class LinkCounts(ModelMeasurement):
    """Of the links that the last step before a sample used."""

    name = "links"
    variables = {name: FlockOrder.variables[name] for name in ("mean_neighbors", "mutual_fraction")}

    def sample(self, state: Any, number: int) -> dict[str, float]:
        links, one_way = state._links()
        mutual = 1 - one_way / links if links else math.nan
        return {"mean_neighbors": links / state._count, "mutual_fraction": mutual}


class DensityContrast(ModelMeasurement):
    """The largest amplitude among the longest waves of density that fit a periodic box.

    It is about N^(-1/2) in one phase, and does not fall with N where two coexist.
    """

    name = "density_contrast"
    variables = {"density_contrast": series("amplitude of the longest density waves")}
    means = ("density_contrast", "separated_fraction")

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.box, along = np.array(model.box, float), range(-2, 3)
        dimensions = len(self.box)
        every = product(along, along, along if dimensions == 3 else [0])
        waves = np.array([wave for wave in every if wave > (0, 0, 0)])  # the rest are opposites
        per_box = np.linalg.norm(waves[:, :dimensions] * (self.box.max() / self.box), axis=1)
        self.waves = waves[per_box < _MOST_WAVES]

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(1e-5 + 3e-8 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        if not all(self.model._periodic_axes):
            return {"density_contrast": math.nan}
        longest = density_waves(state._swarm.agents.rows, self.box, self.waves)
        return {"density_contrast": abs(longest).max() / state._count}


class AgentBands(RequestedBands):
    reduce = None  # the model's statistics do that

    @classmethod
    def refusal(cls, model: Any) -> str:
        return ""


class CoexistingDensities(LocalDensity):
    """It takes fewer looks than `local_density` does on request, since every run has it."""

    def sample(self, state: Any, number: int) -> dict[str, float]:
        look, between = divmod(number - 1, stride_of(_STEPS, self.sample_every))
        return {} if between else super().sample(state, look + 1)

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        each = super().cost(particles, samples, sample_every)
        return each._replace(seconds_per_sample=each[0] / stride_of(_STEPS, sample_every))


SHARED: tuple[type[Measurement], ...] = (
    HeadingOrder,
    Elevation,
    DensityContrast,
    Circling,
    AgentBands,
    WindowCounts,
    WindowCountsWithinWalls,
    CoexistingDensities,
)
