"""Files that are either whole or not there."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path, keep_suffix: bool = False) -> Iterator[Path]:
    """A temporary name that becomes `path` once it is written in full."""
    path.parent.mkdir(parents=True, exist_ok=True)
    suffix = path.suffix if keep_suffix else ""
    temporary = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.tmp{suffix}")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        error.filename = (
            error.filename if error.filename not in (None, str(temporary)) else str(path)
        )
        raise
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def replacing_store(path: Path) -> Iterator[Path]:
    """Another name to write under. The store is moved into place, unless it was removed again."""
    temporary = path.with_name(f".{path.name}.tmp")
    shutil.rmtree(temporary, ignore_errors=True)
    try:
        yield temporary
        if temporary.exists():
            shutil.rmtree(path, ignore_errors=True)
            temporary.rename(path)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
