"""Turns a Python function into a formula, by calling it on stand-ins for its numbers.

Where it branches on one of those, it is called again for the other branch.
"""

import inspect
import math
import operator
import types
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from simcore.formulas.formula import Formula, Term, apply, power

_MOST_CALLS, _MOST_BRANCHES = 256, 32  # in all, and in one call
#: For this call: what each condition has come out as.
_ANSWERS: ContextVar[dict[Formula, bool]] = ContextVar("answers")


class TracingError(Exception):
    """The function does something that no formula can."""


def _term(value: Any) -> Term:
    if isinstance(value, Unknown):
        return value.term
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise TracingError(f"a value of the type {type(value).__name__} stands for a number")
    return float(value)


def _lifted(function: Callable[..., Term]) -> Callable[..., Any]:
    """From a function of terms to one of numbers and stand-ins."""

    def call(*values: Any) -> Any:
        result = function(*map(_term, values))
        return Unknown(result) if isinstance(result, Formula) else result

    return call


def _named(name: str) -> Callable[..., Any]:
    return _lifted(lambda *terms: apply(name, *terms))


def _swapped(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: function(b, a)


_add, _subtract, _multiply, _divide = map(_named, ("add", "subtract", "multiply", "divide"))
_exp, _log, _sqrt, _where = map(_named, ("exp", "log", "sqrt", "where"))
_less, _at_most, _equal, _power = *map(_named, ("<", "<=", "==")), _lifted(power)


def _absolute(x: Any) -> Any:
    return _where(_less(x, 0), -x, x)


def _tanh(x: Any) -> Any:
    fallen = _exp(-2 * _absolute(x))  # which cannot overflow
    return _where(_less(x, 0), -1, 1) * (1 - fallen) / (1 + fallen)


def _clip(x: Any, low: Any, high: Any) -> Any:
    x = x if low is None else _where(_less(x, low), low, x)
    return x if high is None else _where(_less(high, x), high, x)


#: By their names in `math` and in NumPy.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{"add": _add, "subtract": _subtract, "multiply": _multiply, "divide": _divide},
    **{"less": _less, "less_equal": _at_most, "equal": _equal},
    **{"greater": _swapped(_less), "greater_equal": _swapped(_at_most)},
    **{name: _named(name) for name in ("exp", "sqrt", "sin", "cos", "where")},
    **dict.fromkeys(("pow", "power"), _power),
    **dict.fromkeys(("fabs", "absolute"), _absolute),
    "negative": operator.neg,
    "square": lambda x: x * x,
    "hypot": lambda x, y: _sqrt(x * x + y * y),
    "log": lambda x, base=math.e: _log(x) / _log(base),
    "log10": lambda x: _log(x) / math.log(10),
    "log1p": lambda x: _log(1 + x),
    "expm1": lambda x: _exp(x) - 1,
    "sinh": lambda x: (_exp(x) - _exp(-x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    "tanh": _tanh,
    "minimum": lambda x, y: _where(_less(y, x), y, x),
    "maximum": lambda x, y: _where(_less(x, y), y, x),
    "clip": _clip,
}


def _function(name: str) -> Callable[..., Any]:
    if name not in _FUNCTIONS:
        raise TracingError(f"{name} cannot be differentiated")
    return _FUNCTIONS[name]


class Unknown:
    """Stands for a number."""

    def __init__(self, term: Formula) -> None:
        self.term = term

    __add__, __radd__, __sub__, __rsub__ = _add, _swapped(_add), _subtract, _swapped(_subtract)
    __mul__, __rmul__ = _multiply, _swapped(_multiply)
    __truediv__, __rtruediv__ = _divide, _swapped(_divide)
    __pow__, __rpow__, __abs__ = _power, _swapped(_power), _absolute
    __lt__, __gt__, __le__, __ge__ = _less, _swapped(_less), _at_most, _swapped(_at_most)
    __eq__, __hash__ = _equal, object.__hash__

    def __ne__(self, other: object) -> Any:
        return 1 - _equal(self, other)

    def __neg__(self) -> Any:
        return _multiply(-1, self)

    def __pos__(self) -> Any:
        return self

    def __xor__(self, other: object) -> Any:
        raise TracingError("^ is no power in Python; write **")

    def __bool__(self) -> bool:
        answers = _ANSWERS.get()
        if len(answers) > _MOST_BRANCHES:
            raise TracingError("the length of a loop depends on an argument")
        return answers.setdefault(self.term, True)

    def __float__(self) -> float:
        raise TracingError("an argument is handed to code that takes only plain numbers")

    def __array_ufunc__(self, function: Any, _: str, *values: Any) -> Any:
        return _function(function.__name__)(*values)

    def __array_function__(self, function: Any, _: Any, values: Any, options: Any) -> Any:
        return _function(function.__name__)(*values, **options)


def _in_place_of(value: Any, copies: dict[Any, Any]) -> Any:
    """`math` takes only plain numbers. So a function gets a copy with other globals."""
    if value is math:
        return types.SimpleNamespace(**{k: _in_place_of(v, copies) for k, v in vars(math).items()})
    if inspect.isbuiltin(value) and value.__module__ == "math":
        return _FUNCTIONS.get(value.__name__, value)
    function = getattr(value, "py_func", value)  # the user may have compiled it
    if not inspect.isfunction(function) or str(function.__module__).startswith("numpy"):
        return value
    if function not in copies:
        scope, code = dict(function.__globals__), function.__code__
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copies[function] = types.FunctionType(code, scope, None, function.__defaults__, cells)
        copies[function].__kwdefaults__ = function.__kwdefaults__
        scope |= {name: _in_place_of(scope[name], copies) for name in _names(code) & scope.keys()}
        for cell, given in zip(cells, function.__closure__ or ()):
            cell.cell_contents = _in_place_of(given.cell_contents, copies)
    return copies[function]


def _names(code: types.CodeType) -> set[str]:
    inner = (one for one in code.co_consts if isinstance(one, types.CodeType))
    return set(code.co_names).union(*map(_names, inner))


def traced(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Term:
    """What a function returns for arguments of which some are `Unknown`."""
    copy, calls = _in_place_of(function, {}), 0

    def given(assumed: dict[Formula, bool]) -> Term:
        nonlocal calls
        if (calls := calls + 1) > _MOST_CALLS:
            raise TracingError(f"there are over {_MOST_CALLS} ways through its branches")
        _ANSWERS.set(answers := dict(assumed))
        if (returned := copy(*arguments, **keywords)) is None:
            raise TracingError("nothing is returned")
        result = _term(returned)
        for condition in reversed(list(answers)[len(assumed) :]):  # each was taken as true
            answers.pop(condition)
            result = apply("where", condition, result, given(answers | {condition: False}))
        return result

    return given({})
