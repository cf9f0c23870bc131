"""A change of phase: all that labels, boundaries, searches and figures need to know of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array

#: Each reduced variable that has one value at a point, for a row of points.
Points = Mapping[str, Array]
#: Reduced variables for the pipeline alone. See `PointStatistics` for their meanings.
AT_REST, FORGETS_START = "_at_rest", "_forgets_start"
#: Of the transition that `scaling` follows.
MAIN_SUFFIX = "c"
#: The attributes of a boundary that say what holds on it, and that it moves as runs get longer.
CRITERION, AGES = "criterion", "ages"
#: The phase of a point whose data cannot tell, and of a model that has no transitions.
UNDECIDED, UNLABELLED = "undecided", "unlabelled"


def binder_threshold(components: int | None) -> Fraction:
    """The Binder cumulant halfway from disorder to order. Unknown `components` count as two."""
    return Fraction(2, 3) - Fraction(1, 3 * (components or 2))


def phases_in(*labels: Any) -> list[str]:
    """The words that name a phase in some arrays, in alphabetical order."""
    words = {word for array in labels for word in np.ravel(np.asarray(array)).tolist()}
    return sorted(word for word in words - {UNDECIDED, UNLABELLED, ""} if isinstance(word, str))


class Sides(NamedTuple):
    """What the runs at each point say about one transition. None is NaN or False throughout."""

    one: Any = None  # the point is surely on the first side
    other: Any = None  # or surely on the second
    #: For `refine`: 1 deep on one side, 0 deep on the other, and 1/2 on the boundary. It is NaN
    #: where a point has no say.
    signal: Any = None
    signal_error: Any = None  # NaN where each run just ends on one side
    #: The point seems to be, or surely is, of a phase across which this boundary cannot lie.
    third_phase: Any = None
    surely_third_phase: Any = None
    split: Any = None  # its runs stay on different sides for good
    absent: Any = None  # the question does not arise there, so the point gets no label
    #: Further values of each point, for the transition's own `review`.
    notes: Mapping[str, Any] = {}

    def at(self, index: Any) -> "Sides":
        """Of some of the points in a row."""
        notes = {name: values[index] for name, values in self.notes.items()}
        return Sides(*(part[index] for part in self[:-1]), notes=notes)  # type: ignore[misc]


class Label(NamedTuple):
    """A variable that takes the words of one transition, which then stay out of `phase`."""

    name: str
    meaning: str
    lead: str  # comes before the counts of its words in the summary


class Evidence(NamedTuple):
    """A transition, and the sides of some points."""

    transition: "Transition"
    sides: Sides


_NUMBERS = ("signal", "signal_error")


@dataclass(frozen=True)
class Transition:
    """Along a parameter `eta`, its boundary is named `eta_` and then the `suffix`."""

    suffix: str
    meaning: str  # completes "eta ...", as in "at which order is lost"
    #: From the model's `PointStatistics` to the `Sides`, or None if these runs do not show it.
    judge: Callable[[Any], Sides | None] = lambda points: None
    #: What holds on the boundary, as in "G = 1/2", or a function from a diagram to those words.
    criterion: str | Callable[[Any], str] = ""
    #: The word for the points on each side. An empty one leaves them to other transitions.
    phases: tuple[str, str] = ("", "")
    label: Label | None = None
    has_boundary: bool = True
    legend: str = ""  # of its line on a map, which it gets only with one
    line_style: str = "-"
    #: From `(diagram, dims)` to the diagram with all that takes neighbouring points into account.
    review: Callable[[Any, list[str]], Any] | None = None
    #: From `(diagram, dim)` to the variables of the boundary, in place of the gap between sides.
    locate: Callable[[Any, str], dict[str, Any]] | None = None
    #: For `refine`: from the sides along one line, to those that its points bear out together.
    along_line: Callable[[Sides], Sides] = lambda sides: sides
    #: Whether the boundary of runs that are not at rest holds for their length alone.
    ages: bool = False
    #: Whether runs that forget their start may still stay in different states for good.
    runs_differ: bool = False
    #: A search gives a point so many runs before it lengthens them, to see whether they differ.
    replicas_first: int = 1

    def _key(self, name: str) -> str:
        return f"_{self.suffix}_{name}"

    def boundary_attrs(self, diagram: Any) -> dict[str, Any]:
        words = self.criterion if isinstance(self.criterion, str) else self.criterion(diagram)
        return {CRITERION: words} | ({AGES: 1} if self.ages else {})

    def labels(self, sides: Sides) -> dict[str, Any]:
        """Each of its words, and where that holds."""
        return {word: side for word, side in zip(self.phases, sides) if word}

    def store(self, sides: Sides) -> dict[str, Any]:
        """As variables of a reduction. Their names begin with _, so they never reach the user."""
        parts = sides._asdict()
        parts |= parts.pop("notes")
        return {self._key(name): part for name, part in parts.items() if part is not None}

    def stored_names(self, points: Any) -> list[str]:
        return [name for name in points if str(name).startswith(self._key(""))]

    def sides(self, points: Any) -> Sides:
        """What `store` put into a diagram, or into `Points`."""
        notes = {key.removeprefix(self._key("")): points[key] for key in self.stored_names(points)}
        blank = points["replicas_done"] * np.nan
        parts = {name: notes.pop(name, blank) for name in Sides._fields[:-1]}
        # Points that were reduced apart from the others may have NaN in place of False.
        parts = {name: part if name in _NUMBERS else part == 1 for name, part in parts.items()}
        return Sides(**parts, notes=notes)

    def evidence(self, points: Any) -> list[Evidence]:
        """For each boundary that it has among these points: one, or none if it was not judged."""
        shown = self.stored_names(points) or self.locate
        return [Evidence(self, self.sides(points))] if shown else []
