"""From runs to phases, bands and exponents: xarray in, xarray out, for data from any program."""

from simcore.analysis.bands import band_table, detect_bands
from simcore.analysis.data_collapse import collapse
from simcore.analysis.fluctuations import number_fluctuations
from simcore.analysis.inference import infer_rule
from simcore.analysis.observation import observe
from simcore.analysis.pair_statistics import correlations
from simcore.analysis.phases import phase_diagram
from simcore.analysis.statistics import mean_with_error
from simcore.analysis.transitions import scaling

__all__ = [
    "band_table",
    "collapse",
    "correlations",
    "detect_bands",
    "infer_rule",
    "mean_with_error",
    "number_fluctuations",
    "observe",
    "phase_diagram",
    "scaling",
]
