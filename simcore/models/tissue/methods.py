"""The conventions of a tissue, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_DYNAMICS = {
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
}
_ENERGY = (
    "The energy is the sum over cells of k_area (a - a0)^2 + k_perimeter (p - p0 sqrt(a0))^2, with "
    "no factor 1/2, k_area = {k_area}, k_perimeter = {k_perimeter}, p0 = {p0}, and a0 uniform in "
    "1 +- {area_spread}. The periodic box has area N = {n_cells} and aspect ratio {aspect}. Runs "
    "start from the Voronoi tiling of random points, after 100 gentle steps of relaxation."
)
_DEFINITIONS = (
    "The shape index is the mean of p / sqrt(a). D is a quarter of the late slope of the mean "
    "squared displacement without drift, D0 = v0^2 / (2 Dr) + T, and a tissue is solid below "
    "D / D0 = 1e-3."
)


def describe(opening: str, store: Any, values: Mapping[str, str]) -> tuple[list[str], str]:
    sentences = [opening, _ENERGY, *(_DYNAMICS[str(d)] for d in np.ravel(store.dynamics.values))]
    return [sentence.format(**values) for sentence in sentences], _DEFINITIONS
