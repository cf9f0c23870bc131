"""How kernels are compiled and cached.

Kernels never allocate: they work in arrays that Python hands them, grouped in named tuples. That
lets Numba drop reference counting. No `fastmath` flag is set, so arithmetic is IEEE 754 as
written, which the geometric predicates and bit-for-bit restarts depend on.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload

from simcore.compiled import llvm
from simcore.compiled.cache import cache_folder, keep_in
from simcore.compiled.numba_internals import (
    add_attribute,
    entry_point,
    ignore_literals,
    known_options,
    routine_options,
)

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Compiled: TypeAlias = Callable[..., Any]

#: `array[unsigned(i)]` skips the test for a negative index. Cast at the subscript only: Numba
#: makes a float of a 64-bit unsigned plus a signed integer.
unsigned = cast(Callable[[Any], int], np.uintp)
signed = cast(Callable[[Any], int], np.int64)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "forceinline": False}
_OPTIONS |= known_options(_nrt=False, no_cfunc_wrapper=True)
_ROUTINE = _OPTIONS | routine_options()
#: The options of a function that Numba's `overload` merges into its callers.
INLINED = _OPTIONS | {"forceinline": True}


def kernel(function: Callable[..., Any], cached: bool = True) -> Compiled:
    """Compile on first call from Python, release the GIL, and cache on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if cached and (folder := cache_folder(function)):
        keep_in(folder, compiled)
    return compiled


def direct(compiled: Compiled) -> Compiled:
    """A kernel without Numba's check of every field of every tuple, which takes some 50 us a call.

    The classes of the arguments alone choose the machine code. So the fields of a named tuple, and
    the dtype and layout of an array, must be the same in every call.
    """
    entries: dict[tuple[type, ...], Compiled] = {}

    @wraps(compiled, updated=())
    def call(*args: Any) -> Any:
        kinds = tuple(map(type, args))
        if kinds not in entries:
            entries[kinds] = entry_point(compiled, args)
        return entries[kinds](*args)

    return call


def one_signature(compiled: Compiled) -> Compiled:
    """A `direct` kernel whose arguments always have the same classes, which saves a microsecond."""
    entry = None

    @wraps(compiled, updated=())
    def call(*args: Any) -> Any:
        nonlocal entry
        entry = entry or entry_point(compiled, args)
        return entry(*args)

    return call


def routine(function: Callable[..., Any], **options: Any) -> Compiled:
    """Compile a function that only other compiled code may call."""
    compiled = numba.njit(**_ROUTINE | options)(function)
    ignore_literals(compiled)
    return compiled


def inline(function: Callable[..., Any]) -> Compiled:
    """A `routine` that is always merged into its caller."""
    return routine(function, forceinline=True)


def splice(function: Callable[..., Any]) -> Compiled:
    """A `routine` that is pasted in before compiling.

    A thin layer over large routines compiles faster this way, as their code is linked in only once.
    """
    return routine(function, inline="always")


def in_python(compiled: Compiled) -> Compiled:
    """A routine that calls no other, for Python to call."""
    return cast(Compiled, compiled.py_func)  # type: ignore[attr-defined]


@intrinsic
def keep_small(_: Any) -> Any:
    """Call this first in a routine that is rarely run. It then adds little to compile times."""

    def lower(context: Any, builder: Any, *_: Any) -> None:
        for attribute in ("noinline", "optsize"):
            builder.function.attributes.add(attribute)

    return numba.types.void(), lower


@intrinsic
def widest_lanes(_: Any) -> Any:
    """Call this first in a kernel, to let LLVM put its loops into all lanes of AVX-512."""

    def lower(context: Any, builder: Any, *_: Any) -> None:
        builder.function.attributes.add("noinline")
        add_attribute(builder.function, '"prefer-vector-width"="512"')

    return numba.types.void(), lower


@intrinsic
def rolled(_: Any, counter: Any) -> Any:
    """The counter of a loop, which LLVM can then not unroll.

    An unrolled loop has a second branch for its remainder. Where loops are short and differ in
    length, that is mispredicted half the time.
    """

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(kind, "", "=r,0", args, side_effect=False)

    return numba.types.intp(numba.types.intp), lower


@intrinsic
def either(_: Any, condition: Any, one: Any, other: Any) -> Any:
    """`one if condition else other` for integers, without a branch."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return numba.types.intp(numba.types.boolean, numba.types.intp, numba.types.intp), lower


@intrinsic
def floats(_: Any, points: Any) -> Any:
    """A complex array as floats, for doubled indices. Those become addresses with no shift."""
    kind = points.copy(dtype=numba.types.float64)

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        given = llvm.fields_of(context, builder, points, args[0])
        view, eight = llvm.fields_of(context, builder, kind), given.itemsize.type(8)
        data, size = builder.bitcast(given.data, view.data.type), builder.add(*[given.nitems] * 2)
        view.data, view.nitems, view.itemsize = data, size, eight
        view.shape = llvm.pack(builder, view.shape.type, [size])
        view.strides = llvm.pack(builder, view.strides.type, [eight])
        return llvm.value_of(view)

    return kind(points), lower


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for `array[index]` to be brought into the cache, without waiting for it."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> None:
        item = builder.gep(llvm.fields_of(context, builder, array, args[0]).data, [args[1]])
        address = builder.bitcast(item, ir.IntType(8).as_pointer())
        llvm.call(builder, "llvm.prefetch", ir.VoidType(), address, *map(llvm.INT32, (0, 3, 1)))

    return numba.types.void(array, numba.types.intp), lower


def generic(declaration: Callable[..., Any]) -> Any:
    """Declare a routine that is chosen, at compile time, by the class of its first argument.

    `@declared.register(SomeNamedTuple)` adds an implementation with the same argument names.
    That for `object` serves all other classes.
    """
    implementations: dict[type, Callable[..., Any]] = {}

    @wraps(declaration)
    def choose(first: Any, *_: Any) -> Callable[..., Any] | None:
        return implementations.get(first.instance_class, implementations.get(object))

    def register(kind: type) -> Callable[[Compiled], Compiled]:
        return lambda function: implementations.setdefault(kind, function)

    overload(declaration, jit_options=INLINED, strict=False)(choose)
    declaration.register = register  # type: ignore[attr-defined]
    return declaration
