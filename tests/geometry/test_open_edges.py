"""Cells and regions where there is no box."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay, Voronoi
from states import HARD, in_ring

import simcore
from simcore.geometry import CoincidentPointsError, voronoi_cells
from simcore.geometry.region import Region, holes_in


def test_cells_inside_the_hull_match_qhull_and_the_rest_are_nan():
    points = np.random.default_rng(0).normal(size=(400, 2)) * 50 - 30
    diagram, hull = Voronoi(points), Delaunay(points)
    expected = np.full((2, 401), np.nan)
    for n, region in enumerate(diagram.regions[r] for r in diagram.point_region):
        if -1 not in region and (hull.find_simplex(diagram.vertices[region]) >= 0).all():
            cell = ConvexHull(diagram.vertices[region])
            expected[:, n + 1] = cell.volume, cell.area
    found = voronoi_cells(np.r_[[(np.nan, 0)], points], None)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert 340 < np.isfinite(found.area).sum() < 392


@pytest.mark.parametrize("name", HARD)
def test_hard_states_have_true_cells_or_nan(name):
    area, perimeter = voronoi_cells(HARD[name][0], None)
    assert (np.isnan(area) | (perimeter**2 >= 4 * np.pi * area) & (area >= 0)).all()
    if name == "square lattice":
        assert np.nansum(area) == np.isfinite(area).sum() == 36
    if name in ("line", "ring", "diagonal"):
        assert np.isnan(area).all()


def test_equal_points_are_named_by_the_users_index():
    with pytest.raises(CoincidentPointsError, match="points 1 and 3"):
        voronoi_cells([(np.nan, 0), (1, 1), (2, 0), (1, 1)], None)


@pytest.mark.parametrize("inner", [0, 0.5])
def test_the_region_of_a_round_tank_or_a_ring(inner):
    frames = in_ring(30, 1000, inner) @ [1, 1j]
    holes = holes_in(frames)
    assert (holes is None) == (inner == 0)
    spacings = [Region(frame, holes).spacing() for frame in frames]
    assert np.mean(spacings) ** 2 == pytest.approx(np.pi * 100**2 * (1 - inner**2) / 1000, rel=0.02)


def test_a_flock_that_travels_leaves_no_holes():
    assert holes_in(in_ring(30, 300) @ [1, 1j] + 500 * np.arange(30)[:, None]) is None


@pytest.mark.parametrize(
    "model",
    [
        simcore.VoronoiTissue(p0=3.8, n_cells=64),
        simcore.VertexTissue(p0=3.8, n_cells=64),
        simcore.Vicsek(eta=0, n_particles=64, box_length=8),
    ],
)
def test_a_start_in_pixels_gets_a_warning(model, recwarn):
    centres = np.random.default_rng(0).random((64, 2)) * 8
    model.initial_state(positions=centres - 4)
    assert not recwarn
    with pytest.warns(UserWarning, match="39.* times the box.*positions \\* model.box"):
        model.initial_state(positions=40 * centres)
