"""The knn rule: the k nearest others."""

from typing import TYPE_CHECKING, Any

from simcore.geometry.box import Sides
from simcore.geometry.placed import placed
from simcore.geometry.space3d.nearest import NearestSearch
from simcore.geometry.space3d.points import in_three_dimensions
from simcore.neighbors.contract import as_graph
from simcore.neighbors.nearest import as_k, nearest_rule
from simcore.neighbors.nearest_sums import nearest_graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def knn(positions: Any, box: Sides | None, k: int = 6) -> "csr_array":
    """Each point listens to the `k` nearest others, by minimum image. Links need not be mutual.

    Among others at the same distance, the lower index wins.

    Parameters
    ----------
    positions : array_like
        The points, with shape (N, 2) or (N, 3).
    box : tuple of float, float or None
        A periodic box, as its sides or one length for all. With None the edges are open, and a NaN
        position is a particle that was not seen.
    k : int
        The number of neighbours, without the point itself.

    Returns
    -------
    scipy.sparse.csr_array
        N by N. Row i holds the others that i listens to, in ascending order.

    Examples
    --------
    >>> points = [[0.0, 0.0], [0.5, 0.0], [2.0, 0.0], [9.8, 0.0]]
    >>> simcore.neighbors.knn(points, box=10, k=1).indices.tolist()
    [3, 0, 1, 0]
    """
    if solid := in_three_dimensions(positions, box):
        search = NearestSearch(count := len(solid.points), solid.periods, as_k(k, count))
        return as_graph(*solid.pairs(search), solid)
    where = placed(positions, box)
    return nearest_graph(nearest_rule(len(where.points), where.box, k, 360.0), where, 0.0)
