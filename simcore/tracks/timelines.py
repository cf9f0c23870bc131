"""When each track of a table is seen: on a clock of its own, or only for a while."""

import heapq

import numpy as np

from simcore.errors import InputError

_BETWEEN = 0.25  # with this share of all intervals shorter than any track's own, clocks differ
_OFF_BEAT, _MOST_OFF = 0.3, 0.02  # of an interval, and the share of the rows that may be so far off
_IDLE_FRAMES = 2  # between tracks that share a place, so that nothing takes one for the other


def on_one_clock(times: np.ndarray, tracks: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Each row's nearest tick of a common clock, and its interval. None if they have one already.

    A track is shifted as a whole, so its moves stay as they are.
    """
    order = np.lexsort((times, tracks))
    times, follows = times[order], np.r_[False, np.diff(tracks[order]) == 0]
    gaps = np.diff(times, prepend=times[0])
    if not follows.any():
        return None
    shortest = np.quantile(gaps[follows], 0.05, method="lower")
    if np.mean(np.diff(np.unique(times)) < 0.75 * shortest) <= _BETWEEN:
        return None
    interval = float(gaps[follows & (gaps < 1.5 * shortest)].mean())
    beats = np.where(follows, (gaps / interval).round(), 0)
    starts = np.flatnonzero(~follows)[np.cumsum(~follows) - 1]
    ticks = np.cumsum(beats) - np.cumsum(beats)[starts]
    off = abs((times - times[starts]) / interval - ticks) > _OFF_BEAT
    skipping = np.mean(beats[follows] > 1) > 0.25
    if (
        not np.isfinite(ticks).all()
        or skipping
        or (off | (follows & (beats < 1))).mean() > _MOST_OFF
    ):
        raise InputError(
            "its tracks have clocks of their own, which tick at different rates or unevenly; "
            "interpolate all tracks to the same times"
        )
    ticks += ((times[starts] - times.min()) / interval).round()
    snapped = np.empty_like(times)
    snapped[order] = times.min() + ticks * interval
    return snapped, interval


def shared_places(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """A place for each track, given its first and last frame. Later tracks take over free ones."""
    places, in_use = np.zeros(len(first), np.int64), list[tuple[int, int]]()
    order = np.argsort(first, kind="stable")
    for track, begin, end in zip(order.tolist(), first[order].tolist(), last[order].tolist()):
        is_free = in_use and in_use[0][0] + _IDLE_FRAMES < begin
        places[track] = place = heapq.heappop(in_use)[1] if is_free else len(in_use)
        heapq.heappush(in_use, (end, place))
    return places
