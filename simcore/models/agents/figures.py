"""How the phase diagrams of agents and active particles are drawn."""

import xarray as xr

from simcore.interface.declaration import Look
from simcore.models.agents.transitions import MAIN_ORDER
from simcore.models.vicsek.figures import LOOK, guides, mills

_PHASES = {**LOOK.phases, "nematic": ("|", "#56B4E9"), "separated": ("h", "#D55E00")}


def look(diagram: xr.Dataset) -> Look:
    """It shows the order parameter of the phases that are there."""
    order, phase = diagram.attrs.get(MAIN_ORDER, "leading_order"), diagram.phase
    quantities = [order, "susceptibility", "binder"]
    if mills(diagram):
        quantities = ["rotation_order", order, "binder"]
    elif (
        not phase.isin(["flocking", "banded", "nematic"]).any()
        and diagram.density_contrast.notnull().any()
    ):
        others = [name for name in ("swim_speed", order) if name in diagram]
        quantities = ["density_contrast", "separated_fraction", others[0]]
    limits = (0, None) if quantities[0] == "density_contrast" else LOOK.limits
    return LOOK._replace(
        quantities=quantities,
        phases=_PHASES,
        limits=limits,
        guides=guides(diagram),
        control="density",
    )
