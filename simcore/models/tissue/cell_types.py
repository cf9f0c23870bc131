"""Two types of cell: where they start, and how far they have sorted."""

import math

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.box import Box

_SPACING = math.sqrt(2 / math.sqrt(3))  # between hexagons of area 1
_ROOM = 0.7  # a sorted tissue must have under this fraction of the unlike contacts of a random one


def arranged(arrangement: str, count_b: int, positions: Array, box: Box) -> Array:
    """The type of each cell, by label. `positions` are (N, 2) and inside the box."""
    from_middle = positions - np.divide(box, 2)
    if arrangement == "droplet":
        rank = np.hypot(*from_middle.T)
    elif arrangement == "stripe":  # across the longer side, which gives the shorter interface
        rank = abs(from_middle[:, np.argmax(box)])
    else:  # shuffled, since given positions may come row by row, but alike for every seed
        rank = np.random.Generator(np.random.Philox(key=0)).random(len(positions))
    species = np.zeros(len(positions))
    species[np.argsort(rank, kind="stable")[:count_b]] = 1
    return species


def sorting(unlike: int, count: int, count_b: int, box: Box) -> float:
    """From the number of edges between unlike cells: 0 if they are placed at random, and 1 for the
    best droplet or stripe of regular hexagons. NaN if there are too few cells for those to differ.
    """
    at_random = 6 * count_b * (count - count_b) / max(count - 1, 1)
    fewest = min(2 * math.sqrt(12 * min(count_b, count - count_b)), 4 * min(box) / _SPACING)
    return (at_random - unlike) / (at_random - fewest) if fewest < _ROOM * at_random else math.nan
