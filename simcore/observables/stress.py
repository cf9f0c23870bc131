"""The stress of a model that has one, as series."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.measurement import STRESS
from simcore.interface.variables import BUILT_IN_EXTRA, MEASURED_BY
from simcore.observables.own import Layout

_MEANINGS = {
    "isotropic_stress": "isotropic stress",
    "stress_xx": "stress xx",
    "stress_yy": "stress yy",
    "stress_xy": "stress xy",
}


class RunStress:
    names = means = tuple(_MEANINGS)
    figure = "measurements"
    methods = (
        "The stress is dE / d(strain) over the area of the box, with tension positive and nothing "
        "from motion or propulsion. Its isotropic part is half its trace."
    )

    def __init__(self, sample_every: int) -> None:
        self.values: list[float] = []

    @staticmethod
    def cost(count: int, sample_every: int) -> tuple[float, float]:
        """Rough seconds for each sample, and bytes that a record needs to carry on."""
        return 2e-4 + 2.5e-6 * count, 0

    def sample(self, state: Any, model: Any, number: int) -> None:
        (xx, xy), (_, yy) = model.stress(state).tolist()
        self.values += (xx + yy) / 2, xx, yy, xy

    def results(self) -> tuple[Layout, dict[str, Array]]:
        """The layout and the arrays of a record."""
        by = {MEASURED_BY: BUILT_IN_EXTRA + STRESS}
        layout = {
            n: {"dims": ["step"], "attrs": {"long_name": m, **by}} for n, m in _MEANINGS.items()
        }
        return layout, dict(zip(self.names, np.reshape(self.values, (-1, len(self.names))).T))

    def save(self) -> dict[str, Array]:
        return {"values": np.array(self.values)}

    def load(self, saved: Mapping[str, Array]) -> None:
        self.values = saved["values"].tolist()
