"""Field types and error messages for everything that users write: parameters and configs."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationError

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_SPELLINGS = {"neighbours": "neighbors", "minimise": "minimize"}


class Derived(str):
    """A word that stands for a number, which a model works out from its other parameters."""


def spelled(word: Any) -> Any:
    """A key or a choice in its one spelling: `Field of View ` is `field_of_view`."""
    if not isinstance(word, str):
        return word
    word = re.sub(r"[\s-]+", "_", word.strip().lower())
    return _SPELLINGS.get(word, word)


def _number(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        raise ValueError(f"is {value}; give a number")
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if _DECIMAL_COMMA.fullmatch(text):
            raise ValueError(
                f"{text!r} has a comma; write a decimal point and no thousands separator, "
                "or put a list in [ ] with a space after each comma"
            )
        try:
            value = int(text) if text.isdigit() and len(text) < 40 else float(text)
        except ValueError:
            raise ValueError(f"is {shown(text)}; give a number") from None
    if isinstance(value, float) and not np.isfinite(value):
        raise ValueError(f"is {value}; give a finite number")
    return value + 0.0 if isinstance(value, float) else value  # -0.0 is 0.0


def real(value: Any) -> float:
    """A number as users write it. Raises ValueError with the fix."""
    if not isinstance(value, bool) and not isinstance(value := _number(value), int | float):
        raise ValueError(f"is {shown(value)}; give a number")
    return value


def _boolean(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else spelled(value)


Real = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Boolean = Annotated[bool, BeforeValidator(_boolean)]
Number = BeforeValidator(_number)
Choice = BeforeValidator(spelled)


def shown(value: Any) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(word: Any, known: Iterable[str], what: str = "key") -> str:
    """The message for a word that is none of `known`."""
    known = list(known)
    close = difflib.get_close_matches(str(word)[:100], known, n=1)
    fix = f"did you mean {close[0]!r}?" if close else "use one of " + ", ".join(known)
    return f"unknown {what} {shown(word)}; {fix}"


def _explain(detail: Mapping[str, Any], known: Iterable[str]) -> str:
    if shape := getattr(detail["input"], "shape", ()):
        return f"is an array of shape {shape}; give one value for the whole system"
    match detail["type"]:
        case "missing":
            return "is missing; add it"
        case "extra_forbidden":
            return unknown(detail["loc"][-1], known)
        case "value_error":
            return str(detail["ctx"]["error"])
        case "int_from_float":
            return f"is {detail['input']}; give a whole number"
    wanted = detail["msg"].replace("Input should be", "give").replace("a valid", "a")
    wanted = re.sub(r"give (greater|less)", r"give a value \1", wanted)
    wanted = re.sub(r"\d{10,}|0\.0{6}\d+", lambda number: f"{float(number[0]):g}", wanted)
    return f"is {'empty' if detail['input'] in (None, '') else shown(detail['input'])}; {wanted}"


def problems(error: ValidationError, known: Iterable[str]) -> list[tuple[str, str]]:
    """Each mistake as its key, which is empty for a combination, and what to do about it."""
    return [
        (".".join(map(str, detail["loc"])), _explain(detail, known)) for detail in error.errors()
    ]
