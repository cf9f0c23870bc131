"""How flocks are drawn."""

import numpy as np
import xarray as xr

from simcore.interface.declaration import Look
from simcore.models.vicsek.mixtures import has_species

LOOK = Look(
    ["polarization", "susceptibility", "binder"],
    control="eta",
    phases={
        "flocking": (">", "white"),
        "banded": ("s", "#CC79A7"),
        "milling": ("D", "#E69F00"),
        "disordered": ("o", "black"),
    },
    limits=(0, 1),
    guides={"binder": (1 / 3, 2 / 3)},
    floors={"susceptibility": 1e-6},
)


def look(diagram: xr.Dataset) -> Look:
    if not has_species(diagram):
        if diagram.phase.isin(["milling"]).any() and "boundary" in diagram.coords:
            return LOOK._replace(quantities=["rotation_order", "polarization", "binder"])
        return LOOK
    quantities, limits = ["polarization_a", "polarization_b", "binder"], LOOK.limits
    if diagram.phase.isin(["chiral", "antiparallel"]).any():
        quantities, limits = ["species_angle", "turning_rate", "leading_polarization"], (0, np.pi)
    return LOOK._replace(
        quantities=quantities,
        phases={**LOOK.phases, "antiparallel": ("X", "#56B4E9"), "chiral": ("*", "#D55E00")},
        limits=limits,
    )
