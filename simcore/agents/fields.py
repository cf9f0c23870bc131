"""Named values in a row of floats, as compiled code sees an agent or a model's parameters.

Every place in a row is fixed when the code is compiled, so no name can lead outside it.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import TypingError, types
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from simcore.agents.vector_type import (
    VectorType,
    components,
    is_number,
    is_vector,
    offer_method,
    packed,
)
from simcore.compiled import llvm
from simcore.compiled.jit import in_python
from simcore.compiled.numba_internals import check_bounds, offer_attributes

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(64)
POINTER = DOUBLE.as_pointer()


class WordType(types.Dummy):
    """A parameter that is a word, or None. Each value gets compiled code of its own."""

    def __init__(self, word: str | None) -> None:
        super().__init__(f"word {word!r}")
        self.word = word


register_model(WordType)(models.OpaqueModel)


def _compare_words(symbol: Callable[[Any, Any], bool]) -> None:
    def typer(a: Any, b: Any) -> Any:
        fits = isinstance(a, WordType) and isinstance(b, types.StringLiteral)
        return types.boolean if fits else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word, text = signature.args
        return ir.IntType(1)(symbol(word.word, text.literal_value))

    type_callable(symbol)(lambda context: typer)
    lower_builtin(symbol, WordType, types.StringLiteral)(lower)


_compare_words(operator.eq)
_compare_words(operator.ne)


def kind_of(value: Any) -> Any:
    """The type that a parameter has in compiled code, or None if it can have none."""
    if isinstance(value, str):
        return WordType(str(value))
    if isinstance(value, bool | int | float | np.number | np.bool_) and not np.iscomplexobj(value):
        return {"b": types.boolean, "f": types.float64}.get(np.array(value).dtype.kind, types.int64)
    if isinstance(value, tuple | list | np.ndarray) and len(value) in (2, 3):
        return VectorType(len(value)) if all(is_number(kind_of(x)) for x in value) else None
    return None


def width_of(kind: Any) -> int:
    """The number of floats that a value takes."""
    if isinstance(kind, types.BaseTuple):
        return sum(map(width_of, kind))
    return int(kind.dimensions if is_vector(kind) else is_number(kind))


class Field(NamedTuple):
    kind: Any
    at: int


def laid_out(kinds: Mapping[str, Any]) -> dict[str, Field]:
    starts = np.cumsum([0, *map(width_of, kinds.values())]).tolist()
    return {name: Field(kind, at) for (name, kind), at in zip(kinds.items(), starts)}


class RowType(types.Type):
    """A pointer to a row. `refusal` says why it cannot be changed, if it cannot."""

    def __init__(self, name: str, kinds: Mapping[str, Any], refusal: str = "") -> None:
        super().__init__(name)
        self.fields, self.refusal = laid_out(kinds), refusal
        self.width = sum(map(width_of, kinds.values()))
        _announce(kinds)


@register_model(RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RowType) -> None:
        super().__init__(manager, kind, POINTER)


def row_with_methods(methods: Mapping[str, Any]) -> type[RowType]:
    """A kind of row that also has these compiled functions as its methods."""
    kind = type("RowWithMethods", (RowType,), {})
    register_model(kind)(_RowModel)

    for name, function in methods.items():
        offer_method(kind, name, in_python(function))
    return kind


def places_from(builder: Any, pointer: Any, first: int = 0) -> Iterator[Any]:
    while True:
        yield builder.gep(pointer, [INDEX(first)], inbounds=True)
        first += 1


def read_value(context: Any, builder: Any, kind: Any, places: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return llvm.as_tuple(
            context, builder, kind, [read_value(context, builder, k, places) for k in kind]
        )
    if is_vector(kind):
        return packed(builder, [builder.load(next(places)) for _ in kind.axes])
    if is_number(kind):
        return llvm.converted(context, builder, builder.load(next(places)), types.float64, kind)
    return llvm.nothing(context, kind)


def floats_of(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if not isinstance(kind, types.BaseTuple):
        return components(context, builder, kind, value, width_of(kind))
    parts = zip(kind, llvm.unpack(builder, value))
    return [one for part in parts for one in floats_of(context, builder, *part)]


def _kind_of_field(row: RowType, name: str) -> Any:
    return row.fields[name].kind if name in row.fields else None


def _get(context: Any, builder: Any, row: RowType, pointer: Any, name: str) -> Any:
    kind, at = row.fields[name]
    return read_value(context, builder, kind, places_from(builder, pointer, at))


_announce = offer_attributes(RowType, _kind_of_field, _get)


@lower_setattr_generic(RowType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    row, kind = signature.args
    if row.refusal:
        raise TypingError(row.refusal)
    places = places_from(builder, args[0], row.fields[name].at)
    for value, place in zip(floats_of(context, builder, kind, args[1]), places):
        builder.store(value, place)


def row_pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    """A pointer to one row of a contiguous array, which obeys NUMBA_BOUNDSCHECK."""
    if isinstance(kind, types.CPointer):
        return builder.gep(array, [builder.mul(index, INDEX(width))], inbounds=True)
    view, first = (
        llvm.fields_of(context, builder, kind, array),
        builder.mul(index, INDEX(width)),
    )
    check_bounds(context, builder, first, width, view.nitems)
    return builder.gep(view.data, [first], inbounds=True)


def _copy(builder: Any, source: Any, target: Any, width: int) -> None:
    values = [builder.load(place) for _, place in zip(range(width), places_from(builder, source))]
    for value, place in zip(values, places_from(builder, target)):
        builder.store(value, place)


@intrinsic
def read_row(_: Any, kind: Any, rows: Any, index: Any) -> Any:
    """A copy of `rows[index]` as a `RowType`. The optimiser keeps what is used in registers."""
    row = kind.instance_type

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        room = llvm.on_stack(builder, ir.ArrayType(DOUBLE, row.width))
        copy, source = builder.bitcast(room, POINTER), (rows, args[1], args[2], row.width)
        _copy(builder, row_pointer(context, builder, *source), copy, row.width)
        return copy

    return row(kind, rows, types.intp), lower


@intrinsic
def write_row(_: Any, rows: Any, index: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> None:
        target = row_pointer(context, builder, rows, args[0], args[1], row.width)
        _copy(builder, args[2], target, row.width)

    return types.void(rows, types.intp, row), lower


@intrinsic
def is_finite(_: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = (builder.load(place) for place in islice(places_from(builder, args[0]), row.width))
        zero = reduce(lambda total, value: builder.fma(value, DOUBLE(0), total), values, DOUBLE(0))
        return builder.fcmp_ordered("==", zero, DOUBLE(0))

    return types.boolean(row), lower
