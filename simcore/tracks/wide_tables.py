"""Tables with several pairs of x and y in a row: for each animal, each part of a body, or both."""

import re
from collections import defaultdict
from collections.abc import Callable

from simcore.errors import InputError
from simcore.tracks.source import listed

#: DeepLabCut's own default. A place that is less likely counts as not seen.
LEAST_LIKELIHOOD = 0.6
EACH = "each"
Columns = dict[str, int]  # the places of x, y, and perhaps z and the likelihood

_AFTER = re.compile(r"(?P<stem>.*?(?:[._ ]|\d))(?P<role>[xyzXYZ]|likelihood)")
_BEFORE = re.compile(r"(?P<role>[xyzXYZ])(?P<stem>[._ \dA-Z].*)")
_CENTRES = ("centre", "center", "centroid", "body", "bodycentre", "bodycenter", "thorax", "torso")


def deeplabcut_names(rows: list[list[str]]) -> list[str]:
    """Its three or four rows of headers as one, as in `animal/part.x`. Empty for other tables.

    The `rows` end with that of the coordinates.
    """
    levels = {row[0].lower(): row[1:] for row in rows if row}
    if not {"bodyparts", "coords"} <= set(levels):
        return []
    animals = levels.get("individuals", ["animal"] * len(levels["coords"]))
    names = zip(animals, levels["bodyparts"], levels["coords"])
    return ["frame", *(f"{animal}/{part}.{role.lower()}" for animal, part, role in names)]


def positions_in(names: list[str]) -> dict[str, Columns]:
    """By the stem of their names, such as `1` for x1 and `head` for head.x."""
    by_stem = defaultdict[str, Columns](dict)
    for place, name in enumerate(names):
        name = re.sub(r"\s*[(\[][^(\[]*$", "", name[:200])
        if match := _AFTER.fullmatch(name) or _BEFORE.fullmatch(name):
            columns, role = by_stem[match["stem"].strip("._ ")], match["role"].lower()
            if columns.setdefault(role, place) != place:
                raise InputError(f"has several columns {name!r}; give each a name of its own")
    return {stem: columns for stem, columns in by_stem.items() if {"x", "y"} <= set(columns)}


def _part(parts: list[str], given: str | None, seen: Callable[[str], int] | None) -> str:
    if given is not None and given not in parts:
        raise InputError(f"has no part {given!r}; its parts are {listed(parts)}")
    centres = [part for part in parts if re.sub("[_ ]", "", part.lower()) in _CENTRES]
    if not (given or centres or seen):
        raise InputError(
            f"has positions for {listed(parts)}; choose one part of the body with "
            f"part={parts[0]!r}, or if each is an animal give part={EACH!r}"
        )
    return given or (centres[0] if centres else max(parts, key=seen or len))


def choose_positions(
    stems: dict[str, Columns],
    given: str | None,
    is_long: bool,
    is_posed: bool,
    seen: Callable[[Columns], int],
) -> tuple[dict[str, Columns], str]:
    """The columns of each animal, and what was assumed. A long table has one, with no name.

    `is_posed` says that the stems are surely parts of a body. `seen` counts sound positions.
    """
    are_numbered = len({re.sub(r"\d+", "", stem) for stem in stems}) == 1 < len(stems)
    if given == EACH or (are_numbered and not (is_long or given or is_posed)):
        return stems, "Each pair of x and y is an animal."
    by_part = defaultdict[str, dict[str, Columns]](dict)
    for stem, columns in stems.items():
        animal, _, part = stem.rpartition("/")
        by_part[part][animal] = columns

    def seen_of(part: str) -> int:
        return sum(map(seen, by_part[part].values()))

    most = max(map(len, by_part.values()))  # DeepLabCut lists landmarks as one more animal
    parts = [part for part, animals in by_part.items() if given or len(animals) == most]
    part = _part(parts, given, seen_of if is_posed else None)
    others = " `part` picks another." * (len(by_part) > 1)
    return by_part[part], f"An animal is where its part {part!r} is.{others}"
