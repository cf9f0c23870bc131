"""A user's points in three dimensions, with their links and their cells."""

from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.geometry.box import MAX_SIDE, as_floats, as_sides, is_flat, wrapped_rows
from simcore.geometry.delaunay import CoincidentPointsError
from simcore.geometry.space3d.search import Search
from simcore.geometry.space3d.voronoi import SamePlaceError, VoronoiSearch

#: In sizes of the group: open cells end this far off. Floats cannot make two that first meet there.
_BEYOND_ALL = 2.0**180


class Points(NamedTuple):
    points: Array  # those that were seen, inside the box
    periods: Array  # the sides and their inverses, or zeros with open edges
    seen: Array  # the index that the user has for each of them
    given: int  # their number, with those that were not seen

    @property
    def is_open(self) -> bool:
        return not self.periods.any()

    def pairs(self, search: Search, headings: Array | None = None) -> tuple[Array, Array]:
        """Listeners and those that they listen to, as indices of `points`."""
        if not len(self.points):
            return self.seen, self.seen
        rows = self.points if headings is None else np.c_[self.points, headings[self.seen]]
        search.place(rows, np.arange(len(rows), dtype=np.uint32))
        return search.pairs()


def in_three_dimensions(positions: Any, box: Any, headings: Any = None) -> Points | None:
    """None for points in a plane, unless the box or the headings have three components."""
    array = as_floats(positions, "positions", gaps=box is None)
    sides = np.zeros(()) if box is None else as_floats(box, "box")
    if array.ndim != 2 or array.shape[1] != 3:
        if sides.shape == (3,):
            raise InputError(f"positions: has shape {array.shape}; give (N, 3) for a box of three")
        return None
    has_vectors = headings is not None and as_floats(headings, "headings", True).ndim == 2
    if is_flat(array[:, 2]) and sides.shape != (3,) and not has_vectors:
        return None
    seen = np.flatnonzero(~np.isnan(array).any(1))
    if box is None:
        if abs(array[seen]).max(initial=0) > MAX_SIDE:
            raise InputError(f"positions: reach beyond {MAX_SIDE:g}; give them in larger units")
        return Points(array[seen], np.zeros(6), seen, len(array))
    sides = np.array(as_sides(sides, 3))
    return Points(wrapped_rows(array, sides), np.r_[sides, 1 / sides], seen, len(array))


def unit_vectors(headings: Any, count: int, gaps: bool = False) -> Array:
    """From vectors of any length. With `gaps`, one that has a NaN or no length is all NaN."""
    vectors = as_floats(headings, "headings", gaps)
    if vectors.shape != (count, 3):
        raise InputError(f"headings: has shape {vectors.shape}; give ({count}, 3) vectors")
    if not (gaps or vectors.any(1).all()):
        raise InputError("headings: holds a vector of length 0; give each a direction")
    with np.errstate(invalid="ignore"):
        vectors /= abs(vectors).max(1, keepdims=True)  # or a square could overflow
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _coincidence(where: Points) -> CoincidentPointsError:
    order = np.lexsort(where.points.T)
    first = np.flatnonzero(~np.diff(where.points[order], axis=0).any(1))[0]
    (a, b), at = where.seen[order[first : first + 2]], where.points[order[first]]
    return CoincidentPointsError(
        f"positions: points {a} and {b} are both at ({', '.join(f'{x:g}' for x in at)}), "
        "so they have no Voronoi cells; move or remove one"
    )


def _hull(points: Array) -> Array:
    """Its facets, as `faces.reaches_hull` takes them. A flat group gets one that all reach."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        facets = ConvexHull(points - points.mean(0)).equations
    except (QhullError, ValueError):
        return np.array([[0.0, 0.0, 0.0, 0.0]])
    return np.c_[facets[:, :3], facets[:, :3] @ points.mean(0) - facets[:, 3]].copy()


def tessellate(
    where: Points, tolerance: float = 0.0, shapes: bool = False
) -> tuple[tuple[Array, Array], Array]:
    """The pairs of neighbours, and with `shapes` the volume and the area of each given point."""
    search, spread = (
        VoronoiSearch(len(where.points), where.periods),
        np.full((2, where.given), np.nan),
    )
    search.walls[:] = np.array([-1, 1]) * _BEYOND_ALL * abs(where.points).max(initial=1e-30)
    has_hull = shapes and where.is_open and len(where.points)
    hull = _hull(where.points) if has_hull else np.zeros((0, 4))
    measured = search.measure_cells(tolerance, hull) if shapes or tolerance else np.nan
    try:
        i, j = where.pairs(search)
    except SamePlaceError:
        raise _coincidence(where) from None
    if tolerance:  # the two cells may round an area differently
        mutual = np.isin(i.astype(np.int64) << 32 | j, j.astype(np.int64) << 32 | i)
        i, j = i[mutual], j[mutual]
    spread[:, where.seen] = measured
    return (i, j), spread
