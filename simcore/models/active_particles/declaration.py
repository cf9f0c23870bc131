"""What the pipeline knows of active particles."""

from dataclasses import replace

from simcore.interface.declaration import OrderParameter
from simcore.interface.variables import Glossary
from simcore.models.active_particles.measurements import Forces
from simcore.models.active_particles.methods import describe
from simcore.models.active_particles.model import ActiveParticles
from simcore.models.agents.declaration import COMMON, TERMS
from simcore.models.agents.measurements import SHARED
from simcore.support.deferred import deferred

_TERMS = Glossary(
    parameters={
        "packing_fraction": "packing fraction",
        "wall_stiffness": "stiffness of the walls",
        "v0": "self-propulsion speed",
        "rotational_diffusion": "rotational diffusion",
        "peclet": "Péclet number",
        "temperature": "temperature",
        "dt": "time step",
        "repulsion": "repulsion",
        "stiffness": "stiffness of the harmonic repulsion",
        "epsilon": "depth of the WCA repulsion",
        "alignment": "alignment rate",
        "symmetry": "symmetry of the alignment",
        "chirality": "turning rate",
    },
    symbols={
        "packing_fraction": r"\phi",
        "v0": "v_0",
        "rotational_diffusion": "D_r",
        "peclet": r"\mathrm{Pe}",
        "temperature": "T",
        "alignment": "J",
        "chirality": r"\omega",
    },
    words={"leading_order": "order", "swim_speed": "swim speed"},
)

assert COMMON.order_parameter
DECLARATION = replace(
    COMMON,
    name="active_particles",
    model=ActiveParticles,
    measurements=(*SHARED, Forces),
    statistics=deferred("simcore.models.active_particles.statistics:ActiveStatistics"),
    painter=deferred("simcore.plots.pictures:disc_painter"),
    methods=describe,
    snapshot_caption="Discs are to scale, and coloured by heading. Of spheres, one layer is shown.",
    pictured_layer=1.0,
    roles=COMMON.roles._replace(
        controls=(
            "packing_fraction",
            "density",
            "peclet",
            "rotational_diffusion",
            "alignment",
            "v0",
        ),
        sizes_need=("packing_fraction", "density"),
        start=None,
        extent=(*COMMON.roles.extent, "packing_fraction"),
        at_start=(),
    ),
    order_parameter=OrderParameter(("leading_order",), 2, COMMON.order_parameter.review),
    terms=TERMS | _TERMS,
    results=(*COMMON.results, "leading_order"),
)
