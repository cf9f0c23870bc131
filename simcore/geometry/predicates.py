"""Orientation and in-circle tests whose signs are always right.

Each is evaluated in floats beside a bound on its rounding error, after Shewchuk, Discrete Comput.
Geom. 18, 305 (1997). A result inside the bound is settled in exact arithmetic. An image of a point
is the exact sum of the point and whole box lengths, so all images agree with each other.
"""

import math

from simcore.compiled.jit import Array, inline, keep_small, routine, unsigned
from simcore.compiled.lanes import Lanes
from simcore.geometry.box import Box, cross, dot
from simcore.geometry.exact import exact_sign
from simcore.geometry.mesh import Mesh, boxes_of, offset_of

RELATIVE = 1e-15  # over twice the error of either determinant, relative to the sizes below
_UNDERFLOW = 1e-290


@inline
def _image_error(box: Box, tilt: float, shift: int) -> float:
    """A bound on the absolute error that adding a shift brings to a coordinate."""
    right, up = boxes_of(shift)
    return RELATIVE * (abs(right * box[0]) + abs(up) * (box[1] + abs(tilt)))


@inline
def area_error(size: Lanes, root: Lanes, slack: Lanes) -> Lanes:
    """For twice the area between vectors whose squared lengths add up to `size`, or less."""
    return RELATIVE * size + 4 * slack * (root + slack) + _UNDERFLOW


@inline
def circle_error(size: Lanes) -> Lanes:
    """For the in-circle determinant of three vectors whose squared lengths add up to `size`."""
    return RELATIVE * size * size + _UNDERFLOW


@inline
def with_images(error: Lanes, root: Lanes, slack: Lanes) -> Lanes:
    """`circle_error`, whose size has this root, if the vectors have errors of `slack`."""
    reach = root + 2 * slack
    return 2 * error + 32 * slack * reach * reach * reach


@routine
def _careful_orientation(
    digits: Array, box: Box, tilt: float, a: complex, b: complex, to_b: int, c: complex, to_c: int
) -> int:
    keep_small()
    u, v = b - a + offset_of(to_b, box, tilt), c - a + offset_of(to_c, box, tilt)
    size = dot(u, u) + dot(v, v)
    slack = _image_error(box, tilt, to_b) + _image_error(box, tilt, to_c)
    if abs(cross(u, v)) > area_error(size, math.sqrt(size), slack):
        return 1 if cross(u, v) > 0.0 else -1
    boxes = boxes_of(to_b) + boxes_of(to_c) + (0, 0)
    return exact_sign(digits, box, tilt, a, (b, c, c), boxes, False)


@inline
def orientation(mesh: Mesh, a: complex, b: complex, to_b: int, c: complex, to_c: int) -> int:
    """1 if a and the shifted b and c turn counter-clockwise, -1 if clockwise, 0 on a line."""
    u, v = b - a, c - a
    area = cross(u, v)
    if (to_b | to_c) == 0 and abs(area) > RELATIVE * (dot(u, u) + dot(v, v)) + _UNDERFLOW:
        return 1 if area > 0.0 else -1
    return _careful_orientation(mesh.digits, mesh.box, mesh.tilt[0], a, b, to_b, c, to_c)


@routine
def circle_test(mesh: Mesh, points: Array, e: int) -> int:
    """Exactly: 1 if an edge passes the empty-circumcircle test, -1 if it fails, 0 for a tie."""
    keep_small()
    bc, ad = mesh.next[unsigned(e)], mesh.next[unsigned(e ^ 1)]
    a, b = points[mesh.head[unsigned(e ^ 1)]], points[mesh.head[unsigned(e)]]
    c, d = points[mesh.head[bc]], points[mesh.head[ad]]
    to_b, to_d = mesh.shift[unsigned(e)], mesh.shift[ad]
    boxes = boxes_of(to_b) + boxes_of(to_b + mesh.shift[bc]) + boxes_of(to_d)
    return exact_sign(mesh.digits, mesh.box, mesh.tilt[0], a, (b, c, d), boxes, True)
