"""Digests of our own source files, for caches that do not follow imports by themselves."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
# An import statement, or a function that is named in text.
_IMPORT = re.compile(rb'(?:^\s*(?:from|import) |"(?=[\w.]+:\w+"))(simcore\.[\w.]*)', re.MULTILINE)
_FROM = re.compile(rb"^\s*from (simcore\.[\w.]*) import ([\w, ]+)$", re.MULTILINE)


def _file(module: str) -> Path:
    path = _ROOT.joinpath(*module.split(".")[1:])
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _source(module: str) -> bytes:
    return _file(module).read_bytes()


@cache
def _imports(module: str) -> set[str]:
    """A name that is taken from a package may be a module too."""
    source = _source(module)
    packages = (one for one in _FROM.findall(source) if _file(one[0].decode()).stem == "__init__")
    taken = (
        b".".join([one, name]).decode() for one, names in packages for name in names.split(b", ")
    )
    named = {name.decode() for name in _IMPORT.findall(source)}
    return named | {name for name in taken if _file(name).is_file()}


@cache
def source_digest(module: str) -> str:
    """A digest of `module` and of every simcore module that it imports from, at any depth."""
    reached, pending = {module}, [module]
    while pending:
        imported = _imports(pending.pop())
        pending += imported - reached
        reached |= imported
    return hashlib.sha256(b"".join(_source(name) for name in sorted(reached))).hexdigest()[:16]
