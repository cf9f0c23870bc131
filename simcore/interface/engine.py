"""One simulation under way. The rest of simcore drives every model through these names alone."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from simcore.compiled.jit import Array
from simcore.interface.model import AnyModel, State
from simcore.support.validation import Derived

if TYPE_CHECKING:
    from simcore.interface.preparation import Preparation


def physics(model: AnyModel) -> dict[str, Any]:
    """The values that decide the numbers."""
    return model._physics()


def coordinates(model: AnyModel) -> dict[str, Any]:
    """Every parameter, with those that follow from the others."""
    return model._coordinates()


def size(model: AnyModel) -> int:
    """The number of particles or cells."""
    return model._size


def box_and_size(model: AnyModel) -> tuple[Any, int]:
    return model.box, model._size


def changed(model: AnyModel, values: Mapping[str, Any]) -> AnyModel:
    """The model with some other values. It drops the parameters of a choice that it leaves."""
    known = model._keys({**model._given, **values})
    kept = {name: value for name, value in model._given.items() if name in known}
    return type(model)(**{**kept, **values})


def worked_out(model: AnyModel) -> dict[str, Any]:
    """The numbers that were given as a word, such as `auto`."""
    words = [name for name, value in model._given.items() if isinstance(value, Derived)]
    return {name: coordinates(model)[name] for name in words}


def centre_velocities(state: Any) -> Array | None:
    """Complex, if the state is a tissue's. Its `velocities` may be those of its vertices."""
    return state._centre_velocities() if isinstance(state, State) else None


def step_cost(model: AnyModel) -> tuple[float, float]:
    """Rough seconds per step, and bytes of memory."""
    return model._cost()


def stream(model: AnyModel, seed: int, replica: int) -> int:
    """The key of a run's random stream."""
    return model._stream(seed, replica)


class Engine:
    """Starts afresh, or from what `save` gave.

    A preparation takes the steps below 0, so that it shares no noise with the run that follows.
    """

    def __init__(
        self,
        model: AnyModel,
        key: int,
        saved: Mapping[str, Array] | None = None,
        threads: int = 1,
        prepare: "Preparation | None" = None,
    ) -> None:
        self.model, self.threads = model, threads
        step = (-prepare.steps if prepare else 0) if saved is None else int(saved["step"])
        self.driver = prepare.model if prepare and step < 0 else model
        self.state = self.driver._start(key) if saved is None else self.driver._restore(key, saved)
        self.state._step = step
        self.driver._use_threads(self.state, threads)

    @property
    def block(self) -> int:
        """The most steps to take at once, so that a run can be stopped, or its model changed."""
        step: int = self.state.step
        return self.driver._block if step >= 0 else min(self.driver._block, -step)

    def advance(self, steps: int, sampled: bool) -> None:
        """Up to `block` steps. `sampled` says that a measurement follows."""
        self.driver._advance(self.state, steps, sampled)
        if self.state.step == 0:
            self.driver = self.model
            self.model._adopt(self.state)
            self.model._use_threads(self.state, self.threads)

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
