"""Timing on a noisy machine: the things compared take turns, and medians of ratios are kept."""

import time
from collections.abc import Callable

import numpy as np

#: Runs once, and returns how many particle steps it did.
Job = Callable[[], float]


def stepping(model, warm_up: int, work: float = 4e5, state=None) -> Job:
    """Whole steps through `model.advance`, after `warm_up` of them."""
    state = model.initial_state() if state is None else state
    model.advance(state, warm_up)
    count = len(state.positions)
    steps = max(2, round(work / count))
    return lambda: model.advance(state, steps) or steps * count


def in_turns(*jobs: Job, rounds: int = 15, clock=time.process_time) -> np.ndarray:
    """Nanoseconds per particle step, as (round, job)."""
    times = np.empty((rounds + 1, len(jobs)))
    for row in times:
        for column, job in enumerate(jobs):
            start = clock()
            work = job()
            row[column] = (clock() - start) / work * 1e9
    return times[1:]


def compare(first: Job, second: Job, **options) -> tuple[float, float, float]:
    """The time of each job, and the first over the second."""
    a, b = in_turns(first, second, **options).T
    return float(np.median(a)), float(np.median(b)), float(np.median(a / b))


def table(title: str, *header: str) -> Callable[..., None]:
    """Start a Markdown table, and return the function that prints its rows."""

    def row(*cells: object) -> None:
        text = (f"{c:.{3 if abs(c) < 999 else 9}g}" if isinstance(c, float) else c for c in cells)
        print("| " + " | ".join(map(str, text)) + " |", flush=True)

    print(f"\n### {title}\n")
    row(*header)
    print("|---" * len(header) + "|")
    return lambda *cells: row(*(round(c) if isinstance(c, float) and c > 999 else c for c in cells))


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
