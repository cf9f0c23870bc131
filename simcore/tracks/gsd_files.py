"""GSD files, the format of HOOMD-blue that OVITO and freud read."""

from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np
import xarray as xr

from simcore import __version__
from simcore.analysis.trajectories.conventions import tilt_of
from simcore.analysis.trajectories.stored_frames import evenly
from simcore.errors import InputError
from simcore.support.files import replacing
from simcore.support.progress import with_progress
from simcore.tracks.source import Options, Raw, Source

_SCHEMA = ("hoomd", [1, 4])  # which every release of gsd opens
_COUNTS = ("configuration/step", "particles/N")
#: The rows of each chunk, if they are fixed, and the shape of one.
_SHAPES: dict[str, tuple[int | None, tuple[int, ...]]] = {
    **dict.fromkeys(_COUNTS, (1, ())),
    **{f"particles/{name}": (None, (3,)) for name in ("position", "velocity", "image")},
    "configuration/box": (6, ()),
    "particles/orientation": (None, (4,)),
    "particles/typeid": (None, ()),
}
_BEYOND_CHANCE = 5  # standard deviations
_UNIT = 1e-3  # by which a quaternion or a direction may miss its length of 1


def _orientations(heading: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From angles or unit vectors, to unit vectors and the quaternions that turn x onto them."""
    zero = np.zeros(len(heading))
    if heading.ndim == 1:
        direction = np.c_[np.cos(heading), np.sin(heading), zero]
        return direction, np.c_[np.cos(heading / 2), zero, zero, np.sin(heading / 2)]
    x, y, z = heading.T
    half, around = np.arctan2(np.hypot(y, z), x) / 2, np.arctan2(z, y)
    axis = np.c_[zero, -np.sin(around), np.cos(around)]
    return heading, np.c_[np.cos(half), np.sin(half)[:, None] * axis]


def _particle_chunks(frame: xr.Dataset, two_species: bool) -> dict[str, tuple[Any, type]]:
    """GSD centres the box on the origin, and stores float32."""
    frame = frame.isel(particle=frame.position.notnull().all("axis").values)  # less the padding
    box, in_space = frame.box.values, ((0, 0), (0, 3 - frame.sizes["axis"]))
    lean = np.zeros_like(frame.position.values)  # of the side of a sheared box, at each height
    lean[:, 0] = float(tilt_of(frame)) * frame.position.values[:, 1] / box[1]
    (laps, inside), half = np.divmod(frame.position.values - lean, box), box.astype(np.float32) / 2
    inside = (inside - box / 2).astype(np.float32).clip(-half, np.nextafter(half, 0))
    inside[:, 0] += lean[:, 0] - float(tilt_of(frame)) / 2
    chunks: dict[str, tuple[Any, type]] = {
        "N": ([len(inside)], np.uint32),
        "position": (np.pad(inside, in_space), np.float32),
    }
    if "image" in frame.data_vars:
        chunks["image"] = np.pad(laps + frame.image.values, in_space), np.int32
    if "heading" in frame:
        direction, orientation = _orientations(frame.heading.fillna(0).values)
        chunks["velocity"] = float(frame.coords.get("v0", 1.0)) * direction, np.float32
        chunks["orientation"] = orientation, np.float32
    for name in ("velocity", "velocities"):  # of a user's state
        if name in frame.data_vars and frame[name].dims == frame.position.dims:
            chunks["velocity"] = np.pad(frame[name].values, in_space), np.float32
    if two_species:
        chunks["types"] = [[ord("A"), 0], [ord("B"), 0]], np.int8
        chunks["typeid"] = frame.species.values, np.uint32
    return {f"particles/{name}": chunk for name, chunk in chunks.items()}


def write_gsd(frames: xr.Dataset, path: Path) -> None:
    """A tissue is written as its centres. Two species are the types A and B."""
    if not frames.sizes["particle"] or frames.box.isnull().any():
        raise InputError("export: GSD needs a box in 2D or 3D; give the model positions and a box")
    two_species = "species" in frames and bool(frames.species.fillna(0).isin([0, 1]).all())
    sides = frames.box.values
    with (
        replacing(path) as temporary,
        gsd.fl.open(str(temporary), "w", f"simcore {__version__}", *_SCHEMA) as file,
    ):
        for index, step in enumerate(frames.step.values):
            frame, box = frames.isel(step=index), np.pad(sides, (0, 6 - len(sides)))
            box[3] = tilt_of(frame) / sides[1]
            chunks = {
                "configuration/step": ([step], np.uint64),
                "configuration/dimensions": ([len(sides)], np.uint8),
                "configuration/box": (box, np.float32),
                **_particle_chunks(frame, two_species),
            }
            for name, (values, kind) in chunks.items():
                if len(values):
                    file.write_chunk(name, np.array(values, kind))
            file.end_frame()


def _turned(quaternion: np.ndarray, axis: str) -> np.ndarray:
    """Where each rotation takes the x or the z axis."""
    w, x, y, z = quaternion.T
    if axis == "x":
        return np.c_[1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)]
    return np.c_[2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)]


class GsdSource(Source):
    """A frame that lacks a chunk inherits the first frame's. That is right for what stays fixed.

    But HOOMD also leaves out what it was not asked to log, so its headings are not inherited.
    """

    cells: np.ndarray

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        try:
            self.file = gsd.fl.open(str(path), "r")
            schema, self.application = self.file.schema, self.file.application
        except (OSError, RuntimeError, ValueError, MemoryError) as error:
            raise self.refuse(f"is no readable GSD trajectory ({error})") from None
        if schema != _SCHEMA[0] or not (count := self.file.nframes):
            raise self.refuse("holds no frames of particles")
        if count > (size := path.stat().st_size):
            raise self.refuse(f"is damaged, as it claims {count} frames; copy it again")
        self.steps, self.counts = np.zeros((2, count), np.int64)
        boxes = np.zeros((count, 6))
        for n in with_progress(range(count), "Indexing"):
            self.steps[n] = self._fixed(n, "configuration/step", [0])[0]
            self.counts[n] = self._fixed(n, "particles/N", [0])[0]
            boxes[n] = self._fixed(n, "configuration/box", [1, 1, 1, 0, 0, 0])
        if self.counts.max() > size:
            raise self.refuse(
                f"is damaged, as it claims {self.counts.max()} particles; copy it again"
            )
        if not self.steps.any():
            self.steps = np.arange(count)
        self.sides, self.labels = boxes[:, :3], np.arange(self.counts.max())
        self.periods, self.cells = self.sides, np.tile(np.eye(3), (count, 1, 1))
        self.cells[:, (0, 0, 1), (1, 2, 2)] = boxes[:, 3:]
        self.cells *= self.sides[:, None]
        if np.ptp(self.counts):
            self.tracked = False
            self.assumed.append(
                "The number of particles changes, and GSD does not say which are which."
            )
        names = self._fixed(0, "particles/types", np.array([[65]], np.int8))
        self.types = [
            bytes(row).partition(b"\0")[0].decode(errors="replace")
            for row in np.atleast_2d(names.T).T
        ]
        self.has_species = self.application.startswith("simcore") and len(self.types) == 2
        self.has_images = self._is_logged("image")
        self.velocities = "the stored velocities" if self._is_logged("velocity") else None
        self.body_axis = "x"

    def use_axes(self, axes: str) -> None:
        if self._is_logged("orientation") and self.options.heading in (None, "orientation"):
            self._choose_axis()

    def _chunk(self, index: int, name: str) -> Any:
        try:
            if not self.file.chunk_exists(index, name):
                return None
            chunk = self.file.read_chunk(index, name)
            rows, width = _SHAPES.get(name, (None, None))
            if width is not None and chunk.shape != (rows or len(chunk), *width):
                raise ValueError(f"{name} has the shape {chunk.shape}")
            if name in _COUNTS and not (chunk.dtype.kind in "iu" and 0 <= chunk[0] < 2**63):
                raise ValueError(f"{name} is {chunk[0]}")
            return chunk
        except (OSError, RuntimeError, ValueError, MemoryError) as error:
            raise self.refuse(
                f"frame {index} cannot be read ({error}); choose others with frames="
            ) from None

    def _fixed(self, index: int, name: str, default: Any) -> Any:
        chunks = (self._chunk(n, name) for n in (index, 0))
        return next((chunk for chunk in chunks if chunk is not None), default)

    def _stored_in(self, name: str) -> list[int]:
        return [n for n in range(len(self.steps)) if self.file.chunk_exists(n, f"particles/{name}")]

    def _is_logged(self, name: str) -> bool:
        stored = self._stored_in(name)
        if stored == [0] and len(self.steps) > 1:
            self.lacks[name] = f"stores {name} in its first frame only; log it in every frame"
            return False
        some = (self._chunk(stored[n], f"particles/{name}") for n in evenly(len(stored), 8))
        return bool(stored) and (name != "velocity" or any(chunk.any() for chunk in some))

    def _moving(self, index: int, name: str, default: list[float]) -> np.ndarray | None:
        """The Python library leaves out a chunk that equals the first frame's, or the default."""
        if index and not self.application.startswith("gsd.hoomd"):
            return self._chunk(index, f"particles/{name}")
        stored = self._fixed(index, f"particles/{name}", [])
        return (
            stored
            if len(stored) == self.counts[index]
            else np.tile(default, (self.counts[index], 1))
        )

    def _quaternions(self, index: int) -> np.ndarray | None:
        if (stored := self._moving(index, "orientation", [1, 0, 0, 0])) is None:
            return None
        length = np.linalg.norm(stored := stored.astype(float), axis=1)
        if (wrong := ~(abs(length - 1) < _UNIT)).any():
            raise self.refuse(
                f"frame {index} has a quaternion of length {length[wrong][0]:.3g}, which is no "
                "rotation; use heading='velocity' or heading='motion'"
            )
        return np.asarray(stored / length[:, None])

    def _points_along_moves(self, axis: str, stored: list[int]) -> bool:
        """Whether that axis of the bodies does so far more than by chance."""
        ahead = [np.zeros(0)]
        for index in (stored[n] for n in evenly(len(stored) - 1, 8) if self.tracked):
            now, then = (self._chunk(n, "particles/position") for n in (index, index + 1))
            turns, sides = self._quaternions(index), self.sides[index]
            if now is not None and then is not None and turns is not None:
                moves = then - now - sides * np.rint((then - now) / np.where(sides > 0, sides, 1))
                ahead.append(np.sign((moves * _turned(turns, axis)).sum(1)))
        signs = np.concatenate(ahead)
        return bool(signs.sum() > _BEYOND_CHANCE * np.sqrt(len(signs)))

    def _choose_axis(self) -> None:
        """HOOMD 2 turns +z onto the heading of an active particle. Otherwise it is +x.

        In a plane, the heading lies in it. In space, it goes with the moves.
        """
        stored = self._stored_in("orientation")
        turns = np.concatenate([self._quaternions(n) for n in (stored[0], stored[-1])])
        if not len(turns := turns[turns[:, 1:].any(1)]):
            return
        fits = {axis: all(abs(_turned(turns, axis)[:, 2]) < _UNIT) for axis in "xz"}
        if not any(fits.values()):
            fits = {axis: self._points_along_moves(axis, stored) for axis in "xz"}
        self.body_axis = "z" if fits["z"] and not fits["x"] else "x"
        self.orientations = f"the orientations, as they turn the +{self.body_axis} axis"

    def read(self, index: int) -> Raw:
        count = self.counts[index]
        position = self._fixed(index, "particles/position", np.zeros((count, 3)))
        if len(position) != count:
            raise self.refuse(f"frame {index} has no positions; choose others with frames=")
        kind = self._fixed(index, "particles/typeid", [])
        image: Any = self._fixed(index, "particles/image", []) if self.has_images else []
        turns = self._quaternions(index) if self.orientations else None
        return Raw(
            position + self.cells[index].sum(1) / 2,
            kind=kind if len(kind) == count else np.zeros(count, int),
            direction=None if turns is None else _turned(turns, self.body_axis),
            velocity=self._moving(index, "velocity", [0, 0, 0]) if self.velocities else None,
            image=image if len(image) == count else np.zeros((count, 3)),
        )
