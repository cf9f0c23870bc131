"""`dt: auto`. The formula decides which runs a config names, so a change would redo them."""

import math
from typing import Annotated, Any

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from simcore.support.validation import Derived, Real, shown, spelled

AUTO = Derived("auto")
_SHORTEST, _LONGEST = 1e-12, 0.2


class Chosen(float):
    """A step that came from the formula."""


def _auto_or_number(value: Any, as_number: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, str):
        if spelled(value) == AUTO:
            return AUTO
        if value.strip().isalpha():
            raise ValueError(f"is {shown(value)}; give a number, or auto")
    return float(as_number(value))


Step = Annotated[Real, Field(ge=_SHORTEST, le=1e6), WrapValidator(_auto_or_number)]


def longest_step(tissue: Any, short_range: float, contact: float) -> Chosen:
    """One over the sum of the rates at which things happen. See docs/methods/models.md."""
    stiffness = 6 * tissue.k_area + 16 * tissue.k_perimeter + short_range
    if tissue.dynamics != "overdamped":
        margin = 30 if tissue.dynamics == "nve" else 10  # without friction, errors add up
        return _from_rate(margin * math.sqrt(stiffness + 400 * tissue.temperature))
    heat = tissue.temperature * (tissue.k_area + tissue.k_perimeter)
    thermal = heat / (heat + 0.04 * tissue.v0**2) if heat else 0.0  # its fraction of the energy
    moving = 10 * tissue.v0 + 2000 * tissue.temperature
    pulls = abs(tissue.alignment) + abs(tissue.chemotaxis)
    turning = 2 * tissue.rotational_diffusion + 10 * pulls
    return _from_rate(stiffness * (1 + 12 * thermal) + moving + turning + contact)


def _from_rate(rate: float) -> Chosen:
    """One over a rate, cut to two digits."""
    step = min(max(1 / max(rate, 1.0), _SHORTEST), _LONGEST)
    power = math.floor(math.log10(step) + 1e-9) - 1
    return Chosen(f"{math.floor(step / 10.0**power + 1e-9)}e{power}")
