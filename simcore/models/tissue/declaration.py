"""What the pipeline knows of any tissue."""

from functools import partial

from simcore.interface.declaration import Declaration, Roles
from simcore.interface.variables import Glossary, Variable
from simcore.models.tissue.measurements import (
    CellDisplacements,
    Chemotaxis,
    Energetics,
    Flow,
    ShearModulus,
    Sorting,
    Structure,
)
from simcore.models.tissue.methods import describe
from simcore.models.tissue.model import Tissue
from simcore.models.tissue.transitions import (
    ENERGY,
    FLOCKING,
    FLOWING,
    MELTING,
    SHAPE,
    SORTING,
    STRUCTURE,
)
from simcore.support.deferred import deferred

_TERMS = Glossary(
    parameters={
        "p0": "preferred shape index",
        "n_cells": "number of cells",
        "rotational_diffusion": "rotational diffusion",
        "alignment": "alignment rate",
        "temperature": "temperature",
        "dynamics": "dynamics",
        "k_area": "area modulus",
        "k_perimeter": "perimeter modulus",
        "area_spread": "spread of preferred areas",
        "dt": "time step",
        "t1_length": "T1 swap length",
        "fraction_b": "fraction of type B",
        "p0_b": "preferred shape index of B",
        "interface_tension": "tension of an edge between unlike cells",
        "arrangement": "arrangement of the types at the start",
        "chemotaxis": "rate at which directors turn up the gradient",
        "cell_energy": "energy of a cell",
        "line_tension": "line tension",
        "p0_spread": "spread of preferred shape indices",
        "tension_noise": "standard deviation of an edge's tension",
        "tension_time": "correlation time of an edge's tension",
        "turnover": "division rate",
        "shear_rate": "shear rate",
        "aspect": "aspect ratio",
        "v0": "self-propulsion speed",
    },
    variables={
        "sides": Variable("number of sides", ("frame", "particle"), False),
        "corner": Variable(
            "corners from their cell's position, cell after cell", ("frame", "side", "axis"), False
        ),
    },
    symbols={
        "fraction_b": "f_B",
        "p0_b": "p_{0,B}",
        "interface_tension": r"\Lambda",
        "n_cells": "N",
        "v0": "v_0",
        "p0": "p_0",
        "temperature": "T",
        "alignment": "J",
        "rotational_diffusion": "D_r",
        "shape_index": "q",
        "shear_rate": r"\dot\gamma",
    },
    words={
        "diffusivity": "diffusivity $D/D_0$",
        "ground_state_energy": "ground-state energy per cell",
        "floppy_fraction": "fraction that is floppy",
        "shear_modulus": "shear modulus",
        "interface_tension": "interface tension",
        "interface_length": "interface per cell",
        "chemotaxis": "chemotaxis",
        "tension_noise": "tension noise",
        "tension_time": "tension time",
        "diffusion_constant": "diffusion constant $D$",
        "arrangement": "arrangement",
        "relaxation_time": "relaxation time",
        "kinetic_temperature": "measured temperature",
        "velocity_polarization": "velocity polarization",
    },
)


def tissue_declaration(
    name: str, model: type[Tissue], opening: str, points_per_cell: int = 1
) -> Declaration:
    """`opening` begins the methods paragraph. The forces act on so many `points_per_cell`."""
    statistics = deferred("simcore.models.tissue.statistics:TissueStatistics")
    return Declaration(
        name=name,
        model=model,
        measurements=(
            *(Structure, Energetics, CellDisplacements),
            Sorting,
            Chemotaxis,
            ShearModulus,
            Flow,
        ),
        transitions=(FLOWING, MELTING, ENERGY, FLOCKING, SORTING, STRUCTURE, SHAPE),
        statistics=partial(statistics, points_per_cell=points_per_cell),
        look=deferred("simcore.models.tissue.figures:look"),
        painter=deferred("simcore.models.tissue.figures:painter"),
        methods=partial(describe, opening),
        snapshot_caption="Cells are coloured by their shape index. Of two types, A is blue and B "
        "orange. Dashed lines are the sides of a sheared box.",
        roles=Roles(
            controls=(
                *("shear_rate", "p0", "temperature", "v0", "alignment", "rotational_diffusion"),
                *("turnover", "tension_noise", "line_tension"),
            ),
            sizes={"n_cells": 2},
            extent=("n_cells", "aspect"),
            at_start=("arrangement",),
        ),
        terms=_TERMS,
        results=(
            *("diffusivity", "relaxation_time"),
            *("ground_state_energy", "floppy_fraction", "vanished_fraction"),
        ),
        threaded=True,
        at_rest=lambda store: store.dynamics == "minimize",
        observed_as="tissue",
        recognises=lambda data: "shape_index" in data or "corner" in data,
        moves_along_headings=False,
    )
