"""The workers of one Dask scheduler, and the window of calls that has been submitted to it.

Dask places the calls. But it cannot see that workers share a node. So a call that needs more than
one worker's share is pinned, and Dask is told to keep others off the workers that it displaces.
"""

import math
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

from distributed import Client, Future
from distributed.protocol.pickle import dumps

from simcore.errors import InputError
from simcore.records.run import CHORE_BYTES
from simcore.workers.channel import TOPIC, perform

DESERTED_SECONDS = 600.0  # without any worker, where none is waiting in a queue
_REPORTS_PER_SECOND = 50  # from all workers together, at most


class Need(NamedTuple):
    cores: int = 1
    memory: float = 0.0  # bytes

    def runs_on(self, cores: float) -> int:
        """How many such runs a job with that many cores takes at once."""
        return max(1, int(cores) // self.cores)


CHORE = Need(1, CHORE_BYTES)


class Demand(NamedTuple):
    """What could be going on now, with the most urgent first."""

    work: list[tuple[Need, int]]
    chores: int = 0  # which keep workers, and do not call for new jobs
    searching: bool = False  # whether a lull is likely to end

    def needs(self) -> Iterator[Need]:
        return (need for need, count in self.work for _ in range(count))


class Place(NamedTuple):
    """How soon a call may run, and where."""

    priority: int
    need: Need
    pinned_to: str = ""  # the address of a worker
    among: tuple[str, ...] = ()  # those that Dask should choose from, if not all


@dataclass(eq=False)
class Submission:
    """A call that is with Dask, and what has been heard of it."""

    job: Any
    place: Place
    key: str = field(default_factory=lambda: f"simcore-{uuid.uuid4().hex}")
    future: Future | None = None
    begun_on: list[str] = field(default_factory=list)  # Dask may move it if a worker leaves
    heard: float = math.inf
    seconds_done: float = 0.0
    result: bytes | None = None  # unless it is too large for an event

    @property
    def address(self) -> str:
        """Of its worker, if that is known."""
        return self.begun_on[-1] if self.begun_on else self.place.pinned_to


class Pool:
    cores: float = math.inf  # of a node
    memory: float = math.inf
    shares = 1  # the most workers that a node has
    has_queue = True  # whether the scheduler holds calls back until a worker is free
    nodes_kept: int | None = None  # while the others are to run empty, and be given back
    lacking = "start some, and run again"

    def __init__(self, client: Client) -> None:
        self.client, self.out = client, dict[str, Submission]()
        self.nodes: dict[str, Counter[str]] = {}  # with the threads of each worker
        self.node_of: dict[str, str] = {}  # by address, and of workers that are gone too
        self.slots, self._staffed = 0, time.monotonic()
        self._unsent = defaultdict[Place, list[tuple[Submission, bytes]]](list)
        self._waiting: set[Submission] = set()  # that have not begun
        self._large: set[Submission] = set()
        self._streak = 0  # of submissions since none was out

    def listen(self, post: Callable[[Callable[[], None]], None]) -> Self:
        """`post` passes a function to the thread that uses this pool."""
        self.client.subscribe_topic(TOPIC, lambda event: post(partial(self._hear, event[1])))
        return self

    def _hear(self, news: dict[str, Any]) -> None:
        if submission := self.out.get(news["key"]):
            self._waiting.discard(submission)
            if news["address"] not in submission.begun_on[-1:]:
                submission.begun_on.append(news["address"])
            submission.heard, submission.result = time.monotonic(), news.get("result")
            submission.seconds_done = news.get("seconds_done", submission.seconds_done)

    def _workers(self) -> dict[str, Counter[str]]:
        """By node."""
        raise NotImplementedError

    def count_workers(self) -> None:
        self.nodes = self._workers()
        self.node_of |= {address: name for name, node in self.nodes.items() for address in node}
        self.slots = sum(node.total() for node in self.nodes.values())

    def is_connected(self, address: str) -> bool:
        return address in self.nodes.get(self.node_of.get(address, ""), ())

    def _is_large(self, need: Need) -> bool:
        over = self.shares * need.cores > self.cores or self.shares * need.memory > self.memory
        return over and self.shares > 1

    def place(self, need: Need, priority: int, may_wait: bool) -> Place | None:
        """None if the window is full. A call that `may_wait` does not need a free worker."""
        if (is_large := self._is_large(need)) or self._large or self.nodes_kept:
            unplaced = [one.place.need for one in self._waiting if not one.address]
            free = self._workers_with_room(Need(*map(max, zip(need, need, *unplaced))))
            if is_large:  # it waits until it is known where all others run
                return Place(priority, need, free[0]) if free and not unplaced else None
            return Place(priority, need, among=free) if len(free) > len(unplaced) else None
        taken, window = len(self.out), self.slots
        # Dask queues tasks only of a group that has had over twice as many as there are threads.
        # Others it would put behind a run that may last for days.
        if may_wait and self.has_queue and self._streak > 2 * self.slots > 0:
            window += 1 + self.slots // 8
            if taken >= window:
                taken -= sum(one.place.priority < priority for one in self._waiting)
        return Place(priority, need) if taken < window else None

    def _workers_with_room(self, need: Need) -> tuple[str, ...]:
        """Free workers that could all take such a call at once, on the fullest nodes first."""
        by_node, workers = defaultdict[str, list[Submission]](list), list[str]()
        for submission in self.out.values():
            by_node[self.node_of.get(submission.address, "")].append(submission)
        for name in sorted(self.nodes, key=lambda name: -len(by_node[name]))[: self.nodes_kept]:
            needs = [one.place.need for one in by_node[name]]
            for address in self.nodes[name] - Counter(one.address for one in by_node[name]):
                cores, memory = map(sum, zip(need, *needs))
                if needs and (cores > self.cores or memory > self.memory):
                    break  # what is too large for a node has it to itself
                needs.append(need)
                workers.append(address)
        return tuple(workers)

    def add(self, job: Any, call: tuple[Any, Sequence[Any]], place: Place) -> None:
        """It goes to Dask with the next `send`."""
        self._streak = self._streak + 1 if self.out else 1
        submission = Submission(job, place)
        self.out[submission.key] = submission
        self._unsent[place].append((submission, dumps(call)))
        self._waiting.add(submission)
        if self._is_large(place.need):
            self._large.add(submission)

    def send(self, at_end: Callable[[Submission], None]) -> None:
        interval = max(1.0, self.slots / _REPORTS_PER_SECOND)
        for place, group in self._unsent.items():
            keys, calls = [one.key for one, _ in group], [call for _, call in group]
            futures = self.client.map(
                perform,
                keys,
                calls,
                [interval] * len(keys),
                key=keys,
                pure=False,
                priority=place.priority,
                fifo_timeout="0 ms",
                workers=place.pinned_to or list(place.among) or None,
                allow_other_workers=bool(place.among),  # if those are gone
            )
            for (submission, _), future in zip(group, futures):
                submission.future = future
                future.add_done_callback(lambda _, ended=submission: at_end(ended))
        self._unsent.clear()

    def remove(self, submission: Submission) -> None:
        del self.out[submission.key]
        self._waiting.discard(submission)
        self._large.discard(submission)
        if submission.future:
            submission.future.release()

    def stranded(self) -> list[Submission]:
        """Those pinned to a worker that is gone. Dask would wait for it to come back."""
        pinned = (one for one in self.out.values() if one.place.pinned_to)
        return [one for one in pinned if not self.is_connected(one.place.pinned_to)]

    def tend(self, demand: Demand) -> None:
        """Called several times a second."""
        self.count_workers()
        if self.nodes or not demand.work:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > DESERTED_SECONDS:
            raise InputError(f"cluster: no worker for ten minutes; {self.lacking}")

    def was_taken_away(self, address: str, patient: bool) -> bool | None:
        """Whether a worker's death was none of its runs' doing. None means to ask later."""
        return False

    def news(self) -> str:
        """What work is waiting for, if not for other work."""
        return "" if self.nodes else "waiting for workers"
