"""Which column of a table holds what."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

from simcore.errors import InputError
from simcore.tracks.source import listed

# For each role the names that it may have, surest first. Words that say nothing are left out.
_NAMES = {
    "frame": (
        "frame|frame id|frames|slice|timepoint|time point",
        "step|timestep|time step",
        "t|time|timestamp",
        "fr|image|seconds",
    ),
    "particle": (
        "particle|particle id|track|track id|trackid|trajectory|trajectory id|traj|traj id|tid",
        "id of track|track objects label|pers id|person id|ped id|pedestrian id",
        "individual|individual id|identity|animal|animal id|fish|fish id|bird|bird id",
        "agent|agent id|cell|cell id",
        "id|object|object id",
        "label",
    ),
    **{
        axis: (f"{axis}|{axis}pos|pos{axis}|{axis}m|{axis}c", f"area shape {axis}|cell {other}")
        for axis, other in zip("xyz", ("col", "row", "z"))
    },
    **{f"v{a}": (f"v{a}|v {a}|velocity {a}|{a} velocity|vel {a}|{a} vel",) for a in "xyz"},
    "heading": ("heading|heading angle", "direction|theta|angle"),
    "type": ("type|species",),
    "recording": (),
}
_RECORDINGS = re.compile(
    r"(metadata )?(well|plate|site|dish|arena|tank|experiment|trial|recording|video|movie|film"
    r"|replicate|replica|fov|field of view|series|file|filename|sample|embryo|slide|chamber"
    r"|session)( id| name)?"
)
_IDLE = {
    *("position", "pos", "coord", "coordinate", "centroid", "center", "centre", "location", "cmso"),
    *("n", "no", "nr", "num", "number", "index", "idx", "px", "pix", "pixel", "pixels"),
    *("nm", "um", "m", "mm", "cm", "micron", "microns", "s", "sec", "ms", "min"),
    *("deg", "degrees", "rad", "radians"),
}


@lru_cache(1 << 16)
def _plain(name: str) -> str:
    """`POSITION_X (µm)` and `posX` are both `x`."""
    name = re.sub(r"(?<=^TrackObjects_Label)_\d+$", "", name[:200])
    name = re.sub(r"[(\[].*?[)\]]", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
    words = re.findall(r"[^\W_]+", re.sub("[µμ]", "u", name.lower().replace("º", "")))
    if words and words[0] in ("n", "m", "s"):  # n_x is a part of a vector
        return " ".join(words)
    return " ".join(word for word in words if word not in _IDLE)


def as_place(name: Any) -> int | None:
    """A column may be given by its number, from 0."""
    return int(str(name)) if re.fullmatch(r"[0-9]{1,9}", str(name)) else None


def _candidates(names: list[str], role: str, given: Mapping[str, Any]) -> list[int]:
    if role in given:
        wanted = str(given[role]).strip()
        exact = [n for n, name in enumerate(names) if name == wanted]
        matches = exact or [n for n, name in enumerate(names) if name.lower() == wanted.lower()]
        if (place := as_place(given[role])) is not None and not (
            matches and isinstance(given[role], str)
        ):
            return [place] * (place < len(names))
        return [] if given[role] is None else matches
    taken = {str(name).strip().lower() for name in given.values()}
    plain = ["" if {name.lower(), str(n)} & taken else _plain(name) for n, name in enumerate(names)]
    tiers = (
        [n for n, name in enumerate(plain) if name in tier.split("|")] for tier in _NAMES[role]
    )
    return next(filter(None, tiers), [])


def named(names: list[str], words: str) -> list[int]:
    """The columns whose names say one of the `words`, which | parts."""
    return [place for place, name in enumerate(names) if _plain(name) in words.split("|")]


def is_vague(name: str) -> bool:
    """Whether a column of this name may just number the objects within each frame."""
    return _plain(name) in "|".join(_NAMES["particle"][-3:]).split("|")


def names_recordings(name: str) -> bool:
    """Whether a column of this name tells recordings apart. The first two are CellProfiler's."""
    return name in ("Group_Number", "Metadata_Position") or bool(
        _RECORDINGS.fullmatch(_plain(name))
    )


def roles_named(
    cells: list[str], given: Mapping[str, Any], roles: Iterable[str] = ("frame", "particle", *"xy")
) -> int:
    """How much a row looks like the header."""
    return sum(bool(_candidates(cells, role, given)) for role in roles)


def choose_columns(
    names: list[str], given: Mapping[str, Any], values: Callable[[int], list[str]]
) -> dict[str, int]:
    """The place of each role. Columns whose first `values` are the same count as one."""
    chosen = {}
    for role in _NAMES:
        places = _candidates(names, role, given)
        if role == "frame" and role not in given and places and _plain(names[places[0]]) == "step":
            lengths = any(re.search(r"[.,]\d*[1-9]", cell) for cell in values(places[0]))
            rest = ["" if n in places else name for n, name in enumerate(names)]
            places = (lengths and _candidates(rest, role, given)) or places
        if any(values(n) != values(places[0]) for n in places):
            fix = f"choose with columns={{{role!r}: {names[places[0]]!r}}}"
            fix = fix if len({names[n] for n in places}) > 1 else "rename all but one"
            raise InputError(
                f"columns {listed(names[n] for n in places)} could each be {role}; {fix}"
            )
        if places:
            chosen[role] = places[0]
        elif given.get(role) is not None:
            raise InputError(f"has no column {given[role]!r}; it has {listed(filter(None, names))}")
    if "x" not in chosen and {"latitude", "lat"} & set(map(_plain, names)):
        raise InputError("has latitudes and longitudes; project them to lengths, named x and y")
    if lost := [role for role in ("x", "y") if role not in chosen]:
        raise InputError(
            f"has no column for {' or '.join(lost)} among {listed(filter(None, names))}; give a "
            "row for each particle in each frame, and name the columns with "
            f"columns={{{lost[0]!r}: ...}}"
        )
    return chosen
