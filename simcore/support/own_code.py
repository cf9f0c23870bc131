"""A function or a class in a user's file.

It is held as the text of that file. The text is part of a run's identity and is what workers
execute, so editing the file while a sweep runs cannot mix two versions.
"""

import ast
import hashlib
import linecache
import sys
import threading
import tokenize
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from simcore.errors import InputError, OwnCodeError
from simcore.support.validation import shown, unknown

_MAX_BYTES = 1_000_000
_PREFIX = "simcore_own_"
_ONLY_ANALYSIS = ("phase", "order_parameter")
#: These too, without a type on a direct subclass of `Model`. Elsewhere they may be the user's own.
_SETTINGS = ("size_parameter", "order_components")
_LOADING = threading.RLock()


def read_source(path: str | Path) -> str:
    try:
        if not Path(path).is_file():
            raise InputError(f"{path} is no Python file; give its path from the study folder")
        if Path(path).stat().st_size > _MAX_BYTES:
            raise InputError(f"{path} is over 1 MB; keep only code in it")
        with tokenize.open(path) as file:
            return file.read()
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def described(error: BaseException, path: str | None) -> str:
    """An exception in a few words, with the last line of the user's file that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == path]
    told = [line for line in str(error).splitlines() if line.strip()]
    told = [line for line in told if not line.startswith("Failed in")]  # Numba's preamble
    words = ": ".join([type(error).__name__, *(line[:300] for line in told[:1])])
    return f"{words} (line {lines[-1]})" if lines else words


@contextmanager
def blamed(function: str, path: str | None, step: int) -> Iterator[None]:
    """Make an exception in a user's function the failure of its run."""
    try:
        yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        reason = f"{function} raised {described(error, path)}"
        raise OwnCodeError(step, reason, f"correct {path or 'it'}") from error


@dataclass(frozen=True)
class OwnCode:
    name: str
    source: str = field(repr=False)
    path: str = field(compare=False)

    @classmethod
    def named(cls, text: Any, what: str) -> Self:
        """From `FILE.py:NAME`. `what` is "function" or "class"."""
        if not isinstance(text, str) or ".py:" not in text:
            raise InputError(f"is {shown(text)}; give FILE.py:{what.upper()}")
        path, _, name = text.strip().rpartition(":")
        code = cls(name.strip(), read_source(path), path)
        module = _module(code.source, path)
        matches = [
            name
            for name, value in vars(module).items()
            if callable(value) and isinstance(value, type) == (what == "class")
        ]
        if code.name not in matches:
            if not matches:
                raise InputError(f"{path} defines no {what}; add {code.name}")
            raise InputError(f"{path}: {unknown(code.name, matches, what)}")
        return code

    @property
    def module(self) -> ModuleType:
        with _LOADING:  # or another thread would find it half made
            return _module(self.source, self.path)

    def load(self) -> Any:
        return getattr(self.module, self.name)

    @property
    def fingerprint(self) -> str:
        """Changes with the code, but not with comments, docstrings or the version of Python."""
        return _fingerprint(self.name, self.source)

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"


class OwnFunction(OwnCode):
    """One that is the value of a parameter, and goes by its name in results."""

    def __str__(self) -> str:
        return self.name


def code_of(defined: type) -> OwnCode | None:
    """The text behind a class, if it was loaded from text."""
    module = sys.modules.get(defined.__module__)
    if module is None or not defined.__module__.startswith(_PREFIX):
        return None
    return OwnCode(defined.__name__, module.__source__, module.__file__ or "")


class _WithoutDiskCache(ast.NodeTransformer):
    """Numba's `cache=True` trusts the file on disk, which may have changed or not be there."""

    def visit_Call(self, call: ast.Call) -> ast.AST:
        if ast.unparse(call.func).endswith(("jit", "vectorize")):
            call.keywords = [keyword for keyword in call.keywords if keyword.arg != "cache"]
        return self.generic_visit(call)


def _module(source: str, path: str) -> ModuleType:
    name = _PREFIX + hashlib.sha256(source.encode()).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    linecache.cache[path] = (len(source), None, source.splitlines(True), path)
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(__file__=path, __source__=source)
    try:
        tree = _WithoutDiskCache().visit(ast.parse(source, path))
        exec(compile(tree, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{path} does not run: {described(error, path)}") from None
    return module


def _defines(node: ast.AST) -> str | None:
    target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", node)
    return getattr(target, "name", None) or getattr(target, "id", None)


def _outline(node: Any) -> Any:
    """Unlike `ast.dump`, this leaves out the empty fields that new versions of Python add."""
    if isinstance(node, list):
        text = ast.Constant
        return [_outline(n) for n in node if not (type(n) is ast.Expr and type(n.value) is text)]
    if not isinstance(node, ast.AST):
        return ascii(node)
    parts = sorted((k, _outline(v)) for k, v in ast.iter_fields(node) if v is not None and v != [])
    return [type(node).__name__, *parts]


@cache
def _fingerprint(name: str, source: str) -> str:
    tree = ast.parse(source)
    used = {getattr(node, "attr", None) for node in ast.walk(tree)}
    idle = set(_ONLY_ANALYSIS) - used  # these label runs, and do not change them
    settings = set(_SETTINGS) - used - {n.value for n in ast.walk(tree) if type(n) is ast.Constant}
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and node.name == name:
            is_direct = [ast.unparse(base) for base in node.bases] in (["simcore.Model"], ["Model"])
            untyped = idle | settings if is_direct else idle
            node.body = [
                part
                for part in node.body
                if _defines(part) not in (untyped if type(part) is ast.Assign else idle)
            ]
    return hashlib.sha256(ascii([name, _outline(tree)]).encode()).hexdigest()[:32]
