"""The conventions of active particles, in words."""

from collections.abc import Mapping
from typing import Any

from simcore.interface.wording import sentences_for
from simcore.models.agents.methods import definitions
from simcore.models.vicsek.methods import for_its_space, neighbor_sentences, wall_sentences

_OPENING = (
    "N = {n_particles} active Brownian discs of unit diameter and mobility, at packing fraction "
    "{packing_fraction} in a box of length {box_length} and aspect ratio {aspect}, take Euler "
    "steps of dt = {dt}. They swim at v0 = {v0}, with rotational diffusion {rotational_diffusion}, "
    "temperature {temperature} and chirality {chirality}."
)
_LATTICE = " Runs start from a shaken close-packed lattice."
_REPULSIONS = {
    "harmonic": "A pair closer than 1 has the energy {stiffness} (1 - r)^2 / 2." + _LATTICE,
    "wca": "Pairs repel with the WCA potential, with epsilon = {epsilon}." + _LATTICE,
    "none": "They do not repel each other, and start from uniform random positions.",
}
_ALIGNMENT = {
    "polar": "A heading turns at J = {alignment} times the sum of sin(theta_j - theta_i) over its "
    "n neighbours, divided by n + 1.",
    "nematic": "A heading turns at J = {alignment} times the sum of sin 2(theta_j - theta_i) over "
    "its n neighbours, divided by n + 1.",
}
_WALLS = "A centre that is s beyond a wall has the energy {wall_stiffness} s^2 / 2, and no torque."


def describe(store: Any, values: Mapping[str, str]) -> tuple[list[str], str]:
    own = [_OPENING, *sentences_for(store, "repulsion", _REPULSIONS)]
    sentences = [one.format(**values) for one in own] + wall_sentences(
        store, _WALLS.format(**values)
    )
    if (store.alignment != 0).any():
        sentences += [one.format(**values) for one in sentences_for(store, "symmetry", _ALIGNMENT)]
        sentences += [*neighbor_sentences(store, values), "Runs with J > 0 start aligned along x."]
    return for_its_space(store, sentences, definitions(store))
