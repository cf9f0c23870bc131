"""The one list of the models, and the ways from a name, a class or data to a `Declaration`."""

from functools import cache, reduce
from importlib import import_module
from operator import or_
from typing import Any

from simcore.interface.declaration import Declaration
from simcore.interface.model import AnyModel
from simcore.interface.variables import OBSERVED_AS, Glossary
from simcore.support.own_code import OwnCode

#: Folders of `simcore/models`. Data that no model recognises are taken to be of the first.
BUILT_IN = ("vicsek", "voronoi_tissue", "vertex_tissue", "active_particles")
#: The folders of the classes that users inherit from. Each names its own as its `_family`.
FAMILIES = ("own", "agents")
DECLARATIONS = [f"simcore.models.{name}.declaration" for name in (*BUILT_IN, *FAMILIES)]
#: The attribute that marks the data of a user's model, and names its class.
OWN_CLASS = "model_class"
#: The attribute that names the family of that class, unless it is the first.
FAMILY = "model_family"


def _declared(family: str, way: str, given: Any) -> Declaration:
    """By its folder, so that this file's digest does not take in the models' sources."""
    module = import_module(f"simcore.models.{family}.declaration")
    return getattr(module, f"declaration_{way}")(given)


@cache
def declaration_in_file(code: OwnCode) -> Declaration:
    return _declared(FAMILIES[0], "in_file", code)


@cache
def declaration_named(name: str) -> Declaration:
    declaration: Declaration = import_module(f"simcore.models.{name}.declaration").DECLARATION
    return declaration


@cache
def declaration_of(model: type[AnyModel]) -> Declaration:
    ours = (one for one in map(declaration_named, BUILT_IN) if issubclass(model, one.model))
    return next(ours, None) or _declared(model._family, "of_class", model)  # noqa: SLF001


def declaration_of_data(data: Any) -> Declaration:
    if OWN_CLASS in data.attrs:
        family = FAMILIES[data.attrs.get(FAMILY) == FAMILIES[1]]
        return _declared(family, "of_attrs", data.attrs)
    if (name := str(data.attrs.get("model"))) in BUILT_IN:
        return declaration_named(name)
    ours = [declaration_named(name) for name in BUILT_IN]
    observed = [one for one in ours if one.observed_as == data.attrs.get(OBSERVED_AS, "")]
    return (observed or [one for one in ours if one.recognises(data)] or ours)[0]


@cache
def built_in_glossary() -> Glossary:
    """Where models use one name, the words of the first count."""
    return reduce(or_, (declaration_named(name).glossary for name in reversed(BUILT_IN)))


def glossary_of_data(data: Any) -> Glossary:
    """A user's `k` or `eta` need not mean what ours do."""
    own = declaration_of_data(data).glossary
    return own if OWN_CLASS in data.attrs else built_in_glossary() | own


def dims_of(name: str) -> tuple[str, ...]:
    return built_in_glossary().dims_of(name)


def attrs_of(name: str) -> dict[str, Any]:
    return built_in_glossary().attrs_of(name)


def pace() -> float:
    """Seconds on this machine for each estimated second. One model's kernel stands for all."""
    return float(import_module("simcore.models.vicsek.pace").pace())
