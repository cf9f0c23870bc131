"""Where things are in `<output>/runs/`, which is no Snakemake rule's output.

A run has up to three files, named after it: a record, a checkpoint, and while a worker is on it a
marker (see also `crashes`). They are spread over 256 folders, by the first two letters of the name.
"""

import json
import os
import socket
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import psutil

from simcore.errors import InputError

RECORD, CHECKPOINT, MARKER = ".zarr.zip", ".checkpoint.zip", ".running"
_SILENCE = 300  # seconds after which a marker from another machine counts as left behind


def is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


class RunFolder:
    def __init__(self, output: Path) -> None:
        self.output, self.root = output, output / "runs"
        #: Holds how far the searches of an earlier release had come.
        self.inherited = self.root / "inherited.json"
        #: Holds the name of the orders from which the report was last written.
        self.latest_report = self.root / "plans" / "report.txt"

    def path(self, name: str, suffix: str = RECORD) -> Path:
        return self.root / name[:2] / (name + suffix)

    def forecast(self, sweep: str) -> Path:
        """Holds the time at which a running sweep expects to end."""
        return self.root / "plans" / f"{sweep}.forecast"

    def latest_plan(self, sweep: str) -> Path:
        """Holds the resolved config with which a sweep was last started."""
        return self.root / "plans" / f"{sweep}.json"

    def timings(self, key: str) -> Path:
        """Holds what a user's code took on one grid."""
        return self.root / "timings" / f"{key}.json"

    def previous_store(self, sweep: str) -> Path:
        """Links to the files of a store whose config has changed, until the new one is whole."""
        return self.root / "earlier" / f"{sweep}.zarr"

    def point_cache(self, sweep: str) -> Path:
        """What is known of each point of a large sweep."""
        return self.root / "pieces" / sweep

    def files(self) -> dict[str, list[str]]:
        """The names of all files of runs, by lineage."""
        by_lineage = defaultdict(list)
        for shard in self.root.glob("[0-9a-f][0-9a-f]"):
            for name in os.listdir(shard):
                by_lineage[name.partition("-")[0]].append(name)
        return dict(by_lineage)

    def mark(self, name: str, step: int, batch: str) -> None:
        """Say that this process is working on a run, how far it is, and in which batch."""
        path = self.path(name, MARKER)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([socket.gethostname(), os.getpid(), step, batch]))

    def marked_by(self, name: str) -> str:
        """The batch whose marker a run has, if any."""
        with suppress(OSError, ValueError, IndexError):
            return str(json.loads(self.path(name, MARKER).read_text())[3])
        return ""

    def running_at(self, name: str) -> int | None:
        """The step that a live worker has reached, if there is one."""
        path = self.path(name, MARKER)
        with suppress(OSError, ValueError):
            host, pid, step, *_ = json.loads(path.read_text())
            recent = time.time() - path.stat().st_mtime < _SILENCE
            if is_alive(pid) if host == socket.gethostname() else recent:
                return int(step)
        return None

    def silence(self, name: str) -> float:
        """The seconds since a worker last said how far a run is, or 0 if none is on it."""
        with suppress(OSError):
            return time.time() - self.path(name, MARKER).stat().st_mtime
        return 0.0

    @contextmanager
    def locked(self, name: str = "study", wait: float = 0) -> Iterator[None]:
        """Hold a lock that dies with this process."""
        try:
            held = filelock.FileLock(self.root / "locks" / f"{name}.lock").acquire(timeout=wait)
        except filelock.Timeout:
            raise InputError(
                f"{self.output}: another command is working in this output folder; "
                "wait for it, stop it, or choose another output"
            ) from None
        except (OSError, NotImplementedError) as error:
            why = getattr(error, "strerror", None) or error
            raise InputError(
                f"{self.output}: cannot take a lock here ({why}); "
                "choose an output that you may write to, on a file system with file locks"
            ) from None
        with held:
            yield
