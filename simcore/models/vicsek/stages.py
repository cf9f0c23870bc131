"""A Vicsek step as separate stages, for several threads or for a user's neighbour rule.

Each particle's numbers come from the same operations in the same order, however the particles are
shared out. So any number of threads gives the result of `advance_flock`, bit for bit.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from simcore.compiled.jit import direct, in_python, kernel
from simcore.geometry.cell_list import BLOCK, CellList, Rows, find_cells
from simcore.geometry.delaunay import count_slabs
from simcore.models.vicsek.step import Flock, turn_and_move
from simcore.neighbors.contract import arrange, listen
from simcore.neighbors.voronoi import (
    CROSS,
    WHOLE,
    VoronoiRule,
    do_stage,
    first_stage,
    follow_stage,
    last_stage,
)

_PARTS_PER_THREAD = 8  # a thread that finishes early takes on another part


@direct
@kernel
def _locate(flock: Flock, cells: CellList, span: tuple[int, int]) -> None:
    find_cells(cells, flock.particles.position, span[0], span[1])


@direct
@kernel
def _arrange(flock: Flock, rule: Any, rows: Rows) -> None:
    arrange(rule, flock.particles, flock.arranged, rows)


@direct
@kernel
def _listen(flock: Flock, rule: Any, census: bool, rows: Rows) -> None:
    listen(rule, flock.arranged, flock.heard, rows, census)


@direct
@kernel
def _do_stage(flock: Flock, rule: VoronoiRule, stage: int, slab: int) -> bool:
    if stage >= CROSS:
        follow_stage(rule, flock.arranged.position, flock.particles.position, stage, slab)
        return True
    return do_stage(rule, flock.arranged, flock.heard, stage, slab)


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
) -> int:
    """Take steps with one thread per rule. The rules differ only in their scratch space.

    `choose(step)` may change what was heard before the particles turn. Returns the steps taken.
    """
    cells, meshed = rules[0].cells, isinstance(rules[0], VoronoiRule)
    parts = 1 if len(rules) == 1 else _PARTS_PER_THREAD * len(rules)
    spans, rows = _split(flock.motion.size, parts, BLOCK), _split(cells.rows, parts)
    with ThreadPoolExecutor(len(rules)) as pool:

        def on_threads(stage: Callable[..., Any], work: Sequence[Any], *args: Any) -> bool:
            """Whether no part of the work returned False."""
            waiting = iter(work)

            def serve(rule: Any) -> list[Any]:
                scratch = cells if stage in (_locate, _move) else rule
                return [stage(flock, scratch, *args, part) for part in waiting]

            helpers = [pool.submit(serve, rule) for rule in rules[1 : len(work)]]
            return False not in serve(rules[0]) + [r for h in helpers for r in h.result()]

        def triangulate(first: int, end: int) -> bool:
            slabs = range(in_python(count_slabs)(cells))
            return all(
                on_threads(_do_stage, [0] if n in WHOLE else slabs, n) for n in range(first, end)
            )

        on_threads(_locate, spans)
        for taken, step in enumerate(steps):
            on_threads(_arrange, rows)
            if not meshed:
                on_threads(_listen, rows, choose is not None or (census and step == steps[-1]))
            elif not triangulate(in_python(first_stage)(rules[0]), CROSS):
                return taken
            if choose is not None:
                choose(step)
            on_threads(_move, spans, key, step)
            if meshed:
                triangulate(CROSS, in_python(last_stage)(rules[0], step))
    return len(steps)
