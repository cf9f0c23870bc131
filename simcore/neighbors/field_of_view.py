"""The field-of-view rule: the k nearest others that a particle can see."""

from typing import TYPE_CHECKING, Any

from simcore.geometry.box import Sides, as_angles
from simcore.geometry.placed import placed
from simcore.geometry.space3d.nearest import NearestSearch
from simcore.geometry.space3d.points import in_three_dimensions, unit_vectors
from simcore.neighbors.contract import as_graph, as_number
from simcore.neighbors.nearest import as_k, nearest_rule
from simcore.neighbors.nearest_sums import nearest_graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def field_of_view(
    positions: Any, box: Sides | None, headings: Any, k: int = 6, view_degrees: float = 270
) -> "csr_array":
    """Each point listens to the `k` nearest others in view, or to all in view if they are fewer.

    Only the minimum image of another point can be seen. A point on the edge of the view, or at the
    very same place, is in view. Among others at the same distance, the lower index wins.

    Parameters
    ----------
    positions : array_like
        The points, with shape (N, 2) or (N, 3).
    box : tuple of float, float or None
        A periodic box, as its sides or one length for all. With None the edges are open, and a NaN
        position is a particle that was not seen.
    headings : array_like
        N angles in radians, or in three dimensions (N, 3) vectors. With open edges one may be NaN:
        that point is seen by others, and listens to nobody.
    k : int
        The most neighbours that a point has.
    view_degrees : float
        The full opening angle about the heading. In three dimensions the view is a cone.

    Returns
    -------
    scipy.sparse.csr_array
        N by N. Row i holds the others that i listens to, in ascending order.

    Examples
    --------
    >>> points = [[0.0, 0.0], [0.5, 0.0], [2.0, 0.0], [9.8, 0.0]]
    >>> links = simcore.neighbors.field_of_view(points, 10, np.zeros(4), k=1, view_degrees=90)
    >>> links.toarray()[0].nonzero()[0].tolist()  # point 3 is nearer, but behind
    [1]
    """
    view = as_number(view_degrees, "view_degrees", 0, 360)
    if solid := in_three_dimensions(positions, box, headings):
        search = NearestSearch(count := len(solid.points), solid.periods, as_k(k, count), view)
        vectors = unit_vectors(headings, solid.given, gaps=solid.is_open)
        return as_graph(*solid.pairs(search, vectors), solid)
    where = placed(positions, box)
    rule = nearest_rule(len(where.points), where.box, k, view)
    angles = as_angles(headings, where.given, gaps=where.is_open)[where.seen]
    return nearest_graph(rule, where, angles)
