"""C(r), g(r) and S(q) against their definitions, and against the scatter between seeds."""

import numpy as np
import pytest
import reference
import xarray as xr
from made import frames_of, rms
from scipy.special import j0
from states import in_ring, lattice

import simcore
from simcore import InputError, Vicsek
from simcore.analysis import correlations, phase_diagram
from simcore.observables import structure_factor


def edges_of(middles):
    edges = [0.0]
    for middle in middles.values:
        edges.append(2 * middle - edges[-1])
    return edges


@pytest.mark.parametrize("box", [(30.0, 14.0), None])
def test_one_frame_matches_brute_force(box):
    random = np.random.default_rng(0)
    points, angle = random.random((400, 2)) ** 1.3 * (30, 14), random.normal(0, 1, 400)
    gaps = np.r_[points, np.full((9, 2), np.nan)], np.r_[angle, np.zeros(9)]
    found = correlations(frames_of([gaps[0]], [gaps[1]], box))
    i, j = np.triu_indices(400, 1)
    distance = np.hypot(*reference.separations(points, box)[i, j].T)
    u, edges = np.exp(1j * angle) - np.exp(1j * angle).mean(), edges_of(found.distance)
    sums, pairs = (
        np.histogram(distance, edges, weights=w)[0] for w in ((u[i] * u[j].conj()).real, None)
    )
    np.testing.assert_allclose(found.velocity_correlation, sums / pairs, atol=1e-12)
    if box:
        edges = np.array(edges_of(found.pair_distance))
        gas = len(i) * np.pi * np.diff(edges**2) / np.prod(box)
        np.testing.assert_allclose(found.pair_correlation, np.histogram(distance, edges)[0] / gas)


@pytest.mark.parametrize("folds", [1, 2])
def test_the_structure_factor_matches_the_direct_sum(folds, monkeypatch):
    monkeypatch.setattr(structure_factor, "_MOST_NODES", 2**21 if folds == 1 else 5000)
    points, edges = np.random.default_rng(0).random((200, 2)) ** 2 * (20, 10), np.arange(0.5, 12)
    found = structure_factor.structure_factor(points @ [1, 1j], (20.0, 10.0), edges)
    for n, value in enumerate(found):
        waves = (lattice(81, 81) - 40) * 2 * np.pi / (20, 10) * (folds if n >= 5 else 1)
        waves = waves[np.digitize(np.hypot(*waves.T), edges) == n + 1]
        direct = abs(np.exp(1j * points @ waves.T).sum(0)) ** 2 / 200
        assert value == pytest.approx(direct.mean(), rel=5e-3)


@pytest.mark.parametrize("shape", ["periodic", "square", "tank", "ring", "strip"])
def test_a_gas_has_no_structure_whatever_its_edge(shape):
    points = np.random.default_rng(1).random((60, 500, 2)) * ((300, 30) if shape == "strip" else 99)
    if shape in ("tank", "ring"):
        points = in_ring(60, 500, 0.5 * (shape == "ring"))
    found = correlations(frames_of(points, box=(99, 99) if shape == "periodic" else None))
    for name in ("pair_correlation", "structure_factor"):
        value, error = found[name].values, found[f"{name}_error"].values
        assert [np.nanmean(part) for part in np.array_split(value, 3)] == pytest.approx(
            [1] * 3, abs=0.04
        )
        assert np.isfinite(error).mean() > 0.8 and 0.7 < rms((value - 1) / error) < 1.4


def test_many_points_are_sampled_at_long_distances():
    points = np.random.default_rng(2).random((3, 20_000, 2)) * 140
    frames = frames_of(points, box=(140, 140))
    wave = 2 * np.pi * frames.position.isel(axis=0) / 140
    found = correlations(frames.assign(velocity=xr.concat([np.cos(wave), np.sin(wave)], "axis")))
    np.testing.assert_allclose(
        found.velocity_correlation, j0(2 * np.pi * found.distance / 140), atol=0.03
    )
    assert found.correlation_length == pytest.approx(2.4048 * 140 / 2 / np.pi, rel=0.02)


def test_unrelated_or_rigid_velocities_have_no_length():
    random = np.random.default_rng(3)
    for count in (1, 1, 1, 40, 40):
        points, angles = (
            in_ring(count, 200, seed=random),
            random.uniform(-np.pi, np.pi, (count, 200)),
        )
        assert correlations(frames_of(points, angles)).correlation_length.isnull()
    assert correlations(frames_of(points, 0 * angles + 0.3)).correlation_length.isnull()


@pytest.mark.slow
def test_the_length_of_a_flock_grows_with_its_size_and_has_the_error_of_its_seeds():
    means = []
    for side in (8, 16):
        model = Vicsek(eta=0.2, noise="angular", density=1, box_length=side, neighbors="voronoi")
        runs = [
            simcore.simulate(model, 6400, burn_in=400, seed=n, measure="correlations")
            for n in range(12)
        ]
        runs = xr.concat([run.drop_dims("frame") for run in runs], "seed", data_vars="all")
        for name in ("correlation_length", "velocity_correlation", "pair_correlation"):
            assert 0.6 < rms(runs[name].std("seed", ddof=1)) / rms(runs[f"{name}_error"]) < 1.5
        means.append(float(runs.correlation_length.mean()))
    assert means[1] / means[0] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("kind", [simcore.VoronoiTissue, simcore.VertexTissue])
def test_a_tissue_correlates_the_velocities_of_its_cells(kind):
    """Directors that have turned one way give every cell the same velocity, and so C = 0."""
    calm = {"p0": 3.6, "v0": 0.1, "n_cells": 64, "rotational_diffusion": 0, "dt": 0.02}
    apart, alike = (
        simcore.simulate(
            kind(**calm, chemotaxis=pull), 400, burn_in=burn_in, measure="correlations"
        )
        for pull, burn_in in ((0, 0), (5, 20_000))
    )
    assert abs(alike.velocity_correlation).max() < 1e-6 < 1e-4 < apart.velocity_correlation.max()


def test_a_run_measures_what_its_frames_show():
    model = Vicsek(eta=0.4, density=2, box_length=10)
    run = simcore.simulate(model, 4000, sample_every=200, frames=19, measure=["Correlations"])
    found, diagram = correlations(run), phase_diagram(run)
    for name in found:
        np.testing.assert_allclose(diagram[name], found[name], atol=1e-12)
    with pytest.raises(InputError, match="did you mean 'correlations'"):
        simcore.simulate(model, 10, measure=["correlation"])
