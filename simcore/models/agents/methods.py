"""What is measured of agents and active particles, in words."""

from collections.abc import Mapping
from typing import Any

from simcore.models.vicsek.methods import (
    for_its_space,
    neighbor_sentences,
    wall_definitions,
    wall_sentences,
)

_DEFINITIONS = (
    "The polarization is the length of the mean of exp(i theta), and the nematic order that of "
    "exp(2 i theta). For either, m, the susceptibility is N (<m^2> - <m>^2), and the Binder "
    "cumulant is 1 - <m^4> / (3 <m^2>^2). A point is ordered where that is surely above 1/2 and m "
    "above twice its value for random headings. The density contrast is the largest |<exp(i q . "
    "r)>| among the waves of a periodic box that are longer than its longest side over 2.3. A "
    "point without order is separated where that is above N^(-1/4) in over half of the frames. In "
    "any other space, or close to order, it is separated where the histogram of the local density "
    "has two peaks."
)


def definitions(store: Any) -> str:
    return _DEFINITIONS + wall_definitions(store)


def describe(
    name: str, own: list[str], store: Any, values: Mapping[str, str]
) -> tuple[list[str], str]:
    """Of a user's agents, with their `own` parameters."""
    given = "".join(f", {key} = {values[key]}" for key in own)
    opening = (
        f"The model is {name}, updated in parallel, with N = {values['n_particles']} agents at "
        f"density {values['density']} in a box of length {values['box_length']} and aspect ratio "
        f"{values['aspect']}{given}."
    )
    sentences = [opening, *wall_sentences(store)]
    return for_its_space(
        store, [*sentences, *neighbor_sentences(store, values)], definitions(store)
    )
