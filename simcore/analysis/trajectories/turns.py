"""Turns in a trajectory, each with the neighbours that could have caused it."""

from typing import NamedTuple

import numpy as np
import scipy

from simcore.analysis.trajectories.frames import Trajectory, evenly, unit
from simcore.geometry.box import as_pairs, wrapped
from simcore.observables.cell_centres import CellCentres

#: The nearest others that are looked at.
NEAREST = 128
_FEWEST_FRAMES = 32  # over which turns are spread
_LONGER = 1.25  # than the usual gap between frames


class Turns(NamedTuple):
    """Headings are unit vectors, turned so that the particle's next heading is 1."""

    frame: np.ndarray
    own: np.ndarray
    heard: np.ndarray  # (turn, other), nearest first. 0 if not known, or if there is no such other
    distance: np.ndarray
    bearing: np.ndarray  # degrees from the own heading, to either side
    adjacent: np.ndarray  # their Voronoi cells share an edge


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
    moved = _shortest(trajectory.position(index + 1) - before, box)
    position = np.where(np.isnan(position), before + moved / 2, position)
    return wrapped(position, box) if box else position


def _shortest(vectors: np.ndarray, box: tuple[float, float] | None) -> np.ndarray:
    pairs = as_pairs(vectors)
    return (pairs - box * np.rint(pairs / box)).view(complex)[..., 0] if box else vectors


def _turns_in(trajectory: Trajectory, index: int, lag: int, at_most: int) -> Turns | None:
    position, box = _filled_in(trajectory, index - lag), trajectory.box(index - lag)
    now, following = (_heading(trajectory, n) for n in (index, index + 1))
    seen, usable = np.flatnonzero(~np.isnan(position)), ~np.isnan(now + following + position)
    turning = np.sort(np.random.default_rng(index).permutation(np.flatnonzero(usable))[:at_most])
    if len(seen) < 2 or not len(turning):
        return None
    tree = scipy.spatial.cKDTree(as_pairs(position[seen]), boxsize=box)
    distance, nearest = tree.query(as_pairs(position[turning]), min(len(seen), NEAREST + 1))
    others = seen[nearest] != turning[:, None]
    others[others.all(1), -1] = False  # among many at its own place, it need not find itself
    distance, other = (a[others].reshape(len(turning), -1) for a in (distance, seen[nearest]))
    ahead = _shortest(position[other] - position[turning, None], box) * now[turning, None].conj()
    pairs = CellCentres(position, trajectory.space(index - lag, position[seen])).pairs()
    links = np.sort(pairs.astype(np.int64)) @ [1 << 32, 1]
    asked = np.minimum(other, turning[:, None]) << 32 | np.maximum(other, turning[:, None])
    links = np.r_[np.sort(links), -1]
    adjacent = links[np.searchsorted(links[:-1], asked)] == asked
    back = following[turning].conj()

    def padded(values: np.ndarray, kind: type, blank: float) -> np.ndarray:
        room = min(trajectory.count - 1, NEAREST) - values.shape[1]
        return np.pad(values.astype(kind), ((0, 0), (0, room)), constant_values=blank)

    return Turns(
        np.full(len(turning), index),
        now[turning] * back,
        padded(np.nan_to_num(now)[other] * back[:, None], np.complex64, 0),
        padded(distance, np.float32, np.inf),
        padded(abs(np.angle(ahead, deg=True)), np.float32, np.inf),
        padded(adjacent, bool, False),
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
