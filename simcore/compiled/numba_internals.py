"""Each use of a name that Numba does not document. Where one is gone, kernels still work.

They then compile in every process, or more slowly, or count references as they run.
"""

import pickle
import pkgutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba import extending

_TESTED = ("0.68.",)
_TROUBLE = (OSError, EOFError, pickle.PickleError)


def _find(name: str) -> Any:
    """Or `object`, if it is gone."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return object


def known_options(**options: Any) -> dict[str, Any]:
    """Those that `njit` still takes."""
    return {k: v for k, v in options.items() if hasattr(_find("cpu:CPUTargetOptions"), k)}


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


def add_attribute(function: Any, attribute: str) -> None:
    """A hint to LLVM. llvmlite's own `add` knows no attribute with a value."""
    with suppress(TypeError):
        set.add(function.attributes, attribute)


def check_bounds(context: Any, builder: Any, first: Any, count: int, size: Any) -> None:
    """Under NUMBA_BOUNDSCHECK, raise unless `count` items from `first` on lie within `size`."""
    check = _find("cgutils:do_boundscheck")
    if count and check is not object and getattr(context, "enable_boundscheck", False):
        for end in (first, builder.add(first, first.type(count - 1))):
            check(context, builder, end, size)


def offer_attributes(
    owner: type, kind_of: Callable[[Any, str], Any], read: Callable[..., Any]
) -> Callable[[Iterable[str]], None]:
    """Give the Numba types of a class attributes whose names are not known in advance.

    `kind_of(kind, name)` is the type of one, or None. `read(context, builder, kind, value, name)`
    writes its code. Returns a function that must be told the names before they are used.
    """
    template, known = _find("typing.templates:AttributeTemplate"), set[str]()
    if hasattr(template, "generic_resolve"):
        members = {"key": owner, "generic_resolve": staticmethod(kind_of)}
        extending.infer_getattr(type("Attributes", (template,), members))
        extending.lower_getattr_generic(owner)(read)
        return lambda names: None

    def offer(name: str) -> None:
        @extending.intrinsic
        def get(_: Any, kind: Any) -> Any:
            def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
                return read(context, builder, kind, args[0], name)

            return kind_of(kind, name)(kind), lower

        @extending.overload_attribute(owner, name, strict=False)
        def choose(kind: Any) -> Any:
            return None if kind_of(kind, name) is None else lambda kind: get(kind)

    def announce(names: Iterable[str]) -> None:
        for name in set(names) - known:
            known.add(name)
            offer(name)

    return announce


class _Cache(_find("caching:FunctionCache")):  # type: ignore[misc]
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


class _LinkOnlyLibrary(_find("codegen:JITCodeLibrary")):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _LinkOnlyCompiler(_find("compiler:Compiler")):  # type: ignore[misc]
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
