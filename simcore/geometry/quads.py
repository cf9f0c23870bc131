"""The empty-circumcircle test in floats, for four edges at once.

Edge a -> b lies between triangles abc and bad. The test works on b, c and d as seen from a.
"""

from typing import Any

from simcore.compiled.jit import Array, inline, unsigned
from simcore.compiled.lanes import (
    Indices,
    Lanes,
    absolute,
    bits,
    fma,
    load_two,
    minimum,
    pack,
    splat,
    sqrt,
    unweave,
)
from simcore.geometry.mesh import Mesh, offset_of
from simcore.geometry.predicates import RELATIVE, area_error, circle_error, with_images


@inline
def _corners(mesh: Mesh, edge: int) -> tuple[int, int, int, int, int]:
    """The four points round an edge, and a number that is 0 unless one of them is an image."""
    e, twin = unsigned(2 * edge), unsigned(2 * edge + 1)
    bc, ad = mesh.next[e], mesh.next[twin]
    shifted = mesh.shift[e] | mesh.shift[bc] | mesh.shift[ad]
    return mesh.head[twin], mesh.head[e], mesh.head[bc], mesh.head[ad], shifted


@inline
def _shifts(mesh: Mesh, edge: int) -> tuple[int, int, int]:
    to_b = mesh.shift[2 * edge]
    return to_b, to_b + mesh.shift[mesh.next[2 * edge]], mesh.shift[mesh.next[2 * edge + 1]]


@inline
def _offsets(mesh: Mesh, one: int, other: int) -> Lanes:
    a, b = offset_of(one, mesh.box, mesh.tilt[0]), offset_of(other, mesh.box, mesh.tilt[0])
    return pack(a.real, a.imag, b.real, b.imag)


@inline
def _two_quads(mesh: Mesh, points: Array, one: int, other: int) -> Any:
    """b, c and d of two edges, woven, and whether any is an image."""
    p, q = _corners(mesh, one), _corners(mesh, other)
    a = load_two(points, p[0], q[0])
    b, c = load_two(points, p[1], q[1]) - a, load_two(points, p[2], q[2]) - a
    return b, c, load_two(points, p[3], q[3]) - a, p[4] | q[4]


@inline
def _with_offsets(mesh: Mesh, quads: Any, one: int, other: int) -> Any:
    """The images of `_two_quads`, and the sizes of their offsets."""
    p, q = _shifts(mesh, one), _shifts(mesh, other)
    b, c, d = _offsets(mesh, p[0], q[0]), _offsets(mesh, p[1], q[1]), _offsets(mesh, p[2], q[2])
    return quads[0] + b, quads[1] + c, quads[2] + d, absolute(b) + absolute(c) + absolute(d)


@inline
def judge_quads(mesh: Mesh, points: Array, edges: Indices) -> tuple[int, int, int, Lanes]:
    """The bits of the edges that surely pass, that surely fail, and that surely lie between two
    counter-clockwise triangles. Then their squared lengths."""
    p = _two_quads(mesh, points, edges[0], edges[2])
    q = _two_quads(mesh, points, edges[1], edges[3])
    one, other, shifted, slack = p[:3], q[:3], p[3] | q[3], splat(0.0)
    if shifted:
        u = _with_offsets(mesh, p, edges[0], edges[2])
        v = _with_offsets(mesh, q, edges[1], edges[3])
        one, other, (x, y) = u[:3], v[:3], unweave(u[3], v[3])
        slack = RELATIVE * fma(2 * abs(mesh.tilt[0]) / mesh.box[1], y, x + y)  # as `_image_error`
    (bx, by), (cx, cy) = unweave(one[0], other[0]), unweave(one[1], other[1])
    dx, dy = unweave(one[2], other[2])
    b2, c2, d2 = fma(bx, bx, by * by), fma(cx, cx, cy * cy), fma(dx, dx, dy * dy)
    left, right, size = bx * cy - by * cx, dx * by - dy * bx, b2 + c2 + d2
    value = fma(b2, cx * dy - cy * dx, fma(c2, right, d2 * left))  # positive if d is outside
    error, least = circle_error(size), area_error(size, 0.0, 0.0)
    if shifted:
        error, least = with_images(error, sqrt(size), slack), area_error(size, sqrt(size), slack)
    return bits(value > error), bits(value + error < 0.0), bits(minimum(left, right) > least), b2
