from fractions import Fraction

import numpy as np
import pytest
import reference
from hypothesis import given
from scipy.spatial import Delaunay
from states import HARD, hexagons, lattice, point_sets

from simcore import Vicsek, neighbors
from simcore.geometry import voronoi_cells


def check_cells(positions, box):
    cells = voronoi_cells(positions, box)
    area, perimeter = reference.voronoi_shapes(positions, box, Fraction)
    np.testing.assert_allclose(cells.area, area, rtol=1e-8, atol=1e-10 * box[0] * box[1])
    np.testing.assert_allclose(cells.perimeter, perimeter, rtol=1e-8, atol=1e-10 * max(box))
    assert cells.area.sum() == pytest.approx(box[0] * box[1], rel=1e-9)


@pytest.mark.parametrize("name", HARD)
def test_hard_states_match_exact_clipping(name):
    check_cells(*HARD[name])


@given(point_sets())
def test_any_points_match_exact_clipping(points):
    check_cells(*points)


def test_known_cells():
    corner, edge = 2450.25, 49.5
    areas = [corner, edge, corner, edge, 1, edge, corner, edge, corner]
    np.testing.assert_allclose(voronoi_cells(lattice(3, 3), 100).area, areas)
    np.testing.assert_allclose(voronoi_cells([(1, 5), (2, 5), (4, 5)], 10).area, [40, 15, 45])
    np.testing.assert_allclose(voronoi_cells(lattice(4, 4), 4), [[1] * 16, [4] * 16])
    np.testing.assert_allclose(voronoi_cells(*hexagons(4, 4)).perimeter, 3.722419, atol=1e-6)


def test_near_duplicates_give_a_symmetric_graph():
    positions = np.random.default_rng(0).random((101, 2)) * 10
    positions[100] = positions[0] + 1e-9
    graph = neighbors.voronoi(positions, 10)
    assert (graph != graph.T).nnz == 0
    assert voronoi_cells(positions, 10).area.sum() == pytest.approx(100, rel=1e-12)


def test_a_large_clumped_flock_matches_qhull():
    model = Vicsek(eta=0.1, noise="angular", density=0.5, box_length=128, aspect=2)
    state = model.initial_state()
    model.advance(state, 1500)
    positions, count = state.positions, len(state.positions)
    tiled = np.vstack([positions + (shift - 1) * model.box for shift in lattice(3, 3)])
    start, linked = Delaunay(tiled).vertex_neighbor_vertices
    middle = range(4 * count, 5 * count)
    expected = [set(linked[start[i] : start[i + 1]] % count) - {i % count} for i in middle]
    assert reference.rows(neighbors.voronoi(positions, model.box)) == expected
