"""Asks a search for further runs in a thread of its own, while the driver keeps workers busy."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from threading import Lock
from typing import TYPE_CHECKING

from simcore.support.threads import in_background
from simcore.workers.worker import Task

if TYPE_CHECKING:
    from simcore.search.search import Search, Wanted

#: Searches think one at a time. Together they would only take turns, and starve the driver.
THINKING = Lock()


class Feed:
    """Without a search it never has anything."""

    def __init__(self, search: "Search | None") -> None:
        self.search, self.progress, self.seconds_left = search, "", 0.0
        self._told: list[str] = []
        self._thought: Future[list[Task]] | None = None

    def _tasks(self, wanted: Iterable["Wanted"]) -> list[Task]:
        assert self.search
        self.progress, self.seconds_left = self.search.progress(), self.search.seconds_left()
        return [Task(run.name, run, [], warm) for run, warm in wanted]

    def first_tasks(self) -> list[Task]:
        assert self.search
        return self._tasks(self.search.wanted.values())

    def _next_tasks(self, finished: list[str]) -> list[Task]:
        assert self.search
        with THINKING:
            return self._tasks(self.search.advance(finished))

    @property
    def owes(self) -> bool:
        """Whether more runs may follow from those that have finished."""
        return bool(self._told or self._thought)

    def tell(self, finished: Iterable[str]) -> None:
        self._told += finished if self.search else []

    def think(self, then: Callable[[], None]) -> None:
        if self._told and not self._thought:
            finished, self._told = self._told, []
            self._thought = in_background(self._next_tasks, finished)
            self._thought.add_done_callback(lambda _: then())

    def take(self) -> list[Task]:
        if not (self._thought and self._thought.done()):
            return []
        thought, self._thought = self._thought, None
        return thought.result()
