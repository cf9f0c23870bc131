"""The faults of recorded tracks reach no result, and sound tracks are left alone."""

import numpy as np
import pandas as pd
import pytest
from made import frames_of
from states import hexagons

from simcore import InputError, read_frames
from simcore.analysis import correlations, observe, phase_diagram
from simcore.tracks.report import findings


def swimmers(frames, count, spread, turning=0.0, speed=1.0, width=100.0, seed=0):
    """Headings scatter round +x by `spread`, or wander. Returns places and headings."""
    random = np.random.default_rng(seed)
    angle = random.normal(0, spread, (frames, count))
    angle += turning * (random.uniform(0, 99, count) + random.normal(size=angle.shape).cumsum(0))
    moves = speed * np.stack([np.cos(angle), np.sin(angle)], -1)
    return width * random.random((count, 2)) + moves.cumsum(0), angle


def order(angle):
    return abs(np.exp(1j * angle[1:]).mean(1)).mean()


def as_table(places, **more):
    frame, particle = np.indices(places.shape[:2]).reshape(2, -1)
    columns = dict(zip("xy", places.reshape(-1, 2).T)) | {k: np.ravel(v) for k, v in more.items()}
    return pd.DataFrame({"frame": frame, "particle": particle} | columns).dropna()


def short_tracks(seed, count=600, frames=300, length=10):
    random = np.random.default_rng(seed)
    places = np.full((frames, count, 2), np.nan)
    for n, start in enumerate(random.integers(frames - length, size=count)):
        walk = random.normal(size=(length, 2)).cumsum(0)
        places[start : start + length, n] = 200 * random.random(2) + walk
    return places


def plain_msd(places, lags):
    return [np.nanmean(((places[lag:] - places[:-lag]) ** 2).sum(-1)) for lag in lags]


@pytest.mark.parametrize("count", [1, 3, 4, "short"])
def test_the_msd_of_few_tracks_is_the_plain_sum_over_all_pairs(count):
    if count == "short":
        places = short_tracks(0)
    else:
        random = np.random.default_rng(count)
        places = 30 * random.random((count, 2)) + random.normal(size=(200, count, 2)).cumsum(0)
    run = observe(read_frames(places))
    np.testing.assert_allclose(run.msd[:6], plain_msd(places, run.lag.values[:6]))
    assert not run.msd.drift_removed and "plain moves" in run.assumed


def test_the_msd_of_few_tracks_that_drift_is_unbiased():
    walks = np.random.default_rng(0).normal(size=(900, 4, 2)).cumsum(0)
    run = observe(read_frames(walks + np.arange(900)[:, None, None] * [1, 0.5]))
    np.testing.assert_allclose(run.msd[:4], 2 * run.lag[:4], rtol=0.08)
    assert run.msd.drift_removed and "without the drift" in run.assumed


def test_a_bad_frame_of_a_short_film_counts_the_same_at_each_lag():
    random = np.random.default_rng(0)
    places = 300 * random.random((200, 2)) + random.normal(size=(11, 200, 2)).cumsum(0)
    places[-1] += random.normal(0, 4, (200, 2))
    moved = (places[lag:] - places[:-lag] for lag in (1, 2, 3, 4))
    expected = [moves.var(1, ddof=1).sum(-1).mean() for moves in moved]
    np.testing.assert_allclose(observe(read_frames(places)).msd[:4], expected)


def test_leaps_across_a_box_that_was_not_given_stay_out():
    places, angle = swimmers(60, 100, 0.3, speed=0.3, width=10)
    frames = read_frames(as_table(places % 10))
    assert observe(frames).polarization.mean() == pytest.approx(order(angle), abs=0.002)
    found = correlations(frames)
    assert found.correlation_length.isnull() and abs(found.velocity_correlation[1:-5]).max() < 1e-3
    assert "leap" in found.assumed and "leap" not in observe(read_frames(places)).assumed


@pytest.mark.parametrize("blank", [0, -1, -999])
def test_a_placeholder_is_no_position(blank):
    places, angle = swimmers(40, 40, 0.3)
    lost = np.random.default_rng(1).random((40, 40, 1)) < 0.1
    run = observe(read_frames(as_table(np.where(lost, blank, places + 500))))
    assert run.polarization.mean() == pytest.approx(order(angle), abs=0.003)
    assert run.n_seen.sum() == (~lost).sum() and phase_diagram(run).phase == "flocking"
    assert (observe(read_frames(places - places[0])).n_seen == 40).all()  # all start at 0


def test_an_animal_that_is_never_seen_is_not_there():
    places = swimmers(40, 20, 0.3)[0] + 500
    places[:, 7] = 0
    assert (observe(read_frames(places)).n_seen == 19).all()


def test_the_join_of_two_films_is_no_move():
    films = [swimmers(100, 30, 0, turning=1, width=1000, seed=seed)[0] for seed in (0, 1)]
    assert observe(read_frames(np.concatenate(films))).msd[0] == pytest.approx(1)


def test_a_small_group_that_travels_fast_is_a_flock():
    places = swimmers(60, 10, 0.01, speed=8, width=10)[0]
    assert phase_diagram(observe(read_frames(places))).phase == "flocking"


def test_own_clocks_are_put_on_one_or_refused():
    places, _ = swimmers(40, 12, 0, turning=0.3)
    rows = as_table(places)
    frames = read_frames(rows.assign(frame=0.5 * rows.frame + 0.004 * rows.particle))
    np.testing.assert_allclose(frames.position, places)
    assert frames.step[-1] == pytest.approx(19.5) and "clocks of their own" in frames.assumed
    with pytest.raises(InputError, match="clocks of their own"):
        read_frames(rows.assign(frame=rows.frame * (1 + 0.07 * rows.particle)))
    assert "clock" not in read_frames(rows.sample(frac=0.35, random_state=0)).assumed


@pytest.mark.parametrize("column", ["body axis", "turn"])
def test_angles_that_are_no_headings_decide_no_phase(column):
    places, angle = swimmers(50, 60, 0, turning=0.4, width=300)
    stored = angle % np.pi if column == "body axis" else np.diff(angle, axis=0, prepend=angle[:1])
    rows = as_table(places, theta=stored)
    run = observe(read_frames(rows))
    assert run.polarization[1:].mean() == pytest.approx(order(angle))
    assert phase_diagram(run).phase == "disordered" and "moves stand in" in run.assumed
    assert observe(read_frames(rows, heading="orientation")).polarization.mean() > 0.6
    assert "stand in" not in observe(read_frames(as_table(places, theta=angle % 6.283))).assumed


def test_the_random_velocities_of_a_brownian_flock_hide_no_order():
    places, angle = swimmers(30, 100, 0.3)
    frames = frames_of(places)
    frames["velocity"] = frames.position.copy(
        data=np.random.default_rng(1).normal(size=places.shape)
    )
    assert observe(frames).polarization[1:].mean() == pytest.approx(order(angle))
    assert abs(correlations(frames).velocity_correlation[2:10]).max() < 0.01


def test_evenly_spaced_animals_are_a_flock_too():
    places = hexagons(10, 10)[0] + swimmers(60, 100, 0.09, speed=0.1, width=0)[0]
    frames = read_frames(places)
    assert phase_diagram(observe(frames)).phase == "flocking"
    told = findings(frames, None).lines["Answers"]
    assert {"Phase, as a flock: flocking.", "Phase, as a tissue: undecided."} <= set(told)


def test_tracks_that_share_their_places_give_the_same_results():
    rows = as_table(short_tracks(1)).assign(z=lambda rows: rows.particle / 1000)
    wide, compact = (read_frames(rows, compact=one) for one in (None, True))
    assert wide.sizes["particle"] == 600 and compact.sizes["particle"] < 50
    first = compact.isel(step=5).dropna("particle", subset=["track"])
    names = compact.track_name[first.track.astype(int)].values
    np.testing.assert_array_equal(first.position, wide.position[5].sel(particle=names))
    runs = [observe(frames) for frames in (wide, compact)]
    for name in ("polarization", "msd", "msd_cage_relative", "gap_fraction", "shape_index"):
        np.testing.assert_allclose(runs[0][name], runs[1][name], err_msg=name)
