"""Digests of our own source files, for caches that do not follow imports by themselves."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
# An import statement, or a function that is named in text.
_IMPORT = re.compile(rb'(?:^\s*(?:from|import) |"(?=[\w.]+:\w+"))(simcore\.[\w.]*)', re.MULTILINE)


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")[1:])
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()


@cache
def source_digest(module: str) -> str:
    """A digest of `module` and of every simcore module that it imports from, at any depth."""
    reached, pending = {module}, [module]
    while pending:
        imported = {name.decode() for name in _IMPORT.findall(_source(pending.pop()))}
        pending += imported - reached
        reached |= imported
    return hashlib.sha256(b"".join(_source(name) for name in sorted(reached))).hexdigest()[:16]
