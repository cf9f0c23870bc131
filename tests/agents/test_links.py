"""The links that `interact` sees, under every rule and in every space, against brute force."""

import numpy as np
import pytest
import spaces
from hypothesis import given
from hypothesis import strategies as st
from spaces import BOUNDARIES, RULES
from states import HARD
from studies import ROOT

import simcore


class Counting(simcore.Agents):
    """Each sums a random number that each neighbour carries, and the vectors to them."""

    def start(self, count, random):
        return {"mark": random.random(count), "marks": 0, "number": 0, "way": np.zeros((count, 2))}

    def interact(self, me, other, r):
        return other.mark, r

    def move(self, me, total, count, random):
        (me.marks, me.way), me.number = total, count


def assert_links(model, positions=None, ways=True):
    state = model.initial_state(positions=positions)
    linked, r = spaces.pairs(model, state)
    model.advance(state)
    assert state.number.tolist() == linked.sum(1).tolist()
    np.testing.assert_allclose(state.marks, linked @ state.mark, atol=1e-9)
    if ways:
        np.testing.assert_allclose(state.way @ [1, 1j], (linked * r).sum(1), atol=1e-9)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_links_match_brute_force(rule, boundary):
    for count, length, aspect in ((70, 6, 1), (9, 1.3, 1), (40, 20, 8)):
        size = {
            "n_particles": count,
            "box_length": length,
            "aspect": aspect ** (boundary != "round"),
        }
        assert_links(Counting(neighbors=rule, boundary=boundary, initial="disordered", **size))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_links_in_hard_states(rule, boundary):
    for name, (positions, (lx, ly)) in HARD.items():
        # Rounding decides these once they are shifted, or between equal distances.
        if name in ("denormals", "near duplicates", "inexact lattice", "hexagons", "ring"):
            continue
        size = {"n_particles": len(positions), "box_length": lx, "aspect": lx / ly}
        model = Counting(
            neighbors=rule, boundary=boundary, initial="disordered", radius=1.1, **size
        )
        assert_links(model, positions, ways=False)


@given(
    st.sampled_from(RULES),
    st.sampled_from(BOUNDARIES),
    st.integers(7, 40),
    st.floats(0.5, 30),
    st.floats(0.1, 12),
)
def test_links_at_any_size(rule, boundary, count, length, radius):
    size = {"n_particles": count, "box_length": length, "radius": radius}
    assert_links(Counting(neighbors=rule, boundary=boundary, initial="disordered", **size))


@pytest.mark.parametrize("rule", RULES)
def test_groups_far_outside_their_start_keep_their_links(rule):
    random = np.random.default_rng(0)
    centres = np.repeat([[-900, 40], [3e4, -2e3], [5, 5]], 20, axis=0)
    model = Counting(neighbors=rule, boundary="open", n_particles=60, box_length=5)
    assert_links(model, centres + random.normal(size=(60, 2)))


@pytest.mark.parametrize("rule", RULES)
def test_a_crowd_with_more_links_than_a_batch_holds(rule, monkeypatch):
    monkeypatch.setattr("simcore.agents.links.BATCH", 16)
    assert_links(Counting(neighbors=rule, n_particles=50, box_length=2, k=30))


@pytest.mark.parametrize("boundary", ["periodic", "closed"])
def test_a_users_rule_chooses_the_links(boundary):
    size = {"n_particles": 80, "box_length": 8, "boundary": boundary}
    model = Counting(neighbors=f"{ROOT}/config/mutual_knn.py:mutual_knn", **size)
    state = model.initial_state()
    linked, _ = spaces.pairs(Counting(neighbors="knn", **size), state)
    model.advance(state)
    np.testing.assert_allclose(state.marks, (linked & linked.T) @ state.mark)


def test_agents_at_one_place_have_no_voronoi_cells():
    model = Counting(neighbors="voronoi", n_particles=4, box_length=4, boundary="closed")
    with pytest.raises(simcore.SimulationError, match="same place"):
        model.advance(model.initial_state(positions=[[1, 1], [1, 1], [2, 3], [3, 1]]))
