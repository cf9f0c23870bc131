"""Counts the neighbour changes that last, and not the swaps that are undone at once.

Where four cells nearly meet, the short edge between them may swap back and forth at every step. A
change counts once, when the edge between two cells that were no neighbours has grown `FIRM`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array

FIRM = 0.2  # about a third of the side of a hexagon


class Edges(NamedTuple):
    """Cells go by their labels."""

    beside: Array  # (edges, 2): the cells that each parts
    at_ends: Array  # the cells that a swap would make neighbours
    length: Array
    born: Array  # the cells that were born in this step


def _pairs(cells: Array) -> Array:
    one, other = cells.astype(np.int64).T
    return np.asarray(np.minimum(one, other) << 32 | np.maximum(one, other))


def _among(pairs: Array, ordered: Array) -> Array:
    return np.asarray(np.append(ordered, -1)[np.searchsorted(ordered, pairs)] == pairs)


class Contacts:
    def __init__(self) -> None:
        self.known, self.count = np.zeros(0, np.int64), 0  # the pairs in order, and the changes

    def begin(self, edges: Edges) -> None:
        self.known = np.sort(_pairs(edges.beside))

    def look(self, edges: Edges) -> None:
        """A newborn cell's first neighbours are no change."""
        pairs, is_firm = _pairs(edges.beside), edges.length >= FIRM
        is_known = _among(pairs, self.known) | np.isin(edges.beside, edges.born).any(1)
        self.count += int((is_firm & ~is_known).sum())
        may_return = _pairs(edges.at_ends[~is_firm & ~is_known])
        may_return = may_return[_among(may_return, self.known)]
        self.known = np.sort(np.append(pairs[is_firm | is_known], may_return))

    def take_count(self) -> int:
        """Of the changes since it was last taken."""
        count, self.count = self.count, 0
        return count

    def save(self) -> dict[str, Array]:
        return {"contacts": self.known, "changes": np.array(self.count)}

    def load(self, saved: Mapping[str, Array]) -> None:
        self.known, self.count = saved["contacts"].copy(), int(saved["changes"])
