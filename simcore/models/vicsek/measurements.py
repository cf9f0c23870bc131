"""What only a Vicsek run measures."""

import cmath
import math
from typing import Any

import numpy as np

from simcore.interface.measurement import MeasurementCost, ModelMeasurement
from simcore.interface.variables import ELEVATION, series
from simcore.measurements.number_fluctuations import RequestedWindowCounts, WindowCounts

SPECIES = ("polarization_a", "polarization_b", "species_angle", "turning_rate")
_REVERSED = 4.0  # of -N phi^2 cos(turn). Random headings pass it once in 6000 steps


class FlockOrder(ModelMeasurement):
    """The mean heading, and the links that the last step before a sample used."""

    name = "flock_order"
    variables = {
        "polarization": series("polarization"),
        "mean_heading": series("angle of the mean heading, in radians"),
        "mean_neighbors": series("mean number of others that a particle listens to"),
        "mutual_fraction": series("fraction of links that are mutual"),
    }
    means = ("polarization", "mean_neighbors", "mutual_fraction", "binder", "susceptibility")

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(1.3e-5 + 1e-8 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        (total, links, one_way), count = state._heading_and_links(), state._count
        mean = total / count if isinstance(total, complex) else complex(*total[:2]) / count
        size = abs(mean) if isinstance(total, complex) else math.hypot(*total) / count
        return {
            "polarization": size,
            "mean_heading": math.atan2(mean.imag, mean.real),
            "mean_neighbors": links / count,
            "mutual_fraction": 1 - one_way / links if links else math.nan,
        }


class Elevation(ModelMeasurement):
    """In three dimensions, `mean_heading` is the angle round z, and this the other one."""

    name = "elevation"
    variables = {ELEVATION: series("angle of the mean heading above the x-y plane, in radians")}
    fixed_layout = False
    switches = ("dimensions",)

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return len(model.box) == 3

    def sample(self, state: Any, number: int) -> dict[str, float]:
        x, y, z = np.einsum("ij->j", state._vectors()[1])
        return {ELEVATION: math.atan2(z, math.hypot(x, y))}


def _in_their_plane(sums: list[tuple[Any, Any]]) -> list[tuple[complex, complex]]:
    """As complex numbers. In space, in the plane of the two present ones, as seen from high z."""
    a, b = sums[0]
    if isinstance(a, complex):
        return sums
    if len(a) == 2:
        return [(complex(*one), complex(*other)) for one, other in sums]
    across = np.linalg.svd([a, b])[2][:2]
    plane = across[0] + 1j * math.copysign(1, np.cross(*across)[2]) * across[1]
    return [(complex(one @ plane), complex(other @ plane)) for one, other in sums]


class SpeciesOrder(ModelMeasurement):
    """The turn is that of the last step, so no gap between samples can alias it."""

    name = "species_order"
    variables = {
        "polarization_a": series("polarization of A"),
        "polarization_b": series("polarization of B"),
        "species_angle": series("angle from the mean heading of A to that of B, in radians"),
        "turning_rate": series("turn of the species' mean headings, in radians per step"),
        "reversed": series("1 if an ordered species has just turned by over a right angle"),
    }
    means = SPECIES
    fixed_layout = False
    switches = ("fraction_b",)

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return bool(model._mixture)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        count, (now, before) = state._count, _in_their_plane(state._species_sums())
        first_b = count - self.model._mixture["n_b"]
        sizes = (first_b or math.nan, count - first_b)
        turns = [new * old.conjugate() / n for new, old, n in zip(now, before, sizes) if n > 0]
        return {
            "polarization_a": abs(now[0]) / sizes[0],
            "polarization_b": abs(now[1]) / sizes[1],
            "species_angle": cmath.phase(now[1] * now[0].conjugate()) if first_b else math.nan,
            "turning_rate": cmath.phase(sum(turns)),
            "reversed": min(turn.real for turn in turns) < -_REVERSED,
        }


class Circling(ModelMeasurement):
    """Round the centre of an arena. In open space it is round the group's own, less its drift."""

    name = "circling"
    variables = {"rotation_order": series("mean share of the headings that goes round the centre")}
    fixed_layout = False
    switches = ("boundary",)

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return not any(model._periodic_axes)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        position, heading = state._vectors()
        if self.model._is_open:
            outward, heading = position - position.mean(0), heading - heading.mean(0)
        else:
            outward = position - np.array(self.model.box) / 2
        outward /= np.linalg.norm(outward, axis=1, keepdims=True).clip(1e-300)
        # The odd part of this is the mean cross product.
        products = np.einsum("ij,ik->jk", outward, heading) / len(heading)
        return {"rotation_order": float(np.linalg.norm(products - products.T)) / math.sqrt(2)}


class WindowCountsWithinWalls(RequestedWindowCounts):
    """In place of `WindowCounts`, where the box is not periodic."""

    variables, reduce, switches = WindowCounts.variables, None, ("boundary",)

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return not WindowCounts.applies_to(model)

    def result(self, state: Any, samples: int) -> dict[str, Any]:
        return dict(self.counter.summary())
