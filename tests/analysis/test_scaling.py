import numpy as np
import pytest
import xarray as xr
from made import rms

import simcore
from simcore import plots
from simcore.analysis import scaling
from simcore.analysis.finite_size.extrapolation import large_sizes
from simcore.analysis.finite_size.scaling import verdicts
from simcore.analysis.finite_size.signs import binder_crossing, half_way

TRUTH = {"critical_point": 0.61, "inverse_nu": 0.8, "exponent": 0.25}


def made_sweep(sample, etas, sizes=(16, 32, 64)):
    random, sizes = np.random.default_rng(0), list(sizes)
    values = [[sample(random, eta, size) for eta in etas] for size in sizes]
    coords = {"box_length": sizes, "eta": etas, "n_particles": ("box_length", np.square(sizes))}
    return xr.Dataset({"polarization": (("box_length", "eta", "step"), values)}, coords)


def smooth(random, eta, size):
    mean = 3 * np.sqrt(np.logaddexp(0, -3 * (eta - 0.6) * size**0.8))
    return 0.2 * size**-0.25 * abs(mean**2 / 3 + random.standard_normal(4000).view(complex))


def two_state(random, eta, size):
    ordered = random.random(2000) < 1 / (1 + np.exp((eta - 0.6) * size**2 / 5))
    gas = abs(random.standard_normal(4000).view(complex)) / size
    return np.where(ordered, random.normal(0.7, 0.03, 2000), gas)


def test_verdicts():
    etas = np.linspace(0.55, 0.67, 25).round(4)
    gradual = scaling(made_sweep(smooth, etas, [8, 16, 32, 64]))
    assert gradual.verdict == "continuous"
    assert gradual.binder_crossing[-1] == pytest.approx(0.6, abs=0.015)
    for name, true in (TRUTH | {"critical_point": 0.6}).items():
        assert abs(gradual[name] - true) < 3.5 * gradual[f"{name}_error"] < 0.2
    sudden = scaling(made_sweep(two_state, etas))
    assert sudden.verdict == "discontinuous"
    assert sudden.binder_dip & sudden.two_peaks & sudden.jump
    assert sudden.inverse_nu.isnull()
    assert not (gradual.effective or gradual.poor)
    assert abs(sudden.critical_point - 0.6) < 2 * sudden.critical_point_error < 0.02
    assert (sudden.susceptibility_peak.diff("box_length") > 0).all()
    np.testing.assert_allclose(sudden.histogram.mean("level"), 1)
    assert len(plots.scaling(gradual).axes) == len(plots.scaling(sudden).axes) == 6
    assert scaling(made_sweep(two_state, [0.2, 0.4, 0.9])).verdict == "undecided"


def test_hysteresis_shows_a_jump_that_no_run_makes():
    def start(limit):
        def stuck(random, eta, size):
            ordered = random.normal(0.5 + size / 200, 0.02, 2000)
            return (
                ordered if eta < limit else abs(random.standard_normal(4000).view(complex)) / size
            )

        return made_sweep(stuck, np.linspace(0.6, 0.63, 7).round(4))

    starts = xr.DataArray(["ordered", "disordered"], dims="initial")
    sweep = xr.concat([start(0.622), start(0.608)], starts)
    found = scaling(sweep)
    assert found.hysteresis
    assert not found.binder_dip
    assert found.verdict == "discontinuous"
    assert (abs(found.transition_point - 0.615) < found.transition_point_error).all()
    assert (found.transition_point_error > 0.006).all()


def test_a_transient_or_a_single_noise_decides_nothing():
    def late(random, eta, size):
        return np.where(np.arange(2000) < 1500 * (eta == 0.301), 0.04, 0.8) + random.normal(
            0, 0.01, 2000
        )

    assert scaling(made_sweep(late, [0.3, 0.301, 0.302])).verdict == "undecided"
    single = scaling(made_sweep(smooth, [0.5]).isel(eta=0))
    assert single.verdict == "undecided"
    assert len(plots.scaling(single).axes) == 6


ETAS = np.linspace(0.55, 0.67, 25).round(4)


def test_gaps_in_a_series_hide_no_jump():
    sweep = made_sweep(two_state, ETAS)
    for gaps in (sweep.where(sweep.step > 0), sweep.where(sweep.step < 1500)):
        found = scaling(gaps)
        assert found.verdict == "discontinuous"
        assert found.two_peaks
        np.testing.assert_allclose(found.histogram.mean("level"), 1)


def test_the_direction_of_the_control_does_not_matter():
    sweep = made_sweep(smooth, ETAS)
    found, turned = scaling(sweep), scaling(sweep.assign_coords(eta=1 - ETAS).rename(eta="cold"))
    assert turned.verdict == "continuous"
    np.testing.assert_allclose(turned.transition_point, 1 - found.transition_point)


def test_order_that_is_lost_twice_has_no_single_answer():
    found = scaling(
        made_sweep(lambda r, eta, size: two_state(r, 0.57 + abs(eta - 0.61), size), ETAS)
    )
    assert found.verdict == "undecided"
    assert "twice" in found.evidence.item()
    assert "sweep of its own" in found.sizes_needed.item()
    assert found.critical_point.isnull()
    np.testing.assert_allclose([found.eta_c[-1], found.eta_c2[-1]], [0.58, 0.64], atol=0.006)


def frozen_flocks(etas, sizes, steps, seeds):
    def run(initial, size, eta, seed):
        rule = {"neighbors": "knn", "k": 8, "v0": 0, "noise": "angular", "density": 1}
        model = simcore.Vicsek(eta=eta, box_length=size, initial=initial, **rule)
        return simcore.simulate(model, steps, burn_in=500, seed=seed).polarization.values

    coords = {"initial": ["ordered", "disordered"], "box_length": sizes, "eta": etas}
    values = [
        [[[run(i, s, e, n) for n in seeds] for e in etas] for s in sizes] for i in coords["initial"]
    ]
    sweep = xr.Dataset({"polarization": ((*coords, "replica", "step"), values)}, coords)
    return sweep.assign_coords(n_particles=sweep.box_length**2)


@pytest.mark.slow
def test_starts_that_are_merely_stuck_show_no_jump():
    found = scaling(frozen_flocks([0.02, 0.05], [16, 32], 1000, range(16)))
    assert found.verdict == "undecided"
    assert not (found.hysteresis | found.two_peaks | found.binder_dip | found.jump)


@pytest.mark.slow
def test_a_frozen_flock_is_undecided_whichever_start_comes_first():
    sweep = frozen_flocks(
        [0.02, 0.05, 0.1, 0.2, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6], [12, 24], 4000, [0]
    )
    found, turned = scaling(sweep), scaling(sweep.isel(initial=[1, 0]))
    assert found.verdict == "undecided"
    xr.testing.assert_allclose(found, turned.sel(initial=found.initial))


def test_curves_that_merge_do_not_cross():
    random, x, error = np.random.default_rng(0), np.arange(10.0), np.full((2, 10), 0.005)
    small = 0.66 - 0.02 * x

    def crossings(gap):
        noisy = [small, small + gap] + error * random.standard_normal((1000, 2, 10))
        return np.array([binder_crossing(x, binder, error) for binder in noisy]).T

    assert np.isfinite(crossings(-0.02 * (x - 5).clip(0))[0]).mean() < 0.02
    at, sigma = crossings(-0.015 * (x - 4.3))
    assert np.isfinite(at).all()
    assert (abs(at - 4.3) > sigma).mean() < 0.02
    assert sigma.mean() < 2.5


@pytest.mark.parametrize(("step", "noise"), [(0.1, 0.02), (0.5, 0.01), (1, 0.002), (4, 0.002)])
def test_the_place_at_one_size_has_an_honest_error(step, noise):
    random, pulls = np.random.default_rng(0), []
    for _ in range(300):
        x = np.arange(-8, 8, step) + step * random.random()
        binder = 0.5 - np.tanh(x) / 6 + noise * random.standard_normal(len(x))
        pulls.append(np.divide(*half_way(x, binder, 0 * x + noise)))
    assert rms(pulls) < 1.4
    assert np.isfinite(pulls).all()


def limit(sizes, places, error, size="box_length", power=1):
    at = xr.DataArray(places, dims=("trial", size)[2 - np.ndim(places) :], coords={size: sizes})
    return xr.Dataset(large_sizes(at, 0 * at + error, size, power))


@pytest.mark.parametrize("theta", [0.5, 0.65, 1, 2])
@pytest.mark.parametrize("sizes", [[12, 24, 48], [25, 50, 100, 200]])
def test_the_estimate_for_large_sizes_covers_the_drift(theta, sizes):
    drift = 0.1 * (np.array(sizes) / 24) ** -theta * (1 + 2 / np.array(sizes))
    found = limit(
        sizes, 0.46 + drift + np.random.default_rng(0).normal(0, 0.002, (100, len(sizes))), 0.002
    )
    assert found.critical_point.count() > 95
    assert rms((found.critical_point - 0.46) / found.critical_point_error) < 1.4
    assert found.critical_point_error.median() < 1.5 * drift[-1] + 0.004


@pytest.mark.parametrize(
    ("sizes", "places", "needed"),
    [
        ([12, 17, 24], [0.58, 0.57, 0.555], "add box_length 48"),
        ([10, 80], [0.58, 0.55], "add box_length 160"),
        ([10, 20, 40], [0.58, 0.57, np.nan], "both sides of the transition at box_length 40"),
        ([10, 20, 40], [0.58, 0.57, 0.5], "does not settle; add box_length 80 and 160"),
    ],
)
def test_sizes_that_cannot_tell_say_which_could(sizes, places, needed):
    found = limit(sizes, places, 0.002)
    assert found.critical_point.isnull()
    assert needed in found.sizes_needed.item()


def test_exponents_from_three_sizes_are_called_effective():
    found = scaling(made_sweep(smooth, ETAS))
    assert found.effective and "effective" in found.inverse_nu.long_name
    assert "effective" in plots.scaling(found).axes[5].texts[0].get_text()


def test_a_metric_flock_has_no_estimate_before_it_jumps():
    rules = xr.DataArray(["metric", "voronoi"], dims="neighbors")
    found = scaling(xr.concat([made_sweep(smooth, ETAS)] * 2, rules))
    assert found.critical_point.notnull().values.tolist() == [False, True]
    assert "bands" in found.sizes_needed[0].item()
    assert found.transition_point.notnull().all()
    sudden = scaling(made_sweep(two_state, ETAS).assign_coords(neighbors="metric"))
    assert sudden.critical_point.notnull()


def test_close_sizes_give_no_critical_point():
    assert limit([100, 400], [0.6, 0.5], 0.01, "n_cells", 2).sizes_needed == "add n_cells 1600"
    found = scaling(made_sweep(smooth, ETAS, [32, 45, 64]))
    assert found.critical_point.isnull()
    assert found.transition_point.notnull().all()
    assert verdicts(found)[0].endswith("no estimate for large sizes: add box_length 128")
