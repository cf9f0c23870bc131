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


_IN_SPACE = (
    "In three dimensions the box has Lz = Ly, discs are spheres, a channel has its walls across z, "
    "a view is a cone, and Voronoi neighbours share a face. Vicsek's angular noise is uniform on "
    "the share eta of all directions that lies round the mean heading. Bands are sheets. The "
    "nematic order is sqrt(3 Q:Q / 2), for Q = <e e> - 1/3. The Binder cumulant of an order "
    "parameter with n components is compared with 2/3 - 1/(3 n): that is 5/9 for the polarization "
    "and the rotation order, and 3/5 for the nematic order."
)
_spaces_in = deferred("simcore.analysis.dimensions:spaces_in")


def space_sentences(store: Any) -> list[str]:
    if (spaces := _spaces_in(store)) == [2]:
        return []
    return ["The space has " + ("three" if spaces == [3] else "two or three") + " dimensions."]


def _boundaries(store: Any) -> set[str]:
    return set(map(str, np.ravel(store.coords.get("boundary", "periodic")))) & _SPACES.keys()


def wall_sentences(store: Any, on_walls: str = _REFLECTING) -> list[str]:
    if not _boundaries(store):  # a user's rule has a parameter of that name
        return []
    has_walls = bool(_boundaries(store) - {"periodic", "open"})
    walls = [on_walls, "No link crosses a wall, and Voronoi cells end there."] * has_walls
    return [*sentences_for(store, "boundary", _SPACES), *walls]


def space_definitions(store: Any) -> str:
    without_periods = _WITHOUT_PERIODS * bool(_boundaries(store) - {"periodic", "channel"})
    return without_periods + f" {_IN_SPACE}" * (3 in _spaces_in(store))


def _with_words(store: Any, values: Mapping[str, str]) -> dict[str, str]:
    own = sorted(set(map(str, np.ravel(store.neighbors.values))) - set(_PHRASES["neighbors"]))
    periodic = "periodic " * (_boundaries(store) <= {"periodic"})
    return {**values, "rule": " or ".join(own), "periodic": periodic}


def neighbor_sentences(store: Any, values: Mapping[str, str]) -> list[str]:
    sentences = sentences_for(store, "neighbors", _PHRASES["neighbors"], _OWN_RULE)
    return [sentence.format(**_with_words(store, values)) for sentence in sentences]


def describe(store: Any, values: Mapping[str, str]) -> tuple[list[str], str]:
    sentences = [_OPENING, *space_sentences(store)]
    sentences += wall_sentences(store) if "boundary" in store.coords else []
    for name, phrases in _PHRASES.items():
        sentences += sentences_for(store, name, phrases, _OWN_RULE)
    mixed = "j_ab" in store.coords and "species_angle" in store
    sentences += [_SPECIES] if mixed else []
    definitions = _DEFINITIONS + (_SPECIES_ORDER if mixed else "") + space_definitions(store)
    return [sentence.format(**_with_words(store, values)) for sentence in sentences], definitions
