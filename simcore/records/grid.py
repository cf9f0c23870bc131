"""A sweep: a model, a grid of its parameters, and the runs on that grid."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from itertools import product
from typing import Any

from simcore.interface.declaration import Declaration
from simcore.interface.measurement import Measurement, Table
from simcore.interface.model import AnyModel, digest
from simcore.interface.preparation import preparation
from simcore.interface.registry import declaration_in_file, declaration_named
from simcore.interface.requests import Request
from simcore.interface.variables import PREPARED, config_of
from simcore.neighbors.custom import CustomRule
from simcore.records.run import Run, Sampling, listed_measurements
from simcore.records.targets import Allocation, Targets
from simcore.records.timings import Timings
from simcore.support.own_code import OwnCode, OwnFunction

#: A slice of each dimension of a grid, and of its replicas.
Block = tuple[slice, ...]


def block_shape(shape: Sequence[int], room: int) -> tuple[int, ...]:
    """Of blocks with up to `room` places, which take in the last dimensions first."""
    sizes = []
    for length in reversed(shape):
        sizes.append(min(length, max(1, room)))
        room //= length
    return tuple(reversed(sizes))


def block_cuts(shape: Sequence[int], sizes: Sequence[int]) -> list[list[slice]]:
    """For each dimension, its slices of the given size."""
    return [
        [slice(start, min(start + size, length)) for start in range(0, length, size)]
        for length, size in zip(shape, sizes)
    ]


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return asdict(value) if isinstance(value, OwnCode) else value


def _revived(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_revived(name, item) for item in value]
    kind = OwnFunction if name.endswith("energy") else CustomRule
    return kind(**value) if isinstance(value, dict) else value


def declaration_for(model: str | OwnCode) -> Declaration:
    return declaration_named(model) if isinstance(model, str) else declaration_in_file(model)


@dataclass(frozen=True)
class Sweep:
    model: str | OwnCode
    parameters: dict[str, Any]  # a list is a dimension
    sampling: Sampling
    replicas: int = 1
    measure: tuple[Request, ...] = ()
    targets: Targets = field(default_factory=Targets)  # with one, a search begins on the grid
    prepared: tuple[str, ...] = ()  # the keys of `prepare`, which are parameters after `PREPARED`
    timings: Timings | None = field(default=None, compare=False)  # of a user's code

    @property
    def declaration(self) -> Declaration:
        return declaration_for(self.model)

    @property
    def own_code(self) -> list[OwnCode]:
        """The user's model and measurements."""
        given = (self.model, *(one.given for one in self.measure))
        return [code for code in given if isinstance(code, OwnCode)]

    @property
    def own_rules(self) -> list[OwnCode]:
        """The user's neighbour rules and cell energies."""
        given = (v if isinstance(v, list) else [v] for v in self.parameters.values())
        return [value for values in given for value in values if isinstance(value, OwnCode)]

    @property
    def own_files(self) -> str:
        """The names of those with any of a user's code, for a message."""
        return ", ".join(sorted({code.path for code in (*self.own_code, *self.own_rules)}))

    @property
    def measurements(self) -> list[type[Measurement]]:
        """Ours that some of its runs may take."""
        listed = listed_measurements(self.declaration, self.measure)
        return [one for one in listed if not one.switches or self.parameters.keys() & one.switches]

    @property
    def means(self) -> list[str]:
        """The names of ours that `precision` takes."""
        listed = listed_measurements(self.declaration, self.measure)
        return [name for one in listed for name in one.means or one.series()]

    @property
    def further_tables(self) -> list[Table]:
        return [one.table for one in self.measurements if one.table]

    @property
    def has_layout(self) -> bool:
        """Whether only the records can tell which variables there are."""
        return bool(self.own_code) or not all(one.fixed_layout for one in self.measurements)

    @cached_property
    def dims(self) -> dict[str, list[Any]]:
        return {name: value for name, value in self.parameters.items() if isinstance(value, list)}

    @property
    def varied(self) -> list[str]:
        """The parameters that take several values."""
        return [name for name, values in self.dims.items() if len(values) > 1]

    @property
    def size_swept(self) -> str | None:
        """The parameter along which `scaling` goes, if any."""
        roles = self.declaration.roles
        changes_density = roles.sizes_need and self.parameters.keys().isdisjoint(roles.sizes_need)
        if self.targets.refined in roles.sizes or changes_density:
            return None
        others = (self.dims[name][0] for name in self.varied if name not in roles.sizes)
        has_control = roles.controls or any(type(value) in (int, float) for value in others)
        if self.declaration.order_parameter and not has_control:
            return None
        return next((name for name in roles.sizes if name in self.varied), None)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.dims.values()), self.replicas)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def model_at(self, point: Mapping[str, Any]) -> AnyModel:
        """The model at given values of the dimensions. It ignores other rules' own parameters."""
        declaration, given = self.declaration, {**self.parameters, **point}
        foreign = self._taken_by_rules - getattr(given.get("neighbors"), "defaults", {}).keys()
        keys = (key for key in declaration.keys(given) if key in given and key not in foreign)
        return declaration.model(**{key: given[key] for key in keys})

    @property
    def _taken_by_rules(self) -> set[str]:
        """Parameters that the model got after a release, and that a swept rule has as its own."""
        rules = self.parameters.get("neighbors")
        own = (getattr(rule, "defaults", ()) for rule in (rules if isinstance(rules, list) else ()))
        return set(self.declaration.late_parameters) & set().union(*own)

    def lines(self) -> list[dict[str, Any]]:
        """Each choice of the swept parameters other than the refined one."""
        dims = {dim: values for dim, values in self.dims.items() if dim != self.targets.refined}
        return [dict(zip(dims, values)) for values in product(*dims.values())]

    def run_at(self, point: Mapping[str, Any], replica: int = 0) -> Run:
        model, given = self.model_at(point), {**self.parameters, **point}
        first = {key: given[PREPARED + key] for key in self.prepared}
        prepare = preparation(self.declaration, model, first) if first else None
        timing = self.timings and self.timings.at(given)
        return Run(model, self.sampling, replica, self.measure, prepare, timing)

    @property
    def least(self) -> Allocation:
        return Allocation(self.sampling.burn_in, self.sampling.steps, self.replicas)

    def runs_with(self, point: Mapping[str, Any], allocation: Allocation) -> list[Run]:
        lengths = {"burn_in": allocation.burn_in, "steps": allocation.steps}
        run, sampling = self.run_at(point), self.sampling.model_copy(update=lengths)
        return [replace(run, sampling=sampling, replica=n) for n in range(allocation.replicas)]

    @cached_property
    def point_costs(self) -> tuple[float, float, float]:
        """Of the grid as given: the seconds of all runs, and the most seconds and bytes of one."""
        seconds, memory, *_ = zip(*(self.run_at(point).cost() for point in self.points()))
        return self.replicas * sum(seconds), max(seconds), max(memory)

    def points(self, block: Block | None = None) -> Iterator[dict[str, Any]]:
        """All of the grid, or a block of it, with the last dimension varying fastest."""
        cuts = block or [slice(None)] * len(self.dims)
        axes = [values[cut] for values, cut in zip(self.dims.values(), cuts)]
        return (dict(zip(self.dims, values)) for values in product(*axes))

    def runs(self, block: Block | None = None) -> Iterator[Run]:
        """In the order of `shape`. A run comes twice where a parameter does not matter to it."""
        replicas = range(self.replicas)[block[-1] if block else slice(None)]
        for point in self.points(block):
            run = self.run_at(point)
            yield from (replace(run, replica=replica) if replica else run for replica in replicas)

    def to_json(self) -> dict[str, Any]:
        """The resolved config, with the text of any user's code."""
        parameters = {name: _plain(value) for name, value in self.parameters.items()}
        sampling, first = dict(self.sampling), {k: parameters[PREPARED + k] for k in self.prepared}
        return {
            "model": _plain(self.model),
            "parameters": parameters,
            **sampling,
            "replicas": self.replicas,
            **({"measure": [_plain(one.given) for one in self.measure]} if self.measure else {}),
            **({"prepare": first} if first else {}),
            **self.targets.to_json(),
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> "Sweep":
        parameters = {name: _revived(name, value) for name, value in content["parameters"].items()}
        sampling = Sampling(**{name: content[name] for name in Sampling.model_fields})
        model = content["model"]
        model = model if isinstance(model, str) else OwnCode(**model)
        codes = (c if isinstance(c, str) else OwnCode(**c) for c in content.get("measure", []))
        measure = tuple(map(Request.of, codes))
        targets = Targets(
            **{one.name: content[one.name] for one in fields(Targets) if one.name in content}
        )
        prepared = tuple(content.get("prepare", ()))
        return cls(model, parameters, sampling, content["replicas"], measure, targets, prepared)

    @classmethod
    def of_store(cls, store: Any) -> "Sweep":
        """The sweep behind a Dataset. This executes any user's code that it holds."""
        return cls.from_json(config_of(store))

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the sweep's store would."""
        return digest([self.to_json(), list(self.dims), *self.declaration.revision])
