"""What only a Vicsek run measures."""

import cmath
import math
from typing import Any

from simcore.interface.measurement import MeasurementCost, ModelMeasurement
from simcore.interface.variables import series
from simcore.models.vicsek.sums import heading_sums, species_sums
from simcore.neighbors.contract import one_way_links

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
        count, chosen = state._count, getattr(state._rules[0], "chosen", None)
        total, links = heading_sums(state._particles.heading, state._flock.heard.number, count)
        mean, one_way = total / count, 0 if chosen is None else one_way_links(chosen)
        return {
            "polarization": abs(mean),
            "mean_heading": math.atan2(mean.imag, mean.real),
            "mean_neighbors": links / count,
            "mutual_fraction": 1 - one_way / links if links else math.nan,
        }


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
        flock = state._flock
        count, first_b = flock.motion.size, flock.heard.species.first_b
        now, before = (species_sums(at, first_b, count) for at in (flock.particles, flock.arranged))
        sizes = (first_b or math.nan, count - first_b)
        turns = [new * old.conjugate() / n for new, old, n in zip(now, before, sizes) if n > 0]
        return {
            "polarization_a": abs(now[0]) / sizes[0],
            "polarization_b": abs(now[1]) / sizes[1],
            "species_angle": cmath.phase(now[1] * now[0].conjugate()) if first_b else math.nan,
            "turning_rate": cmath.phase(sum(turns)),
            "reversed": min(turn.real for turn in turns) < -_REVERSED,
        }
