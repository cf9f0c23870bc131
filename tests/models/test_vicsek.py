import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import reference
from scipy import stats

import simcore
from simcore import InputError, Vicsek
from simcore.analysis import mean_with_error
from simcore.compiled.jit import kernel
from simcore.compiled.lanes import load, set_xy, store
from simcore.compiled.noise import fill_normals, logarithm, uniform, uniforms, unit_vector

RULES = ["metric", "knn", "field_of_view", "voronoi"]
MUTUAL = f"{Path(__file__).parents[2] / 'config' / 'mutual_knn.py'}:mutual_knn"


def test_a_small_box_counts_a_neighbour_once():
    model = Vicsek(eta=0, n_particles=2, box_length=2.5)
    state = model.initial_state(positions=[(0.5, 0.5), (1.3, 0.5)], headings=[0, np.pi / 2])
    model.advance(state)
    np.testing.assert_allclose(state.headings, np.pi / 4)


@pytest.mark.parametrize(("update", "along"), [("forward", np.pi / 2), ("backward", 0)])
def test_update_and_include_self(update, along):
    model = Vicsek(eta=0, n_particles=3, box_length=10, include_self=False, update=update, v0=0.3)
    state = model.initial_state(positions=[(1, 1), (1.5, 1), (6, 6)], headings=[0, np.pi / 2, 1])
    model.advance(state)
    np.testing.assert_allclose(state.headings, [np.pi / 2, 0, 1], atol=1e-15)
    np.testing.assert_allclose(
        state.positions[0], 1 + 0.3 * np.array([np.cos(along), np.sin(along)])
    )


def test_noise_has_its_stated_distribution():
    """Pairs at 90 degrees have a mean heading of length 1 / sqrt(2), which is not normalised."""
    spots = np.repeat(np.stack(np.meshgrid(*[np.arange(70) * 3.0] * 2), -1).reshape(-1, 2), 2, 0)
    headings = np.tile([-np.pi / 4, np.pi / 4], 4900)
    kicks = np.random.default_rng(0).uniform(-np.pi, np.pi, 50_000)
    expected = {"angular": 0.4 * kicks, "vectorial": np.angle(0.5**0.5 + 0.4 * np.exp(1j * kicks))}
    for noise, sample in expected.items():
        model = Vicsek(eta=0.4, noise=noise, n_particles=9800, box_length=210)
        state = model.initial_state(positions=spots, headings=headings)
        model.advance(state)
        assert stats.ks_2samp(state.headings, sample).pvalue > 1e-3


def test_noise_functions_match_numpy():
    @kernel
    def evaluate(key, label, single, plain, logs, circle, normal):
        for i in range(0, label.size, 4):
            store(plain, i, uniforms(key, label, i))
            store(logs, i, logarithm(load(plain, i)))
            x, y = unit_vector(7.0 * load(plain, i) - 3.0)
            set_xy(circle, i, x, y)
        fill_normals(key, label, range(0, label.size, 4), normal, 0)
        for i in range(label.size):
            single[i] = uniform(key, i)

    real, pairs = np.zeros((3, 100_000)), np.zeros(100_000, complex)
    normal = np.zeros(200_008)
    evaluate(np.uint64(2**63 + 5), np.arange(100_000, dtype=np.uint32), *real, pairs, normal)
    single, plain, logs = real
    np.testing.assert_array_equal(plain, single)
    np.testing.assert_allclose(logs, np.log(plain), rtol=1e-14)
    np.testing.assert_allclose(pairs, np.exp(2j * np.pi * (7 * plain - 3)), atol=2e-14)
    assert stats.kstest(plain, "uniform").pvalue > 1e-3
    assert stats.kstest(normal[:-8], "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    ("parameters", "expected", "error"),
    [
        ({"noise": "angular", "density": 2, "eta": 0.2}, 0.885, 0.001),
        ({"noise": "angular", "density": 2, "eta": 0.4}, 0.566, 0.004),
        ({"noise": "angular", "density": 1, "eta": 0.2, "neighbors": "knn"}, 0.842, 0.002),
        ({"noise": "angular", "density": 1, "eta": 0.2, "neighbors": "voronoi"}, 0.8987, 0.0006),
        ({"noise": "angular", "density": 1, "eta": 0.4, "neighbors": "voronoi"}, 0.640, 0.003),
        ({"density": 2, "eta": 0.4}, 0.918, 0.003),
        ({"density": 2, "eta": 0.6}, 0.756, 0.006),
    ],
)
@pytest.mark.quick_cases(3)
def test_polarization_matches_other_codes(parameters, expected, error):
    """The sources are in docs/methods/validation.md."""
    run = simcore.simulate(Vicsek(box_length=32, **parameters), steps=10_000, burn_in=1500)
    ours = mean_with_error(run.polarization)
    assert ours.mean_error < 0.01
    assert abs(ours["mean"] - expected) < 3 * np.hypot(error, ours.mean_error)


def test_the_metric_flock_has_jumped_by_eta_0_63():
    run = simcore.simulate(Vicsek(eta=0.63, density=2, box_length=32), steps=1000, burn_in=2000)
    assert run.polarization.mean() < 0.12


@pytest.mark.parametrize("rule", RULES[1:])
def test_topological_rules_have_no_length(rule):
    """Lengths times 4 are exact in floats, so the same noise gives the same headings."""
    small = Vicsek(eta=0.4, n_particles=200, box_length=8, v0=0.25, neighbors=rule)
    large = Vicsek(eta=0.4, n_particles=200, box_length=32, v0=1, neighbors=rule)
    one = small.initial_state()
    other = large._start(int(one._key), 4 * one.positions)
    small.advance(one, 30), large.advance(other, 30)
    np.testing.assert_allclose(one.headings, other.headings, atol=1e-9)


@pytest.mark.parametrize("rule", [*RULES, MUTUAL])
def test_splitting_and_copying_change_nothing(rule):
    model = Vicsek(eta=0.3, n_particles=301, density=1, neighbors=rule, initial="disordered")
    whole, split = model.initial_state(seed=3), model.initial_state(seed=3)
    model.advance(whole, 100)
    model.advance(split, 40)
    split = pickle.loads(pickle.dumps(copy.deepcopy(split)))
    model.advance(split, 60)
    np.testing.assert_array_equal(whole.positions, split.positions)
    assert not np.array_equal(
        model.initial_state(seed=4).positions, model.initial_state(3).positions
    )


@pytest.mark.parametrize("rule", RULES)
def test_threads_change_no_number(rule):
    model = Vicsek(eta=0.3, n_particles=25_001, density=1.5, neighbors=rule, aspect=3)
    one, three = (simcore.simulate(model, steps=12, sample_every=4, threads=n) for n in (1, 3))
    assert one.identical(three)


@pytest.mark.parametrize(("v0", "k"), [(0, 6), (0.03, 6), (0.28, 2), (0.28, 9)])
def test_a_slow_flock_that_recalls_its_distances_finds_the_nearest(v0, k):
    given = {"n_particles": 150, "density": 1, "initial": "disordered"}
    model = Vicsek(eta=0, neighbors="knn", k=k, v0=v0, **given)
    state = model.initial_state()
    for step in range(12):
        if step == 8:  # what is recalled is a guess, and a bad one costs only time
            state._rules[0].recalled[:] = np.resize([1e-6, 0.5, 1e30, 3, 1, 2, np.nan], 150)
        apart = (state.positions[:, None] - state.positions + model.box[0] / 2) % model.box[0]
        nearest = np.linalg.norm(apart - model.box[0] / 2, axis=-1).argsort(1)[:, : k + 1]
        total = np.exp(1j * state.headings)[nearest].sum(1)
        model.advance(state)
        np.testing.assert_allclose(np.exp(1j * state.headings), total / abs(total), atol=1e-12)
    assert state._rules[0].recalled.min() > 0


def test_a_slow_flock_is_the_same_across_copies_and_threads():
    model = Vicsek(eta=0.5, n_particles=17_001, density=1, neighbors="knn", v0=0.1)
    model.advance(whole := model.initial_state(), 10)
    model.advance(split := model.initial_state(), 4)
    model._use_threads(split := pickle.loads(pickle.dumps(split)), 2)
    model.advance(split, 6)
    assert len(split._rules) == 2 and (whole.headings == split.headings).all()


@pytest.mark.parametrize("rule", RULES)
def test_links_are_counted_as_the_public_functions_give_them(rule):
    model = Vicsek(eta=0.3, n_particles=203, density=1, neighbors=rule)
    run = simcore.simulate(model, steps=5, sample_every=1, frames=4)
    before, after = run.isel(frame=-2), run.isel(frame=-1, step=-1)
    more = [before.heading.values] * (rule == "field_of_view")
    graph = getattr(simcore.neighbors, rule)(before.position.values, model.box, *more)
    mean = np.exp(1j * after.heading.values).mean()
    assert after.mean_neighbors == pytest.approx(graph.nnz / 203)
    assert after.mutual_fraction == pytest.approx((graph * graph.T).nnz / graph.nnz)
    assert (after.polarization, after.mean_heading) == pytest.approx((abs(mean), np.angle(mean)))


@pytest.mark.parametrize("at_least", [0, 2])
def test_the_example_rule_matches_brute_force(at_least):
    model = Vicsek(eta=0, n_particles=150, box_length=9, k=5, neighbors=MUTUAL, at_least=at_least)
    state = model.initial_state(headings=np.random.default_rng(0).uniform(-3, 3, 150))
    near, sure = (reference.nearest(state.positions, model.box, k) for k in (5, at_least))
    links = [{j for j in row if i in near[j]} | sure[i] for i, row in enumerate(near)]
    total = [np.exp(1j * state.headings[[i, *row]]).sum() for i, row in enumerate(links)]
    model.advance(state)
    np.testing.assert_allclose(np.exp(1j * state.headings), total / np.abs(total), atol=1e-12)


def test_a_rule_is_identified_by_its_code_and_fails_cleanly(tmp_path):
    def model(body, **more):
        (tmp_path / "r.py").write_text(f"def rule(i, nearby, keep, reach=1.0):\n    {body}\n")
        return Vicsek(eta=0.1, n_particles=20, density=1, neighbors=f"{tmp_path}/r.py:rule", **more)

    first = model("keep[0] = True")._physics()
    assert model("keep[0] = True  # nearest")._physics() == first
    assert model("keep[1] = True")._physics() != first
    assert model("keep[0] = True", reach=2)._physics() != first
    with pytest.raises(InputError, match="did you mean 'reach'"):
        model("pass", raech=2)
    with pytest.raises(simcore.SimulationError, match="IndexError"):
        simcore.simulate(model("keep[99] = True"), 10)
    with pytest.raises(InputError, match="Numba cannot compile rule"):
        simcore.simulate(model("keep[0] = nearby.colour"), 10)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"eta": -1}, "eta: is -1"),
        ({"eta": float("nan")}, "eta: is nan"),
        ({"n_particles": 10}, "exactly two"),
        ({"neighbors": "knn", "k": 64}, "k: is 64, with 64 particles"),
        ({"neighbors": "voronio"}, "did you mean 'voronoi'"),
        ({"desnity": 1}, "did you mean 'density'"),
        ({"box_length": 1e9}, "particles; choose values"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        Vicsek(**{"eta": 0.1, "density": 1, "box_length": 8, **parameters})
