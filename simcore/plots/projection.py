"""Three-dimensional frames as flat ones, seen so that a sheet or a droplet shows."""

import math

import numpy as np
import xarray as xr

from simcore.agents.space import CHANNEL, OPEN, PERIODIC
from simcore.analysis.trajectories.conventions import (
    axis_order,
    boundary_of,
    heights_of,
    is_solid,
    sides_of,
)
from simcore.compiled.jit import Array
from simcore.interface.registry import OWN_CLASS, declaration_of_data
from simcore.observables.sheets import NORMALS

#: A density wave sets the view if it has this amplitude, and this multiple of that of chance.
_STRONG, _CLEAR = 0.15, 4.0
_FEW = 20  # particles in a layer
_SAMPLE = 20_000  # particles by which a view is chosen


def _view(turns: Array, heading: Array, box: Array, boundary: str) -> tuple[Array, int]:
    """The wave whose phase runs to the right, and the axis that runs up."""
    wave = np.array([0, 0, boundary == CHANNEL])  # its walls must be seen from their edge
    if boundary == PERIODIC and len(turns):
        amplitudes = abs(np.exp(2j * np.pi * NORMALS @ turns.T).sum(1))
        least = max(_STRONG * len(turns), _CLEAR * math.sqrt(len(turns)))
        wave = NORMALS[amplitudes.argmax()] * (amplitudes.max() > least)
    if wave.all():  # no axis looks along such a sheet
        return wave, int(np.argmax(abs(wave)))
    # A flock that heads towards the eye would look like a gas.
    is_ahead = np.nansum(heading**2, 0) > 0.45 * len(heading)
    along = min(np.flatnonzero(wave == 0)[::-1], key=lambda axis: (is_ahead[axis], box[axis]))
    right, up = np.delete(range(3), along)
    return np.eye(3)[right], int(up)


def _in_layer(z: Array, side: float, thickness: float, wraps: bool) -> Array:
    """Which particles lie in the layer through their centre of mass. If those are few, all do."""
    phase = np.exp(2j * np.pi * z / side)
    behind = np.angle(phase * phase.sum(-1, keepdims=True).conj()) * side / (2 * np.pi)
    inside = abs(behind if wraps else z - z.mean(-1, keepdims=True)) < thickness / 2
    return np.asarray(inside | (inside.sum(-1, keepdims=True) < _FEW))


def _has_heading_vectors(frames: xr.Dataset) -> bool:
    return "heading" in frames and "axis" in frames.heading.dims


def needs_projection(frames: xr.Dataset) -> bool:
    """A user's model in three dimensions is seen from above, unless it has heading vectors."""
    if OWN_CLASS in frames.attrs:
        return _has_heading_vectors(frames) and frames.sizes["axis"] == 3
    return is_solid(frames, heights_of(frames))


def _complete(frames: xr.Dataset) -> xr.Dataset:
    """In the order x, y, z, and with a box and headings, which are NaN if there are none."""
    sides = sides_of(frames, dimensions=3)
    frames = frames.isel(axis=axis_order(frames))
    frames["box"] = ("axis", np.full(3, np.nan)) if sides is None else sides.variable
    if not _has_heading_vectors(frames):
        frames["heading"] = xr.full_like(frames.position, np.nan, float)
    return frames.transpose(..., "particle", "axis").compute()


def projected(frames: xr.Dataset) -> xr.Dataset:
    """All frames are seen in the way that suits the last. A heading is that within the picture."""
    frames = _complete(frames)
    position, box = frames.position.values, frames.box.values.reshape(-1, 3)[-1]
    boundary, count = boundary_of(frames), position.shape[-2]
    last = np.concatenate(
        [one.values.reshape(-1, count, 3)[-1] for one in (frames.position, frames.heading)], 1
    )
    last = last[np.isfinite(last[:, :3]).all(1)][:: -(-count // _SAMPLE)]
    if np.isnan(box).any():  # the sides of the group stand in
        box = np.ptp(last[:, :3], axis=0) if len(last) else np.zeros(3)
        boundary, box = OPEN, box + (box.max() or 1.0) * 1e-6
    wave, up = _view(last[:, :3] / box, last[:, 3:], box, boundary)
    period = 1 / np.linalg.norm(wave / box)
    basis = np.c_[wave / box * period, np.eye(3)[up]]
    flat, heading = position @ basis, frames.heading.values @ basis
    if math.isfinite(thickness := declaration_of_data(frames).pictured_layer):
        depth = next(axis for axis in (2, 1, 0) if axis != up and (wave.all() or not wave[axis]))
        wraps = boundary in (PERIODIC, CHANNEL)
        flat[~_in_layer(position[..., depth], box[depth], thickness, wraps)] = np.nan
    flat_box = frames.box.values @ np.eye(3)[:, [int(np.argmax(wave != 0)), up]]
    if wave.all():
        flat_box[..., 0] = period
    dims = frames.position.dims
    return frames.drop_dims("axis").assign(
        position=(dims, flat),
        heading=(dims[:-1], np.arctan2(heading[..., 1], heading[..., 0])),
        box=(frames.box.dims, flat_box),
    )
