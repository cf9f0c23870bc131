"""What the runner may assume about the measurements of any model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from simcore.compiled.jit import Array


class Observer(ABC):
    """Measures a state every `sample_every` steps.

    It is never told how long the run will be, so that a run can be carried on to a longer one.
    """

    #: The variables that get one value per sample, and those that sum up the whole run.
    series: ClassVar[tuple[str, ...]]
    totals: ClassVar[tuple[str, ...]]
    #: Raise this whenever the same states would give other measurements.
    revision: ClassVar[int]

    def __init__(self, model: Any, sample_every: int) -> None:
        self.model, self.sample_every = model, sample_every

    @classmethod
    def further_series(cls, model: Any) -> tuple[str, ...]:
        """Those that this model has beyond `series`. They follow those in a sample's row."""
        return ()

    @classmethod
    def finals(cls, model: Any) -> tuple[str, ...]:
        """What `final` gives for this model."""
        return ()

    @classmethod
    def final_cost(cls, model: Any) -> tuple[float, float]:
        """Rough seconds, and bytes of memory."""
        return 0.0, 0.0

    def final(self, state: Any) -> dict[str, Array]:
        """Numbers that are measured once, in the last state."""
        return {}

    @classmethod
    @abstractmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        """The coordinates of `totals`. They are the same for all parameters."""

    @classmethod
    @abstractmethod
    def cost(cls, model: Any, samples: int) -> tuple[float, float, float]:
        """Rough seconds per sample, bytes per frame, and bytes that a record needs to carry on."""

    @abstractmethod
    def sample(self, state: Any, number: int, row: Array) -> None:
        """Take sample 1, 2, ... and put its `series` in `row`. Sample 0 ends the burn-in."""

    @abstractmethod
    def results(self, samples: int) -> dict[str, Array]:
        """The `totals`, and any bulky extras."""

    def frame(self, state: Any) -> dict[str, Array]:
        found = {"position": state.positions, "heading": state.headings}
        return found | ({"species": state.species.astype("int8")} if state.species.any() else {})

    @abstractmethod
    def save(self) -> dict[str, Array]:
        """Every array that carries over from one sample to the next."""

    def load(self, saved: Mapping[str, Array]) -> None:
        for name, array in self.save().items():
            if name in saved:  # an earlier release may not have had it
                array[...] = saved[name]
