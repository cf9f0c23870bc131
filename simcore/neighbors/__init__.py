"""Who listens to whom, under each neighbour rule.

Every function takes (N, 2) or (N, 3) positions and a periodic box, as its sides or one length. It
returns an N x N `scipy.sparse.csr_array` whose row i holds, once each and in ascending order, the
others that i listens to. The simulations step with the same search code.

With `box=None` the edges are open, and a NaN position is a particle not seen, with no links.
"""

from simcore.neighbors.field_of_view import field_of_view
from simcore.neighbors.knn import knn
from simcore.neighbors.metric import metric
from simcore.neighbors.voronoi import voronoi

__all__ = ["field_of_view", "knn", "metric", "voronoi"]
