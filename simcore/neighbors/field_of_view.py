"""The field-of-view rule: the k nearest others that a particle can see."""

from typing import TYPE_CHECKING, Any

from simcore.geometry.box import Box, as_angles
from simcore.geometry.placed import placed
from simcore.neighbors.contract import as_number
from simcore.neighbors.nearest import nearest_graph, nearest_rule

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def field_of_view(
    positions: Any, box: Box | float | None, headings: Any, k: int = 6, view_degrees: float = 270
) -> "csr_array":
    """Each point listens to the `k` nearest others in view, or to all in view if they are fewer.

    Only the minimum image of another point can be seen. A point on the edge of the view, or at the
    very same place, is in view. Among others at the same distance, the lower index wins.

    Parameters
    ----------
    positions : array_like
        The points, with shape (N, 2).
    box : tuple of float, float or None
        A periodic box, as (Lx, Ly) or the side of a square. With None the edges are open, and a NaN
        position is a particle that was not seen.
    headings : array_like
        N angles, in radians. With open edges one may be NaN: that point is seen by others, and
        listens to nobody.
    k : int
        The most neighbours that a point has.
    view_degrees : float
        The full opening angle about the heading.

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
    where = placed(positions, box)
    view = as_number(view_degrees, "view_degrees", 0, 360)
    rule = nearest_rule(len(where.points), where.box, k, view)
    angles = as_angles(headings, where.given, gaps=where.is_open)[where.seen]
    return nearest_graph(rule, where, angles)
