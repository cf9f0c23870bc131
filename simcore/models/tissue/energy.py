"""The energy of one cell: ours or a user's. Forces, stress and modulus all follow from it."""

import inspect
import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.formulas.formula import Term, apply, derivative, evaluated, folded, variable
from simcore.formulas.machine_code import Loops
from simcore.formulas.tracing import TracingError, Unknown, traced
from simcore.interface.model import digest
from simcore.support.own_code import OwnFunction, described
from simcore.support.validation import shown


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
_FIX = "use arithmetic, if, abs, min, max, and sqrt, exp or log from math or NumPy"


def as_energy(value: Any) -> Any:
    """From the value of the parameter `energy`."""
    if isinstance(value, str):
        value = OwnFunction.named(value, "function")
    if not (value is None or isinstance(value, OwnFunction) or callable(value)):
        raise ValueError(f"is {shown(value)}; give FILE.py:FUNCTION")
    own_defaults(value)
    return value


def function_of(given: Any) -> Callable[..., Any]:
    function = given.load() if isinstance(given, OwnFunction) else given or usual_energy
    return getattr(function, "py_func", function)


def name_of(given: Any) -> str:
    return str(given) if isinstance(given, OwnFunction) else function_of(given).__name__


@lru_cache
def own_defaults(given: Any) -> dict[str, float]:
    """The further arguments of an energy."""
    if not inspect.isfunction(function := function_of(given)):
        raise InputError(f"is {shown(function)}; give a plain function, made with def")
    arguments = list(inspect.signature(function).parameters.values())
    own = {argument.name: argument.default for argument in arguments[3:]}
    numeric = all(isinstance(value, int | float) and name.islower() for name, value in own.items())
    if len(arguments) < 3 or not numeric:
        raise InputError(
            f"write {function.__name__}(area, perimeter, cell), and give each further parameter "
            "a lower-case name and a number as its default"
        )
    return {name: float(value) for name, value in own.items()}


def _formula(function: Callable[..., Any], values: dict[str, float]) -> Term:
    area, perimeter, a0, preferred, species = map(variable, _KEPT)
    given, p0 = (Unknown(area), Unknown(perimeter)), Unknown(preferred / apply("sqrt", a0))
    try:
        of_a, of_b = (traced(function, *given, Cell(Unknown(a0), p0, n), **values) for n in (0, 1))
    except (Exception, SystemExit) as error:
        words = described(error, function.__code__.co_filename)
        if isinstance(error, TracingError | TypeError):
            words = f"{words.removeprefix('TracingError: ')}; {_FIX}"
        else:
            words += "; a cell has a0, p0 and species" if "'Cell'" in words else "; correct it"
        raise InputError(f"in {function.__name__}, {words}") from None
    return apply("where", species, of_b, of_a)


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
def cell_energy(given: Any, values: tuple[tuple[str, float], ...], tension: float) -> CellEnergy:
    """Each edge lies between two cells, so each of them takes half of a line `tension`."""
    own = _formula(function_of(given), dict(values))
    return CellEnergy(own + tension / 2 * variable("perimeter"))
