"""Brings any program's frames to the variables and dimensions that the analyses take."""

import numpy as np
import xarray as xr

from simcore.analysis.datasets import require
from simcore.analysis.statistics.series import in_order
from simcore.analysis.trajectories.conventions import sides_of, without_walls
from simcore.errors import InputError

DIMS = dict.fromkeys(("species", "heading", "track"), ("particle",)) | dict.fromkeys(
    ("position", "velocity", "image"), ("particle", "axis")
)
_OF_THE_BOX = ("box", "period", "edge_direction")
_TIMES = ("step", "time", "t", "frame")
_SETTINGS = ("dt", "v0", "rotational_diffusion", "temperature", "n_particles", "n_cells")
#: Positions, up to which frames are simply loaded.
SMALL = 2e6


def _along_step(frames: xr.Dataset) -> xr.Dataset:
    """Times that lie along a `frame` with no numbers of its own become the steps."""
    if not (dim := next((name for name in _TIMES if name in frames.position.dims), None)):
        return frames.drop_vars("step", errors="ignore").expand_dims("step")
    along = [name for name in _TIMES if name in frames.coords and frames[name].dims == (dim,)]
    if dim in along and not np.array_equal(frames[dim], np.arange(frames.sizes[dim])):
        along = [dim]
    steps = {"step": frames[along[0]].values} if along else {}
    return frames.drop_vars(_TIMES, errors="ignore").rename({dim: "step"}).assign_coords(steps)


def check_variable(frames: xr.Dataset, name: str, inner: tuple[str, ...]) -> None:
    if set(frames[name].dims) != {"step", *inner}:
        dims = ", ".join(["step", *inner])
        raise InputError(
            f"frames: {name} has dimensions {frames[name].dims}; give ({dims})"
            + ", or drop it" * (name != "position")
        )
    if frames[name].dtype.kind not in "iuf":
        raise InputError(f"frames: {name} holds {frames[name].dtype}; give real numbers")


def standardized(frames: xr.Dataset, as_given: bool) -> xr.Dataset:
    """With `step` in order, and no variable but those of frames."""
    require(frames, "frames", "position")
    frames, given = without_walls(frames), frames.coords
    frames = frames.set_coords([n for n in (*_SETTINGS, *_TIMES) if n in frames.data_vars])
    frames = frames[[name for name in (*DIMS, *_OF_THE_BOX) if name in frames.data_vars]]
    if "track" in frames and "track_name" not in given:  # another program's
        frames = frames.drop_vars("track")
    if "step" not in frames.position.dims:
        frames = _along_step(frames)
    check_variable(frames, "position", DIMS["position"])
    if (kind := frames.get("species")) is not None:  # another program may mean anything by it
        fits = kind.dtype.kind in "biuf" and set(kind.dims) - {"step"} == {"particle"}
        frames = frames.drop_vars("species")
        if fits:
            kind = kind.astype(np.int8) if kind.dtype == bool else kind
            frames["species"] = kind.variable.set_dims({"step": frames.sizes["step"], **kind.sizes})
    if frames.position.size < 2 * SMALL and not as_given:
        frames = in_order(frames.compute())
        return frames.isel(step=frames.position.notnull().any(["particle", "axis"]).values)
    return in_order(frames)


def sides_per_frame(frames: xr.Dataset, name: str, dimensions: int) -> np.ndarray | None:
    if (sides := sides_of(frames, name, dimensions)) is None:
        return None
    sides = sides.squeeze([d for d in sides.dims if d != "step" and sides.sizes[d] == 1])
    if set(sides.dims) - {"step", "axis"}:
        raise InputError(f"frames: {name} has dimensions {sides.dims}; give (axis) or (step, axis)")
    shape = frames.sizes["step"], dimensions
    each_frame = np.broadcast_to(sides.transpose(..., "axis").values, shape)
    missing = np.flatnonzero(np.isnan(each_frame).all(1))
    if len(missing) and all(frames.position.isel(step=n).isnull().all() for n in missing):
        each_frame = np.where(np.isnan(each_frame), np.nanmedian(each_frame, 0), each_frame)
    return each_frame
