"""What measures a frame, in a plane and in three dimensions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array
from simcore.geometry.region import Region
from simcore.geometry.space3d.points import Points, tessellate
from simcore.geometry.space3d.region import SolidRegion
from simcore.observables.cell_centres import CellCentres
from simcore.observables.correlations import Correlations
from simcore.observables.fluctuations import NumberFluctuations
from simcore.observables.open_fluctuations import OpenFluctuations
from simcore.observables.solid_correlations import SolidCorrelations
from simcore.observables.solid_fluctuations import OpenSolidFluctuations, SolidFluctuations


class Tools(NamedTuple):
    region: Callable[[Array, Any], Any]  # of the points that were seen, with any holes
    voronoi_pairs: Callable[[Array, Any], Array]  # of a frame in its box or region, each pair once
    counts_in_box: type[NumberFluctuations]
    counts_in_region: type[OpenFluctuations]
    correlations: type[Correlations]
    too_thin: str  # what to say of points that fill nothing


def _solid_pairs(position: Array, space: Any) -> Array:
    """Of points at the same place the first counts."""
    seen = np.flatnonzero(~np.isnan(position[:, 0]))
    seen = seen[np.sort(np.unique(position[seen], axis=0, return_index=True)[1])]
    periods = np.r_[space, 1 / np.array(space)] if isinstance(space, tuple) else np.zeros(6)
    (i, j), _ = tessellate(Points(position[seen], periods, seen, len(position)))
    return np.asarray(np.c_[seen[i], seen[j]][i < j], np.int32)


TOOLS = {
    2: Tools(
        Region,
        lambda position, space: CellCentres(position, space).pairs(),
        NumberFluctuations,
        OpenFluctuations,
        Correlations,
        "the particles fill no area; give three or more, not on one line",
    ),
    3: Tools(
        lambda points, holes: SolidRegion(points),
        _solid_pairs,
        SolidFluctuations,
        OpenSolidFluctuations,
        SolidCorrelations,
        "the particles fill no volume; give four or more, not in one plane",
    ),
}
