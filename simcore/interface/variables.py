"""The names, dimensions and meanings of what runs store. Each model declares its own."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

#: Of the stores, records and checkpoints. Raising it needs a migration for every older one.
FORMAT = 1

#: The attribute that names the code which measured a variable, unless a model always has it.
MEASURED_BY = "measured_by"
#: How that name begins for a measurement of ours. No user's function can be named so.
BY_SIMCORE = "simcore: "
#: The attribute that says as what kind of system a trajectory was observed.
OBSERVED_AS = "observed_as"

#: The `status` of a place in a searched sweep's grid that no run was meant for.
NOT_RUN = "not run"
#: The attribute that names the refined parameter.
REFINED = "refined"
#: How the name of a coordinate begins, if it is a key of `prepare`.
PREPARED = "prepare_"
#: The dimension of points that are taken out of their grid.
POINT = "_point"
#: The attribute that holds what a user's code took, if a search's budget was counted by that.
TIMINGS = "timings"
#: The attribute of a distribution that gives its value where a run has no more bins.
BEYOND_LAST_BIN = "beyond_last_bin"
#: A series that only runs in three dimensions have, and what a phase diagram has in its place.
#: The parameter `dimensions` cannot tell by itself, since a user's rule may have one of that name.
ELEVATION, COMPONENTS = "mean_elevation", "order_components"
#: The comment in the PNG file of a figure that has nothing to show.
EMPTY_FIGURE = "empty"


class Variable(NamedTuple):
    """Something that a run stores. An axis is a variable whose one dimension has its own name."""

    meaning: str
    dims: tuple[str, ...] = ()
    #: False for what is bulky, and stays in the run's record without going into sweep.zarr.
    gathered: bool = True
    logarithmic: bool = False  # in figures
    is_distribution: bool = False  # so it is 0, and not unknown, beyond the last bin of a run


def series(meaning: str) -> Variable:
    """A number for each sample."""
    return Variable(meaning, ("step",))


def with_errors(**variables: Variable) -> dict[str, Variable]:
    """Each variable, followed by its standard error."""
    paired: dict[str, Variable] = {}
    for name, variable in variables.items():
        error = variable._replace(meaning=f"standard error of {variable.meaning}")
        paired |= {name: variable, f"{name}_error": error}
    return paired


Variables = Mapping[str, Variable]
#: How a record describes the variables that no declaration lists: for each name its `dims` and
#: `attrs`, the `values` of an axis, and `gathered` if that is false.
Layout = dict[str, dict[str, Any]]


def describe(variable: Variable, **attrs: Any) -> dict[str, Any]:
    """An entry of a `Layout`."""
    attrs = {"long_name": variable.meaning, **attrs}
    attrs |= {"scale": "log"} if variable.logarithmic else {}
    attrs |= {BEYOND_LAST_BIN: 0} if variable.is_distribution else {}
    entry = {"dims": list(variable.dims), "attrs": attrs}
    return entry if variable.gathered else entry | {"gathered": False}


def is_by_user(variable: Any) -> bool:
    """Whether a user's code measured this variable of a Dataset. It may have any of our names."""
    return not variable.attrs.get(MEASURED_BY, BY_SIMCORE).startswith(BY_SIMCORE)


def is_ours(data: Any, name: str) -> bool:
    """Whether a Dataset has this result of a model. A user's measurement may have its name."""
    return name in data and MEASURED_BY not in data[name].attrs


def config_of(data: Any) -> dict[str, Any]:
    """The resolved config of the sweep behind a Dataset, or nothing."""
    return dict(json.loads(data.attrs.get("config", "{}")))


@dataclass(frozen=True)
class Glossary:
    """What names mean, for the attributes of stores and for figures."""

    parameters: Mapping[str, str] = field(default_factory=dict)
    variables: Variables = field(default_factory=dict)
    symbols: Mapping[str, str] = field(default_factory=dict)  # for figures, in TeX
    words: Mapping[str, str] = field(default_factory=dict)  # for figures, in place of the meaning

    def __or__(self, other: "Glossary") -> "Glossary":
        return Glossary(
            *({**getattr(self, f.name), **getattr(other, f.name)} for f in fields(self))
        )

    def dims_of(self, name: str) -> tuple[str, ...]:
        return self.variables[name].dims

    def attrs_of(self, name: str) -> dict[str, Any]:
        """A user's code may bring parameters that are not listed."""
        if (key := name.removeprefix(PREPARED)) != name:
            return {"long_name": f"{self.parameters.get(key, key)} of the preparation"}
        if name in self.variables:
            return {"long_name": self.variables[name].meaning}
        return {"long_name": self.parameters.get(name, name)}


#: What every run has.
COMMON = {
    "replica": Variable("replica", ("replica",)),
    "step": Variable("steps since the start, burn-in included", ("step",)),
    "status": Variable("done, failed, missing or not run"),
    "failure": Variable("why the run failed"),
}
#: What the snapshots of any model may have.
FRAME = {
    "frame": Variable("step of the frame", ("frame",), False),
    "axis": Variable("axis", ("axis",), False),
    "position": Variable("position, inside the box", ("frame", "particle", "axis"), False),
    "heading": Variable("heading in radians", ("frame", "particle"), False),
    "species": Variable("0 for A and 1 for B", ("frame", "particle"), False),
    "field": Variable("field on a lattice", ("frame", "field_x", "field_y"), False),
    "box": Variable("sides of the periodic box", ("axis",), False),
}
#: How the name of any other array of a user's state begins in a record. No Python name has a dot.
STATE_ARRAY = "state."
