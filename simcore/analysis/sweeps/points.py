"""The statistics of each point of a sweep by itself, on which a model's transitions are judged."""

from typing import Any

import xarray as xr

from simcore.analysis.statistics.autocorrelation import run_statistics
from simcore.analysis.statistics.order import OrderTest, heading_order
from simcore.analysis.statistics.replicas import Runs
from simcore.interface.flags import Flag


class PointStatistics:
    """Each model has a subclass, which fills in `means`, `doubts` and `done`.

    A large sweep comes in blocks, and a search in batches of points along one dimension. So no
    value may depend on another point. A variable that a block leaves out is NaN or False there.
    """

    #: What the phase diagram shows of each point, in the order of the table's columns.
    means: dict[str, Any]
    doubts: dict[Flag, xr.DataArray]
    #: Where a run has results.
    done: xr.DataArray
    #: Where runs descend to a final state, so that a mean over time has no meaning.
    at_rest: Any = False
    #: Where runs forget their start, so that one run can tell how far another would differ.
    forgets_start: Any = True
    #: Where a pattern can outlast even such a run, so that its means need replicas.
    has_lasting_patterns: Any = False
    #: The series whose Binder cumulant tells order from disorder, if there is one.
    order_series: xr.DataArray | None = None
    order_is_bounded = True  # by 1

    def __init__(self, sweep: xr.Dataset) -> None:
        self.sweep = sweep
        self.attrs: dict[str, str] = {}  # for the phase diagram
        self._runs: dict[Any, Runs] = {}

    def runs(self, series: xr.DataArray, moments: bool = False) -> Runs:
        """The statistics of each run of a stored variable, which are worked out once."""
        known = self._runs.get(series.name)
        if known is None or (moments and known.m2 is None):
            known = self._runs[series.name] = run_statistics(series, moments=moments)
        return known

    def heading_order(self, name: str, count: xr.DataArray, components: Any = 2) -> OrderTest:
        """Of a series that is the length of the mean of `count` unit vectors."""
        return heading_order(self.runs(self.sweep[name], moments=True), count, components)
