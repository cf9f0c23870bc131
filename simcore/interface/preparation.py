"""`prepare`: steps of the same model with other values, before a run's own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from simcore.errors import InputError
from simcore.interface.access import box_and_size, changed, physics
from simcore.interface.declaration import Declaration
from simcore.interface.model import AnyModel, ParameterError, as_count
from simcore.support.validation import shown

_FIXED = "sets the size or the box, which a state keeps; remove it"
_START = "sets the start, which comes before the preparation; move it to the model's parameters"


class Preparation(NamedTuple):
    model: AnyModel
    steps: int

    @property
    def identity(self) -> dict[str, Any]:
        return {"parameters": physics(self.model), "steps": self.steps}


def preparation(declaration: Declaration, model: AnyModel, given: Any) -> Preparation | None:
    """None if it has no steps. Raises a `ParameterError` whose keys are those of `given`."""

    def refuse(*faults: tuple[str, str]) -> ParameterError:
        return ParameterError("prepare", list(faults))

    if not isinstance(given, Mapping):
        raise refuse(("", f"is {shown(given)}; give a dict of parameters and steps"))
    values = {str(name): value for name, value in given.items() if name != "steps"}
    reasons = dict.fromkeys(declaration.roles.extent, _FIXED) | dict.fromkeys(
        declaration.roles.at_start, _START
    )
    if fixed := [(name, reasons[name]) for name in values if name in reasons]:
        raise refuse(*fixed)
    if "steps" not in given:
        raise refuse(("steps", "is missing; add it"))
    try:
        steps = as_count(given["steps"], "steps")
    except InputError as error:
        raise refuse(("steps", str(error).removeprefix("steps: "))) from None
    try:
        first = changed(model, values)
    except ParameterError as error:
        raise refuse(*error.problems) from None
    if box_and_size(first) != box_and_size(model):
        raise refuse(("", "changes the size or the box, which a state keeps; leave those out"))
    return Preparation(first, steps) if steps else None
