"""Verlet lists: pairs that are kept for as long as no other pair can have come within reach."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from simcore.agents.links import Agents, Links
from simcore.agents.metric_links import MetricLinks
from simcore.agents.solid_links import SolidMetricLinks
from simcore.agents.space import Space
from simcore.compiled.jit import Array, direct, kernel, one_signature, signed, unsigned
from simcore.compiled.lane_helpers import get_eight
from simcore.compiled.lanes import bits, fma, rint
from simcore.geometry.cell_list import Rows

_PART = 8192  # agents, whose pairs one thread takes
_THICKNESS = 20  # of a part of a large square, in spacings. Thinner ones share too many pairs.


@one_signature
@kernel
def _has_strayed(rows: Array, anchor: Array, periods: Array, limit: float) -> bool:
    """Whether some agent is further than `limit` from its anchor."""
    flat, width, last, strayed = rows.reshape(-1), rows.shape[1], len(rows) - 1, 0
    lx, ly, per_x, per_y = periods[0], periods[1], periods[2], periods[3]
    for first in range(0, last - 6, 8):
        at, half = first * width, 4 * width
        low = (at, at + width, at + 2 * width, at + 3 * width)
        x, y = get_eight(flat, low, (low[0] + half, low[1] + half, low[2] + half, low[3] + half))
        anchor_x, anchor_y = get_eight(anchor, first, first + 4)
        dx, dy = x - anchor_x, y - anchor_y
        dx, dy = fma(-lx, rint(dx * per_x), dx), fma(-ly, rint(dy * per_y), dy)
        strayed |= bits(fma(dx, dx, dy * dy) > limit * limit)
    for i in range(len(rows) // 8 * 8, len(rows)):
        ex, ey = rows[i, 0] - anchor[i].real, rows[i, 1] - anchor[i].imag
        ex, ey = ex - lx * np.rint(ex * per_x), ey - ly * np.rint(ey * per_y)
        strayed |= ex * ex + ey * ey > limit * limit
    return strayed != 0


@one_signature
@kernel
def _has_strayed_in_space(rows: Array, anchors: Array, periods: Array, limit: float) -> bool:
    """`anchors` has a row for each axis."""
    strayed = False
    for i in range(unsigned(len(rows))):
        squared = 0.0
        for axis in range(3):
            step = rows[i, axis] - anchors[axis, i]
            squared += (step - periods[axis] * np.rint(step * periods[3 + axis])) ** 2
        strayed |= squared > limit * limit
    return strayed


@direct
@kernel
def _keep_once(batch: Array, first: int, links: Array, used: int) -> int:
    """Append the links, but none to a place from `first` to the listener's own."""
    for one in batch:
        listener, speaker = signed(np.uint32(one)), signed(one >> np.uint64(32))
        links[unsigned(used)] = one
        used += signed(unsigned(speaker - first) >= unsigned(listener - first))
    return used


class _VerletLinks(Links):
    """All pairs that were within a `finder`'s reach, until some agent has moved half the skin.

    That reach is the interaction's own plus the skin. The rows must stay in this rule's order.
    A pair comes once, unless two parts share it, so the interaction must be mutual.
    """

    def __init__(self, finder: Any, skin: float) -> None:
        super().__init__(finder.space, finder.count)
        self.finder, self.skin, self.order = finder, skin, finder.order
        part = max(_PART, _THICKNESS * math.isqrt(self.count))
        self.parts, self.periods = min(finder.parts, max(1, self.count // part)), self.space.periods
        self.links, self.starts = np.zeros(0, np.uint64), list[int]()
        self.listed_from = np.zeros((self.count, len(self.space.box)))

    @abstractmethod
    def _has_strayed(self, rows: Array) -> bool: ...

    def _list_pairs(self) -> None:
        finder, self.starts, self.first_rows, used = self.finder, [0], [0], 0
        finder.update(Agents(self.listed_from, self.order), 0)
        for part in range(self.parts):
            span = finder.parts * part // self.parts, finder.parts * (part + 1) // self.parts
            for batch in finder.batches(span, 0):
                if used + len(batch) > len(self.links):
                    self.links = np.r_[self.links, np.zeros(used // 4 + len(batch), np.uint64)]
                used = _keep_once(batch, self.first_rows[-1], self.links, used)
            self.starts.append(used)
            self.first_rows.append(finder.first_place(span[1]))

    def update(self, agents: Agents, step: int) -> None:
        self.is_new = not self.starts or self._has_strayed(agents.rows)
        if self.is_new:
            for axis, column in enumerate(self.listed_from.T):
                column[:] = agents.rows[:, axis]
            self._list_pairs()

    def wants_its_order(self, step: int) -> bool:
        return self.is_new

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        for part in range(*parts):
            self.mutual[thread] = self.first_rows[part], self.first_rows[part + 1]
            yield self.links[self.starts[part] : self.starts[part + 1]]

    def save(self) -> dict[str, Array]:
        """The lists decide the order of the sums, and these positions give the same ones again."""
        return {"listed_from": self.listed_from} if self.starts else {}

    def load(self, saved: dict[str, Array]) -> None:
        if "listed_from" in saved:
            self.listed_from[:] = saved["listed_from"]
            self._list_pairs()
            self.order[:] = np.arange(self.count)  # the rows were saved in this rule's order


class _InPlane(_VerletLinks):
    def _has_strayed(self, rows: Array) -> bool:
        return bool(_has_strayed(rows, self.finder.search.position, self.periods, self.skin / 2))


class _InSpace(_VerletLinks):
    def _has_strayed(self, rows: Array) -> bool:
        anchors = self.finder.search.tree.points
        return bool(_has_strayed_in_space(rows, anchors, self.periods, self.skin / 2))


def verlet_links(space: Space, count: int, reach: float, skin: float) -> Links:
    if len(space.box) == 2:
        return _InPlane(MetricLinks(space, count, reach + skin), skin)
    return _InSpace(SolidMetricLinks(space, count, reach + skin), skin)
