import numpy as np
import pytest
import xarray as xr

from simcore import InputError, plots
from simcore.analysis import collapse, scaling

TRUTH = {"critical_point": 0.61, "inverse_nu": 0.8, "exponent": 0.25}


def made_curves(seed, exponent=0.25, master=lambda x: 1.2 - np.tanh(x)):
    coords = {"box_length": [16, 32, 64, 128], "eta": np.linspace(0.55, 0.66, 12)}
    grid = xr.Dataset(coords=coords)
    value = grid.box_length**-exponent * master((grid.eta - 0.61) * grid.box_length**0.8)
    error = 0.004 * abs(value).max("eta") + 0 * value
    return value + error * np.random.default_rng(seed).standard_normal(value.shape), error


def pulls(seeds):
    fits = [collapse(*made_curves(seed)) for seed in seeds]
    assert np.mean([fit.quality for fit in fits]) == pytest.approx(1, abs=0.2)
    return np.array(
        [[(fit[n] - true) / fit[f"{n}_error"] for n, true in TRUTH.items()] for fit in fits]
    )


def test_errors_are_of_the_right_size():
    assert 0.65 < np.sqrt(np.mean(pulls(range(8)) ** 2)) < 1.4


@pytest.mark.slow
def test_errors_cover_the_truth_as_often_as_they_claim():
    found = abs(pulls(range(150)))
    np.testing.assert_allclose((found < 1).mean(0), 0.68, atol=0.1)
    assert ((found < 2).mean(0) > 0.9).all()


def test_a_growing_peak_with_gaps_and_a_window():
    value, error = made_curves(0, -1.5, lambda x: 1 / (1 + x * x))
    value[0, :2] = value[3, 5] = np.nan
    fit = collapse(value.T, error, window=(-1.5, 1.5))
    for name, true in (TRUTH | {"exponent": -1.5}).items():
        assert abs(fit[name] - true) < 3.5 * fit[f"{name}_error"] < 0.1
    assert (abs(fit.scaled_control.where(fit.fitted, 0)) < 1.55).all()
    assert len(plots.collapse(fit).axes[0].containers) == 4


def test_data_that_do_not_scale_have_a_poor_quality():
    value, error = made_curves(0)
    assert collapse(value + 0.05 * np.sin(value.box_length * value.eta), error).quality > 10
    with pytest.raises(InputError, match="usable points"):
        collapse(value[:1], error[:1])


def made_sweep(sample, etas):
    random, sizes = np.random.default_rng(0), [16, 32, 64]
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
    gradual = scaling(made_sweep(smooth, etas))
    assert gradual.verdict == "continuous"
    assert gradual.binder_crossing[-1] == pytest.approx(0.6, abs=0.015)
    for name, true in (TRUTH | {"critical_point": 0.6}).items():
        assert abs(gradual[name] - true) < 3.5 * gradual[f"{name}_error"] < 0.2
    sudden = scaling(made_sweep(two_state, etas))
    assert sudden.verdict == "discontinuous"
    assert sudden.binder_dip & sudden.two_peaks & sudden.jump
    assert sudden.inverse_nu.isnull()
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


def test_a_transient_or_a_single_noise_decides_nothing():
    def late(random, eta, size):
        return np.where(np.arange(2000) < 1500 * (eta == 0.301), 0.04, 0.8) + random.normal(
            0, 0.01, 2000
        )

    assert scaling(made_sweep(late, [0.3, 0.301, 0.302])).verdict == "undecided"
    single = scaling(made_sweep(smooth, [0.5]).isel(eta=0))
    assert single.verdict == "undecided"
    assert len(plots.scaling(single).axes) == 6
