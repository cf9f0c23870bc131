import numpy as np
import pytest
import xarray as xr
from made import ar1, flock, gas, rms, series

import simcore
from simcore.analysis import mean_with_error, phase_diagram
from simcore.analysis.statistics.replicas import replica_mean


def test_the_error_allows_for_correlation():
    found = mean_with_error(series(ar1(0.9, (100_000,))))
    assert found.mean_error == pytest.approx(0.0138, rel=0.1)
    assert found.mean_autocorrelation_time == pytest.approx(9.5, rel=0.2)
    assert found.mean_effective_samples == pytest.approx(100_000 / 19, rel=0.2)


def test_errors_cover_the_truth_and_flags_are_rare():
    found = mean_with_error(series(ar1(0.9, (600, 3, 2000)), "trial", "replica"))
    assert 0.66 < (abs(found["mean"]) < found.mean_error).mean() < 0.8
    assert found.drifting.mean() < 0.01
    assert found.replicas_disagree.mean() < 0.01


@pytest.mark.parametrize(("fast", "slow", "samples"), [(1, 0.2, 4000), (0, 1, 500)])
def test_errors_see_a_weak_slow_mode_and_a_short_run(fast, slow, samples):
    """The true mean is 0. The plain window of 6 tau misses it by 1.7 and 3.5 of its errors."""
    values = fast * ar1(0.2, (1000, samples)) + slow * ar1(0.98, (1000, samples), seed=1)
    found = mean_with_error(series(values, "trial"))
    assert 0.9 < (found["mean"] / found.mean_error).std() < 1.45


def test_binder_and_susceptibility_errors_are_honest():
    found = phase_diagram(flock(gas((500, 4000)), "trial"))
    for name, exact in (("binder", 1 / 3), ("susceptibility", 1 - np.pi / 4)):
        assert 0.6 < (abs(found[name] - exact) < found[f"{name}_error"]).mean() < 0.76
    assert (found.phase == "disordered").all()


@pytest.mark.parametrize("value", [1.0, 0.7])
def test_a_constant_series(value):
    found = phase_diagram(flock(np.full((2, 500), value), "replica"))
    assert found.binder == pytest.approx(2 / 3)
    assert found.polarization_error == found.binder_error == found.susceptibility == 0
    assert (found.phase, found.flag) == ("flocking", "")


def test_the_floor_of_a_small_system_is_no_order():
    found = phase_diagram(flock(gas((2000,), size=6), size=6))
    assert found.polarization > 0.3
    assert found.phase == "disordered"


def test_what_the_data_cannot_decide_is_undecided():
    ordered, wobble = 0.7 + 0.01 * ar1(0.5, (2000,)), 0.01 * ar1(0.5, (2000,))
    decay = phase_diagram(flock(np.linspace(0.9, 0.4, 2000) + wobble))
    assert decay.phase == "undecided"
    assert "drifting" in decay.flag.item()
    apart = phase_diagram(flock(np.stack([ordered, gas((2000,))]), "replica"))
    assert (apart.phase, apart.flag) == ("undecided", "replicas disagree")
    switching = np.where(np.arange(2000) // 100 % 2, ordered, gas((2000,)))
    assert phase_diagram(flock(switching)).phase == "undecided"
    assert phase_diagram(flock(ordered[:3])).phase == "undecided"


def test_gaps_stay_gaps_and_the_boundary_spans_them():
    values = np.stack([np.full(900, 0.8), np.full(900, np.nan), gas((900,)), gas((900,))])
    sweep = flock(values, "eta", eta=[0.2, 0.4, 0.6, 0.8])
    found = phase_diagram(sweep)
    assert found.phase.values.tolist() == ["flocking", "undecided", "disordered", "disordered"]
    assert found.replicas_done.values.tolist() == [1, 0, 1, 1]
    assert found.polarization[1].isnull()
    assert (found.eta_c, found.eta_c_error) == pytest.approx((0.4, 0.2))
    assert phase_diagram(sweep.isel(eta=[2, 3])).eta_c.isnull()
    xr.testing.assert_identical(phase_diagram(sweep.chunk(eta=1, step=100)), found)


def test_missing_samples_count_as_missing():
    values = 0.7 + 0.01 * ar1(0.5, (2, 4000))
    short = phase_diagram(flock(values[:, :1000], "replica"))
    values[:, 1000:] = np.nan
    xr.testing.assert_allclose(phase_diagram(flock(values, "replica")), short)


def test_four_independent_samples_are_too_short():
    values = 0.7 + 0.01 * ar1(0.98, (2000, 400))
    assert (phase_diagram(flock(values, "trial")).flag == "").mean() < 0.015
    assert mean_with_error(series(values, "trial")).too_short.mean() > 0.985


@pytest.mark.parametrize("independent", [20, 40, 100])
def test_errors_that_escape_the_flag_are_honest(independent):
    rho = (400 - independent) / (400 + independent)
    found = mean_with_error(series(ar1(rho, (2000, 400)), "trial"))
    assert 0.8 < rms((found["mean"] / found.mean_error).where(~found.too_short)) < 1.3
    assert independent < 40 or found.too_short.mean() < 0.1


def test_one_excursion_is_too_short():
    values = 0.7 + 0.001 * ar1(0.5, (4000,))
    assert phase_diagram(flock(values)).flag == ""
    values[1000:1020] = 0.4
    assert "too short" in phase_diagram(flock(values)).flag.item()
    assert mean_with_error(series([values, np.full(4000, 0.7)], "replica")).too_short


@pytest.mark.parametrize("replicas", [3, 4, 8])
def test_a_scatter_of_few_replicas_covers_as_a_standard_error_does(replicas):
    values = xr.DataArray(ar1(0, (20_000, replicas)), dims=("trial", "replica"))
    mean, error = replica_mean(values)
    assert (abs(mean) > 2 * error).mean() == pytest.approx(0.0455, abs=0.005)
    assert replica_mean(values[:, :2])[1].isnull().all()
    assert replica_mean(0 * values + 0.1)[1].isnull().all()


def test_lost_runs_are_flagged_and_counted():
    values = 0.7 + 0.01 * ar1(0.5, (4, 2, 2000))
    status = np.array([["done", "done"], ["done", "failed"], ["missing", "done"], ["failed"] * 2])
    values[status != "done"] = np.nan
    sweep = flock(values, "eta", "replica").assign(status=(("eta", "replica"), status))
    found = phase_diagram(sweep)
    assert found.flag.values.tolist() == ["", "failed runs", "missing runs", "failed runs"]
    assert found.replicas_failed.values.tolist() == [0, 1, 0, 2]
    assert found.phase.values.tolist() == ["flocking"] * 3 + ["undecided"]


def test_a_slow_side_quantity_loses_its_error_and_slow_clusters_flag_the_point():
    sweep = flock(0.7 + 0.01 * ar1(0.5, (2000,)))
    slow, exact = series(5 + ar1(0.9999, (2000,))), series(np.full(2000, 6.0))
    found = phase_diagram(sweep.assign(mean_neighbors=exact, mutual_fraction=slow / 10))
    assert found.mutual_fraction_error.isnull()
    assert (found.mean_neighbors_error, found.flag) == (0, "")
    assert phase_diagram(sweep.assign(mean_neighbors=slow)).flag == "too short"


def test_what_a_run_never_sees_change_has_no_error():
    def reduced(**given):
        model = simcore.Vicsek(density=2, box_length=10, **given)
        return phase_diagram(simcore.simulate(model, 4000, burn_in=1000, measure=[never]))

    def never(state, model):
        return 0.0

    frozen, rigid = reduced(eta=0.3, v0=0), reduced(eta=0)
    for error in (frozen.polarization_error, frozen.binder_error, frozen.mean_neighbors_error):
        assert error.isnull()
    assert rigid.mean_neighbors_error.isnull() and rigid.never_error.isnull()
    assert reduced(eta=0.3, neighbors="knn").mean_neighbors_error == 0
