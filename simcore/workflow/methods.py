"""Captions, and a methods paragraph that states the conventions of one sweep."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.records.grid import Sweep

CAPTIONS = {
    "phase_diagram": "Phase diagram. Boundaries lie midway between the nearest points of either "
    "phase, and their shading spans that gap. Rings mark flagged points, and crosses failed runs.",
    "order_curves": "The main quantities along the control parameter, with standard errors that "
    "allow for autocorrelation. Dotted lines are reference values. Rings mark flagged points.",
    "bands": "Bands: density and order in the frame that moves with them, peak against gas "
    "density for every banded point, and a kymograph of the last frames of one run.",
    "scaling": "Each transition at every size, with what the sizes allow one to conclude.",
    "fluctuations": "Number fluctuations in square windows. A gas follows the dashed line.",
    "msd": "Mean squared displacement, without the drift of the tissue. Dotted: cage-relative.",
    "snapshots": "Final states of replica 0. Particles are coloured by heading, and cells by "
    "their shape index.",
}
_PHRASES = {
    "noise": {
        "vectorial": "With vectorial noise the new heading is the direction of a + eta xi, where "
        "a is the mean unit heading of the neighbours, not normalised, and xi a random unit "
        "vector.",
        "angular": "With angular noise the new heading is the angle of the neighbours' mean "
        "heading plus a uniform number in [-pi eta, pi eta].",
    },
    "neighbors": {
        "metric": "Metric neighbours are the others closer than radius = {radius}.",
        "knn": "The knn rule takes the k = {k} nearest others, mutual or not.",
        "field_of_view": "The field of view takes the k = {k} nearest others within a full "
        "opening angle of {view_degrees} degrees about the heading.",
        "voronoi": "Voronoi neighbours share an edge of the periodic Voronoi tessellation.",
    },
    "include_self": {
        "True": "A particle counts in its own mean.",
        "False": "A particle counts in its own mean only if it has no neighbour.",
    },
    "update": {
        "forward": "Particles move by v0 = {v0} along their new heading.",
        "backward": "Particles move by v0 = {v0} along their old heading.",
    },
    "initial": {
        "ordered": "Runs start from uniform random positions with all headings along x.",
        "disordered": "Runs start from uniform random positions and headings.",
    },
    "dynamics": {
        "overdamped": "Overdamped dynamics with unit mobility is integrated by Euler's rule with "
        "dt = {dt}, at self-propulsion v0 = {v0}, "
        "rotational diffusion Dr = {rotational_diffusion}, "
        "alignment J = {alignment} and temperature T = {temperature}.",
        "nve": "NVE dynamics with unit mass uses velocity Verlet with dt = {dt}, from a "
        "starting temperature T = {temperature}.",
        "nvt": "NVT dynamics with unit mass and unit friction uses the BAOAB Langevin "
        "integrator with dt = {dt}, at T = {temperature}.",
        "minimize": "Energies are minimised with FIRE. A minimum is floppy if the perimeter of its "
        "median cell is within 1e-5 of the preferred one.",
    },
}
_ENERGY = (
    "The energy is the sum over cells of k_area (a - a0)^2 + k_perimeter (p - p0 sqrt(a0))^2, with "
    "no factor 1/2, k_area = {k_area}, k_perimeter = {k_perimeter}, p0 = {p0}, and a0 uniform in "
    "1 +- {area_spread}. The periodic box has area N = {n_cells} and aspect ratio {aspect}. Runs "
    "start from the Voronoi tiling of random points, after 100 gentle steps of relaxation."
)
_OPENINGS = {
    "vicsek": "The Vicsek model is updated in parallel with a time step of 1, "
    "for N = {n_particles} "
    "particles at density {density} in a periodic box of length {box_length} and aspect ratio "
    "{aspect}, at noise eta = {eta}.",
    "voronoi_tissue": "Cells are the Voronoi cells of their centres. " + _ENERGY,
    "vertex_tissue": "Cells are polygons, and an edge shorter than {t1_length} makes a T1 swap. "
    + _ENERGY,
}
_FLOCK = (
    "The polarization phi is the length of the mean heading, the susceptibility is "
    "N (<phi^2> - <phi>^2), and the Binder cumulant is 1 - <phi^4> / (3 <phi^2>^2)."
)
_TISSUE = (
    "The shape index is the mean of p / sqrt(a). D is a quarter of the late slope of the mean "
    "squared displacement without drift, D0 = v0^2 / (2 Dr) + T, and a tissue is solid below "
    "D / D0 = 1e-3."
)


def _values(coordinate: xr.DataArray) -> str:
    values = sorted(set(np.ravel(coordinate.values).tolist()), key=lambda v: (str(type(v)), v))
    texts = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    return " or ".join(texts) if len(texts) <= 3 else f"{texts[0]} to {texts[-1]}"


def paragraph(sweep: Sweep, store: xr.Dataset) -> str:
    values: dict[str, Any] = {
        str(name): _values(c) for name, c in store.coords.items() if name != "step"
    }
    sentences = [_OPENINGS[sweep.model]]
    for name, phrases in _PHRASES.items():
        for choice in map(str, np.ravel(store[name].values) if name in store.coords else []):
            own = f"The rule {choice} chooses among the k = {{k}} nearest others."
            sentences.append(phrases.get(choice, own))
    sampling = sweep.sampling
    sentences += [
        f"Each point has {sweep.replicas} independent run{'s' * (sweep.replicas > 1)} "
        f"(seed {sampling.seed}) of "
        f"{sampling.steps:,} steps after {sampling.burn_in:,} of burn-in, "
        f"sampled every {sampling.sample_every}.",
        _FLOCK if sweep.model == "vicsek" else _TISSUE,
        "Errors are standard errors from the integrated autocorrelation time, or from the scatter "
        "between runs where that is larger.",
    ]
    return " ".join(sentences).format(**values)
