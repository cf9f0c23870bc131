"""Trajectories from any program, checked and handed over one frame at a time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from simcore.analysis.labelled import require
from simcore.analysis.series import even_samples, in_order
from simcore.errors import InputError
from simcore.geometry.box import Box, as_angles, as_box, as_points


class Trajectory:
    def __init__(self, frames: xr.Dataset, *needed: str) -> None:
        require(frames, "frames", "position", "box", *needed)
        if "frame" in frames.position.dims:  # the result of simulate()
            frames = frames[["position", "box", *needed]].rename(frame="step")
        wanted = {"position": {"particle", "axis"}, "heading": {"particle"}}
        for name in ("position", *needed):
            if set(frames[name].dims) - {"step"} != wanted[name]:
                dims = ", ".join(["step", *sorted(wanted[name], reverse=True)])
                raise InputError(
                    f"frames: {name} has dimensions {frames[name].dims}; give ({dims})"
                )
        frames = frames if "step" in frames.dims else frames.expand_dims("step")
        frames = in_order(frames)
        frames = frames.isel(step=frames.position.notnull().any(["particle", "axis"]).values)
        self.count, self.steps = frames.sizes["particle"], frames.step.values
        if not (self.count and len(self.steps)):
            raise InputError("frames: is empty, or all NaN; give at least one frame with particles")
        self.frames, self.box = frames, as_box(frames.box.values.squeeze())

    box: Box

    def positions(self, even: bool = False) -> Iterator[np.ndarray]:
        """With `even`, frames are left out where they come far closer than elsewhere."""
        position = self.frames.position.transpose("step", "particle", "axis")
        for frame in position[even_samples(self.steps)] if even else position:
            yield np.ascontiguousarray(as_points(frame.values, self.box))

    def headings(self) -> Iterator[np.ndarray]:
        for frame in self.frames.heading.transpose("step", "particle"):
            yield np.exp(1j * as_angles(frame.values, self.count))
