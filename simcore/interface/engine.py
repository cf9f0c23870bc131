"""One simulation under way. The rest of simcore drives every model through these names alone."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from simcore.compiled.jit import Array
from simcore.interface.model import AnyModel


def physics(model: AnyModel) -> dict[str, Any]:
    """The values that decide the numbers."""
    return model._physics()


def coordinates(model: AnyModel) -> dict[str, Any]:
    """Every parameter, with those that follow from the others."""
    return model._coordinates()


def size(model: AnyModel) -> int:
    """The number of particles or cells."""
    return model._size


def step_cost(model: AnyModel) -> tuple[float, float]:
    """Rough seconds per step, and bytes of memory."""
    return model._cost()


def stream(model: AnyModel, seed: int, replica: int) -> int:
    """The key of a run's random stream."""
    return model._stream(seed, replica)


class Engine:
    """Starts afresh, or from what `save` gave."""

    def __init__(
        self, model: AnyModel, key: int, saved: Mapping[str, Array] | None = None, threads: int = 1
    ) -> None:
        self.model = model
        self.state = model._start(key) if saved is None else model._restore(key, saved)
        #: The most steps to take at once, so that a run can be stopped.
        self.block = model._block
        model._use_threads(self.state, threads)

    def advance(self, steps: int, sampled: bool) -> None:
        """`sampled` says that a measurement follows."""
        self.model._advance(self.state, steps, sampled)

    @contextmanager
    def frozen(self) -> Iterator[Any]:
        """The state, for a user's function to look at."""
        self.state._frozen = True
        try:
            yield self.state
        finally:
            self.state._frozen = False

    def save(self) -> dict[str, Array]:
        return dict(self.state._save())
