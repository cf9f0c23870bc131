"""The one list of the models, and the ways from a name, a class or data to a `Declaration`."""

from functools import cache, reduce
from importlib import import_module
from operator import or_
from typing import Any

from simcore.interface.declaration import Declaration
from simcore.interface.model import AnyModel
from simcore.interface.variables import OBSERVED_AS, Glossary
from simcore.support.deferred import deferred

#: Folders of `simcore/models`. Data that no model recognises are taken to be of the first.
BUILT_IN = ("vicsek", "voronoi_tissue", "vertex_tissue")
DECLARATIONS = [f"simcore.models.{name}.declaration" for name in (*BUILT_IN, "own")]
#: The attribute that marks the data of a user's model, and names its class.
OWN_CLASS = "model_class"

# By their folders, so that this file's digest does not take in the models' sources.
_of_own_class, _of_own_file, _of_own_attrs = (
    deferred(f"{DECLARATIONS[-1]}:declaration_{way}") for way in ("of_class", "in_file", "of_attrs")
)
declaration_in_file = cache(_of_own_file)


@cache
def declaration_named(name: str) -> Declaration:
    declaration: Declaration = import_module(f"simcore.models.{name}.declaration").DECLARATION
    return declaration


@cache
def declaration_of(model: type[AnyModel]) -> Declaration:
    ours = (one for one in map(declaration_named, BUILT_IN) if issubclass(model, one.model))
    return next(ours, None) or _of_own_class(model)


def declaration_of_data(data: Any) -> Declaration:
    if OWN_CLASS in data.attrs:
        declaration: Declaration = _of_own_attrs(data.attrs)
        return declaration
    if (name := str(data.attrs.get("model"))) in BUILT_IN:
        return declaration_named(name)
    ours = [declaration_named(name) for name in BUILT_IN]
    observed = [one for one in ours if one.observed_as == data.attrs.get(OBSERVED_AS, "")]
    return (observed or [one for one in ours if one.recognises(data)] or ours)[0]


@cache
def built_in_glossary() -> Glossary:
    return reduce(or_, (declaration_named(name).glossary for name in BUILT_IN))


def glossary_of_data(data: Any) -> Glossary:
    """A user's `k` or `eta` need not mean what ours do."""
    return declaration_of_data(data).glossary if OWN_CLASS in data.attrs else built_in_glossary()


def dims_of(name: str) -> tuple[str, ...]:
    return built_in_glossary().dims_of(name)


def attrs_of(name: str) -> dict[str, Any]:
    return built_in_glossary().attrs_of(name)


def pace() -> float:
    """Seconds on this machine for each estimated second. One model's kernel stands for all."""
    return float(import_module("simcore.models.vicsek.pace").pace())
