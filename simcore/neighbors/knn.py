"""The knn rule: the k nearest others."""

from typing import TYPE_CHECKING, Any

from simcore.geometry.box import Box
from simcore.geometry.placed import placed
from simcore.neighbors.nearest import nearest_graph, nearest_rule

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def knn(positions: Any, box: Box | float | None, k: int = 6) -> "csr_array":
    """Each point listens to the `k` nearest others, by minimum image. Links need not be mutual.

    Among others at the same distance, the lower index wins.
    """
    where = placed(positions, box)
    return nearest_graph(nearest_rule(len(where.points), where.box, k, 360.0), where, 0.0)
