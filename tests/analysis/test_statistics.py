import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from simcore.analysis import mean_with_error, phase_diagram
from simcore.analysis.boundaries import last_rise


def ar1(rho, shape, seed=0):
    noise = np.random.default_rng(seed).standard_normal((*shape[:-1], shape[-1] + 500))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[..., 500:]


def series(values, *dims):
    return xr.DataArray(values, dims=(*dims, "step"))


def flock(values, *dims, size=1000, **coords):
    return xr.Dataset({"polarization": series(values, *dims)}, {"n_particles": size, **coords})


def gas(shape, size=1000, seed=0):
    return abs(ar1(0.5, shape, seed) + 1j * ar1(0.5, shape, seed + 1)) / np.sqrt(2 * size)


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


def test_only_the_last_rise_through_a_line_counts():
    values = xr.DataArray(
        [[1, -1, -1, 3], [1, -1, -2, -1]], dims=("row", "p0"), coords={"p0": [1, 2, 3, 4]}
    )
    np.testing.assert_equal(last_rise(values, "p0").values, [3.25, np.nan])
