"""A Vicsek step as separate stages, for several threads or for a user's neighbour rule.

Each particle's numbers come from the same operations in the same order, however the particles are
shared out. So any number of threads gives the result of `advance_flock`, bit for bit.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from simcore._jit import direct, kernel
from simcore.geometry.cell_list import BLOCK, CellList, find_cells
from simcore.models.vicsek_step import Flock, turn_and_move
from simcore.neighbors.contract import Rows, arrange_rows, listen

_PARTS_PER_THREAD = 8  # a thread that finishes early takes on another part


@direct
@kernel
def _locate(flock: Flock, cells: CellList, span: tuple[int, int]) -> None:
    find_cells(cells, flock.particles.position, span[0], span[1])


@direct
@kernel
def _arrange(flock: Flock, cells: CellList, rows: Rows) -> None:
    arrange_rows(cells, flock.particles, flock.arranged, rows)


@direct
@kernel
def _listen(flock: Flock, rule: Any, census: bool, rows: Rows) -> None:
    listen(rule, flock.arranged, flock.heard, rows, census)


@direct
@kernel
def _move(flock: Flock, cells: CellList, key: int, step: int, span: tuple[int, int]) -> None:
    turn_and_move(flock, cells, key, step, span[0], span[1])


def _split(count: int, parts: int, unit: int = 1) -> list[tuple[int, int]]:
    edges = np.linspace(0, -(-count // unit), parts + 1).astype(int) * unit
    return list(pairwise(np.unique(np.minimum(edges, count)).tolist()))


def advance_in_stages(
    flock: Flock,
    rules: Sequence[Any],
    key: int,
    steps: range,
    census: bool,
    choose: Callable[[int], None] | None = None,
) -> None:
    """Take steps with one thread per rule. The rules differ only in their scratch space.

    `choose(step)` may change what was heard before the particles turn.
    """
    cells = rules[0].cells
    parts = 1 if len(rules) == 1 else _PARTS_PER_THREAD * len(rules)
    spans, rows = _split(flock.motion.size, parts, BLOCK), _split(cells.rows, parts)
    with ThreadPoolExecutor(len(rules)) as pool:

        def share(stage: Callable[..., None], work: list[Any], *args: Any) -> None:
            waiting = iter(work)

            def serve(rule: Any) -> None:
                for part in waiting:
                    stage(flock, rule if stage is _listen else cells, *args, part)

            helpers = [pool.submit(serve, rule) for rule in rules[1:]]
            serve(rules[0])
            for helper in helpers:
                helper.result()

        share(_locate, spans)
        for step in steps:
            share(_arrange, rows)
            share(_listen, rows, choose is not None or (census and step == steps[-1]))
            if choose is not None:
                choose(step)
            share(_move, spans, key, step)
