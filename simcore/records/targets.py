"""What a sweep is asked to reach, and what one of its points is given for that."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

#: The default budget is the larger of so many core-hours, and so many times the first grid.
LEAST_HOURS, FIRST_GRIDS = 0.5, 10


class Allocation(NamedTuple):
    """The runs that one point gets."""

    burn_in: int
    steps: int
    replicas: int

    @property
    def lengths(self) -> tuple[int, int]:
        return self.burn_in, self.steps


@dataclass(frozen=True)
class Targets:
    """Standard errors by name. A sweep with none runs its grid as given."""

    refine: dict[str, float] = field(default_factory=dict)  # of one parameter at most
    precision: dict[str, float] = field(default_factory=dict)
    max_core_hours: float | None = None

    def __bool__(self) -> bool:
        return bool(self.refine or self.precision)

    @property
    def refined(self) -> str | None:
        return next(iter(self.refine), None)

    def to_json(self) -> dict[str, Any]:
        return {one.name: value for one in fields(self) if (value := getattr(self, one.name))}

    def budget(self, first_grid: float) -> float:
        """In seconds of the cost formula, as `first_grid` is."""
        if self.max_core_hours is None:
            return max(3600 * LEAST_HOURS, FIRST_GRIDS * first_grid)
        return max(3600 * self.max_core_hours, first_grid)
