"""What the pipeline knows of the Vicsek model."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

from simcore.interface.gauge import Gauge, Points
from simcore.interface.kind import Kind, Look, Painter
from simcore.interface.variables import COMMON, Glossary
from simcore.models.vicsek.methods import describe
from simcore.models.vicsek.model import Vicsek
from simcore.models.vicsek.observer import SPECIES, FlockObserver

if TYPE_CHECKING:
    from xarray import Dataset

_GLOSSARY = Glossary(
    coordinates={
        "eta": "noise strength",
        "noise": "kind of noise",
        "density": "density",
        "box_length": "box length",
        "n_particles": "number of particles",
        "aspect": "aspect ratio",
        "v0": "self-propulsion speed",
        "neighbors": "neighbour rule",
        "radius": "metric radius",
        "k": "number of nearest neighbours",
        "view_degrees": "field of view in degrees",
        "include_self": "a particle counts in its own mean",
        "update": "heading that a particle moves along",
        "initial": "initial headings",
        "fraction_b": "fraction of species B",
        "j_ab": "weight with which A hears B",
        "j_ba": "weight with which B hears A",
        "j_bb": "weight with which B hears B",
        "window": "side of the counting window, in mean spacings",
        "time_block": "one of up to 128 equal parts of the run",
        "along": "position along the bands' direction, in periods of the box",
    },
    measured={
        "polarization": (("step",), "polarization"),
        "mean_heading": (("step",), "angle of the mean heading, in radians"),
        "mean_neighbors": (("step",), "mean number of others that a particle listens to"),
        "mutual_fraction": (("step",), "fraction of links that are mutual"),
        "band_fraction": ((), "fraction of frames with bands"),
        "band_fraction_blocks": (("time_block",), "that fraction in each part of the run"),
        "band_count": ((), "commonest number of bands"),
        "band_direction": ((), "direction in which the bands travel, in radians"),
        "band_period": ((), "length over which the box repeats in that direction"),
        "band_speed": ((), "band speed"),
        "band_width": ((), "band width at half height"),
        "peak_density": ((), "peak density of the bands"),
        "gas_density": ((), "density between the bands"),
        "density_profile": (("along",), "density in the moving frame"),
        "order_profile": (
            ("along",),
            "mean heading along the bands' direction, in the moving frame",
        ),
        "number_mean": (("window",), "mean number of particles in a window"),
        "number_variance": (("window",), "variance of that number, corrected for the finite box"),
        "number_variance_blocks": (
            ("time_block", "window"),
            "that variance in each part of the run",
        ),
    },
    bulky={
        "kymograph": (("recent", "along"), "density in the frame of the box, in the last frames"),
        "recent_step": (("recent",), "step of each row of the kymograph"),
    },
    further={
        "polarization_a": (("step",), "polarization of A"),
        "polarization_b": (("step",), "polarization of B"),
        "species_angle": (("step",), "angle from the mean heading of A to that of B, in radians"),
        "turning_rate": (("step",), "turn of the species' mean headings, in radians per step"),
        "reversed": (("step",), "1 if an ordered species has just turned by over a right angle"),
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
        "neighbors=": "",
        "neighbors=knn": "k nearest",
        "neighbors=field_of_view": "field of view",
        "neighbors=voronoi": "Voronoi",
    },
)
_BAND_MEANS = ("band_speed", "band_width", "peak_density", "gas_density")
_CAPTIONS = {
    "bands": "Bands: density and order in the frame that moves with them, peak against gas "
    "density for every banded point, and a kymograph of the last frames of one run.",
    "fluctuations": "Number fluctuations in square windows. A gas follows the dashed line.",
    "snapshots": "Final states of replica 0. Particles are coloured by heading. Of two species, "
    "A is blue and B orange.",
}


class Flocks(Kind):
    name = "vicsek"
    model = Vicsek
    observer = FlockObserver
    glossary = COMMON | _GLOSSARY
    results = ("polarization_floor", "binder", "susceptibility", "number_exponent")
    means = (
        *("polarization", "mean_neighbors", "mutual_fraction", "binder", "susceptibility"),
        *("band_fraction", "number_exponent", *_BAND_MEANS, *SPECIES),
    )
    controls = ("eta", "density", "v0", "radius", "view_degrees", "k")
    start = "initial"
    at_start = (start,)
    sizes = ("box_length", "n_particles")
    extent = (*sizes, "density", "aspect")
    scaling_extras = ("histogram",)
    tables = ("bands",)
    captions = _CAPTIONS
    observed_as = "flock"
    threaded = True

    def recognises(self, data: "Dataset") -> bool:
        return "polarization" in data and "shape_index" not in data

    def sweeps_size(self, parameters: Mapping[str, Any], varies: list[str]) -> bool:
        """Without a given density, a box length or a particle count changes that instead."""
        return "density" in parameters and super().sweeps_size(parameters, varies)

    def renewed(self, sweep: "Dataset") -> Any:
        from simcore.models.vicsek.phases import renewed

        return renewed(sweep)

    def figures(self, parameters: Mapping[str, Any]) -> list[str]:
        return ["fluctuations"]

    def reduce(self, sweep: "Dataset") -> "Dataset":
        from simcore.models.vicsek.phases import flock_diagram

        return flock_diagram(sweep)

    def extras(self, sweep: "Dataset", names: Collection[str]) -> dict[str, Any]:
        from simcore.analysis.trajectories.bands import bands_at_points
        from simcore.models.vicsek.transitions import histograms

        found = {"histogram": histograms(sweep)} if "histogram" in names else {}
        if wanted := [name for name in _BAND_MEANS if name in names]:
            bands = bands_at_points(sweep)
            found |= {name + end: bands[name + end] for name in wanted for end in ("", "_error")}
        return found

    def along(self, diagram: "Dataset", dims: list[str]) -> "Dataset":
        from simcore.models.vicsek.phases import flock_boundaries

        return flock_boundaries(diagram, dims)

    def gauges(self, points: Points) -> list[Gauge]:
        from simcore.models.vicsek.phases import flock_gauges

        return flock_gauges(points)

    def lacks_verdict(self, diagram: "Dataset", size: str) -> bool:
        from simcore.models.vicsek.transitions import lacks_verdict

        return lacks_verdict(diagram, size)

    def draw_scaling(self, data: "Dataset", dims: list[str]) -> Any:
        from simcore.models.vicsek.figures import draw_scaling

        return draw_scaling(data, dims)

    def scale(self, diagram: "Dataset", size: str) -> "Dataset":
        from simcore.models.vicsek.transitions import flock_scaling

        return flock_scaling(diagram, size)

    def verdicts(self, scaling: "Dataset") -> list[str]:
        from simcore.models.vicsek.transitions import verdicts

        return verdicts(scaling)

    def table_points(self, name: str, sweep: "Dataset") -> "Dataset":
        from simcore.analysis.trajectories.bands import band_points

        return band_points(sweep)

    def table(
        self, name: str, points: "Dataset", sweep: "Dataset", read: Callable[..., "Dataset"]
    ) -> "Dataset":
        from simcore.models.vicsek.band_table import bands_with_kymograph

        return bands_with_kymograph(points, sweep, read)

    def look(self, diagram: "Dataset") -> Look:
        from simcore.models.vicsek.figures import look

        return look(diagram)

    def painter(self, frames: "Dataset") -> Painter:
        from simcore.plots.pictures import particle_painter

        return particle_painter(frames)

    def methods(self, store: "Dataset", values: Mapping[str, str]) -> tuple[list[str], str]:
        return describe(store, values)


KIND = Flocks()
