"""The variables of a trajectory from any program, checked and read one frame at a time.

Points and vectors are as `vectors` describes them, and NaN where a particle was not seen.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.statistics.series import even_samples
from simcore.analysis.trajectories import screening
from simcore.analysis.trajectories.conventions import (
    ASSUMED,
    HOLES,
    TRACKED,
    axis_order,
    heights_of,
    is_solid,
    radians_per_unit,
    tilt_of,
    with_angles,
)
from simcore.analysis.trajectories.layout import DIMS, check_variable, sides_per_frame, standardized
from simcore.analysis.trajectories.spaces import TOOLS
from simcore.analysis.trajectories.survey import Survey, in_a_box, in_a_plane, in_space
from simcore.analysis.trajectories.vectors import (
    as_rows,
    from_rows,
    is_known,
    unknown,
)
from simcore.errors import InputError
from simcore.geometry.box import as_sides, wrapped_rows
from simcore.support.progress import with_progress

#: Positions that are read at once.
BLOCK_POINTS = 32_768
_SURVEYED, _SURVEY_POINTS = 32, 1e6  # the most frames and positions that a first look takes
_SCREENED = 64  # pairs of frames, in which a placeholder is looked for


def evenly(count: int, at_most: float) -> list[int]:
    """Up to so many indices, at equal distances."""
    return list(range(0, count, max(1, math.ceil(count / max(at_most, 1)))))


def _without_shear(frames: xr.Dataset) -> xr.Dataset:
    if not (isinstance(frames, xr.Dataset) and tilt_of(frames).any()):
        return frames
    remark = (
        "The box is sheared. So each frame is measured by itself, with open edges. The run's own "
        "msd has the displacements, less the flow."
    )
    assumed = "\n".join([*str(frames.attrs.get(ASSUMED, "")).splitlines(), remark])
    return frames.drop_vars("box").assign_attrs({TRACKED: 0, ASSUMED: assumed})


class StoredFrames:
    """Frames in which nothing is seen may be left out, unless they are to stay `as_given`."""

    def __init__(self, frames: xr.Dataset, as_given: bool = False) -> None:
        self.frames = frames = standardized(_without_shear(frames), as_given)
        self.count, self.steps = frames.sizes["particle"], frames.step.values
        if not (self.count and len(self.steps)):
            raise InputError("frames: is empty, or all NaN; give at least one frame with particles")
        self.tracked = bool(frames.attrs.get(TRACKED, True))
        self.assumed: list[str] = str(frames.attrs.get(ASSUMED, "")).splitlines()
        self.order, self.heights = axis_order(frames), heights_of(frames)
        self.dimensions = 3 if is_solid(frames, self.heights) else 2
        self.tools, self._dims = TOOLS[self.dimensions], dict(DIMS)
        self._suit_headings()
        self.boxes = sides_per_frame(frames, "box", self.dimensions)
        for sides in () if self.boxes is None else (self.boxes.min(0), self.boxes.max(0)):
            as_sides(sides, self.dimensions)
        is_open = self.boxes is None
        self.periods = sides_per_frame(frames, "period", self.dimensions) if is_open else self.boxes
        self.period = np.full(self.dimensions, np.nan)
        if self.periods is not None:
            self.period = np.median(self.periods, 0)
        self._blocks: dict[str, dict[int, np.ndarray]] = {name: {} for name in DIMS}
        self._edges = None  # of a tilted box
        if "edge_direction" in frames:
            self._edges = frames.edge_direction.transpose("step", "axis", "edge").values
        self.placeholder: float | None = None
        if "model" not in frames.attrs:  # our own runs have none of these faults
            self._screen_positions()

    def _looks(self, at_most: int) -> list[int]:
        """The first frames of some pairs."""
        return evenly(len(self) - 1, min(at_most, max(3, _SURVEY_POINTS / self.count)))

    def _screen_positions(self) -> None:
        if self.periods is not None:
            return
        ends = [(n, n + 1) for n in self._looks(_SCREENED)] or [(0, 0)]
        pairs = [(self._read("position", a), self._read("position", b)) for a, b in ends]
        if (value := screening.placeholder(pairs, self.tracked)) is not None:
            self.placeholder, self._blocks["position"] = value, {}
            self.note(f"A position of {value:g} on every axis counts as not seen.")

    def note(self, remark: str) -> None:
        self.assumed += [remark] * (remark not in self.assumed)

    def _suit_headings(self) -> None:
        """They are angles in a plane, and vectors in space."""
        if self.dimensions == 2:
            self.frames = with_angles(self.frames)
            self.assumed += self.heights.remarks if self.heights else []
            return
        self._dims["heading"] = DIMS["position"]
        if "heading" in self.frames and "axis" not in self.frames.heading.dims:
            self.frames = self.frames.drop_vars("heading")
            self.assumed.append("One angle is no heading in three dimensions, so it is left out.")

    def __len__(self) -> int:
        return len(self.steps)

    def unknown(self) -> np.ndarray:
        """A vector of NaN for each particle."""
        return unknown(self.count, self.dimensions)

    def _check_flat(self, positions: np.ndarray) -> None:
        if self.heights and self.dimensions == 2:
            for position in positions:
                self.heights.take(position)
            if not self.heights.are_flat:
                raise InputError(
                    "frames: are flat at first, and three-dimensional later; give "
                    "frames.assign_coords(dimensions=3), or a plane, as in frames.isel(axis=[0, 1])"
                )

    def _converted(self, name: str, values: np.ndarray) -> np.ndarray:
        if "axis" not in self._dims[name]:
            return values * radians_per_unit(self.frames.heading) if name == "heading" else values
        if np.isinf(values).any():
            raise InputError("frames: hold an infinite value; put NaN for a particle not seen")
        values = values[..., self.order]
        if name == "position":
            self._check_flat(values)
        vectors = from_rows(values[..., : self.dimensions])
        if name == "position" and self.placeholder is not None:
            vectors[(as_rows(vectors) == self.placeholder).all(-1)] = np.nan
        vectors[~is_known(vectors)] = self.unknown()[0]
        return vectors

    def _read(self, name: str, index: int) -> np.ndarray:
        length, held = max(1, BLOCK_POINTS // self.count), self._blocks[name]
        block, place = divmod(index, length)
        if block not in held:
            check_variable(self.frames, name, self._dims[name])
            part = self.frames.variables[name].isel(
                step=slice(index - place, index - place + length)
            )
            values = part.compute().transpose("step", *self._dims[name]).values.astype(float)
            held[block] = self._converted(name, values)
            if len(held) > 4:
                del held[next(iter(held))]
        return np.asarray(held[block][place])

    def is_b(self, index: int) -> np.ndarray | None:
        """Which particles are of the second species, if the frames say so."""
        return self._read("species", index) == 1 if "species" in self.frames.data_vars else None

    def track(self, index: int) -> np.ndarray:
        """A number for each particle, which changes where another track takes its place."""
        return self._read("track", index) if "track" in self.frames else np.zeros(self.count)

    def box(self, index: int) -> tuple[float, ...] | None:
        return None if self.boxes is None else as_sides(self.boxes[index], self.dimensions)

    def position(self, index: int) -> np.ndarray:
        points, box = self._read("position", index), self.box(index)
        return points if box is None else from_rows(wrapped_rows(as_rows(points), box))

    @cached_property
    def interval(self) -> float:
        """The usual one between frames."""
        return float(np.median(np.diff(self.steps)))

    def even(self) -> np.ndarray:
        """The indices of the frames, less some where they come far closer than elsewhere."""
        return np.flatnonzero(even_samples(self.steps))

    def each(self, doing: str, indices: Iterable[int] | None = None) -> Iterator[int]:
        """The frames in which something is seen."""
        for index in with_progress(range(len(self)) if indices is None else indices, doing):
            if not np.isnan(self._read("position", index)).all():
                yield index

    @cached_property
    def survey(self) -> Survey:
        some = evenly(len(self), min(_SURVEYED, max(3, _SURVEY_POINTS / self.count)))
        frames = [points for points in map(self.position, some) if not np.isnan(points).all()]
        frames = frames or [self.position(next(self.each("Looking for particles"), 0))]
        if np.isnan(frames[0]).all():
            raise InputError("frames: is all NaN; give at least one frame with particles")
        if self.boxes is not None:
            usual = as_sides(np.median(self.boxes, 0), self.dimensions)
            return in_a_box(frames, usual, self.assumed)
        if self.dimensions == 3:
            return in_space(frames, self.assumed)
        holes = bool(self.frames.attrs[HOLES]) if HOLES in self.frames.attrs else None
        return in_a_plane(frames, self.tracked and "track" not in self.frames, holes, self.assumed)

    def space(self, index: int, points: np.ndarray) -> Any:
        """The box of a frame, or the region that its `points` fill."""
        return self.box(index) or self.tools.region(points, self.survey.holes)

    def in_usual_box(self, index: int, points: np.ndarray) -> np.ndarray:
        """Points of a frame whose box may differ from `survey.sides`, stretched to fit that."""
        box, usual = self.box(index), self.survey.sides
        if box is None or box == usual:
            return points
        return from_rows(wrapped_rows(as_rows(points) * usual / box, usual))
