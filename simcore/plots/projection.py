"""Our three-dimensional frames as flat ones, seen so that a sheet or a droplet shows."""

import math

import numpy as np
import xarray as xr

from simcore.agents.space import CHANNEL, PERIODIC
from simcore.analysis.trajectories.conventions import boundary_of
from simcore.compiled.jit import Array
from simcore.interface.registry import declaration_of_data
from simcore.observables.sheets import NORMALS

#: A density wave sets the view if it has this amplitude, and this multiple of that of chance.
_STRONG, _CLEAR = 0.15, 4.0
_SAMPLE = 20_000  # particles by which a view is chosen


def _view(turns: Array, box: Array, boundary: str) -> tuple[Array, int]:
    """The wave whose phase runs to the right, and the axis that runs up."""
    if boundary != PERIODIC or not len(turns):
        return np.array([1, 0, 0]), 2 if boundary == CHANNEL else 1
    amplitudes = abs(np.exp(2j * np.pi * NORMALS @ turns.T).sum(1))
    least = max(_STRONG * len(turns), _CLEAR * math.sqrt(len(turns)))
    wave = NORMALS[amplitudes.argmax()] * (amplitudes.max() > least)
    if wave.all():  # no axis looks along such a sheet
        return wave, int(np.argmax(abs(wave)))
    along = min(np.flatnonzero(wave == 0)[::-1], key=lambda axis: box[axis])
    right, up = np.delete(range(3), along)
    return np.eye(3)[right], int(up)


def _in_layer(position: Array, box: Array, depth: int, thickness: float, wraps: bool) -> Array:
    """Which particles lie in the layer through their centre, in each frame."""
    z = position[..., depth]
    if not wraps:
        return np.asarray(abs(z - z.mean(-1, keepdims=True)) < thickness / 2)
    phase = np.exp(2j * np.pi * z / box[depth])
    behind = np.angle(phase * phase.sum(-1, keepdims=True).conj()) * box[depth] / (2 * np.pi)
    return np.asarray(abs(behind) < thickness / 2)


def has_heading_vectors(frames: xr.Dataset) -> bool:
    return "heading" in frames and "axis" in frames.heading.dims and frames.sizes["axis"] == 3


def projected(frames: xr.Dataset) -> xr.Dataset:
    """All frames are seen in the way that suits the last. A heading is that within the picture."""
    frames, boundary = frames.transpose(..., "particle", "axis").compute(), boundary_of(frames)
    position, sides = frames.position.values, frames.box.values.reshape(-1, 3)[-1]
    box, last = np.nan_to_num(sides, nan=1.0), position.reshape(-1, *position.shape[-2:])[-1]
    last = last[:: -(-len(last) // _SAMPLE)]
    wave, up = _view(last[np.isfinite(last).all(1)] / box, box, boundary)
    period = 1 / np.linalg.norm(wave / box)
    basis = np.c_[wave / box * period, np.eye(3)[up]]
    flat, heading = position @ basis, frames.heading.values @ basis
    if math.isfinite(thickness := declaration_of_data(frames).pictured_layer):
        depth = next(axis for axis in (2, 1, 0) if axis != up and (wave.all() or not wave[axis]))
        wraps = boundary in (PERIODIC, CHANNEL)
        flat[~_in_layer(position, box, depth, thickness, wraps)] = np.nan
    flat_box = frames.box.values @ np.eye(3)[:, [int(np.argmax(wave != 0)), up]]
    if wave.all():
        flat_box[..., 0] = period
    dims = frames.position.dims
    return frames.drop_dims("axis").assign(
        position=(dims, flat),
        heading=(dims[:-1], np.arctan2(heading[..., 1], heading[..., 0])),
        box=(frames.box.dims, flat_box),
    )
