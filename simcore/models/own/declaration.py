"""What the pipeline knows of a user's model. It all follows from the class."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, get_args

from simcore.errors import InputError
from simcore.interface.gauge import Gauge, Points
from simcore.interface.kind import Kind, Look, Painter
from simcore.interface.measurement import Measurement
from simcore.interface.registry import OWN_CLASS, kind_of
from simcore.interface.variables import COMMON, Glossary
from simcore.models.own.model import DEFINED, Model, class_name, file_of
from simcore.models.own.observer import OwnObserver
from simcore.support.own_code import OwnCode, code_of
from simcore.support.validation import Number

if TYPE_CHECKING:
    from xarray import Dataset

_CAPTIONS = {"snapshots": "Final states of replica 0."}


def _measure(state: Any, model: Model) -> Any:
    if not isinstance(found := model.measure(state), Mapping):
        raise TypeError("it must return a dict, such as {'energy': 1.0}")
    if model.order_parameter not in (None, *found):
        raise KeyError(f"it returns no {model.order_parameter}, which is the order_parameter")
    return found


class OwnKind(Kind):
    model: type[Model]
    observer = OwnObserver
    glossary = COMMON | Glossary(words={"binder": "Binder cumulant"})
    results = ("binder", "field_x", "field_y")
    captions = _CAPTIONS
    timed = False

    def __init__(self, model: type[Model], name: str) -> None:
        self.model, self.name, self.code = model, name, code_of(model)
        self.measure = Measurement(f"{name}.measure", _measure, file_of(model))
        self.has_phases = bool(model.order_parameter or callable(getattr(model, "phase", None)))

    @property
    def attrs(self) -> dict[str, str]:
        return {"model": self.name, OWN_CLASS: class_name(self.model)}

    def annotation(self, name: str) -> Any:
        kind, checked = self.model.model_fields[name].annotation, super().annotation(name)
        numeric = {*(get_args(kind) or [kind])} <= {int, float, type(None)}
        return Annotated[checked, Number] if numeric else checked

    def reduce(self, sweep: "Dataset") -> "Dataset":
        from simcore.models.own.phases import own_diagram

        if self.model is Model:
            raise InputError(
                f"sweep: needs the code of {self.name}; open it with simcore.open_sweep"
            )
        return own_diagram(self, sweep)

    def along(self, diagram: "Dataset", dims: list[str]) -> "Dataset":
        from simcore.models.own.phases import own_boundaries

        return own_boundaries(self, diagram, dims)

    def gauges(self, points: Points) -> list[Gauge]:
        from simcore.models.own.phases import own_gauges

        return own_gauges(self, points)

    def look(self, diagram: "Dataset") -> Look:
        from simcore.models.own.figures import look

        return look(diagram)

    def painter(self, frames: "Dataset") -> Painter:
        from simcore.models.own.figures import painter

        return painter(frames)

    def methods(self, store: "Dataset", values: Mapping[str, str]) -> tuple[list[str], str]:
        given = ", ".join(f"{name} = {values[name]}" for name in self.model.model_fields)
        phases = "No phases are assigned."
        if callable(getattr(self.model, "phase", None)):
            phases = (
                "A point has the phase that the model's rule gives for all means within two "
                "errors, and is otherwise undecided."
            )
        elif name := self.model.order_parameter:
            phases = (
                "A point is ordered where the Binder cumulant 1 - <m^4> / (3 <m^2>^2) of "
                f"m = {name} is two errors above 1/2, and disordered where it is two below."
            )
        return [f"The model is {self.code or self.name}, with {given}."], phases


def kind_of_class(model: type[Model]) -> Kind:
    return OwnKind(model, model.__name__)


def kind_in_file(code: OwnCode) -> Kind:
    model = code.load()
    if not issubclass(model, Model) or model is Model:
        raise InputError(f"{code.path}: write class {code.name}(simcore.Model)")
    if not code_of(model):
        raise InputError(f"{code.path}: only imports {code.name}; name the file that defines it")
    for method in ("start", "step", "measure"):
        if getattr(model, method) is getattr(Model, method):
            raise InputError(f"{code.path}: {code.name} has no method {method}; add it")
    return kind_of(model)


def kind_of_attrs(attrs: Mapping[str, Any]) -> Kind:
    """Data alone never make code run. Without their class they can be drawn, but not reduced."""
    model = DEFINED.get(attrs[OWN_CLASS])
    return kind_of(model) if model else OwnKind(Model, attrs["model"])
