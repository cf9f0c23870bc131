from fractions import Fraction

import numpy as np
import pytest
import reference
from hypothesis import given
from scipy.spatial import Delaunay
from states import HARD, SLABS, hexagons, lattice, point_sets

from simcore import SimulationError, Vicsek, neighbors
from simcore.geometry import voronoi_cells
from simcore.geometry.delaunay import count_slabs, delaunay_cell_list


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


def qhull_links(positions, box, margin=np.inf):
    """Images further than `margin` to the left or right of the box are left out."""
    count = len(positions)
    tiled = np.vstack([positions + (shift - 1) * box for shift in np.roll(lattice(3, 3), -4, 0)])
    kept = np.flatnonzero(abs(tiled[:, 0] - box[0] / 2) < box[0] / 2 + margin)
    start, linked = Delaunay(tiled[kept]).vertex_neighbor_vertices
    return [set(kept[linked[start[i] : start[i + 1]]] % count) - {i} for i in range(count)]


def test_a_large_clumped_flock_matches_qhull():
    model = Vicsek(eta=0.1, noise="angular", density=0.5, box_length=128, aspect=2)
    state = model.initial_state()
    model.advance(state, 1500)
    found = reference.rows(neighbors.voronoi(state.positions, model.box))
    assert found == qhull_links(state.positions, model.box)


@pytest.mark.parametrize("name", SLABS)
def test_a_box_of_several_slabs_matches_qhull_on_any_threads(name):
    positions, box = SLABS[name]
    assert count_slabs.py_func(delaunay_cell_list(len(positions), box)) == 3
    graph = neighbors.voronoi(positions, box)
    assert reference.rows(graph) == qhull_links(positions, box, margin=15)
    model = Vicsek(eta=0, n_particles=len(positions), box_length=box[0], neighbors="voronoi")
    headings, results = np.random.default_rng(0).uniform(-1, 1, len(positions)), []
    for threads in (1, 3):
        model._use_threads(
            state := model.initial_state(positions=positions, headings=headings), threads
        )
        model.advance(state)
        results.append(state.headings)
    np.testing.assert_array_equal(*results)
    unit = np.exp(1j * headings)
    np.testing.assert_allclose(results[0], np.angle(unit + graph @ unit), atol=1e-12)


def test_equal_points_stop_a_flock_on_several_threads():
    positions, box = SLABS["gas"]
    model = Vicsek(eta=0, n_particles=len(positions), box_length=box[0], neighbors="voronoi")
    state = model.initial_state(positions=np.vstack([positions[1:], positions[-1]]))
    model._use_threads(state, 3)
    with pytest.raises(SimulationError, match="step 0: two particles are at exactly the same"):
        model.advance(state, 2)
