import numpy as np
import pytest
import xarray as xr
from made import ar1, flock, line_of
from scipy.stats import norm

import simcore
from simcore.analysis import phase_diagram
from simcore.analysis.boundaries.brackets import last_rise, repeats
from simcore.report.findings import missing_boundaries


@pytest.mark.parametrize(
    ("phases", "expected"),
    [
        ("FFGG", [(2.5, 0.5)]),
        ("GG.F", [(3, 1)]),
        ("GFFF.G", [(1.5, 0.5), (5, 1)]),
        ("FFGFGG", [(3.5, 1.5)]),
        ("FFGGFFGG", [(2.5, 0.5), (4.5, 0.5), (6.5, 0.5)]),
        ("GGFFFFFFFGF", [(2.5, 0.5), (9.5, 0.5), (10.5, 0.5)]),
        ("FF.", [(np.nan, np.nan)]),
    ],
)
def test_each_loss_of_order_has_a_boundary(phases, expected):
    sweep = line_of(phases, "v0")
    for given in (sweep, sweep.isel(v0=np.random.default_rng(0).permutation(len(phases)))):
        found = phase_diagram(given)
        pairs = [(found[name], found[f"{name}_error"]) for name in repeats(found, "v0_c")]
        np.testing.assert_equal(np.array(pairs), np.array(expected))
    spans = simcore.plots.phase_diagram(found).axes[0].patches
    assert len(spans) == np.isfinite(expected).sum() // 2


@pytest.mark.parametrize("dim", ["box_length", "aspect", "a_parameter_of_a_rule"])
def test_any_swept_number_has_boundaries(dim):
    found = phase_diagram(line_of("FFG", dim, [10, 20, 40]))
    assert (found[f"{dim}_c"], found[f"{dim}_c_error"], found.attrs["control"]) == (30, 10, dim)


def test_a_grid_has_boundaries_along_both_numbers_and_says_where_it_has_none():
    lines = [line_of(phases) for phases in ("GGG", "FGG", "FFG")]
    found = phase_diagram(xr.concat(lines, xr.DataArray([1, 2, 4], dims="density")))
    np.testing.assert_equal(found.eta_c.values, [np.nan, 1.5, 2.5])
    np.testing.assert_equal(found.density_c.values, [1.5, 3, np.nan])
    assert missing_boundaries(found) == [
        "no eta_c at density 1 (3 disordered): widen the range of eta"
    ]


def test_a_value_that_comes_twice_in_both_phases_decides_nothing():
    sweep = line_of("FFFGGF", values=[1, 2, 3, 3, 4, np.nan])
    found = phase_diagram(sweep)
    assert (found.eta_c, found.eta_c_error) == (3, 1)
    with pytest.raises(simcore.InputError, match="eta: has a value twice"):
        simcore.analysis.scaling(sweep.drop_vars("n_particles").expand_dims(n_particles=[9, 99]))


def with_bands(shares, rho=0.0, seed=0):
    """Flocks in which a hidden Gaussian says whether a part of the run has bands."""
    blocks = 1.0 * (ar1(rho, (len(shares), 128), seed) < norm.ppf(shares)[:, None])
    sweep = flock(0.7 + 0.01 * ar1(0.5, (len(shares), 900)), "eta", eta=np.arange(len(shares)))
    sweep["band_fraction_blocks"] = (("eta", "time_block"), blocks)
    return sweep.assign(band_fraction=sweep.band_fraction_blocks.mean("time_block"))


def test_bands_begin_at_eta_b():
    found = phase_diagram(with_bands([0, 0.1, 0.5, 0.9, 1]))
    assert found.phase.values.tolist() == ["flocking"] * 2 + ["undecided"] + ["banded"] * 2
    assert (found.eta_b, found.eta_b_error) == (2, 1)
    assert found.band_fraction_error[[0, -1]].isnull().all()
    assert phase_diagram(with_bands([0, 0.1])).eta_b.isnull()


def test_a_band_fraction_needs_two_errors():
    found = phase_diagram(with_bands([0.63] * 400, rho=0.75))
    pull = (found.band_fraction - 0.63) / found.band_fraction_error
    assert 0.7 < pull.std() < 1.4
    close = abs(found.band_fraction - 0.5) < 2 * found.band_fraction_error
    assert close.sum() > 50
    assert (found.phase[close] == "undecided").all()
    assert (found.phase == "flocking").mean() < 0.02
    old = with_bands([0.63]).drop_vars("band_fraction_blocks")
    found = phase_diagram(old.assign(band_fraction=("eta", [0.63])))
    assert found.phase == "undecided"
    assert found.band_fraction_error.isnull()


def test_only_the_last_rise_through_a_line_counts():
    values = xr.DataArray(
        [[1, -1, -1, 3], [1, -1, -2, -1]], dims=("row", "p0"), coords={"p0": [1, 2, 3, 4]}
    )
    np.testing.assert_equal(last_rise(values, "p0").values, [3.25, np.nan])


def test_runs_that_keep_to_one_side_of_a_jump_are_flagged():
    def flagged(sweep):
        return (phase_diagram(sweep).flag == "near a jump").values.tolist()

    sharp = line_of("FFGG", values=[0.5, 0.61, 0.615, 0.7])
    assert flagged(sharp) == [False, True, True, False]
    stacked = sharp.rename(eta="density").expand_dims(eta=[0.3, 0.4])
    assert flagged(stacked) == [flagged(sharp)] * 2
    assert not any(flagged(sharp.expand_dims(replica=10)))
    assert not any(flagged(line_of("FFGG", values=[0.5, 0.6, 0.63, 0.7])))
    assert flagged(line_of("FG", "initial", ["ordered", "disordered"])) == [True, True]
    assert not any(flagged(line_of("FF", "initial", ["ordered", "disordered"])))
