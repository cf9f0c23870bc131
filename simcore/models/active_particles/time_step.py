"""Which steps are too long, and `dt: auto`. That formula decides which runs a config names."""

import math
from typing import Any

from simcore.models.active_particles.lattice import lattice_spacing
from simcore.support.time_step import SHORTEST

#: Of dt times the sum of U'' over a particle's contacts. A lattice of springs is unstable beyond 2,
#: or in three dimensions 3.
#: A wca contact softens as it is pushed apart, so an overshoot is harmless up to twice that.
STABILITY_LIMIT = {"harmonic": 2.0, "wca": 4.0, "none": 2.0}


def _wca_stiffness(model: Any, spacing: float) -> float:
    """U'' where the force is v0, where the energy is T, or on the lattice: whichever is deepest."""
    by_heat = ((1 + math.sqrt(model.temperature / model.epsilon)) / 2) ** (-1 / 6)
    r = 2 ** (1 / 6)
    while 24 * model.epsilon * (2 * r**-13 - r**-7) < model.v0:
        r *= 0.999
    r = min(r, by_heat, spacing)
    return float(24 * model.epsilon * (26 * r**-14 - 7 * r**-8))


def _rates(model: Any) -> dict[str, tuple[float, float, float]]:
    """Each rate, with the product with dt that `auto` takes, and that at which a run is refused."""
    harmonic, collides = model.repulsion == "harmonic", model.repulsion != "none"
    meets_things = (
        collides or model.alignment != 0 or model.boundary in ("channel", "closed", "round")
    )
    turns = 2 if model.symmetry == "nematic" else 1
    return {
        "stiffness": (harmonic * model.stiffness, 0.1, 1.0),
        "wall_stiffness": (
            model.wall_stiffness * (model.boundary in ("channel", "closed", "round")),
            0.1,
            1.0,
        ),
        "v0": (model.v0 * meets_things, 0.02, 0.5 if collides else math.inf),
        "temperature": (model.temperature * meets_things, 0.001, 0.125 if collides else math.inf),
        "alignment": (turns * abs(model.alignment), 0.02, 1.0),
        "chirality": (abs(model.chirality), 0.02, 1.0),
    }


def automatic_step(model: Any, rotational_diffusion: float, density: float) -> float:
    """To two digits. See docs/methods/models.md."""
    steps = [0.1, *(share / rate for rate, share, _ in _rates(model).values() if rate)]
    steps += [0.01 / rotational_diffusion] if rotational_diffusion else []
    if model.repulsion == "wca":
        steps.append(0.03 / _wca_stiffness(model, lattice_spacing(density, len(model.box))))
    elif model.repulsion == "harmonic":  # a particle has more contacts in a crowd
        steps.append(0.1 / (model.stiffness * max(density / 1.5, 1)))
    return max(float(f"{min(steps):.2g}"), SHORTEST)


def too_long_for(model: Any) -> tuple[str, float] | None:
    """A parameter whose rate the step cannot follow at all, and the longest step that could."""
    limits = {name: most / rate for name, (rate, _, most) in _rates(model).items() if rate}
    name = min(limits, key=limits.__getitem__, default="")
    return (name, limits[name]) if name and model.dt > limits[name] else None
