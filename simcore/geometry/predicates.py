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

_RELATIVE = 1e-15  # over twice the error of either determinant, relative to the sizes below
_UNDERFLOW = 1e-290


@inline
def _image_error(box: Box, shift: int) -> float:
    """A bound on the absolute error that adding a shift brings to a coordinate."""
    offset = offset_of(shift, box)
    return _RELATIVE * (abs(offset.real) + abs(offset.imag))


@routine
def _careful_orientation(
    digits: Array, box: Box, a: complex, b: complex, to_b: int, c: complex, to_c: int
) -> int:
    keep_small()
    u, v = b - a + offset_of(to_b, box), c - a + offset_of(to_c, box)
    size = dot(u, u) + dot(v, v)
    slack = _image_error(box, to_b) + _image_error(box, to_c)
    if abs(cross(u, v)) > _RELATIVE * size + 4 * slack * (math.sqrt(size) + slack) + _UNDERFLOW:
        return 1 if cross(u, v) > 0.0 else -1
    return exact_sign(digits, box, a, (b, c, c), boxes_of(to_b) + boxes_of(to_c) + (0, 0), False)


@inline
def orientation(mesh: Mesh, a: complex, b: complex, to_b: int, c: complex, to_c: int) -> int:
    """1 if a and the shifted b and c turn counter-clockwise, -1 if clockwise, 0 on a line."""
    u, v = b - a, c - a
    area = cross(u, v)
    if (to_b | to_c) == 0 and abs(area) > _RELATIVE * (dot(u, u) + dot(v, v)) + _UNDERFLOW:
        return 1 if area > 0.0 else -1
    return _careful_orientation(mesh.digits, mesh.box, a, b, to_b, c, to_c)


@inline
def circle_determinant(
    bx: Lanes, by: Lanes, cx: Lanes, cy: Lanes, dx: Lanes, dy: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """For points b, c, d seen from a: a value that is positive if d lies outside the circle of the
    counter-clockwise triangle abc, a bound on its error, and the sum of the squared lengths."""
    b2, c2, d2 = bx * bx + by * by, cx * cx + cy * cy, dx * dx + dy * dy
    value = b2 * (cx * dy - cy * dx) + c2 * (dx * by - dy * bx) + d2 * (bx * cy - by * cx)
    size = b2 + c2 + d2
    return value, _RELATIVE * size * size + _UNDERFLOW, size


@routine
def circle_test(mesh: Mesh, points: Array, e: int) -> int:
    """1 if an edge passes the empty-circumcircle test, -1 if it fails, 0 if it is a tie."""
    bc, ad = mesh.next[unsigned(e)], mesh.next[unsigned(e ^ 1)]
    a, b = points[mesh.head[unsigned(e ^ 1)]], points[mesh.head[unsigned(e)]]
    c, d = points[mesh.head[bc]], points[mesh.head[ad]]
    to_b, to_d, box = mesh.shift[unsigned(e)], mesh.shift[ad], mesh.box
    to_c = to_b + mesh.shift[bc]
    u = b - a + offset_of(to_b, box)
    v = c - a + offset_of(to_c, box)
    w = d - a + offset_of(to_d, box)
    value, error, size = circle_determinant(u.real, u.imag, v.real, v.imag, w.real, w.imag)
    slack = _image_error(box, to_b) + _image_error(box, to_c) + _image_error(box, to_d)
    reach = math.sqrt(size) + 2 * slack
    if abs(value) > 2 * error + 32 * slack * reach * reach * reach:
        return 1 if value > 0.0 else -1
    boxes = boxes_of(to_b) + boxes_of(to_c) + boxes_of(to_d)
    return exact_sign(mesh.digits, box, a, (b, c, d), boxes, True)
