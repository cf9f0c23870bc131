"""A user's model gets scaling and the built-in measurements, from the config to the report."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import ROOT, make_study, snakemake

import simcore

pytestmark = pytest.mark.xdist_group("any model")
CRITICAL = 2 / np.log(1 + np.sqrt(2))  # Onsager's
CONFIG = """
sweeps:
  ising:
    model: config/ising.py:Ising
    parameters:
      T: [2.0, 2.15, 2.2, 2.23, 2.25, 2.27, 2.29, 2.31, 2.34, 2.4, 2.5, 2.8]
      n_spins: [144, 576, 2304]
    burn_in: 200
    steps: 3000
    sample_every: 1
  gas:
    model: config/toys.py:Gas
    parameters: {speed: [0.5, 2.0], n: [200, 400], side: 20.0}
    measure: [msd, clusters, local_density, number_fluctuations, bands, correlations]
    steps: 640
    replicas: 2
    frames: 2
  solid_gas:
    model: config/toys.py:Gas
    parameters: {jump: [0.1, 0.2], d: 3, n: 500}
    measure: [msd, clusters, local_density]
    steps: 640
    precision: {largest_cluster: 0.002}
    max_core_hours: 0.001
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Without the figures, which take most of the time."""
    folder = make_study(tmp_path_factory.mktemp("any"), CONFIG)
    for path in ("tests/data/toys.py", "config/ising.py"):
        shutil.copy(ROOT / path, folder / "config")
    snakemake(
        folder, *(f"results/{name}/phase_diagram.csv" for name in ("ising", "gas", "solid_gas"))
    )
    return folder / "results"


@pytest.mark.slow
def test_the_report_has_their_figures(results):
    snakemake(results.parent)
    page = (results / "report.html").read_text("utf-8")
    assert "ising/scaling.pdf" in page
    for figure in ("msd", "measurements", "fluctuations", "correlations", "snapshots"):
        assert f"gas/{figure}.pdf" in page


def test_the_ising_model_has_its_critical_point_and_exponents(results):
    ising = xr.open_zarr(results / "ising/scaling.zarr").load()
    assert ising.verdict == "continuous"
    for name, exact, precision in (
        ("critical_point", CRITICAL, 0.06),  # which counts half of the extrapolation as error
        ("inverse_nu", 1, 0.15),
        ("exponent", 1 / 8, 0.05),
    ):
        assert abs(ising[name] - exact) < 3 * ising[f"{name}_error"] < 3 * precision, name
    assert abs(ising.binder_crossing[-1] - CRITICAL) < ising.binder_crossing_error[-1] < 0.03
    peaks = ising.susceptibility_peak.values
    assert np.log(peaks[-1] / peaks[0]) / np.log(4) == pytest.approx(7 / 4, abs=0.1)
    critical = ising.sel(T=2.27, n_spins=2304)
    assert abs(critical.binder - 0.6107) < 0.015  # Kamieniarz and Blöte, J. Phys. A 26, 201 (1993)
    assert simcore.plots.scaling(ising).axes[2].get_ylabel() == "Binder cumulant"


def test_measurements_reach_the_diagram_the_table_and_the_figure(results):
    gas = xr.open_zarr(results / "gas/phase_diagram.zarr").load()
    assert abs(gas.msd / (gas.speed * gas.lag) ** 2 - 1).max() < 1e-9
    assert (gas.largest_cluster.diff("n") > 0).all() and (gas.band_fraction == 0).all()
    assert abs((gas.number_variance / gas.number_mean).isel(window=0) - 1).max() < 0.05
    assert {"largest_cluster", "dense_phase_density"} < {
        *pd.read_csv(results / "gas/phase_diagram.csv")
    }
    assert "cluster size" in [axes.get_xlabel() for axes in simcore.plots.measurements(gas).axes]


def test_a_search_in_three_dimensions_keeps_its_timings_and_frames(results):
    gas = xr.open_zarr(results / "solid_gas/phase_diagram.zarr").load()
    np.testing.assert_allclose(gas.msd.isel(lag=0), 3 * gas.jump**2 * gas.lag[0], rtol=0.05)
    assert "timings" in xr.open_zarr(results / "solid_gas/sweep.zarr").attrs
    frames = simcore.load_frames(results / "solid_gas", jump=0.1)
    assert frames.position.shape[1:] == frames.way.shape[1:] == (500, 3) and "radius" in frames


def test_where_works_on_sweeps_and_diagrams(results):
    sweep = simcore.open_sweep(results / "ising")
    assert sweep.where(sweep["T"] < 2.1).magnetization.count() == 3 * 3000
    stored = xr.open_zarr(results / "ising/phase_diagram.zarr")
    line = simcore.analysis.phase_diagram(sweep.isel(n_spins=-1))
    for diagram in (stored, line, stored.isel(n_spins=0)):
        ordered = diagram.where(diagram.phase == "ordered").load()
        assert 0 < ordered.magnetization.count() == (diagram.phase == "ordered").sum()
