"""The one protocol for all that a run measures: ours or a user's, always or on request."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from simcore.compiled.jit import Array
from simcore.interface.variables import BY_SIMCORE, MEASURED_BY, Layout, Variables, describe

#: The figure that draws every measurement which has none of its own.
SHARED_FIGURE = "measurements"


class MeasurementCost(NamedTuple):
    """Rough figures, for `simcore plan` and for budgets."""

    seconds_per_sample: float = 0.0
    checkpoint_bytes: float = 0.0
    final_seconds: float = 0.0
    final_bytes: float = 0.0  # of memory


class Table(NamedTuple):
    """A store and a CSV file beside the phase diagram, with a function of that name in `plots`."""

    name: str
    #: From any block of a sweep to what the table holds of each point by itself.
    points: Callable[..., Any]
    #: From `(points, sweep, read)` to the table. `read(index, replica)` gives all of one run.
    finish: Callable[..., Any]
    #: Further functions of `plots` that draw it against a swept parameter, with their captions.
    along_control: Mapping[str, str] = {}


class Measurement:
    """Measures one run, every `sample_every` steps after the burn-in.

    A subclass needs a `name`, its `variables`, and `sample` or `result`. The phase diagram then has
    the mean and error of each series. Any other variable X needs an X_error beside it, which may be
    NaN. A measurement is never told how long the run will be, so that a finished run can be carried
    on to a longer one.
    """

    name: ClassVar[str]
    variables: ClassVar[Variables] = {}

    #: False if the model's own statistics reduce it. Otherwise it carries `measured_by`.
    averaged: ClassVar[bool] = True
    #: True if all runs of a sweep have it along the same `axes`. Otherwise records describe it.
    fixed_layout: ClassVar[bool] = False
    #: True to refuse a user's measurement with one of its names. Otherwise the user's wins.
    reserves_names: ClassVar[bool] = False
    #: The parameters without which it never `applies_to` a model, if there are any.
    switches: ClassVar[tuple[str, ...]] = ()

    #: False if it needs the plain periodic images of the box.
    allows_shear: ClassVar[bool] = False

    #: The names that `precision` takes, if those are not just its series.
    means: ClassVar[tuple[str, ...]] = ()
    #: From `PointStatistics` to its means, where it is not `averaged` and no model reduces it.
    reduce: ClassVar[Callable[..., dict[str, Any]] | None] = None
    table: ClassVar[Table | None] = None
    #: A function of `plots`, which gets the phase diagram or the `table`.
    figure: ClassVar[str | None] = SHARED_FIGURE
    caption: ClassVar[str] = ""
    #: Sentences for the methods paragraph.
    methods: ClassVar[str] = ""

    def __init__(self, model: Any, sample_every: int) -> None:
        self.model, self.sample_every = model, sample_every

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        """Whether a model that lists it measures it with these parameters."""
        return True

    @classmethod
    def refusal(cls, model: Any) -> str:
        """Why a model cannot have it on request, and the fix. Empty if it can."""
        return ""

    @classmethod
    def is_drawn(cls, parameters: Mapping[str, Any]) -> bool:
        """Whether a sweep with these parameters gets its `figure`."""
        return True

    @classmethod
    def series(cls) -> list[str]:
        return [name for name, variable in cls.variables.items() if variable.dims == ("step",)]

    @classmethod
    def gathered(cls) -> list[str]:
        """The variables that go into sweep.zarr, without their axes."""
        variables = cls.variables.items()
        return [name for name, one in variables if one.gathered and one.dims != (name,)]

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        """The coordinates of a `fixed_layout`."""
        return {}

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost()

    def begin(self, state: Any) -> None:
        """See the state at the end of the burn-in."""

    def steps_until_watch(self, state: Any) -> float:
        """The most steps that may pass before `watch` is called, whether or not a sample is due."""
        return math.inf

    def watch(self, state: Any) -> None:
        """See the state between two samples, or just before one."""

    def sample(self, state: Any, number: int) -> Mapping[str, Any]:
        """Take sample 1, 2, ... Returns the value of each series."""
        return {}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        """All variables but the series, at the end of the run."""
        return {}

    def layout(self, arrays: Mapping[str, Array]) -> Layout:
        """How a record describes these of its arrays."""
        mark = {MEASURED_BY: BY_SIMCORE + self.name} if self.averaged else {}
        layout = {}
        for name, array in {} if self.fixed_layout else arrays.items():
            layout[name] = describe(variable := self.variables[name], **mark)
            if variable.dims == (name,):
                layout[name]["values"] = array.tolist()
        return layout

    def save(self) -> dict[str, Array]:
        """Every array that carries over from one sample to the next, but for the series."""
        return {}

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        """Carry on from what `save` gave. The `layout` is that of the whole record."""
        for name, array in self.save().items():
            if name in saved:  # an earlier release may not have had it
                array[...] = saved[name]


class ModelMeasurement(Measurement):
    """One that a model's phases rest on, so that the model's statistics reduce it."""

    averaged = False
    fixed_layout = True
    reserves_names = True
    figure: ClassVar[str | None] = None
