"""Links in three dimensions, under every rule. The searches are in `geometry/space3d`."""

from collections.abc import Iterator

import numpy as np

from simcore.agents.links import Agents, Buffers, CoincidentAgentsError, Links
from simcore.agents.nearest_links import census, chosen_batches
from simcore.agents.space import ROUND, Space
from simcore.compiled.jit import Array
from simcore.geometry.cell_list import Rows
from simcore.geometry.space3d.metric import MetricSearch
from simcore.geometry.space3d.nearest import NearestSearch
from simcore.geometry.space3d.search import Search
from simcore.geometry.space3d.voronoi import SamePlaceError, VoronoiSearch
from simcore.neighbors.contract import one_way_links
from simcore.neighbors.custom import Chooser, CustomRule

#: In widths of the group. In open space, cells that first meet further off are not linked.
_OPEN_REACH = 2.0**20


class _SolidLinks(Links):
    def __init__(self, space: Space, search: Search) -> None:
        super().__init__(space, search.tree.size)
        self.search, self.order, self.parts = search, search.tree.order, search.tree.leaves

    def update(self, agents: Agents, step: int) -> None:
        self.search.place(*agents)

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        return self.search.batches(parts, thread)

    def first_place(self, part: int) -> int:
        return self.search.first_listener(part)


class SolidMetricLinks(_SolidLinks):
    def __init__(self, space: Space, count: int, radius: float) -> None:
        super().__init__(space, MetricSearch(count, space.periods, radius))


class SolidNearestLinks(_SolidLinks):
    def __init__(self, space: Space, count: int, k: int, view_degrees: float = 360.0) -> None:
        super().__init__(space, NearestSearch(count, space.periods, k, view_degrees))
        self.chosen = np.zeros((count, k + 1), np.uint32)

    def _census(self) -> Array:
        return census(self.search.batches((0, self.search.tree.leaves)), self.chosen)

    def one_way(self) -> int:
        return int(one_way_links(self._census()))


class SolidCustomLinks(SolidNearestLinks):
    def __init__(
        self, space: Space, count: int, k: int, rule: CustomRule, values: tuple[float, ...]
    ) -> None:
        super().__init__(space, count, k)
        self.chooser, self.buffers, self.parts = Chooser(rule, count, k, values), Buffers(), count

    def update(self, agents: Agents, step: int) -> None:
        super().update(agents, step)
        rows, label = (of[self.order] for of in agents)
        others, (sides, per_sides) = self._census()[:, :-1], self.space.periods.reshape(2, 3)
        r = rows[others, :3] - rows[:, None, :3]
        r -= sides * np.rint(r * per_sides)
        others[:] = self.chooser.in_three_dimensions(others, r, rows[:, 3:6], label, step)

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        return chosen_batches(self.chosen, self.buffers, parts, thread)

    def one_way(self) -> int:
        return int(one_way_links(self.chosen))


class SolidVoronoiLinks(_SolidLinks):
    """Cells end at walls. A soft wall counts as being behind all agents that press into it."""

    search: VoronoiSearch

    def __init__(self, space: Space, count: int) -> None:
        super().__init__(space, VoronoiSearch(count, space.periods))

    def update(self, agents: Agents, step: int) -> None:
        super().update(agents, step)
        space, points = self.space, self.search.tree.points[:, : self.count]
        low, high = points.min(1), points.max(1)
        if space.has_walls:
            self.search.walls[:] = np.c_[np.minimum(low, 0), np.maximum(high, space.box)]
        else:
            reach = _OPEN_REACH * max((high - low).max(), 1e-12)
            self.search.walls[:] = np.c_[low - reach, high + reach]
        if space.boundary == ROUND:
            centre = np.array(space.box) / 2
            furthest = np.linalg.norm(points.T - centre, axis=1).max()
            self.search.end_cells_at_ball(centre, max(centre[0], furthest))

    def batches(self, parts: Rows, thread: int) -> Iterator[Array]:
        try:
            yield from super().batches(parts, thread)
        except SamePlaceError:
            raise CoincidentAgentsError from None
