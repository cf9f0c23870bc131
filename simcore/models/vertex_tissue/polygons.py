"""A periodic mesh as users have it: vertices, and a list of them for each cell."""

from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.geometry.box import Box, as_complex, wrapped
from simcore.models.tissue.shear import nearest_images


class PeriodicMesh(tuple[Array, list[Array]]):
    """(vertices, cells), which remembers whether its box was sheared."""

    tilt = 0.0


class HalfEdges(NamedTuple):
    """As `tiling.py` describes them, with a point for each vertex and each cell."""

    head: Array
    next: Array
    vertex: Array
    vertices: Array
    centroids: Array


def _refuse(text: str) -> InputError:
    return InputError(f"mesh: {text}")


def _corners(given: Any, cell: int, count: int) -> Array:
    try:
        corners = np.asarray(given)
    except ValueError:
        corners = np.zeros(0)
    if corners.ndim != 1 or corners.dtype.kind not in "iu" or len(corners) < 3:
        raise _refuse(f"cell {cell} is no list of three or more whole numbers; list its vertices")
    if corners.min() < 0 or corners.max() >= count:
        raise _refuse(f"cell {cell} names a vertex that is not there; count from 0 to {count - 1}")
    if len(set(corners.tolist())) < len(corners):
        raise _refuse(f"cell {cell} has a vertex twice; list each once, and do not close the ring")
    return corners.astype(np.int64)


def _crosses_itself(outline: Array) -> bool:
    sides = np.diff(outline)
    left = (sides.conj()[:, None] * (outline[None] - outline[:-1, None])).imag
    straddles = left[:, :-1] * left[:, 1:] < -1e-24
    crossing = np.triu(straddles & straddles.T, 2)  # sides that follow each other only touch
    crossing[0, -1] = False
    return bool(crossing.any())


def _polygon(points: Array, cell: int, box: Box) -> tuple[float, complex]:
    """Its area, which is negative if it runs clockwise, and its centroid."""
    outline = np.append(0, nearest_images(np.roll(points, -1) - points, box, 0.0).cumsum())
    if _crosses_itself(outline) and abs(outline[-1]) < 1e-6:
        fix = "list its vertices in their order round it, and scale them to model.box"
        raise _refuse(f"cell {cell} crosses itself; {fix}")
    swept = (outline[:-1].conj() * outline[1:]).imag
    if abs(outline[-1]) < 1e-6 and abs(swept.sum()) < 1e-12:
        raise _refuse(f"cell {cell} has no area; move its vertices apart")
    centroid = ((outline[:-1] + outline[1:]) * swept).sum() / (3 * swept.sum() or 1)
    reach = abs((outline - centroid).view(float)).reshape(-1, 2)
    if abs(outline[-1]) > 1e-6 or (reach >= 0.499 * np.array(box)).any():
        sides = "{:.6g} by {:.6g}".format(*box)
        raise _refuse(f"cell {cell} spans the box of {sides}; scale the vertices to model.box")
    return swept.sum() / 2, points[0] + centroid


def _pair_sides(rings: list[Array]) -> dict[tuple[int, int], int]:
    """The half-edge of each side, from its first vertex and its last."""
    owners: dict[tuple[int, int], int] = {}
    for cell, ring in enumerate(rings):
        for side in zip(ring.tolist(), np.roll(ring, -1).tolist()):
            if owners.setdefault(side, cell) != cell:
                raise _refuse(f"cells {owners[side]} and {cell} overlap; make them tile the box")
    numbers: dict[tuple[int, int], int] = {}
    pairs = set()
    for (v, w), cell in owners.items():
        if (w, v) not in owners:
            fix = "give a vertex on the edge of the box one number, for the cells on both sides"
            raise _refuse(f"cell {cell} has no neighbour between vertices {v} and {w}; {fix}")
        if (cell, owners[w, v]) in pairs:
            raise _refuse(f"cells {cell} and {owners[w, v]} share two sides; leave them one")
        pairs.add((cell, owners[w, v]))
        if v < w:
            numbers[v, w], numbers[w, v] = len(numbers), len(numbers) + 1
    return numbers


def half_edges(mesh: Any, count: int, box: Box) -> HalfEdges:
    """Checks that so many cells cover the box once. A cell may run either way round."""
    if getattr(mesh, "tilt", 0):
        raise _refuse("is of a sheared box; carry its state on, with any model's advance")
    try:
        vertices, cells = mesh
        vertices, cells = wrapped(as_complex(vertices), box), list(cells)
    except InputError as error:
        raise _refuse(str(error).replace("positions:", "its array of vertices", 1)) from None
    except (TypeError, ValueError):
        raise _refuse("is no pair; give (vertices, cells)") from None
    if len(cells) != count:
        raise _refuse(f"has {len(cells)} cells; give the model that n_cells")
    rings = [_corners(given, cell, len(vertices)) for cell, given in enumerate(cells)]
    areas, centroids = zip(*(_polygon(vertices[ring], n, box) for n, ring in enumerate(rings)))
    rings = [ring if area > 0 else ring[::-1] for ring, area in zip(rings, areas)]
    numbers = _pair_sides(rings)
    if ((meeting := np.bincount(np.concatenate(rings), minlength=len(vertices))) != 3).any():
        v, fix = np.argmax(meeting != 3), "split or remove it, so that three do at each"
        raise _refuse(f"{meeting[v]} cells meet at vertex {v}; {fix}")
    if len(vertices) != 2 * count or abs(np.abs(areas).sum() / count - 1) > 1e-6:
        raise _refuse("does not cover the box just once; scale the vertices to model.box")
    head, following, vertex = np.zeros((3, 6 * count), np.uint32)
    for cell, ring in enumerate(rings):
        ends = np.roll(ring, -1)
        sides = np.array([numbers[side] for side in zip(ring.tolist(), ends.tolist())])
        head[sides ^ 1], vertex[sides], following[np.roll(sides, -1) ^ 1] = cell, ends, sides
    return HalfEdges(head, following, vertex, vertices, np.array(centroids))
