"""What `measure` lists: a user's function of `(state, model)`, or the name of one of ours."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from simcore.errors import InputError
from simcore.support.own_code import OwnCode
from simcore.support.validation import spelled


@dataclass(frozen=True)
class Request:
    """One entry of `measure`."""

    name: str
    given: OwnCode | Callable[..., Any] | str
    path: str | None  # of its file, for messages

    @classmethod
    def of(cls, given: Any) -> "Request":
        """From a function, from `FILE.py:FUNCTION`, or from the name of one of ours."""
        if isinstance(given, str) and given.strip().isidentifier():
            return cls(spelled(given), spelled(given), None)
        if isinstance(given, OwnCode):
            return cls(given.name, given, given.path)
        if callable(given):
            inner = getattr(given, "func", given)  # of a partial
            path = getattr(getattr(inner, "__code__", None), "co_filename", None)
            request = cls(getattr(inner, "__name__", type(inner).__name__), given, path)
        else:
            request = cls.of(OwnCode.named(given, "function"))
        try:
            with suppress(ValueError):  # it has no signature to check
                inspect.signature(request.function).bind("state", "model")
        except TypeError:
            raise InputError(
                f"write {request.name}(state, model), with these two arguments"
            ) from None
        return request

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.given, str)

    @property
    def function(self) -> Callable[..., Any]:
        assert not isinstance(self.given, str)
        return self.given.load() if isinstance(self.given, OwnCode) else self.given

    @property
    def identity(self) -> str:
        """Only code from a file makes stored runs."""
        return self.given.fingerprint if isinstance(self.given, OwnCode) else self.name
