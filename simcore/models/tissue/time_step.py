"""`dt: auto`. The formula decides which runs a config names, so a change would redo them."""

import math
from typing import Any

from simcore.support.time_step import SHORTEST, Chosen  # stored pickles look for Chosen here

_LONGEST = 0.2


def longest_step(tissue: Any, short_range: float, contact: float, stirring: float) -> Chosen:
    """One over the sum of the rates at which things happen. `validation/time_steps.py` checks it.

    `short_range` is the stiffness of short edges, or of centres that come close. `contact` is for
    points that are driven into each other, and `stirring` for shear and turnover.
    """
    stiffness = 6 * tissue.k_area + 16 * tissue.k_perimeter + short_range
    if tissue.dynamics != "overdamped":
        margin = 30 if tissue.dynamics == "nve" else 10  # without friction, errors add up
        return _from_rate(margin * math.sqrt(stiffness + 400 * tissue.temperature))
    heat = tissue.temperature * (tissue.k_area + tissue.k_perimeter)
    thermal = heat / (heat + 0.04 * tissue.v0**2) if heat else 0.0  # its fraction of the energy
    moving = 10 * tissue.v0 + 2000 * tissue.temperature
    pulls = abs(tissue.alignment) + abs(tissue.chemotaxis)
    turning = 2 * tissue.rotational_diffusion + 10 * pulls
    return _from_rate(stiffness * (1 + 12 * thermal) + moving + turning + contact + stirring)


def _from_rate(rate: float) -> Chosen:
    """One over a rate, cut to two digits."""
    step = min(max(1 / max(rate, 1.0), SHORTEST), _LONGEST)
    power = math.floor(math.log10(step) + 1e-9) - 1
    return Chosen(f"{math.floor(step / 10.0**power + 1e-9)}e{power}")
