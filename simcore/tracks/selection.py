"""What the options choose from a file: frames, particles, the axes, the box and the headings."""

import threading
from typing import Any

import numpy as np

from simcore.analysis.trajectories.flatness import Heights
from simcore.analysis.trajectories.moves import are_unwrapped
from simcore.analysis.trajectories.stored_frames import BLOCK_POINTS, evenly
from simcore.analysis.trajectories.vectors import as_heading, from_rows, lengths
from simcore.geometry.box import as_sides, wrapped_rows
from simcore.tracks.source import Raw, Source, label, listed

_FLIP = 0.4  # of a side, by which a sheared box jumps back to a smaller tilt
_FARTHEST = 1e100  # beyond which a position counts as infinite, as its square may be
_SAMPLED = 3  # frames that are checked at once. The others are as they are read.


def _places(axes: str) -> list[int]:
    return ["xyz".index(axis) for axis in axes]


def _by(sides: Any) -> str:
    return " by ".join(f"{side:g}" for side in sides)


def _as_headings(vectors: np.ndarray, shortest: float) -> np.ndarray:
    """Angles in a plane, and unit vectors in space."""
    vectors = from_rows(vectors.copy())
    vectors[~(lengths(vectors) > shortest)] = np.nan
    return as_heading(vectors)


class Selection:
    """With `as_stored`, frames keep their order even if their steps do not rise."""

    def __init__(self, source: Source, as_stored: bool = False) -> None:
        self.source, self.options, self.assumed = source, source.options, source.assumed
        self.indices = self._frames(as_stored)
        self.steps, self.slots = source.steps[self.indices], np.arange(len(source.labels))
        self.held: dict[int, dict[str, np.ndarray]] = {}
        self.lock = threading.RLock()
        if not len(self.slots):
            raise source.refuse("holds no particle")
        some = sorted({*evenly(len(self.indices), _SAMPLED), len(self.indices) - 1})
        if self.options.types is not None:
            self._keep_types([source.read(self.indices[n]) for n in some])
        self.heights: Heights | None = None  # while an axis is left out unasked
        self.axes = self.options.axes or self._axes()
        source.use_axes(self.axes)
        self.directions: np.ndarray | None = None  # of the edges of a tilted box, in each frame
        self.periods: Any
        self.periods, self.periodic = self._periods()
        self.stored = self._headings()
        self.has_images = self.periods is not None and source.tracked
        ends = np.array([self.frame(n).get("unwrapped", [[0, 0]]) for n in some], float)
        if self.has_images and not source.has_images:
            self.has_images = are_unwrapped(ends, self.periods)
            self.assumed += [
                "Positions span several boxes, so they count as unwrapped."
            ] * self.has_images

    def _frames(self, as_stored: bool) -> np.ndarray:
        indices = self.source.wanted(len(self.source.steps))
        steps = self.source.steps[indices]
        if as_stored:
            return indices
        if len(np.unique(steps)) == len(steps) and np.sum(np.diff(steps) < 0) > max(
            1, len(steps) / 4
        ):
            return np.asarray(indices[np.argsort(steps)])  # they are merely out of order
        kept = np.r_[steps[:-1] < np.minimum.accumulate(steps[::-1])[::-1][1:], True]
        if not kept.all():
            self.assumed.append(
                f"The steps begin again, as after a restart. The later frames count, and "
                f"{np.sum(~kept)} of {len(kept)} frames are left out. `frames` can choose those."
            )
        return np.asarray(indices[kept])

    def _axes(self) -> str:
        """All three, unless the positions are flat."""

        def position_in(index: int) -> np.ndarray:
            raw = self.source.read(self.indices[index])
            rows, places = self._rows_and_places(raw, index)
            if raw.track is not None:
                heights.follow(places, raw.track[rows])
            return self._placed(raw.position, rows, places, "xyz")

        for up in "zyx":
            heights = Heights(len(self.slots), self.source.tracked, up)
            heights.look(len(self.indices), position_in)
            if heights.are_flat:
                self.heights = heights
                self.assumed += [f"{remark} axes='xyz' keeps it." for remark in heights.remarks]
                return heights.plane
        self.assumed.append("z varies, so the data are three-dimensional. `axes` picks a plane.")
        return "xyz"

    def _tilted_periods(self, sides: np.ndarray) -> np.ndarray | None:
        """The lengths of the edges of a box that is tilted, and NaN for those that have walls."""
        source, along = self.source, _places(self.axes)
        if source.cells is None or np.isnan(sides).all():
            return None
        cells = source.cells[self.indices][:, along][:, :, along]
        if not (cells * (1 - np.eye(len(along)))).any():
            return None
        if not (self.options.box is None or isinstance(self.options.box, str)):
            raise source.refuse("has a tilted box, which box= cannot give; leave that out")
        edges = np.linalg.norm(cells, axis=1)
        self.directions = cells / edges[:, None]
        if not (
            np.isfinite(self.directions).all() and abs(np.linalg.det(self.directions)).min() > 1e-6
        ):
            raise source.refuse("has a tilted box with no volume; choose other frames with frames=")
        self.assumed.append(
            "The box is tilted. Tracks are followed across its sides, but each frame by itself is "
            "measured with open edges."
        )
        if (abs(np.diff(np.linalg.solve(cells[:1], cells), axis=0)) > _FLIP).any():
            source.tracked = False
            self.assumed[-1] = (
                "The tilt of the box flips, so particles are not followed, and the edges count as "
                "open. `frames` can choose a stretch between two flips."
            )
        return np.where(np.isnan(sides), np.nan, edges)

    def _periods(self) -> tuple[np.ndarray | None, bool]:
        """The lengths after which positions repeat in each frame, and whether those are the box."""
        box, stored = self.options.box, self.source.periods
        stored = None if stored is None else stored[self.indices][:, _places(self.axes)]
        if stored is not None and (tilted := self._tilted_periods(stored)) is not None:
            return tilted, False
        if box is not None and not isinstance(box, str):
            sides = as_sides(box, len(self.axes))
            self.assumed.append(f"The box is periodic, and {_by(sides)} as given.")
            return np.tile(sides, (len(self.indices), 1)), True
        if stored is None or np.isnan(stored).all():
            self.assumed.append(
                "The edges are open." + " If they are periodic, give `box`." * (box is not None)
            )
            return None, False
        if box is None or np.isnan(stored).any():
            why = "as asked" if box is None else "since the box is not periodic along every axis"
            self.assumed.append(f"The edges count as open, {why}.")
            return np.where(stored > 0, stored, np.nan), False
        if not (stored > 0).all():
            raise self.source.refuse("has a box with a side of 0; give one with box=, or box=None")
        change = (np.ptp(stored, axis=0) / stored.mean(0)).max()
        self.assumed.append(
            f"The box is periodic, and {_by(np.median(stored, 0))}"
            + (f" at the median. It changes by {100 * change:.2g}%." if change else ".")
        )
        return stored, True

    def _headings(self) -> str | None:
        """Which field of `Raw` has them."""
        source, wanted = self.source, self.options.heading
        stored = {"orientation": source.orientations, "velocity": source.velocities}
        if wanted in stored and not stored[wanted]:
            why = source.lacks.get(wanted, f"stores no {wanted}")
            raise source.refuse(f"{why}; heading='motion' takes headings from the moves")
        if wanted == "motion" and not (source.tracked and len(self.indices) > 1):
            raise source.refuse(
                "has no particle in two frames, so there is no motion to give headings"
            )
        for name, words in stored.items():
            if words and wanted in (None, name):
                self.assumed.append(f"Headings are from {words}.")
                return "direction" if name == "orientation" else name
        return None

    def _is_wanted(self, raw: Raw) -> np.ndarray:
        if self.options.types is None or raw.kind is None:
            return np.ones(len(raw.position), bool)
        return np.isin(
            raw.kind,
            [n for n, name in enumerate(self.source.types) if label(name) in self.options.types],
        )

    def _keep_types(self, some: list[Raw]) -> None:
        """Other particles get no place, unless types or particles change."""
        known = [label(name) for name in self.source.types]
        if strange := [name for name in self.options.types or [""] if name not in known]:
            raise self.source.refuse(f"has no type {strange[0]!r}; its types are {listed(known)}")
        kept = [np.sort(self._slots(raw)[self._is_wanted(raw)]) for raw in some]
        whole = all(len(raw.position) == len(self.slots) for raw in some)
        if whole and self.source.tracked and all(np.array_equal(kept[0], other) for other in kept):
            self.slots = kept[0]
        self.assumed.append(f"Only particles of type {listed(self.options.types, 'or')} are read.")

    @staticmethod
    def _slots(raw: Raw) -> np.ndarray:
        return np.arange(len(raw.position)) if raw.slot is None else raw.slot

    def _placed(
        self, vectors: np.ndarray | None, rows: Any, places: np.ndarray, axes: str = ""
    ) -> np.ndarray:
        along = _places(axes or self.axes)
        placed = np.full((len(self.slots), len(along)), np.nan)
        if vectors is not None:
            placed[places] = np.pad(vectors[rows], ((0, 0), (0, 3 - vectors.shape[1])))[:, along]
        placed[np.isnan(placed).any(1)] = np.nan
        return placed

    def _rows_and_places(self, raw: Raw, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Which rows of a frame are wanted, and the place of each among the particles."""
        rows = self._is_wanted(raw)
        slots = self._slots(raw)[rows]
        places = np.searchsorted(self.slots, slots).clip(0, len(self.slots) - 1)
        if (self.slots[places] != slots).any():
            raise self.source.refuse(
                f"a particle has another type at step {self.steps[index]} only; leave out types="
            )
        return rows, places

    def _made(self, index: int) -> dict[str, np.ndarray]:
        raw, step = self.source.read(self.indices[index]), self.steps[index]
        rows, places = self._rows_and_places(raw, index)
        has_z = raw.position.shape[1] == 3
        if "z" in self.axes and not has_z:
            raise self.source.refuse("has no z; leave out axes=")
        if self.heights and has_z:
            if raw.track is not None:
                self.heights.follow(places, raw.track[rows])
            self.heights.take(self._placed(raw.position, rows, places, "xyz"))
            if not self.heights.are_flat:
                raise self.source.refuse(
                    f"is flat at first, but {self.heights.up} varies at step {step}; give "
                    f"axes='xyz' or axes='{self.heights.plane}'"
                )
        position = self._placed(raw.position, rows, places)
        if (abs(position) > _FARTHEST).any():
            raise self.source.refuse(
                f"has an infinite position at step {step}; choose others with frames="
            )
        arrays = {"position": position}
        if self.periods is not None:
            sides = self.periods[index]
            closed = np.isfinite(sides)
            edges = None if self.directions is None else self.directions[index]
            upright = position if edges is None else position @ np.linalg.inv(edges).T
            inside = np.where(closed, wrapped_rows(upright, np.where(closed, sides, 1)), upright)
            arrays["position"] = inside if edges is None else inside @ edges.T
            arrays["unwrapped"] = upright
            laps = np.rint((upright - inside) / np.where(closed, sides, 1))
            stored = 0 if raw.image is None else self._placed(raw.image, rows, places)
            arrays["image"] = laps + stored * closed
        if self.source.has_species and raw.kind is not None:
            arrays["species"] = np.full(len(self.slots), np.nan)
            arrays["species"][places] = raw.kind[rows]
        if raw.track is not None:
            arrays["track"] = np.full(len(self.slots), np.nan)
            arrays["track"][places] = raw.track[rows]
        if self.stored:
            arrays["velocity"] = vectors = self._placed(getattr(raw, self.stored), rows, places)
            arrays["heading"] = _as_headings(vectors, 1e-6 if self.stored == "direction" else 0)
        return arrays

    def frame(self, index: int) -> dict[str, np.ndarray]:
        """Each variable of a block of frames asks in turn, so some blocks are kept."""
        with self.lock:
            if index not in self.held:
                self.held[index] = self._made(index)
                if len(self.held) > 3 * (BLOCK_POINTS // len(self.slots) + 1):
                    del self.held[next(iter(self.held))]
            return self.held[index]
