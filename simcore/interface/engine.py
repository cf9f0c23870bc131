"""One simulation under way."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from simcore.compiled.jit import Array
from simcore.interface.model import AnyModel
from simcore.interface.preparation import Preparation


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
        prepare: Preparation | None = None,
    ) -> None:
        self.model, self.threads = model, threads
        first_step = -prepare.steps if prepare else 0
        step = first_step if saved is None else int(saved["step"])
        self.driver = prepare.model if prepare and step < 0 else model
        self.state = self.driver._start(key) if saved is None else self.driver._restore(key, saved)
        self.state._first_step, self.state._step = first_step, step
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

    def frame(self) -> dict[str, Array]:
        """The arrays of the state that a snapshot keeps."""
        return dict(self.state._frame())

    def save(self) -> dict[str, Array]:
        return dict(self.state._save())
