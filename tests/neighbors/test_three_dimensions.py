"""The contract of every rule in three dimensions, against exhaustive search and Qhull."""

import numpy as np
import pytest
import solids
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from reference import rows
from scipy.spatial import ConvexHull, Delaunay, KDTree, Voronoi
from solids import DEGENERATE, GENERAL, lattice

from simcore import InputError, neighbors
from simcore.geometry import CoincidentPointsError, voronoi_cells

EDGES = pytest.mark.parametrize("periodic", [True, False], ids=["periodic", "open"])
#: Distances in these states are either exactly equal or clearly different.
CLEAR = GENERAL | {name: DEGENERATE[name] for name in ("cubic", "fcc", "line")}


def check_distance_rules(points, box, seed=0):
    headings = np.random.default_rng(seed).normal(size=points.shape)
    for radius in (0.9, 4.1):
        assert rows(neighbors.metric(points, box, radius)) == solids.metric(points, box, radius)
    for k in (k for k in (1, 3, 4, 5, 6, 8, 13) if k < len(points)):
        assert rows(neighbors.knn(points, box, k)) == solids.nearest(points, box, k)
        for view in (30, 180, 270):
            graph = neighbors.field_of_view(points, box, headings, k, view)
            assert rows(graph) == solids.nearest(points, box, k, headings, view)
            assert graph.has_canonical_format and (graph.data == 1).all()


def check_exact_voronoi(points, box, cells):
    graph = neighbors.voronoi(points, box)
    assert (graph != graph.T).nnz == 0 and (graph.data == 1).all()
    for i in cells:
        assert rows(graph)[i] == {j for j, _ in solids.exact_faces(points, box, i)}


@EDGES
@pytest.mark.parametrize("name", CLEAR)
def test_distance_rules_match_brute_force(name, periodic):
    points, box = CLEAR[name]
    check_distance_rules(points, box if periodic else None)


@EDGES
@pytest.mark.parametrize("name", GENERAL)
def test_voronoi_links_match_qhull(name, periodic):
    points, box = GENERAL[name][0], GENERAL[name][1] if periodic else None
    assert rows(neighbors.voronoi(points, box)) == solids.qhull(points, box)


@pytest.mark.quick_cases(len(DEGENERATE) + 3)
@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.parametrize("periodic", [False, True], ids=["open", "periodic"])
def test_voronoi_links_are_exact(name, periodic):
    points, box = DEGENERATE[name]
    cells = (0, 4, -1 % len(points)) if periodic else range(len(points))
    check_exact_voronoi(points, box if periodic else None, cells)


@settings(max_examples=max(15, settings().max_examples // 5))
@given(st.sets(st.tuples(*[st.integers(0, 7)] * 3), min_size=2, max_size=14), st.booleans())
def test_any_points_of_a_grid(sites, periodic):
    points, box = np.array(sorted(sites)) / 2, (4, 4, 4) if periodic else None
    assume(np.ptp(points[:, 2]))
    check_exact_voronoi(points, box, [0])
    assert rows(neighbors.knn(points, box, 1)) == solids.nearest(points, box, 1)
    assert rows(neighbors.metric(points, box, 1.5)) == solids.metric(points, box, 1.5)


def test_many_points_with_far_outliers_match_scipy():
    random = np.random.default_rng(1)
    points = random.normal(size=(20_000, 3)) * (30, 3, 1)
    start, others = Delaunay(points[:5000]).vertex_neighbor_vertices
    links = rows(neighbors.voronoi(points[:5000], None))
    assert links == list(map(set, np.split(others, start[1:-1])))
    points[:60] *= 2.0 ** np.arange(60)[:, None]
    nearest = KDTree(points).query(points[60:], 7)[1][:, 1:]
    assert rows(neighbors.knn(points, None))[60:] == list(map(set, nearest))


def test_poisson_points_have_the_exact_statistics():
    points = np.random.default_rng(2).random((30_000, 3))
    assert neighbors.voronoi(points, 1).nnz / 30_000 == pytest.approx(15.53546, abs=0.04)
    for k, share in ((1, 16 / 27), (6, 0.813257)):
        links = neighbors.knn(points, 1, k)
        assert links.multiply(links.T).nnz / links.nnz == pytest.approx(share, abs=0.012 / k**0.5)


@pytest.mark.parametrize("name", GENERAL | DEGENERATE)
def test_cells_fill_their_box(name):
    points, box = (GENERAL | DEGENERATE)[name]
    assert voronoi_cells(points, box).volume.sum() == pytest.approx(np.prod(box), rel=1e-11)


def test_lattices_have_their_known_cells():
    for basis, faces, area in (
        ([(0, 0, 0)], 6, 6),
        ([(0, 0, 0), (0.5, 0.5, 0.5)], 14, 0.75 + 1.5 * 3**0.5),
        (solids.FCC, 12, 3 / 2**0.5),
    ):
        points = lattice(4, 4, 4, basis=basis)
        assert (neighbors.voronoi(points, 4).sum(axis=1) == faces).all()
        cells = voronoi_cells(points, 4)
        assert cells.volume == pytest.approx(1 / len(basis)) and cells.area == pytest.approx(area)
        rounded = neighbors.voronoi(1.1 * points + 0.3, 4.4, tolerance=1e-9)
        assert (rounded.sum(axis=1) == faces).all()


def test_open_cells_match_qhull_and_are_nan_where_they_reach_the_hull():
    points = GENERAL["gas"][0] + 100
    cells, hull, whole = voronoi_cells(points, None), Delaunay(points), Voronoi(points)
    for i, region in enumerate(whole.regions[n] for n in whole.point_region):
        if -1 in region or (hull.find_simplex(whole.vertices[region]) < 0).any():
            assert np.isnan([cells.volume[i], cells.area[i]]).all()
        else:
            cell = ConvexHull(whole.vertices[region])
            assert (cells.volume[i], cells.area[i]) == pytest.approx((cell.volume, cell.area))
    assert 100 < np.isfinite(cells.volume).sum() < 400
    assert np.isnan(voronoi_cells(DEGENERATE["line"][0], None)).all()


def test_points_that_were_not_seen_have_no_links():
    points, seen = GENERAL["gas"][0][:100] - 1e6, np.arange(100) % 5 > 0
    points[~seen, 1] = np.nan
    for rule in (neighbors.metric, neighbors.knn, neighbors.voronoi):
        whole, part = rule(points, None).toarray(), rule(points[seen], None).toarray()
        assert (whole[seen][:, seen] == part).all() and whole.sum() == part.sum() > 0
    headings = np.where(np.arange(100)[:, None] == 1, np.nan, np.ones(3))
    links = neighbors.field_of_view(points, None, headings)
    assert links[[1]].nnz == 0 < links[:, [1]].nnz


def test_a_crowd_at_one_place():
    points = np.r_[np.ones((3000, 3)), GENERAL["nine"][0]]
    assert rows(neighbors.knn(points, 3, 2))[:4] == [{1, 2}, {0, 2}, {0, 1}, {0, 1}]
    assert neighbors.metric(points, 3, 1e-9).nnz == 3000 * 2999
    with pytest.raises(CoincidentPointsError, match=r"points 0 and 1 are both at \(1, 1, 1\)"):
        neighbors.voronoi(points, 3)


def test_few_points():
    for count in (0, 1):
        for rule in (neighbors.metric, neighbors.voronoi):
            assert rule(np.ones((count, 3)), (2, 2, 2)).shape == (count, count)
    assert np.ravel(voronoi_cells([(1, 1, 1)], (1, 2, 3))) == pytest.approx([6, 22])


@pytest.mark.parametrize(
    "box, headings, message",
    [
        ((3, 3, 0), np.ones((9, 3)), "box: is 3 by 3 by 0"),
        ((3, 3, 1e-9), np.ones((9, 3)), "within a factor"),
        (3, np.ones(9), r"give \(9, 3\) vectors"),
        (3, np.zeros((9, 3)), "a vector of length 0"),
    ],
)
def test_bad_input_is_named(box, headings, message):
    with pytest.raises(InputError, match=message):
        neighbors.field_of_view(GENERAL["nine"][0], box, headings)
