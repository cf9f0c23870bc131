"""Whether frames with three coordinates are flat, so that they are analysed in their plane."""

from collections.abc import Callable

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.box import is_flat

_LOOKS = 16  # pairs of successive frames
_PLENTY = 4  # particles at one height, which is no chance


class Heights:
    """Takes (N, 3) frames, which may have NaN. Heights are measured along the axis `up`.

    They are flat if each frame has one height. They also are if each track keeps a height of its
    own while it moves, as the heads of pedestrians do.
    """

    def __init__(self, count: int, tracked: bool, up: str = "z") -> None:
        self.up, self.plane = up, "xyz".replace(up, "")
        self.first = np.full((count, 3), np.nan)  # where each particle was first seen
        self.tracks = np.full(count, -1)
        self.tracked, self.most_seen = tracked, 0
        self.are_level, self.are_kept, self.have_moved = True, True, False

    def follow(self, places: Array, tracks: Array) -> None:
        """Before `take`, if several tracks take turns in one place."""
        self.first[places[self.tracks[places] != tracks]] = np.nan
        self.tracks[places] = tracks

    def take(self, position: Array) -> None:
        up = "xyz".index(self.up)
        self.are_level &= is_flat(position[:, up])
        self.most_seen = max(self.most_seen, int(np.isfinite(position[:, up]).sum()))
        np.copyto(self.first, position, where=np.isnan(self.first))
        differs = (position < self.first) | (position > self.first)
        self.are_kept &= not differs[:, up].any()
        self.have_moved |= bool(differs.any())

    def look(self, frames: int, position_in: Callable[[int], Array]) -> None:
        """Take some of so many frames, until the answer is plain."""
        starts = np.linspace(0, max(frames - 2, 0), _LOOKS).astype(int)
        for index in np.unique([starts, starts + (frames > 1)]):
            self.take(position_in(int(index)))
            if self.most_seen >= _PLENTY if self.are_level else not self.are_kept:
                return

    @property
    def are_flat(self) -> bool:
        if self.are_level:
            return self.are_kept or self.most_seen > 1
        return self.tracked and self.are_kept and self.have_moved

    @property
    def remarks(self) -> list[str]:
        if self.are_level or not self.are_flat:
            return []
        return [
            f"Each track keeps its own {self.up}, so the data count as flat, and it is left out."
        ]
