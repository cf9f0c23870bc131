"""How flocks are drawn."""

import numpy as np
import xarray as xr

from simcore.agents.space import CHANNEL, PERIODIC
from simcore.analysis.dimensions import components_in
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
    floors={"susceptibility": 1e-6},
)


def mills(diagram: xr.Dataset) -> bool:
    """Whether some of our runs mill, and none is in a space that has no rotation order."""
    if "boundary" not in diagram.coords or not diagram.phase.isin(["milling"]).any():
        return False
    return not diagram.boundary.isin([PERIODIC, CHANNEL]).any()


def guides(diagram: xr.Dataset) -> dict[str, tuple[float, ...]]:
    """The Binder cumulants of a gas and of order."""
    return {"binder": (*(2 * (n - 1) / (3 * n) for n in components_in(diagram)), 2 / 3)}


def look(diagram: xr.Dataset) -> Look:
    return _look(diagram)._replace(guides=guides(diagram))


def _look(diagram: xr.Dataset) -> Look:
    if not has_species(diagram):
        if mills(diagram):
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
