"""The one place that lists the models, and the ways from a name, a model or data to its `Kind`."""

from functools import cache, reduce
from importlib import import_module
from operator import or_
from typing import Any

from simcore.interface.kind import Kind
from simcore.interface.model import AnyModel
from simcore.interface.variables import OBSERVED_AS, Glossary
from simcore.support.own_code import OwnCode

#: Folders of `simcore/models`. Data that no model recognises are taken to be of the first.
BUILT_IN = ("vicsek", "voronoi_tissue", "vertex_tissue")
_OWN = "simcore.models.own.declaration"
DECLARATIONS = [*(f"simcore.models.{name}.declaration" for name in BUILT_IN), _OWN]
#: The attribute that marks the data of a user's model, and names its class.
OWN_CLASS = "model_class"


@cache
def kind_named(name: str) -> Kind:
    kind: Kind = import_module(f"simcore.models.{name}.declaration").KIND
    return kind


@cache
def kind_of(model: type[AnyModel]) -> Kind:
    found = (kind for kind in map(kind_named, BUILT_IN) if issubclass(model, kind.model))
    return next(found, None) or _own().kind_of_class(model)


def _own() -> Any:
    return import_module(_OWN)


@cache
def kind_in_file(code: OwnCode) -> Kind:
    kind: Kind = _own().kind_in_file(code)
    return kind


def kind_of_data(data: Any) -> Kind:
    if OWN_CLASS in data.attrs:
        kind: Kind = _own().kind_of_attrs(data.attrs)
        return kind
    if (name := str(data.attrs.get("model"))) in BUILT_IN:
        return kind_named(name)
    kinds = [kind_named(name) for name in BUILT_IN]
    found = [kind for kind in kinds if kind.observed_as == data.attrs.get(OBSERVED_AS, "")]
    return (found or [kind for kind in kinds if kind.recognises(data)] or kinds)[0]


@cache
def built_in_glossary() -> Glossary:
    return reduce(or_, (kind_named(name).glossary for name in BUILT_IN))


def glossary_of_data(data: Any) -> Glossary:
    """A user's `k` or `eta` need not mean what ours do."""
    return kind_of_data(data).glossary if OWN_CLASS in data.attrs else built_in_glossary()


def dims_of(name: str) -> tuple[str, ...]:
    return built_in_glossary().dims_of(name)


def attrs_of(name: str) -> dict[str, Any]:
    return built_in_glossary().attrs_of(name)


def pace() -> float:
    """Seconds on this machine for each estimated second. One model's kernel stands for all."""
    return float(import_module("simcore.models.vicsek.pace").pace())
