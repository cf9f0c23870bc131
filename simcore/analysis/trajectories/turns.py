"""Turns in a trajectory, each with the neighbours that could have caused it."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.stored_frames import evenly
from simcore.analysis.trajectories.vectors import as_rows, from_rows, is_known, unit
from simcore.geometry.box import wrapped_rows

#: The nearest others that are looked at.
NEAREST = 128
_FEWEST_FRAMES = 32  # over which turns are spread
_LONGER = 1.25  # than the usual gap between frames


class Turns(NamedTuple):
    """Headings are unit vectors with three components, of which the last is 0 in a plane."""

    frame: np.ndarray
    own: np.ndarray
    following: np.ndarray  # the own heading after the turn
    heard: np.ndarray  # (turn, other, 3), nearest first. 0 if not known, or if there is none
    distance: np.ndarray
    bearing: np.ndarray  # degrees from the own heading, to either side
    adjacent: np.ndarray  # their Voronoi cells touch

    @property
    def kept(self) -> np.ndarray:
        """The cosine of each turn."""
        return np.asarray(np.einsum("ij,ij->i", self.own, self.following))


def _heading(trajectory: Trajectory, index: int) -> np.ndarray:
    """Never from a later move, which is the very thing to predict."""
    if trajectory.heading_source == "motion":
        return unit(trajectory.move(index))
    return trajectory.heading(index)


def _filled_in(trajectory: Trajectory, index: int) -> np.ndarray:
    """A particle that is missed in one frame still takes its place among the neighbours."""
    position, box = trajectory.position(index), trajectory.box(index)
    if not (np.isnan(position).any() and 0 < index < len(trajectory) - 1):
        return position
    before = trajectory.position(index - 1)
    moved = from_rows(_shortest(as_rows(trajectory.position(index + 1) - before), box))
    position = np.where(np.isnan(position), before + moved / 2, position)
    return from_rows(wrapped_rows(as_rows(position), box)) if box else position


def _shortest(rows: np.ndarray, box: tuple[float, ...] | None) -> np.ndarray:
    return rows - box * np.rint(rows / box) if box else rows


def _in_space(vectors: np.ndarray) -> np.ndarray:
    """Three components, and 0 for a vector that is not known."""
    rows = as_rows(np.where(np.isnan(vectors), 0, vectors))
    return np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


def _are_among(i: np.ndarray, j: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    links = np.r_[np.sort(np.sort(pairs.astype(np.int64)) @ [1 << 32, 1]), -1]
    asked = np.minimum(i, j) << 32 | np.maximum(i, j)
    return np.asarray(links[np.searchsorted(links[:-1], asked)] == asked)


def nearest_others(
    tree: Any, seen: np.ndarray, askers: np.ndarray, places: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Distances and indices of up to so many of the `seen`, which the k-d tree holds."""
    distance, nearest = tree.query(places, min(len(seen), count + 1))
    others = seen[nearest] != askers[:, None]
    others[others.all(1), -1] = False  # among many at its own place, it need not find itself
    return distance[others].reshape(len(askers), -1), seen[nearest][others].reshape(len(askers), -1)


def _turns_in(trajectory: Trajectory, index: int, lag: int, at_most: int) -> Turns | None:
    position, box = _filled_in(trajectory, index - lag), trajectory.box(index - lag)
    now, following = (_heading(trajectory, n) for n in (index, index + 1))
    seen, usable = np.flatnonzero(is_known(position)), is_known(now + following + position)
    turning = np.sort(np.random.default_rng(index).permutation(np.flatnonzero(usable))[:at_most])
    if len(seen) < 2 or not len(turning):
        return None
    rows, now = as_rows(position), _in_space(now)
    tree = scipy.spatial.cKDTree(rows[seen], boxsize=box)
    distance, other = nearest_others(tree, seen, turning, rows[turning], NEAREST)
    apart = _shortest(rows[other] - rows[turning, None], box)
    ahead = np.einsum("ijk,ik->ij", apart, now[turning, : trajectory.dimensions])
    cosine = np.divide(ahead, distance, out=np.ones_like(ahead), where=distance > 0).clip(-1, 1)
    pairs = trajectory.tools.voronoi_pairs(position, trajectory.space(index - lag, position[seen]))

    def padded(values: np.ndarray, kind: type, blank: float) -> np.ndarray:
        room = min(trajectory.count - 1, NEAREST) - values.shape[1]
        widths = ((0, 0), (0, room), (0, 0))[: values.ndim]
        return np.pad(values.astype(kind), widths, constant_values=blank)

    return Turns(
        np.full(len(turning), index),
        now[turning],
        _in_space(following)[turning],
        padded(now[other], np.float32, 0),
        padded(distance, np.float32, np.inf),
        padded(np.degrees(np.arccos(cosine)), np.float32, np.inf),
        padded(_are_among(other, turning[:, None], pairs), bool, False),
    )


def turns_of(trajectory: Trajectory, lag: int, wanted: int) -> Turns | None:
    """From the closest pairs of frames. The neighbours are those of `lag` frames before."""
    gaps = np.diff(trajectory.steps)
    if not len(gaps):
        return None
    close = gaps <= _LONGER * np.quantile(gaps, 0.1, method="lower")
    if trajectory.heading_source == "motion":
        close &= np.r_[False, close[:-1]]
    starts = np.flatnonzero(close)
    starts = starts[evenly(len(starts), max(_FEWEST_FRAMES, wanted / trajectory.survey.seen))]
    at_most = -(-wanted // max(len(starts), 1))
    gathered, count = None, 0
    for index in trajectory.each("Turns", starts):
        if part := _turns_in(trajectory, index, lag, at_most):
            room = len(starts) * min(at_most, trajectory.count)
            gathered = gathered or [np.empty((room, *a.shape[1:]), a.dtype) for a in part]
            for whole, values in zip(gathered, part):
                whole[count : count + len(values)] = values
            count += len(part.own)
    return Turns(*(whole[:count] for whole in gathered)) if gathered else None
