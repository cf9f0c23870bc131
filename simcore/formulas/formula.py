"""Arithmetic that is written down and not carried out, with its exact derivatives.

Equal formulas are one object, so a part that occurs twice is worked out once.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

#: A formula, or a number where nothing is unknown.
Term: TypeAlias = Any
VARIABLE = "variable"
_SHORT_POWER = 16  # whole and half powers up to this become products, which are faster


class Operation(NamedTuple):
    numpy: Callable[..., Any]
    #: From the result and the arguments, to the derivative by each argument.
    slopes: Callable[..., tuple[Term, ...]]


def _as_number(compare: Callable[..., Any]) -> Operation:
    return Operation(lambda a, b: 1.0 * compare(a, b), lambda *_: (0.0, 0.0))


OPERATIONS = {
    "add": Operation(np.add, lambda _, a, b: (1.0, 1.0)),
    "subtract": Operation(np.subtract, lambda _, a, b: (1.0, -1.0)),
    "multiply": Operation(np.multiply, lambda _, a, b: (b, a)),
    "divide": Operation(np.divide, lambda y, a, b: (apply("divide", 1, b), -y / b)),
    "pow": Operation(np.power, lambda y, a, b: (b * power(a, b - 1), y * apply("log", a))),
    "sqrt": Operation(np.sqrt, lambda y, a: (0.5 / y,)),
    "exp": Operation(np.exp, lambda y, a: (y,)),
    "log": Operation(np.log, lambda _, a: (1 / a,)),
    "sin": Operation(np.sin, lambda _, a: (apply("cos", a),)),
    "cos": Operation(np.cos, lambda _, a: (-apply("sin", a),)),
    "<": _as_number(np.less),
    "<=": _as_number(np.less_equal),
    "==": _as_number(np.equal),
    "where": Operation(np.where, lambda *_: ()),  # see `derivative`
}


def _binary(name: str, swapped: bool = False) -> Any:
    return lambda a, b: apply(name, b, a) if swapped else apply(name, a, b)


class Formula:
    """An operation on terms, or a `VARIABLE` whose one argument is its name."""

    def __init__(self, operation: str, arguments: tuple[Term, ...]) -> None:
        self.operation, self.arguments = operation, arguments

    __add__, __radd__ = _binary("add"), _binary("add", True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", True)

    def __neg__(self) -> Term:
        return -1.0 * self


_KNOWN: WeakValueDictionary[tuple[Any, ...], Formula] = WeakValueDictionary()


def _formula(operation: str, *arguments: Any) -> Formula:
    key = (operation, *((id(one),) if isinstance(one, Formula) else one for one in arguments))
    return _KNOWN.setdefault(key, Formula(operation, arguments))


def variable(name: str) -> Formula:
    return _formula(VARIABLE, name)


def _simplified(name: str, a: Term, b: Term = None, c: Term = None) -> Term:
    """Or None. Derivatives are full of zeros and ones."""
    if name == "where":
        return b if b == c else None if isinstance(a, Formula) else b if a else c
    if (b == 0 and name in ("add", "subtract")) or (b == 1 and name in ("multiply", "divide")):
        return a
    if (a, name) in ((0, "add"), (1, "multiply")):
        return b
    if (name == "multiply" and 0 in (a, b)) or (name == "divide" and a == 0):
        return 0.0
    return None


def apply(name: str, *terms: Term) -> Term:
    terms = tuple(one if isinstance(one, Formula) else float(one) for one in terms)
    if not any(isinstance(one, Formula) for one in terms):
        with np.errstate(all="ignore"):
            return float(OPERATIONS[name].numpy(*terms))
    simpler = _simplified(name, *terms)
    return _formula(name, *terms) if simpler is None else simpler


def power(base: Term, exponent: Term) -> Term:
    if isinstance(exponent, Formula) or 2 * exponent % 1 or not abs(exponent) <= _SHORT_POWER:
        return apply("pow", base, exponent)
    if exponent < 0:
        return apply("divide", 1.0, power(base, -exponent))
    if exponent % 1 and exponent > 1:  # as a product, its slope at 0 would be 0 times infinity
        return apply("pow", base, exponent)
    return apply("sqrt", base) if exponent % 1 else math.prod([base] * int(exponent), start=1.0)


def parts_of(terms: Iterable[Term]) -> list[Formula]:
    """Each formula within these, once, and after its arguments."""
    done: dict[Formula, None] = {}
    pending = [one for one in terms if isinstance(one, Formula)]
    while pending:
        inner = [a for a in pending[-1].arguments if isinstance(a, Formula) and a not in done]
        if inner:
            pending += inner
        else:
            done[pending.pop()] = None
    return list(done)


def folded(
    terms: list[Term], variables: Mapping[str, Any], number: Callable[[float], Any], operate: Any
) -> list[Any]:
    """The terms in another arithmetic, in which `operate(name, *arguments)` does each operation."""
    values: dict[Formula, Any] = {}

    def value_of(term: Term) -> Any:
        return values[term] if isinstance(term, Formula) else number(term)

    for part in parts_of(terms):
        if part.operation == VARIABLE:
            values[part] = variables[part.arguments[0]]
        else:
            values[part] = operate(part.operation, *map(value_of, part.arguments))
    return [value_of(term) for term in terms]


def evaluated(terms: list[Term], variables: Mapping[str, Any]) -> list[Any]:
    """For numbers or arrays, in NumPy."""
    with np.errstate(all="ignore"):
        return folded(terms, variables, float, lambda name, *x: OPERATIONS[name].numpy(*x))


def _chained(outer: Term, inner: Term) -> Term:
    """Their product. In a branch whose inner slope is 0 it is 0, even if the outer is infinite."""
    if getattr(inner, "operation", "") != "where":
        return apply("multiply", outer, inner)
    condition, *branches = inner.arguments
    return apply("where", condition, *(_chained(outer, branch) for branch in branches))


def derivative(term: Term, by: Formula) -> Term:
    slopes: dict[Any, Term] = {by: 1.0}
    for part in (part for part in parts_of([term]) if part.operation != VARIABLE):
        inner = [slopes.get(one, 0.0) for one in part.arguments]
        if part.operation == "where":  # the branch that is not taken may be NaN
            slopes[part] = apply("where", part.arguments[0], *inner[1:])
        else:
            outer = OPERATIONS[part.operation].slopes(part, *part.arguments)
            slopes[part] = sum(map(_chained, outer, inner))
    return slopes.get(term, 0.0)
