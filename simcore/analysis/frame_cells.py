"""Shapes and displacements in a trajectory of cell centres."""

import numpy as np
import xarray as xr

from simcore.analysis.frames import Trajectory
from simcore.geometry.box import as_pairs
from simcore.interface.registry import attrs_of
from simcore.observables.cell_centres import CellCentres
from simcore.observables.displacements import NAMES
from simcore.observables.gapped_displacements import GappedDisplacements

_OFF_BEAT = 0.2  # of the interval between frames
_LAP = 0.35  # of the box
_LAPPING = 0.005  # if this share of the moves is so long, some went further and came round


def _numbered(steps: np.ndarray) -> tuple[float, np.ndarray]:
    """The interval between frames, and how many of those each is from the first, or else -1."""
    gaps = np.diff(steps)
    if not len(gaps):
        return 1, np.zeros(1, int)
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    for interval in (usual, gaps.min()):
        beats = gaps / interval
        if (abs(beats - beats.round()) < _OFF_BEAT).all() and beats.min() > 0.5:
            numbers = np.r_[0, beats.round().cumsum()].astype(int)
            return interval if steps.dtype.kind in "iu" else np.ptp(steps) / numbers[-1], numbers
    beats = (steps - steps[0]) / usual
    kept = abs(beats - beats.round()) < _OFF_BEAT / 4
    kept[kept] = np.diff(beats[kept].round(), prepend=-1) > 0
    return usual, np.where(kept, beats.round(), -1).astype(int)


class FrameCells:
    """Takes the frames one by one, in order."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.trajectory, count = trajectory, trajectory.count
        self.interval, self.numbers = _numbered(trajectory.steps)
        self.moves = GappedDisplacements(int(self.numbers.max()), trajectory.survey.spacing)
        self.far = np.zeros(2)  # the moves that are near half the box, and all
        self.last = np.full((2, count), np.nan, complex)  # each one's place when it was last seen
        self.unwrapped = np.full(count, np.nan, complex)

    def _unwrapped(self, index: int, position: np.ndarray) -> np.ndarray:
        trajectory, seen = self.trajectory, ~np.isnan(position)
        if trajectory.periods is None:
            return position
        moved = trajectory.between(self.last, place := trajectory.place(index))
        far = (abs(as_pairs(moved)) > _LAP * trajectory.period).any(1)
        if not trajectory.knows_laps:
            self.far += (far & ~np.isnan(moved)).sum(), (~np.isnan(moved)).sum()
        found = np.where(np.isnan(moved), place[0], self.unwrapped + moved)
        self.last[:, seen], self.unwrapped[seen] = place[:, seen], found[seen]
        return found

    def feed(self, index: int, position: np.ndarray, cells: CellCentres) -> None:
        if self.trajectory.tracked:
            centres = self._unwrapped(index, position)
            if self.numbers[index] >= 0:
                self.moves.feed(int(self.numbers[index]), centres, cells.pairs())

    def summary(self) -> xr.Dataset:
        if lapping := self.far[0] > _LAPPING * self.far[1]:
            self.trajectory.assumed.append(
                "There is no MSD: between frames, particles may move over half the box. Store "
                "unwrapped positions or image flags, or closer frames."
            )
        found = (
            self.moves.summary() if self.moves.lags else dict.fromkeys(NAMES, np.full(1, np.nan))
        )
        kept = np.nan if lapping else 1.0
        return xr.Dataset(
            {name: ("lag", value * kept, attrs_of(name)) for name, value in found.items()},
            {"lag": ("lag", np.array(self.moves.lags or [1]) * self.interval, attrs_of("lag"))},
        )
