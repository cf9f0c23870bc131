"""From runs to phases, bands and exponents: xarray in, xarray out, for data from any program."""

from simcore.analysis.finite_size.collapse import collapse
from simcore.analysis.finite_size.scaling import scaling
from simcore.analysis.responses.influence import influence
from simcore.analysis.statistics.autocorrelation import mean_with_error
from simcore.analysis.sweeps.bands import band_table
from simcore.analysis.sweeps.diagram import phase_diagram
from simcore.analysis.trajectories.bands import detect_bands
from simcore.analysis.trajectories.fluctuations import number_fluctuations
from simcore.analysis.trajectories.inference import infer_rule
from simcore.analysis.trajectories.observation import observe
from simcore.analysis.trajectories.pair_statistics import correlations

__all__ = [
    "band_table",
    "collapse",
    "correlations",
    "detect_bands",
    "infer_rule",
    "influence",
    "mean_with_error",
    "number_fluctuations",
    "observe",
    "phase_diagram",
    "scaling",
]
