"""Trajectories from any program, checked and handed over one frame at a time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from simcore.analysis.labelled import require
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
        self.frames, self.box = frames, as_box(frames.box.values.squeeze())
        self.count, self.steps = frames.sizes["particle"], frames.step.values
        if not (self.count and len(self.steps)):
            raise InputError("frames: is empty; give at least one frame with particles")
        if self.steps.dtype.kind not in "iuf" or not (np.diff(self.steps.astype(float)) > 0).all():
            raise InputError(
                "frames: step must be numbers that increase; use frames.sortby('step')"
            )

    box: Box

    def positions(self) -> Iterator[np.ndarray]:
        for frame in self.frames.position.transpose("step", "particle", "axis"):
            yield np.ascontiguousarray(as_points(frame.values, self.box))

    def headings(self) -> Iterator[np.ndarray]:
        for frame in self.frames.heading.transpose("step", "particle"):
            yield np.exp(1j * as_angles(frame.values, self.count))
