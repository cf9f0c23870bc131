"""What every neighbour rule gives the engine: who listens to whom, a few thousand links at a time.

A rule sorts the agents in its own way, and `order[s]` is the row of the agent that it has in place
s. Links join such places, as `geometry/link_lists.py` says. Those of one listener come in an order
that no number of threads changes.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simcore.agents.space import Space
from simcore.compiled.jit import Array, direct, inline, kernel, prefetch, unsigned
from simcore.geometry.cell_list import Rows

#: Links in a batch. They stay in the cache until they are used.
BATCH = 32_768
#: Steps between sorts. `_MANY` agents outgrow the cache, so they gain from being sorted more often.
_SORT_EVERY, _SORT_MANY_EVERY, _MANY = 8, 2, 200_000
_AHEAD = 128  # places, which take about as long to copy as a row takes to come from memory


class Agents(NamedTuple):
    """A row for each agent: its position, its heading, and then whatever else it carries."""

    rows: Array
    label: Array  # each agent's index as the user knows it


class CoincidentAgentsError(Exception):
    """Two agents are at the same place, and have no Voronoi cells."""


class Links(ABC):
    order: Array
    #: Threads share out the ranges from 0 to this number.
    parts: int
    #: False for a search in four lanes. Some processors stall when it takes turns with eight.
    suits_widest_lanes = True
    #: If the listeners of each part are a range of rows: where each begins, and the last ends.
    first_rows: Sequence[int] = ()

    def __init__(self, space: Space, count: int) -> None:
        self.space, self.count = space, count
        #: For each thread: a link of its present batch to one of these rows counts both ways.
        self.mutual: dict[int, Rows] = defaultdict(lambda: (0, 0))

    @abstractmethod
    def update(self, agents: Agents, step: int) -> None:
        """Take in the agents as they are before a step."""

    @abstractmethod
    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        """The links of the listeners in some parts. A batch lasts until the thread's next."""

    def wants_its_order(self, step: int) -> bool:
        """Whether the rows should now be put in this rule's order, to keep neighbours close."""
        return step % (_SORT_EVERY if self.count < _MANY else _SORT_MANY_EVERY) == 0

    def one_way(self) -> int:
        """How many links of the last update are not returned."""
        return 0

    def save(self) -> dict[str, Array]:
        """What carries over from step to step."""
        return {}

    def load(self, saved: dict[str, Array]) -> None:  # noqa: B027 (most rules keep nothing)
        """Carry on from what `save` gave."""


class NoLinks(Links):
    """For an interaction that is switched off."""

    parts, order = 0, np.zeros(0, np.uint32)

    def update(self, agents: Agents, step: int) -> None:
        pass

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        yield from ()


class Buffers(dict[int, Array]):
    """Room for a batch of links, for each thread."""

    def __missing__(self, thread: int) -> Array:
        return self.setdefault(thread, np.zeros(BATCH, np.uint64))

    def enlarge(self, thread: int) -> None:
        """For a crowd in which a few listeners have more links than fit."""
        self[thread] = np.zeros(2 * len(self[thread]), np.uint64)


@direct
@kernel
def bounds(rows: Array) -> tuple[float, float, float, float]:
    """The lowest x and y of the agents, and the highest."""
    left, bottom, right, top = np.inf, np.inf, -np.inf, -np.inf
    for i in range(unsigned(len(rows))):
        left, right = min(left, rows[i, 0]), max(right, rows[i, 0])
        bottom, top = min(bottom, rows[i, 1]), max(top, rows[i, 1])
    return left, bottom, right, top


def frame_round(space: Space, rows: Array) -> tuple[complex, tuple[float, float]]:
    """The corner and the sides of a rectangle that holds all agents. Its sides seldom change."""
    if all(space.is_periodic):
        return 0j, (space.box[0], space.box[1])
    ends, corner, sides = bounds(rows), [0.0, 0.0], list(space.box)
    for axis in (axis for axis in (0, 1) if not space.is_periodic[axis]):
        low, high = ends[axis], ends[axis + 2]
        if space.has_walls:
            low, high = min(low, 0.0), max(high, sides[axis])
        if not space.has_walls or high - low > sides[axis]:
            extent = max(high - low, 1e-3 * max(ends[2] - ends[0], ends[3] - ends[1]), 1e-12)
            corner[axis], sides[axis] = low, float(2 ** (np.floor(4 * np.log2(extent) + 1.01) / 4))
    return complex(*corner), (sides[0], sides[1])


@inline
def ask_ahead(rows: Array, order: Array, place: int) -> None:
    """Fetch the row of a later place. Those of a large group are not in the cache."""
    later = min(place + unsigned(_AHEAD), unsigned(order.size - 1))
    prefetch(rows, order[later] * rows.shape[1])


@direct
@kernel
def permute(rows: Array, label: Array, order: Array, new_rows: Array, new_label: Array) -> None:
    """Copy the agents into a rule's order, which then has each in its own place."""
    for place in range(unsigned(order.size)):
        ask_ahead(rows, order, place)
        i, order[place] = order[place], place
        new_label[place] = label[i]
        for n in range(unsigned(rows.shape[1])):
            new_rows[place, n] = rows[i, n]
