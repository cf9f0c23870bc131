"""A trajectory as the analyses see it: positions, moves, and the best headings that it has."""

import warnings
from contextlib import suppress
from functools import cached_property

import numpy as np
import xarray as xr

from simcore.analysis.trajectories import screening
from simcore.analysis.trajectories.conventions import (
    HEADING_SOURCE,
    TRUSTED_HEADINGS,
)
from simcore.analysis.trajectories.moves import MOVES_SCREENED, Moves
from simcore.analysis.trajectories.stored_frames import evenly
from simcore.analysis.trajectories.vectors import (
    unit,
)
from simcore.errors import InputError


class Trajectory(Moves):
    def __init__(self, frames: xr.Dataset, as_given: bool = False) -> None:
        super().__init__(frames, as_given)
        attrs = self.frames.attrs  # our own runs name their model, and need no screening
        if not (as_given or "model" in attrs or attrs.get(TRUSTED_HEADINGS)):
            with suppress(InputError):  # in a variable, which is reported where it is needed
                self._screen_headings()

    def _screen_headings(self) -> None:
        stored = [name for name in ("heading", "velocity") if name in self.frames]
        is_motion = self.frames.attrs.get(HEADING_SOURCE) == "motion"
        if is_motion or not (stored and self.tracked and len(self) > 1 and self.moves_are_short):
            return
        remark, moves_are_better = screening.headings_astray(self, self._looks(MOVES_SCREENED))
        if remark:
            self.note(remark)
        if moves_are_better:
            self.frames = self.frames.drop_vars(stored)
            self.heading_source = "motion"

    @cached_property
    def heading_source(self) -> str:
        """`stored`, `velocity`, `motion` or `none`."""
        said = self.frames.attrs.get(HEADING_SOURCE)
        if "heading" in self.frames:
            looks = (self._read("heading", n) for n in evenly(len(self), 4))
            if len(angles := np.concatenate([a[~np.isnan(a)] for a in looks])):
                is_unmarked = self.dimensions == 2 and "units" not in self.frames.heading.attrs
                if is_unmarked and 90 < abs(angles).max() <= 360:
                    fix = "if they are degrees, set frames.heading.attrs['units'] = 'degrees'"
                    warnings.warn(
                        f"heading: reaches {abs(angles).max():.0f} radians; {fix}", stacklevel=2
                    )
                return "motion" if said == "motion" else "stored"
        if "velocity" in self.frames:
            return "velocity"
        return "motion" if said != "none" and self.moves_are_short else "none"

    def velocity(self, index: int) -> np.ndarray:
        """Unit headings stand in where only those are stored."""
        if "velocity" in self.frames:
            return self._read("velocity", index)
        return self.motion(index) if self.heading_source == "motion" else self.heading(index)

    def heading(self, index: int) -> np.ndarray:
        """Unit vectors."""
        if self.heading_source == "none":
            return self.unknown()
        if "heading" in self.frames and self.heading_source != "velocity":
            if np.isinf(stored := self._read("heading", index)).any():
                raise InputError("frames: hold an infinite heading; put NaN where there is none")
            if self.heading_source == "stored" or not np.isnan(stored).all():
                return np.exp(1j * stored) if self.dimensions == 2 else unit(stored)
        return unit(self.velocity(index))
