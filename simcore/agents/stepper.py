"""The steps of some agents: find links, sum over them, move, and keep the agents in their space."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from simcore.agents.links import Agents, Links, NoLinks, permute
from simcore.agents.program import Program
from simcore.agents.space import ROUND, Space, confine, reflect_in_ball
from simcore.compiled.jit import Array
from simcore.compiled.lanes import padded_array
from simcore.geometry.cell_list import Rows

_AGENTS_PER_THREAD = 8192  # with fewer, handing out the work costs more than it saves
_PARTS_PER_THREAD = 4  # a thread that finishes early takes on another part
_SPAN = 8192  # agents that are moved and confined together, while they are in the cache
_NO_LINKS = np.zeros(0, np.uint64)


class Swarm:
    """The arrays of some agents, which are stored in spatial order."""

    def __init__(self, count: int, width: int, dimensions: int) -> None:
        self.agents = Agents(padded_array((count, width)), np.arange(count, dtype=np.uint32))
        #: After a step, its rows are the agents as they were before.
        self.spare = Agents(padded_array((count, width)), np.zeros(count, np.uint32))
        #: By label: how often each has crossed each periodic side of the box.
        self.image = np.zeros((count, dimensions))

    def put_in(self, order: Array) -> None:
        permute(*self.agents, order, *self.spare)
        self.agents, self.spare = self.spare, self.agents


class Physics(NamedTuple):
    """A model, as the engine needs it."""

    program: Program
    values: Array  # of the parameters that the program reads
    links: Sequence[Links]  # for each interaction. The first that is on orders the rows.
    space: Space
    reflecting: bool  # whether walls mirror an agent


class NotFiniteError(Exception):
    """Its argument is the row of an agent whose move gave NaN or infinity."""


class Stepper:
    def __init__(self, swarm: Swarm, physics: Physics) -> None:
        self.swarm, self.physics = swarm, physics
        program, _, _, space, reflecting = physics
        self.periods, self.table = space.periods, space.table(reflecting)
        self.bounces_in_ball = reflecting and space.boundary == ROUND
        self.sums = [self.new_sums(hear, physics.values) for hear in program.hear]
        self.leader = next((one for one in physics.links if not isinstance(one, NoLinks)), None)
        self.move, self.threads = program.move, 1
        self.box, self.astray = (
            np.array(space.box, float),
            np.zeros(-(-len(swarm.image) // 8) * 8, np.uint8),
        )
        self.spans = -(-len(swarm.image) // _SPAN)
        self.link_count = 0  # of the last interaction, in the last step

    def new_sums(self, hear: Callable[..., int], values: Array) -> Array:
        rows, label = self.swarm.agents
        width = hear(values, self.periods, rows, label, _NO_LINKS, rows, 0, 0)
        return padded_array((len(rows), width))

    def move_rows(self, key: np.uint64, step: int, begin: int, end: int) -> None:
        """Into the spare rows. The first call compiles, even with no rows."""
        (rows, label), sums, moved = self.swarm.agents, self.sums, self.swarm.spare.rows
        values, box, astray = self.physics.values, self.box, self.astray
        self.move(values, box, rows, label, sums[0], sums[-1], moved, astray, key, step, begin, end)

    def use_threads(self, threads: int) -> None:
        self.threads = max(1, min(threads, len(self.swarm.image) // _AGENTS_PER_THREAD))

    def update(self, links: Links, step: int) -> None:
        links.update(self.swarm.agents, step)
        if links is self.leader and links.wants_its_order(step):
            self.swarm.put_in(links.order)

    def hear(
        self,
        hear: Callable[..., int],
        values: Array,
        links: Links,
        sums: Array,
        parts: Rows,
        thread: int,
    ) -> int:
        """Add to the sums of the listeners in some parts. Returns the number of their links."""
        rows, count = self.swarm.agents.rows, 0
        for batch in links.batches(parts, thread):
            hear(values, self.periods, rows, links.order, batch, sums, *links.mutual[thread])
            count += len(batch)
        return count

    def _move(self, key: np.uint64, step: int, begin: int, end: int) -> None:
        (rows, label), moved, image = self.swarm.agents, self.swarm.spare.rows, self.swarm.image
        self.move_rows(key, step, begin, end)
        if (broken := confine(self.table, moved, label, image, self.astray, begin, end)) >= 0:
            raise NotFiniteError(broken)
        if self.bounces_in_ball:
            reflect_in_ball(self.box, rows, moved, begin, end)

    def _move_spans(self, key: np.uint64, step: int, spans: Rows, thread: int) -> int:
        for begin in range(spans[0] * _SPAN, spans[1] * _SPAN, _SPAN):
            self._move(key, step, begin, min(begin + _SPAN, len(self.swarm.image)))
        return 0

    def _hear_and_move(self, key: np.uint64, step: int, parts: Rows, thread: int) -> int:
        """Part by part, so that a large group passes through the cache only once."""
        (hear,), (links,), (sums,) = self.physics.program.hear, self.physics.links, self.sums
        count = 0
        for part in range(*parts):
            count += self.hear(hear, self.physics.values, links, sums, (part, part + 1), thread)
            self._move(key, step, links.first_rows[part], links.first_rows[part + 1])
        return count

    def _shared(self, pool: Any, work: Callable[..., int], size: int, *args: Any) -> int:
        """The sum of `work(*args, span, thread)` over spans that make up `range(size)`."""
        if self.threads == 1:
            return work(*args, (0, size), 0)
        edges = np.unique(np.linspace(0, size, _PARTS_PER_THREAD * self.threads + 1).astype(int))
        waiting = pairwise(edges.tolist())

        def serve(thread: int) -> int:
            return sum(work(*args, span, thread) for span in waiting)

        helpers = [pool.submit(serve, thread) for thread in range(1, self.threads)]
        return serve(0) + sum(helper.result() for helper in helpers)

    def _step(self, pool: Any, key: np.uint64, step: int) -> int:
        """Into the spare rows. Returns the number of links of the last interaction."""
        program, values, all_links, *_ = self.physics
        for links in all_links:
            self.update(links, step)
        if len(all_links) == 1 and all_links[0].first_rows:
            return self._shared(pool, self._hear_and_move, all_links[0].parts, key, step)
        for hear, links, sums in zip(program.hear, all_links, self.sums):
            count = self._shared(pool, self.hear, links.parts, hear, values, links, sums)
        self._shared(pool, self._move_spans, self.spans, key, step)
        return count

    def take(self, key: np.uint64, steps: range) -> Iterable[int]:
        """Take the steps with these numbers, and yield each when it is done."""
        swarm = self.swarm
        with ThreadPoolExecutor(self.threads) if self.threads > 1 else nullcontext() as pool:
            for step in steps:
                self.link_count = self._step(pool, key, step)
                (rows, label), (moved, spare_label) = swarm.agents, swarm.spare
                swarm.agents, swarm.spare = Agents(moved, label), Agents(rows, spare_label)
                yield step
