"""GSD files, the format of HOOMD-blue that OVITO and freud read."""

from pathlib import Path
from typing import Any

import gsd.fl
import numpy as np
import xarray as xr

from simcore import __version__
from simcore.analysis.trajectories.frames import evenly
from simcore.errors import InputError
from simcore.support.files import replacing
from simcore.support.progress import with_progress
from simcore.tracks.source import Options, Raw, Source

_SCHEMA = ("hoomd", [1, 4])  # which every release of gsd opens
_UNIT = 1e-3  # by which a quaternion or a direction may miss its length of 1


def write_gsd(frames: xr.Dataset, path: Path) -> None:
    """GSD centres the box on the origin and stores float32. A tissue is written as its centres.

    Two species are the types A and B.
    """
    if not frames.sizes["particle"] or frames.box.isnull().any():
        raise InputError("export: GSD needs particles in a box; give the model positions and a box")
    headings = frames.get("heading", xr.zeros_like(frames.position.isel(axis=0))).fillna(0)
    box, speed = frames.box.values, float(frames.coords.get("v0", 1.0))
    half = box.astype(np.float32) / 2
    with (
        replacing(path) as temporary,
        gsd.fl.open(str(temporary), "w", f"simcore {__version__}", *_SCHEMA) as file,
    ):
        for index, (step, position, angle) in enumerate(
            zip(frames.step.values, frames.position.values, headings.values)
        ):
            there = ~np.isnan(position[:, 0])  # smaller frames are padded
            position, angle, zero = position[there], angle[there], np.zeros(there.sum())
            inside = (
                (position % box - box / 2).astype(np.float32).clip(-half, np.nextafter(half, 0))
            )
            chunks = {
                "configuration/step": ([step], np.uint64),
                "configuration/dimensions": ([2], np.uint8),
                "configuration/box": ([*box, 0, 0, 0, 0], np.float32),
                "particles/N": ([len(angle)], np.uint32),
                "particles/position": (np.c_[inside, zero], np.float32),
                "particles/velocity": (
                    speed * np.c_[np.cos(angle), np.sin(angle), zero],
                    np.float32,
                ),
                "particles/orientation": (
                    np.c_[np.cos(angle / 2), zero, zero, np.sin(angle / 2)],
                    np.float32,
                ),
            }
            if "species" in frames.data_vars:
                chunks["particles/types"] = ([[ord("A"), 0], [ord("B"), 0]], np.int8)
                chunks["particles/typeid"] = (frames.species.values[index][there], np.uint32)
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

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        try:
            self.file = gsd.fl.open(str(path), "r")
        except (OSError, RuntimeError) as error:
            raise self.refuse(f"is no readable GSD trajectory ({error})") from None
        if self.file.schema != _SCHEMA[0] or not (count := self.file.nframes):
            raise self.refuse("holds no frames of particles")
        self.steps, self.counts = np.zeros((2, count), np.int64)
        boxes = np.zeros((count, 6))
        for n in with_progress(range(count), "Indexing"):
            self.steps[n] = self._fixed(n, "configuration/step", [0])[0]
            self.counts[n] = self._fixed(n, "particles/N", [0])[0]
            boxes[n] = self._fixed(n, "configuration/box", [1, 1, 1, 0, 0, 0])
        if not self.steps.any():
            self.steps = np.arange(count)
        self.sides, self.labels = boxes[:, :3], np.arange(self.counts.max())
        if boxes[:, {"xy": 3, "xz": 4, "yz": 5}["".join(sorted(options.axes or "xy"))]].any():
            self.without_box()
        else:
            self.periods = self.sides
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
        self.has_species = self.file.application.startswith("simcore") and len(self.types) == 2
        self.has_images = self._is_logged("image")
        self.velocities = "the stored velocities" if self._is_logged("velocity") else None
        self.body_axis = "x"
        if self._is_logged("orientation") and options.heading in (None, "orientation"):
            self._choose_axis()

    def _chunk(self, index: int, name: str) -> Any:
        try:
            return (
                self.file.read_chunk(index, name) if self.file.chunk_exists(index, name) else None
            )
        except (OSError, RuntimeError) as error:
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
        if index and not self.file.application.startswith("gsd.hoomd"):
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

    def _choose_axis(self) -> None:
        """HOOMD 2 turns +z onto the heading of an active particle. Otherwise it is +x."""
        stored = self._stored_in("orientation")
        turns = np.concatenate([self._quaternions(n) for n in (stored[0], stored[-1])])
        if not len(turns := turns[turns[:, 1:].any(1)]):
            return
        lies = {axis: (abs(_turned(turns, axis)[:, 2]) < _UNIT).all() for axis in "xz"}
        self.body_axis = "z" if lies["z"] and not lies["x"] else "x"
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
            position + self.sides[index] / 2,
            kind=kind if len(kind) == count else np.zeros(count, int),
            direction=None if turns is None else _turned(turns, self.body_axis),
            velocity=self._moving(index, "velocity", [0, 0, 0]) if self.velocities else None,
            image=image if len(image) == count else np.zeros((count, 3)),
        )
