"""How the work of a step is cut into chunks of cells, for threads.

The cuts depend on the size of the tissue alone, and what the chunks add up to is summed in their
order. So any number of threads gives the same bits.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline
from simcore.compiled.lanes import padded
from simcore.compiled.team import Team, new_team

#: The first stages of a step. A model's own come from `TURN` on, and one more ends the step.
MOVE, MOVED, TURN = range(3)
#: What each chunk has counted or summed.
CAPPED, SPEED, OVERLAP, INTERFACE, LISTED = range(5)
SCRATCH = 512  # floats for each chunk

_LEAST, _HEIGHT = 4096, 24  # of a chunk: its cells, and its height, which cells do not soon cross


class Chunks(NamedTuple):
    number: int
    first: Array  # the first cell of each chunk, and then the number of cells
    sums: Array
    scratch: Array
    last_stage: int
    spare_stage: int  # or 0: its first piece is the model's, and directors may turn in the others
    team: Team


def new_chunks(
    cells: int, stages: Callable[[int], Sequence[int]], width: float = 0.0, spare: int = 0
) -> Chunks:
    """One chunk, or a multiple of four. From that number, `stages` gives a model's own pieces.

    Chunks that write to their neighbours' cells need a least height, and so the `width` of the box.
    """
    number = max(1, int(cells / max(_LEAST, _HEIGHT * width)) // 4 * 4)
    first = np.append(cells * np.arange(number) // number // 16 * 16, cells)
    pieces = (number, 1, *stages(number), 1)
    sums, scratch = np.zeros((number, 8)), padded(SCRATCH * number)
    return Chunks(number, first, sums, scratch, len(pieces) - 1, spare, new_team(pieces))


@inline
def cells_of(chunks: Chunks, chunk: int) -> tuple[int, int]:
    return chunks.first[chunk], chunks.first[chunk + 1]


@inline
def sum_of(chunks: Chunks, what: int) -> float:
    result = 0.0
    for chunk in range(chunks.number):
        result += chunks.sums[chunk, what]
    return result
