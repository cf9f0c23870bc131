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

    `view_degrees` is the full opening angle about the heading, which is in radians. Only the
    minimum image of another point can be seen. A point on the edge of the view, or at the very
    same place, is in view. Among others at the same distance, the lower index wins.
    With open edges a heading may be NaN. That point is seen by others, and listens to nobody.
    """
    where = placed(positions, box)
    view = as_number(view_degrees, "view_degrees", 0, 360)
    rule = nearest_rule(len(where.points), where.box, k, view)
    angles = as_angles(headings, where.given, gaps=where.is_open)[where.seen]
    return nearest_graph(rule, where, angles)
