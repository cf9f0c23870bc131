"""Displacements in a trajectory, and those relative to the Voronoi neighbours."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.vectors import as_rows, is_known
from simcore.compiled.jit import Array
from simcore.interface.registry import attrs_of
from simcore.observables.displacements import NAMES
from simcore.observables.gapped_displacements import Frame, GappedDisplacements

_OFF_BEAT = 0.2  # of the interval between frames
_WOBBLING = 0.25  # with this fraction of the frames off the beat, the clock may just wobble
_SHORT_FILM, _SHORT_FILM_POINTS = 1000, 2e6  # frames and positions, for every time origin
_LAP = 0.35  # of the box
_LAPPING = 0.005  # if this fraction of the moves is so long, some went further and came round


def _on_the_beat(steps: np.ndarray, first: int, interval: float) -> np.ndarray:
    beats = (steps.astype(float) - steps[first]) / interval
    kept = (abs(beats - beats.round()) < _OFF_BEAT / 4) & (beats >= 0)
    kept[kept] = np.diff(beats[kept].round(), prepend=-1) > 0
    return np.where(kept, beats.round(), -1).astype(int)


def _numbered(steps: np.ndarray) -> tuple[float, np.ndarray]:
    """The interval between frames, and each one's count of those, or -1 if it is off the beat."""
    gaps = np.diff(steps)
    if not len(gaps):
        return 1, np.zeros(1, int)
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    for gap in (usual, gaps.min()):
        beats = (gaps / gap).round().clip(1)
        interval = np.ptp(steps) / beats.sum()
        if (abs(gaps / interval - beats) < _OFF_BEAT).all():
            whole = steps.dtype.kind in "iu" and interval.is_integer()
            return int(interval) if whole else interval, np.r_[0, beats.cumsum()].astype(int)
    firsts = 0, int(abs(gaps / usual - 1).round(1).argmin())
    numbers = max((_on_the_beat(steps, n, usual) for n in firsts), key=lambda n: (n >= 0).sum())
    even, interval = np.linspace(steps[0], steps[-1], len(steps), retstep=True)
    if (numbers < 0).mean() > _WOBBLING and abs(steps - even).max() < interval * 3 / 4:
        return float(interval), np.arange(len(steps))
    return usual, numbers


class FrameDisplacements:
    """Takes the frames one by one, in order."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory, count = trajectory, trajectory.count
        self.interval, self.numbers = _numbered(trajectory.steps)
        is_short = len(trajectory) <= min(_SHORT_FILM, _SHORT_FILM_POINTS / count)
        self.moves = GappedDisplacements(
            int(self.numbers.max()), trajectory.survey.spacing, every_origin=is_short
        )
        self.far = np.zeros(2)  # the moves that are near half the box, and all
        self.last = np.array([trajectory.unknown()] * 2)  # each one's place when last seen
        self.last_step, self.track, self.leaps = np.zeros((3, count))
        self.unwrapped = trajectory.unknown()

    def _follow(self, index: int, position: np.ndarray) -> Array:
        """The unwrapped positions, after a count of leaps and of moves that are too long."""
        trajectory, seen, step = self.trajectory, is_known(position), self.trajectory.steps[index]
        moved = trajectory.between(self.last, place := trajectory.place(index), index)
        moved[trajectory.track(index) != self.track] = trajectory.unknown()[0]
        leaps = trajectory.are_leaps(moved, step - self.last_step)
        self.leaps = self.leaps + leaps
        if not trajectory.knows_laps:
            far = (abs(as_rows(moved)) > _LAP * trajectory.period).any(1)
            self.far += far.sum(), is_known(moved).sum()
        followed = np.where(np.isnan(moved), place[0], self.unwrapped + moved)
        self.last[:, seen], self.unwrapped[seen] = place[:, seen], followed[seen]
        self.last_step[seen], self.track[seen] = step, trajectory.track(index)[seen]
        return as_rows(position if trajectory.periods is None else followed)

    def feed(self, index: int, position: np.ndarray, pairs: np.ndarray) -> None:
        """With the pairs of Voronoi neighbours."""
        if self.trajectory.tracked:
            centres = self._follow(index, position)
            if self.numbers[index] >= 0:
                frame = Frame(centres, pairs, self.trajectory.track(index), self.leaps)
                self.moves.feed(int(self.numbers[index]), frame)

    def _why_none(self) -> str:
        trajectory = self.trajectory
        if self.far[0] > _LAPPING * self.far[1]:
            return (
                "between frames, particles may move over half the box. Store unwrapped positions "
                "or image flags, or closer frames."
            )
        if trajectory.periods is None and len(trajectory) > 1 and trajectory.are_shuffled:
            return (
                "between frames, most particles leap across the group. Give true tracks, or closer "
                "frames."
            )
        return ""

    def _remarks(self) -> Iterator[str]:
        if off := int((self.numbers < 0).sum()):
            yield (
                f"The MSD leaves out {off} of {len(self.numbers)} frames, which are off the beat "
                f"of one in {self.interval:g}."
            )
        if self.moves.is_biased.any():
            first = self.moves.lags[self.moves.is_biased.argmax()] * self.interval
            yield f"There is no MSD at lags such as {first:g}, as leaps break too many tracks."
        if self.moves.takes_out_drift:
            yield "The MSD is without the drift, which is the mean move of all particles."
        elif self.moves.lags:
            yield "The MSD is of the plain moves: the tracks are few, and show no common drift."

    def summary(self) -> xr.Dataset:
        results = dict.fromkeys(NAMES, np.full(len(self.moves.lags) or 1, np.nan))
        if self.trajectory.tracked and (why := self._why_none()):
            self.trajectory.note(f"There is no MSD: {why}")
        elif self.trajectory.tracked and self.moves.lags:
            results = self.moves.summary()
            self.trajectory.assumed += self._remarks()
        variables = {name: ("lag", value, attrs_of(name)) for name, value in results.items()}
        lags = np.array(self.moves.lags or [1]) * self.interval
        summary = xr.Dataset(variables, {"lag": ("lag", lags, attrs_of("lag"))})
        summary["msd"] = summary.msd.assign_attrs(drift_removed=int(self.moves.takes_out_drift))
        return summary
