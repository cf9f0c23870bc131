"""Sums of what an interaction returns, which may be any tuple of numbers and vectors."""

from functools import partial
from itertools import islice
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simcore.agents.fields import (
    DOUBLE,
    INDEX,
    POINTER,
    floats_of,
    places_from,
    read_value,
    row_pointer,
    width_of,
)
from simcore.agents.vector_type import is_number, is_vector
from simcore.compiled import llvm

#: That are worked out before any is added. LLVM leaves the last out of its lanes, so with an even
#: 96 it would take the last eight one by one.
TERMS = 97


def sum_type(result: Any) -> Any:
    """The type of the sum of what `interact` returns, or None if that cannot be summed."""
    if isinstance(result, types.Optional):
        return sum_type(result.type)
    if isinstance(result, types.BaseTuple):
        parts = [None if isinstance(part, types.Optional) else sum_type(part) for part in result]
        return None if None in parts else types.Tuple(parts)
    return result if is_vector(result) else types.float64 if is_number(result) else None


def _signs(kind: Any, of_vectors: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        return [sign for part in kind for sign in _signs(part, of_vectors)]
    return [of_vectors if is_vector(kind) else DOUBLE(1)] * width_of(kind)


def sum_width(total: Any) -> int:
    """Of a row of sums: the total, then the count of its terms, and room up to whole lanes."""
    width = width_of(total) + 1
    return width if width <= 2 else -(-width // 4) * 4


def _room(width: int, context: Any, builder: Any, *_: Any) -> Any:
    """For `TERMS` rows, on the stack."""
    room = llvm.on_stack(builder, ir.ArrayType(DOUBLE, TERMS * width))
    room.align = 64
    return builder.bitcast(room, POINTER)


@intrinsic
def room_for_terms(_: Any, total: Any) -> Any:
    return types.CPointer(types.float64)(total), partial(_room, sum_width(total.instance_type))


@intrinsic
def room_for_rows(_: Any, kind: Any) -> Any:
    return types.CPointer(types.float64)(kind), partial(_room, kind.instance_type.width)


@intrinsic
def copy_row(_: Any, kind: Any, rows: Any, index: Any, room: Any, n: Any) -> Any:
    """In one piece. Number by number, LLVM would use gathers, which are slower."""
    lanes = ir.VectorType(DOUBLE, kind.instance_type.width)

    def lower(context: Any, builder: Any, _: Any, args: Any) -> None:
        source, target = (
            builder.bitcast(row_pointer(context, builder, *place, lanes.count), lanes.as_pointer())
            for place in ((rows, args[1], args[2]), (room, args[3], args[4]))
        )
        builder.store(builder.load(source, align=8), target, align=8)

    return types.void(kind, rows, types.intp, room, types.intp), lower


def _separation_lanes(kind: Any) -> Any:
    """A position is the start of a row, and three components take up four lanes."""
    return ir.VectorType(
        DOUBLE, {2: 2, 3: 4}[kind.instance_type.fields["position"].kind.dimensions]
    )


@intrinsic
def room_for_separations(_: Any, kind: Any) -> Any:
    return types.CPointer(types.float64)(kind), partial(_room, _separation_lanes(kind).count)


@intrinsic
def write_separation(_: Any, kind: Any, rows: Any, ends: Any, box: Any, room: Any, n: Any) -> Any:
    """The shortest vector from the first of two rows to the second.

    `box` has the side of each periodic axis, and then the inverses. Other axes have 0 for both.
    """
    lanes, width = _separation_lanes(kind), kind.instance_type.width

    def lower(context: Any, builder: Any, _: Any, args: Any) -> None:
        def in_lanes(name: str, *values: Any) -> Any:
            return llvm.call(builder, f"llvm.{name}.v{lanes.count}f64", lanes, *values)

        def row(*place: Any) -> Any:
            return builder.bitcast(row_pointer(context, builder, *place), lanes.as_pointer())

        me, other = (
            builder.load(row(rows, args[1], end, width), align=8)
            for end in llvm.unpack(builder, args[2])
        )
        sides = [lanes(0.0), lanes(0.0)]
        for index, value in enumerate(islice(places_from(builder, args[3]), box.width)):
            which, axis = divmod(index, box.width // 2)
            sides[which] = builder.insert_element(
                sides[which], builder.load(value), llvm.INT32(axis)
            )
        apart = builder.fsub(other, me)
        laps = in_lanes("rint", builder.fmul(apart, sides[1]))
        builder.store(
            in_lanes("fma", builder.fneg(sides[0]), laps, apart),
            row(room, args[4], args[5], lanes.count),
            align=8,
        )

    return types.void(kind, rows, ends, box, room, types.intp), lower


@intrinsic
def read_separation(_: Any, kind: Any, room: Any, n: Any) -> Any:
    vector, width = kind.instance_type.fields["position"].kind, _separation_lanes(kind).count

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        row = row_pointer(context, builder, room, args[1], args[2], width)
        return read_value(context, builder, vector, places_from(builder, row))

    return vector(kind, room, types.intp), lower


@intrinsic
def write_term(_: Any, terms: Any, index: Any, result: Any) -> Any:
    """A result of None is 0, and does not count."""
    width = sum_width(sum_type(result))

    def lower(context: Any, builder: Any, _: Any, args: Any) -> None:
        kind, value, given = result, args[2], ir.IntType(1)(True)
        if isinstance(result, types.Optional):
            optional = llvm.fields_of(context, builder, result, value)
            kind, value, given = result.type, optional.data, optional.valid
        values = [*floats_of(context, builder, kind, value), DOUBLE(1), *[DOUBLE(0)] * width]
        row = builder.gep(args[0], [builder.mul(args[1], INDEX(width))], inbounds=True)
        for one, place in zip(values[:width], places_from(builder, row)):
            builder.store(builder.select(given, one, DOUBLE(0)), place)

    return types.void(terms, types.intp, result), lower


@intrinsic
def add_term(_: Any, total: Any, terms: Any, n: Any, sums: Any, index: Any, sign: Any) -> Any:
    """`sums[index] += terms[n]`, with vectors taken times the `sign`."""
    lanes = ir.VectorType(DOUBLE, width := sum_width(total.instance_type))

    def lower(context: Any, builder: Any, _: Any, args: Any) -> None:
        signs = lanes(1.0)
        for lane, one in enumerate(_signs(total.instance_type, args[5])):
            signs = builder.insert_element(signs, one, llvm.INT32(lane))
        term = builder.gep(args[1], [builder.mul(args[2], INDEX(width))], inbounds=True)
        row = row_pointer(context, builder, sums, args[3], args[4], width)
        term, row = (builder.bitcast(pointer, lanes.as_pointer()) for pointer in (term, row))
        change = builder.fmul(builder.load(term, align=8), signs)
        builder.store(builder.fadd(builder.load(row, align=8), change), row, align=8)

    return types.void(total, terms, types.intp, sums, types.intp, types.float64), lower


@intrinsic
def read_sums(_: Any, kind: Any, sums: Any, index: Any) -> Any:
    """The total and the count in a row of `sums`."""
    total = kind.instance_type
    pair = types.Tuple([total, types.int64])

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        places = places_from(
            builder, row_pointer(context, builder, sums, args[1], args[2], sum_width(total))
        )
        value = read_value(context, builder, total, places)
        count = read_value(context, builder, types.int32, places)  # which AVX2 converts in lanes
        return llvm.as_tuple(context, builder, pair, [value, builder.sext(count, INDEX)])

    return pair(kind, sums, types.intp), lower


@intrinsic
def one_if_finite(_: Any, totals: Any) -> Any:
    """1 if all totals are finite, and otherwise NaN. Each is followed by its count."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        result = DOUBLE(1)
        for kind, total in list(zip(totals, llvm.unpack(builder, args[0])))[::2]:
            for value in floats_of(context, builder, kind, total):
                result = builder.fma(value, DOUBLE(0), result)
        return result

    return types.float64(totals), lower
