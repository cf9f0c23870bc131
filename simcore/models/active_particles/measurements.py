"""The forces among active particles, and on their walls."""

import math
from typing import Any

import numpy as np

from simcore.agents.space import ROUND
from simcore.interface.measurement import Measurement, MeasurementCost
from simcore.interface.variables import series


class Forces(Measurement):
    """Each is NaN where it has no meaning."""

    name = "forces"
    variables = {
        "swim_speed": series("swim speed, over v0"),
        "pressure": series("pressure of the pair forces"),
        "wall_pressure": series("pressure on the walls"),
        "energy": series("energy per particle"),
    }
    reserves_names = True
    methods = (
        "The swim speed is 1 + <F . e> / v0, and the energy that of the pairs and the walls, per "
        "particle. The pressure is the sum of r . F over pairs, over the dimension times the "
        "volume, with no ideal or swim part. The wall pressure is the force on the walls over "
        "their size."
    )
    #: From the first sample on. Looking it up takes about as long as using it.
    pair_loop: tuple[Any, ...] = ()

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(1.5e-4 + 6e-8 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        model, space = self.model, self.model._space
        self.pair_loop = self.pair_loop or model._pair_loop(state)
        sums, columns = model._pair_sums(state, *self.pair_loop), state._columns()
        force, virial, energy = sums[:, :-2], sums[:, -2].sum(), sums[:, -1].sum()
        on_walls = math.nan
        if space.has_walls:
            beyond = space.beyond_walls(columns["position"])
            force = force - model.wall_stiffness * beyond
            energy += 0.5 * model.wall_stiffness * np.sum(beyond**2)
            depths = np.linalg.norm(beyond, 2 if space.boundary == ROUND else 1, axis=1)
            on_walls = model.wall_stiffness * depths.sum() / space.wall_area
        # Axis by axis, since NumPy is slow on many short rows.
        along = sum(np.sum(f * e) for f, e in zip(force.T, columns["heading"].T)) / state._count
        return {
            "swim_speed": 1 + along / model.v0 if model.v0 else math.nan,
            "pressure": math.nan if model._is_open else virial / (len(space.box) * space.volume),
            "wall_pressure": on_walls,
            "energy": energy / state._count,
        }
