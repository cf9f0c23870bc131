"""Wherever a boundary appears, so does what it means."""

import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from searches import FLOCK, TOYS, searched, with_parameters

import simcore
from simcore import plots
from simcore.analysis.boundaries.table import as_table, boundaries
from simcore.errors import InputError
from simcore.records.search_store import store_searched
from simcore.report.products import figures
from simcore.report.study import write_report
from simcore.workflow import reduce
from simcore.workflow.draw import draw_figure

pytestmark = pytest.mark.xdist_group("boundaries")


def reduced(path, sweep):
    search = searched(path, sweep)
    (path / "s").mkdir()
    store_searched(search.folder, search.result(), path / "s/sweep.zarr")
    assert reduce.begin(path / "s/sweep.zarr", "") is None
    return search


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    search = reduced(
        path := tmp_path_factory.mktemp("boundaries"), FLOCK | {"refine": {"eta": 0.02}}
    )
    for name in figures(search.sweep):
        draw_figure(path / "s", name)
    (path / "contents.json").write_text(json.dumps({"sweeps": ["s"], "config": ""}))
    write_report(path / "report.html", path / "contents.json")
    return path


@pytest.fixture(scope="module")
def diagram(study):
    return xr.open_zarr(study / "s/phase_diagram.zarr").load()


@pytest.fixture
def ax():
    figure, (axes, _) = plt.subplots(1, 2)
    yield axes
    assert not figure.axes[1].has_data() and not figure.legends
    plt.close(figure)


def test_the_table(study, diagram):
    table = pd.read_csv(study / "s/boundaries.csv")
    assert table.density.tolist() == [0.5, 2] and set(table.name) == {"eta_c"}
    np.testing.assert_allclose(table[["value", "error"]].T, [diagram.eta_c, diagram.eta_c_error])
    words = table[["error_kind", "criterion", "system_size", "search_outcome"]].drop_duplicates()
    assert words.values.tolist() == [
        ["statistical", "Binder cumulant G = 1/2", "N = 32", "reached"]
    ]


def test_the_summary_and_the_report(study):
    summary, page = ((study / name).read_text("utf-8") for name in ("summary.txt", "report.html"))
    assert re.search(r"density 2: eta_c 0\.\d+ ± 0\.\d+ for N = 32.*; reached", summary)
    assert "G = 1/2" in summary and "errors are statistical" in summary
    opening = page[page.index("<h1>") : page.index("<ul")]
    assert opening.index('alt="phase_diagram of s"') < opening.index('<table class="boundaries"')
    assert len(re.sub(r"<[^>]*>", "", opening[: opening.index("<img")]).split()) < 10
    assert all(words in opening for words in ("N = 32", "G = 1/2", "statistical"))


def test_the_figure_has_errors_only_where_they_were_measured(diagram):
    figure = plots.phase_diagram(diagram)
    (bars,) = figure.axes[0].containers
    ends = np.array(bars[2][0].get_segments())
    np.testing.assert_allclose(ends[:, 0, 0], diagram.density)
    np.testing.assert_allclose(np.ptp(ends[:, :, 1], axis=1), 2 * diagram.eta_c_error)
    assert all(one.get_alpha() is None for one in figure.axes[0].collections)  # no band
    note = " ".join(figure.legends[0].get_title().get_text().split())
    assert all(words in note for words in ("N = 32", "G = 1/2", "statistical", "guide to the eye"))


def test_a_plain_grid_says_that_its_error_is_a_gap_and_a_tissue_its_time():
    runs = [
        simcore.simulate(
            simcore.VoronoiTissue(p0=p0, v0=0.3, n_cells=36, dt=0.02),
            102_400,
            burn_in=20_000,
            sample_every=100,
        )
        for p0 in (3.5, 3.9)
    ]
    sweep = xr.concat(
        [run.drop_dims("frame") for run in runs],
        "p0",
        data_vars="all",
        coords="different",
        compat="equals",
    )
    sweep.attrs["config"] = json.dumps({"steps": 102_400})
    melting, shape = boundaries(simcore.analysis.phase_diagram(sweep))
    assert melting[1:] == (
        *("p0_c", pytest.approx(3.7), pytest.approx(0.2), "half the gap between points"),
        *("p0 between solid and fluid", "D / D0 = 0.001", "N = 36", 102_400, ""),
    )
    assert (shape.name, shape.error_kind) == ("p0_q", "none")
    lengthened = simcore.analysis.phase_diagram(sweep).assign(point_steps=("p0", [3e5, 2e5]))
    assert boundaries(lengthened)[0].run_steps == 2e5


def test_a_parameter_keeps_its_name_in_the_table(diagram):
    table = as_table(boundaries(diagram.rename(density="value")))
    assert table.value.tolist() == [0.5, 2] and (table.value_of_boundary == diagram.eta_c).all()
    assert "criterion" in as_table([])


def test_a_refined_curve_is_one_line(diagram, ax):
    line = diagram.sel(density=2)
    assert line.binder.isnull().any()
    assert plots.order_curves(line, quantity="binder", ax=ax) is ax.figure
    ((curve, *_),) = ax.containers
    assert np.isfinite(curve.get_ydata()).all() and len(curve.get_ydata()) > 3
    assert (
        ax.get_ylabel().startswith("Binder") and "N = 32" in ax.get_legend().get_title().get_text()
    )


@pytest.fixture(scope="module")
def data():
    """What each function of `plots` takes."""
    analysis, box = simcore.analysis, {"box_length": 64, "aspect": 8, "noise": "angular"}
    models = [simcore.Vicsek(eta=eta, density=1, **box) for eta in (0.1, 0.33, 0.38, 0.8)]
    measure = ["msd", "clusters", "correlations"]
    runs = [
        simcore.simulate(one, 3000, burn_in=3000, sample_every=50, measure=measure)
        for one in models
    ]
    sweep = xr.concat(
        [run.drop_dims(["frame", "recent"], errors="ignore") for run in runs],
        "eta",
        "all",
        "different",
        "equals",
    )
    sizes = xr.concat(
        [sweep.assign_coords(box_length=n, n_particles=n**2 // 8) for n in (32, 64)],
        "box_length",
        "all",
        "different",
        "equals",
    )
    eta, length = (
        xr.DataArray(np.linspace(0.4, 0.6, 11), dims="eta"),
        xr.DataArray([16, 32], dims="box_length"),
    )
    value = (1.2 - np.tanh((eta - 0.5) * length / 4)).assign_coords(eta=eta, box_length=length)
    flock = simcore.Vicsek(eta=0.4, density=1, n_particles=100, neighbors="knn", k=4)
    frames = simcore.simulate(flock, 8, burn_in=50, sample_every=1, frames=7)
    sheared = simcore.simulate(simcore.VoronoiTissue(p0=3.6, n_cells=36, shear_rate=0.1), 2000)
    return dict.fromkeys(plots.__all__, analysis.phase_diagram(sweep)) | {
        "flow_curve": analysis.phase_diagram(sheared),
        "bands": analysis.band_table(sweep),
        "binodals": analysis.band_table(sweep),
        "kymograph": runs[1].drop_dims("frame"),
        "collapse": analysis.collapse(value, 0.01 * value),
        "scaling": analysis.scaling(sizes),
        "influence": analysis.influence(simcore.simulate(flock, 30, sample_every=1, frames=29)),
        "rule_scores": analysis.infer_rule(frames),
        "snapshots": frames.drop_dims("step").isel(frame=-1),
    }


QUANTITIES = {
    "bands": {"order_profile": "mean heading", "peak_density": "peak density"},
    "correlations": {"structure_factor": "structure factor", "correlation_length": "length"},
    "influence": {"by_bearing": "weight", "by_delay": "share"},
    "measurements": {"largest_cluster": "largest"},
    "order_curves": {"band_fraction": "bands"},
    "phase_diagram": {"binder": "Binder"},
    "rule_scores": {"k": "score"},
    "scaling": {"binder": "Binder", "histogram": "$P(", "transition_point": "noise"},
}


@pytest.mark.parametrize("name", plots.__all__)
def test_each_function_draws_into_the_users_axes(name, data, ax):
    assert getattr(plots, name)(data[name], ax=ax) is ax.figure and ax.has_data()
    for quantity, words in QUANTITIES.get(name, {}).items():
        ax.clear()
        getattr(plots, name)(data[name], quantity=quantity, ax=ax)
        assert words in ax.get_ylabel()


def test_what_does_not_fit_one_panel_is_refused(diagram, ax):
    rules = xr.concat(
        [diagram.assign_coords(neighbors=rule) for rule in ("metric", "knn")],
        "neighbors",
        "all",
        "minimal",
        "override",
    )
    with pytest.raises(InputError, match=r"select first, as in \.sel\(neighbors='metric'\)"):
        plots.phase_diagram(rules, ax=ax)
    with pytest.raises(InputError, match="did you mean 'binder'"):
        plots.order_curves(diagram, quantity="bindr", ax=ax)
    with pytest.raises(InputError, match="give one Matplotlib Axes"):
        plots.order_curves(diagram, ax=ax.figure)
    plots.phase_diagram(rules, quantity="boundaries", ax=ax)
    assert len(ax.containers) == 2


def test_the_binodals_are_of_banded_points_and_lie_round_the_mean_density(data, ax):
    plots.binodals(table := data["binodals"], ax=ax)
    peak, gas = (one[0].get_xydata() for one in ax.containers)
    assert set(gas[:, 0]) == set(table.eta.values[table.band_fraction > 0.5]) <= {0.33, 0.38}
    assert (gas[:, 1] < 1).all() and (peak[:, 1] > 1).all()


@pytest.mark.slow
def test_each_line_gets_a_boundary_for_large_sizes(tmp_path):
    parameters = {"eta": [0.2, 0.5, 0.8], "neighbors": "knn", "n_particles": [16, 64, 256]}
    search = searched(tmp_path, with_parameters(FLOCK, **parameters) | {"max_core_hours": 0.1})
    store_searched(search.folder, search.result(), tmp_path / "sweep.zarr")
    scaled = simcore.analysis.scaling(xr.open_zarr(tmp_path / "sweep.zarr"))
    large = [one for one in boundaries(scaled, scaled) if one.system_size == "large sizes"]
    assert [one.line for one in large] == [{"density": 0.5}, {"density": 2}]
    labels = plots.phase_diagram(scaled).axes[3].get_legend().get_texts()
    assert labels[-1].get_text() == "large sizes"


@pytest.mark.slow
def test_the_search_pins_the_binder_crossing_of_the_ising_model(tmp_path):
    model = TOYS.replace("tests/data/toys.py", "config/ising.py:Ising")
    sweep = {"model": model, "parameters": {"T": [1.8, 2.4, 3.0, 3.6], "n_spins": [36, 144, 576]}}
    search = searched(
        tmp_path,
        sweep
        | {
            "burn_in": 100,
            "steps": 1000,
            "sample_every": 1,
            "refine": {"T": 0.005},
            "max_core_hours": 1,
        },
    )
    store_searched(search.folder, search.result(), tmp_path / "sweep.zarr")
    scaled = simcore.analysis.scaling(xr.open_zarr(tmp_path / "sweep.zarr"))
    exact = 2 / np.log(1 + np.sqrt(2))
    assert abs(scaled.binder_crossing[-1] - exact) < 3 * scaled.binder_crossing_error[-1] < 0.035
    assert abs(scaled.critical_point - exact) < 2 * scaled.critical_point_error < 0.1
