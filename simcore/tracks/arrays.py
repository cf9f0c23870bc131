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


def _time_comes_second(corner: np.ndarray) -> bool:
    """Along time, moves are short and add up. From one particle to the next they do neither."""

    def move(array: np.ndarray, lag: int) -> float:
        lengths = abs(array[lag:] - array[:-lag]).sum(-1)
        return float(np.median(known)) if len(known := lengths[np.isfinite(lengths)]) else np.nan

    across = corner.swapaxes(0, 1)
    is_short = move(across, 1) < move(corner, 1) / 4
    adds_up = move(across, 3) > 1.4 * move(across, 1)
    return is_short and adds_up and not move(corner, 3) > 1.4 * move(corner, 1)


class ArraySource(Source):
    def __init__(self, name: Any, given: Path | np.ndarray, options: Options) -> None:
        super().__init__(name, options)
        self.given, self.start, self.block = given, 0, np.zeros(0)
        self.is_swapped = False
        array = self._array()
        if array.dtype.kind not in "iuf":
            raise self.refuse(f"holds {array.dtype}; {_SHAPE} real numbers")
        if array.ndim != 3 or array.shape[2] not in (2, 3) or not array.size:
            raise self.refuse(
                f"has shape {array.shape[array.ndim == 3 and len(array) == 1 :]}; {_SHAPE}"
            )
        self.is_swapped = _time_comes_second(np.array(array[:_LOOK, :_LOOK], float))
        frames, particles, _ = self._array().shape
        self.steps, self.labels = np.arange(frames), np.arange(particles)
        self.assumed.append(
            f"The array holds {frames} frames of {particles} particles, "
            + ("and its second axis is taken for time." if self.is_swapped else "in that order.")
        )

    def _array(self) -> np.ndarray:
        array = loaded(self.given, self.name)
        if self.is_swapped:
            return array.swapaxes(0, 1)
        return array[None] if array.ndim == 2 else array

    def read(self, index: int) -> Raw:
        if not self.start <= index < self.start + len(self.block):
            part = self._array()[index : index + max(1, 2**16 // len(self.labels))]
            self.start, self.block = index, np.ma.filled(part.astype(float), np.nan)
            self.block[np.isinf(self.block)] = np.nan  # as trackers mark an animal that is lost
        return Raw(np.array(self.block[index - self.start]))
