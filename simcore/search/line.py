"""One line of a grid, with what has been run on it. Without `refine` a line is a single point."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.flags import Flag, parse_flags
from simcore.interface.outcomes import REACHED
from simcore.records.grid import Sweep
from simcore.records.targets import Allocation
from simcore.search.growth import Reading, seconds

Round = dict[Any, Allocation]  # by the value of the refined parameter


class Advice(NamedTuple):
    """The next round. Without one, `reason` says why not."""

    round: Round
    reason: str = REACHED
    excess: float = 0.0  # the largest error over its target, as far as known
    seconds: float = 0.0  # that it would take to finish, roughly


@dataclass(eq=False)
class Line:
    sweep: Sweep
    fixed: dict[str, Any]
    allocations: Round = field(default_factory=dict)
    readings: dict[Any, Reading] = field(default_factory=dict)
    advice: Advice = field(default_factory=lambda: Advice({}))
    spent: float = 0.0  # seconds, with the round that is under way
    weight: float = 0.0  # seconds of its first round
    running: bool = False
    in_common: bool = False  # whether its round is for comparing the sizes
    first_look: "Line | None" = None  # as it was when its transition was first resolved

    @property
    def given(self) -> list[Any]:
        along = self.sweep.targets.refined
        return sorted(self.sweep.dims[along]) if along else [None]

    @cached_property
    def key(self) -> int:
        """A random number that depends on the seed and on the parameters."""
        return self.sweep.run_at(self.point(self.given[0])).key

    def point(self, value: Any) -> dict[str, Any]:
        along = self.sweep.targets.refined
        return self.fixed | ({along: value} if along else {})

    def place(self, value: Any) -> tuple[Any, ...]:
        point = self.point(value)
        return tuple(point[dim] for dim in self.sweep.dims)

    def seconds(self, allocations: Mapping[Any, Allocation], afresh: bool = False) -> float:
        return sum(
            seconds(
                self.sweep, self.point(x), allocation, None if afresh else self.allocations.get(x)
            )
            for x, allocation in allocations.items()
        )

    def flags(self, value: Any) -> tuple[Flag, ...]:
        return parse_flags(self.readings[value]["flag"])

    def columns(self) -> tuple[list[Any], dict[str, Array]]:
        """The values that were tried, rising, and each reading along them."""
        values = sorted(self.readings)
        rows = [self.readings[value] for value in values]
        names = {name: None for row in rows for name in row if not np.ndim(row[name])}
        return values, {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
