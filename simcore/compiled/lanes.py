"""Four float64 values worked on at once, for loops that LLVM does not vectorise by itself.

In a kernel, `Lanes` take + - * / and comparisons with each other and with plain numbers. A
comparison gives a `Mask`. Each lane rounds exactly as scalar code does, on any processor.
Vectors in the plane are kept in complex arrays and come as two `Lanes`, x and y. Where x and y are
treated alike it is faster to leave them woven, with two vectors in one `Lanes`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from simcore.compiled import llvm
from simcore.compiled.numba_internals import check_bounds

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Indices: TypeAlias = tuple[int, int, int, int]

_DOUBLES = ir.VectorType(ir.DoubleType(), 4)
_PAIR = ir.VectorType(ir.DoubleType(), 2)
_INT = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, bits: int, width: int) -> None:
        super().__init__(f"Lanes{bits}x{width}")
        self.bits, self.width = bits, width


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        item = ir.DoubleType() if kind.bits == 64 else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(item, kind.width))


LANES, _wide = _Vector(64, 4), _Vector(64, 8)
_xy = types.UniTuple(LANES, 2)


def _width(kinds: Any) -> int:
    return max((kind.width for kind in kinds if isinstance(kind, _Vector)), default=4)


def padded(count: int, dtype: Any = np.float64) -> Any:
    """Zeros for `count` items, with room for whole lanes and for four spare items after those.

    They start on a cache line, so that no load of whole lanes straddles two.
    """
    size = (-(-count // 4) * 4 + 4) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype)


def padded_array(shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    """`padded` zeros in any shape, whose spare room lies after the last row."""
    count = math.prod(shape)
    return padded(count, dtype)[:count].reshape(shape)


def _shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(picks)), picks))


def _pack(builder: Any, values: Any) -> Any:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(values)), ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT(index))
    return vector


def _widen(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments, with each plain number copied to all lanes."""
    return [
        _pack(
            builder,
            [llvm.converted(context, builder, value, kind, types.float64)] * _width(signature.args),
        )
        if isinstance(kind, types.Number)
        else value
        for value, kind in zip(args, signature.args)
    ]


def _operator(symbols: list[Any], operand_bits: int, result_bits: int, emit: Any) -> None:
    def typer(a: Any, b: Any) -> Any:
        operand = _Vector(operand_bits, _width((a, b)))
        fits = all(kind == operand or isinstance(kind, types.Number) for kind in (a, b))
        return _Vector(result_bits, operand.width) if fits and operand in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature, args))

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(symbol, *kinds)(lower)


def _compare(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_operator([operator.add, operator.iadd], 64, 64, ir.IRBuilder.fadd)
_operator([operator.sub, operator.isub], 64, 64, ir.IRBuilder.fsub)
_operator([operator.mul, operator.imul], 64, 64, ir.IRBuilder.fmul)
_operator([operator.truediv], 64, 64, ir.IRBuilder.fdiv)
_operator([operator.and_], 1, 1, ir.IRBuilder.and_)
_operator([operator.or_], 1, 1, ir.IRBuilder.or_)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _operator([getattr(operator, _name)], 64, 1, _compare(_sign))


def _lanewise(result: Any, emit: Callable[..., Any]) -> Any:
    """A function of lanes, masks and plain numbers, given by the LLVM code that `emit` builds."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature, args))

    def function(*_: Any) -> Any:
        raise TypeError("lanes exist in compiled code only")

    def typed(*kinds: Any) -> Any:
        return _Vector(64, _width(kinds)) if result == LANES else result

    typers = {1: lambda a: typed(a), 2: lambda a, b: typed(a, b), 3: lambda a, b, c: typed(a, b, c)}
    type_callable(function)(lambda context: typers[emit.__code__.co_argcount - 1])
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return function


def _call(builder: Any, name: str, *values: Any) -> Any:
    lanes = values[0].type
    return llvm.call(builder, f"llvm.{name}.v{lanes.count}f64", lanes, *values)


def _llvm(name: str) -> Any:
    return _lanewise(LANES, lambda builder, value: _call(builder, name, value))


def _with_bits(builder: Any, value: Any, shift: int, keep: int, put: int) -> Any:
    words = ir.VectorType(ir.IntType(64), value.type.count)
    kept = builder.and_(builder.lshr(builder.bitcast(value, words), words(shift)), words(keep))
    return builder.bitcast(builder.or_(kept, words(put)), value.type)


sqrt, rint, floor, absolute = _llvm("sqrt"), _llvm("rint"), _llvm("floor"), _llvm("fabs")
#: a * b + c with one rounding, as IEEE 754 defines it.
fma = _lanewise(LANES, lambda builder, a, b, c: _call(builder, "fma", a, b, c))
splat = _lanewise(LANES, lambda _, a: a)
where = _lanewise(LANES, lambda builder, mask, a, b: builder.select(mask, a, b))
minimum = _lanewise(LANES, lambda do, a, b: do.select(do.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(LANES, lambda do, a, b: do.select(do.fcmp_ordered(">", a, b), a, b))
#: Two woven vectors with x and y exchanged.
transposed = _lanewise(LANES, lambda do, a: _shuffle(do, a, a, [1, 0, 3, 2]))
#: A mask as an integer, with bit l set where lane l is true. `ALL` is four lanes.
bits = _lanewise(
    types.int64,
    lambda do, mask: do.zext(do.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64)),
)
ALL = 15
#: A positive, normal number is mantissa * 2**exponent, with the mantissa in [1, 2).
mantissa = _lanewise(LANES, lambda do, a: _with_bits(do, a, 0, 2**52 - 1, 1023 << 52))
exponent = _lanewise(
    LANES,
    lambda do, a: do.fsub(_with_bits(do, a, 52, 2047, 1075 << 52), a.type(2.0**52 + 1023)),
)


@intrinsic
def pack(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Lanes from four numbers."""
    return LANES(*[types.float64] * 4), lambda _, builder, __, args: _pack(builder, args)


@intrinsic
def join(_: Any, a: Any, b: Any) -> Any:
    """Eight lanes, for arithmetic, `where` and `fma`. AVX-512 takes them at once."""
    return _wide(a, b), lambda _, do, __, args: _shuffle(do, args[0], args[1], list(range(8)))


@intrinsic
def halves(_: Any, value: Any) -> Any:
    """The inverse of `join`."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        parts = [_shuffle(builder, args[0], args[0], list(range(n, n + 4))) for n in (0, 4)]
        return llvm.as_tuple(context, builder, _xy, parts)

    return _xy(value), lower


def _unwoven(context: Any, builder: Any, even: Any, odd: Any) -> Any:
    parts = [_shuffle(builder, even, odd, [n, n + 4, n + 2, n + 6]) for n in (0, 1)]
    return llvm.as_tuple(context, builder, _xy, parts)


@intrinsic
def unweave(_: Any, even: Any, odd: Any) -> Any:
    """The x and y of four vectors, from vectors 0 and 2 woven, and 1 and 3."""
    return _xy(even, odd), lambda context, builder, _, args: _unwoven(context, builder, *args)


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """One lane as a number."""
    return types.float64(value, types.intp), lambda _, do, __, args: do.extract_element(*args)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, layout: Any) -> Any:
    """A pointer to `layout` at `array[index]`, which obeys NUMBA_BOUNDSCHECK."""
    if kind.layout != "C" or kind.dtype not in (types.float64, types.complex128):
        raise TypeError(f"lanes need a contiguous float64 or complex128 array, not {kind}")
    view = llvm.fields_of(context, builder, kind, array)
    check_bounds(context, builder, index, layout.count * 64 // kind.dtype.bitwidth, view.nitems)
    return builder.bitcast(builder.gep(view.data, [index]), layout.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Four floats from `start` on, or two complex numbers, woven."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], _DOUBLES), align=8)

    return LANES(array, types.intp), lower


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        target = _address(context, builder, array, args[0], args[1], _DOUBLES)
        builder.store(args[2], target, align=8)

    return types.void(array, types.intp, LANES), lower


@intrinsic
def load_two(_: Any, array: Any, one: Any, other: Any) -> Any:
    """Two items of a complex array, woven."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pointers = (_address(context, builder, array, args[0], at, _PAIR) for at in args[1:])
        a, b = (builder.load(pointer, align=8) for pointer in pointers)
        return _shuffle(builder, a, b, [0, 1, 2, 3])

    return LANES(array, types.intp, types.intp), lower


@intrinsic
def load_pair(_: Any, array: Any, index: Any) -> Any:
    """One item of a complex array, as two lanes. Numba would take its parts one by one."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], _PAIR), align=8)

    return _Vector(64, 2)(array, types.intp), lower


@intrinsic
def add_pair(_: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        target = _address(context, builder, array, args[0], args[1], _PAIR)
        builder.store(builder.fadd(builder.load(target, align=8), args[2]), target, align=8)

    return types.void(array, types.intp, value), lower


def _points(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Pointers to four complex items, from four indices or from the first of four.

    Moving them one by one keeps shuffles within the halves of a register, where they are cheapest.
    """
    array, at = signature.args[:2]
    if isinstance(at, types.BaseTuple):
        given = zip(llvm.unpack(builder, args[1]), at)
        indices = [llvm.converted(context, builder, i, kind, types.intp) for i, kind in given]
    else:
        start = llvm.converted(context, builder, args[1], at, types.intp)
        indices = [builder.add(start, start.type(n)) for n in range(4)]
    return [_address(context, builder, array, args[0], index, _PAIR) for index in indices]


@intrinsic
def get_xy(_: Any, array: Any, at: Any) -> Any:
    """The x and y of four items of a complex array. `at` is four indices, or the first of four."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = [builder.load(p, align=8) for p in _points(context, builder, signature, args)]
        a, b = (_shuffle(builder, items[n], items[n + 2], [0, 1, 2, 3]) for n in (0, 1))
        return _unwoven(context, builder, a, b)

    return _xy(array, at), lower


def _writer(add: bool) -> Any:
    def write(_: Any, array: Any, at: Any, x: Any, y: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            targets = _points(context, builder, signature, args)
            a, b = (_shuffle(builder, args[2], args[3], [n, n + 4, n + 2, n + 6]) for n in (0, 1))
            parts = [_shuffle(builder, a, b, [n, n + 1]) for n in (0, 4, 2, 6)]
            for part, target in zip(parts, targets):
                part = builder.fadd(builder.load(target, align=8), part) if add else part
                builder.store(part, target, align=8)

        return types.void(array, at, LANES, LANES), lower

    return intrinsic(write)


#: Set, or add to, the items that `get_xy` reads. Lanes go in order, so indices may repeat.
set_xy, add_xy = _writer(add=False), _writer(add=True)
