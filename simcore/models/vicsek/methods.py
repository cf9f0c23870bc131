"""The conventions of a flock, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.interface.wording import sentences_for
from simcore.support.deferred import deferred

_OPENING = (
    "The Vicsek model is updated in parallel with a time step of 1, for N = {n_particles} "
    "particles at density {density} in a {periodic}box of length {box_length} and aspect ratio "
    "{aspect}, at noise eta = {eta}."
)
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
        "voronoi": "Voronoi neighbours share an edge of the {periodic}Voronoi tessellation.",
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
}
_OWN_RULE = "A rule of the user's own, {rule}, chooses among the k = {k} nearest others."
_SPECIES = (
    "A fraction {fraction_b} of the particles, rounded, are of species B and the rest A. In the "
    "sum of headings an A gives an A the weight 1 and a B j_ab = {j_ab}, and a B gives an A "
    "j_ba = {j_ba} and another B j_bb = {j_bb}. A particle's own weight is 1, the mean is over the "
    "number of neighbours, and who is a neighbour does not depend on species."
)
_SPECIES_ORDER = (
    " With two species, phi in these is that of all where every weight is positive, and otherwise "
    "of the species with the larger count times weight for its own kind, unless another of these "
    "groups has four times its N <phi^2>. Flocks are chiral if their mean headings surely turn, "
    "and antiparallel if they do not and the mean cosine of the angle between them is under -1/2."
)
_DEFINITIONS = (
    "The polarization phi is the length of the mean heading, the susceptibility is "
    "N (<phi^2> - <phi>^2), and the Binder cumulant is 1 - <phi^4> / (3 <phi^2>^2). A point is "
    "ordered where that is surely above 1/2 and phi above twice its value for random headings."
)
_SPACES = {
    "periodic": "The box is periodic.",
    "channel": "The box is periodic along x, and has walls across y.",
    "closed": "The box has walls on all sides.",
    "round": "The particles are in a disc that touches the sides of the box.",
    "open": "The particles start in the box, and may leave it for open space.",
}
_REFLECTING = "A wall reflects a particle's position and its heading."
_WITHOUT_PERIODS = (
    " Bands need a periodic box or a channel. In any other space, the rotation order is the size "
    "of the mean part of the headings that goes round the centre: that of the arena, or in open "
    "space that of the group, whose mean heading is then taken out. A group mills where "
    "that is surely above 0.35, or above its polarization and with a Binder cumulant surely above "
    "1/3."
)


#: What the sentences on a plane say, and what holds in three dimensions.
_IN_SPACE = {
    "and aspect ratio": "and aspect ratio Lx / Ly = Lx / Lz =",
    "the angle of the neighbours' mean heading plus a uniform number in [-pi eta, pi eta]": (
        "uniform on the share eta of all directions that lies round the neighbours' mean heading"
    ),
    "share an edge": "share a face",
    "along x, and has walls across y": "along x and y, and has walls across z",
    "in a disc": "in a ball",
    "Brownian discs": "Brownian spheres",
    "sin(theta_j - theta_i)": "e_i x e_j",
    "sin 2(theta_j - theta_i)": "2 (e_i . e_j) e_i x e_j",
    "exp(i theta), and the nematic order that of exp(2 i theta)": (
        "the headings e, and the nematic order is sqrt(3 Q:Q / 2) for Q = <e e> - 1/3"
    ),
    "surely above 1/2 and phi": "surely above 5/9 and phi",
    "surely above 1/2 and m": "surely above 5/9, or 3/5 for the nematic order, and m",
    "Binder cumulant surely above 1/3": "Binder cumulant surely above 5/9",
}
_spaces_in = deferred("simcore.analysis.dimensions:spaces_in")


def for_its_space(store: Any, sentences: list[str], definitions: str) -> tuple[list[str], str]:
    """From the words for a plane. A sweep over both dimensions gets each wording in turn."""
    if (spaces := _spaces_in(store)) == [2]:
        return sentences, definitions
    solid = [*sentences, definitions]
    for planar, words in _IN_SPACE.items():
        solid = [text.replace(planar, words) for text in solid]
    if spaces == [3]:
        return ["The space has three dimensions.", *solid[:-1]], solid[-1]
    both = ["In two dimensions:", *sentences, "In three dimensions:", *solid[:-1]]
    return both, f"In two dimensions: {definitions} In three dimensions: {solid[-1]}"


def _boundaries(store: Any) -> set[str]:
    return set(map(str, np.ravel(store.coords.get("boundary", "periodic")))) & _SPACES.keys()


def wall_sentences(store: Any, on_walls: str = _REFLECTING) -> list[str]:
    if not _boundaries(store):  # a user's rule has a parameter of that name
        return []
    has_walls = bool(_boundaries(store) - {"periodic", "open"})
    walls = [on_walls, "No link crosses a wall, and Voronoi cells end there."] * has_walls
    return [*sentences_for(store, "boundary", _SPACES), *walls]


def wall_definitions(store: Any) -> str:
    return _WITHOUT_PERIODS * bool(_boundaries(store) - {"periodic", "channel"})


def _with_words(store: Any, values: Mapping[str, str]) -> dict[str, str]:
    own = sorted(set(map(str, np.ravel(store.neighbors.values))) - set(_PHRASES["neighbors"]))
    periodic = "periodic " * (_boundaries(store) <= {"periodic"})
    return {**values, "rule": " or ".join(own), "periodic": periodic}


def neighbor_sentences(store: Any, values: Mapping[str, str]) -> list[str]:
    sentences = sentences_for(store, "neighbors", _PHRASES["neighbors"], _OWN_RULE)
    return [sentence.format(**_with_words(store, values)) for sentence in sentences]


def describe(store: Any, values: Mapping[str, str]) -> tuple[list[str], str]:
    sentences = [_OPENING]
    sentences += wall_sentences(store) if "boundary" in store.coords else []
    for name, phrases in _PHRASES.items():
        sentences += sentences_for(store, name, phrases, _OWN_RULE)
    mixed = "j_ab" in store.coords and "species_angle" in store
    sentences += [_SPECIES] if mixed else []
    definitions = _DEFINITIONS + (_SPECIES_ORDER if mixed else "") + wall_definitions(store)
    sentences = [sentence.format(**_with_words(store, values)) for sentence in sentences]
    return for_its_space(store, sentences, definitions)
