"""What the class of a user's model may say about itself, checked as soon as it is defined."""

import inspect
import re
from typing import Any

from pydantic import BaseModel, PydanticUserError

from simcore.errors import InputError
from simcore.interface.declaration import RESERVED
from simcore.support.validation import shown, unknown

#: Names that results, methods or `load_frames` use.
_NO_PARAMETER = (
    *RESERVED,
    *("start", "measure", "check", "advance", "initial_state", "binder", "config"),
    *("lag", "window", "along", "mean", "error", "variance", "samples", "drift"),
    *("m1", "m2", "m4", "c2"),
)
#: Names in the result of `scaling`, which only a model with a size has.
_SCALING = (
    *("susceptibility", "order_magnitude", "histogram", "verdict", "evidence", "sizes_needed"),
    *("transition_point", "critical_point", "inverse_nu", "exponent", "quality", "effective"),
    *("poor", "fitted", "binder_dip", "two_peaks", "jump", "hysteresis", "twice"),
)
_WITHOUT_TYPE = {"order_parameter": '"name"', "box": "(Lx, Ly)"}


class ModelClass(type(BaseModel)):  # type: ignore[misc]
    """Says in our words that an attribute has no type.

    A new default for a parameter of ours needs no type, and keeps our check of its values.
    """

    def __new__(cls, name: str, bases: Any, namespace: Any, **options: Any) -> Any:
        ours = (
            one for base in bases for one in base.__mro__ if one.__module__.startswith("simcore.")
        )
        for base in (base for base in ours if issubclass(base, BaseModel)):
            for key in (key for key in base.model_fields if key in namespace):
                kind = base.model_fields[key].rebuild_annotation()
                namespace.setdefault("__annotations__", {})[key] = kind
        try:
            return super().__new__(cls, name, bases, namespace, **options)
        except PydanticUserError as error:
            attribute = re.search(r"`(\w+) = |Field '(\w+)'", error.message)
            if not attribute:
                raise
            key = attribute[1] or attribute[2]
            settings = ["order_parameter", "size_parameter", "order_components"]
            close = unknown(key, settings, "setting")
            fix = f"write a parameter with its type, as in {key}: float = 1.0"
            cause = close if "did you mean" in close else f"{key} has no type; {fix}"
            raise InputError(f"{name}: {cause}") from None


def setting(model: Any, name: str) -> Any:
    """An attribute of the class, or None if a user's parameter or constant has that name."""
    value, kind = getattr(model, name, None), str if name == "size_parameter" else int
    declared = sum(name in inspect.get_annotations(base) for base in model.__mro__) > 1
    return None if name in model.model_fields or (declared and type(value) is not kind) else value


def check_parameter_names(model: type) -> None:
    annotations = inspect.get_annotations(model).items()
    names = [name for name, kind in annotations if "ClassVar" not in str(kind)]
    for name in names:
        if name in _WITHOUT_TYPE:
            raise InputError(f"write {name} = {_WITHOUT_TYPE[name]}, with no type")
        refusal = f"{name} cannot name a parameter of {model.__name__}"
        if name.lower() in _NO_PARAMETER:
            raise InputError(f"{refusal}, since results use that name; rename it")
        if twins := [other for other in names if other != name and other.lower() == name.lower()]:
            raise InputError(
                f"{refusal} beside {twins[0]}, since configs and some file systems do not tell "
                "upper from lower case; rename one"
            )


def check_settings(model: Any) -> None:
    """Refuse those that would be ignored. The class has its fields by now."""
    name, fields = model.__name__, model.model_fields
    size = setting(model, "size_parameter")
    if not isinstance(model.order_parameter, str | None):
        raise InputError(f'{name}: write order_parameter = "name", for a number that it measures')
    if (typed := fields.get("size_parameter")) and typed.default in list(fields):
        raise InputError(f"{name}: write size_parameter = {typed.default!r}, with no type")
    if size is not None:
        if not (isinstance(size, str) and size in fields):
            raise InputError(f"{name}: size_parameter: {unknown(size, fields, 'parameter')}")
        if fields[size].annotation is not int:
            raise InputError(f"{name}: size_parameter counts particles or sites; write {size}: int")
        if taken := [key for key in fields if key in _SCALING]:
            raise InputError(f"{name}: scaling has a result named {taken[0]}; rename the parameter")
        if "dimensions" in fields:
            raise InputError(
                f"{name}: scaling needs fixed dimensions; write dimensions = 3, with no type"
            )
    for key in ("order_components", *["dimensions"] * bool(size)):
        if (value := setting(model, key)) is not None and not (type(value) is int and value > 0):
            raise InputError(f"{name}: {key} is {shown(value)}; give a whole number")


def check_complete(model: Any) -> list[str]:
    """What a class that is about to be used still lacks. Its base classes need not have it."""
    has_phases = model.order_parameter or callable(getattr(model, "phase", None))
    problems = {
        "order_components would be ignored; add an order_parameter": (
            setting(model, "order_components") and not model.order_parameter
        ),
        "size_parameter would be ignored; add an order_parameter or a method phase": (
            setting(model, "size_parameter") and not has_phases
        ),
    }
    return [text for text, holds in problems.items() if holds]
