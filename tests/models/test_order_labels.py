"""Order means order: labels on data where they must fire, and where they must not."""

import numpy as np
import pytest
import xarray as xr
from inline import Inline
from searches import TOYS, diagram_of, searched

import simcore
from simcore.analysis import phase_diagram
from simcore.report.findings import doubts, overview

UNCONFIRMED = "order unconfirmed"


def diagram(path, model, **parameters):
    sweep = {"model": f"{TOYS}:{model}", "parameters": parameters, "sample_every": 1}
    return xr.open_zarr(
        Inline(path, sweep | {"steps": 1500}).run().store.with_stem("phase_diagram")
    ).load()


def test_random_rods_are_never_ordered_without_a_flag(tmp_path):
    unknown = diagram(tmp_path / "a", "RandomRods", n=[30, 300])
    assert (unknown.phase == "ordered").all() and (unknown.flag == UNCONFIRMED).all()
    assert "order_components" in doubts(unknown)[0]["advice"]
    counted = diagram(tmp_path / "b", "CountedRods", n=[30, 300])
    assert (counted.phase == "disordered").all() and (counted.flag == "").all()


def test_a_mean_that_holds_with_size_is_order(tmp_path):
    rods = diagram(tmp_path, "AlignedRods", n=[30, 300])
    assert (rods.phase == "ordered").all() and (rods.flag == "").all()


def test_another_kind_of_order_parameter_lends_no_support(tmp_path):
    gases = diagram(tmp_path, "Vector", kind=["polar", "nematic"])
    assert gases.phase.values.tolist() == ["disordered", "ordered"]
    assert gases.flag.values.tolist() == ["", UNCONFIRMED]


def test_a_parameter_that_scales_the_order_takes_none_back(tmp_path):
    """This model's measurements also have two of the names of our results."""
    grid = diagram(tmp_path, "Vector", t=[0, 1], scale=[0.01, 1], n=[1, 4])
    assert (grid.phase.sel(t=0) == "ordered").all() and not (grid.flag == UNCONFIRMED).any()
    legend = simcore.plots.phase_diagram(grid.isel(scale=[0, 0, 1])).axes[2].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["n = 1", "n = 4"]
    assert simcore.plots.phase_diagram(grid.isel(t=0, scale=0, n=0)).axes[0].has_data()


def test_sizes_whose_runs_all_fail_are_still_reduced(tmp_path):
    grid = diagram(tmp_path, "Vector", t=[0, 1], kind="broken", n=[1, 4])
    scaled = xr.open_zarr(tmp_path / "s/scaling.zarr").load()
    assert (grid.flag == "failed runs").all() and scaled.verdict == "undecided"
    assert simcore.plots.scaling(scaled).axes


def test_the_largest_cluster_of_a_gas_is_no_order(tmp_path):
    grid = diagram(tmp_path, "Percolation", p={"start": 0.1, "stop": 0.9, "num": 9})
    assert "p_c2" not in grid and 0.5 < grid.p_c < 0.65
    gas, cluster = grid.sel(p=0.1), grid.sel(p=[0.7, 0.9])
    assert gas.phase == "undecided" and UNCONFIRMED in gas.flag.item()
    assert (cluster.phase == "ordered").all() and (cluster.flag == "").all()


def test_a_search_finds_one_boundary_of_percolation(tmp_path):
    sweep = {"model": f"{TOYS}:Percolation", "parameters": {"p": [0.1, 0.3, 0.5, 0.7, 0.9]}}
    line = diagram_of(
        searched(tmp_path, sweep | {"steps": 1000, "sample_every": 1, "refine": {"p": 0.01}})
    )
    assert "p_c2" not in line and abs(line.p_c - 0.59) < 0.03
    assert line.doubt.sel(p=0.1) == UNCONFIRMED


def mixture(j_ab, j_ba, n_particles=100, eta=0.2):
    box = {"box_length": 4, "radius": 3, "noise": "angular", "fraction_b": 0.5}
    model = simcore.Vicsek(eta=eta, n_particles=n_particles, j_ab=j_ab, j_ba=j_ba, **box)
    return phase_diagram(simcore.simulate(model, 20_000, burn_in=1000))


def test_flocks_that_keep_changing_hand_turn():
    """In a mean field they turn for j_ba from -0.75 to -0.1875."""
    changing, in_bouts, opposed = (mixture(0.3, j_ba) for j_ba in (-0.68, -0.72, -1))
    assert changing.phase == "chiral" and abs(changing.turning_rate - 0.13) < 0.01
    assert in_bouts.phase != "antiparallel" and in_bouts.turning_rate > 0.09
    assert opposed.phase == "antiparallel" and abs(opposed.turning_rate) < 0.02


@pytest.mark.parametrize(("j_ab", "j_ba"), [(0.1, 0), (0.05, 0), (0.01, 0), (-0.1, -0.1)])
def test_an_angle_that_only_wanders_is_not_chiral(j_ab, j_ba):
    assert mixture(j_ab, j_ba, n_particles=30, eta=0.5).phase != "chiral"


def test_two_starts_with_different_bands_are_flagged():
    model = simcore.Vicsek(eta=0.3, density=2, box_length=8)
    run = simcore.simulate(model, 4000, burn_in=500).drop_dims("frame").drop_vars("initial")
    wobble = 0.1 * np.random.default_rng(0).normal(size=run.sizes["time_block"])

    def flags(*fractions):
        runs = [
            run.assign(band_fraction=f, band_fraction_blocks=("time_block", f + wobble))
            for f in fractions
        ]
        starts = xr.DataArray(["ordered", "disordered"], dims="initial")
        return phase_diagram(xr.concat(runs, starts, data_vars="all")).flag.values

    assert all("states differ" in flag for flag in flags(0.62, 0.23))
    assert not any("states differ" in flag for flag in flags(0.45, 0.52))


@pytest.fixture(scope="module")
def solid():
    model = simcore.VoronoiTissue(p0=3.6, v0=0.3, n_cells=100, dt=0.02)
    return simcore.simulate(model, 25_600, burn_in=60_000, sample_every=100).drop_dims("frame")


def test_a_solid_says_whether_it_is_a_crystal(solid):
    annealed = phase_diagram(solid)
    assert annealed.structure == "crystal" and "by structure, 1 crystal" in overview(annealed)
    glass = simcore.VoronoiTissue(p0=3.6, v0=0.02, n_cells=400, area_spread=0.4)
    quenched = phase_diagram(simcore.simulate(glass, 1000, sample_every=100))
    assert quenched.structure == "amorphous"
    grains = solid.assign(hexatic_order=0.1 * solid.hexatic_order)
    assert phase_diagram(grains).structure == "undecided"


def test_replicas_that_agree_by_luck_do_not_make_d_precise(solid):
    alike = xr.concat(
        [solid.assign(msd=solid.msd * f) for f in (0.999, 1, 1.001)], "replica", data_vars="all"
    )
    # D is a difference of two MSDs, each of which has a tenth of itself as noise among 100 cells.
    lag = solid.lag[solid.time_origins >= 4][-1]
    noise = solid.msd.sel(lag=lag) / 10 / np.sqrt(3 * solid.time_origins.sel(lag=lag))
    assert phase_diagram(alike).diffusivity_error > noise / (3 * lag * 0.02) / (0.3**2 / 2)


def test_a_point_on_the_wrong_side_of_a_boundary_is_flagged(tmp_path):
    x = [0, 0.49, 0.498, 0.502, 0.503, 0.504, 0.505, 0.51, 1]
    sweep = {"model": f"{TOYS}:Fluke", "parameters": {"x": x}, "steps": 2000, "sample_every": 1}
    line = diagram_of(searched(tmp_path, sweep | {"refine": {"x": 0.05}}))
    wrong = line.phase == xr.where(line.x > line.x_c, "down", "up")
    assert "x_c2" not in line and wrong.any()
    assert ((line.doubt == "across the boundary") == wrong).all()
