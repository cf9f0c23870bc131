"""The means and flags of a user's model at each point of a sweep."""

import json
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.datasets import parameter, with_error
from simcore.analysis.statistics.autocorrelation import doubts, run_statistics, summarise
from simcore.analysis.statistics.order import OrderTest
from simcore.analysis.sweeps.measured import averaged_names
from simcore.analysis.sweeps.points import PointStatistics
from simcore.errors import InputError
from simcore.models.own.definition import setting
from simcore.models.own.model import Model, has_rule
from simcore.models.own.rule import by_rule

_GAUSSIAN_SPREAD = 1.8  # of <m^2> / <|m|>^2, at most pi / 2; switching between phases gives more


class OwnStatistics(PointStatistics):
    """It has an `order` with an order parameter, and the `words` of its rule with one of those."""

    order_is_bounded = False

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
        if (
            (name := model.order_parameter)
            and name not in sweep
            and setting(model, "size_parameter")
        ):
            # No run is done, and yet `scaling` needs its variables.
            self._add_order(model, (self.done * np.nan).expand_dims(step=[0]).rename(name))
        if name and name in runs:
            self._add_order(model, abs(sweep[name]))
            shown = [name, *(key for key in ("susceptibility", "binder") if key in self.means)]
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

    def _add_order(self, model: type[Model], series: xr.DataArray) -> None:
        runs, components = run_statistics(series, moments=True), setting(model, "order_components")
        self.order_series, self.order = series, OrderTest(runs, _GAUSSIAN_SPREAD, 0, components)
        self.means |= with_error(
            "binder", "Binder cumulant", self.order.binder, self.order.binder_error
        )
        if size := setting(model, "size_parameter"):
            both = (part * parameter(self.sweep, size) for part in self.order.variance)
            self.means |= with_error("susceptibility", "susceptibility", *both)
            self.means |= summarise(runs, "order_magnitude", f"mean of |{series.name}|")
