"""`influence` on made groups whose responses are known."""

import sys

import numpy as np
import pytest
from studies import ROOT, slow

from simcore import plots, read_frames
from simcore.analysis import influence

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
    frames = recorded(2, 0, neighbors="metric", radius=1.8, alignment=0.01, attraction=-0.02)
    result = influence(frames.assign_coords(step=frames.step / 25))
    assert (result.fixed_range == "length").all() and result.delay_error == pytest.approx(0.02)
    assert (abs(result.range_length - 1.8) <= result.range_length_error).all()
    inside = result.sel(distance=slice(0.5, 1.6)).by_distance.mean("distance")
    np.testing.assert_allclose(inside, [0.01, -0.02], rtol=0.15)
    assert abs(result.sel(distance=slice(2, None)).by_distance.mean("distance")).max() < 0.001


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
