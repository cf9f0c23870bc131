"""Frames with strays, voids, leaps and uneven clocks give the right number, or say why not."""

import numpy as np
import pytest
import xarray as xr
from made import frames_of
from states import hexagons, in_ring

from simcore import InputError, plots
from simcore.analysis import correlations, number_fluctuations, observe, phase_diagram


def walkers(count, sigma=0.1):
    random = np.random.default_rng(0)
    return random.random((400, 2)) * 20 + random.normal(0, sigma, (count, 400, 2)).cumsum(0)


def near_g(data):
    found = correlations(data)
    return float(found.pair_correlation[4:16].mean()), found.assumed


def test_a_void_is_a_hole_only_if_particles_roam_round_it():
    roaming = frames_of(in_ring(6, 2000, 0.7))
    still = frames_of(in_ring(1, 2000, 0.7).repeat(6, 0))
    for data in (roaming, still.assign_attrs(holes=1)):
        g, assumed = near_g(data)
        assert g == pytest.approx(1, abs=0.1) and "as a hole" in assumed and "voids" not in assumed
    for data in (still, roaming.assign_attrs(holes=0), roaming.assign_attrs(tracked=0)):
        g, assumed = near_g(data)
        assert g == pytest.approx(1 / (1 - 0.7**2), rel=0.1) and "count as structure" in assumed
    assert not number_fluctuations(frames_of(in_ring(6, 2000))).assumed


def test_strays_do_not_stretch_the_region():
    points = in_ring(40, 2000)
    clean = number_fluctuations(frames_of(points)).number_exponent.item()
    points[::3, :3] = (0, 0), (3000, 200), (250, 900)
    found = number_fluctuations(frames_of(points))
    assert found.number_exponent == pytest.approx(clean, abs=0.02) and "far from" in found.assumed
    assert near_g(frames_of(points[:6]))[0] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("fault", ["rows in any order", "0 for not seen", "no box", None])
def test_leaps_make_no_fluid(fault):
    (centres, box), random = hexagons(12, 12), np.random.default_rng(0)
    points = centres + random.normal(0, 0.05, (20, *centres.shape))
    if fault == "rows in any order":
        points = np.array([random.permutation(frame) for frame in points])
    points[random.random(points.shape[:2]) < 0.02 * (fault == "0 for not seen")] = 0
    drifting = (points + 0.1 * np.arange(20)[:, None, None]) % box
    run = observe(frames_of(drifting if fault == "no box" else points), kind="tissue")
    assert run.msd.isnull().all() == (fault == "rows in any order")
    assert ("leap" in run.assumed) == (fault in ("rows in any order", "no box"))
    np.testing.assert_allclose(run.msd.dropna("lag"), 4 * 0.05**2, rtol=0.1)
    assert phase_diagram(run).phase == "undecided"


@pytest.mark.parametrize(
    ("steps", "interval", "left_out"),
    [
        (np.round(np.arange(25) * 25 / 3).astype(int), 25 / 3, 0),
        (np.r_[3, 10 * np.arange(1, 25)], 10, 1),
        (10 * np.arange(25) + np.r_[0, np.random.default_rng(0).uniform(-3, 3, 23), 0], 10, 0),
        (np.r_[0, 1, 2, 4, 10 * np.arange(1, 22)], 1, 0),
    ],
)
def test_lags_follow_the_clock(steps, interval, left_out):
    random = np.random.default_rng(1)
    moves = random.normal(0, 0.01, (25, 400, 2)) * np.diff(steps, prepend=0)[:, None, None] ** 0.5
    run = observe(frames_of(walkers(1) + moves.cumsum(0)).assign_coords(step=steps), kind="tissue")
    assert run.lag[0] == pytest.approx(interval) and ("off the beat" in run.assumed) == left_out
    found = (run.msd / run.lag).dropna("lag")
    assert len(found) > 2
    np.testing.assert_allclose(found, 2e-4, rtol=0.15)


def test_times_settings_and_sizes_are_kept():
    points = walkers(6)
    points[1::2, ::9] = np.nan
    data = frames_of(points).drop_vars("step").rename(step="frame").assign(dt=0.01)
    for name in ("step", "time"):
        run = observe(data.assign({name: ("frame", 50 * np.arange(6))}))
        assert run.lag[0] == 50 and run.dt == 0.01 and run.n_particles == run.n_cells == 400
    assert observe(data.assign_coords(n_particles=410)).n_particles == 410
    assert observe(data.assign_coords(n_particles=4000)).n_particles == 400


def test_another_programs_name_for_its_model_decides_nothing():
    data = frames_of([hexagons(8, 8)[0]] * 2, np.zeros((2, 64)))
    assert observe(data.assign_attrs(model="SPV")).observed_as == "tissue"


def test_variables_are_checked_only_where_they_are_used():
    data = frames_of(walkers(3), box=(20, 20))
    odd = data.assign(
        velocity=(("step", "particle"), np.ones((3, 400))),
        image=(("step", "y", "x"), np.ones((3, 4, 4))),
        heading=("particle", np.ones(400), {"units": "turns"}),
    )
    xr.testing.assert_identical(number_fluctuations(odd), number_fluctuations(data))
    with pytest.raises(InputError, match=r"heading has dimensions.*or drop it"):
        observe(odd)


def test_a_blank_frame_needs_no_box(monkeypatch):
    monkeypatch.setattr("simcore.analysis.trajectories.layout.SMALL", 0)
    data = frames_of(walkers(4)).assign(box=(("step", "axis"), np.full((4, 2), 20.0)))
    found = number_fluctuations(data.where(data.step != 2))
    xr.testing.assert_allclose(found, number_fluctuations(data.drop_isel(step=2)))
    with pytest.raises(InputError, match="box"):
        number_fluctuations(data.assign(box=data.box.where(data.step != 2)))


@pytest.mark.parametrize("start", [np.timedelta64(0, "s"), np.datetime64("2020-01-01")])
def test_snapshots_take_times(start):
    data = frames_of(walkers(2)).assign_coords(step=start + np.timedelta64(40, "ms") * np.arange(2))
    assert "0.04" in plots.snapshots(data).axes[1].get_title()
