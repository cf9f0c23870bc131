"""Progress on standard error: a bar on a terminal, and otherwise a plain line now and then."""

import shutil
import sys
import time
from contextlib import suppress

from tqdm import tqdm

_LINE_SECONDS, _NEWS_SECONDS = 20.0, 5.0


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.0f} s"


def say(text: str) -> None:
    """A closed terminal must not keep a run from its checkpoint."""
    with suppress(OSError):
        tqdm.write(text + "\n", sys.stderr, end="")  # in one piece, as others write there too


class Meter:
    """Work is counted in estimated seconds, and the time left follows from its real rate."""

    def __init__(self) -> None:
        self.rate = 0.0
        self._first: tuple[float, float] | None = None  # start-up says nothing about the rate
        self._shown = self._printed = time.monotonic()
        self._news, self._hushed = "", 0.0
        size = shutil.get_terminal_size()  # some terminals report none, and tqdm then draws nothing
        self._bar = tqdm(
            total=1,
            bar_format="{desc}",
            disable=None,
            leave=False,
            file=sys.stderr,
            ncols=size.columns or 80,
            nrows=size.lines or 24,
        )

    @property
    def is_due(self) -> bool:
        return time.monotonic() > max(self._shown + 1, self._hushed)

    def hush(self) -> None:
        """Snakemake is about to print."""
        self._hushed = time.monotonic() + 1.5
        self._draw("")

    def _draw(self, text: str) -> None:
        if not self._bar.disable:
            with suppress(OSError):
                self._bar.set_description_str(text)
                sys.stderr.write("\r")

    def show_words(self, text: str, news: str, bar: str = "") -> None:
        """`news` says what the work waits for. It comes first, so that a narrow terminal has it."""
        self._shown = now = time.monotonic()
        line = f"{news} | {text}" if news and text else text
        if not self._bar.disable:
            self._draw(line if news else bar + line)
        elif not line:
            self._printed = now
        elif now - self._printed > (
            _NEWS_SECONDS if news and news != self._news else _LINE_SECONDS
        ):
            self._printed, self._news = now, news
            say(line)

    def show(self, counts: str, work: float, total: float, most: float, news: str) -> None:
        """Searches may add to the `total`, up to the `most` that their budgets allow."""
        now = time.monotonic()
        if self._first is None and work > 0:
            self._first = now, work
        if self._first and work > self._first[1] and now > self._first[0] + 1:
            self.rate = (work - self._first[1]) / (now - self._first[0])
        times = (duration(max(end - work, 0) / self.rate) for end in (total, most) if self.rate)
        left = f", {' to '.join(dict.fromkeys(times))} left" if self.rate else ""
        layout = "{percentage:3.0f}%|{bar:12}| "
        bar = tqdm.format_meter(min(work / total, 1), 1, 0, bar_format=layout, ncols=80)
        self.show_words(counts + left, news, bar)

    def close(self) -> None:
        with suppress(OSError):
            self._bar.close()
