"""Stretches of a trajectory in memory, and the neighbours of some of its animals in each frame."""

from typing import NamedTuple

import numpy as np
import scipy

from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.turns import nearest_others
from simcore.analysis.trajectories.vectors import as_rows
from simcore.compiled.jit import Array
from simcore.geometry.box import wrapped_rows

#: The nearest others that are looked at.
NEAREST = 40
_POSITIONS, _FRAMES, _FEWEST_FRAMES = 3e6, 6000, 48  # that are loaded
_STRETCH = 200  # frames in a row, of a trajectory that is too long
_TURNS = 60_000
_RESTING = 0.1  # of a fast move. The direction of a shorter one is mostly noise.
_OFF_BEAT = 0.25  # of the usual interval


class Neighbours(NamedTuple):
    """Of each sample, nearest first. Vectors are 0 where there is no neighbour, or no heading."""

    distance: Array  # (sample, rank), or infinite
    toward: Array  # (sample, rank, axis)
    heading: Array
    group: Array  # (sample, axis): the mean heading of all others


def _chosen_frames(trajectory: Trajectory) -> Array:
    room = int(np.clip(_POSITIONS / trajectory.count, _FEWEST_FRAMES, _FRAMES))
    if len(trajectory) <= room:
        return np.arange(len(trajectory))
    stretches = max(1, room // _STRETCH)
    length = room // stretches
    starts = (np.arange(stretches) + 0.5) / stretches * len(trajectory) - length / 2
    return np.unique(starts.astype(int).clip(0)[:, None] + np.arange(length))


class Film:
    """A sample is one of the followed animals, in a frame in which it has a heading."""

    def __init__(self, trajectory: Trajectory) -> None:
        indices, steps = _chosen_frames(trajectory), trajectory.steps.astype(float)
        self.interval = trajectory.interval
        on_beat = abs(np.diff(steps, prepend=np.nan) / self.interval - 1) < _OFF_BEAT
        shape = len(indices), trajectory.count, trajectory.dimensions
        self.position, self.heading = np.full((2, *shape), np.nan)
        #: For how many frames in a row each has been the same track.
        self.age, track = np.zeros(shape[:2], int), np.zeros(shape[1])
        for row, index in enumerate(indices.tolist()):
            self.position[row] = as_rows(trajectory.position(index))
            if trajectory.heading_source != "motion":
                self.heading[row] = as_rows(trajectory.heading(index))
            elif on_beat[index]:  # never from a later move, which is the very thing to predict
                self.heading[row] = as_rows(trajectory.move(index))
            before, track = track, trajectory.track(index)
            if row and on_beat[index] and indices[row - 1] == index - 1:
                self.age[row] = np.where(track == before, self.age[row - 1] + 1, 0)
        speed = np.linalg.norm(self.heading, axis=-1, keepdims=True)
        least = _RESTING * np.nanquantile(speed, 0.9) if np.isfinite(speed).any() else 0
        self.heading /= np.where(speed > least, speed, np.nan)
        self.periods = np.zeros((len(indices), shape[2]))  # 0 along an axis that does not repeat
        if trajectory.periods is not None and "edge_direction" not in trajectory.frames:
            self.periods = np.nan_to_num(trajectory.periods[indices])
        self._choose_samples()

    def _choose_samples(self) -> None:
        known = np.isfinite(self.heading.sum(-1) + self.position.sum(-1))
        order = np.random.default_rng(0).permutation(known.shape[1])
        counts = known.sum(0)[order]
        followed = np.sort(order[np.cumsum(counts) - counts < _TURNS])
        self.frame, self._place = np.nonzero(known[:, followed])
        self.animal = followed[self._place]
        self._sample_at = np.full((len(known), len(followed)), -1)
        self._sample_at[self.frame, self._place] = np.arange(len(self.frame))

    def earlier(self, lag: int) -> Array:
        """The sample of the same animal so many frames before each one, or -1."""
        frame = self.frame - lag
        inside = (frame >= 0) & (frame < len(self.age))
        frame = np.where(inside, frame, self.frame)
        unbroken = self.age[np.maximum(frame, self.frame), self.animal] >= abs(lag)
        return np.where(inside & unbroken, self._sample_at[frame, self._place], -1)

    def neighbours(self, shift: int = 0) -> Neighbours:
        """With a `shift`, they are those who were round the same place so many frames later."""
        count, axes = len(self.frame), self.position.shape[2]
        distance, group = np.full((count, NEAREST), np.inf, np.float32), np.zeros((count, axes))
        toward, heard = np.zeros((2, count, NEAREST, axes), np.float32)
        starts = np.searchsorted(self.frame, np.arange(len(self.age) + 1))
        for frame in np.flatnonzero(np.diff(starts)):
            rows, then = slice(*starts[frame : frame + 2]), (frame + shift) % len(self.age)
            seen = np.flatnonzero(np.isfinite(self.position[then, :, 0]))
            if (asked := min(len(seen), NEAREST + 1)) < 2:
                continue
            animals, sides = self.animal[rows], self.periods[then]
            places, others = self.position[frame, animals], self.position[then, seen]
            closed = np.where(sides > 0, sides, 1)
            inside = np.where(sides > 0, wrapped_rows(others, closed), others)
            tree = scipy.spatial.cKDTree(inside, boxsize=sides if sides.any() else None)
            nearest = nearest_others(tree, seen, animals, places, NEAREST)[1]
            apart = self.position[then, nearest] - places[:, None]
            apart -= sides * np.rint(apart / closed)
            length = np.sqrt((apart * apart).sum(-1))
            headings = np.nan_to_num(self.heading[then])
            distance[rows, : asked - 1] = length
            toward[rows, : asked - 1] = apart / np.where(length > 0, length, 1)[..., None]
            heard[rows, : asked - 1] = headings[nearest]
            group[rows] = (headings.sum(0) - headings[animals]) / (len(seen) - 1)
        return Neighbours(distance, toward, heard, group)
