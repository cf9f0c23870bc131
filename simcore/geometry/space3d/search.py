"""What the searches share: a tree or a grid, room for each thread, and links in batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct
from simcore.geometry.box import mean_spacing
from simcore.geometry.space3d.grid import (
    Grid,
    first_listener,
    frame_round,
    laid_over,
    new_grid,
    sort_into,
)
from simcore.geometry.space3d.tree import LEAF, Lists, grow, new_lists, new_tree

#: Links in a batch. It doubles for a crowd in which one leaf needs more.
BATCH = 16_384
_first_in_grid = direct(first_listener)


class Search(ABC):
    """Links join places of `tree`. Those of one listener come in an order that is fixed by it."""

    def __init__(self, count: int, periods: Array) -> None:
        self.tree = new_tree(count, periods)
        self._rooms: dict[int, tuple[Array, Lists, Any]] = {}

    def place(self, rows: Array, label: Array) -> None:
        """Each row is a position, and for a view then a heading. Of ties the lower label wins."""
        grow(self.tree, np.ascontiguousarray(rows))

    def first_listener(self, leaf: int) -> int:
        """The place with which the batches from a leaf on begin."""
        return min(LEAF * leaf, self.tree.size)

    def _scratch(self, room: int) -> Any:
        """Whatever else a thread needs, for batches of so many links."""
        return None

    @abstractmethod
    def _find(self, links: Array, lists: Lists, scratch: Any, leaf: int, end: int) -> Any:
        """Fill `links`. Returns their number, and the leaf with which to carry on."""

    def _make_room(self, thread: int, room: int) -> None:
        self._rooms[thread] = np.zeros(room, np.uint64), new_lists(self.tree), self._scratch(room)

    def batches(self, leaves: tuple[int, int], thread: int = 0) -> Iterator[Array]:
        """The links of the listeners in some leaves. A batch lasts until the thread's next."""
        if thread not in self._rooms:
            self._make_room(thread, BATCH)
        leaf, end = leaves
        while leaf < end:
            links = self._rooms[thread][0]
            used, following = self._find(*self._rooms[thread], leaf, end)
            if following == leaf:
                self._make_room(thread, 2 * len(links))
            leaf = following
            yield links[:used]

    def pairs(self) -> tuple[Array, Array]:
        """The rows of all listeners, and of those that they listen to."""
        links = np.concatenate([batch.copy() for batch in self.batches((0, self.tree.leaves))])
        return self.tree.order[links & 0xFFFFFFFF], self.tree.order[links >> 32]


class EvenSearch(Search):
    """It takes a grid in each step in which the points are spread evenly enough for one."""

    def __init__(self, count: int, periods: Array) -> None:
        super().__init__(count, periods)
        self.grid: Grid | None = None
        self._blank = new_grid(count)

    @abstractmethod
    def _pencils(self, spacing: float) -> tuple[float, float]:
        """At a mean spacing: their width, and the most others that a point may have in its cell."""

    def place(self, rows: Array, label: Array) -> None:
        frame = frame_round(self.tree, rows := np.ascontiguousarray(rows))
        width, most_crowded = self._pencils(mean_spacing(frame[1], len(rows)))
        grid = laid_over(self._blank, frame, width)
        self.grid = grid if grid and sort_into(grid, self.tree, rows, most_crowded) else None
        if not self.grid:
            super().place(rows, label)

    def first_listener(self, leaf: int) -> int:
        if self.grid:
            return int(_first_in_grid(self.tree, self.grid, leaf))
        return super().first_listener(leaf)
