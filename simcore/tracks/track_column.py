"""Finds the column of the tracks by what it does: its values recur, and link near places."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from simcore.errors import InputError
from simcore.tracks.source import listed

_NEAR = 0.3  # of the spread of all positions: the longest mean move of a track
_TWICE = 0.1  # the share of the rows that may have a value twice in a frame
_LINKED, _FEWEST = 0.3, 5  # the share and the number of the rows that must continue a track
_AS_GOOD = 1.25  # the factor within which a second column could be it too


class _Links(NamedTuple):
    move: float  # their mean length
    rows: int


def counts_anew(column: pd.Series, frames: np.ndarray, points: np.ndarray) -> bool:
    """Whether it numbers each image's objects in a row, and so often changes its object."""
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float)
    if len(times := np.unique(frames)[-3:][:2]) < 2:  # the last frame may be cut off
        return False
    before, after = (np.flatnonzero(frames == time) for time in times)
    _, i, j = np.intersect1d(numbers[before], numbers[after], return_indices=True)
    if len(i) < _FEWEST or abs(points).max() > 1e100:
        return False
    ranks = pd.DataFrame(np.c_[numbers[after], points[after]]).corr("spearman").to_numpy()[0, 1:]
    moves = points[after[j]] - points[before[i]]
    drift = np.median(moves, 0)
    nearest = scipy.spatial.cKDTree(points[after]).query(points[before[i]] + drift)[0]
    passed_over = nearest < np.hypot(*(moves - drift).T) / 3
    return bool((abs(ranks) > 0.98).any() and passed_over.mean() > _TWICE)


def _links(column: pd.Series, frames: np.ndarray, points: np.ndarray) -> _Links | None:
    numbers = pd.to_numeric(column, errors="coerce").dropna()
    if not (np.isfinite(numbers) & (numbers % 1 == 0)).all():
        return None
    codes = pd.factorize(column)[0]
    order = np.lexsort((frames, codes))
    order = order[codes[order] >= 0]
    same, later = np.diff(codes[order]) == 0, np.diff(frames[order]) > 0
    if (same & ~later).sum() > _TWICE * len(order):
        return None
    moves = np.hypot(*np.diff(points[order], axis=0)[same & later].T)
    if len(moves) < max(_FEWEST, _LINKED * len(frames)):
        return None
    spread = np.hypot(*points.std(0))
    return _Links(moves.mean(), len(moves)) if moves.mean() < _NEAR * spread else None


def track_column(
    columns: dict[int, pd.Series], names: list[str], frames: np.ndarray, points: np.ndarray
) -> int | None:
    """The place of the one of `columns` that holds tracks. Of two that agree, the first."""
    with np.errstate(all="ignore"):
        tried = {place: _links(column, frames, points) for place, column in columns.items()}
    if not (fitting := {place: links for place, links in tried.items() if links}):
        return None
    best = min(fitting.values())
    rivals: dict[tuple[str, int], int] = {}
    for place, links in fitting.items():
        if links.move <= _AS_GOOD * best.move and _AS_GOOD * links.rows >= best.rows:
            rivals.setdefault((f"{links.move:.9g}", links.rows), place)
    first, *others = rivals.values()
    if others:
        raise InputError(
            f"columns {listed(names[n] for n in rivals.values())} could each be particle; "
            f"choose with columns={{'particle': {names[first]!r}}}"
        )
    return first
