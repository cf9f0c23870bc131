"""The energy of one cell: ours or a user's. Forces, stress and modulus all follow from it."""

import inspect
import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.formulas.formula import Term, apply, derivative, evaluated, folded, variable
from simcore.formulas.machine_code import Loops
from simcore.formulas.tracing import TracingError, Unknown, traced
from simcore.interface.model import digest
from simcore.support.own_code import OwnFunction, described
from simcore.support.validation import shown

#: Of an energy's further arguments, by name.
Values: TypeAlias = tuple[tuple[str, float], ...]


class Cell(NamedTuple):
    a0: Any  # the preferred area
    p0: Any  # the preferred shape index
    species: int  # 0 for A and 1 for B


def usual_energy(
    area: Any, perimeter: Any, cell: Cell, k_area: float = 1.0, k_perimeter: float = 1.0
) -> Any:
    stretch = perimeter - cell.p0 * math.sqrt(cell.a0)
    return k_area * (area - cell.a0) ** 2 + k_perimeter * stretch**2


#: What a tissue keeps of each cell, in the order of `Cells.shape`, `target` and `species`.
_KEPT = ("area", "perimeter", "a0", "preferred_perimeter", "species")
_FIX = "use arithmetic, if, abs, min, max, or sqrt, exp and log imported at the top of the file"
_ROUNDER = 2.0**52  # adding this leaves a whole number


class GivenFunction:
    """A Python function, as it was when a model got it. Its globals may change afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self._formulas = function, dict[Values, Term]()

    def formula(self, values: Values) -> Term:
        if values not in self._formulas:
            self._formulas[values] = _formula(function_of(self), dict(values))
        return self._formulas[values]

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, GivenFunction) and self.function is other.function):
            return False
        known = {**self._formulas, **other._formulas}
        return all(self.formula(values) == other.formula(values) for values in known)

    def __hash__(self) -> int:
        return hash(self.function)

    def __reduce__(self) -> tuple[Any, ...]:
        return GivenFunction, (self.function,)

    def __repr__(self) -> str:
        return name_of(self)


def as_energy(value: Any) -> Any:
    """From the value of the parameter `energy`."""
    if isinstance(value, str):
        value = OwnFunction.named(value, "function")
    elif callable(value):
        value = GivenFunction(value)
    if not isinstance(value, OwnFunction | GivenFunction | None):
        raise ValueError(f"is {shown(value)}; give FILE.py:FUNCTION")
    own_defaults(value)
    return value


def function_of(given: Any) -> Callable[..., Any]:
    if given is None:
        return usual_energy
    function = given.load() if isinstance(given, OwnFunction) else given.function
    return getattr(function, "py_func", function)


def name_of(given: Any) -> str:
    return str(given) if isinstance(given, OwnFunction) else function_of(given).__name__


def own_defaults(given: Any) -> dict[str, float]:
    """The further arguments of an energy."""
    return _defaults(function_of(given))


@lru_cache
def _defaults(function: Callable[..., Any]) -> dict[str, float]:
    if not inspect.isfunction(function):
        raise InputError(f"is {shown(function)}; give a plain function, made with def")
    arguments, name = inspect.signature(function).parameters, function.__name__
    first = [key.lower() for key in arguments][:3]
    if len(first) < 3 or first[0] in ("perimeter", "p", "cell") or first[1] in ("area", "a"):
        raise InputError(f"write {name}(area, perimeter, cell), in that order")
    own = {key: arguments[key].default for key in list(arguments)[3:]}
    for key, default in own.items():
        if not isinstance(default, int | float):
            raise InputError(f"{key} is a parameter of {name}; give it a number as its default")
        if not key.islower():
            raise InputError(f"{key} in {name} has capitals, which a config ignores; rename it")
    return {key: float(default) for key, default in own.items()}


def _without_p0(formula: Term) -> Term:
    """A tissue keeps p0 sqrt(a0). Where p0 occurs alone, it is worked out to 12 decimals."""
    kept, p0 = {name: variable(name) for name in _KEPT}, variable("p0")
    root, preferred = apply("sqrt", kept["a0"]), kept["preferred_perimeter"]
    alone = (preferred / root * 1e12 + _ROUNDER - _ROUNDER) / 1e12

    def operate(name: str, *terms: Term) -> Term:
        is_preferred = name == "multiply" and set(terms) == {p0, root}
        return preferred if is_preferred else apply(name, *terms)

    formula = folded([formula], kept | {"p0": p0}, float, operate)[0]
    return folded([formula], kept | {"p0": alone}, float, apply)[0]


def _check(function: Callable[..., Any], values: dict[str, float], formula: Term) -> None:
    """Against the function itself, on plain numbers."""
    for area, perimeter, species in ((1.07, 3.93, 0), (0.91, 3.52, 1)):
        try:
            with np.errstate(all="ignore"):
                plain = float(function(area, perimeter, Cell(0.98, 3.7, species), **values))
        except (ArithmeticError, ValueError, TypeError):  # it need not be defined there
            continue
        names = {"area": area, "perimeter": perimeter, "a0": 0.98, "p0": 3.7, "species": species}
        if abs(evaluated([formula], names)[0] - plain) > 1e-7 * abs(plain) + 1e-13:
            raise TracingError("the result is no formula; draw no random numbers, and use no try")


def _formula(function: Callable[..., Any], values: dict[str, float]) -> Term:
    area, perimeter, a0, p0 = (Unknown(variable(name)) for name in (*_KEPT[:3], "p0"))
    try:
        of_a, of_b = (traced(function, area, perimeter, Cell(a0, p0, n), **values) for n in (0, 1))
        _check(function, values, formula := apply("where", variable("species"), of_b, of_a))
    except (Exception, SystemExit) as error:
        cause, _, fix = described(error, function.__code__.co_filename).partition("; ")
        fix = fix or (_FIX if isinstance(error, TracingError | TypeError) else "correct it")
        fix = "a cell has a0, p0 and species" if "'Cell'" in cause else fix
        cause = cause.removeprefix("TracingError: ")
        raise InputError(f"in {function.__name__}, {cause}; {fix}") from None
    return _without_p0(formula)


class CellEnergy:
    def __init__(self, formula: Term) -> None:
        self.formula, by = formula, (variable("area"), variable("perimeter"))
        self.slopes = [derivative(formula, one) for one in by]
        self.curvatures = [derivative(slope, one) for slope in self.slopes for one in by]

    @cached_property
    def loops(self) -> Loops:
        """For the kernels: the sum of the energies, and dE/da with dE/dp."""
        return Loops(self.formula, self.slopes, _KEPT)

    @cached_property
    def fingerprint(self) -> str:
        names = dict(zip(_KEPT, _KEPT))
        return str(folded([self.formula], names, repr, lambda *parts: digest(parts))[0])

    def at(self, shape: Any, target: Any, species: Any) -> tuple[Array, Array, Array]:
        """E, its two slopes, and its (2, 2) curvatures. The cells are along the last axis."""
        kept = shape.real, shape.imag, target.real, target.imag, species
        values = evaluated([self.formula, *self.slopes, *self.curvatures], dict(zip(_KEPT, kept)))
        table = np.array(np.broadcast_arrays(*values, shape.real)[:-1])
        return table[0], table[1:3], table[3:].reshape(2, 2, *np.shape(shape))


@lru_cache
def _formula_in_file(given: OwnFunction | None, values: Values) -> Term:
    return _formula(function_of(given), dict(values))


_of_formula = lru_cache(CellEnergy)


def cell_energy(given: Any, values: Values, tension: float) -> CellEnergy:
    """Each edge lies between two cells, so each of them takes half of a line `tension`."""
    own = (
        given.formula(values)
        if isinstance(given, GivenFunction)
        else _formula_in_file(given, values)
    )
    return _of_formula(own + tension / 2 * variable("perimeter"))
