"""The means and flags of a user's model at each point of a sweep."""

import json
from typing import Any

import xarray as xr

from simcore.analysis.datasets import with_error
from simcore.analysis.statistics.autocorrelation import doubts, run_statistics
from simcore.analysis.statistics.order import OrderTest
from simcore.analysis.sweeps.measured import averaged_names
from simcore.analysis.sweeps.points import PointStatistics
from simcore.errors import InputError
from simcore.models.own.model import Model, has_rule
from simcore.models.own.rule import by_rule

_GAUSSIAN_SPREAD = 1.8  # of <m^2> / <|m|>^2, at most pi / 2; switching between phases gives more


class OwnStatistics(PointStatistics):
    """It has an `order` with an order parameter, and the `words` of its rule with one of those."""

    def __init__(self, sweep: xr.Dataset, model: type[Model]) -> None:
        if model is Model:
            name = sweep.attrs["model"]
            raise InputError(f"sweep: needs the code of {name}; open it with simcore.open_sweep")
        super().__init__(sweep)
        names = [name for name in averaged_names(sweep) if "step" in sweep[name].dims]
        runs = {name: self.runs(sweep[name]) for name in names}
        self.done, self.means, self.doubts = sweep.status.compute() == "done", {}, {}
        self.order: OrderTest | None = None
        self.words: dict[str, Any] = {}
        shown = names[:3] or ["replicas_done"]
        if (name := model.order_parameter) and name in runs:
            self.order_series, shown = abs(sweep[name]), [name, "binder"]
            self.order = OrderTest(
                run_statistics(self.order_series, moments=True), _GAUSSIAN_SPREAD
            )
            binder = self.order.binder, self.order.binder_error
            self.means |= with_error("binder", "Binder cumulant", *binder)
            names = names if has_rule(model) else [name]
        if has_rule(model):
            self.words = by_rule(model, sweep, runs, self.done.any("replica"))
        read = self.words.pop("read", None)
        for name in names:
            # A search would never be done with a count that grows, and that the rule does not read.
            heeded = True if read is None else read.str.contains(rf"\b{name}\b")
            for flag, holds in doubts(runs[name]).items():
                self.doubts[flag] = self.doubts.get(flag, False) | (holds & heeded)
        self.attrs["quantities"] = json.dumps(shown)
