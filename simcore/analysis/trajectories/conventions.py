"""What frames say about their own axes, angles and box."""

import math

import numpy as np
import xarray as xr

from simcore.agents.space import BOUNDARIES, PERIODIC, Space
from simcore.analysis.trajectories.flatness import Heights
from simcore.errors import InputError
from simcore.interface.registry import FAMILY, OWN_CLASS

#: Attributes of frames: where their headings are from, whether `particle` follows one particle
#: through time, and what was assumed on the way, one line each.
HEADING_SOURCE, TRACKED, ASSUMED = "heading_source", "tracked", "assumed"
#: An attribute that keeps stored headings, even if they do not go with the moves.
TRUSTED_HEADINGS = "trusted_headings"
#: An attribute that says whether voids that stay empty are obstacles.
HOLES = "holes"


def axis_order(frames: xr.Dataset) -> list[int]:
    """Where x, y and perhaps z are along `axis`."""
    count = frames.sizes.get("axis", 0)
    if count not in (2, 3):
        raise InputError(f"frames: axis has length {count}; give positions with x and y along it")
    names = [str(name).strip().lower() for name in frames["axis"].values]
    known = set(names) <= set("xyz") and len(set(names)) == count
    return np.argsort(names).tolist() if known else list(range(count))


def heights_of(frames: xr.Dataset, up: str = "z") -> Heights | None:
    """From a first look at frames with three axes. Their further dimensions count as time."""
    if len(order := axis_order(frames)) == 2:
        return None
    position = frames.variables["position"].transpose(..., "particle", "axis")
    heights = Heights(frames.sizes["particle"], bool(frames.attrs.get(TRACKED, True)), up)
    if position.size:
        times = position.shape[:-2]
        heights.look(
            math.prod(times),
            lambda n: position[np.unravel_index(n, times)].values[:, order].astype(float),
        )
    return heights


def is_solid(frames: xr.Dataset, heights: Heights | None) -> bool:
    """The coordinate `dimensions` can say so, even of frames that look flat."""
    if heights is None or np.all(frames.coords.get("dimensions", 2) == 3):
        return heights is not None
    if heights.are_flat:
        return False
    for up in "yx":
        if (across := heights_of(frames, up)) and across.are_flat:
            places = [axis_order(frames)["xyz".index(axis)] for axis in across.plane]
            raise InputError(
                f"frames: are flat along {up}; give their plane, as frames.isel(axis={places})"
            )
    return True


def with_angles(frames: xr.Dataset) -> xr.Dataset:
    """Headings that are vectors become their angles in the plane of the first two axes."""
    if "heading" not in frames or "axis" not in frames.heading.dims:
        return frames
    x, y = (frames.heading.isel(axis=n, drop=True) for n in axis_order(frames)[:2])
    return frames.assign(heading=np.arctan2(y, x))


def radians_per_unit(heading: xr.DataArray) -> float:
    units = str(heading.attrs.get("units", "")).strip().lower()
    if units.startswith(("deg", "°", "arc_deg")):
        return math.pi / 180
    if units and not units.startswith(("rad", "1")):
        raise InputError(f"heading: has units {units!r}; give radians or degrees")
    return 1.0


def sides_of(frames: xr.Dataset, name: str = "box", dimensions: int = 2) -> xr.DataArray | None:
    """In order along `axis`. One length stands for all sides, and NaN throughout is no box."""
    if name not in frames.variables:
        return None
    sides = xr.DataArray(frames[name].variable.compute())
    if sides.dtype.kind not in "iuf":
        raise InputError(f"frames: {name} holds no numbers; give its sides, or drop it")
    if sides.isnull().all():
        return None
    if "axis" not in sides.dims:
        return xr.concat([sides] * dimensions, "axis")
    return sides.isel(axis=axis_order(frames)[:dimensions])


def boundary_of(frames: xr.Dataset) -> str:
    """That of the frames of one of our runs. Any others count as periodic, if they have a box."""
    given = (
        set(map(str, np.ravel(frames.coords.get("boundary", ""))))
        if "model" in frames.attrs
        else set()
    )
    is_users = OWN_CLASS in frames.attrs and FAMILY not in frames.attrs
    return given.pop() if len(given) == 1 and given < {*BOUNDARIES} and not is_users else PERIODIC


def without_walls(frames: xr.Dataset) -> xr.Dataset:
    """For analyses, to which a box is periodic. Frames with walls get open edges instead."""
    if (boundary := boundary_of(frames)) == PERIODIC or "box" not in frames:
        return frames
    wraps = xr.Variable("axis", list(Space(boundary, (1.0,) * frames.sizes["axis"]).is_periodic))
    period = {"period": frames.box.where(wraps)} if wraps.any() else {}
    return frames.drop_vars("box").assign(period)


def tilt_of(frames: xr.Dataset) -> xr.DataArray:
    """In each frame of our sheared tissues: how far along x the image above the box is shifted."""
    return frames.tilt.fillna(0) if {"corner", "tilt"} <= frames.keys() else xr.DataArray(0.0)
