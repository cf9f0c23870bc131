"""The stress of a model that has one."""

from typing import Any

from simcore.interface.measurement import Measurement, MeasurementCost
from simcore.interface.variables import series
from simcore.support.own_code import blamed


class Stress(Measurement):
    name = "stress"
    variables = {
        "isotropic_stress": series("isotropic stress"),
        "stress_xx": series("stress xx"),
        "stress_yy": series("stress yy"),
        "stress_xy": series("stress xy"),
    }
    reserves_names = allows_shear = True
    methods = (
        "The stress is dE / d(strain) over the area of the box, with tension positive and nothing "
        "from motion or propulsion. Its isotropic part is half its trace."
    )

    @classmethod
    def refusal(cls, model: Any) -> str:
        has_stress = callable(getattr(model, "stress", None))
        return "" if has_stress else f"{type(model).__name__.lower()} has no stress; remove it"

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(2e-4 + 2.5e-6 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        with blamed("stress", None, state.step):
            (xx, xy), (_, yy) = self.model.stress(state)
        return dict(zip(self.variables, ((xx + yy) / 2, xx, yy, xy)))
