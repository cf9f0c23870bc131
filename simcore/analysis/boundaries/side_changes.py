"""Which changes of side along a refined line are boundaries, and which are the noise round one."""

from itertools import pairwise

import numpy as np

from simcore.compiled.jit import Array

#: Within this fraction of a parameter's value from a boundary, runs may end on either side.
CHANCY = 0.02
_ROW = 3  # points on one side in a row, beyond those that chance gives
_CLOSED_IN = 0.1  # of a cell of the first grid


def _without_noise(
    x: Array, candidates: list[Array], third_phase: Array, cells: Array
) -> list[Array]:
    """A narrow stretch is noise beside another, or if it is one point with others close by.

    Otherwise it is a narrow phase.
    """
    many = _ROW + np.log2(sum(map(len, candidates)))
    while True:
        inner = [(cells[a[-1]] + cells[b[0]]) / 2 for a, b in pairwise(candidates)]
        edges = np.r_[cells[candidates[0][0]], inner, cells[candidates[-1][-1]]]
        places = np.asarray(np.interp(edges, cells, x))
        narrow = (np.diff(edges) < 0.5) | (np.diff(places) < CHANCY * abs(places[1:]) / 2)
        narrow[[0, -1]] &= [
            third_phase[: candidates[0][0]].any(),
            third_phase[candidates[-1][-1] :].any(),
        ]
        weak = [
            (len(candidates[n]), n)
            for n in range(len(candidates))
            if narrow[n] and len(candidates) > 2 and len(candidates[n]) < many
            if n in (0, len(candidates) - 1)
            or narrow[[n - 1, n + 1]].any()
            or (len(candidates[n]) == 1 and edges[n + 1] - edges[n] < _CLOSED_IN)
        ]
        if not weak:
            return candidates
        n = min(weak, key=lambda one: (one[1] in (0, len(candidates) - 1), one))[1]
        rest = [candidates[k] for k in (n - 1, n + 1) if 0 <= k < len(candidates)]
        candidates[max(n - 1, 0) : n + 2] = [np.concatenate(rest)]


def changes(
    x: Array, side: Array, third_phase: Array, first_grid: Array
) -> list[tuple[Array, Array]]:
    """The points before and after each change of `side`, which is 0 where it is not sure.

    Two changes share the points between them, and none reaches past a `third_phase` point.
    """
    if not ((side > 0).any() and (side < 0).any()):
        return []
    index = np.flatnonzero((side > 0) | (side < 0))
    cells = np.interp(x, np.sort(first_grid), np.arange(len(first_grid)))
    stretches = np.split(index, np.flatnonzero(np.diff(side[index])) + 1)
    stretches = _without_noise(x, stretches, third_phase, cells)
    region = np.cumsum(third_phase)
    candidates = []
    for n, (before, after) in enumerate(pairwise(stretches)):
        if n > 0:
            before = before[x[before] >= x[before[[0, -1]]].mean()]
        if n + 2 < len(stretches):
            after = after[x[after] <= x[after[[0, -1]]].mean()]
        if region[before[-1]] == (ours := region[after[0]]):
            candidates.append((before[region[before] == ours], after[region[after] == ours]))
    return candidates
