"""The cache of compiled kernels. Whatever goes wrong with it costs time, and never a run."""

import gc
import os
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import filelock
import numba
import platformdirs

from simcore.compiled.numba_internals import cache_in
from simcore.support.sources import source_digest

_LOCK_SECONDS = 300  # ten times the longest compiling; its holder may be on a node that is frozen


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


def keep_in(folder: Path, compiled: Any) -> None:
    """The first process compiles, and the others wait and load.

    Numba's cache has no lock, and two writers could give their signatures the same file.
    """
    locks_held: list[None] = []

    def one_at_a_time(compile_: Callable[..., Any], *args: Any) -> Any:
        with ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(_lock(folder / f"{compiled.__name__}.lock", _LOCK_SECONDS))
                locks_held.append(None)
                stack.callback(locks_held.pop)
            if gc.isenabled():  # compiling makes millions of objects that live to its end
                gc.disable()
                stack.callback(gc.enable)
            return compile_(*args)

    cache_in(folder, compiled, lambda: bool(locks_held), one_at_a_time)


def cache_folder(function: Any) -> Path | None:
    """Numba notices a change to the function's own file only, and ignores NUMBA_BOUNDSCHECK on a
    cache hit. So the folder is named after all the sources involved, and that setting.
    """
    if not function.__module__.startswith("simcore.") or (root := cache_root()) is None:
        return None
    config: Any = numba.config
    return root / (source_digest(function.__module__) + ("-checked" if config.BOUNDSCHECK else ""))
