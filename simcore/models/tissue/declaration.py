"""What the pipeline knows of any tissue."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simcore.interface.gauge import Gauge, Points
from simcore.interface.kind import Kind, Look, Painter
from simcore.interface.measurement import CORRELATIONS, STRESS
from simcore.interface.variables import COMMON, Glossary
from simcore.models.tissue.methods import describe
from simcore.models.tissue.model import Tissue
from simcore.models.tissue.observer import MIXTURE, OBSTACLES, TAXIS, TissueObserver

if TYPE_CHECKING:
    from xarray import Dataset

_GLOSSARY = Glossary(
    coordinates={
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
        "lag": "lag in steps",
        "aspect": "aspect ratio",
        "v0": "self-propulsion speed",
    },
    measured={
        "shape_index": (("step",), "shape index"),
        "energy": (("step",), "energy per cell"),
        "kinetic_energy": (("step",), "kinetic energy per cell, 0 without inertia"),
        "perimeter_strain": (
            ("step",),
            "median distance of a cell's perimeter from its preferred one",
        ),
        "hexagon_fraction": (("step",), "fraction of six-sided cells"),
        "hexatic_order": (("step",), "hexatic order"),
        "velocity_polarization": (("step",), "polarization of the cells' velocities"),
        "swap_rate": (("step",), "neighbour swaps per cell and time"),
        "held_fraction": (("step",), "fraction of moves that were capped or taken back"),
        "msd": (("lag",), "mean squared displacement"),
        "msd_scatter": (("lag",), "standard deviation of the MSD between time origins"),
        "msd_cage_relative": (("lag",), "cage-relative mean squared displacement"),
        "isf": (("lag",), "self-intermediate scattering function at k = 2 pi"),
        "isf_cage_relative": (("lag",), "cage-relative self-intermediate scattering function"),
        "time_origins": (("lag",), "number of time origins"),
    },
    bulky={
        "sides": (("frame", "particle"), "number of sides"),
        "corner": (
            ("frame", "side", "axis"),
            "corners from their cell's position, cell after cell",
        ),
    },
    further={
        "interface_length": (("step",), "length of the edges between unlike cells, per cell"),
        "sorting": (("step",), "degree of sorting"),
        "chemotactic_index": (("step",), "mean director along the gradient"),
        "shear_modulus": ((), "shear modulus of the final state"),
        "modulus_obstacle": (
            (),
            "why there is no modulus: "
            + ", ".join(f"{n} {word}" for n, word in enumerate(OBSTACLES) if word),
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
    },
    words={
        "diffusivity": "diffusivity $D/D_0$",
        "ground_state_energy": "ground-state energy per cell",
        "floppy_fraction": "fraction that is floppy",
        "shear_modulus": "shear modulus",
        "interface_tension": "interface tension",
        "interface_length": "interface per cell",
        "chemotaxis": "chemotaxis",
        "arrangement": "arrangement",
        "relaxation_time": "relaxation time",
        "kinetic_temperature": "measured temperature",
        "velocity_polarization": "velocity polarization",
    },
)
_CAPTIONS = {
    "msd": "Mean squared displacement, without the drift of the tissue. Dotted: cage-relative.",
    "snapshots": "Final states of replica 0. Cells are coloured by their shape index. Of two "
    "types, A is blue and B orange.",
}


class Tissues(Kind):
    observer = TissueObserver
    glossary = COMMON | _GLOSSARY
    results = (
        *("diffusivity", "relaxation_time"),
        *("ground_state_energy", "floppy_fraction", "vanished_fraction"),
    )
    means = (
        *TissueObserver.series,
        *("diffusivity", "relaxation_time", "ground_state_energy", "kinetic_temperature"),
        *(*MIXTURE, *TAXIS, "shear_modulus"),
    )
    controls = ("p0", "temperature", "v0", "alignment", "rotational_diffusion")
    sizes = ("n_cells",)
    extent = (*sizes, "aspect")
    at_start = ("arrangement",)
    offers = (CORRELATIONS, STRESS)
    captions = _CAPTIONS
    observed_as = "tissue"
    moves_along_headings = False
    threaded = True

    def __init__(self, name: str, model: type[Tissue], opening: str, points: int = 1) -> None:
        """`opening` begins the methods paragraph. Forces act on so many `points` for each cell."""
        self.name, self.model, self.opening, self.points = name, model, opening, points

    def recognises(self, data: "Dataset") -> bool:
        return "shape_index" in data or "corner" in data

    def may_add_variables(self, parameters: Mapping[str, Any]) -> bool:
        at_rest = "minimize" in np.ravel(parameters.get("dynamics", ""))
        return at_rest or super().may_add_variables(parameters)

    def at_rest(self, sweep: "Dataset") -> Any:
        from simcore.models.tissue.motion import at_rest

        return at_rest(sweep)

    def renewed(self, sweep: "Dataset") -> Any:
        from simcore.models.tissue.motion import renewed

        return renewed(sweep)

    def lingers(self, sweep: "Dataset") -> Any:
        from simcore.models.tissue.sorting import types_differ

        return types_differ(sweep)

    def figures(self, parameters: Mapping[str, Any]) -> list[str]:
        return [] if parameters.get("dynamics") == "minimize" else ["msd"]

    def reduce(self, sweep: "Dataset") -> "Dataset":
        from simcore.models.tissue.phases import tissue_diagram

        return tissue_diagram(sweep, self.points)

    def along(self, diagram: "Dataset", dims: list[str]) -> "Dataset":
        from simcore.models.tissue.boundaries import tissue_boundaries

        return tissue_boundaries(diagram, dims)

    def gauges(self, points: Points) -> list[Gauge]:
        from simcore.models.tissue.boundaries import tissue_gauges

        return tissue_gauges(points)

    def draw_scaling(self, data: "Dataset", dims: list[str]) -> Any:
        from simcore.models.tissue.figures import draw_scaling

        return draw_scaling(data, dims)

    def scale(self, diagram: "Dataset", size: str) -> "Dataset":
        from simcore.models.tissue.boundaries import tissue_scaling

        return tissue_scaling(diagram, size)

    def verdicts(self, scaling: "Dataset") -> list[str]:
        from simcore.analysis.finite_size.extrapolation import answers

        found = answers(scaling) if "critical_point" in scaling else []
        return [f"{where}: {place}" for where, _, place in found]

    def look(self, diagram: "Dataset") -> Look:
        from simcore.models.tissue.figures import look

        return look(diagram)

    def painter(self, frames: "Dataset") -> Painter:
        from simcore.models.tissue.figures import painter

        return painter(frames)

    def methods(self, store: "Dataset", values: Mapping[str, str]) -> tuple[list[str], str]:
        return describe(self.opening, store, values)
