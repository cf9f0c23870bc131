"""What the pipeline knows of a user's model. It all follows from the class."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from simcore.errors import InputError
from simcore.interface.declaration import Declaration
from simcore.interface.registry import OWN_CLASS, declaration_of
from simcore.interface.requests import Request
from simcore.interface.variables import Glossary
from simcore.models.own.model import DEFINED, Model, class_name, file_of, has_rule
from simcore.models.own.transitions import BY_RULE, ORDER
from simcore.support.deferred import deferred
from simcore.support.own_code import OwnCode, code_of


def _measure(state: Any, model: Model) -> Any:
    if not isinstance(measured := model.measure(state), Mapping):
        raise TypeError("it must return a dict, such as {'energy': 1.0}")
    if model.order_parameter not in (None, *measured):
        raise KeyError(f"it returns no {model.order_parameter}, which is the order_parameter")
    return measured


def _methods(model: type[Model], store: Any, values: Mapping[str, str]) -> tuple[list[str], str]:
    given = ", ".join(f"{name} = {values[name]}" for name in model.model_fields)
    phases = "No phases are assigned."
    if has_rule(model):
        phases = (
            "A point has the phase that the model's rule gives for all means within two errors, "
            "and is otherwise undecided."
        )
    elif name := model.order_parameter:
        phases = (
            "A point is ordered where the Binder cumulant 1 - <m^4> / (3 <m^2>^2) of "
            f"m = {name} is two errors above 1/2, and disordered where it is two below."
        )
    return [f"The model is {code_of(model) or model.__name__}, with {given}."], phases


def declaration_of_class(model: type[Model], name: str = "") -> Declaration:
    name = name or model.__name__
    return Declaration(
        name=name,
        model=model,
        measurements=(),
        transitions=(BY_RULE,) if has_rule(model) else (ORDER,) if model.order_parameter else (),
        statistics=partial(deferred("simcore.models.own.statistics:OwnStatistics"), model=model),
        look=deferred("simcore.models.own.figures:look"),
        painter=deferred("simcore.models.own.figures:painter"),
        methods=partial(_methods, model),
        snapshot_caption="",
        terms=Glossary(words={"binder": "Binder cumulant"}),
        results=("binder", "field_x", "field_y"),
        code=code_of(model),
        measure=Request(f"{name}.measure", _measure, file_of(model)),
        has_user_rule=has_rule(model),
        class_attrs={OWN_CLASS: class_name(model)},
    )


def declaration_in_file(code: OwnCode) -> Declaration:
    model = code.load()
    if not issubclass(model, Model) or model is Model:
        raise InputError(f"{code.path}: write class {code.name}(simcore.Model)")
    if not code_of(model):
        raise InputError(f"{code.path}: only imports {code.name}; name the file that defines it")
    for method in ("start", "step", "measure"):
        if getattr(model, method) is getattr(Model, method):
            raise InputError(f"{code.path}: {code.name} has no method {method}; add it")
    return declaration_of(model)


def declaration_of_attrs(attrs: Mapping[str, Any]) -> Declaration:
    """Data alone never make code run. Without their class they can be drawn, but not reduced."""
    model = DEFINED.get(attrs[OWN_CLASS])
    return declaration_of(model) if model else declaration_of_class(Model, attrs["model"])
