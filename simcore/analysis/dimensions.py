"""What depends on the dimension of the space, for each point of a sweep or a phase diagram."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import parameter
from simcore.interface.registry import declaration_of_data
from simcore.interface.variables import COMPONENTS, ELEVATION, is_ours


def dimensions_of(runs: xr.Dataset) -> Any:
    """Of our flocks, agents and active particles. A plain 2 if no run is in three."""
    is_solid = "dimensions" in runs.variables and is_ours(runs, ELEVATION)
    return parameter(runs, "dimensions") if is_solid else 2


def components_in(diagram: xr.Dataset) -> list[Any]:
    """Each number of components that its order parameter has. None if that is not known."""
    known = np.ravel(diagram[COMPONENTS]) if is_ours(diagram, COMPONENTS) else np.zeros(0)
    order = declaration_of_data(diagram).order_parameter
    return sorted(set(map(int, known[known > 0]))) or [order and order.components]


def spaces_in(data: xr.Dataset) -> list[int]:
    """Each dimension that runs or a diagram have. In a plane our order has two components."""
    if is_ours(data, COMPONENTS):
        return sorted({min(count, 3) for count in components_in(data)})
    return [one for one in (2, 3) if np.any(dimensions_of(data) == one)] or [2]


def size_power(data: xr.Dataset, size: str) -> int:
    """The power of a length that a size grows as, for data of one dimension."""
    power = declaration_of_data(data).roles.sizes[size]
    return spaces_in(data)[-1] if size == "n_particles" and 3 in spaces_in(data) else power
