"""`influence` on made groups whose responses are known."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from studies import ROOT, slow

from simcore import plots, read_frames
from simcore.analysis import influence
from simcore.cli import main

sys.path.append(str(ROOT / "validation"))
from animals import recorded

SIX = {"neighbors": "knn", "k": 6, "alignment": 0.02}
HARD = {"boundary": "round", "inertia": 0.6, "attraction": 0.005, "repulsion": 0.1, "jitter": 0.03}


@pytest.mark.parametrize("dimensions", [2, slow(3)])
def test_a_number_of_neighbours_and_a_delay_are_found_despite_all(dimensions):
    result = influence(recorded(dimensions, 0, delay=3, **SIX, **HARD))
    assert result.verdict.values.tolist() == ["alignment", "repulsion"]
    one = result.sel(response="alignment")
    assert abs(one.range_neighbors - 6) <= one.range_neighbors_error < 1.5
    assert one.fixed_range == "neighbors" and abs(result.delay - 3) <= result.delay_error <= 2


def test_a_radius_and_the_weights_themselves_are_found():
    rule = {"neighbors": "metric", "radius": 1.8, "alignment": 0.01, "attraction": -0.02}
    frames, *others = (recorded(2, seed, **rule) for seed in range(3))
    result = influence(frames.assign_coords(step=frames.step / 25))
    assert (result.fixed_range == "length").all() and result.delay_error == pytest.approx(0.02)
    assert (abs(result.range_length - 1.8) <= result.range_length_error).all()
    each = (
        one.by_distance.sel(distance=slice(0.5, 1.6)) for one in (result, *map(influence, others))
    )
    inside = np.mean([one.mean("distance") for one in each], 0)  # one group has an error of 11%
    np.testing.assert_allclose(inside, [0.01, -0.02], rtol=0.15)
    assert abs(result.sel(distance=slice(2, None)).by_distance.mean("distance")).max() < 0.001


@pytest.mark.parametrize(
    "hard", [{"inertia": 0.8}, {"inertia": 0.8, "jitter": 0.05}, {"delay": 3}], ids=str
)
def test_a_weight_is_the_steady_turn_and_lies_within_its_error(hard):
    one = influence(recorded(2, 0, **SIX, **hard)).sel(response="alignment")
    misses = (one.by_rank - 0.02 * (one["rank"] <= 6)) / one.by_rank_error
    assert 0.4 < (misses**2).mean() < 1.9
    assert one.by_rank[:6].mean() == pytest.approx(0.02, rel=0.2)


def test_thinning_the_film_as_the_report_advises_finds_a_long_delay(tmp_path):
    random, angles = np.random.default_rng(0), [np.zeros((8, 8))] * 49
    for _ in range(2400):
        old = angles[-49]
        pull = sum(np.sin(np.roll(old, n, axis) - old) for n in (1, -1) for axis in (0, 1))
        angles.append(angles[-1] + 0.003 * pull + random.normal(0, 0.03, old.shape))
    frame, particle = np.indices((2400, 64)).reshape(2, -1)
    x, y = (np.indices((8, 8)).reshape(2, -1) + random.normal(0, 0.02, (2, 64)))[:, particle]
    rows = {"frame": frame, "particle": particle, "x": x, "y": y, "angle": np.ravel(angles[49:])}
    pd.DataFrame(rows).to_csv(tmp_path / "late.csv", index=False)

    def report(*flags):
        page = tmp_path / f"{len(flags)}.html"
        arguments = [str(tmp_path / "late.csv"), "--box", "8", "--output", str(page), *flags]
        assert main(["analyze", *arguments]) == 0
        return page.read_text()

    advice = re.search(r"every fourth frame with \W*(?:code>)?(--frames) ([:\d]+)", report())
    delay, error = re.search(r"at a delay of (\d+) ± (\d+)", report(*advice.groups())).groups()
    assert abs(int(delay) - 48) <= int(error) <= 16


def test_a_blind_half_shows_in_the_bearings():
    frames = recorded(2, 0, neighbors="metric", radius=1.8, alignment=0.03, blind_behind=True)
    one = influence(frames).sel(response="alignment")
    np.testing.assert_allclose(one.by_bearing, [0.03] * 3 + [0] * 3, atol=0.006)


@pytest.mark.parametrize(
    "around", [{"eddies": 0.3}, {"wind": 0.2}, {"wall": 0.3, "boundary": "round"}], ids=str
)
def test_animals_that_ignore_each_other_show_no_influence(around):
    result = influence(recorded(2, 0, jitter=0.05, inertia=0.3, **around))
    assert (result.verdict == "none").all() and result.range_length.isnull().all()
    assert 0.6 < ((result.by_rank / result.by_rank_error) ** 2).mean() < 1.6


def test_an_even_density_decides_no_kind_of_range():
    """On a lattice that glides along, the four nearest are those within 1.2."""
    random, angle = np.random.default_rng(0), np.zeros((12, 12))
    angles = []
    for _ in range(300):
        pull = sum(np.sin(np.roll(angle, n, axis) - angle) for n in (1, -1) for axis in (0, 1))
        angles.append(angle := angle + 0.05 * pull + random.normal(0, 0.2, angle.shape))
    sites = np.indices((12, 12)).reshape(2, -1).T + random.normal(0, 0.02, (144, 2))
    frames = read_frames(np.tile(sites, (300, 1, 1)), box=12, heading="none")
    frames["heading"] = ("step", "particle"), np.reshape(angles, (300, -1))
    one = influence(frames).sel(response="alignment")
    assert abs(one.range_neighbors - 4) <= one.range_neighbors_error
    assert one.fixed_range == "undecided" and one.reason == "the density hardly varies"


@pytest.mark.parametrize("shape", [(1, 50, 2), (9, 5, 3), (2000, 1, 2)])
def test_too_little_is_undecided(shape):
    result = influence(read_frames(np.random.default_rng(0).normal(size=shape).cumsum(0) + 50))
    assert (result.verdict == "undecided").all() and not result.turns
    assert plots.influence(result).axes[0].texts
