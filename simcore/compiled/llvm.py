"""What our intrinsics need to write LLVM code, built on the documented parts of Numba and llvmlite.

A `kind` is a Numba type, and a `value` is an LLVM value.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

INT32 = ir.IntType(32)


def fields_of(context: Any, builder: Any, kind: Any, value: Any = None) -> Any:
    """The named fields of a value such as an array, or those of a new one."""
    return cgutils.create_struct_proxy(kind)(context, builder, value=value)


def value_of(fields: Any) -> Any:
    """The reverse of `fields_of`."""
    return fields._getvalue()  # noqa: SLF001 (Numba's manual documents it)


def unpack(builder: Any, value: Any) -> list[Any]:
    """The items of a tuple."""
    return [builder.extract_value(value, index) for index in range(len(value.type.elements))]


def pack(builder: Any, layout: Any, values: Sequence[Any]) -> Any:
    """An LLVM structure or array of these values."""
    whole = layout(ir.Undefined)
    for index, value in enumerate(values):
        whole = builder.insert_value(whole, value, index)
    return whole


def as_tuple(context: Any, builder: Any, kind: Any, values: Sequence[Any]) -> Any:
    return pack(builder, context.get_value_type(kind), values)


def nothing(context: Any, kind: Any) -> Any:
    """The value of a type that carries no data."""
    return context.get_value_type(kind)(None)


def converted(context: Any, builder: Any, value: Any, kind: Any, to: Any) -> Any:
    """A real number or a boolean as a float64, an int64 or a boolean."""
    target, is_float = context.get_value_type(to), isinstance(kind, types.Float)
    is_signed = getattr(kind, "signed", False)
    if isinstance(to, types.Boolean):
        compare = builder.fcmp_unordered if is_float else builder.icmp_unsigned
        return compare("!=", value, value.type(0))
    if isinstance(to, types.Float):
        convert = builder.fpext if is_float else builder.sitofp if is_signed else builder.uitofp
    else:
        convert = builder.fptosi if is_float else builder.sext if is_signed else builder.zext
    return value if value.type == target else convert(value, target)


def call(builder: Any, name: str, returns: Any, *values: Any) -> Any:
    """Call a function of LLVM or of the C library."""
    signature = ir.FunctionType(returns, [value.type for value in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, values)


def on_stack(builder: Any, layout: Any, count: int | None = None) -> Any:
    """A pointer to room that is set aside once for each call, even if asked for in a loop."""
    with builder.goto_entry_block():
        room = builder.alloca(layout, size=count)
        builder.store(layout(None), room)
    return room
