"""Slow Voronoi flocks keep their triangulation, and its links are those of a new one."""

import copy
import pickle

import numpy as np
import pytest
from states import HARD

import simcore
from simcore import Vicsek, neighbors
from simcore.geometry import following


def flock(**more):
    return Vicsek(**{"eta": 0.55, "neighbors": "voronoi", "initial": "disordered"} | more)


def is_kept(state):
    return bool(state._rules[0].kept.credit[0] > 0)


def follow(model, state, steps):
    """Check each step's sums against a new triangulation. Returns the share of steps kept."""
    kept, count = 0, model._size
    for _ in range(steps):
        graph, unit = neighbors.voronoi(state.positions, model.box), np.exp(1j * state.headings)
        kept += is_kept(state)
        model.advance(state)
        label, heard = state._particles.label[:count], state._flock.heard
        np.testing.assert_array_equal(heard.number[:count], graph.sum(1)[label])
        np.testing.assert_allclose(heard.heading_sum[:count], (graph @ unit)[label], atol=1e-11)
    return kept / steps


@pytest.mark.parametrize(
    ("given", "steps"),
    [
        ({"n_particles": 2000, "v0": 0.03}, 400),
        ({"n_particles": 500, "v0": 0.1, "eta": 0.2, "aspect": 20}, 1000),
        ({"n_particles": 300, "v0": 0.5, "eta": 0.01, "initial": "ordered"}, 1000),
        *(({"n_particles": count, "v0": 0.02}, 500) for count in (2, 3, 7, 30)),
        pytest.param({"n_particles": 20_000, "v0": 0.05}, 5000, marks=pytest.mark.slow),
    ],
)
def test_links_stay_exact(given, steps):
    model = flock(density=1, **given)
    assert follow(model, model.initial_state(), steps) > (0.8 if model._size > 10 else 0.1)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("eta", [0, 0.3])
def test_links_stay_exact_from_hard_states_at_any_price(name, eta):
    positions, (lx, ly) = HARD[name]
    size = {"n_particles": len(positions), "box_length": lx, "aspect": lx / ly}
    model = flock(eta=eta, v0=2**-7, initial="ordered", **size)
    state = model.initial_state(positions=positions)
    try:
        model.advance(state)
        for _ in range(30):
            if is_kept(state):
                state._rules[0].kept.credit[0] = 10**15
            follow(model, state, 1)
    except (simcore.SimulationError, simcore.InputError):  # rounding has joined two points
        assert len(np.unique(state.positions, axis=0)) < len(positions)


def test_a_fast_flock_starts_anew():
    model = flock(n_particles=2000, density=2, v0=0.5)
    assert follow(model, model.initial_state(), 70) == 0
    assert "credit" not in model.initial_state()._save()


def test_splitting_copying_and_threads_change_nothing():
    model = flock(n_particles=25_001, density=1.5, v0=0.05, fraction_b=0.3, j_ab=0.5)
    whole, split = model.initial_state(), model.initial_state()
    model.advance(whole, 140)
    model.advance(split, 37)
    assert is_kept(split) and set(following.lasting_arrays(split._rules[0].kept)) < set(
        split._save()
    )
    split = pickle.loads(pickle.dumps(copy.deepcopy(split)))
    model._use_threads(split, 3)
    model.advance(split, 103)
    np.testing.assert_array_equal(whole.positions, split.positions)


def test_another_rule_takes_a_kept_state_over():
    model = flock(n_particles=300, density=1, v0=0.02)
    model.advance(state := model.initial_state(), 10)
    flock(n_particles=300, density=1, neighbors="knn").advance(state, 10)
    model.advance(state, 1)
    assert follow(model, state, 100) > 0.5
