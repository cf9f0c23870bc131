"""A trajectory gives what its run gave, in whatever form it comes."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from made import ar1, flock, frames_of, rms
from states import hexagons, in_ring

import simcore
from simcore import InputError, Vicsek, VoronoiTissue, plots
from simcore.analysis import (
    band_table,
    detect_bands,
    mean_with_error,
    number_fluctuations,
    observe,
    phase_diagram,
    scaling,
)
from simcore.results import as_frames


@cache
def banded():
    model = Vicsek(eta=0.35, noise="angular", density=1, box_length=128, aspect=8)
    return simcore.simulate(model, 4000, burn_in=5000, sample_every=20, frames=199)


@cache
def tissue(p0, v0):
    model = VoronoiTissue(p0=p0, v0=v0, n_cells=64, dt=0.02)
    return simcore.simulate(model, 64_000, burn_in=10_000, sample_every=500, frames=127)


def bare(frames):
    return frames.reset_coords(drop=True).drop_attrs()


def test_a_flock_gets_the_errors_phase_and_figures_of_its_run():
    run = observe(bare(as_frames(banded())))
    np.testing.assert_allclose(run.polarization, banded().polarization)
    ours, theirs = phase_diagram(banded()), phase_diagram(run)
    assert theirs.phase == ours.phase == "banded" and "flock, since" in run.assumed
    assert theirs.polarization_error == pytest.approx(ours.polarization_error.item())
    assert band_table(run).band_speed == pytest.approx(banded().band_speed.item(), rel=1e-6)
    for figure in (plots.phase_diagram(theirs), plots.fluctuations(theirs), plots.snapshots(run)):
        assert figure.axes[0].has_data()
    several = xr.concat([run.drop_dims(["frame", "recent"])] * 2, "replica", data_vars="all")
    assert phase_diagram(several).replicas_done == 2


@pytest.mark.parametrize(("p0", "v0", "phase"), [(3.9, 0.5, "fluid"), (3.4, 0.2, "solid")])
def test_cell_centres_get_those_of_a_tissue(p0, v0, phase):
    made = tissue(p0, v0)
    run = observe(made)
    for name in ("shape_index", "hexagon_fraction", "hexatic_order"):
        np.testing.assert_allclose(run[name], made[name], atol=1e-9)
    np.testing.assert_allclose(run.msd[:5], made.msd[:5], rtol=0.15)
    assert phase_diagram(run).phase == phase_diagram(made).phase == phase
    # In pixels, and with nothing known of what drives the cells, no solid can be told.
    pixels = observe(bare(40 * as_frames(made)[["position", "box"]]))
    np.testing.assert_allclose(pixels.msd, 1600 * run.msd)
    np.testing.assert_allclose(pixels.isf, run.isf, atol=1e-9)
    diagram = phase_diagram(pixels)
    assert diagram.phase == ("fluid" if phase == "fluid" else "undecided") and "v0" not in diagram
    for figure in (plots.phase_diagram(diagram), plots.msd(diagram), plots.snapshots(pixels)):
        assert figure.axes[0].has_data()


def test_a_window_on_a_tissue_has_its_shapes_and_gaps_are_flagged():
    centres, _ = hexagons(20, 20)
    run = observe(frames_of([centres] * 3))
    assert run.shape_index.values == pytest.approx(3.722419) and (run.hexagon_fraction == 1).all()
    assert run.hexatic_order.values == pytest.approx(1)
    gaps = np.array([centres] * 3)
    gaps[1, ::10], gaps[2, 5] = np.nan, centres[6]
    assert "gaps" in phase_diagram(observe(frames_of(gaps))).flag.item()
    assert "gaps" not in phase_diagram(run).flag.item()


@pytest.mark.parametrize("box", [None, (40, 40)])
def test_the_msd_of_walkers_with_gaps_and_missing_frames(box):
    random = np.random.default_rng(0)
    walk = random.random((300, 2)) * 40 + random.normal(0.2, 0.3, (65, 300, 2)).cumsum(0)
    walk[random.random((65, 300)) < 0.1] = np.nan
    frames = frames_of(walk % box if box else walk, box=box).drop_isel(step=[7, 20, 21])
    run = observe(frames.assign_coords(step=frames.step * 0.04))
    np.testing.assert_allclose(run.lag[:5], 0.04 * np.array([1, 2, 3, 4, 6]))
    np.testing.assert_allclose(run.msd[:8], 2 * 0.3**2 * run.lag[:8] / 0.04, rtol=0.08)
    assert run.gap_fraction == pytest.approx(0.1, abs=0.01)


def test_moves_that_may_lap_the_box_give_no_msd():
    run = observe(frames_of(np.random.default_rng(0).random((5, 200, 2)), box=(1, 1)))
    assert run.msd.isnull().all() and "no MSD" in run.assumed and "polarization" not in run


@pytest.mark.parametrize("phase", ["milling", "disordered", "flocking"])
def test_a_mill_is_not_called_disordered(phase):
    points, noise = in_ring(100, 100), np.random.default_rng(0).uniform(-1, 1, (100, 100))
    round_ = np.angle((points - 300) @ [1j, -1]) + noise
    angles = {"milling": round_, "disordered": np.pi * noise, "flocking": noise}[phase]
    assert phase_diagram(observe(frames_of(points, angles), kind="flock")).phase == phase


@pytest.mark.parametrize("shape", ["image", "tank", "ring", "gaps"])
@pytest.mark.quick_cases(2)
def test_a_gas_has_the_exponent_1_whatever_its_edge(shape):
    random, found = np.random.default_rng(1), []
    for _ in range(8):
        points = 20 + 472 * random.random((40, 2000, 2))
        if shape in ("tank", "ring"):
            points = in_ring(40, 2000, 0.4 * (shape == "ring"), random)
        points[random.random((40, 2000)) < 0.1 * (shape == "gaps")] = np.nan
        found.append(
            number_fluctuations(frames_of(points, box=(472, 472) if shape == "gaps" else None))
        )
    found = xr.concat(found, "trial")
    assert found.number_exponent.mean() == pytest.approx(1, abs=0.03)
    assert 0.5 < rms((found.number_exponent - 1) / found.number_exponent_error) < 1.7


def test_an_empty_rim_and_a_missing_box_are_named():
    points = 20 + 472 * np.random.default_rng(1).random((3, 2000, 2))
    with pytest.warns(UserWarning, match="drop the box"):
        number_fluctuations(frames_of(points, box=(512, 512)))
    with pytest.raises(InputError, match=r"no box.*periodic"):
        detect_bands(frames_of(points, points[..., 0] % 1))


def test_frames_in_other_conventions_give_the_same_bands():
    frames = as_frames(banded()).isel(step=slice(12))
    expected = detect_bands(frames)
    holed = frames.copy(deep=True)
    holed["position"] = frames.position.where(
        (frames.step != frames.step[3]) | (frames.particle != 5)
    )
    for other in (
        frames.assign(heading=np.degrees(frames.heading).assign_attrs(units="degrees")),
        frames.isel(axis=[1, 0]).transpose("axis", "particle", "step"),
        frames.reindex(axis=["x", "y", "z"], fill_value=0),
        frames.rename(step="time"),
        xr.concat(
            [frames.isel(step=slice(8)), frames.isel(step=slice(7, None))], "step", "all", "all"
        ),
        frames.drop_vars("axis").chunk(step=5),
        holed,
    ):
        found = detect_bands(other)
        assert found.band_count == expected.band_count >= 1
        assert found.band_speed == pytest.approx(expected.band_speed.item(), rel=1e-3)
    with pytest.warns(UserWarning, match="if they are degrees"):
        detect_bands(frames.assign(heading=np.degrees(frames.heading)))
    with pytest.raises(InputError, match="has no heading"):  # one angle is none in space
        detect_bands(frames.isel(axis=[0, 1, 0]).drop_vars("axis"))


@pytest.mark.parametrize("box", [10.0, ("axis", [10.0, 10.0]), None])
def test_snapshots_draw_all_that_were_seen(box):
    points = np.random.default_rng(0).random((1, 100, 2)) * 10
    points[0, 10:70:2] = np.nan
    frames = frames_of(points, np.full((1, 100), 90.0)).assign({} if box is None else {"box": box})
    frames.heading.attrs["units"] = "degrees"
    (arrows,) = plots.snapshots(frames).axes[0].collections
    assert len(arrows.get_offsets()) == 70 and np.allclose(arrows.V, 1)
    (dots,) = plots.snapshots(frames.drop_vars("heading")).axes[0].collections
    assert len(dots.get_offsets()) == 70


def test_series_from_other_programs():
    values = 0.7 + 0.01 * ar1(0.5, (2, 2, 900))
    assert mean_with_error(values[0, 0])["mean"] == pytest.approx(values[0, 0].mean())
    assert mean_with_error(values[0].tolist()).mean_effective_samples > 400
    timed = flock(values[0, 0], step=np.arange(900) * np.timedelta64(40, "ms"))
    varying = timed.assign_coords(n_particles=("step", 1000 + np.arange(900) % 7))
    for data in (timed, varying, varying.reset_coords()):
        assert phase_diagram(data).phase.item() == "flocking"
    sizes = flock(values, "noise", "n_particles", size=[100, 400], noise=[0.1, 0.2])
    assert scaling(sizes).verdict.item() == "undecided"
    assert plots.scaling(scaling(sizes)).axes[0].has_data()
    with pytest.raises(InputError, match="sizes only"):
        scaling(sizes.isel(noise=0, drop=True))
