"""The names, dimensions and meanings of what runs store. Each model declares its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

#: Of the stores, records and checkpoints. Raising it needs a migration for every older one.
FORMAT = 1

#: The attribute that marks what a user's code measured, and names that code.
MEASURED_BY = "measured_by"
#: How that name begins for one of our own extras. No user's function can be named so.
BUILT_IN_EXTRA = "simcore: "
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
#: The comment in the PNG file of a figure that has nothing to show.
EMPTY_FIGURE = "empty"

Variables = Mapping[str, tuple[tuple[str, ...], str]]  # the dimensions in a run, and the meaning


@dataclass(frozen=True)
class Glossary:
    coordinates: Mapping[str, str] = field(default_factory=dict)  # parameters too
    measured: Variables = field(default_factory=dict)  # gathered in sweep.zarr
    bulky: Variables = field(default_factory=dict)  # kept in a run's record only
    #: Of some runs only, whose records describe them. Users' own code may have these names.
    further: Variables = field(default_factory=dict)
    symbols: Mapping[str, str] = field(default_factory=dict)  # for figures, in TeX
    words: Mapping[str, str] = field(default_factory=dict)  # for figures, in place of the meaning

    def __or__(self, other: "Glossary") -> "Glossary":
        return Glossary(
            *({**getattr(self, f.name), **getattr(other, f.name)} for f in fields(self))
        )

    def dims_of(self, name: str) -> tuple[str, ...]:
        if name in self.coordinates:
            return (name,)
        return (self.measured.get(name) or self.bulky.get(name) or self.further[name])[0]

    def attrs_of(self, name: str) -> dict[str, Any]:
        """A user's code may bring parameters that are not listed."""
        declared = self.measured.get(name) or self.bulky.get(name) or self.further.get(name)
        if (key := name.removeprefix(PREPARED)) != name:
            return {"long_name": f"{self.coordinates.get(key, key)} of the preparation"}
        return {"long_name": declared[1] if declared else self.coordinates.get(name, name)}


COMMON = Glossary(
    coordinates={
        "replica": "replica",
        "step": "steps since the start, burn-in included",
        "frame": "step of the frame",
        "axis": "axis",
    },
    measured={
        "status": ((), "done, failed, missing or not run"),
        "failure": ((), "why the run failed"),
    },
    bulky={
        "position": (("frame", "particle", "axis"), "position, inside the box"),
        "heading": (("frame", "particle"), "heading in radians"),
        "field": (("frame", "field_x", "field_y"), "field on a lattice"),
        "box": (("axis",), "sides of the periodic box"),
    },
    further={"species": (("frame", "particle"), "0 for A and 1 for B")},
)
