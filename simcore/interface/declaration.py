"""A model's declaration: its class, its measurements, its transitions, and what its names mean.

Tables, figures, searches and scaling all follow from it, for our models and for a user's alike.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from simcore.interface.measurement import Measurement
from simcore.interface.model import AnyModel
from simcore.interface.requests import Request
from simcore.interface.transition import Evidence, Transition
from simcore.interface.variables import COMMON, FRAME, Glossary
from simcore.support.own_code import OwnCode

#: Names that the results of every model use.
RESERVED = (
    *(COMMON.keys() | FRAME.keys() - {"species"}),
    *("phase", "flag", "replicas_done", "replicas_failed"),
    *("particle", "recent", "level", "row", "panel"),
)
_RESERVED_IN_RECORDS = ("side", "resume", "byte")
_SUFFIXES = ("_error", "_flag", "_autocorrelation_time", "_effective_samples")
#: Part of every run's name. Raise a model's `_revision` instead.
_MEASUREMENT_REVISION = 1


class Look(NamedTuple):
    """How a phase diagram is drawn."""

    quantities: list[str]  # against the control; the first colours a map
    control: str  # along which a single point is drawn
    phases: Mapping[str, tuple[str, str]] = {}  # marker and colour; other phases get spare ones
    limits: tuple[float | None, float | None] = (None, None)  # of a map's colours
    upright: bool = True  # a map has the control along y
    guides: Mapping[str, tuple[float, ...]] = {}  # reference values
    floors: Mapping[str, float] = {}  # logarithmic axes, and where anything smaller is drawn
    absent: Mapping[str, str] = {}  # what to say where a quantity has no value
    #: Suffix, line style and legend. `plots` fills these in from the transitions.
    boundaries: tuple[tuple[str, str, str], ...] = ()


class Painter(NamedTuple):
    """How states are drawn."""

    needs: tuple[str, ...]
    draw: Callable[[Any, Any], bool]  # on axes, one frame; False if that frame is empty
    colour_bar: Callable[..., None]  # on a figure, with the options of `Figure.colorbar`


class Roles(NamedTuple):
    """What some of a model's parameters are for."""

    controls: tuple[str, ...] = ()  # figures go along the first of these that is swept
    sizes: Mapping[str, int] = {}  # each with the power of a length that it grows as
    sizes_need: tuple[str, ...] = ()  # without one of these, a size changes the density instead
    start: str | None = None  # chooses the start, if two starts can stay apart
    extent: tuple[str, ...] = ()  # set the size or the box, which `prepare` cannot change
    at_start: tuple[str, ...] = ()  # act on a new state only, so `prepare` cannot take them


class OrderParameter(NamedTuple):
    """For the finite-size scaling of the main transition, through the Binder cumulant."""

    names: tuple[str, ...]  # of its mean in a phase diagram; the first that is there counts
    components: int | None  # of the vector whose length it is, if known, and in a plane
    #: Changes the result of `scaling`, where the model knows better.
    review: Callable[[Any], Any] = lambda scaling: scaling


@dataclass(frozen=True, eq=False)
class Declaration:
    """Functions that need xarray or Matplotlib are `deferred`, since workers load this too."""

    name: str
    model: type[AnyModel]
    measurements: tuple[type[Measurement], ...]
    #: Where several give a point a phase, the first counts.
    transitions: tuple[Transition, ...]
    statistics: Callable[..., Any]  # from a sweep to its `PointStatistics`
    look: Callable[[Any], Look]  # from a phase diagram
    painter: Callable[[Any], Painter]  # from frames
    #: From a store and the words for each parameter, to sentences on the model and its quantities.
    methods: Callable[[Any, Mapping[str, str]], tuple[list[str], str]]
    snapshot_caption: str
    roles: Roles = field(default_factory=Roles)
    order_parameter: OrderParameter | None = None
    terms: Glossary = field(default_factory=Glossary)  # beside those of its measurements
    results: tuple[str, ...] = ()  # names in its reductions, which a user's code may not take
    threaded: bool = False
    #: In three dimensions, pictures show the particles in a layer of this thickness.
    pictured_layer: float = float("inf")
    #: From a store to where its runs descend to a final state, and have no mean over time.
    at_rest: Callable[[Any], Any] = lambda store: False

    #: The word for which `analysis.observe` gives a trajectory this model's phases.
    observed_as: str | None = None
    #: Whether another program's data, which name no model, are of this one.
    recognises: Callable[[Any], bool] = lambda data: False
    moves_along_headings: bool = True

    #: Of a user's model: the file that defines it, its `measure` method, and the attributes by
    #: which its Datasets lead back to its class.
    code: OwnCode | None = None
    measure: Request | None = None
    has_user_rule: bool = False  # for the phases, which is no part of a run's identity
    class_attrs: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def glossary(self) -> Glossary:
        measured = {name: one for each in self.measurements for name, one in each.variables.items()}
        return Glossary(variables=COMMON | FRAME | measured) | self.terms

    @property
    def revision(self) -> list[int]:
        """Changes whenever the same parameters and seed would give other numbers."""
        return [self.model._revision, _MEASUREMENT_REVISION]

    @property
    def attrs(self) -> dict[str, str]:
        """By which its Datasets lead back here."""
        return {"model": self.name, **self.class_attrs}

    @property
    def late_parameters(self) -> tuple[str, ...]:
        """Those that a user's rule may have had as its own, before the model got them."""
        return self.model._shown_alone

    @property
    def aliases(self) -> Mapping[str, str]:
        """The parameter behind each key that has another name in results."""
        return self.model._aliases

    def keys(self, given: Mapping[str, Any]) -> list[str]:
        """The names of the parameters, which may depend on those given."""
        return self.model._keys(given)

    def annotation(self, name: str) -> Any:
        """The type that checks one value of a parameter."""
        return self.model._annotation(name)

    def evidence(self, points: Any) -> list[Evidence]:
        """For each boundary among these reduced points."""
        return [one for transition in self.transitions for one in transition.evidence(points)]

    def takes(self, name: str) -> bool:
        """Whether a name is, or may become, one that its results use."""
        optional, folded = self.model._optional, name.lower()
        parameters = [key.lower() for key in self.model.model_fields.keys() - optional]
        taken = {*RESERVED, *_RESERVED_IN_RECORDS, *self.results, *parameters}
        taken.update(self.terms.parameters, self.terms.variables)
        taken.update(*(one.variables for one in self.measurements if one.fixed_layout))
        stem, _, last = folded.rpartition("_")
        is_boundary = stem in parameters and last in ("b", "c", "e", "q")
        return (folded in taken - {*optional}) or folded.endswith(_SUFFIXES) or is_boundary
