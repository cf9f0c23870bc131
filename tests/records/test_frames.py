"""Frames keep the other arrays of a user's state."""

import gsd.hoomd
import numpy as np
import pytest
import xarray as xr
from data.toys import Colony, Gas

import simcore
from simcore.records import snapshots
from simcore.results import as_frames
from simcore.tracks.gsd_files import write_gsd


@pytest.mark.parametrize("d", [2, 3])
def test_frames_keep_images_radii_and_every_axis(d):
    model = Gas(d=d, speed=4.7, counts_images=True)
    run = simcore.simulate(model, 160, frames=16)
    assert run.position.dims == run.image.dims == run.way.dims == ("frame", "particle", "axis")
    assert run.radius.dims == ("frame", "particle") and run.sizes["axis"] == d
    unwrapped = run.position + run.image * run.box
    moves = (unwrapped.diff("frame") - 4.7 * run.way * run.frame.diff("frame")).values
    assert abs(moves).max() < 1e-9


def test_the_analysis_of_frames_finds_their_images():
    run = simcore.simulate(Gas(speed=4.7, counts_images=True), 160, frames=16)
    dynamics = simcore.analysis.observe(run, kind="tissue")
    np.testing.assert_allclose(dynamics.msd, (4.7 * dynamics.lag) ** 2, rtol=1e-9)


def test_numbers_of_the_state_are_kept_too():
    run = simcore.simulate(Colony(), 100, frames=4)
    assert (run.state_births.values == run.births.sel(step=run.frame).values).all()


def test_arrays_beyond_the_limit_are_left_out_and_named(monkeypatch):
    class Heavy(Gas):
        def start(self, random):
            return super().start(random) | {"table": np.zeros(2000)}

    assert "table" in simcore.simulate(Heavy(), 40, frames=3)
    monkeypatch.setattr(snapshots, "OTHER_BYTES", 40_000)
    run = simcore.simulate(Heavy(), 40, frames=3)
    assert "table" not in run and "radius" in run and run.too_large_for_frames == "table"


@pytest.mark.parametrize("d", [2, 3])
def test_an_export_keeps_the_way_that_particles_went(d, tmp_path):
    frames = as_frames(simcore.simulate(Gas(d=d, speed=4.7, counts_images=True), 40, frames=4))
    frames = frames.assign(position=frames.position - 5, velocities=frames.way)  # a centred box
    write_gsd(frames, tmp_path / "gas.gsd")
    with gsd.hoomd.open(tmp_path / "gas.gsd") as file:
        first, last = file[0].particles, file[-1].particles
        assert file[0].configuration.dimensions == d
    moves = (last.position - first.position + 10 * (last.image - first.image))[:, :d]
    np.testing.assert_allclose(moves, 4.7 * 30 * last.velocity[:, :d], atol=1e-4)


def test_states_with_and_without_a_box_share_a_figure():
    frames = as_frames(simcore.simulate(Gas(), 10)).isel(step=-1)
    both = xr.concat([frames, frames.assign(box=frames.box * np.nan)], "panel", data_vars="all")
    panels = simcore.plots.snapshots(both).axes[:2]
    assert panels[0].get_xlim() == (0, 10) and np.isfinite(panels[1].get_xlim()).all()
