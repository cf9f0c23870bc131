"""The conventions of a tissue, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.interface.wording import in_words, sentences_for

_DYNAMICS = {
    "overdamped": "Overdamped dynamics with unit mobility is integrated by Euler's rule with "
    "dt = {dt}, at self-propulsion v0 = {v0}, "
    "rotational diffusion Dr = {rotational_diffusion}, "
    "alignment J = {alignment} and temperature T = {temperature}.",
    "nve": "NVE dynamics with unit mass uses velocity Verlet with dt = {dt}, from a "
    "kinetic temperature T = {temperature} at the start. Nothing holds it there: the energy of "
    "the start decides the measured temperature.",
    "nvt": "NVT dynamics with unit mass and unit friction uses the BAOAB Langevin "
    "integrator with dt = {dt}, at T = {temperature}.",
    "minimize": "Energies are minimised with FIRE, and all quantities are of the final state. A "
    "minimum is floppy if its shear modulus is under 1e-6 k_perimeter, and a point is fluid if a "
    "clear majority of its runs end floppy. The modulus is d2E / d(gamma)2 over the area, for pure "
    "shear with the points relaxing. A vertex tissue of one type that has no modulus counts as "
    "floppy if the perimeter of its median cell is within 1e-5 of the preferred one.",
}
_ENERGY = (
    "The energy is the sum over cells of k_area (a - a0)^2 + k_perimeter (p - p0 sqrt(a0))^2, with "
    "no factor 1/2, k_area = {k_area}, k_perimeter = {k_perimeter}, p0 = {p0}, and a0 uniform in "
    "1 +- {area_spread}."
)
_OWN_ENERGY = (
    "The energy is the sum over cells of the function {cell_energy} of their area and perimeter, "
    "which is differentiated exactly, with p0 = {p0} and a0 uniform in 1 +- {area_spread}."
)
_START = (
    "The periodic box has area N = {n_cells} and aspect ratio {aspect}. Runs start from the "
    "Voronoi tiling of random points, after 100 gentle steps of relaxation."
)
#: For the sweeps in which each of these parameters is not always 0.
_ADDITIONS = {
    "line_tension": "Each edge adds {line_tension} times its length to the energy, once.",
    "p0_spread": "Each cell's p0 is shifted by a uniform number within +- {p0_spread}.",
    "tension_noise": "Each edge has an Ornstein-Uhlenbeck tension with a standard deviation of "
    "{tension_noise} and a correlation time of {tension_time}, which is 0 on a new edge.",
    "turnover": "Each cell divides at the rate {turnover}, and at each division a random other "
    "cell dies. A daughter inherits her mother's type, director and displacement.",
    "shear_rate": "A flow along x of {shear_rate} times y is imposed, with Lees-Edwards images. "
    "Displacements are less that flow. The stress is dE / d(strain) over the area of the box. A "
    "yield stress is the limit of a Herschel-Bulkley law through the slowest rates.",
}
_TYPES = (
    "A fraction {fraction_b} of the cells, rounded, are of type B with p0 = {p0_b}, and start in "
    "the arrangement {arrangement}. Each edge between unlike cells adds {interface_tension} times "
    "its length to the energy, once. The degree of sorting is linear in the number of such edges, "
    "from 0 for random types to 1 for the best droplet or stripe of regular hexagons, and a tissue "
    "is sorted above 1/2."
)
_TAXIS = (
    "Chemotaxis adds -c sin(theta) dt to the turn of each director, with c = {chemotaxis}, and "
    "|c| / Dr to the concentration of the von Mises law by which D0 is reduced."
)
_SHAPE = (
    "The shape index is the mean of p / sqrt(a). A tissue is a crystal if over 85% of its cells "
    "are hexagons and its global hexatic order is over 0.3, and amorphous if those are under 80% "
    "and 0.3."
)
_DIFFUSION = (
    "D is a quarter of the late slope of the mean squared displacement without drift, and "
    "D0 = v0^2 / (2 Dr) + T is that of a free point. A tissue is fluid above D / D0 = 1e-3, and "
    "solid below that if its cage-relative mean squared displacement stays under 1."
)
_ALIGNMENT = (
    "With alignment, the first term of D0 is reduced to what is left about the common motion of "
    "directors that follow a von Mises law of concentration J P / Dr, where P is the polarization "
    "of the velocities."
)
_NO_DIFFUSION = (
    "Where a free point would not diffuse there is no D0, and a tissue is fluid if its "
    "cage-relative mean squared displacement passes 4."
)


def _definitions(store: Any) -> str:
    moving = store.dynamics != "minimize"
    active = (store.v0 > 0) & (store.rotational_diffusion > 0)
    diffusing = (
        moving & (store.dynamics != "nve") & (active | (store.v0 == 0) & (store.temperature > 0))
    )
    cases = {
        _DIFFUSION: diffusing,
        _ALIGNMENT: diffusing & active & (store.alignment > 0),
        _NO_DIFFUSION: moving & ~diffusing,
    }
    return " ".join([_SHAPE, *(text for text, holds in cases.items() if np.any(holds))])


def describe(opening: str, store: Any, values: Mapping[str, str]) -> tuple[list[str], str]:
    dynamics = {  # with auto, each has steps of its own
        name: text.replace("{dt}", in_words(store.dt.where(store.dynamics == name)))
        for name, text in _DYNAMICS.items()
    }
    energy = _OWN_ENERGY if "cell_energy" in store.coords else _ENERGY
    sentences = [opening, energy, _START, *sentences_for(store, "dynamics", dynamics)]
    sentences += [text for name, text in _ADDITIONS.items() if np.any(store.coords.get(name, 0))]
    if "arrangement" in store.coords:
        sentences += [_TYPES] if "sorting" in store else []
        sentences += [_TAXIS] if "chemotactic_index" in store else []
    return [sentence.format(**values) for sentence in sentences], _definitions(store)
