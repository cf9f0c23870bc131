"""How particles move between frames: across periodic edges, in tilted boxes, and without leaps."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from simcore.analysis.trajectories import screening
from simcore.analysis.trajectories.stored_frames import StoredFrames, evenly
from simcore.analysis.trajectories.vectors import (
    as_rows,
    from_rows,
    lengths,
)

MOVES_SCREENED = 16  # pairs of frames, in which faults are looked for
_CLOSE = 1 / 8  # of the narrower side: a longer typical move gives no heading
_UNWRAPPED = 1.25  # periods
_STALE = 5  # typical moves


def are_unwrapped(rows: np.ndarray, periods: np.ndarray) -> bool:
    """Whether positions spread over more than one period, which wrapped ones cannot."""
    rows = rows.reshape(-1, rows.shape[-1])
    span = np.fmax.reduce(rows, initial=-np.inf) - np.fmin.reduce(rows, initial=np.inf)
    return bool((span > _UNWRAPPED * periods.max(0)).any())


class Moves(StoredFrames):
    @cached_property
    def knows_laps(self) -> bool:
        """Whether the frames show how often a particle has crossed the box."""
        if self.periods is None or "image" in self.frames:
            return True
        some = [self._upright(n) for n in (0, len(self) // 2, len(self) - 1)]
        return are_unwrapped(as_rows(np.array(some)), self.periods)

    def _upright(self, index: int) -> np.ndarray:
        """Positions along the edges of the box."""
        points = self._read("position", index)
        if self._edges is None:
            return points
        return from_rows(as_rows(points) @ np.linalg.inv(self._edges[index]).T)

    def place(self, index: int) -> np.ndarray:
        """Two rows: positions as stored, and their laps or else NaN.

        A box that changes is stretched to its usual size, so that its breathing is no motion.
        """
        points, laps = self._upright(index), self.unknown()
        if self.periods is None:
            return np.array([points, laps])
        if self.knows_laps:
            laps = self._read("image", index) if "image" in self.frames else np.zeros_like(laps)
        stretch = np.nan_to_num(self.period / self.periods[index], nan=1)
        return np.array([from_rows(as_rows(points) * stretch), laps])

    def between(self, then: np.ndarray, now: np.ndarray, index: int) -> np.ndarray:
        """The moves between two `place`s, the second of that frame. Without laps, the shortest."""
        moves = self._along_edges(then, now)
        return moves if self._edges is None else from_rows(as_rows(moves) @ self._edges[index].T)

    def _along_edges(self, then: np.ndarray, now: np.ndarray) -> np.ndarray:
        moved, laps = now - then
        if self.periods is None:
            return moved
        sides, rows = np.nan_to_num(self.period), as_rows(moved)
        fewest = -np.rint(rows / np.where(sides > 0, sides, np.inf))
        shortest = from_rows(rows + fewest * sides)
        if np.isnan(laps).all():
            return shortest
        counted = from_rows(rows + as_rows(laps) * sides)
        # Programs that rewrite a file may leave its counts stale, which shows as a leap of a box.
        usual = _STALE * np.nanmedian(lengths(counted))
        is_short = (lengths(shortest) <= usual) & (usual < _CLOSE * sides.max())
        counted[is_short] = shortest[is_short]
        return counted

    def _any_move(self, index: int) -> np.ndarray:
        if not (self.tracked and 0 < index < len(self)):
            return self.unknown()
        moves = self.between(self.place(index - 1), self.place(index), index)
        if "track" in self.frames:
            moves[self.track(index - 1) != self.track(index)] = self.unknown()[0]
        return moves

    @cached_property
    def _some_moves(self) -> list[np.ndarray]:
        return [self._any_move(n + 1) for n in self._looks(MOVES_SCREENED)]

    @cached_property
    def leap_length(self) -> float:
        """For a move between frames that are the usual interval apart."""
        if self.periods is not None or "model" in self.frames.attrs or len(self) < 2:
            return math.inf
        return screening.leap_length(self._some_moves, self.survey.sides, self.survey.spacing)

    @cached_property
    def are_shuffled(self) -> bool:
        """Whether the typical move among the others crosses the group, as with wrong links."""
        return screening.are_shuffled(self._some_moves, self.survey.sides, self.survey.spacing)

    @cached_property
    def moves_persist(self) -> bool:
        """Whether a move says something of the next one."""
        return screening.moves_persist(self, self._looks(MOVES_SCREENED))

    def are_leaps(self, moves: np.ndarray, duration: Any) -> np.ndarray:
        """A longer `duration` excuses a longer move, as it would of a random walk."""
        if math.isinf(self.leap_length):
            return np.zeros(self.count, bool)
        slack = np.sqrt(np.maximum(duration / self.interval, 1) * np.ones(self.count))
        return screening.are_leaps(from_rows(as_rows(moves) / slack[:, None]), self.leap_length)

    def move(self, index: int) -> np.ndarray:
        """Since the frame before. A leap is no move."""
        moves = self._any_move(index)
        if self.tracked and 0 < index < len(self):
            leaps = self.are_leaps(moves, self.steps[index] - self.steps[index - 1])
            if leaps.any():
                moves[leaps] = self.unknown()[0]
                self.note(screening.LEAPS)
        return moves

    @cached_property
    def moves_are_short(self) -> bool:
        """Whether frames are so close that a move shows where a particle was going."""
        moves = (lengths(self.move(n + 1)) for n in evenly(len(self) - 1, 5))
        typical = [np.nanmedian(moved) for moved in moves if not np.isnan(moved).all()]
        extent = max(self.survey.sides) if self.boxes is None else min(self.survey.sides)
        if not typical or self.count < 4 or np.median(typical) < _CLOSE * extent:
            return bool(typical)
        return self.periods is None and self.moves_persist  # a small group that travels fast

    def motion(self, index: int) -> np.ndarray:
        """The velocity of the move that led here, or at the start of a track of the next one."""
        moves = self.unknown()
        for end in (end for end in (index + 1, index) if 0 < end < len(self)):
            velocity = self.move(end) / float(self.steps[end] - self.steps[end - 1])
            moves = np.where(np.isnan(velocity), moves, velocity)
        return moves
