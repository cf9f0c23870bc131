"""Lists of links, which searches fill without a branch.

A link is the place of the listener, plus 2^32 times that of the one it listens to.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simcore.compiled import llvm
from simcore.compiled.jit import Array, Compiled, inline, signed, unsigned
from simcore.compiled.numba_internals import check_bounds

#: For each mask of eight listeners, the lanes that are set, and their number.
_LANES = np.array(
    [[*(n for n in range(8) if mask >> n & 1), *[0] * 8][:8] for mask in range(256)], np.uint64
)
_SET = np.array([mask.bit_count() for mask in range(256)], np.uint8)


@inline
def link(listener: int, speaker: int) -> np.uint64:
    return np.uint64(listener) | (np.uint64(speaker) << np.uint64(32))


@inline
def count_lanes(mask: int) -> int:
    """Of those that are set."""
    return signed(_SET[unsigned(mask)])


def _appender(lanes: int) -> Compiled:
    """Of so many listeners, it links those in a mask, with no branch. It needs room for all."""

    @intrinsic
    def store(_: Any, links: Any, used: Any, base: Any, row: Any) -> Any:
        def lower(context: Any, builder: Any, _: Any, args: Any) -> None:
            words = ir.VectorType(ir.IntType(64), lanes)
            target, source = (
                llvm.fields_of(context, builder, k, args[n]) for k, n in ((links, 0), (row, 3))
            )
            check_bounds(context, builder, args[1], lanes, target.nitems)
            bases = words(ir.Undefined)
            for lane in range(lanes):
                bases = builder.insert_element(bases, args[2], llvm.INT32(lane))
            offsets = builder.load(builder.bitcast(source.data, words.as_pointer()), align=8)
            place = builder.bitcast(builder.gep(target.data, [args[1]]), words.as_pointer())
            builder.store(builder.add(bases, offsets), place, align=8)

        return types.void(links, types.intp, types.uint64, row), lower

    def append(links: Array, used: int, first: int, mask: int, speaker: int) -> int:
        store(links, used, link(first, speaker), _LANES[unsigned(mask)])
        return used + count_lanes(mask)

    append.__qualname__ += f"_{lanes}"
    return inline(append)


append_four, append_eight = _appender(4), _appender(8)


@inline
def list_lanes(numbers: Array, used: int, first: int, mask: int) -> int:
    """Append `first` plus the index of each of eight lanes that is set in `mask`."""
    return int(append_eight(numbers, used, first, mask, 0))
