"""The frames of a user's model. What it measures goes the way of any user's measurement."""

from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.observer import Observer


def _real(state: Any, name: str) -> Array:
    values = np.asarray(getattr(state, name, []))
    return np.zeros(0) if values.dtype.kind == "c" else values.astype(float)


class OwnObserver(Observer):
    series = totals = ()
    revision = 1

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {}

    @classmethod
    def cost(cls, model: Any, samples: int) -> tuple[float, float, float]:
        return 1e-4, 1e5, 1e5

    def sample(self, state: Any, number: int, row: Array) -> None:
        """It has no built-in series."""

    def results(self, samples: int) -> dict[str, Array]:
        return {}

    def frame(self, state: Any) -> dict[str, Array]:
        positions, headings, field = (_real(state, n) for n in ("positions", "headings", "field"))
        found = {"position": positions if positions.shape[1:] == (2,) else np.zeros((0, 2))}
        if hasattr(state, "headings"):
            fits = headings.shape == (len(found["position"]),)
            found["heading"] = headings if fits else np.full(len(found["position"]), np.nan)
        if field.ndim == 2:
            found["field"] = field
        return found

    def save(self) -> dict[str, Array]:
        return {}
