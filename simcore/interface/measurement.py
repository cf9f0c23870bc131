"""What `measure` lists: a user's function of `(state, model)`, or the name of an extra of ours."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from simcore.errors import InputError
from simcore.support.own_code import OwnCode
from simcore.support.validation import shown, spelled, unknown

CORRELATIONS, STRESS = _EXTRAS = ("correlations", "stress")


@dataclass(frozen=True)
class Measurement:
    name: str
    given: OwnCode | Callable[..., Any] | str
    path: str | None  # of its file, for messages

    @classmethod
    def of(cls, given: Any) -> "Measurement":
        """From a function, from `FILE.py:FUNCTION`, or from the name of an extra."""
        if isinstance(given, str) and given.strip().isidentifier():
            if spelled(given) not in _EXTRAS:
                raise InputError(unknown(given, [*_EXTRAS, "FILE.py:FUNCTION"], "measurement"))
            return cls(spelled(given), spelled(given), None)
        if isinstance(given, OwnCode):
            return cls(given.name, given, given.path)
        if callable(given):
            inner = getattr(given, "func", given)  # of a partial
            path = getattr(getattr(inner, "__code__", None), "co_filename", None)
            found = cls(getattr(inner, "__name__", type(inner).__name__), given, path)
        else:
            found = cls.of(OwnCode.named(given, "function"))
        try:
            with suppress(ValueError):  # it has no signature to check
                inspect.signature(found.function).bind("state", "model")
        except TypeError:
            raise InputError(
                f"write {found.name}(state, model), with these two arguments"
            ) from None
        return found

    @property
    def is_extra(self) -> bool:
        return isinstance(self.given, str)

    @property
    def function(self) -> Callable[..., Any]:
        assert not isinstance(self.given, str)
        return self.given.load() if isinstance(self.given, OwnCode) else self.given

    @property
    def identity(self) -> str:
        """Only code from a file makes stored runs."""
        return self.given.fingerprint if isinstance(self.given, OwnCode) else self.name


def as_measurements(given: Any) -> tuple[Measurement, ...]:
    """One or a list of them, in an order that does not depend on the list's."""
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    found = [Measurement.of(item) for item in items]
    seen = [(one.name, one.given) for one in found]
    if twice := [name for n, (name, code) in enumerate(seen) if (name, code) in seen[:n]]:
        raise InputError(f"holds {shown(twice[0])} twice; give each once")
    return tuple(sorted(found, key=lambda one: (one.name, one.identity)))
