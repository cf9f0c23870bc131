"""NumPy arrays of positions, in memory or in a .npy file."""

from pathlib import Path
from typing import Any

import numpy as np

from simcore.errors import InputError
from simcore.tracks.source import Options, Raw, Source

_SHAPE = "give (frame, particle, 2 or 3)"
_PICKLED = (
    "holds Python objects, which could run code. If you trust it and it is idtracker.ai's, convert "
    "it with numpy.save('tracks.npy', numpy.load(FILE, allow_pickle=True).item()['trajectories'])"
)
_LOOK = 64  # frames and particles, whose order is checked


def loaded(given: Path | np.ndarray, name: Any) -> np.ndarray:
    """A file is mapped anew each time, or all that was read would stay in memory."""
    try:
        return np.load(given, "r") if isinstance(given, Path) else given
    except Exception as error:  # a damaged header makes NumPy's parser raise nearly anything
        damaged = f"is damaged or cut short ({error}); save it again"
        text = _PICKLED if "Python objects" in str(error) else damaged
        raise InputError(f"{name}: {text}") from None


class ArraySource(Source):
    def __init__(self, name: Any, given: Path | np.ndarray, options: Options) -> None:
        super().__init__(name, options)
        self.given, self.start, self.block = given, 0, np.zeros(0)
        array = self._array()
        if array.dtype.kind not in "iuf":
            raise self.refuse(f"holds {array.dtype}; {_SHAPE} real numbers")
        if array.ndim != 3 or array.shape[2] not in (2, 3) or not array.size:
            raise self.refuse(
                f"has shape {array.shape[array.ndim == 3 and len(array) == 1 :]}; {_SHAPE}"
            )
        self.steps, self.labels = map(np.arange, array.shape[:2])
        self.assumed.append(
            f"The array holds {len(array)} frames of {array.shape[1]} particles, in that order."
        )
        corner = np.array(array[:_LOOK, :_LOOK], float)
        corner[np.isinf(corner)] = np.nan
        moves = [abs(np.diff(corner, axis=axis)).sum(-1) for axis in (0, 1)]
        moves = [lengths[np.isfinite(lengths)] for lengths in moves]
        if all(map(len, moves)) and np.median(moves[1]) < np.median(moves[0]) / 4:
            self.assumed.append(
                "Positions change far less along its second axis than along its first. If it is "
                "(particle, frame, axis), give array.swapaxes(0, 1) instead."
            )

    def _array(self) -> np.ndarray:
        array = loaded(self.given, self.name)
        return array[None] if array.ndim == 2 else array

    def read(self, index: int) -> Raw:
        if not self.start <= index < self.start + len(self.block):
            part = self._array()[index : index + max(1, 2**16 // len(self.labels))]
            self.start, self.block = index, np.ma.filled(part.astype(float), np.nan)
            self.block[np.isinf(self.block)] = np.nan  # as trackers mark an animal that is lost
        return Raw(np.array(self.block[index - self.start]))
