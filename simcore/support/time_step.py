"""A parameter `dt` that is a number, or `auto` for a step that the model works out."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from simcore.support.validation import Derived, Real, shown, spelled

AUTO, SHORTEST = Derived("auto"), 1e-12


class Chosen(float):
    """A step that came from the formula."""


def _auto_or_number(value: Any, as_number: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, str):
        if spelled(value) == AUTO:
            return AUTO
        if value.strip().isalpha():
            raise ValueError(f"is {shown(value)}; give a number, or auto")
    return float(as_number(value))


Step = Annotated[Real, Field(ge=SHORTEST, le=1e6), WrapValidator(_auto_or_number)]


class AutomaticStep:
    """For a model with a field `dt` of the type `Step`. It comes before the model's base class."""

    def _automatic_step(self) -> float:
        raise NotImplementedError

    def model_post_init(self, _: Any) -> None:
        if self.__dict__["dt"] == AUTO:
            self.__dict__["dt"] = Chosen(self._automatic_step())

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """With `dt="auto"`, the copy gets the step of its own values."""
        given = {**self._given, **(update or {})}
        if isinstance(given.get("dt"), str):
            return type(self)(**given)
        return super().model_copy(update=update, deep=deep)  # type: ignore[misc]

    @property
    def _given(self) -> dict[str, Any]:
        chosen = {"dt": AUTO} if isinstance(self.__dict__["dt"], Chosen) else {}
        return super()._given | chosen  # type: ignore[misc]
