"""The means and flags of active particles at each point of a sweep."""

from typing import Any

from simcore.analysis.datasets import parameter
from simcore.analysis.statistics.autocorrelation import summarise
from simcore.models.agents.statistics import AgentStatistics


class ActiveStatistics(AgentStatistics):
    def _is_nematic(self) -> Any:
        return parameter(self.sweep, "symmetry") == "nematic"

    def _never_ordered(self) -> Any:
        sweep = self.sweep
        return (parameter(sweep, "alignment") == 0) & (parameter(sweep, "rotational_diffusion") > 0)

    def _forgets_start(self) -> Any:
        return (parameter(self.sweep, "v0") > 0) | (parameter(self.sweep, "temperature") > 0)

    def _leading_means(self, mixed: bool) -> dict[str, Any]:
        words = "polarization, or nematic order where the symmetry is nematic"
        leading = summarise(self.order.runs, "leading_order", words, self.forgets_start)
        return super()._leading_means(mixed) | leading
