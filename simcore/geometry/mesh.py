"""A triangulation of the periodic box, as half-edges.

N points always have 3N edges and 2N triangles. Edge k is the half-edges 2k and 2k + 1, so the
reverse of half-edge e is e ^ 1. A half-edge ends on an image of its head point, and its `shift`
says which. In a small box two points can be joined twice, and a point can be joined to itself.
"""

from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, signed, unsigned
from simcore.compiled.lanes import Lanes, fma, rint
from simcore.geometry.box import Box, minimum_image, shortest
from simcore.geometry.exact import new_digits

#: A shift is (boxes along x) * RIGHT + (boxes along y) * UP, so shifts add as integers do.
RIGHT, UP = 1, 1 << 32
#: An edge waits for a test or for a sum over seams, or its four points lie exactly on one circle.
QUEUED, TIED = 1, 2
#: Of the box. No two edges that are shorter can join the same two points.
SHORT = 0.49


class Mesh(NamedTuple):
    box: Box
    head: Array  # the point that each half-edge ends on
    next: Array  # the following half-edge, counter-clockwise round the triangle on the left
    shift: Array
    mark: Array  # per edge: 0, `QUEUED` or `TIED`
    queue: Array
    failed: Array  # edges that failed the test in this round
    digits: Array
    unusual: Array  # one flag, which tests raise at a tie or at an edge of nearly half the box
    tilt: Array  # one length, by which the image above the box is shifted along x


def new_mesh(count: int, box: Box) -> Mesh:
    return Mesh(
        box,
        head=np.zeros(6 * count, np.uint32),
        next=np.zeros(6 * count, np.uint32),
        shift=np.zeros(6 * count, np.int64),
        mark=np.zeros(3 * count, np.uint8),
        queue=np.zeros(3 * count + 4, np.uint32),
        failed=np.zeros(3 * count + 4, np.uint32),
        digits=new_digits(),
        unusual=np.ones(1, np.bool_),
        tilt=np.zeros(1),
    )


@inline
def boxes_of(shift: int) -> tuple[int, int]:
    """A shift as whole boxes along x and y."""
    up = (shift + (UP >> 1)) >> 32
    return shift - (up << 32), up


@inline
def offset_of(shift: int, box: Box, tilt: float) -> complex:
    """A shift as a vector."""
    right, up = boxes_of(shift)
    return complex(right * box[0] + up * tilt, up * box[1])


@inline
def nearest_image(mesh: Mesh, vector: complex) -> complex:
    """The image of a vector that reaches at most half the box along x and along y."""
    if mesh.tilt[0] != 0.0:
        vector -= mesh.tilt[0] * np.rint(vector.imag * (1 / mesh.box[1]))
    return shortest(vector, mesh.box)


@inline
def nearest_in_lanes(mesh: Mesh, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    up = rint(y * (1.0 / mesh.box[1]))
    return minimum_image(fma(-mesh.tilt[0], up, x), mesh.box[0]), fma(-mesh.box[1], up, y)


@inline
def edge_vector(mesh: Mesh, points: Array, e: int) -> complex:
    tail, head = mesh.head[unsigned(e ^ 1)], mesh.head[unsigned(e)]
    return points[head] - points[tail] + offset_of(mesh.shift[unsigned(e)], mesh.box, mesh.tilt[0])


@kernel
def edge_vectors(mesh: Mesh, points: Array, out: Array) -> None:
    for e in range(out.size):
        out[e] = edge_vector(mesh, points, e)


@inline
def turn_about_tail(mesh: Mesh, e: int) -> int:
    """The next half-edge, counter-clockwise, that leaves the same point."""
    return signed(mesh.next[mesh.next[unsigned(e)]]) ^ 1


@inline
def set_edge(mesh: Mesh, e: int, tail: int, head: int, shift: int) -> None:
    mesh.head[unsigned(e)], mesh.head[unsigned(e ^ 1)] = head, tail
    mesh.shift[unsigned(e)], mesh.shift[unsigned(e ^ 1)] = shift, -shift


@inline
def set_triangle(mesh: Mesh, a: int, b: int, c: int) -> None:
    mesh.next[unsigned(a)], mesh.next[unsigned(b)], mesh.next[unsigned(c)] = b, c, a


@inline
def flip(mesh: Mesh, e: int) -> tuple[int, int, int, int]:
    """Turn edge a -> b, between triangles abc and bad, into d -> c. Returns bc, ca, ad and db."""
    bc, ad = mesh.next[unsigned(e)], mesh.next[unsigned(e ^ 1)]
    ca, db = mesh.next[bc], mesh.next[ad]
    set_edge(mesh, e, mesh.head[ad], mesh.head[bc], mesh.shift[db] + mesh.shift[bc])
    set_triangle(mesh, e, ca, ad)
    set_triangle(mesh, e ^ 1, db, bc)
    return bc, ca, ad, db


def sort_edges(mesh: Mesh, keys: Array) -> Array:
    """Number the edges in the order of a key each. Returns the old number of each half-edge."""
    edges = np.argsort(keys, kind="stable")
    order, place = (2 * edges[:, None] + (0, 1)).ravel(), np.empty_like(mesh.next)
    place[order] = np.arange(order.size)
    mesh.head[:], mesh.next[:] = mesh.head[order], place[mesh.next[order]]
    mesh.shift[:], mesh.mark[:] = mesh.shift[order], mesh.mark[edges]
    return order


def first_half_edges(mesh: Mesh) -> Array:
    """One half-edge of each triangle, in the order of the points that they end on."""
    edge = np.arange(mesh.next.size, dtype=np.uint32)
    first = edge[(edge < mesh.next) & (edge < mesh.next[mesh.next])]
    return first[np.argsort(mesh.head[first], kind="stable")]
