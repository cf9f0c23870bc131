"""Workers as the driver sees them: seats, on nodes whose cores and memory they share."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from distributed import Client

from simcore.errors import InputError
from simcore.records.run import CHORE_BYTES

DESERTED_SECONDS = 600.0  # without any worker, where none is waiting in a queue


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


@dataclass(eq=False)
class Node:
    name: str
    cores: float
    memory: float
    addresses: Counter[str] = field(default_factory=Counter)  # with the threads of each worker
    seated: list["Seat"] = field(default_factory=list)

    def free_address(self, need: Need) -> str | None:
        """What is too large for a node has it to itself."""
        if len(self.seated) >= self.addresses.total():
            return None
        cores, memory = map(sum, zip(need, *(seat.need for seat in self.seated)))
        if self.seated and (cores > self.cores or memory > self.memory):
            return None
        return next(iter(self.addresses - Counter(seat.address for seat in self.seated)), None)


@dataclass(eq=False)
class Seat:
    node: Node
    address: str
    need: Need

    @property
    def is_gone(self) -> bool:
        return self.address not in self.node.addresses

    def leave(self) -> None:
        self.node.seated.remove(self)


class Pool:
    cores: float = math.inf  # of a node
    memory: float = math.inf
    lacking = "start some, and run again"

    def __init__(self, client: Client) -> None:
        self.client, self.nodes = client, dict[str, Node]()
        self._staffed = time.monotonic()

    def _workers(self) -> dict[str, Counter[str]]:
        """By node."""
        raise NotImplementedError

    def count_workers(self) -> None:
        workers = self._workers()
        for name in self.nodes.keys() - workers:
            self.nodes.pop(name).addresses.clear()
        for name, addresses in workers.items():
            self.nodes.setdefault(name, Node(name, self.cores, self.memory)).addresses = addresses

    @property
    def slots(self) -> int:
        return sum(node.addresses.total() for node in self.nodes.values())

    def seat(self, need: Need) -> Seat | None:
        """On the fullest node that has room, so that others fall idle and can be given back."""
        for node in sorted(self.nodes.values(), key=lambda node: -len(node.seated)):
            if address := node.free_address(need):
                node.seated.append(Seat(node, address, need))
                return node.seated[-1]
        return None

    def tend(self, demand: Demand) -> None:
        """Called several times a second."""
        self.count_workers()
        if self.nodes or not demand.work:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > DESERTED_SECONDS:
            raise InputError(f"cluster: no worker for ten minutes; {self.lacking}")

    def was_taken_away(self, node: str, patient: bool) -> bool | None:
        """Whether a worker's death there was none of its runs' doing. None means to ask later."""
        return False

    def news(self) -> str:
        """What work is waiting for, if not for other work."""
        return "" if self.nodes else "waiting for workers"
