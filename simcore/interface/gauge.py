"""How far each point of a line is from a boundary, on one scale for all models."""

from collections.abc import Mapping
from typing import NamedTuple

from simcore.compiled.jit import Array

#: Every variable of a reduction that has one value at a point, for some points.
Points = Mapping[str, Array]


class Gauge(NamedTuple):
    suffix: str  # of the boundary's name, as the c of eta_c
    what: str  # completes "eta ..."
    #: 1 deep on one side, 0 deep on the other, 1/2 on the boundary. NaN where a point has no say.
    share: Array
    #: Of the share. NaN where each run is one vote.
    error: Array
    #: The points of a third phase, across which this boundary cannot lie.
    foreign: Array | None = None
    #: The least width of the change, as a share of the parameter's value.
    narrowest: float = 0.0
    #: Whether its curve may be far from logistic, so that only points close by can place it.
    bent: bool = False
