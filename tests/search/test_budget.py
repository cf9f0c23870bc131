"""A budget pays for the same rounds in whatever order they come up."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simcore.search.budget import affordable

LINES = st.lists(st.lists(st.integers(1, 50), min_size=1, max_size=6), min_size=1, max_size=5)


def paid(lines, budget, random):
    """Each line lists the costs of its rounds. One running line finishes at a time."""
    taken, running = [1] * len(lines), set(range(len(lines)))
    while running:
        running.remove(random.choice(sorted(running)))
        levels = [
            np.nan if n in running else sum(line[: k + 1]) / line[0] if k < len(line) else np.inf
            for n, (line, k) in enumerate(zip(lines, taken))
        ]
        spent = [sum(line[:k]) for line, k in zip(lines, taken)]
        limit = affordable(budget, spent, [line[0] for line in lines], levels)
        for n in (n for n, level in enumerate(levels) if level <= limit):
            taken[n] += 1
            running.add(n)
    return taken


def by_brute_force(lines, budget):
    levels = [np.cumsum(line) / line[0] for line in lines]
    options = [[int((own <= top).sum()) for own in levels] for top in np.unique(np.hstack(levels))]
    fits = [t for t in options if sum(sum(line[:k]) for line, k in zip(lines, t)) <= budget]
    return fits[-1]


@given(LINES, st.integers(0, 300), st.integers(0, 100))
def test_any_order_gives_all_rounds_up_to_one_level(lines, spare, seed):
    budget = sum(line[0] for line in lines) + spare
    assert paid(lines, budget, np.random.default_rng(seed)) == by_brute_force(lines, budget)
