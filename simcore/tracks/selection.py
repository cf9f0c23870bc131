"""What the options choose from a file: frames, particles, a plane, the box and the headings."""

import threading
from typing import Any

import numpy as np

from simcore.analysis.trajectories.frames import BLOCK_POINTS, are_unwrapped, evenly
from simcore.geometry.box import as_box, as_pairs, is_flat, wrapped
from simcore.tracks.source import Raw, Source, label, listed

_SAMPLED = 3  # frames that are checked at once. The others are as they are read.


class Selection:
    """With `as_stored`, frames keep their order even if their steps do not rise."""

    def __init__(self, source: Source, as_stored: bool = False) -> None:
        self.source, self.options, self.assumed = source, source.options, source.assumed
        self.plane = ["xyz".index(axis) for axis in self.options.axes or "xy"]
        self.indices = self._frames(as_stored)
        self.steps, self.slots = source.steps[self.indices], np.arange(len(source.labels))
        self.held: dict[int, dict[str, np.ndarray]] = {}
        self.lock = threading.RLock()
        self.periods: Any
        self.periods, self.periodic = self._periods()
        self.stored = self._headings()
        some = sorted({*evenly(len(self.indices), _SAMPLED), len(self.indices) - 1})
        if self.options.types is not None:
            self._keep_types([source.read(self.indices[n]) for n in some])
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

    def _periods(self) -> tuple[np.ndarray | None, bool]:
        """The lengths after which positions repeat in each frame, and whether those are the box."""
        box, stored = self.options.box, self.source.periods
        stored = None if stored is None else stored[self.indices][:, self.plane]
        if box is not None and not isinstance(box, str):
            sides = as_box(box)
            self.assumed.append("The box is periodic, and {:g} by {:g} as given.".format(*sides))
            return np.tile(sides, (len(self.indices), 1)), True
        if stored is None or np.isnan(stored).all():
            self.assumed.append(
                "The edges are open." + " If they are periodic, give `box`." * (box is not None)
            )
            return None, False
        if box is None or np.isnan(stored).any():
            why = "as asked" if box is None else "since the box is periodic along one axis only"
            self.assumed.append(f"The edges count as open, {why}.")
            return stored, False
        if not (stored > 0).all():
            raise self.source.refuse("has a box with no area; give one with box=, or box=None")
        change = (np.ptp(stored, axis=0) / stored.mean(0)).max()
        self.assumed.append(
            "The box is periodic, and {:g} by {:g}".format(*np.median(stored, 0))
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

    def _placed(self, vectors: np.ndarray | None, rows: Any, places: np.ndarray) -> np.ndarray:
        placed = np.full((len(self.slots), 2), np.nan)
        if vectors is not None:
            placed[places] = np.pad(vectors[rows], ((0, 0), (0, 3 - vectors.shape[1])))[
                :, self.plane
            ]
        placed[np.isnan(placed).any(1)] = np.nan
        return placed

    def _made(self, index: int) -> dict[str, np.ndarray]:
        raw, step = self.source.read(self.indices[index]), self.steps[index]
        rows = self._is_wanted(raw)
        slots = self._slots(raw)[rows]
        places = np.searchsorted(self.slots, slots).clip(0, len(self.slots) - 1)
        if (self.slots[places] != slots).any():
            raise self.source.refuse(
                f"a particle has another type at step {step} only; leave out types="
            )
        if max(self.plane) >= raw.position.shape[1]:
            raise self.source.refuse("has no z; leave out axes=")
        if not (self.options.axes or is_flat(raw.position[rows, 2:])):
            raise self.source.refuse(
                f"is three-dimensional, as z varies at step {step}; pick two axes with axes='xy'"
            )
        position = self._placed(raw.position, rows, places)
        if np.isinf(position).any():
            raise self.source.refuse(
                f"has an infinite position at step {step}; choose others with frames="
            )
        arrays = {"position": position}
        if self.periods is not None:
            sides = self.periods[index]
            closed = np.isfinite(sides)
            inside = as_pairs(
                wrapped(position.view(complex)[:, 0], tuple(np.where(closed, sides, 1)))
            )
            arrays["position"], arrays["unwrapped"] = np.where(closed, inside, position), position
            laps = np.rint((position - arrays["position"]) / np.where(closed, sides, 1))
            stored = 0 if raw.image is None else self._placed(raw.image, rows, places)
            arrays["image"] = laps + stored * closed
        if self.source.has_species and raw.kind is not None:
            arrays["species"] = np.full(len(self.slots), np.nan)
            arrays["species"][places] = raw.kind[rows]
        if self.stored:
            arrays["velocity"] = vectors = self._placed(getattr(raw, self.stored), rows, places)
            pointed = np.hypot(*vectors.T) > (1e-6 if self.stored == "direction" else 0)
            arrays["heading"] = np.where(pointed, np.arctan2(vectors[:, 1], vectors[:, 0]), np.nan)
        return arrays

    def frame(self, index: int) -> dict[str, np.ndarray]:
        """Each variable of a block of frames asks in turn, so some blocks are kept."""
        with self.lock:
            if index not in self.held:
                self.held[index] = self._made(index)
                if len(self.held) > 3 * (BLOCK_POINTS // len(self.slots) + 1):
                    del self.held[next(iter(self.held))]
            return self.held[index]
