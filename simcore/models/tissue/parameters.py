"""The parameters that both tissues have, and what follows from them alone."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from simcore.errors import InputError
from simcore.geometry.box import MAX_POINTS, Box
from simcore.interface.model import AnyModel
from simcore.interface.registry import declaration_of
from simcore.models.tissue.energy import CellEnergy, as_energy, cell_energy, name_of, own_defaults
from simcore.models.tissue.time_step import longest_step
from simcore.support.own_code import OwnFunction
from simcore.support.time_step import AutomaticStep, Chosen, Step
from simcore.support.validation import Choice, Real, Whole, real

Amount = Annotated[Real, Field(ge=0, le=1e6)]
_Signed = Annotated[Real, Field(ge=-1e6, le=1e6)]
_Shape = Annotated[Real, Field(ge=0, le=100)]
_MODULI = ("k_area", "k_perimeter")
#: These name a run only where they are not 0.
_ADDITIONS = ("line_tension", "p0_spread", "turnover", "shear_rate")
_OF_TYPES = ("fraction_b", "p0_b", "interface_tension", "arrangement")
#: Beside those that every tissue has.
_RESULTS = (
    "diffusion_constant",
    "sampled_strain",
    "yields",
    "yield_stress",
    "tilt",
    "track",
    "mother",
)
_MOST_PER_STEP = 0.1  # of the strain, and of the cells that divide


class TissueParameters(AutomaticStep, AnyModel):
    model_config = ConfigDict(extra="allow")  # a user's energy brings parameters of its own

    _nanoseconds: ClassVar[float]  # that a cell costs in a step, for estimates
    _shown_alone: ClassVar[tuple[str, ...]] = ("cell_energy", *_ADDITIONS)
    _optional: ClassVar[tuple[str, ...]] = (*_OF_TYPES, "chemotaxis", *_shown_alone)
    _aliases: ClassVar[dict[str, str]] = {"energy": "cell_energy"}
    _overdamped_only: ClassVar[tuple[str, ...]] = (
        *("v0", "alignment", "chemotaxis", "turnover", "shear_rate"),
    )

    p0: _Shape
    n_cells: Annotated[Whole, Field(ge=1, le=MAX_POINTS // 2)]
    v0: Amount = 0.0
    rotational_diffusion: Amount = 1.0
    alignment: _Signed = 0.0
    temperature: Amount = 0.0
    dynamics: Annotated[Literal["overdamped", "nve", "nvt", "minimize"], Choice] = "overdamped"
    k_area: Amount = 1.0
    k_perimeter: Amount = 1.0
    aspect: Annotated[Real, Field(ge=1e-4, le=1e4)] = 1.0
    area_spread: Annotated[Real, Field(ge=0, lt=1)] = 0.0
    dt: Step = 0.01
    fraction_b: Annotated[Real, Field(ge=0, le=1)] = 0.0
    p0_b: _Shape | None = None
    interface_tension: _Signed = 0.0
    arrangement: Annotated[Literal["mixed", "stripe", "droplet"], Choice] = "mixed"
    chemotaxis: _Signed = 0.0
    cell_energy: Annotated[Any, BeforeValidator(as_energy)] = None
    line_tension: _Signed = 0.0
    p0_spread: _Shape = 0.0
    turnover: Amount = 0.0
    shear_rate: _Signed = 0.0

    @classmethod
    def _keys(cls, given: Mapping[str, Any]) -> list[str]:
        try:
            own = own_defaults(as_energy(given.get("cell_energy")))
        except ValueError:
            own = {}
        return list(dict.fromkeys([*cls.model_fields, *own]))

    @property
    def _own_parameters(self) -> dict[str, float]:
        """The further arguments of the energy."""
        given, defaults = self._given, own_defaults(self.cell_energy)
        return {name: real(given.get(name, default)) for name, default in defaults.items()}

    @property
    def _cell_energy(self) -> CellEnergy:
        return cell_energy(self.cell_energy, tuple(self._own_parameters.items()), self.line_tension)

    def _automatic_step(self) -> float:
        return longest_step(
            self, self._short_range_rate(), self._contact_rate(), self._stirring_rate()
        )

    @abstractmethod
    def _short_range_rate(self) -> float:
        """What short edges, or centres that come close, add to the stiffness."""

    @abstractmethod
    def _contact_rate(self) -> float:
        """For points that are driven into each other. The error then falls only as sqrt(dt)."""

    def _sheared_tension(self, shape_index: float) -> float:
        """Half of dE/dp in a cell that a flow has stretched so far. 0 without a flow."""
        tension = self.k_perimeter * max(shape_index - self._p0_range[0], 0) + self._pull / 4
        return tension * self._is_sheared

    def _stirring_rate(self) -> float:
        """A flow stretches cells to a shape index of over 4, and their tension is a stiffness."""
        stretched = max(4.3, self._p0_range[0] + 0.3)
        return (
            150 * self._sheared_tension(stretched)
            + 100 * abs(self.shear_rate)
            + 1000 * self.turnover
        )

    @property
    def _p0_range(self) -> tuple[float, float]:
        """A line tension that is negative acts as a higher p0. `_pull` has one that is positive."""
        both = (self.p0, self._p0_b if self._count_b else self.p0)
        higher = min(max(-self.line_tension, 0) / (4 * self.k_perimeter + 1e-300), 1)
        return min(both) - self.p0_spread, max(both) + self.p0_spread + higher

    @property
    def _pull(self) -> float:
        """The size of the tensions that edges have beside those of their cells."""
        return abs(self.interface_tension if self._count_b else 0) + max(self.line_tension, 0)

    @property
    def _is_sheared(self) -> bool:
        return self.shear_rate != 0

    @property
    def box(self) -> Box:
        """The sides (Lx, Ly) of the periodic box."""
        return math.sqrt(self.n_cells * self.aspect), math.sqrt(self.n_cells / self.aspect)

    @property
    def _size(self) -> int:
        return self.n_cells

    @property
    def _count_b(self) -> int:
        return round(self.fraction_b * self.n_cells)

    @property
    def _p0_b(self) -> float:
        return self.p0 if self.p0_b is None else self.p0_b

    def _energy_conflicts(self) -> Iterator[tuple[str, str]]:
        given, own = self._given, own_defaults(self.cell_energy)
        name, fields = name_of(self.cell_energy), type(self).model_fields
        declaration = declaration_of(type(self))
        taken = {*fields, *declaration.glossary.variables, *_RESULTS}
        for key in own.keys() - _MODULI:
            if key in taken or declaration.takes(key):
                yield "cell_energy", f"{key} is a name that simcore uses; rename it in {name}"
            try:
                real(given.get(key, 0))
            except ValueError as error:
                yield key, str(error)
        for key in (key for key in _MODULI if key in given and key not in own):
            yield key, f"is no argument of {name}; remove it, or add it there"
        if isinstance(self.dt, Chosen):
            fix = "give a number, such as 0.01, and check your results at half of it"
            yield "dt", f"auto cannot know how stiff {name} is; {fix}"

    def _step_conflicts(self) -> Iterator[tuple[str, str]]:
        if abs(self.alignment) * self.dt > 1:
            yield "dt", f"is too long for alignment {self.alignment:g}; keep dt under 1/J"
        limits = {"chemotaxis": 1.0} | dict.fromkeys(("turnover", "shear_rate"), _MOST_PER_STEP)
        for name, limit in limits.items():
            if abs(rate := getattr(self, name)) * self.dt > limit:
                fix = f"keep dt under {limit / abs(rate):.3g}"
                yield "dt", f"is too long for {name} {rate:g}; {fix}"

    def _conflicts(self) -> list[tuple[str, str]]:
        unused = [] if self.dynamics == "overdamped" else [*self._overdamped_only]
        unused += ["temperature"] if self.dynamics == "minimize" else []
        conflicts = [
            (name, f"has no meaning with dynamics {self.dynamics}; remove it, or use overdamped")
            for name in unused
            if getattr(self, name) != 0
        ]
        if self.dynamics == "nvt" and self.temperature == 0:
            conflicts.append(("temperature", "is 0, but nvt needs one; give it, or use minimize"))
        if self.p0_spread > min(self.p0, self._p0_b):
            conflicts.append(("p0_spread", "reaches below a shape index of 0; lower it"))
        if self.turnover and self.n_cells < 2:
            conflicts.append(("turnover", "needs one cell to divide and one to die; add cells"))
        conflicts += self._step_conflicts()
        if self.cell_energy is not None and not (faults := list(self._energy_conflicts())):
            try:
                _ = self._cell_energy
            except InputError as error:
                faults.append(("cell_energy", str(error)))
        return conflicts + (faults if self.cell_energy is not None else [])

    def _physics(self) -> dict[str, Any]:
        idle = () if self.dynamics == "overdamped" else ("rotational_diffusion",)
        plain = (name for name in type(self).model_fields if name not in (*idle, *self._optional))
        physics = {name: getattr(self, name) for name in plain}
        if self._count_b:
            physics |= {"n_b": self._count_b, "p0_b": self._p0_b, "arrangement": self.arrangement}
            physics["interface_tension"] = self.interface_tension
        if isinstance(given := self.cell_energy, OwnFunction):
            physics["energy"] = [given.fingerprint, self._own_parameters]
        elif given is not None:
            physics["energy"] = self._cell_energy.fingerprint
        return physics | {
            n: getattr(self, n) for n in ("chemotaxis", *_ADDITIONS) if getattr(self, n)
        }

    def _coordinates(self) -> dict[str, Any]:
        worked_out = {"p0_b": self._p0_b, "dt": float(self.dt), **self._own_parameters}
        return self._shown({**dict(self), **worked_out, "cell_energy": name_of(self.cell_energy)})

    def _cost(self) -> tuple[float, float]:
        factor = 0.7 if self.dynamics == "minimize" else 1.5 if self.temperature else 1.0
        factor *= 1.15 if self._count_b else 1.0
        factor *= 1.2 if self.turnover else 1.0
        return factor * self._nanoseconds * 1e-9 * self.n_cells, 750.0 * self.n_cells

    def _stored_bytes(self) -> tuple[float, float]:
        return 128 * self.n_cells, 300 * self.n_cells
