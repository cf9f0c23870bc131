"""Each use of a name that Numba does not document. Where one is gone, kernels still work.

They then compile in every process, or more slowly, or count references as they run.
"""

import pickle
import pkgutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

_TESTED = ("0.68.",)
_TROUBLE = (OSError, EOFError, pickle.PickleError)


def _class(name: str) -> Any:
    """Or `object`, if it is gone."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return object


def known_options(**options: Any) -> dict[str, Any]:
    """Those that `njit` still takes."""
    return {k: v for k, v in options.items() if hasattr(_class("cpu:CPUTargetOptions"), k)}


def entry_point(compiled: Any, args: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code for arguments like these, which does not look at their types again."""
    entry = hasattr(compiled, "compile") and compiled.compile(tuple(map(numba.typeof, args)))
    return entry if callable(entry) else compiled


def ignore_literals(compiled: Any) -> None:
    """Or f(0) and f(1) compile apart."""
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, *more: template(
            tuple(map(numba.types.unliteral, args)), *more
        )


class _Cache(_class("caching:FunctionCache")):  # type: ignore[misc]
    """Numba's own lets a full disk or a damaged file end the call."""

    may_write: Callable[[], bool]

    def _forget(self) -> None:
        """The index may name a file that was not written."""
        with suppress(OSError, AttributeError):
            Path(self.cache_path, f"{self._impl.filename_base}.nbi").unlink()

    def load_overload(self, *args: Any) -> Any:
        try:
            return super().load_overload(*args)
        except _TROUBLE:
            self._forget()
            return None

    def save_overload(self, *args: Any) -> None:
        try:
            if self.may_write():
                super().save_overload(*args)
        except _TROUBLE:
            self._forget()


def cache_in(
    folder: Path, compiled: Any, may_write: Callable[[], bool], around: Callable[..., Any]
) -> None:
    """Keep a kernel in a folder. Each compiling or loading goes through `around(compile, ...)`."""
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        with suppress(AttributeError, TypeError, RuntimeError, OSError):  # or the disk is full
            cache, plain = _Cache(compiled.py_func), compiled.compile
            cache.may_write = may_write
            compiled._cache = cache  # as `enable_caching` does
            compiled.compile = lambda *args: around(plain, *args)
    finally:
        config.CACHE_DIR = previous


class _LinkOnlyLibrary(_class("codegen:JITCodeLibrary")):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _LinkOnlyCompiler(_class("compiler:Compiler")):  # type: ignore[misc]
    """Numba optimises every function and turns it into machine code. But a caller links in the
    LLVM code of its routines and does both again, so that machine code never runs.
    """

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx = self.state.targetctx.subtarget()
        self.state.library = _LinkOnlyLibrary(context.codegen(), function.__qualname__)
        # Numba tells overloads apart by a built-in callable, which for a routine it never calls.
        context.get_executable = lambda *_: [].clear
        return super().compile_extra(function)


def routine_options() -> dict[str, Any]:
    """For a function that only compiled code calls. They shorten a cold start."""
    options = known_options(no_cpython_wrapper=True)
    is_whole = all(one.__base__ is not object for one in (_LinkOnlyLibrary, _LinkOnlyCompiler))
    if options and is_whole and numba.__version__.startswith(_TESTED):
        options["pipeline_class"] = _LinkOnlyCompiler
    return options
