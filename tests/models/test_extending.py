"""A built-in model gains a measurement, or a transition, by one object and one entry in a list."""

from dataclasses import replace

import numpy as np
import pytest
from searches import FLOCK, searched, store_of, with_parameters

import simcore
from simcore.interface import registry
from simcore.interface.measurement import Measurement
from simcore.interface.transition import Label, Sides, Transition
from simcore.interface.variables import series
from simcore.models.vicsek import declaration


class NematicOrder(Measurement):
    name = "nematic"
    variables = {"nematic_order": series("nematic order")}

    def sample(self, state, number):
        return {"nematic_order": abs(np.exp(2j * state.headings).mean())}


def above_a_half(flock):
    mean, error = flock.means["polarization"], flock.means["polarization_error"]
    return Sides(mean - 2 * error > 0.5, mean + 2 * error < 0.5, signal=mean, signal_error=error)


HALF = Transition(
    "h",
    "at which the polarization is one half",
    above_a_half,
    phases=("strong", "weak"),
    label=Label("strength", "whether the polarization is above one half", "strength"),
    legend="half ordered",
)


@pytest.fixture(autouse=True)
def extended(monkeypatch):
    ours = declaration.DECLARATION
    lists = {
        "measurements": (*ours.measurements, NematicOrder),
        "transitions": (*ours.transitions, HALF),
    }
    caches = registry.declaration_named, registry.declaration_of, registry.built_in_glossary
    with monkeypatch.context() as patch:
        patch.setattr(declaration, "DECLARATION", replace(ours, **lists))
        for cache in caches:
            cache.cache_clear()
        yield
    for cache in caches:
        cache.cache_clear()


def test_both_reach_the_search_the_diagram_and_the_figures(tmp_path):
    sweep = with_parameters(FLOCK, density=[1, 2])
    diagram = simcore.analysis.phase_diagram(store_of(searched(tmp_path, sweep)))
    line = diagram.sel(density=2).dropna("eta", subset=["polarization"])
    assert line.nematic_order[0] > 0.7 > 0.3 > line.nematic_order[-1]
    assert (line.nematic_order_error < 0.1).all()
    assert line.strength[0] == "strong" and line.strength[-1] == "weak"
    assert line.eta_h_error <= 0.01 and line.eta_h < line.eta_c
    model = simcore.Vicsek(eta=float(line.eta_h), density=2, n_particles=32, noise="angular")
    assert abs(simcore.simulate(model, 50_000).polarization.mean() - 0.5) < 0.05
    drawn = simcore.plots.phase_diagram(diagram).axes[0].lines
    assert "half ordered" in [curve.get_label() for curve in drawn]
    assert "nematic order" in [
        axes.get_ylabel() for axes in simcore.plots.measurements(diagram).axes
    ]
