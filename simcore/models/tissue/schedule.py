"""When something is done between the steps of a tissue. It depends on the step's number alone."""

from typing import NamedTuple

_GOLDEN, _WORD = 0x9E3779B97F4A7C15, 2**64


class Schedule(NamedTuple):
    """Once in `every` so many steps: at their start, or if `is_scattered` at any one of them."""

    every: int
    is_scattered: bool = False

    def _step_in(self, window: int) -> int:
        share = window**2 * _GOLDEN % _WORD * self.is_scattered  # even along any stride
        return window * self.every + share * self.every // _WORD

    def steps_left(self, step: int) -> int:
        """Until it is next due."""
        due = self._step_in(window := step // self.every)
        return (due if due > step else self._step_in(window + 1)) - step

    def is_due(self, step: int) -> bool:
        return step == self._step_in(step // self.every)
