"""The velocity correlation, g(r) and S(q) of a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.geometry.box import as_angles, as_complex, as_floats, mean_spacing
from simcore.geometry.space3d.points import unit_vectors
from simcore.interface.access import centre_velocities
from simcore.interface.measurement import Measurement, MeasurementCost
from simcore.interface.variables import Layout, Variable
from simcore.measurements.particles import is_solid, needed_by, points_and_space, stride_of
from simcore.observables.correlations import Correlations, terms
from simcore.observables.solid_correlations import SolidCorrelations

_STEPS = 200  # the fewest between two looks


def _velocities(state: Any, count: int) -> Array:
    """A flock's unit headings stand for its velocities."""
    if (of_cells := centre_velocities(state)) is not None:
        return of_cells
    if hasattr(state, "velocities"):
        return as_complex(state.velocities, count)
    if hasattr(state, "headings"):
        return np.exp(1j * as_angles(state.headings, count))
    return np.full(count, np.nan, complex)


def _solid_velocities(state: Any, count: int) -> Array:
    if not hasattr(state, "velocities"):
        has_headings = hasattr(state, "headings")
        return unit_vectors(state.headings, count) if has_headings else np.full((count, 3), np.nan)
    if (velocities := as_floats(state.velocities, "velocities")).shape != (count, 3):
        raise InputError(f"velocities: has shape {velocities.shape}; give ({count}, 3)")
    return velocities


class PairCorrelations(Measurement):
    """The first look at particles that fill an area or a volume fixes the bins."""

    name = figure = "correlations"
    variables = {name: Variable(meaning, dims) for name, (dims, meaning) in terms().items()}
    reserves_names = True
    means = ("correlation_length",)
    caption = (
        "The velocity correlation, the pair correlation and the structure factor, with bands of "
        "one standard error. The correlation length is the first zero of the first."
    )
    methods = (
        f"Correlations are means over one frame in every {_STEPS} steps or more. C(r) is the mean "
        "product of two velocities at a distance r, each less the frame's mean, with unit "
        "headings for a flock. The correlation length is its first zero."
    )

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.stride, self.looks = stride_of(_STEPS, sample_every), 0
        self.scales: Array  # the mean spacing, the sides, and whether they are periodic
        self.sums: Correlations | None = None

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost((2e-3 + 3e-6 * particles) / stride_of(_STEPS, sample_every), 2e5)

    def _begin(self, scales: Any) -> Correlations:
        self.scales = np.array(scales, float)
        spacing, *sides, periodic = self.scales
        return (Correlations if len(sides) == 2 else SolidCorrelations)(
            spacing, sides, periodic > 0
        )

    def sample(self, state: Any, number: int) -> dict[str, float]:
        if (number - 1) % self.stride == 0:
            self._look(state)
        return {}

    def _look(self, state: Any) -> None:
        with needed_by(self.name, state):
            dimensions = self.sums.dimensions if self.sums else 2 + is_solid(state, self.model)
            points, space = points_and_space(state, self.model, dimensions)
            velocity = (_velocities if dimensions == 2 else _solid_velocities)(state, len(points))
        if len(points) < 2:
            return
        if isinstance(space, tuple):
            scales = [mean_spacing(space, len(points)), *space, True]
        else:
            scales = [space.spacing(), *space.sides, False]
        if scales[0] > 0:
            self.sums, self.looks = self.sums or self._begin(scales), self.looks + 1
            self.sums.feed(self.looks, points, velocity, space)

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        return self.sums.summary() if self.sums else {}

    def save(self) -> dict[str, Array]:
        if not self.sums:
            return {}
        tables = {name: mean.table for name, mean in self.sums.means.items()}
        return {"scales": self.scales, "looks": np.array(self.looks), **tables}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        if saved:
            self.sums, self.looks = self._begin(saved["scales"]), int(saved["looks"])
            for name, mean in self.sums.means.items():
                mean.table[...] = saved[name]
