"""Where the time of a step goes. Each stage is timed alone, again and again on one state."""

import numpy as np
from kernels import RULES, TISSUES, usual
from timing import in_turns, table

from simcore.models.tissue.chunks import TURN
from simcore.models.tissue.integrators import NVE
from simcore.models.vicsek import stages as vicsek_stages


def _times(count: int, *calls) -> np.ndarray:
    def job(call):
        return lambda: len([call() for _ in range(10)]) * count

    return np.median(in_turns(*map(job, calls)), axis=0)


def _percent(parts) -> list[str]:
    return [f"{100 * part / sum(parts):.0f}%" for part in parts]


def _flock(rule: str) -> list[str]:
    model = usual(rule)
    state = model.initial_state()
    model.advance(state, 500)
    flock, search = state._flock, state._rules[0]
    cells, rows = search.cells, (0, search.cells.rows)
    times = _times(
        8192,
        lambda: vicsek_stages._arrange(flock, search, rows),
        lambda: vicsek_stages._listen(flock, search, False, rows),
        lambda: vicsek_stages._move(flock, cells, state._key, 0, (0, 8192)),
    )
    return _percent(times)


#: How many stages are done once the shapes are found, and once the tiling is mended.
_STAGES = {"Voronoi tissue": (TURN + 3, TURN + 6), "vertex tissue": (TURN + 1, TURN + 2)}


def _tissue(case: str) -> list[str]:
    """From the times up to the end of each stage, in a tissue that all but stands still."""
    model = usual(case)
    model.advance(state := model.initial_state(), 2000)
    team, still = state._sheet.chunks.team, state._dynamics._replace(dt=1e-12, relaxing=True)

    def between(first: int, end: int, dynamics=still):
        start, stop = np.searchsorted(team.stage, (first, end))

        def call() -> None:
            team.board[:] = start, start, 0, 0, stop, 0
            state._kernel(dynamics)

        return call

    shaped, clearing_flags = _STAGES[case]
    unturned = still._replace(kind=NVE)
    spans = between(0, TURN), between(TURN, clearing_flags), between(TURN, clearing_flags, unturned)
    spans += (between(TURN, shaped, unturned),)
    other = model.initial_state()
    model.advance(other, 2000)
    jobs = (*spans, between(clearing_flags, 99), between(0, 0), lambda: model.advance(other))
    *times, call, whole = _times(4096, *jobs)
    move, turned, plain, shapes, forces = np.subtract(times, call)
    parts = [shapes, forces, move, turned - plain]
    return _percent([*parts, max(whole - call - sum(parts), 0)])


def stages() -> None:
    row = table("Stages of a flock's step", "rule", "sort", "search and sum", "noise, turn, move")
    for rule in RULES:
        row(rule, *_flock(rule))
    row = table(
        "Stages of a tissue's step", "model", "shapes", "forces", "move", "turn", "the rest"
    )
    for case in TISSUES:
        row(case, *_tissue(case))
