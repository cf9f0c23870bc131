"""A model's Python functions as compiled ones, with all the functions that they call."""

import builtins
import dis
import hashlib
import inspect
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from simcore.compiled.jit import Compiled, in_python, routine

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_OTHER_RANDOM = "this would not follow the seed; take random numbers from `random` in move"


class MistakeError(Exception):
    """Its arguments are a file, a line of it, and what is wrong there."""


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _codes(constant) if isinstance(constant, types.CodeType) else ()


def _names_in(function: Any) -> list[str]:
    """Of the globals and the attributes that it uses."""
    return list(dict.fromkeys(name for code in _codes(function.__code__) for name in code.co_names))


def _is_random(value: Any) -> bool:
    home = (
        value.__name__
        if inspect.ismodule(value)
        else type(getattr(value, "__self__", value)).__module__
    )
    return home.partition(".")[0] == "random" or home.startswith("numpy.random")


def _globals_of(function: Any) -> dict[str, Any]:
    """Numba would name no line for one that is missing, and would accept other random numbers."""
    scope, used = function.__globals__, {}
    for code in _codes(function.__code__):
        for step, after in pairwise(dis.get_instructions(code)):
            if step.opname != "LOAD_GLOBAL":
                continue
            name, where = step.argval, (code.co_filename, step.positions and step.positions.lineno)
            if name in scope:
                used[name] = value = scope[name]
                if _is_random(value) or (value is np and after.argval == "random"):
                    raise MistakeError(*where, _OTHER_RANDOM)
            elif name == "super":
                raise MistakeError(*where, "super cannot be compiled; write Parent.move(self, ...)")
            elif not hasattr(builtins, name):
                raise MistakeError(*where, f"{name} is not defined; import it")
    return used


def _is_known(module: str | None) -> bool:
    """Whether compiled code knows its functions, which do not change while that code is cached."""
    package = str(module).partition(".")[0]
    if package in sys.stdlib_module_names:  # unless a user's file has that name
        file = getattr(sys.modules.get(package), "__file__", None) or _STANDARD_LIBRARY
        return file.startswith(_STANDARD_LIBRARY)
    return package in ("numpy", "numba") or module == "simcore.agents.vectors"


class Functions:
    """Some methods of a model's class, each as a copy whose globals are compiled too.

    Copies check every index, even if the user has compiled the original without that. Copies that
    are not `compiled` are plain Python throughout.
    """

    def __init__(self, model: type, methods: Iterable[str], compiled: bool = True) -> None:
        self.model, self.compiled = model, compiled
        self.methods: dict[str, Compiled] = {}
        self.attributes: set[str] = set()  # all names that they use, of which some are parameters
        self.of_self: set[str] = set()  # those that surely are, or are methods
        self.files: set[str] = set()
        self.can_be_cached = True
        self._copies: dict[Any, Compiled] = {}
        self._open: list[Any] = []  # the functions that are being copied
        self._content: list[Any] = []
        for name in methods:
            self._add_method(name)
        self.digest = hashlib.sha256(repr(self._content).encode()).hexdigest()
        for n, copy in enumerate(self._copies.values() if compiled else ()):
            in_python(copy).__qualname__ += f"_{n}_{self.digest[:20]}"  # LLVM goes by names

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Functions) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def _add_method(self, name: str) -> None:
        self._content.append(name)
        self.methods[name] = self._copy(getattr(self.model, name))

    def _is_method(self, name: str) -> bool:
        return inspect.isfunction(inspect.getattr_static(self.model, name, None)) and not (
            getattr(self.model, name).__module__.startswith(("pydantic", "simcore.interface"))
        )

    def _copy(self, function: Any) -> Compiled:
        if function in self._open:
            code = function.__code__
            cause = f"{code.co_name} calls itself, which could overflow the stack; write a loop"
            raise MistakeError(code.co_filename, code.co_firstlineno, cause)
        if function in self._copies:
            self._content.append(list(self._copies).index(function))
            return self._copies[function]
        if function.__code__.co_kwonlyargcount:
            code, cause = function.__code__, "arguments after * cannot be compiled; remove the *"
            raise MistakeError(code.co_filename, code.co_firstlineno, cause)
        self._open.append(function)
        names, code = _names_in(function), function.__code__
        self.attributes.update(names)
        self.files.add(code.co_filename)
        for one in _codes(code):
            constants = [c for c in one.co_consts if not isinstance(c, types.CodeType)]
            arguments = one.co_varnames, one.co_argcount
            self._content.append((one.co_code, one.co_names, arguments, constants))
        used = {name: self._value(value, names) for name, value in _globals_of(function).items()}
        held = [self._value(cell.cell_contents, names) for cell in function.__closure__ or ()]
        copy = types.FunctionType(
            code,
            {"__name__": __name__, "__builtins__": __builtins__, **used},
            argdefs=self._value(function.__defaults__, names),
            closure=tuple(map(types.CellType, held)),
        )
        for name in _taken_from_self(function):
            self.of_self.add(name)
            if self._is_method(name):
                self._add_method(name)
        self._open.pop()
        self._copies[function] = (
            routine(copy, forceinline=True, boundscheck=True) if self.compiled else copy
        )
        return self._copies[function]

    def _value(self, value: Any, names: list[str]) -> Any:
        """What compiled code gets in place of a global. It becomes a constant there."""
        function = getattr(value, "py_func", value)
        if inspect.isfunction(function) and not _is_known(function.__module__):
            return self._copy(function)
        if inspect.ismodule(value) and not _is_known(value.__name__):
            return self._module(value, names)
        if (
            inspect.isclass(value)
            and not _is_known(value.__module__)
            and not issubclass(value, tuple | Exception)
        ):
            return self._module(value, names)
        if isinstance(value, tuple) and not hasattr(value, "_fields"):
            self._content.append(len(value))
            return tuple(self._value(item, names) for item in value)
        if isinstance(value, np.ndarray):
            self._content.append(
                (value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
            )
        elif isinstance(value, int | float | complex | str | np.generic | None):
            self._content.append(value)
        elif inspect.ismodule(value):
            self._content.append(value.__name__)
        elif _is_known(getattr(value, "__module__", None)) and hasattr(value, "__name__"):
            self._content.append((value.__module__, value.__name__))
        else:
            self.can_be_cached = False
            self._content.append(id(value))
        return value

    def _module(self, module: Any, names: list[str]) -> types.ModuleType:
        """A stand-in for a module or a class, with those of its names that may be used."""
        stand_in = types.ModuleType(module.__name__)
        for name in (name for name in names if name in dir(module)):
            rest = [other for other in names if other != name]  # modules may import each other
            setattr(stand_in, name, self._value(getattr(module, name), rest))
        return stand_in


def _taken_from_self(function: Callable[..., Any]) -> list[str]:
    """The attributes that it takes of a variable named `self`."""
    names = []
    for before, step in pairwise(dis.get_instructions(function)):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD") and "LOAD_FAST" in before.opname:
            # From Python 3.13 on, one instruction may load two variables.
            loaded = before.argval if isinstance(before.argval, str) else before.argval[-1]
            names += [step.argval] * (loaded == "self")
    return names
