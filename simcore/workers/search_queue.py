"""Asks a search for further runs in a thread of its own, while the driver keeps workers busy."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from threading import Lock
from typing import TYPE_CHECKING

from simcore.support.threads import in_background
from simcore.workers.worker import Task

if TYPE_CHECKING:
    from simcore.search.search import Search, Wanted

#: Searches work out their next rounds one at a time. Together they would starve the driver.
SEARCH_LOCK = Lock()


class SearchQueue:
    """Passes finished runs to a search, and collects the runs that it asks for next.

    The queue of a sweep without a search stays empty.
    """

    def __init__(self, search: "Search | None") -> None:
        self.search, self.progress = search, ""
        #: Beyond the present rounds: the work that it foresees, and the most that it may yet do.
        self.seconds_left = self.budget_left = 0.0
        self._finished: list[str] = []
        self._answer: Future[list[Task]] | None = None

    def _tasks(self, wanted: Iterable["Wanted"]) -> list[Task]:
        assert self.search
        self.progress, self.seconds_left = self.search.progress(), self.search.seconds_left()
        self.budget_left = max(self.search.budget - self.search.spent, 0)
        return [Task(run.name, run, [], warm) for run, warm in wanted]

    def first_tasks(self) -> list[Task]:
        assert self.search
        return self._tasks(self.search.wanted.values())

    def _next_tasks(self, finished: list[str]) -> list[Task]:
        assert self.search
        with SEARCH_LOCK:
            return self._tasks(self.search.advance(finished))

    @property
    def may_want_more(self) -> bool:
        """Whether more runs may follow from those that have finished."""
        return bool(self._finished or self._answer)

    def tell(self, finished: Iterable[str]) -> None:
        self._finished += finished if self.search else []

    def ask(self, then: Callable[[], None]) -> None:
        if self._finished and not self._answer:
            finished, self._finished = self._finished, []
            self._answer = in_background(self._next_tasks, finished)
            self._answer.add_done_callback(lambda _: then())

    def take(self) -> list[Task]:
        if not (self._answer and self._answer.done()):
            return []
        answer, self._answer = self._answer, None
        return answer.result()
