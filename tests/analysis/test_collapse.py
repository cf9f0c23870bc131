import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from simcore import InputError, plots
from simcore.analysis import collapse
from simcore.plots.collapse_figure import _in_brackets, draw_collapse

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
    # These data have no corrections, and the errors allow for some.
    assert (abs(np.sqrt((found**2).mean(0)) - 0.9) < 0.2).all()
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


def corrected_curves(seed, height=0, width=0, place=0, omega=1, sizes=(8, 16, 32, 64, 128)):
    grid = xr.Dataset(coords={"box_length": list(sizes), "eta": np.linspace(0.55, 0.66, 12)})
    c = grid.box_length ** -float(omega)
    x = (1 + width * c) * (grid.eta - 0.61) * grid.box_length**0.8 + place * c
    value = grid.box_length**-0.25 * (1 + height * c) * (1.2 - np.tanh(x))
    error = 0.004 * value.max("eta") + 0 * value
    return value + error * np.random.default_rng(seed).standard_normal(value.shape), error


def rms_pulls(seeds, **corrections):
    fits = [collapse(*corrected_curves(seed, **corrections)) for seed in seeds]
    assert not any(fit.poor or fit.effective or fit.caveat.item() for fit in fits)
    misses = [[(fit[n] - true) / fit[f"{n}_error"] for n, true in TRUTH.items()] for fit in fits]
    return np.sqrt(np.mean(np.square(misses), axis=0))


def text_of(fit):
    return plots.collapse(fit).axes[0].texts[0].get_text()


CORRECTIONS = [
    {"height": 0.5},
    {"height": -0.5, "omega": 0.5},
    {"height": 8, "omega": 2},
    {"place": 1},
    {"height": 1, "width": -1, "place": -1},
]


@pytest.mark.parametrize("corrections", CORRECTIONS, ids=str)
@pytest.mark.quick_cases(2)
def test_errors_allow_for_corrections_to_scaling(corrections):
    assert (rms_pulls(range(4), **corrections) < 2).all()


@pytest.mark.slow
@pytest.mark.parametrize("corrections", [{}, *CORRECTIONS], ids=str)
def test_errors_are_of_the_right_size_with_and_without_corrections(corrections):
    found = rms_pulls(range(60), **corrections)
    assert ((found > 0.7) & (found < 1.4)).all(), found


def test_corrected_points_lie_on_the_master_curve():
    fit = collapse(*corrected_curves(0, height=2, place=1))
    scatter = {}
    for kind in ("scaled", "corrected"):
        x, y, error = (
            fit[f"{kind}_{n}"].values.ravel() for n in ("control", "value", "value_error")
        )
        scatter[kind] = np.std((y - np.polynomial.Polynomial.fit(x, y, 10)(x)) / error)
    assert scatter["corrected"] < 1.3 < scatter["scaled"]
    assert "corrections" in plots.collapse(fit).axes[0].get_title()


@pytest.mark.parametrize(
    ("sizes", "effective"),
    [((16, 64), True), ((8, 32, 128), True), ((32, 48, 64, 96), True), ((16, 24, 40, 64), False)],
)
def test_few_or_close_sizes_give_effective_exponents(sizes, effective):
    fit = collapse(*corrected_curves(0, sizes=sizes))
    assert fit.effective.dtype == bool and fit.caveat.dtype == object
    assert fit.effective == effective
    names = [fit[name].long_name for name in ("inverse_nu", "exponent", "exponent_error")]
    for text in (*names, fit.caveat.item(), text_of(fit)):
        assert ("effective" in text) == effective
    assert ("leave out corrections" in fit.caveat.item()) == (len(sizes) == 2)


def test_only_sizes_in_the_fit_count():
    value, error = made_curves(0)
    value[0] = np.nan
    assert collapse(value, error).effective


def test_a_poor_collapse_is_called_poor():
    value, error = made_curves(0)
    for scatter, poor in ((0, False), (0.02, True)):
        fit = collapse(value + scatter * np.sin(value.box_length * value.eta), error)
        assert fit.poor == ("poor" in fit.caveat.item()) == ("poor" in text_of(fit)) == poor


def test_results_with_fewer_variables_draw():
    fit = collapse(*made_curves(0))
    corrected = [name for name in fit if name.startswith("corrected")]
    assert "critical point" in text_of(fit.drop_vars(["effective", "poor", "caveat", *corrected]))
    axes = Figure().subplots()
    draw_collapse(axes, fit.drop_vars("critical_point"), "box_length", "b", centre=False)
    assert "critical" not in axes.texts[0].get_text()


@pytest.mark.parametrize(("error", "text"), [(0.005, "0.748(5)"), (np.nan, "0.748")])
def test_errors_in_brackets(error, text):
    assert _in_brackets(xr.Dataset({"b": 0.748, "b_error": error}), "b") == text


def test_rounding_order_and_padding_of_the_grid_change_nothing():
    value, error = made_curves(0)
    error = error * (1 + value.eta)
    expected = collapse(value, error)
    shuffled = {"eta": np.random.default_rng(0).permutation(12), "box_length": [2, 0, 3, 1]}
    for pair in (
        (value, error.assign_coords(eta=error.eta.round(12))),
        (value, error.assign_coords(eta=error.eta.astype("float32"))),
        (value.isel(shuffled), error[::-1].T),
        (value.pad(eta=(1, 2)), error.pad(box_length=(0, 1))),
    ):
        fit = collapse(*pair).sortby("box_length")
        assert fit.fitted.sum() == 48
        for name in (*TRUTH, "scaled_value_error"):
            np.testing.assert_allclose(fit[name], expected[name], rtol=1e-3)


def test_each_size_may_have_its_own_uneven_grid():
    eta = np.sort(np.random.default_rng(0).uniform(0.55, 0.66, 60))
    grid = xr.Dataset(coords={"box_length": [16, 32, 64, 128], "eta": eta})
    exact = grid.box_length**-0.25 * (1.2 - np.tanh((grid.eta - 0.61) * grid.box_length**0.8))
    value = exact + np.random.default_rng(1).normal(0, 0.003, exact.shape)
    own = np.arange(60) % 4 == np.arange(4)[:, None]
    fit = collapse(value.where(own), xr.full_like(value, 0.003))
    assert fit.fitted.sum() == 60
    for name, true in TRUTH.items():
        assert abs(fit[name] - true) < 3.5 * fit[f"{name}_error"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda a: a.assign_coords(eta=a.eta + 1e-4), "eta 0.5501 where value has 0.55;"),
        (lambda a: a[:, 1:], "has 11 of eta, and value has 12"),
        (lambda a: a.assign_coords(box_length=[16, 32, 64, 100]), "box_length 100 where"),
        (lambda a: a.isel(eta=[0, *range(11)]), "eta 0.55 is repeated"),
        (lambda a: a.assign_coords(eta=a.eta.where(a.eta > 0.555)), "where eta is NaN"),
        (lambda a: a.assign_coords(box_length=list("abcd")), "no numbers"),
    ],
)
def test_a_wrong_grid_is_refused_with_its_cause(change, cause):
    value, error = made_curves(0)
    with pytest.raises(InputError, match=cause):
        collapse(value, change(error))


def test_values_without_an_error_are_reported():
    value, error = made_curves(0)
    error[0, :2] = [0, np.nan]
    assert collapse(value, error).caveat.item().endswith("error above 0: 2")


def test_noise_alone_fixes_no_critical_point():
    fit = collapse(*made_curves(0, master=lambda x: 1 + 0 * x))
    assert fit.critical_point_error == fit.inverse_nu_error == np.inf
    assert "no trend" in fit.caveat.item()
    assert "inf" in text_of(fit)
