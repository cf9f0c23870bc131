"""Each label, flag and boundary of a tissue, on data where the truth is known."""

import numpy as np
import pytest
import xarray as xr
from made import ar1

import simcore
from simcore import VertexTissue, VoronoiTissue
from simcore.analysis import phase_diagram, scaling
from simcore.observables.displacements import lags_up_to
from simcore.report.findings import missing_errors, overview

SAMPLES = 1024


def made_tissue(ratio=0.1, seed=0, **changes):
    """Cells that diffuse with this D / D0 out of a cage, for a time of 10,240."""
    coords = {"v0": 0.2, "rotational_diffusion": 1.0, "temperature": 0.0, "alignment": 0.0}
    coords |= {"dynamics": "overdamped", "dt": 0.1, "n_cells": 400, "p0": 3.8}
    coords |= {name: changes.pop(name) for name in list(changes) if name in coords}
    lag = 100 * np.array(lags_up_to(SAMPLES))
    msd = 0.01 + 4 * ratio * coords["v0"] ** 2 / 2 * lag * coords["dt"]
    curves = {"msd": msd, "msd_scatter": 0.05 * msd, "msd_cage_relative": msd}
    curves |= dict.fromkeys(["isf", "isf_cage_relative"], np.exp(-(np.pi**2) * (msd - 0.01)))
    curves["time_origins"] = 100.0 * SAMPLES // lag
    means = {"shape_index": 3.8, "energy": 0.1, "perimeter_strain": 0.1, "held_fraction": 0.0}
    wobble = 1 + 0.01 * ar1(0.5, (SAMPLES,), seed)
    variables = {name: ("step", mean * wobble) for name, mean in (means | changes).items()}
    variables |= {name: ("lag", curve) for name, curve in curves.items()}
    return xr.Dataset(variables, coords | {"lag": lag, "step": 100 * np.arange(1, SAMPLES + 1)})


def along(dim, values, runs):
    runs = [run.drop_vars(dim, errors="ignore") for run in runs]
    return xr.concat(runs, xr.DataArray(list(values), dims=dim), data_vars="all")


@pytest.mark.parametrize(
    ("given", "phase", "flag"),
    [
        ({}, "fluid", ""),
        ({"ratio": 1e-5}, "solid", ""),
        ({"ratio": 1e-3}, "undecided", "too short"),
        ({"ratio": 1e-5, "dt": 1e-4}, "undecided", "too short"),
        ({"ratio": 5e-4, "v0": 1.0}, "undecided", "creeping"),
        ({"v0": 0.0}, "undecided", "no free diffusion"),
        ({"rotational_diffusion": 0.0}, "fluid", "no free diffusion"),
        ({"held_fraction": 0.002}, "fluid", "held moves"),
        ({"held_fraction": 0.0005}, "fluid", ""),
        ({"energy": np.linspace(0.1, 0.08, SAMPLES)}, "fluid", "drifting"),
        ({"energy": np.linspace(0.1, 0.098, SAMPLES)}, "fluid", ""),
    ],
)
def test_phases_and_flags(given, phase, flag):
    found = phase_diagram(made_tissue(**given))
    assert (found.phase.item(), found.flag.item()) == (phase, flag)


def test_replicas_disagree_only_if_one_flows():
    def flag(*ratios):
        return phase_diagram(along("replica", range(2), map(made_tissue, ratios))).flag.item()

    assert "replicas disagree" in flag(1e-5, 0.1)
    assert flag(1e-6, 1e-4) == flag(0.1, 0.101) == ""


@pytest.mark.parametrize(("ratio", "seen"), [(0.01, True), (0.1, True), (1e-5, False), (10, False)])
def test_the_relaxation_time_is_that_of_diffusion(ratio, seen):
    found = phase_diagram(made_tissue(ratio))
    exact = 1 / (4 * np.pi**2 * ratio * 0.02) if seen else np.nan
    assert found.relaxation_time.item() == pytest.approx(exact, rel=0.02, nan_ok=True)
    assert found.diffusivity == pytest.approx(ratio)


def test_the_boundaries_from_motion_and_from_shape():
    p0, ratios = [3.6, 3.7, 3.8, 3.9], [1e-5, 1e-4, 1e-3, 0.1]
    runs = [made_tissue(r, shape_index=3.81 + 5 * (p - 3.72)) for p, r in zip(p0, ratios)]
    sweep = along("p0", p0, runs)
    found = phase_diagram(sweep)
    assert (found.p0_c, found.p0_c_error) == pytest.approx((3.8, 0.1))
    assert found.p0_q == pytest.approx(3.72, abs=0.005)
    solids = phase_diagram(sweep.isel(p0=[0, 1]))
    assert solids.p0_c.isnull() and solids.p0_q.isnull()
    sizes = scaling(along("n_cells", [100, 400, 1600], [sweep] * 3))
    np.testing.assert_allclose(sizes.transition_point, 3.8)
    assert sizes.critical_point == pytest.approx(3.8)
    assert sizes.critical_point_error > 0.05
    assert "large sizes" in simcore.plots.scaling(sizes).axes[2].get_title()


def test_ground_states_lose_their_tension_and_then_their_energy():
    ends = [(0.1, 0.1), (1e-4, 1e-8), (1e-4, 1e-8), (1e-14, 1e-8)]
    runs = [made_tissue(dynamics="minimize", v0=0.0, energy=e, perimeter_strain=s) for e, s in ends]
    sweep = along("p0", [3.8, 3.9, 3.95, 4.05], runs).isel(step=[0] * SAMPLES)
    found = phase_diagram(sweep := sweep.assign_coords(step=runs[0].step.values))
    assert found.phase.values.tolist() == ["solid", "fluid", "fluid", "fluid"]
    assert (found.p0_c, found.p0_e, found.p0_e_error) == pytest.approx((3.85, 4, 0.05))
    assert (found.flag == "").all()
    assert phase_diagram(sweep.isel(p0=slice(3))).p0_e.isnull()
    falling = phase_diagram(sweep.assign(energy=sweep.energy / sweep.step).isel(p0=0))
    assert (falling.phase, falling.flag) == ("undecided", "too short")


def quench(floppy):
    run = made_tissue(dynamics="minimize", v0=0.0, perimeter_strain=1e-8 if floppy else 0.1)
    return run.isel(step=[0] * SAMPLES).assign_coords(step=run.step.values)


@pytest.mark.parametrize(
    ("floppy", "phase"),
    [("000", "solid"), ("01", "undecided"), ("00111", "undecided"), ("01111111", "fluid")],
)
def test_quenches_need_a_clear_majority(floppy, phase):
    found = phase_diagram(along("replica", range(len(floppy)), [quench(int(f)) for f in floppy]))
    assert (found.phase, found.flag) == (phase, "quenches differ" * (phase == "undecided"))


def test_single_quenches_decide_nothing_beside_one_that_ended_otherwise():
    found = phase_diagram(along("p0", [3.8, 3.87, 3.88, 3.95], map(quench, [0, 0, 1, 1])))
    assert found.phase.values.tolist() == ["solid", "undecided", "undecided", "fluid"]


def test_one_solid_cannot_know_its_error():
    tissue = VoronoiTissue(p0=3.55, v0=0.1, n_cells=144, dt=0.025)
    runs = [
        simcore.simulate(tissue, 51_200, burn_in=20_000, sample_every=100, seed=n) for n in range(5)
    ]
    one = phase_diagram(runs[0])
    assert one.shape_index_error.isnull() and one.hexagon_fraction_error.isnull()
    assert "shape_index" in missing_errors(one)[0]
    five = phase_diagram(along("replica", range(5), [run.drop_dims("frame") for run in runs]))
    assert 0.002 < five.shape_index_error < 0.015  # seeds scatter by 0.0096
    assert five.hexagon_fraction_error > 0.005
    assert missing_errors(five) == []
    assert "shape_index" not in missing_errors(phase_diagram(made_tissue()))[0]


def test_a_slow_thermal_fluid_cannot_either():
    tissue = VertexTissue(p0=3.8, temperature=0.0197, t1_length=0.01, n_cells=400)
    found = phase_diagram(simcore.simulate(tissue, 51_200, burn_in=15_000, sample_every=100))
    assert found.shape_index_error.isnull()


def test_free_vertices_have_no_diffusivity_to_compare_with():
    """Their cells turn to slivers and jam, so D0 stays that of one free point."""
    tissue = VertexTissue(p0=3.8, n_cells=200, k_area=0, k_perimeter=0, temperature=0.01)
    found = phase_diagram(simcore.simulate(tissue, 6400, sample_every=1))
    apparent = found.msd / (4 * 0.01 * found.lag * found.dt)
    assert apparent.sel(lag=1) > 3 * apparent.sel(lag=2048)
    assert "held moves" in found.flag.item()


def test_a_flock_of_cells_that_swap_is_no_solid():
    given = {"p0": 3.8, "v0": 0.3, "rotational_diffusion": 0.03, "n_cells": 100, "dt": 0.02}
    run = simcore.simulate(
        VoronoiTissue(alignment=0.5, **given), 409_600, burn_in=30_000, sample_every=200
    )
    found = phase_diagram(run)
    assert (found.phase, found.flocking_phase) == ("fluid", "flocking")
    assert "1 fluid; as a flock, 1 flocking;" in overview(found)


@pytest.mark.parametrize("kind", [VoronoiTissue, VertexTissue])
@pytest.mark.quick_cases(1)
def test_a_solid_flocks_only_by_its_alignment(kind):
    tissues = [kind(p0=3.4, v0=0.2, n_cells=64, alignment=j, dt=0.02) for j in (0, 0.2, 8)]
    runs = [simcore.simulate(t, 51_200, burn_in=50_000, sample_every=100) for t in tissues]
    found = phase_diagram(along("alignment", (0, 0.2, 8), [run.drop_dims("frame") for run in runs]))
    assert found.flocking_phase.values.tolist() == ["disordered", "disordered", "flocking"]
    assert found.alignment_f == 4.1
    assert (found.phase != "fluid").all()
    assert "flocking_phase" not in phase_diagram(runs[0])


@pytest.mark.parametrize("pull", [0.5, 2, 10])
@pytest.mark.quick_cases(1)
def test_d0_in_a_flock_is_that_of_a_director_held_by_it(pull):
    random, dt = np.random.default_rng(0), 0.005
    theta, moved = random.vonmises(0, pull, 3000), 0j
    for _ in range(4000):
        theta += -pull * np.sin(theta) * dt + np.sqrt(2 * dt) * random.standard_normal(3000)
        moved += np.exp(1j * theta) * dt
    share = np.var(moved) / (4 * 20) / 0.5
    found = phase_diagram(made_tissue(share, alignment=pull, velocity_polarization=1.0))
    assert found.diffusivity == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("kind", [VoronoiTissue, VertexTissue])
def test_nve_has_no_d0_and_says_that_it_runs_hot(kind):
    def reduced(dynamics):
        tissue = kind(p0=3.6, n_cells=100, temperature=1e-3, dynamics=dynamics)
        return phase_diagram(simcore.simulate(tissue, 12_800, burn_in=5000, sample_every=50))

    hot, held = reduced("nve"), reduced("nvt")
    assert hot.diffusivity.isnull()
    assert "no free diffusion; other temperature" in hot.flag.item()
    assert hot.kinetic_temperature > 2e-3
    assert held.kinetic_temperature == pytest.approx(1e-3, rel=0.05)
    assert "temperature" not in held.flag.item()
