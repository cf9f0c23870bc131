"""What the pipeline knows of a user's model. It all follows from the class."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

from simcore.errors import InputError
from simcore.interface.declaration import Declaration, OrderParameter, Roles
from simcore.interface.model import AnyModel
from simcore.interface.registry import OWN_CLASS, declaration_of
from simcore.interface.requests import Request
from simcore.interface.transition import binder_threshold
from simcore.interface.variables import Glossary
from simcore.models.own.definition import setting
from simcore.models.own.model import Model, has_rule
from simcore.models.own.transitions import BY_RULE, ORDER, SCALING
from simcore.models.own.user_model import DEFINED, UserModel, class_name
from simcore.support.deferred import deferred
from simcore.support.own_code import OwnCode, code_of

_UNKNOWN_COMPONENTS = (
    " An ordered point is flagged unless a disordered one has a smaller mean, or its mean holds as "
    "the size grows."
)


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
        line = binder_threshold(components := setting(model, "order_components"))
        phases = (
            "A point is ordered where the Binder cumulant 1 - <m^4> / (3 <m^2>^2) of "
            f"m = {name} is two errors above {line}, and disordered where it is two below."
        )
        phases += "" if components else _UNKNOWN_COMPONENTS
    if "size" in (scaling := _scaling_of(model)):
        phases += (
            f" With N = {scaling['size']}, a system has the length N^(1/{scaling['dimensions']})"
        )
        phases += " and the susceptibility N (<m^2> - <|m|>^2)." if model.order_parameter else "."
    return [f"The model is {code_of(model) or model.__name__}, with {given}."], phases


def _scaling_of(model: type[Model]) -> dict[str, Any]:
    """All that the figures need to know, since they are drawn without the user's code."""
    size, components = setting(model, "size_parameter"), setting(model, "order_components")
    given = {"size": size, "components": components}
    if size:
        order = None if has_rule(model) else model.order_parameter
        given |= {"dimensions": setting(model, "dimensions") or 2, "order": order}
    return {key: value for key, value in given.items() if value}


def declaration_of_class(
    model: type[Model], name: str = "", scaling: Mapping[str, Any] | None = None
) -> Declaration:
    name, scaling = name or model.__name__, scaling or _scaling_of(model)
    sizes = {scaling["size"]: scaling["dimensions"]} if "size" in scaling else {}
    order = OrderParameter(("order_magnitude",), scaling.get("components"))
    words = {"binder": "Binder cumulant", "order_magnitude": f"mean |{scaling.get('order')}|"}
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
        roles=Roles(sizes=sizes, extent=tuple(sizes)),
        order_parameter=order if "order" in scaling else None,
        terms=Glossary(words=words),
        results=("binder", "field_x", "field_y", *["order_magnitude"] * bool(sizes)),
        code=code_of(model),
        measure=Request(f"{name}.measure", _measure, model._file()),
        has_user_rule=has_rule(model),
        class_attrs={OWN_CLASS: class_name(model)}
        | ({SCALING: json.dumps(scaling)} if scaling else {}),
    )


def declaration_in_file(code: OwnCode) -> Declaration:
    model = code.load()
    if not issubclass(model, UserModel) or model.__module__.startswith("simcore."):
        cause = "our models' steps cannot be changed; " if issubclass(model, AnyModel) else ""
        raise InputError(
            f"{code.path}: {cause}write class {code.name}(simcore.Model), or (simcore.Agents)"
        )
    if not code_of(model):
        raise InputError(f"{code.path}: only imports {code.name}; name the file that defines it")
    if lacking := model._lacking():
        raise InputError(f"{code.path}: {code.name} has no method {lacking[0]}; add it")
    return declaration_of(model)


def declaration_of_attrs(attrs: Mapping[str, Any]) -> Declaration:
    """Data alone never make code run. Without their class they can be drawn, but not reduced."""
    model = DEFINED.get(attrs[OWN_CLASS])
    scaling = json.loads(attrs.get(SCALING, "{}"))
    return declaration_of(model) if model else declaration_of_class(Model, attrs["model"], scaling)
