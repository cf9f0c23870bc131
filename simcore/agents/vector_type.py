"""A vector that compiled code keeps in registers, and its twin for plain Python."""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import TypingError, types
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_setattr_generic,
    models,
    overload,
    overload_method,
    register_model,
    type_callable,
)

from simcore.compiled import llvm
from simcore.compiled.jit import INLINED
from simcore.compiled.numba_internals import offer_attributes

_AXES = "xyz"


class Vector(np.ndarray):
    """In plain Python. As in compiled code, `a += b` makes a new vector."""

    x, y, z = (property(operator.itemgetter(axis)) for axis in range(3))
    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore[assignment]


def as_vector(components: Any) -> Vector:
    return np.array(components, float).view(Vector)


class VectorType(types.Type):
    def __init__(self, dimensions: int) -> None:
        super().__init__("vector" if dimensions == 2 else f"vector{dimensions}")
        self.dimensions, self.axes = dimensions, tuple(_AXES[:dimensions])


@register_model(VectorType)
class _VectorModel(models.StructModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, [(axis, types.float64) for axis in kind.axes])


def is_vector(kind: Any) -> bool:
    return isinstance(kind, VectorType)


def is_number(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float | types.Boolean)


def components(context: Any, builder: Any, kind: Any, value: Any, count: int) -> list[Any]:
    """The LLVM values of a vector's components, or those of a number `count` times."""
    if is_vector(kind):
        return [builder.extract_value(value, axis) for axis in range(count)]
    return [llvm.converted(context, builder, value, kind, types.float64)] * count


def packed(builder: Any, values: list[Any]) -> Any:
    return llvm.pack(builder, ir.LiteralStructType([value.type for value in values]), values)


def _kind_of_axis(kind: VectorType, name: str) -> Any:
    return types.float64 if name in kind.axes else None


def _axis(context: Any, builder: Any, kind: VectorType, value: Any, name: str) -> Any:
    return builder.extract_value(value, kind.axes.index(name))


offer_attributes(VectorType, _kind_of_axis, _axis)(_AXES)


@lower_setattr_generic(VectorType)
def _refuse_change(*_: Any) -> None:
    raise TypingError("a vector is immutable")


def _by_component(symbols: list[Any], emit: Any, *pairs: tuple[type, type]) -> None:
    def typer(a: Any, b: Any) -> Any:
        vectors = {kind for kind in (a, b) if is_vector(kind)}
        fits = any(isinstance(a, left) and isinstance(b, right) for left, right in pairs)
        return vectors.pop() if fits and len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = signature.return_type.dimensions
        a, b = (components(context, builder, *one, count) for one in zip(signature.args, args))
        return packed(builder, [emit(builder, *pair) for pair in zip(a, b)])

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for pair in pairs:
            lower_builtin(symbol, *pair)(lower)


_SCALED = [(VectorType, number) for number in (types.Integer, types.Float, types.Boolean)]
_by_component([operator.add, operator.iadd], ir.IRBuilder.fadd, (VectorType, VectorType))
_by_component([operator.sub, operator.isub], ir.IRBuilder.fsub, (VectorType, VectorType))
_by_component([operator.truediv, operator.itruediv], ir.IRBuilder.fdiv, *_SCALED)
_by_component(
    [operator.mul, operator.imul], ir.IRBuilder.fmul, *_SCALED, *(one[::-1] for one in _SCALED)
)


@intrinsic
def from_tuple(_: Any, numbers: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        given = zip(numbers, llvm.unpack(builder, args[0]))
        return packed(builder, [components(context, builder, *one, 1)[0] for one in given])

    return VectorType(len(numbers))(numbers), lower


@intrinsic
def _as_tuple(_: Any, vector: Any) -> Any:
    kind = types.UniTuple(types.float64, vector.dimensions)

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = components(context, builder, vector, args[0], vector.dimensions)
        return llvm.as_tuple(context, builder, kind, values)

    return kind(vector), lower


def compiled_as(function: Callable[..., Any]) -> Any:
    """Decorates what chooses the compiled form of a Python function, from its arguments' types."""
    return overload(function, jit_options=INLINED, strict=False)


def by_dimensions(in_plane: Any, in_space: Any) -> Callable[[Callable[..., Any]], Any]:
    """Gives a function these two bodies, of which its first argument chooses. They compile too."""

    def declare(declaration: Callable[..., Any]) -> Any:
        @wraps(declaration)
        def function(*args: Any, **keywords: Any) -> Any:
            first = [*args, *keywords.values()][0]
            is_solid = (first.dimensions if hasattr(first, "dimensions") else len(first)) == 3
            return (in_space if is_solid else in_plane)(*args, **keywords)

        @compiled_as(function)
        @wraps(in_plane)  # which gives it that signature
        def choose(first: Any, *_: Any, **__: Any) -> Any:
            return {2: in_plane, 3: in_space}.get(getattr(first, "dimensions", 0))

        return function

    return declare


def offer_method(kind: type, name: str, function: Callable[..., Any]) -> None:
    """Let compiled code call a Python function as a method of the Numba types of this class."""

    @wraps(function)  # which gives it that signature
    def choose(*args: Any, **keywords: Any) -> Any:
        return function

    overload_method(kind, name, jit_options=INLINED | {"boundscheck": True}, strict=False)(choose)


@compiled_as(operator.neg)
def _negative(a: Any) -> Any:
    return (lambda a: -1.0 * a) if is_vector(a) else None


@compiled_as(operator.getitem)
def _item(a: Any, axis: Any) -> Any:
    if is_vector(a) and isinstance(axis, types.Integer):
        return lambda a, axis: _as_tuple(a)[axis]
    return None


@compiled_as(operator.matmul)
def _product(a: Any, b: Any) -> Any:
    if not (is_vector(a) and a == b):
        return None
    if a.dimensions == 2:
        return lambda a, b: a.x * b.x + a.y * b.y
    return lambda a, b: a.x * b.x + a.y * b.y + a.z * b.z
