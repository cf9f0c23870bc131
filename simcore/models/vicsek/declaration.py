"""What the pipeline knows of the Vicsek model."""

from simcore.agents.parameters import MEANINGS
from simcore.interface.declaration import Declaration, OrderParameter, Roles
from simcore.interface.variables import Glossary
from simcore.measurements.bands import Bands
from simcore.measurements.number_fluctuations import WindowCounts
from simcore.models.vicsek.measurements import (
    Circling,
    Elevation,
    FlockOrder,
    SpeciesOrder,
    WindowCountsWithinWalls,
)
from simcore.models.vicsek.methods import describe
from simcore.models.vicsek.model import Vicsek
from simcore.models.vicsek.transitions import BANDS, MILLING, OPPOSITION, ORDER, TURNING
from simcore.support.deferred import deferred

_TERMS = Glossary(
    parameters={
        "eta": "noise strength",
        "noise": "kind of noise",
        **MEANINGS,
        "v0": "self-propulsion speed",
        "include_self": "a particle counts in its own mean",
        "update": "heading that a particle moves along",
        "initial": "initial headings",
        "fraction_b": "fraction of species B",
        "j_ab": "weight with which A hears B",
        "j_ba": "weight with which B hears A",
        "j_bb": "weight with which B hears B",
    },
    symbols={
        "fraction_b": "f_B",
        "j_ab": "j_{AB}",
        "j_ba": "j_{BA}",
        "j_bb": "j_{BB}",
        "eta": r"\eta",
        "density": r"\rho",
        "box_length": "L",
        "n_particles": "N",
        "v0": "v_0",
        "k": "k",
        "polarization": r"\varphi",
        "leading_polarization": r"\varphi",
        "susceptibility": r"\chi",
        "binder": "G",
    },
    words={
        "eta": "noise",
        "fraction_b": "fraction of B",
        "j_ab": "A hears B by",
        "j_ba": "B hears A by",
        "j_bb": "B hears B by",
        "species_angle": "angle between A and B",
        "turning_rate": "turn per step",
        "leading_polarization": "leading polarization",
        "binder": "Binder cumulant",
        "rotation_order": "rotation order",
        "neighbors=": "",
        "neighbors=knn": "k nearest",
        "neighbors=field_of_view": "field of view",
        "neighbors=voronoi": "Voronoi",
    },
)

DECLARATION = Declaration(
    name="vicsek",
    model=Vicsek,
    measurements=(
        FlockOrder,
        Elevation,
        SpeciesOrder,
        Circling,
        Bands,
        WindowCounts,
        WindowCountsWithinWalls,
    ),
    transitions=(ORDER, MILLING, BANDS, TURNING, OPPOSITION),
    statistics=deferred("simcore.models.vicsek.statistics:FlockStatistics"),
    look=deferred("simcore.models.vicsek.figures:look"),
    painter=deferred("simcore.plots.pictures:particle_painter"),
    methods=describe,
    snapshot_caption="Particles are coloured by heading. Of two species, A is blue and B orange.",
    roles=Roles(
        controls=("eta", "density", "v0", "radius", "view_degrees", "k"),
        sizes={"box_length": 1, "n_particles": 2},
        sizes_need=("density",),
        start="initial",
        extent=("box_length", "n_particles", "density", "aspect", "boundary", "dimensions"),
        at_start=("initial",),
    ),
    order_parameter=OrderParameter(
        names=("leading_polarization", "polarization"),
        components=2,
        review=deferred("simcore.models.vicsek.jumps:wait_for_bands"),
    ),
    terms=_TERMS,
    results=("polarization_floor", "binder", "susceptibility", "number_exponent"),
    threaded=True,
    observed_as="flock",
    recognises=lambda data: "polarization" in data and "shape_index" not in data,
)
