"""What a process leaves behind if a user's code crashes it."""

import faulthandler
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

#: Of the file beside a run's marker.
CRASH = ".crash"
AFTER_CRASH = "look for an index out of range in compiled code"


@contextmanager
def noting_a_crash(path: Path) -> Iterator[None]:
    was_enabled = faulthandler.is_enabled()
    with open(path, "w") as file:
        faulthandler.enable(file)
        try:
            yield
        finally:
            faulthandler.enable() if was_enabled else faulthandler.disable()
            path.unlink(missing_ok=True)


def take_signal(path: Path) -> str:
    """Its name in words, or nothing for a process that was killed. The file is removed."""
    with suppress(OSError):
        found = re.search(r"Fatal Python error: (.*)", path.read_text(errors="replace"))
        path.unlink()
        return found[1].lower() if found else ""
    return ""
