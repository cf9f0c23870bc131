import numpy as np
import pytest
import xarray as xr
from made import ar1, flock, rms

import simcore
from simcore import InputError
from simcore.analysis import mean_with_error, phase_diagram

COUNT = 20_000
STEPS = 100 * np.arange(COUNT)


def timed(values, steps):
    return xr.DataArray(values, {"step": steps}, ("trial", "step")[2 - np.ndim(values) :])


def first_gap(gap):
    return lambda x: x.assign_coords(step=np.append(STEPS[1] - gap, STEPS[1:]))


def blanked(keep):
    return lambda x: x.where(keep)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x[np.random.default_rng(0).permutation(COUNT)],
        lambda x: x[::-1],
        first_gap(1),
        first_gap(0),
        first_gap(100_000),
        blanked(STEPS % 200 == 0),
        blanked(np.random.default_rng(0).random(COUNT) < 0.5),
        lambda x: xr.concat([x, x], "step"),
        lambda x: xr.concat([x[:9000], x[8000:]], "step"),
        lambda x: xr.concat([x, x * np.nan], "step"),
        lambda x: x.pad(step=(3, 5000)),
        lambda x: x.assign_coords(step=STEPS.astype("timedelta64[s]")),
        lambda x: x[np.random.default_rng(0).permutation(COUNT)].chunk(step=5000),
    ],
)
def test_error_and_time_do_not_depend_on_how_samples_come(change):
    found = mean_with_error(change(timed(ar1(np.exp(-1 / 20), (COUNT,)), STEPS)))
    assert found.mean_error == pytest.approx(0.045, rel=0.2)
    assert found.mean_autocorrelation_time == pytest.approx(2000, rel=0.3)
    assert not found.too_short


@pytest.mark.parametrize(
    "kept",
    [np.unique(np.geomspace(1, 3999, 600).astype(int)), np.r_[:400, 400:4000:40]],
    ids=["log-spaced", "dense, then sparse"],
)
def test_crowded_samples_do_not_outweigh_the_rest(kept):
    found = mean_with_error(timed(ar1(0.9, (600, 4000))[:, kept], kept))
    assert 0.7 < rms(found["mean"] / found.mean_error) < 1.3
    assert found["mean"].std() < 0.14


def test_a_short_dense_start_does_not_stand_for_the_run():
    steps = np.r_[:2000, 2000:20_000:200]
    assert mean_with_error(timed(1.0 * (steps >= 2000), steps))["mean"] == pytest.approx(0.9)


def test_what_cannot_be_read_is_named():
    values = ar1(0.5, (100,))
    for bad, message in (
        (timed(values, np.arange(100) % 50), "50 samples repeat an earlier step"),
        (timed(values, np.zeros(100)), "along replica"),
        (timed(values, np.full(100, np.nan)), "NaN throughout"),
        (timed(values, list(map(str, range(100)))), "give numbers"),
        (timed(np.append(values[1:], np.inf), np.arange(100)), "infinite"),
    ):
        with pytest.raises(InputError, match=message):
            mean_with_error(bad)


def jumbled(data, dim):
    """Shuffled, with a sample written twice and a blank one."""
    order = np.random.default_rng(0).permutation(data.sizes[dim])
    padded = data.reindex({dim: np.append(data[dim], 2 * data[dim][-1])})
    return padded.isel({dim: np.append(order, [order[0], -1])})


@pytest.mark.parametrize(
    "model",
    [
        simcore.Vicsek(eta=0.3, density=2, box_length=8),
        simcore.VoronoiTissue(p0=3.85, v0=0.5, n_cells=30),
        simcore.VertexTissue(p0=3.7, n_cells=30, dynamics="minimize"),
    ],
)
@pytest.mark.quick_cases(1)
def test_a_jumbled_run_has_the_same_diagram(model):
    run = simcore.simulate(model, 6400, measure=[lambda state, _: {"x": state.positions[0, 0]}])
    expected, given = phase_diagram(run), jumbled(run, "step")
    found = phase_diagram(jumbled(given, "lag") if "lag" in run.dims else given)
    xr.testing.assert_allclose(found.reindex_like(expected), expected)


def test_a_shuffled_decay_still_drifts():
    decay = flock(np.linspace(0.9, 0.4, 2000) + 0.01 * ar1(0.5, (2000,)), step=np.arange(2000))
    assert "drifting" in phase_diagram(jumbled(decay, "step")).flag.item()
