"""Formulas as loops in machine code, which a kernel calls by their address.

LLVM makes one in milliseconds. So the kernels are compiled once, whatever formula they get.
"""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from simcore.compiled import llvm
from simcore.formulas.formula import Term, folded

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)
#: Two arrays of pairs, one of numbers, pairs for the results, and the first and the last row.
_LOOP = ir.FunctionType(_DOUBLE, [_DOUBLE.as_pointer()] * 4 + [_INDEX] * 2)
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPILING = threading.Lock()


def _operate(builder: Any, name: str, *values: Any) -> Any:
    lanes = values[0].type
    if name in _INSTRUCTIONS:
        return getattr(builder, _INSTRUCTIONS[name])(*values)
    if name in ("<", "<=", "=="):
        return builder.select(builder.fcmp_ordered(name, *values), lanes(1.0), lanes(0.0))
    if name == "where":
        return builder.select(builder.fcmp_unordered("!=", values[0], lanes(0.0)), *values[1:])
    return llvm.call(builder, f"llvm.{name}.v{lanes.count}f64", lanes, *values)


def _picked(builder: Any, one: Any, other: Any, places: Sequence[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(llvm.INT32, len(places))(list(places)))


def _write_loop(function: Any, terms: list[Term], names: Sequence[str], width: int) -> None:
    """One term is summed over the rows. Two are stored, for `width` rows at a time."""
    entry, body, end = (function.append_basic_block() for _ in range(3))
    *arrays, first, last = function.args
    ir.IRBuilder(entry).branch(body)
    builder, lanes = ir.IRBuilder(body), ir.VectorType(_DOUBLE, width)
    row, total = builder.phi(_INDEX), builder.phi(_DOUBLE)

    def place(array: Any, columns: int) -> Any:
        start = builder.gep(array, [builder.mul(row, _INDEX(columns))])
        return builder.bitcast(start, ir.VectorType(_DOUBLE, columns * width).as_pointer())

    pairs = [builder.load(place(array, 2), align=8) for array in arrays[:2]]
    values = [_picked(builder, one, one, range(n, 2 * width, 2)) for one in pairs for n in (0, 1)]
    values.append(builder.load(place(arrays[2], 1), align=8))
    results = folded(terms, dict(zip(names, values)), lanes, partial(_operate, builder))
    if len(terms) == 2:
        woven = [n + width * which for n in range(width) for which in (0, 1)]
        builder.store(_picked(builder, results[0], results[1], woven), place(arrays[3], 2), align=8)
        more = total
    else:
        more = builder.fadd(total, builder.extract_element(results[0], llvm.INT32(0)))
    following = builder.add(row, _INDEX(width))
    for value, start, later in ((row, first, following), (total, _DOUBLE(0), more)):
        value.add_incoming(start, entry)
        value.add_incoming(later, body)
    builder.cbranch(builder.icmp_signed("<", following, last), body, end)
    ir.IRBuilder(end).ret(more)


class Loops:
    """Over rows of five variables with these `names`. The addresses last as long as this object.

    `summing` adds up one term. `storing` writes two, and may go up to three rows past the last.
    """

    def __init__(self, summed: Term, stored: list[Term], names: Sequence[str]) -> None:
        module = ir.Module()
        _write_loop(ir.Function(module, _LOOP, "summing"), [summed], names, 1)
        _write_loop(ir.Function(module, _LOOP, "storing"), stored, names, 4)
        with _COMPILING:
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
            machine = binding.Target.from_default_triple().create_target_machine(*processor)
            self._engine = binding.create_mcjit_compiler(
                binding.parse_assembly(str(module)), machine
            )
            self._engine.finalize_object()
            self.summing, self.storing = map(
                self._engine.get_function_address, ("summing", "storing")
            )


@intrinsic
def run_loop(_: Any, address: Any, arrays: Any, first: Any, last: Any) -> Any:
    """One of `Loops`, for at least one row."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        given = zip(arrays, llvm.unpack(builder, args[1]))
        starts = [llvm.fields_of(context, builder, *array).data for array in given]
        starts = [builder.bitcast(start, _DOUBLE.as_pointer()) for start in starts]
        return builder.call(builder.inttoptr(args[0], _LOOP.as_pointer()), [*starts, *args[2:]])

    return types.float64(types.int64, arrays, types.intp, types.intp), lower
