"""Where the time of a step goes. Each stage is timed alone, again and again on one state."""

from functools import partial

import numpy as np
from kernels import RULES, usual
from timing import in_turns, table

from simcore.compiled.jit import direct, kernel
from simcore.models.tissue.integrators import _overdamped, _turn_directors
from simcore.models.vertex_tissue import forces as vertex_forces
from simcore.models.vertex_tissue import shapes as vertex_shapes
from simcore.models.vicsek import stages as vicsek_stages
from simcore.models.voronoi_tissue import forces as voronoi_forces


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
        lambda: vicsek_stages._arrange(flock, cells, rows),
        lambda: vicsek_stages._listen(flock, search, False, rows),
        lambda: vicsek_stages._move(flock, cells, state._key, 0, (0, 8192)),
    )
    return _percent(times)


def _tissue(case: str, find_shapes, find_forces) -> list[str]:
    model = usual(case)
    state = model.initial_state()
    model.advance(state, 2000)
    other = model.initial_state()
    sheet, still = other._sheet, other._dynamics._replace(dt=1e-12, relaxing=True)
    calls = [
        (find_shapes, sheet),
        (find_forces, sheet),
        (_overdamped, sheet, still, state._key),
        (_turn_directors, sheet, still, state._key),
    ]
    jobs = [partial(direct(kernel(f.py_func)), *args) for f, *args in calls]
    shapes, forces, move, turn, whole = _times(4096, *jobs, lambda: model.advance(state))
    return _percent([shapes, forces, move - turn, turn, max(whole - shapes - forces - move, 0)])


def stages() -> None:
    row = table("Stages of a flock's step", "rule", "sort", "search and sum", "noise, turn, move")
    for rule in RULES:
        row(rule, *_flock(rule))
    row = table(
        "Stages of a tissue's step", "model", "shapes", "forces", "move", "turn", "the rest"
    )
    for case, *routines in (
        ("Voronoi tissue", voronoi_forces.find_shapes, voronoi_forces._find_forces),
        ("vertex tissue", vertex_shapes.find_shapes, vertex_forces._find_forces),
    ):
        row(case, *_tissue(case, *routines))
