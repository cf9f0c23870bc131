"""Frames to and from GSD files, the format of HOOMD-blue that OVITO and freud read."""

from pathlib import Path

import gsd.hoomd
import numpy as np
import xarray as xr

from simcore.errors import InputError
from simcore.interface.registry import attrs_of
from simcore.support.files import replacing


def write_gsd(frames: xr.Dataset, path: Path) -> None:
    """GSD centres the box on the origin and stores float32. A tissue is written as its centres."""
    if not frames.sizes["particle"] or frames.box.isnull().any():
        raise InputError("export: GSD needs particles in a box; give the model positions and a box")
    headings = frames.get("heading", xr.zeros_like(frames.position.isel(axis=0))).fillna(0)
    box, speed = frames.box.values, float(frames.coords.get("v0", 1.0))
    half = box.astype(np.float32) / 2
    with replacing(path) as temporary, gsd.hoomd.open(temporary, "w") as file:
        for step, position, angle in zip(
            frames.step.values, frames.position.values, headings.values
        ):
            there = ~np.isnan(position[:, 0])  # smaller frames are padded
            position, angle = position[there], angle[there]
            frame, zero = gsd.hoomd.Frame(), np.zeros_like(angle)
            frame.configuration.step, frame.configuration.box = int(step), [*box, 0, 0, 0, 0]
            frame.configuration.dimensions = 2
            inside = (
                (position % box - box / 2).astype(np.float32).clip(-half, np.nextafter(half, 0))
            )
            frame.particles.N = len(angle)
            frame.particles.position = np.column_stack([inside, zero])
            frame.particles.velocity = speed * np.column_stack([np.cos(angle), np.sin(angle), zero])
            frame.particles.orientation = np.column_stack(
                [np.cos(angle / 2), zero, zero, np.sin(angle / 2)]
            )
            file.append(frame)


def read_gsd(path: str | Path, *, heading: str | None = None) -> xr.Dataset:
    """A two-dimensional GSD trajectory as the frames that the analyses take.

    `heading` is `"orientation"` or `"velocity"`. By default it is the orientations if the file has
    any, and otherwise the velocities. A file with neither gives frames without headings.
    """
    if heading not in (None, "orientation", "velocity"):
        raise InputError(f"heading: is {heading!r}; give 'orientation' or 'velocity'")
    try:
        with gsd.hoomd.open(path) as file:
            frames = list(file)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: is no readable GSD trajectory ({error})") from None
    if not frames:
        raise InputError(f"{path}: holds no frames")
    box, count = frames[0].configuration.box, frames[0].particles.N
    if any(np.ptp(frame.particles.position[:, 2]) > 0 for frame in frames if count) or box[3]:
        raise InputError(f"{path}: is three-dimensional or tilted; give a flat, rectangular box")
    if any(count != f.particles.N or (f.configuration.box != box).any() for f in frames):
        raise InputError(
            f"{path}: its box or its particle count changes; give a part where neither does"
        )
    sides = box[:2].astype(float)
    position, turn, velocity = (
        np.array([getattr(frame.particles, name) for frame in frames], float)
        for name in ("position", "orientation", "velocity")
    )
    steps = np.array([frame.configuration.step for frame in frames], np.int64)
    found = {
        "position": (("step", "particle", "axis"), (position[..., :2] + sides / 2) % sides),
        "box": (("axis",), sides),
    }
    if heading == "orientation" or (heading is None and turn[..., 3].any()):
        found["heading"] = (("step", "particle"), np.angle((turn[..., 0] + 1j * turn[..., 3]) ** 2))
    elif velocity.any():
        found["heading"] = (("step", "particle"), np.arctan2(velocity[..., 1], velocity[..., 0]))
    variables = {name: (*value, attrs_of(name)) for name, value in found.items()}
    return xr.Dataset(
        variables, {"step": steps if steps.any() else np.arange(len(steps)), "axis": ["x", "y"]}
    )
