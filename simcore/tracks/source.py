"""What the reader of one format provides, and the options that all of them take."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simcore.errors import InputError
from simcore.support.validation import shown, spelled, unknown

ROLES = ("frame", "particle", "x", "y", "z", "heading", "vx", "vy", "vz", "type", "recording")
_CHOICES = {
    "heading": ("orientation", "velocity", "motion", "none"),
    "axes": ("xy", "xz", "yz", "yx", "zx", "zy", "xyz"),
    "angles": ("radians", "degrees"),
    "decimal": (".", ","),
}


@dataclass
class Options:
    """As `read_frames` describes them."""

    frames: Any = None
    types: Any = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    box: Any = "auto"
    heading: str | None = None
    axes: str | None = None
    angles: str | None = None
    decimal: str | None = None
    recording: Any = None
    part: str | None = None
    compact: bool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.axes, list | tuple):
            self.axes = "".join(map(str, self.axes))
        for name, choices in _CHOICES.items():
            setattr(self, name, value := spelled(getattr(self, name)))
            if value is not None and not (isinstance(value, str) and value in choices):
                raise InputError(f"{name}: is {shown(value)}; give {listed(choices, 'or')}")
        if isinstance(self.columns, list | tuple):  # the roles of the columns, in their order
            roles = enumerate(self.columns)
            self.columns = {str(role): n for n, role in roles if role not in (None, "", "_")}
        if not isinstance(self.columns, Mapping):
            raise InputError(
                f"columns: is {shown(self.columns)}; give a dict, as in {{'x': 'X_px'}}"
            )
        self.columns = {spelled(role): name for role, name in self.columns.items()}
        if strange := [role for role in self.columns if role not in ROLES]:
            raise InputError(f"columns: {unknown(strange[0], ROLES, 'role')}")
        if isinstance(self.box, str) and self.box != "auto":
            raise InputError(f"box: is {shown(self.box)}; give (Lx, Ly), one side, or None")
        if self.types is not None:
            self.types = [label(one) for one in np.ravel(np.array(self.types, object))]


class Raw(NamedTuple):
    """One frame as a file has it, with a row for each particle. Vectors have two or three parts."""

    position: np.ndarray
    slot: np.ndarray | None = None  # each row's place among `Source.labels`, if not its own
    kind: np.ndarray | None = None  # its place among `Source.types`
    direction: np.ndarray | None = None  # of the stored heading
    velocity: np.ndarray | None = None
    image: np.ndarray | None = None  # how often it has crossed the box
    track: np.ndarray | None = None  # its place among `Source.tracks`


class Source(ABC):
    """A file with frames in its own order. Positions in a box count from its low corner."""

    name: str
    steps: np.ndarray
    labels: np.ndarray  # of the particles
    types: list[Any]
    tracked = True
    #: (frame, 3), and NaN along an axis that is not periodic.
    periods: np.ndarray | None = None
    #: (frame, 3, 3), with the edges of the box as columns, if it may be tilted.
    cells: np.ndarray | None = None
    #: The names of the tracks, if several of them take turns in one slot.
    tracks: np.ndarray | None = None
    #: What `Raw.direction` and `Raw.velocity` are read from, if all frames have them.
    orientations: str | None = None
    velocities: str | None = None
    has_images = False
    has_species = False  # `Raw.kind` is 0 for A and 1 for B

    def __init__(self, name: Any, options: Options) -> None:
        self.name, self.options, self.types = str(name), options, []
        self.assumed: list[str] = []
        #: Why there are no `orientation` or no `velocity`, where there is more to say.
        self.lacks: dict[str, str] = {}

    def refuse(self, text: str) -> InputError:
        return InputError(f"{self.name}: {text}")

    def wanted(self, count: int) -> np.ndarray:
        """The places of the frames that the options choose."""
        given = self.options.frames
        try:
            given = list(given) if isinstance(given, range | tuple) else given
            places = np.atleast_1d(np.arange(count)[slice(None) if given is None else given])
        except (IndexError, TypeError, ValueError):
            places = np.zeros(0, int)
        if places.ndim != 1 or not len(places):
            raise InputError(
                f"frames: is {shown(given)}, and {self.name} has {count}; "
                "give a slice or a list of their places, from 0"
            )
        return np.unique(places)

    def use_axes(self, axes: str) -> None:  # noqa: B027
        """Settle what depends on the two or three axes that are read. `read` works before that."""

    @abstractmethod
    def read(self, index: int) -> Raw: ...


def listed(items: Iterable[Any], last: str = "and", at_most: int = 20) -> str:
    *others, final = words = [shown(item) for item in items] or ["none"]
    if len(words) > at_most:
        return f"{', '.join(words[:at_most])} and {len(words) - at_most} more"
    return f"{', '.join(others)} {last} {final}" if others else final


def has_vectors(start: str, axes: str, names: Collection[str]) -> bool:
    """Whether there are columns for all parts of a vector."""
    return all(start + axis in names for axis in axes)


def label(text: Any) -> Any:
    """The name of a track or a type. However a whole number was written, it is that number."""
    text = str(text).strip()
    if len(text) > 100:
        return text
    for kind in (int, float):
        try:
            number = kind(text.replace(",", ".")) if "_" not in text else np.nan
        except ValueError:
            continue
        if abs(number) < 2**63:
            return int(number) if number % 1 == 0 else text.replace(",", ".")
    return text


def from_angles(angles: np.ndarray, units: str | None) -> np.ndarray:
    angles = np.radians(angles) if units == "degrees" else angles
    return np.stack([np.cos(angles), np.sin(angles)], -1)


def angle_units(angles: np.ndarray, name: str, source: Source) -> str:
    """Of a column of headings. Within one turn in radians, they are taken for that."""
    marked = "degrees" if "deg" in name.lower() or "°" in name else None
    marked = marked or ("radians" if "rad" in name.lower() else None)
    most = np.fmax.reduce(abs(angles), initial=0)
    if not (units := source.options.angles or marked or (most < 6.29 and "radians")):
        raise source.refuse(
            f"{name!r} reaches {most:.4g}, which may be degrees or radians; "
            "say which with angles='degrees' or angles='radians'"
        )
    return units
