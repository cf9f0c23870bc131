"""Tracks in three dimensions: from every format, beside brute force and beside the run's own."""

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
import solids
import xarray as xr
from scipy.spatial.transform import Rotation
from studies import slow

import simcore
from simcore import InputError, Vicsek, read_frames
from simcore.analysis import correlations, detect_bands, infer_rule, observe, phase_diagram
from simcore.cli import main
from simcore.geometry.space3d.region import SolidRegion

BOX = np.array([20.0, 10.0, 8.0])


def _walk():
    random = np.random.default_rng(0)
    heading = random.normal(size=(60, 3)) + random.normal(0, 0.3, (9, 60, 3)).cumsum(0)
    heading /= np.linalg.norm(heading, axis=-1, keepdims=True)
    return random.random((60, 3)) * BOX + 0.4 * heading.cumsum(0), heading


#: Each heading is that of the move which led to its frame.
UNWRAPPED, HEADING = _walk()
WRAPPED = UNWRAPPED % BOX


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frames_of(position, heading=None, box=None):
    dims = ("step", "particle", "axis")
    frames = xr.Dataset({"position": (dims, position)}, {"step": np.arange(len(position))})
    frames = frames.assign({} if heading is None else {"heading": (dims, heading)})
    return frames.assign({} if box is None else {"box": ("axis", box)})


def table(position=UNWRAPPED):
    frame, particle = np.indices(position.shape[:2]).reshape(2, -1)
    x, y, z = position.reshape(-1, 3).T
    return pd.DataFrame({"frame": frame, "particle": particle, "x": x, "y": y, "z": z})


def as_table(velocities):
    columns = dict(zip(("vx", "vy", "vz"), 3 * HEADING.reshape(-1, 3).T)) if velocities else {}
    table().assign(**columns).sample(frac=1, random_state=0).to_csv("a.csv")
    return read_frames("a.csv", box=BOX)


def as_dump(columns):
    with open("a.dump", "w") as file:
        for step, (position, heading) in enumerate(zip(WRAPPED, HEADING)):
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n60\n")
            file.write("ITEM: BOX BOUNDS pp pp pp\n-1 19\n-1 9\n-1 7\n")
            file.write(f"ITEM: ATOMS id x y z {columns}\n")
            np.savetxt(file, np.c_[np.arange(60), position - 1, 2 * heading], "%.9g")
    return read_frames("a.dump")


def as_gsd(body_axis):
    with gsd.hoomd.open("a.gsd", "w") as file:
        for step, (position, heading) in enumerate(zip(WRAPPED, HEADING)):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, [*BOX, 0, 0, 0]
            frame.particles.N, frame.particles.position = 60, position - BOX / 2
            turns = [Rotation.align_vectors(one, body_axis)[0] for one in heading]
            frame.particles.orientation = Rotation.concatenate(turns).as_quat(scalar_first=True)
            file.append(frame)
    return read_frames("a.gsd")


FORMATS = {
    "table": lambda: as_table(False),
    "table with velocities": lambda: as_table(True),
    "dump with dipoles": lambda: as_dump("mux muy muz"),
    "dump with velocities": lambda: as_dump("vx vy vz"),
    "gsd": lambda: as_gsd([1, 0, 0]),
    "gsd of HOOMD 2": lambda: as_gsd([0, 0, 1]),
    "array": lambda: read_frames(WRAPPED, box=BOX),
}


@pytest.mark.parametrize("read", FORMATS.values(), ids=list(FORMATS))
def test_every_format_gives_three_axes_and_the_msd(read):
    frames = read()
    np.testing.assert_allclose(frames.position, WRAPPED, atol=1e-5)
    np.testing.assert_allclose(frames.heading[1:], HEADING[1:], atol=1e-4)
    run = observe(frames)
    expected = np.linalg.norm(HEADING.mean(1), axis=-1)
    np.testing.assert_allclose(run.polarization[1:], expected[1:], atol=1e-4)
    moved = UNWRAPPED[8] - UNWRAPPED[0]
    assert run.msd.sel(lag=8) == pytest.approx(moved.var(0, ddof=1).sum(), rel=1e-4)
    assert run.cell_volume == pytest.approx(BOX.prod() / 60)


def test_the_cage_is_that_of_qhull():
    moved = UNWRAPPED[8] - UNWRAPPED[0]
    cages = solids.qhull(UNWRAPPED[0], None)
    relative = [moved[i] - moved[list(cage)].mean(0) for i, cage in enumerate(cages)]
    found = observe(frames_of(UNWRAPPED)).msd_cage_relative.sel(lag=8)
    assert found == pytest.approx(3 * np.mean(np.square(relative)))


@pytest.mark.parametrize("up, plane", [(2, [0, 1]), (1, [0, 2]), (0, [1, 2])])
@pytest.mark.parametrize("height", [1.7, np.linspace(1.5, 1.9, 60)], ids=["level", "own"])
def test_data_at_constant_heights_stay_flat(up, plane, height):
    position = UNWRAPPED.copy()
    position[..., up] = height
    np.testing.assert_allclose(read_frames(table(position)).position, UNWRAPPED[..., plane])
    assert read_frames(table(position), axes="xyz").sizes["axis"] == 3
    if up == 2:
        assert observe(frames_of(position)).sizes["axis"] == 2
    else:
        with pytest.raises(InputError, match=rf"isel\(axis=\{plane}\)"):
            observe(frames_of(position))


def test_a_late_take_off_is_not_flattened():
    position = UNWRAPPED.copy()
    position[:5, :, 2] = 0
    with pytest.raises(InputError, match="z varies at step"):
        read_frames(position).load()
    with pytest.raises(InputError, match="three-dimensional later"):
        observe(frames_of(position))
    assert observe(frames_of(position).assign_coords(dimensions=3)).sizes["axis"] == 3


def test_axes_pick_a_plane_and_a_tissue_needs_one():
    np.testing.assert_allclose(read_frames(table(), axes="zx").position, UNWRAPPED[..., [2, 0]])
    with pytest.raises(InputError, match="pick two axes"):
        observe(read_frames(table()), kind="tissue")
    with pytest.raises(InputError, match=r"give \(Lx, Ly, Lz\)"):
        read_frames(table(), box=(20, 10))


def test_the_transform_of_a_region_is_that_of_a_box():
    waves = np.random.default_rng(0).normal(0, 0.4, (50, 3))
    exact = np.prod(np.expm1(1j * waves * BOX) / (1j * waves * BOX), 1)
    region = SolidRegion(solids.lattice(2, 2, 2) * BOX + 5)
    np.testing.assert_allclose(region.mean_waves(waves), exact, atol=1e-9)


@pytest.mark.parametrize("box", [BOX, None], ids=["periodic", "open"])
def test_a_gas_is_disordered_and_has_no_structure(box):
    random = np.random.default_rng(0)
    gas = frames_of(random.random((160, 300, 3)) * BOX, random.normal(size=(160, 300, 3)), box)
    diagram = phase_diagram(observe(gas, kind="flock"))
    assert diagram.phase == "disordered" and diagram.order_components == 3
    found = correlations(gas.isel(step=slice(32)))
    assert found.structure_factor.mean() == pytest.approx(1, abs=0.03)
    assert found.pair_correlation.sel(pair_distance=slice(3)).mean() == pytest.approx(1, abs=0.05)


def test_a_ball_that_spins_about_any_axis_is_milling():
    position = np.random.default_rng(0).normal(size=(100, 200, 3))
    spinning = frames_of(position, np.cross([1, 2, 0], position))
    assert phase_diagram(observe(spinning, kind="flock")).phase == "milling"


@pytest.mark.parametrize("axis", range(3))
def test_a_travelling_sheet_is_found(axis):
    random, box = np.random.default_rng(0), np.roll([60.0, 10, 10], axis)
    position, heading = random.random((12, 4000, 3)) * box, random.normal(size=(12, 4000, 3))
    position[:, :2000, axis] = (position[:, :2000, axis] / 10 + 0.4 * np.c_[:12]) % 60
    heading[:, :2000, axis] += 5
    found = detect_bands(frames_of(position, heading, box))
    assert found.band_count == 1 and found.band_speed == pytest.approx(0.4, abs=0.03)
    assert found.gas_density == pytest.approx(1 / 3, rel=0.1)


@pytest.mark.parametrize(
    "rule",
    [
        {"neighbors": "knn", "k": 6},
        slow({"neighbors": "voronoi"}),
        slow({"neighbors": "metric", "radius": 1.3}),
        slow({"neighbors": "field_of_view", "k": 3, "view_degrees": 180}),
    ],
    ids=lambda rule: rule["neighbors"],
)
def test_the_rule_of_a_flock_in_open_space_is_named(rule):
    flock = Vicsek(eta=0.3, density=1, n_particles=300, dimensions=3, boundary="open", **rule)
    run = simcore.simulate(flock, 31, burn_in=5, sample_every=1, frames=30)
    found = infer_rule(read_frames(run.position.values))
    assert found.rule == rule["neighbors"]
    for name in {*rule} - {"neighbors"}:
        assert found[name] == pytest.approx(rule[name], rel=0.05)


def test_the_report_is_of_three_dimensions(capsys):
    table().to_csv("birds.csv")
    assert main(["analyze", "birds.csv"]) == 0
    assert "9 frames of 60 particles in three dimensions" in capsys.readouterr().out
