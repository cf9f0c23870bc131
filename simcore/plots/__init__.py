"""The figures of the workflow. Each function takes a Dataset and returns a Matplotlib Figure.

With `ax=` it draws one panel into your own axes, and `quantity=` says which. They follow
Matplotlib's `rcParams` wherever those differ from Matplotlib's defaults.
"""

from simcore.plots.band_figures import bands, binodals, kymograph
from simcore.plots.collapse_figure import collapse
from simcore.plots.correlation_figures import correlations
from simcore.plots.curves import fluctuations, msd, order_curves
from simcore.plots.flow_figure import flow_curve
from simcore.plots.influence_figure import influence
from simcore.plots.maps import phase_diagram
from simcore.plots.measurement_figures import measurements
from simcore.plots.pictures import snapshots
from simcore.plots.size_figures import scaling
from simcore.plots.trajectory_figures import rule_scores

__all__ = [
    "bands",
    "binodals",
    "collapse",
    "correlations",
    "flow_curve",
    "fluctuations",
    "influence",
    "kymograph",
    "measurements",
    "msd",
    "order_curves",
    "phase_diagram",
    "rule_scores",
    "scaling",
    "snapshots",
]
