"""Measurements, labels and pictures in three dimensions, where they must fire and must not."""

import gsd.hoomd
import numpy as np
import pytest
import solids
import xarray as xr
from scipy.spatial.transform import Rotation
from searches import searched, store_of
from studies import ROOT, slow

import simcore
from simcore import Vicsek
from simcore.analysis import phase_diagram
from simcore.geometry.space3d.region import SolidRegion
from simcore.models.active_particles.methods import describe as describe_discs
from simcore.models.vicsek.methods import _IN_SPACE, describe
from simcore.observables.sheets import tracker_for
from simcore.observables.solid_correlations import SolidCorrelations
from simcore.plots.pictures import as_drawn
from simcore.results import as_frames
from simcore.support.own_code import OwnCode
from simcore.tracks.gsd_files import write_gsd

SPACE = {"dimensions": 3}
GAS = {"eta": 1, "noise": "angular", "density": 1, "v0": 3, **SPACE}
BOX = np.array([40.0, 30.0, 20.0])


def rods(**given):
    return OwnCode.named(f"{ROOT}/config/gallery/rods.py:Rods", "class").load()(**given, **SPACE)


@pytest.mark.parametrize("boundary", ["periodic", "round", slow("channel")])
def test_a_gas_is_disordered_and_ideal(boundary):
    model = Vicsek(n_particles=4000, boundary=boundary, **GAS)
    diagram = phase_diagram(simcore.simulate(model, 3000, sample_every=2, measure=["correlations"]))
    assert diagram.phase == "disordered" and diagram.order_components == 3
    assert abs(diagram.binder - 4 / 9) < 3 * diagram.binder_error
    assert abs(diagram.polarization - diagram.polarization_floor) < 3 * diagram.polarization_error
    fano = (diagram.number_variance / diagram.number_mean).sel(window=[1, 2, 3])
    np.testing.assert_allclose(fano, 1, atol=0.08)
    g = diagram.pair_correlation.sel(pair_distance=slice(0.5, 5))
    np.testing.assert_allclose(g, 1, atol=0.05)
    assert diagram.correlation_length.isnull()
    assert diagram.structure_factor.mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("eta, phase", [(0.05, "nematic"), (2, "disordered")])
def test_rods_have_five_components(eta, phase):
    run = simcore.simulate(rods(eta=eta, n_particles=300, density=2), 4000, sample_every=2)
    diagram, e = phase_diagram(run), run.heading.values[-1]
    assert diagram.phase == phase and diagram.order_components == 5
    assert run.nematic_order[-1] == pytest.approx(np.mean(1.5 * (e @ e.T) ** 2 - 0.5) ** 0.5)
    assert diagram.polarization_error.isnull() == (phase == "nematic")  # its seed fixes that
    if phase == "disordered":
        assert abs(diagram.binder - 8 / 15) < 3 * diagram.binder_error


@pytest.mark.parametrize(
    "given, phase",
    [
        ({"j_ab": 0.5, "j_ba": -0.5, "radius": 10}, "chiral"),
        ({"j_ab": -1, "j_ba": -1}, "antiparallel"),
        ({"j_ab": 1, "j_ba": -0.1, "radius": 10}, "flocking"),
        ({"j_ab": 1, "j_ba": -1, "eta": 0.95}, "disordered"),
        ({"fraction_b": 1}, "flocking"),
        ({"fraction_b": 0, "boundary": "round", "density": 1}, "milling"),
    ],
)
def test_phases_of_real_runs(given, phase):
    usual = {"eta": 0.05, "noise": "angular", "n_particles": 200, "density": 4, "fraction_b": 0.5}
    diagram = phase_diagram(simcore.simulate(Vicsek(**usual | given, **SPACE), 4000, burn_in=1000))
    assert diagram.phase == phase
    if phase == "chiral":
        assert diagram.turning_rate == pytest.approx(np.arctan(0.5), rel=0.05)
        assert diagram.species_angle == pytest.approx(np.pi / 2, rel=0.05)


def made_frame(normal, shape, time, random):
    """A gas, and as many again in a dense and ordered part that travels at 0.4."""
    wave = normal / BOX
    direction, period = wave / np.linalg.norm(wave), 1 / np.linalg.norm(wave)
    points = random.random((40_000, 3)) * BOX
    ahead = (points @ direction - 0.4 * time) % period < period / 6
    cut = {"sheet": [], "column along y": [2], "column along z": [1], "drop": [1, 2]}[shape]
    dense = points[ahead & (points[:, cut] < BOX[cut] / 2).all(1)]
    gas = random.random((6000, 3)) * BOX
    headings = np.r_[np.tile(direction, (len(dense), 1)), solids.on_sphere(len(gas))]
    return np.r_[dense, gas], headings


@pytest.mark.parametrize(
    "normal, shape",
    [
        *((normal, "sheet") for normal in ((1, 0, 0), (0, 0, -1), (1, -1, 0), (2, 1, -1))),
        *(((1, 0, 0), shape) for shape in ("column along y", "column along z", "drop")),
    ],
)
def test_a_band_is_a_sheet(normal, shape):
    tracker, random = tracker_for(12_000, tuple(BOX), 0.5), np.random.default_rng(0)
    for time in range(0, 100, 5):
        position, heading = made_frame(np.array(normal), shape, time, random)
        tracker.feed(position, heading, heading.mean(0), time)
    found = tracker.summary()
    assert found["band_fraction"] == (shape == "sheet")
    if shape == "sheet":
        period = 1 / np.linalg.norm(normal / BOX)
        assert (found["band_count"], found["band_period"]) == (1, pytest.approx(period))
        assert found["band_speed"] == pytest.approx(0.4, rel=0.03)
        assert found["band_width"] == pytest.approx(period / 6, rel=0.1)
        assert found["gas_density"] == pytest.approx(0.25, rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("eta, phase", [(0.2, "flocking"), (0.52, "banded"), (0.65, "disordered")])
def test_a_long_box_has_sheets_below_its_transition(eta, phase):
    model = Vicsek(eta=eta, density=0.5, box_length=96, aspect=8, **SPACE)
    assert phase_diagram(simcore.simulate(model, 6000, burn_in=8000)).phase == phase


@pytest.mark.parametrize("dimensions, error", [(2, 0.011), (3, 0.21)])
def test_the_width_of_sheets_allows_for_a_number_that_no_replica_shows(dimensions, error):
    run = simcore.simulate(Vicsek(n_particles=20, **GAS | {"dimensions": dimensions}), 10)
    runs = [run.assign(band_count=2, band_width=5 + more) for more in (0, 0.01, 0.02, 0.03)]
    table = simcore.analysis.band_table(xr.concat(runs, "replica", data_vars="all"))
    assert table.band_width_error == pytest.approx(error, rel=0.05)


def test_correlations_match_sums_over_all_pairs():
    random, box = np.random.default_rng(1), (9.0, 8.0, 7.0)
    points, velocity = random.random((500, 3)) * box, random.normal(size=(500, 3))
    velocity[:, 0] += np.sin(2 * np.pi * points[:, 1] / 8)
    sums = SolidCorrelations(1.0, box, True)
    sums.feed(1, points, velocity, box)
    found, change = sums.summary(), velocity - velocity.mean(0)
    pairs = np.triu_indices(500, 1)
    r = np.linalg.norm(solids.vectors(points, np.array(box)), axis=-1)[pairs]
    edges = sums.edges * sums.width
    totals, counts = (
        np.histogram(r, edges, weights=w)[0] for w in ((change @ change.T)[pairs], None)
    )
    np.testing.assert_allclose(found["velocity_correlation"], totals / counts)
    shells = np.arange(sums.near + 1) * sums.width
    gas = len(r) * np.diff(4 / 3 * np.pi * shells**3) / 504
    np.testing.assert_allclose(found["pair_correlation"], np.histogram(r, shells)[0] / gas)


def test_the_structure_factor_of_a_density_wave():
    """The three longest waves of a cube share a bin, and one has the amplitude 1/4."""
    random, box = np.random.default_rng(2), (10.0,) * 3
    sums = SolidCorrelations(0.8, box, True)
    for number in range(1, 61):
        points = random.random((3000, 3)) * 10
        points = points[1.5 * random.random(3000) < 1 + 0.5 * np.cos(0.2 * np.pi * points[:, 2])]
        sums.feed(number, points, points * np.nan, box)
    found = sums.summary()
    longest = abs(found["wavenumber"] - 0.2 * np.pi).argmin()
    assert found["structure_factor"][longest] == pytest.approx(1 + 2000 / 16 / 3, rel=0.1)
    assert np.nanmean(found["structure_factor"][longest + 1 :]) == pytest.approx(1, abs=0.03)


def test_a_flat_group_fills_no_region():
    region = SolidRegion(solids.DEGENERATE["tilted plane"][0])
    assert np.isnan(region.spacing()) and not region.holds(region.points).any()


@pytest.mark.slow
def test_a_search_over_both_dimensions_uses_each_ones_threshold(tmp_path):
    given = {"eta": [0.2, 0.4, 0.6, 0.8], "noise": "angular", "density": 1, "n_particles": [27, 64]}
    sweep = {"model": "vicsek", "parameters": given | {"dimensions": [2, 3]}, "steps": 3000}
    store = store_of(searched(tmp_path, sweep | {"refine": {"eta": 0.02}}))
    scaled = simcore.analysis.scaling(store)
    assert simcore.analysis.band_table(store).band_width_error.sizes["dimensions"] == 2
    assert "1/2 for 2 components or 5/9 for 3" in scaled.eta_c.attrs["criterion"]
    for dimensions, threshold in ((2, 1 / 2), (3, 5 / 9)):
        eta = scaled.eta_c.sel(dimensions=dimensions, n_particles=64).item()
        model = Vicsek(**given | {"eta": eta, "n_particles": 64}, dimensions=dimensions)
        assert phase_diagram(simcore.simulate(model, 40_000)).binder == pytest.approx(
            threshold, abs=0.035
        )


@pytest.mark.parametrize("normal", [(1, 0, 0), (0, 0, 1), (0, 1, 1), (1, -1, 2)])
def test_a_picture_looks_along_a_sheet(normal):
    frames = as_frames(simcore.simulate(Vicsek(n_particles=2000, **GAS), 1, sample_every=1))
    points = np.random.default_rng(0).random((30_000, 3))
    frames.position.values[-1] = points[points @ normal % 1 < 0.1][:2000] * frames.box.values
    flat = as_drawn(frames).isel(step=-1)
    cells = np.histogram2d(*(flat.position / flat.box % 1).values.T, 10, [[0, 1]] * 2)[0]
    assert (cells == 0).mean() > 0.65 and flat.heading.dims == ("particle",)
    assert simcore.plots.snapshots(frames).axes[0].collections


@pytest.mark.parametrize("boundary", ["periodic", "channel", "closed"])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_picture_does_not_look_along_the_heading(boundary, axis):
    frames = as_frames(
        simcore.simulate(Vicsek(n_particles=200, boundary=boundary, **GAS), 1, sample_every=1)
    )
    ahead = np.eye(3)[axis + (boundary != "channel")]
    frames.heading.values[-1] = ahead + 0.1 * solids.on_sphere(200)
    assert abs(np.exp(1j * as_drawn(frames).heading).mean()) > 0.9


def test_a_thin_gas_of_spheres_is_drawn_whole():
    model = simcore.ActiveParticles(density=1e-4, n_particles=30, boundary="open", **SPACE)
    assert as_drawn(as_frames(simcore.simulate(model, 1, sample_every=1))).position.notnull().all()


def test_two_axes_of_the_frames_are_a_plane():
    frames = as_frames(simcore.simulate(Vicsek(n_particles=200, **GAS), 1, sample_every=1))
    e, side = frames.heading.values[-1], frames.isel(axis=[0, 2])
    np.testing.assert_allclose(as_drawn(side).heading[-1], np.arctan2(e[:, 2], e[:, 0]))
    assert simcore.analysis.detect_bands(side).band_fraction == 0


def test_the_methods_speak_of_space():
    run = simcore.simulate(
        Vicsek(n_particles=20, neighbors="voronoi", boundary="channel", **GAS), 10
    )
    sentences, definitions = describe(run, {str(name): "1" for name in run.coords})
    assert all(words in " ".join(sentences) for words in ("across z", "a face", "share eta"))
    assert "5/9" in definitions and "1/2" not in definitions


def test_each_phrase_that_changes_in_space_is_said_of_a_plane():
    given, texts = {"n_particles": 20, "density": 0.5}, []
    for model, words in (
        (
            Vicsek(eta=0.3, noise="angular", neighbors="voronoi", boundary="channel", **given),
            describe,
        ),
        (Vicsek(eta=0.3, boundary="round", **given), describe),
        (simcore.ActiveParticles(alignment=1, **given), describe_discs),
        (simcore.ActiveParticles(alignment=1, symmetry="nematic", **given), describe_discs),
    ):
        run = simcore.simulate(model, 10)
        sentences, definitions = words(run, {str(name): "1" for name in run.coords})
        texts += [*sentences, definitions]
    assert [phrase for phrase in _IN_SPACE if phrase not in " ".join(texts)] == []


def test_gsd_carries_the_third_axis_and_the_orientations(tmp_path):
    frames = as_frames(simcore.simulate(Vicsek(n_particles=50, aspect=2, **GAS), 1, sample_every=1))
    write_gsd(frames, tmp_path / "a.gsd")
    with gsd.hoomd.open(tmp_path / "a.gsd") as file:
        last, box = file[-1], frames.box.values
    assert last.configuration.dimensions == 3
    np.testing.assert_allclose(last.particles.position + box / 2, frames.position[-1], atol=1e-6)
    ahead = Rotation.from_quat(last.particles.orientation, scalar_first=True).apply([1, 0, 0])
    np.testing.assert_allclose(ahead, frames.heading[-1], atol=1e-6)
    read = simcore.read_frames(tmp_path / "a.gsd")
    np.testing.assert_allclose(read.position, frames.position, atol=1e-6)
    np.testing.assert_allclose(read.heading, frames.heading, atol=1e-6)
