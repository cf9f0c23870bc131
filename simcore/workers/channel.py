"""How a call runs on a worker, and how its progress and result come back as Dask events.

Events travel on connections that are open anyway. Fetching a result opens one to its worker.
"""

import pickle
import pkgutil
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from simcore.errors import InputError

TOPIC = "simcore"
OTHER_VERSION = "cluster: a worker has another version of simcore; install the same"
_LARGEST_EVENT = 32_000  # bytes. The scheduler keeps the last thousand events.
_reporter: ContextVar[Callable[[float], None] | None] = ContextVar("reporter", default=None)


def report(seconds_done: float) -> None:
    """Tell the driver, now and then, how much of the present call's estimated work is done."""
    if reporter := _reporter.get():
        reporter(seconds_done)


def perform(key: str, call: bytes, interval: float) -> bytes:
    """Call and result are pickled, or Dask would search them for futures, on the scheduler too."""
    # Commands such as `simcore status` load this module too, and have no use for Dask.
    from distributed import get_worker
    from distributed.protocol.pickle import dumps

    worker, due = get_worker(), 0.0

    def send(**news: Any) -> None:
        worker.log_event(TOPIC, {"key": key, "address": worker.address, **news})

    def reporter(seconds_done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + interval
            send(seconds_done=seconds_done)

    reporter(0.0)
    _reporter.set(reporter)
    try:
        function, args = pickle.loads(call)
    except (ImportError, AttributeError):
        raise InputError(OTHER_VERSION) from None
    result: bytes = dumps(
        (pkgutil.resolve_name(function) if isinstance(function, str) else function)(*args)
    )
    if len(result) <= _LARGEST_EVENT:
        send(result=result)
    return result
