"""A selection as a Dataset whose frames are read when they are used."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from simcore.analysis.trajectories.conventions import (
    ASSUMED,
    HEADING_SOURCE,
    TRACKED,
    TRUSTED_HEADINGS,
)
from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.vectors import as_heading, unit
from simcore.interface.registry import attrs_of
from simcore.tracks.selection import Selection

_ATTRS = {
    "position": {"long_name": "position"},
    "heading": attrs_of("heading") | {"units": "radians"},
    "velocity": {"long_name": "velocity"},
    "image": {"long_name": "how often a particle has crossed the box"},
    "species": attrs_of("species"),
    "track": {"long_name": "place along track_name of the track that is here"},
    "box": attrs_of("box"),
    "period": {"long_name": "length after which positions repeat, where they do"},
}


class _Frames(xr.backends.BackendArray):
    def __init__(self, frame: Callable[[int], np.ndarray], shape: tuple[int, ...]) -> None:
        self.frame, self.shape, self.dtype = frame, shape, np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._take)

    def _take(self, key: tuple[Any, ...]) -> np.ndarray:
        def part(frame: np.ndarray) -> np.ndarray:
            for axis in reversed(range(frame.ndim)):
                frame = frame[(slice(None),) * axis + (key[axis + 1],)]
            return frame

        indices = (
            np.arange(*key[0].indices(self.shape[0]))
            if isinstance(key[0], slice)
            else np.array(key[0])
        )
        taken = np.empty(indices.shape + part(np.broadcast_to(0.0, self.shape[1:])).shape)
        for place, index in np.ndenumerate(indices):
            taken[place] = part(self.frame(int(index)))
        return taken

    def __deepcopy__(self, memo: Any) -> "_Frames":
        return self

    def __dask_tokenize__(self) -> Any:
        return id(self)

    def __reduce__(self) -> Any:
        """Another process cannot share an open file, so it gets the values."""
        return indexing.as_indexable, (self._take((slice(None),) * len(self.shape)),)


def _lazy(name: str, frame: Callable[[int], np.ndarray], *shape: int) -> xr.Variable:
    data = indexing.LazilyIndexedArray(_Frames(frame, shape))
    attrs = {"long_name": "heading"} if name == "heading" and len(shape) == 3 else _ATTRS[name]
    return xr.Variable(("step", "particle", "axis")[: len(shape)], data, attrs)


def _shape(name: str, chosen: Selection) -> tuple[int, ...]:
    is_number = name in ("species", "track") or (name == "heading" and len(chosen.axes) == 2)
    return (len(chosen.steps), len(chosen.slots), len(chosen.axes))[: 2 if is_number else 3]


def as_dataset(chosen: Selection) -> xr.Dataset:
    """With all that the file stores."""
    source = chosen.source
    wanted = {
        "position": True,
        "heading": chosen.stored,
        "velocity": chosen.stored == "velocity",
        "image": chosen.has_images,
        "species": source.has_species,
        "track": source.tracks is not None,
    }

    def part(name: str, index: int) -> np.ndarray:
        return chosen.frame(index)[name]

    variables: dict[str, Any] = {
        name: _lazy(name, partial(part, name), *_shape(name, chosen))
        for name in wanted
        if wanted[name]
    }
    if (sides := chosen.periods) is not None:
        fixed = np.array_equal(sides, np.broadcast_to(sides[0], sides.shape), equal_nan=True)
        name = "box" if chosen.periodic else "period"
        variables[name] = (("step", "axis")[fixed:], sides[0] if fixed else sides, _ATTRS[name])
    coords: dict[str, Any] = {"step": chosen.steps, "particle": source.labels[chosen.slots]}
    if chosen.directions is not None:
        about = {"long_name": "unit vectors along the edges of a tilted box"}
        variables["edge_direction"] = ("step", "axis", "edge"), chosen.directions, about
    if source.tracks is not None:
        coords["track_name"] = source.tracks
    coords |= {"axis": [*"xy"]} if len(chosen.axes) == 2 else {"axis": [*"xyz"], "dimensions": 3}
    return xr.Dataset(variables, coords, {TRACKED: int(source.tracked)})


def with_headings(frames: xr.Dataset, chosen: Selection) -> xr.Dataset:
    """From the motion, if none are stored. The attributes then say all that was assumed."""
    wanted, assumed = chosen.options.heading, chosen.assumed
    origin = {"direction": "orientation", None: "none"}.get(chosen.stored, chosen.stored)
    if not chosen.stored and wanted != "none":
        if wanted is None:
            lacks = (why.partition(";")[0] for why in chosen.source.lacks.values())
            assumed += [
                f"The file {why}." for why in lacks if "first frame" in why and "image" not in why
            ]
        moving = Trajectory(frames, as_given=True)
        if wanted == "motion" or moving.moves_are_short:

            def heading(index: int) -> np.ndarray:
                with chosen.lock:
                    return as_heading(unit(moving.motion(index)))

            origin = "motion"
            frames = frames.assign(heading=_lazy("heading", heading, *_shape("heading", chosen)))
            assumed.append("Headings are the directions of the moves between frames.")
        else:
            apart = chosen.source.tracked and len(chosen.steps) > 1
            why = (
                "frames are too far apart for their motion to give any, unless heading='motion'"
                if apart
                else "no particle is followed"
            )
            assumed.append(f"There are no headings: none are stored, and {why}.")
    if wanted in ("orientation", "velocity"):
        frames = frames.assign_attrs({TRUSTED_HEADINGS: 1})
    return frames.assign_attrs({HEADING_SOURCE: origin, ASSUMED: "\n".join(assumed)})
