"""A model's declaration: all that the pipeline knows of it, beside how it steps.

Workers load declarations too. So a method that needs xarray or Matplotlib imports it when called.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from simcore.errors import InputError
from simcore.interface.gauge import Gauge, Points
from simcore.interface.measurement import CORRELATIONS, Measurement
from simcore.interface.model import AnyModel
from simcore.interface.observer import Observer
from simcore.interface.variables import MEASURED_BY, Glossary
from simcore.support.own_code import OwnCode

if TYPE_CHECKING:
    from xarray import Dataset

_RESERVED = (
    "phase",
    "flag",
    "replicas_done",
    "replicas_failed",
    "particle",
    "side",
    "recent",
    "level",
    "row",
    "panel",
    "resume",
    "byte",
)
_SUFFIXES = ("_error", "_flag", "_autocorrelation_time", "_effective_samples")


class Look(NamedTuple):
    """How a phase diagram is drawn."""

    quantities: list[str]  # against the control; the first colours a map
    control: str  # along which a single point is drawn
    phases: Mapping[str, tuple[str, str]]  # marker and colour
    boundaries: list[tuple[str, str, str]]  # what follows the control's name, line style, label
    limits: tuple[float | None, float | None] = (None, None)  # of a map's colours
    upright: bool = True  # a map has the control along y
    guides: Mapping[str, tuple[float, ...]] = {}  # reference values
    floors: Mapping[str, float] = {}  # logarithmic axes, and where anything smaller is drawn
    absent: Mapping[str, str] = {}  # what to say where a quantity has no value


class Painter(NamedTuple):
    """How states are drawn."""

    needs: tuple[str, ...]
    draw: Callable[[Any, Any], bool]  # on axes, one frame; False if that frame is empty
    colour_bar: Callable[..., None]  # on a figure, with the options of `Figure.colorbar`


class Kind(ABC):
    name: str
    model: type[AnyModel]
    observer: type[Observer]
    glossary: Glossary
    #: Names in its reductions, which a user's measurement may not take.
    results: tuple[str, ...] = ()
    #: The names that `precision` takes.
    means: tuple[str, ...] = ()
    #: Figures go along the first of these that is swept.
    controls: tuple[str, ...] = ()
    #: The parameter that chooses the start, if two starts can stay apart.
    start: str | None = None
    #: The parameters that set the size of the system.
    sizes: tuple[str, ...] = ()
    #: The parameters that set the size or the box, which `prepare` cannot change.
    extent: tuple[str, ...] = ()
    #: The parameters that act only on a new state. `prepare` carries one on, and cannot take them.
    at_start: tuple[str, ...] = ()
    #: Our own names that `measure` takes.
    offers: tuple[str, ...] = (CORRELATIONS,)
    scaling_extras: tuple[str, ...] = ()
    #: Beside `phase_diagram` and `scaling`. Each has a function of the same name in `plots`.
    tables: tuple[str, ...] = ()
    captions: Mapping[str, str] = {}
    #: The user's file that defines the model, and its own function of `(state, model)`.
    code: OwnCode | None = None
    measure: Measurement | None = None
    #: The word for which `analysis.observe` gives a trajectory this model's phases.
    observed_as: str | None = None
    moves_along_headings = True
    has_phases = True
    threaded = False
    #: Whether its cost in seconds is an estimate, and not just a weight.
    timed = True

    def keys(self, given: Mapping[str, Any]) -> list[str]:
        """The names of the parameters, which may depend on those given."""
        return self.model._keys(given)

    def annotation(self, name: str) -> Any:
        """The type that checks one value of a parameter."""
        return self.model.model_fields[name].rebuild_annotation()

    @property
    def revision(self) -> list[Any]:
        """Changes whenever the same parameters and seed would give other numbers."""
        return [self.model._revision, self.observer.revision]

    @property
    def attrs(self) -> dict[str, str]:
        """By which its Datasets lead back here."""
        return {"model": self.name}

    def takes(self, name: str) -> bool:
        """Whether a name is, or may become, one of its variables."""
        terms, folded = self.glossary, name.lower()
        taken = (*terms.coordinates, *terms.measured, *terms.bulky, *self.results, *_RESERVED)
        stem, _, last = folded.rpartition("_")
        parameters = [key.lower() for key in self.model.model_fields.keys() - self.model._optional]
        return (
            (folded in (*taken, *parameters) and folded not in self.model._optional)
            or folded.endswith(_SUFFIXES)
            or (stem in parameters and last in ("b", "c", "e", "q"))
        )

    def may_add_variables(self, parameters: Mapping[str, Any]) -> bool:
        """Whether any run of a grid can have `further` variables."""
        return bool(parameters.keys() & self.model._optional)

    def measures(self, variable: Any) -> bool:
        """Whether a variable of a user's code is the model's own, and not a further measurement."""
        return self.measure is not None and variable.attrs[MEASURED_BY] == self.measure.name

    def recognises(self, data: "Dataset") -> bool:
        """Whether another program's data, which name no model, are of this kind."""
        return False

    @abstractmethod
    def reduce(self, sweep: "Dataset") -> "Dataset":
        """Means, `phase` and `flag`, of each point by itself.

        Names that begin with _ are for `along`, `gauges` and `scale`, and do not reach the user.
        A large sweep comes in blocks. A variable that a block leaves out is NaN or False there.
        """

    def extras(self, sweep: "Dataset", names: Collection[str]) -> dict[str, Any]:
        """Those of `names` that it can add to `reduce`, and only does on request."""
        return {}

    @abstractmethod
    def along(self, diagram: "Dataset", dims: list[str]) -> "Dataset":
        """The result of `reduce` with all that takes neighbouring points, such as boundaries."""

    @abstractmethod
    def gauges(self, points: Points) -> list[Gauge]:
        """One for each boundary that `refine` looks for, from the result of `reduce`."""

    def at_rest(self, sweep: "Dataset") -> Any:
        """Where runs descend to a final state, so that a mean over time has no meaning."""
        return False

    def renewed(self, sweep: "Dataset") -> Any:
        """Where runs forget their start, so that one run can tell how far another would differ."""
        return True

    def lingers(self, sweep: "Dataset") -> Any:
        """Where a pattern can outlast even such a run, so that its means need replicas."""
        return False

    def sweeps_size(self, parameters: Mapping[str, Any], varies: list[str]) -> bool:
        return any(name in varies for name in self.sizes)

    def scale(self, diagram: "Dataset", size: str) -> "Dataset":
        """What `analysis.scaling` gives, from the result of `along` with `scaling_extras`."""
        raise NotImplementedError

    def lacks_verdict(self, diagram: "Dataset", size: str) -> bool:
        """Whether more runs round one transition could give `scale` a verdict that it lacks."""
        return False

    def verdicts(self, scaling: "Dataset") -> list[str]:
        """What the result of `scale` says, for the summary."""
        return []

    def table_points(self, name: str, sweep: "Dataset") -> "Dataset":
        """What one of `tables` holds of each point by itself, for any block of a sweep."""
        raise NotImplementedError

    def table(
        self, name: str, points: "Dataset", sweep: "Dataset", read: Callable[..., "Dataset"]
    ) -> "Dataset":
        """That table in full. `read(index, replica)` gives all of the run at a place."""
        raise NotImplementedError

    def figures(self, parameters: Mapping[str, Any]) -> list[str]:
        """Further functions of `plots`, which get the phase diagram."""
        return []

    @abstractmethod
    def look(self, diagram: "Dataset") -> Look: ...

    @abstractmethod
    def painter(self, frames: "Dataset") -> Painter: ...

    def draw_scaling(self, data: "Dataset", dims: list[str]) -> Any:
        """The figure of `scale`."""
        raise InputError(f"{self.name}: has no scaling figure; use plots.order_curves")

    @abstractmethod
    def methods(self, store: "Dataset", values: Mapping[str, str]) -> tuple[list[str], str]:
        """Sentences on the model, and on its quantities. `values` words each parameter."""
