"""The parameters that all models of particles have: their space, and their rule for neighbours."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from simcore.agents.space import BOUNDARIES, PERIODIC, ROUND, Space
from simcore.geometry.box import MAX_ASPECT, MAX_POINTS
from simcore.interface.model import AnyModel, rounded
from simcore.neighbors.custom import CustomRule
from simcore.support.validation import Choice, Real, Whole, real, spelled, unknown

_RULE_PARAMETERS = {
    "metric": ("radius",),
    "knn": ("k",),
    "field_of_view": ("k", "view_degrees"),
    "voronoi": (),
}
#: What these parameters mean, for the glossary of each model.
MEANINGS = {
    "density": "density",
    "box_length": "box length",
    "n_particles": "number of particles",
    "aspect": "aspect ratio",
    "boundary": "boundary of the space",
    "dimensions": "number of dimensions",
    "neighbors": "neighbour rule",
    "radius": "metric radius",
    "k": "number of nearest neighbours",
    "view_degrees": "field of view in degrees",
}


def _rule(value: Any) -> str | CustomRule:
    if isinstance(value, CustomRule):
        return value
    if isinstance(value, str) and ".py:" in value:
        path, _, name = value.strip().rpartition(":")
        value = CustomRule.from_file(path, name.strip())
        if spelled(value.name) in _RULE_PARAMETERS:
            raise ValueError(f"{value.name} is the name of a built-in rule; rename your function")
        return value
    if not isinstance(value, str) or spelled(value) not in _RULE_PARAMETERS:
        raise ValueError(unknown(spelled(value), [*_RULE_PARAMETERS, "FILE.py:FUNCTION"], "rule"))
    return spelled(value)


def _boundary(value: Any) -> Any:
    """A number passes here, since a user's rule may have a parameter of this name."""
    if spelled(value) in BOUNDARIES:
        return spelled(value)
    try:
        return real(value)
    except ValueError:
        raise ValueError(unknown(spelled(value), BOUNDARIES, "boundary")) from None


def _whole_if_it_is(value: Any) -> Any:
    """Any number passes here, since a user's rule may have a parameter of this name."""
    return int(number) if (number := real(value)) % 1 == 0 else number


Positive = Annotated[Real, Field(ge=1e-12, le=1e12)]
Count = Annotated[Whole, Field(ge=1, le=MAX_POINTS)]
Aspect = Annotated[Real, Field(ge=1 / MAX_ASPECT, le=MAX_ASPECT)]
View = Annotated[Real, Field(gt=0, le=360)]
Rule = Annotated[Any, BeforeValidator(_rule)]
Boundary = Annotated[Any, BeforeValidator(_boundary)]
Dimensions = Annotated[Any, BeforeValidator(_whole_if_it_is)]
Initial = Annotated[Literal["ordered", "disordered"], Choice]


class ParticleParameters(AnyModel):
    """What follows from the parameters in `MEANINGS`.

    Each model declares those as its own fields, since their order is that of its tables' columns.
    """

    model_config = ConfigDict(extra="allow")  # a user's rule brings parameters of its own

    #: Of which exactly two must be given.
    _sizes: ClassVar[tuple[str, ...]] = ("density", "box_length", "n_particles")

    def _value(self, name: str) -> Any:
        return self.__dict__[name]

    @property
    def _boundary(self) -> str:
        return value if isinstance(value := self._value("boundary"), str) else PERIODIC

    @property
    def _dimensions(self) -> int:
        is_the_rules = "dimensions" in getattr(self._value("neighbors"), "defaults", {})
        return 3 if self._value("dimensions") == 3 and not is_the_rules else 2

    @property
    def _given_density(self) -> float | None:
        return self._value("density")

    @property
    def box(self) -> Any:
        """The sides (Lx, Ly) or (Lx, Ly, Lz) of the box. A round arena touches them all."""
        length, aspect, others = (
            self._value("box_length"),
            self._value("aspect"),
            self._dimensions - 1,
        )
        if length is None:
            share = Space(self._boundary, (1,) * self._dimensions).filled_share
            power = self._value("n_particles") * aspect**others / (self._given_density * share)  # type: ignore[operator]
            length = math.sqrt(power) if others == 1 else rounded(math.cbrt(power))
        return length, *[length / aspect] * others

    @property
    def _space(self) -> Space:
        return Space(self._boundary, self.box)

    @property
    def _periodic_axes(self) -> tuple[bool, ...]:
        return self._space.is_periodic

    @property
    def _is_open(self) -> bool:
        return not (self._space.has_walls or self._boundary == PERIODIC)

    @property
    def _size(self) -> int:
        count, density = self._value("n_particles"), self._given_density
        return round(density * self._space.volume) if count is None and density else count

    @property
    def _own_parameters(self) -> dict[str, float]:
        """Those of a user's rule, each of the same type as its default."""
        defaults, given = getattr(self._value("neighbors"), "defaults", {}), self._given
        return {name: type(value)(real(given.get(name, value))) for name, value in defaults.items()}

    @property
    def _rule_parameters(self) -> tuple[str, ...]:
        return _RULE_PARAMETERS.get(self._value("neighbors"), ("k",))

    @classmethod
    def _keys(cls, given: Mapping[str, Any]) -> list[str]:
        try:
            rule = _rule(given.get("neighbors", cls.model_fields["neighbors"].default))
        except ValueError:
            rule = ""
        return [*cls.model_fields, *getattr(rule, "defaults", {})]

    def _rule_conflicts(self) -> Iterator[tuple[str, str]]:
        given, rule = self._given, self._value("neighbors")
        for name, default in (defaults := getattr(rule, "defaults", {})).items():
            try:
                value = real(given.get(name, default))
                if type(default)(value) != value or abs(value) > 1e18:
                    raise ValueError(f"is {value:g}; give a value like its default, {default}")
                if name in type(self).model_fields and name not in self._optional:
                    raise ValueError(f"belongs to the model; rename it in {rule.path}")
            except ValueError as error:
                yield name, str(error)
        if not isinstance(boundary := self._value("boundary"), str) and "boundary" not in defaults:
            yield "boundary", unknown(boundary, BOUNDARIES, "boundary")
        if (number := self._value("dimensions")) not in (2, 3) and "dimensions" not in defaults:
            yield "dimensions", f"is {number:g}; give 2 or 3"
        if self._dimensions == 3 and isinstance(rule, CustomRule) and rule.is_for_a_plane:
            yield "neighbors", f"{rule.path} leaves out z; use nearby.dz and nearby.heading_z too"

    def _conflicts(self) -> list[tuple[str, str]]:
        given = [name for name in self._sizes if self._value(name) is not None]
        if len(given) != 2 or {"box_length", "n_particles"}.isdisjoint(given):
            first = " or ".join(self._sizes[:-2])
            listed = ", ".join(given) or "none"
            return [
                ("", f"give exactly two of {first}, box_length and n_particles (found {listed})")
            ]
        if self._boundary == ROUND and self._value("aspect") != 1:
            return [("aspect", "must be 1 in a round arena; remove it, or use boundary: closed")]
        if not 1 <= self._size <= MAX_POINTS:
            count = (
                f"{self._value(given[0]):g} at box_length {self.box[0]:g} makes {self._size:.3g}"
            )
            return [(given[0], f"{count} particles; choose values for 1 to {MAX_POINTS:,}")]
        if "k" in self._rule_parameters and (k := self._value("k")) >= self._size:
            return [("k", f"is {k}, with {self._size} particles; lower k or add particles")]
        return list(self._rule_conflicts())

    def _rule_physics(self) -> dict[str, Any]:
        chosen = {name: self._value(name) for name in ("neighbors", *self._rule_parameters)}
        if isinstance(rule := chosen["neighbors"], CustomRule):
            chosen["neighbors"] = [rule.fingerprint, self._own_parameters]
        return chosen

    def _space_physics(self) -> dict[str, Any]:
        walls = {} if self._boundary == PERIODIC else {"boundary": self._boundary}
        return {"n_particles": self._size, "box": self.box, **walls}

    def _derived(self) -> dict[str, Any]:
        """The value of each parameter that may be left out."""
        density = rounded(self._size / self._space.volume)
        return {"density": density, "box_length": rounded(self.box[0]), "n_particles": self._size}

    def _coordinates(self) -> dict[str, Any]:
        derived = self._derived()
        given = {name: derived.get(name) if value is None else value for name, value in self}
        rule = str(self._value("neighbors"))
        return {**self._shown(given), **self._own_parameters, "neighbors": rule}

    def _search_cost(self) -> tuple[float, float]:
        """Rough nanoseconds and bytes for each particle of a periodic flock under this rule."""
        rule, k, size = self._value("neighbors"), self._value("k"), self._size
        if self._dimensions == 3:
            return self._solid_search_cost()
        if rule == "metric":
            share = min(1.0, math.pi * self._value("radius") ** 2 / self._space.volume)
            return 50 + 1.4 * size * share + 1000 / size, 130.0
        if rule == "voronoi":
            return 230 + 9000 / size, 270
        nanoseconds, memory = 85 + 10 * k + 0.14 * k**2, 190 + 4 * k
        if rule == "field_of_view":
            view = max(self._value("view_degrees"), 0.1)
            nanoseconds *= 1.4 if view > 45 else 20 / math.sqrt(view)
        if isinstance(rule, CustomRule):
            nanoseconds, memory = nanoseconds + 75 * k, memory + 24 + 33 * k
        return nanoseconds, memory

    def _solid_search_cost(self) -> tuple[float, float]:
        rule, k, size = self._value("neighbors"), self._value("k"), self._size
        if rule == "metric":
            share = min(1.0, 4.2 * self._value("radius") ** 3 / self._space.volume)
            return 65 + 7 * size * share, 250.0
        if rule == "voronoi":
            return 3600 * (1 + 10 / size**0.5), 250.0
        nanoseconds = 60 + 18 * k + 0.3 * k**2
        if rule == "field_of_view":
            nanoseconds *= 2 / max(math.sin(math.radians(self._value("view_degrees") / 4)), 0.05)
        is_own = isinstance(rule, CustomRule)
        return nanoseconds + 150 * k * is_own, 280 + 4 * k + 120 * k * is_own

    @property
    def _contact_distance(self) -> float:
        return self._value("radius") if self._value("neighbors") == "metric" else 1.0
