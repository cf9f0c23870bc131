"""Faults of recorded tracks, which `Trajectory` looks for once and keeps out of every result."""

from typing import TYPE_CHECKING

import numpy as np

from simcore.analysis.trajectories.vectors import (
    as_rows,
    dots,
    from_rows,
    is_known,
    lengths,
    mean_of_known,
    unit,
)

if TYPE_CHECKING:
    from simcore.analysis.trajectories.frames import Trajectory
    from simcore.analysis.trajectories.moves import Moves

LEAPS = (
    "Some tracks leap far between frames, as at wrong links, where films were joined, or across a "
    "periodic box. Those leaps count in no result. If there is such a box, give `box`."
)
_PLACEHOLDERS = (0.0, -1.0, -999.0, -9999.0, 9999.0)  # on every axis, for an animal not seen
_SUDDEN = 5  # typical moves
_ABSURD = 20  # fast moves. A move so long, and over a spacing, is a leap in any region.
_LEAP, _LEAP_SPACINGS = 0.25, 2  # of the region's narrowest side, and the least
_SHUFFLED = 0.25  # the share of such moves at which none can be trusted
_ASTRAY = 0.1  # the mean cosine between heading and move, under which they are unrelated
_PERSISTENT = 0.3  # that between successive moves, over which a move shows a heading
_MORE_ORDER = 0.2  # the polarization that stored headings may have beyond that of the moves


def placeholder(pairs: list[tuple[np.ndarray, np.ndarray]], tracked: bool) -> float | None:
    """The coordinate that stands for `not seen` in these pairs of successive frames, if any.

    Tracks jump to it and from it, or else several detections lie on it.
    """
    before, after = (as_rows(np.array(frames)) for frames in zip(*pairs))
    for value in _PLACEHOLDERS:
        was, now = (before == value).all(-1), (after == value).all(-1)
        if not tracked and ((was.sum(1) > 1) & (was.mean(1) < 1)).any():
            return value
        moved = np.linalg.norm(after - before, axis=-1)
        jumps, usual = (moved[kept & ~np.isnan(moved)] for kept in (was != now, ~(was | now)))
        if tracked and len(jumps) and len(usual):
            if np.median(jumps) > _SUDDEN * np.quantile(usual, 0.9):
                return value
        elif tracked and len(usual) and was.any():  # never seen
            others = before[~was & ~np.isnan(before).any(-1)]
            is_outside = ((value < others.min(0)) | (value > others.max(0))).any()
            if (was.sum(1) > 1).all() or (is_outside and usual.any() and (was == now).all()):
                return value
    return None


def leap_length(moves: list[np.ndarray], sides: tuple[float, ...], spacing: float) -> float:
    """A longer move is a wrong link, or has crossed a periodic box that was not given."""
    moved = lengths(np.concatenate(moves))
    if np.isnan(moved).all():
        return np.inf
    if not max(sides) > 0:  # a lone animal
        return np.inf
    least = np.fmin(_LEAP_SPACINGS * spacing, max(sides) / 2)
    absurd = np.fmax(_ABSURD * np.nanquantile(moved, 0.9), spacing) or np.inf
    far = min(max(_LEAP * min(sides), least), absurd if np.isfinite(spacing) else np.inf)
    return float(max(far, _SUDDEN * np.nanmedian(moved))) or np.inf


def are_shuffled(moves: list[np.ndarray], sides: tuple[float, ...], spacing: float) -> bool:
    if np.isnan(spacing):  # too few to tell
        return False
    far = max(_LEAP * min(sides), _LEAP_SPACINGS * spacing)
    leaps = sum(are_leaps(moved, far).sum() for moved in moves)
    return bool(leaps > _SHUFFLED * sum(is_known(moved).sum() for moved in moves))


def are_leaps(moves: np.ndarray, length: float) -> np.ndarray:
    """A move that all share is a shift of the camera. Where most leap apart, the film is cut."""
    far = lengths(moves) > length
    if far.any() and (known := is_known(moves)).sum() > 2:
        far &= lengths(moves - from_rows(np.median(as_rows(moves[known]), 0))) > length
        return known if far.sum() > known.sum() / 2 else far
    return far


def moves_persist(trajectory: "Moves", looks: list[int]) -> bool:
    kept = [dots(unit(trajectory.move(n + 1)), unit(trajectory.move(n + 2))) for n in looks]
    return bool(kept and mean_of_known(np.concatenate(kept)) > _PERSISTENT)


def headings_astray(trajectory: "Trajectory", looks: list[int]) -> tuple[str, bool]:
    """A remark if stored headings do not go with the moves, and whether the moves are better.

    Moves are no better if frames are so far apart that both look disordered.
    """
    moves = [unit(trajectory.move(n + 1)) for n in looks]
    headings = [trajectory.heading(n) for n in looks]
    cosine = float(mean_of_known(np.concatenate([*map(dots, moves, headings)])))
    if not cosine < _ASTRAY:
        return "", False
    stored, moving = (
        mean_of_known(np.array([lengths(mean_of_known(one)) for one in vectors]))
        for vectors in (headings, moves)
    )
    said = f"The stored headings do not point along the moves (mean cosine {cosine:.2f})"
    if trajectory.moves_persist or abs(stored - moving) > _MORE_ORDER:
        return f"{said}, so the moves stand in for them. `heading` can insist on them.", True
    return f"{said}, as frames are far apart. Both show the same order.", False
