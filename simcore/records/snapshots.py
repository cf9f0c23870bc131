"""The frames that a run keeps as it goes, and their arrays in its record."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.declaration import RESERVED
from simcore.interface.variables import STATE_ARRAY, Layout, Variable, describe
from simcore.records.run import Sampling

Frame = dict[str, Array]


#: The most that a state's other arrays may take in the frames of one run. They may also take
#: `_MULTIPLE` times what its positions and its field do, if that is more.
OTHER_BYTES, _MULTIPLE = 100e6, 4
#: Analyses read arrays of these names, so those of another shape do not get them.
_KNOWN_DIMS = {
    "image": ("particle", "axis"),
    "velocity": ("particle", "axis"),
    "species": ("particle",),
}
_KEPT_FOR_ANALYSES = ("period", "corner", "sides", "time", "t", "dt", "v0", "temperature")


def _stack(arrays: list[Array | None]) -> Array | None:
    """A user's model may gain and lose particles. Smaller and absent arrays are padded with NaN."""
    held = [array for array in arrays if array is not None]
    if len({array.ndim for array in held}) > 1:
        return None
    if len(held) == len(arrays) and len({array.shape for array in held}) == 1:
        return np.stack(held)
    shape = map(max, zip(*(array.shape for array in held)))
    stacked = np.full((len(arrays), *shape), np.nan, np.result_type(float, *held))
    for index, array in enumerate(arrays):
        if array is not None:
            place: Any = (index, *map(slice, array.shape))
            stacked[place] = array
    return stacked


def _unpadded(array: Array) -> Array:
    if not (array.ndim and (padding := np.isnan(array)).any()):
        return array
    return array[tuple(slice(at.max(initial=-1) + 1) for at in np.nonzero(~padding))]


def _stacked(frames: list[tuple[int, Frame]]) -> dict[str, Array]:
    if not frames:
        return {}
    names = dict.fromkeys(name for _, frame in reversed(frames) for name in frame)
    stacked = {name: _stack([frame.get(name) for _, frame in frames]) for name in names}
    usable = {name: array for name, array in stacked.items() if array is not None}
    return {"frame": np.array([step for step, _ in frames]), **usable}


def state_layout(stacked: Mapping[str, Array]) -> Layout:
    """How a record describes a state's other arrays, and headings that are vectors."""
    layout = {}
    if "heading" in stacked and stacked["heading"].ndim == 3:
        dims = ["frame", "particle", "axis"]
        layout["heading"] = describe(Variable("heading", tuple(dims), gathered=False))
    for key in (key for key in stacked if key.startswith(STATE_ARRAY)):
        name, shape = key.removeprefix(STATE_ARRAY), stacked[key].shape
        dims = ["frame", *(f"{name}_axis_{n}" for n in range(len(shape) - 1))]
        for n in (1, 2):
            if shape[: n + 1] == stacked["position"].shape[: n + 1] and shape[1]:
                dims[n] = ("particle", "axis")[n - 1]
        layout[key] = describe(Variable(f"{name} of the state", tuple(dims), gathered=False))
    return layout


def state_names(layout: Layout, taken: Collection[str]) -> dict[str, str]:
    """What those arrays are called in a Dataset: as in the state, or else with `state_` before."""
    names = dict[str, str]()
    for key in (key for key in layout if key.startswith(STATE_ARRAY)):
        name, dims = key.removeprefix(STATE_ARRAY), tuple(layout[key]["dims"][1:])
        misleading = name in _KEPT_FOR_ANALYSES or _KNOWN_DIMS.get(name, dims) != dims
        while misleading or name in {*taken, *RESERVED, *names.values()}:
            name, misleading = f"state_{name}", False
        names[key] = name
    return names


class Snapshots:
    """A run holds up to twice the frames that it shows, since a longer one may need the others."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling = sampling
        self.frames: dict[int, Frame] = {}  # by step
        self.left_out: set[str] = set()  # of a state's arrays, for their size

    def is_due(self, step: int) -> bool:
        sampling = self.sampling
        if not (sampling.frames and sampling.burn_in < step < sampling.end):
            return False
        return (step - sampling.burn_in) % (sampling.frame_stride * sampling.sample_every) == 0

    def _within_limit(self, frame: Frame) -> Frame:
        """Of a state's other arrays, the smallest that fit."""
        others = sorted((a.nbytes, key) for key, a in frame.items() if key.startswith(STATE_ARRAY))
        drawn = sum(frame[name].nbytes for name in ("position", "field") if name in frame)
        room = max(OTHER_BYTES / (self.sampling.frames + 1), _MULTIPLE * drawn)
        totals = np.cumsum([size for size, _ in others])
        too_large = [key for (_, key), total in zip(others, totals) if total > room]
        self.left_out.update(key.removeprefix(STATE_ARRAY) for key in too_large)
        return {key: array for key, array in frame.items() if key not in too_large}

    def keep(self, step: int, frame: Frame) -> None:
        self.frames[step] = self._within_limit(frame)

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
        shown = [*frames[surplus:], (self.sampling.end, self._within_limit(final))]
        return _stacked(shown), _stacked(frames[:surplus])
