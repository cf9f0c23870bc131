"""The cache of compiled kernels. Whatever goes wrong with it costs time, and never a run."""

import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import filelock
import numba
import platformdirs
from numba.core.caching import FunctionCache

from simcore.support.sources import source_digest

_LOCK_SECONDS = 300  # ten times the longest compiling; its holder may be on a node that is frozen
_TROUBLE = (OSError, EOFError, pickle.PickleError)


def _lock(path: Path, timeout: float) -> filelock.BaseFileLock:
    """A soft lock would outlive a node that dies, and hold up all others."""
    return filelock.FileLock(path, timeout=timeout, fallback_to_soft=False)


@cache
def cache_root() -> Path | None:
    """The first folder that takes files and locks, or None to compile in every process."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for folder in (
        *([Path(chosen, "simcore")] if chosen else []),
        platformdirs.user_cache_path("simcore"),
    ):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            with suppress(filelock.Timeout), _lock(folder / "probe.lock", 0):
                pass
            return folder
    return None


class KernelCache(FunctionCache):
    """Numba's own has no lock, and lets a full disk or a damaged file end the call."""

    def __init__(self, function: Any, folder: Path) -> None:
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = previous
        self.lock_path, self.is_locked = folder / f"{function.__name__}.lock", False

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The first process compiles, and the others wait and load."""
        with ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(_lock(self.lock_path, _LOCK_SECONDS))
                stack.callback(setattr, self, "is_locked", self.is_locked)
                self.is_locked = True
            yield

    def _forget(self) -> None:
        """The index may name a file that was not written."""
        with suppress(OSError):
            Path(self.cache_path, f"{self._impl.filename_base}.nbi").unlink()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except _TROUBLE:
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Only under the lock: two writers could give their signatures the same file."""
        try:
            if self.is_locked:
                super().save_overload(sig, data)
        except _TROUBLE:
            self._forget()


def cache_for(function: Any) -> KernelCache | None:
    """Numba notices a change to the function's own file only, and ignores NUMBA_BOUNDSCHECK on a
    cache hit. So the folder is named after all the sources involved, and that setting.
    """
    if not function.__module__.startswith("simcore.") or (root := cache_root()) is None:
        return None
    config: Any = numba.config
    name = source_digest(function.__module__) + ("-checked" if config.BOUNDSCHECK else "")
    try:
        return KernelCache(function, root / name)
    except (RuntimeError, OSError):  # the disk is full
        return None
