"""The name, dimensions and meaning of everything that a run stores, declared once."""

from typing import Any

#: Of the stores, records and checkpoints. Raising it needs a migration for every older one.
FORMAT = 1

#: Parameters and other coordinates.
COORDINATES = {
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
    "replica": "replica",
    "step": "steps since the start, burn-in included",
    "frame": "step of the frame",
    "lag": "lag in steps",
    "window": "side of the counting window, in mean spacings",
    "along": "position along the bands' direction, in periods of the box",
    "axis": "axis",
}

#: Measured in each run, and gathered in sweep.zarr: the dimensions within a run, and the meaning.
MEASURED: dict[str, tuple[tuple[str, ...], str]] = {
    "polarization": (("step",), "polarization"),
    "mean_heading": (("step",), "angle of the mean heading, in radians"),
    "mean_neighbors": (("step",), "mean number of others that a particle listens to"),
    "mutual_fraction": (("step",), "fraction of links that are mutual"),
    "band_fraction": ((), "fraction of frames with bands"),
    "band_count": ((), "commonest number of bands"),
    "band_direction": ((), "direction in which the bands travel, in radians"),
    "band_period": ((), "length over which the box repeats in that direction"),
    "band_speed": ((), "band speed"),
    "band_width": ((), "band width at half height"),
    "peak_density": ((), "peak density of the bands"),
    "gas_density": ((), "density between the bands"),
    "density_profile": (("along",), "density in the moving frame"),
    "order_profile": (("along",), "mean heading along the bands' direction, in the moving frame"),
    "number_mean": (("window",), "mean number of particles in a window"),
    "number_variance": (("window",), "variance of that number, corrected for the finite box"),
    "shape_index": (("step",), "shape index"),
    "energy": (("step",), "energy per cell"),
    "kinetic_energy": (("step",), "kinetic energy per cell, 0 without inertia"),
    "perimeter_strain": (("step",), "median distance of a cell's perimeter from its preferred one"),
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
    "status": ((), "done, failed or missing"),
    "failure": ((), "why the run failed"),
}

#: Kept in a run's record only.
BULKY: dict[str, tuple[tuple[str, ...], str]] = {
    "position": (("frame", "particle", "axis"), "position, inside the box"),
    "heading": (("frame", "particle"), "heading in radians"),
    "sides": (("frame", "particle"), "number of sides"),
    "corner": (("frame", "side", "axis"), "corners from their cell's position, cell after cell"),
    "box": (("axis",), "sides of the periodic box"),
    "kymograph": (("recent", "along"), "density in the frame of the box, in the last frames"),
    "recent_step": (("recent",), "step of each row of the kymograph"),
}


def dims_of(name: str) -> tuple[str, ...]:
    return (name,) if name in COORDINATES else (MEASURED.get(name) or BULKY[name])[0]


def attrs_of(name: str) -> dict[str, Any]:
    """A user's rule may bring parameters that are not listed here."""
    declared = MEASURED.get(name) or BULKY.get(name)
    return {"long_name": declared[1] if declared else COORDINATES.get(name, name)}
