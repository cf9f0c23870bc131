"""Displacements in a trajectory, and those relative to the Voronoi neighbours."""

import numpy as np
import xarray as xr

from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.vectors import as_rows, from_rows, is_known, lengths
from simcore.interface.registry import attrs_of
from simcore.observables.displacements import NAMES
from simcore.observables.gapped_displacements import GappedDisplacements

_OFF_BEAT = 0.2  # of the interval between frames
_WOBBLING = 0.25  # with this fraction of the frames off the beat, the clock may just wobble
_LEAP, _LEAP_SPACINGS = 0.25, 2  # of the region, and the least: a longer move is a leap
_LEAPING = 0.1  # the fraction of the squared moves that leaps may have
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
        self.trajectory = trajectory
        self.interval, self.numbers = _numbered(trajectory.steps)
        self.moves = GappedDisplacements(int(self.numbers.max()), trajectory.survey.spacing)
        self.far = np.zeros(2)  # the moves that are near half the box, and all
        self.leaps = np.zeros(2)  # with open edges: the squares of the leaps, and of all moves
        self.last = np.array([trajectory.unknown()] * 2)  # each one's place when last seen
        self.unwrapped = trajectory.unknown()

    def _count_leaps(self, index: int) -> None:
        moved, survey = self.trajectory.move(index), self.trajectory.survey
        if len(moved := moved[is_known(moved)]):
            length = lengths(moved - from_rows(np.median(as_rows(moved), 0)))
            far = length > max(_LEAP * min(survey.sides), _LEAP_SPACINGS * survey.spacing)
            self.leaps += (length[far] ** 2).sum(), (length**2).sum()

    def _unwrapped(self, index: int, position: np.ndarray) -> np.ndarray:
        trajectory, seen = self.trajectory, is_known(position)
        if trajectory.periods is None:
            self._count_leaps(index)
            return position
        moved = trajectory.between(self.last, place := trajectory.place(index))
        far = (abs(as_rows(moved)) > _LAP * trajectory.period).any(1)
        if not trajectory.knows_laps:
            self.far += (far & is_known(moved)).sum(), is_known(moved).sum()
        followed = np.where(np.isnan(moved), place[0], self.unwrapped + moved)
        self.last[:, seen], self.unwrapped[seen] = place[:, seen], followed[seen]
        return followed

    def feed(self, index: int, position: np.ndarray, pairs: np.ndarray) -> None:
        """With the pairs of Voronoi neighbours."""
        if self.trajectory.tracked:
            centres = self._unwrapped(index, position)
            if self.numbers[index] >= 0:
                self.moves.feed(int(self.numbers[index]), as_rows(centres), pairs)

    def summary(self) -> xr.Dataset:
        if lapping := self.far[0] > _LAPPING * self.far[1]:
            self.trajectory.assumed.append(
                "There is no MSD: between frames, particles may move over half the box. Store "
                "unwrapped positions or image flags, or closer frames."
            )
        if leaping := self.leaps[0] > _LEAPING * self.leaps[1]:
            self.trajectory.assumed.append(
                "There is no MSD: between frames, particles leap over a quarter of the region. "
                "Give the box if it is periodic, NaN for a particle not seen, and true tracks."
            )
        if self.trajectory.tracked and (off := int((self.numbers < 0).sum())):
            self.trajectory.assumed.append(
                f"The MSD leaves out {off} of {len(self.numbers)} frames, which are off the beat "
                f"of one in {self.interval:g}."
            )
        results = (
            self.moves.summary() if self.moves.lags else dict.fromkeys(NAMES, np.full(1, np.nan))
        )
        kept = np.nan if lapping or leaping else 1.0
        return xr.Dataset(
            {name: ("lag", value * kept, attrs_of(name)) for name, value in results.items()},
            {"lag": ("lag", np.array(self.moves.lags or [1]) * self.interval, attrs_of("lag"))},
        )
