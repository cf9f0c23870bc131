"""Progress bars, which only a command that asks for them shows."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")
_SHOWN = ContextVar("progress", default=False)
_DELAY = 1.0  # seconds, so that quick work shows none


@contextmanager
def showing_progress() -> Iterator[None]:
    token = _SHOWN.set(True)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def with_progress(items: Iterable[_Item], doing: str, unit: str = "frame") -> Iterable[_Item]:
    pause = 0.2 if sys.stderr and sys.stderr.isatty() else 10  # a log keeps every update
    look: dict[str, Any] = {"unit": unit, "delay": _DELAY, "mininterval": pause}
    return tqdm(items, doing, **look) if _SHOWN.get() else items
