"""Progress on standard error: a bar on a terminal, and otherwise a plain line now and then."""

import shutil
import sys
import time
from contextlib import suppress

from tqdm import tqdm

_LINE_SECONDS = 20.0


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.0f} s"


def say(text: str) -> None:
    """A closed terminal must not keep a run from its checkpoint."""
    with suppress(OSError):
        tqdm.write(text, sys.stderr)


class Meter:
    """Work is counted in estimated seconds, and the time left follows from its real rate."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.first: tuple[float, float] | None = None  # start-up says nothing about the rate
        self.printed = time.monotonic()
        self.seconds_left: float | None = None
        size = shutil.get_terminal_size()  # some terminals report none, and tqdm then draws nothing
        layout = "{percentage:3.0f}%|{bar:25}| {desc}"
        self.bar = tqdm(
            total=1,
            bar_format=layout,
            disable=None,
            leave=False,
            file=sys.stderr,
            ncols=size.columns or 80,
            nrows=size.lines or 24,
        )

    def show(self, counts: str, work: float, total: float) -> None:
        now = time.monotonic()
        if self.first is None and work > 0:
            self.first = now, work
        if self.first and work > self.first[1] and now > self.first[0] + 1:
            rate = (work - self.first[1]) / (now - self.first[0])
            self.seconds_left = max(total - work, 0) / rate
        text = f"{self.title}: {counts}"
        text += (
            ", starting" if self.seconds_left is None else f", {duration(self.seconds_left)} left"
        )
        if not self.bar.disable:
            with suppress(OSError):
                self.bar.n = min(work / total, 1)
                self.bar.set_description_str(text)
        elif now - self.printed > _LINE_SECONDS:
            self.printed = now
            say(text)

    def close(self) -> None:
        with suppress(OSError):
            self.bar.close()
