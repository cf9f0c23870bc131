"""One contract for every rule, as a public function and inside the stepping kernel."""

import numpy as np
import pytest
import reference
from hypothesis import assume, given
from hypothesis import strategies as st
from reference import rows
from scipy.sparse import csr_array
from scipy.spatial import Delaunay
from states import HARD, lattice, point_sets

import simcore
from simcore import InputError, Vicsek, neighbors

RULES = [
    {"neighbors": "metric", "radius": 1.0},
    {"neighbors": "metric", "radius": 4.0},
    {"neighbors": "knn", "k": 1},
    {"neighbors": "knn", "k": 6},
    {"neighbors": "knn", "k": 8},
    {"neighbors": "field_of_view", "k": 6, "view_degrees": 270},
    {"neighbors": "field_of_view", "k": 3, "view_degrees": 90},
    {"neighbors": "field_of_view", "k": 7, "view_degrees": 30},
    {"neighbors": "field_of_view", "k": 2, "view_degrees": 360},
    {"neighbors": "voronoi"},
]


def check_contract(rule, positions, box, headings):
    options = {key: value for key, value in rule.items() if key != "neighbors"}
    if rule["neighbors"] == "field_of_view":
        options["headings"] = headings
    slow = getattr(reference, rule["neighbors"], reference.nearest)
    expected = slow(positions, box, **options)
    graph = getattr(neighbors, rule["neighbors"])(positions, box, **options)
    assert isinstance(graph, csr_array)
    assert graph.has_canonical_format
    assert rows(graph) == expected
    assert (graph.data == 1).all()
    if box is None:
        return

    size = {"n_particles": len(positions), "box_length": box[0], "aspect": box[0] / box[1]}
    model = Vicsek(eta=0, **size, **rule)
    if model.box != box:  # Lx / aspect can round to another height
        expected = slow(np.mod(positions, model.box), model.box, **options)
    state = model.initial_state(positions=positions, headings=headings)
    model.advance(state)
    total = np.array([np.exp(1j * headings[[i, *row]]).sum() for i, row in enumerate(expected)])
    np.testing.assert_allclose(np.exp(1j * state.headings) * abs(total), total, atol=1e-10)


@pytest.mark.parametrize("edges", ["periodic", "open"])
@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: "-".join(map(str, rule.values())))
def test_hard_states_match_brute_force(rule, name, edges):
    positions, box = HARD[name]
    box = box if edges == "periodic" else None
    check_contract(rule, positions, box, np.random.default_rng(2).uniform(-3, 3, len(positions)))


@pytest.mark.parametrize("rule", [RULES[n] for n in (0, 2, 6, 9)], ids=lambda r: r["neighbors"])
@given(points=point_sets(), seed=st.integers(0, 99))
def test_any_points_match_brute_force(rule, points, seed):
    positions, box = points
    assume(len(positions) > rule.get("k", 0))
    headings = np.random.default_rng(seed).uniform(-3, 3, len(positions))
    check_contract(rule, positions, box, headings)
    check_contract(rule, positions, None, headings)


@pytest.mark.parametrize("offset", [0, -5, -1e4, 1e9])
@pytest.mark.parametrize("rule", [RULES[n] for n in (0, 3, 6, 9)], ids=lambda r: r["neighbors"])
def test_open_edges_may_lie_anywhere_and_nan_is_not_seen(rule, offset):
    random = np.random.default_rng(4)
    positions, headings = random.random((50, 2)) * 10 + offset, random.uniform(-3, 3, 50)
    check_contract(rule, positions, None, headings)
    function = getattr(neighbors, rule["neighbors"])
    positions[::5, 0] = headings[::5] = np.nan
    seen = np.arange(50) % 5 > 0
    whole, part = (
        function(positions[which], None, *[headings[which]] * ("view_degrees" in rule)).toarray()
        for which in (slice(None), seen)
    )
    assert (whole[seen][:, seen] == part).all() and whole.sum() == part.sum()


def test_a_point_with_no_heading_is_heard_but_sees_nobody():
    graph = neighbors.field_of_view([(0, 0), (1, 0), (2, 0)], None, [0, np.nan, 0], k=1)
    assert rows(graph) == [{1}, set(), set()]


def test_many_points_with_open_edges_match_qhull():
    points = np.random.default_rng(5).normal(size=(20_000, 2)) * (30, 1)
    start, others = Delaunay(points).vertex_neighbor_vertices
    assert rows(neighbors.voronoi(points, None)) == list(map(set, np.split(others, start[1:-1])))


@pytest.mark.parametrize("box", [8.8, None])
def test_a_tolerance_undoes_the_rounding_of_a_lattice(box):
    turn = np.eye(2) if box else np.array([[0.8, 0.6], [-0.6, 0.8]])
    points = (lattice(8, 8, 1.1) - 4.4) @ turn
    inner = np.arange(64).reshape(8, 8)[1:-1, 1:-1]
    assert neighbors.voronoi(points, box).sum(axis=1)[inner].max() > 4 or box
    assert (neighbors.voronoi(points, box, tolerance=1e-9).sum(axis=1)[inner] == 4).all()


def test_points_in_a_plane_may_have_three_coordinates():
    flat = np.c_[HARD["gas"][0], np.zeros(60)]
    assert rows(neighbors.knn(flat, 10)) == rows(neighbors.knn(flat[:, :2], 10))
    with pytest.raises(InputError, match=r"three-dimensional; give .* or pick two axes"):
        neighbors.knn(np.c_[flat[:, :2], flat[:, 0]], (10, 10))


@pytest.mark.parametrize("rule", RULES[:-1:2], ids=lambda rule: "-".join(map(str, rule.values())))
def test_an_evolved_flock_matches_brute_force(rule):
    model = Vicsek(eta=0.1, noise="angular", n_particles=700, box_length=64, aspect=4, **rule)
    state = model.initial_state()
    model.advance(state, 500)
    check_contract(rule, state.positions, model.box, state.headings)


def test_knn_does_not_stop_early():
    positions = [(1, 1), (2, 1), (4, 1), (45, 47)]
    assert rows(neighbors.knn(positions, (100, 100), k=2)) == [{1, 2}, {0, 2}, {0, 1}, {1, 2}]
    with pytest.raises(InputError, match="k: is 4 for 4 points"):
        neighbors.knn(positions, (100, 100), k=4)


def test_a_point_just_below_zero_is_wrapped():
    positions = [(-1e-17, 5), (0.5, 5)]
    assert rows(neighbors.metric(positions, (10, 10))) == [{1}, {0}]
    state = Vicsek(eta=0, n_particles=2, box_length=10).initial_state(positions=positions)
    assert 0 <= state.positions[0, 0] < 10


def test_no_buffer_overflows_in_a_clump():
    positions = 5 + np.random.default_rng(0).uniform(-0.07, 0.07, (500, 2))
    assert (neighbors.metric(positions, (10, 10)).sum(axis=1) == 499).all()
    assert (neighbors.knn(positions, (10, 10), k=499).sum(axis=1) == 499).all()


def test_the_view_faces_forward():
    positions, headings = [(5, 5), (4.5, 4.9), (5.5, 5)], [np.pi, 0, 0]
    assert rows(neighbors.field_of_view(positions, 10, headings, k=2, view_degrees=90))[0] == {1}


def test_the_edge_of_the_view_is_inside():
    graph = neighbors.field_of_view(lattice(7, 7), 7, np.zeros(49), k=3, view_degrees=90)
    assert rows(graph)[24] == {18, 25, 32}


def test_exact_duplicates():
    positions = np.array([(1, 1), (3, 4), (1, 1), (1, 1), (7, 2)], float)
    assert rows(neighbors.metric(positions, 10))[0] == {2, 3}
    assert rows(neighbors.knn(positions, 10, k=1)) == [{2}, {0}, {0}, {0}, {0}]
    with pytest.raises(simcore.geometry.CoincidentPointsError, match="points 0 and 2"):
        neighbors.voronoi(positions, 10)
    model = Vicsek(eta=0, n_particles=5, box_length=10, neighbors="voronoi")
    with pytest.raises(simcore.SimulationError, match="exactly the same place"):
        model.advance(model.initial_state(positions=positions))


def test_poisson_statistics():
    positions = np.random.default_rng(3).random((200_000, 2)) * (500, 300)
    for k, mutual in ((1, 0.62150), (6, 0.82446)):
        graph = neighbors.knn(positions, (500, 300), k=k)
        assert (graph * graph.T).nnz / graph.nnz == pytest.approx(mutual, abs=0.004)
    sides = neighbors.voronoi(positions, (500, 300)).sum(axis=1)
    assert sides.mean() == 6
    assert sides.var() == pytest.approx(1.781, abs=0.025)


def test_no_points():
    assert neighbors.metric(np.empty((0, 2)), 1).shape == (0, 0)
    assert neighbors.voronoi(np.empty((0, 2)), 1).shape == (0, 0)
    for function in (neighbors.metric, neighbors.voronoi):
        assert function(np.full((3, 2), np.nan), None).shape == (3, 3)


@pytest.mark.parametrize(
    ("positions", "box", "options", "message"),
    [
        ([(0, np.nan)], 1, {}, "positions: holds NaN"),
        ([1, 2, 3], 1, {}, r"positions: has shape \(3,\)"),
        ([(0, np.inf)], None, {}, "positions: holds infinity"),
        ([(0, 1e300)], None, {}, "larger units"),
        ("text", 1, {}, "positions: give an array"),
        ([(0, 0)], (1, 0), {}, "box: is 1 by 0"),
        ([(0, 0)], (1, 1, 1), {}, r"give \(N, 3\) for a box of three"),
        ([(0, 0)], (1, 1, 1, 1), {}, "box: has shape"),
        ([(0, 0)], (1e9, 1), {}, "within a factor"),
        ([(0, 0)], 1, {"radius": np.nan}, "radius: is nan"),
    ],
)
def test_bad_input_is_named(positions, box, options, message):
    with pytest.raises(InputError, match=message):
        neighbors.metric(positions, box, **options)
