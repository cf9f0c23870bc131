"""The frames that a run keeps as it goes, and their arrays in its record."""

from collections.abc import Mapping

import numpy as np

from simcore.compiled.jit import Array
from simcore.records.run import Sampling

Frame = dict[str, Array]


def _stack(arrays: list[Array]) -> Array:
    """A user's model may gain and lose particles. Smaller frames are padded with NaN."""
    if len({array.shape for array in arrays}) == 1:
        return np.stack(arrays)
    stacked = np.full((len(arrays), *np.max([array.shape for array in arrays], 0)), np.nan)
    for target, array in zip(stacked, arrays):
        target[tuple(map(slice, array.shape))] = array
    return stacked


def _unpadded(array: Array) -> Array:
    if not (padding := np.isnan(array)).any():
        return array
    return array[tuple(slice(at.max(initial=-1) + 1) for at in np.nonzero(~padding))]


def _stacked(frames: list[tuple[int, Frame]]) -> dict[str, Array]:
    if not frames:
        return {}
    stacked = {name: _stack([frame[name] for _, frame in frames]) for name in frames[0][1]}
    return {"frame": np.array([step for step, _ in frames]), **stacked}


class Snapshots:
    """A run holds up to twice the frames that it shows, since a longer one may need the others."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling = sampling
        self.frames: dict[int, Frame] = {}  # by step

    def is_due(self, step: int) -> bool:
        sampling = self.sampling
        if not (sampling.frames and sampling.burn_in < step < sampling.end):
            return False
        return (step - sampling.burn_in) % (sampling.frame_stride * sampling.sample_every) == 0

    def keep(self, step: int, frame: Frame) -> None:
        self.frames[step] = frame

    def load(self, stacked: Mapping[str, Array]) -> None:
        """Take over those frames of a shorter run that this one would have kept."""
        names = [name for name in stacked if name != "frame"]
        for index, step in enumerate(stacked.get("frame", np.zeros(0)).tolist()):
            if self.is_due(step):
                self.frames[step] = {name: _unpadded(stacked[name][index]) for name in names}

    def stacked(self, final: Frame | None) -> tuple[dict[str, Array], dict[str, Array]]:
        """The frames to show, which end with the `final` one if there is one, and the others."""
        frames = sorted(self.frames.items())
        if final is None:
            return {}, _stacked(frames)
        surplus = max(len(frames) - self.sampling.frames, 0)
        shown = [*frames[surplus:], (self.sampling.end, final)]
        return _stacked(shown), _stacked(frames[:surplus])
