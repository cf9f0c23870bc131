"""A first look at some frames: how many particles they hold, and what region those fill."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simcore.analysis.trajectories.vectors import as_rows, is_known
from simcore.geometry.box import as_pairs, mean_spacing
from simcore.geometry.region import Raster, Region, holes_in
from simcore.geometry.space3d.region import SolidRegion

_EMPTY_RIM = 30  # particles that a strip would hold
_ROAMED = 5  # spacings, about the width of the smallest hole
_VOID = 0.05  # the fraction of a region that is worth a remark


class Survey(NamedTuple):
    seen: int  # particles
    sides: tuple[float, ...]  # of the box, or round the particles
    spacing: float  # NaN if they fill no area, or no volume
    holes: Raster | None


def _seen(frames: list[np.ndarray]) -> tuple[list[np.ndarray], int]:
    seen = [points[is_known(points)] for points in frames]
    return seen, round(float(np.mean([len(points) for points in seen])))


def in_a_box(frames: list[np.ndarray], box: tuple[float, ...], assumed: list[str]) -> Survey:
    seen, count = _seen(frames)
    rows = as_rows(np.concatenate(seen))
    rim = np.minimum(rows.min(0), box - rows.max(0)) / box
    if 2 * rim.min() * count > _EMPTY_RIM:
        assumed.append(
            "No particle comes near the sides of the box. If those are not periodic, drop the "
            "box: the empty rim now counts as a fluctuation of the density."
        )
        warnings.warn(f"frames: {assumed[-1]}", stacklevel=2)
    return Survey(count, box, mean_spacing(box, count), None)


def _roam(frames: list[np.ndarray], spacing: float) -> bool:
    """Whether particles go so far that they would have entered a void, had it let them."""
    tracks = np.array(frames)
    tracks = as_pairs(tracks[:, np.isfinite(tracks).sum(0) > 1])
    reach = (np.fmax.reduce(tracks) - np.fmin.reduce(tracks)).max(-1)
    return bool(len(reach) and np.median(reach) > _ROAMED * spacing)


def _void_fraction(points: np.ndarray, holes: Raster | None) -> float:
    """Of the region of one frame, what lies in wide voids that are no `holes`."""
    region, voids = Region(points, holes), holes_in([points])
    if voids is None or not region.hull_area:
        return 0.0
    covered = region.raster().values
    return 1 - float(
        np.minimum(covered, Region(points, voids).raster().values).sum() / covered.sum()
    )


def _of_regions(
    regions: Sequence[Region | SolidRegion], count: int, holes: Raster | None, assumed: list[str]
) -> Survey:
    if strays := sum(int(region.strays.sum()) for region in regions):
        assumed.append(
            f"{strays / len(regions):.2g} particles in a frame lie far from the rest, and are left "
            "out of the region, and so of g(r), S(q) and counts."
        )
    spacings = [spacing for region in regions if math.isfinite(spacing := region.spacing())]
    sides = tuple(np.median([region.sides for region in regions], 0))
    return Survey(count, sides, float(np.median(spacings or [math.nan])), holes)


def _remarks_on_voids(middle: Region) -> list[str]:
    remarks = []
    if middle.holes is not None and middle.hull_area:
        remarks.append(
            f"{1 - middle.area() / middle.hull_area:.0%} of the region stays empty, and is cut out "
            "as a hole. If it is a void between clusters, set frames.attrs['holes'] = 0."
        )
    if (fraction := _void_fraction(middle.points, middle.holes)) > _VOID:
        remarks.append(
            f"{fraction:.0%} of a frame's region lies in wide voids, which count as structure in "
            "g(r), S(q) and counts. If they are fixed obstacles, set frames.attrs['holes'] = 1."
        )
    return remarks


def in_a_plane(
    frames: list[np.ndarray], tracked: bool, cut_holes: bool | None, assumed: list[str]
) -> Survey:
    """Unless `cut_holes` says, a void is a hole if the particles roam and yet never enter it."""
    seen, count = _seen(frames)
    holes = None if cut_holes is False else holes_in(seen)
    if holes is not None and not cut_holes:
        whole = float(np.nanmedian([Region(points).spacing() for points in seen]))
        holes = holes if tracked and _roam(frames, whole) else None
    regions = [Region(points, holes) for points in seen]
    survey = _of_regions(regions, count, holes, assumed)
    assumed += _remarks_on_voids(regions[len(regions) // 2])
    return survey


def in_space(frames: list[np.ndarray], assumed: list[str]) -> Survey:
    """Holes are not looked for."""
    seen, count = _seen(frames)
    return _of_regions([SolidRegion(points) for points in seen], count, None, assumed)
