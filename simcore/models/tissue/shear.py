"""Lees-Edwards images, and the part of the cells' motion that is not the imposed flow.

The image of the box above it is shifted along x by the `tilt`, which grows with the strain.
"""

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.box import Box, wrapped

_STRAIN = 0.05  # the most that passes between two looks at the heights of the cells


def into_box(points: Array, box: Box, tilt: float) -> Array:
    """The images of points in the upright box."""
    if tilt:  # rounding must not leave a point for `wrapped` to take across the top
        laps = np.floor(points.imag / box[1])
        height = np.clip(points.imag - laps * box[1], 0, np.nextafter(box[1], 0))
        points = points.real - laps * tilt + 1j * height
    return wrapped(points, box)


def into_tilted_box(points: Array, box: Box, tilt: float) -> Array:
    """Their images in the parallelogram whose sides are (Lx, 0) and (tilt, Ly)."""
    points = into_box(points, box, tilt)
    if not tilt:
        return points
    return points - box[0] * np.floor((points.real - points.imag * (tilt / box[1])) / box[0])


def nearest_images(vectors: Array, box: Box, tilt: float) -> Array:
    vectors = vectors - np.rint(vectors.imag / box[1]) * complex(tilt, box[1])
    return np.asarray(vectors - np.rint(vectors.real / box[0]) * box[0])


def steps_between_looks(strain_per_step: float, at_most: int) -> int:
    """A power of two."""
    steps = min(at_most, _STRAIN / max(abs(strain_per_step), 1e-300))
    return 1 << max(int(steps).bit_length() - 1, 0)


def carried(heights_then: Array, points_now: Array, strain: float) -> Array:
    """How far the flow has taken each cell along x, by the trapezoid rule."""
    return np.asarray(strain * (heights_then + points_now.imag) / 2)
