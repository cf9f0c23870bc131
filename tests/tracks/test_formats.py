"""GSD files, LAMMPS dumps and arrays give the frames that were written, or say why not."""

import copy
import gzip
import pickle

import gsd.fl
import gsd.hoomd
import numpy as np
import pytest
import xarray as xr
from made import frames_of
from written import ANGLE, BOX, LAPS, STEPS, UNWRAPPED, WRAPPED, dump, same_angles, write_gsd

import simcore
from simcore import InputError, read_frames, read_gsd
from simcore.analysis import observe
from simcore.tracks import gsd_files, reading

ZERO = np.zeros_like(ANGLE)
ABOUT_Z = np.stack([np.cos(ANGLE / 2), ZERO, ZERO, np.sin(ANGLE / 2)], -1)
FROM_Z = np.stack([ZERO + 1, -np.sin(ANGLE), np.cos(ANGLE), ZERO], -1) / np.sqrt(2)
THERMAL = np.random.default_rng(1).normal(size=(6, 30, 3)) * (1, 1, 0)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dumped(*args, path="run.dump", **options):
    with open(path, "w") as file:
        file.writelines(dump(n, *args, **options) for n in range(6))
    return path


def check(frames, particles=slice(None), first=0):
    np.testing.assert_allclose(frames.position, WRAPPED[:, particles], atol=1e-5)
    same_angles(frames.heading[first:], ANGLE[first:, particles], 1e-4)
    assert (frames.step == STEPS).all() and (frames.box == BOX).all()


@pytest.mark.parametrize("turns", [ABOUT_Z, -ABOUT_Z, FROM_Z])
@pytest.mark.parametrize("read", [read_frames, read_gsd])
def test_either_kind_of_quaternion_gives_the_heading(read, turns):
    check(read(write_gsd("a.gsd", orientation=turns, velocity=THERMAL)))


def test_a_chunk_of_the_first_frame_is_no_heading_for_the_rest():
    path = write_gsd("a.gsd", velocity=[THERMAL[0]] + [None] * 5)
    check(found := read_frames(path), first=1)
    assert "velocity in its first frame only" in found.assumed
    assert "heading" not in read_gsd(path) and "heading" not in read_gsd(path, heading="velocity")
    with pytest.raises(InputError, match="first frame only; log it"):
        read_frames(path, heading="velocity")


@pytest.mark.parametrize("read", [read_frames, read_gsd])
def test_orientations_that_are_missing_or_no_rotations_are_refused(read):
    with pytest.raises(InputError, match="stores no orientation"):
        read(write_gsd("a.gsd", velocity=THERMAL), heading="orientation")
    with pytest.raises(InputError, match=r"quaternion of length 2\b"):
        read(write_gsd("b.gsd", orientation=2 * ABOUT_Z))


def test_options_choose_frames_types_headings_and_edges():
    path = write_gsd("a.gsd", orientation=ABOUT_Z, velocity=THERMAL)
    check(read_frames(path, types="Big"), slice(1, None, 2))
    check(read_frames(path, heading="Motion"), first=1)
    some = read_frames(path, frames=slice(-4, None, 2), heading="velocity", box=None)
    assert some.step.values.tolist() == [1000, 1200] and "box" not in some
    np.testing.assert_allclose(some.velocity, THERMAL[2::2, :, :2], atol=1e-6)
    same_angles(read_frames(path, heading="motion", box=None).heading[1:], ANGLE[1:], 1e-4)
    assert "heading" not in read_frames(path, heading="none")
    for options, message in (
        ({"types": ["C"]}, "no type 'C'; its types are 'A' and 'Big'"),
        ({"frames": [9]}, "has 6"),
        ({"frames": "last"}, "give a slice"),
        ({"heading": "angle"}, "give 'orientation'"),
        ({"box": (1, 0)}, "box: is 1 by 0"),
        ({"columns": {"x": "a"}}, "for tables"),
        ({"columns": {"time": "a"}}, "unknown role"),
    ):
        with pytest.raises(InputError, match=message):
            read_frames(path, **options)


def test_a_restart_and_a_box_that_changes():
    path = write_gsd("a.gsd", [0, 10, 20, 10, 20, 30], [1.1 * BOX] + [BOX] * 5)
    found = read_frames(path)
    np.testing.assert_allclose(found.position[1:], WRAPPED[3:], atol=1e-5)
    np.testing.assert_allclose(found.box, [1.1 * BOX, BOX, BOX, BOX])
    assert "2 of 6 frames" in found.assumed and "changes by 9.8%" in found.assumed
    assert observe(found).sizes["step"] == 4
    assert read_gsd(path).sizes["step"] == 6


def test_an_export_has_schema_1_4_and_every_heading():
    run = simcore.simulate(simcore.Vicsek(eta=0, density=1, box_length=4), 30, frames=2)
    gsd_files.write_gsd(run.rename(step="sample", frame="step"), path := reading.Path("a.gsd"))
    with gsd.fl.open("a.gsd", "r") as file:
        assert file.schema_version == (1, 4)
    with gsd.hoomd.open(path) as file:
        assert file[-1].particles.N == 16 and file[-1].configuration.dimensions == 2
    same_angles(read_gsd(path).heading, run.heading.values)


@pytest.mark.parametrize(
    "columns", ["id type x y z", "yu xu id", "id xs ys", "type ysu id xsu z", "id x y ix iy"]
)
def test_any_form_of_lammps_positions(columns):
    check(found := read_frames(dumped(columns)), first=1)
    assert found.particle.values.tolist() == list(range(1, 31))
    if "u" in columns or "ix" in columns:
        assert (found.image == LAPS).all()


def test_lammps_headings_types_and_walls():
    path = dumped("id type x y vx vy mux muy")
    check(read_frames(path, types=[2]), slice(1, None, 2))
    same_angles(read_frames(path, heading="velocity").heading, ANGLE + np.pi)
    path = dumped("id x y c_a", c_a=np.full(30, 90.0))
    same_angles(
        read_frames(path, columns={"heading": "c_a"}, angles="degrees").heading, ZERO + np.pi / 2
    )
    with pytest.raises(InputError, match="degrees or radians"):
        read_frames(path, columns={"heading": "c_a"})
    channel = read_frames(dumped("id x yu", "pp ff pp"))
    assert "box" not in channel and "not periodic along every axis" in channel.assumed
    same_angles(channel.heading[1:], ANGLE[1:])
    loose = read_frames(dumped("x y"))
    assert "heading" not in loose and not loose.tracked and "no id" in loose.assumed


def test_many_files_packed_or_not_in_any_order(tmp_path):
    for n, step in enumerate(STEPS):
        with (gzip.open if n % 2 else open)(f"dump.{step}", "wt", newline="\r\n") as file:
            file.write("ITEM: TIME\n0.5\n" * (n == 2) + dump(n))
    (tmp_path / "log.txt").write_text("LAMMPS")
    for given in ("dump.*", tmp_path, [f"dump.{step}" for step in STEPS[::-1]]):
        check(read_frames(given), first=1)


def test_atoms_that_come_and_go_and_a_dump_that_is_cut_short(tmp_path):
    text = "".join(dump(n, rows=slice(n, 25 + n)) for n in range(6))
    for end in (-30, -3, text.rindex("ITEM: BOX")):
        (tmp_path / "a").write_text(text[:end])
        found = read_frames("a")
        assert found.sizes["step"] == 5 and "left out" in found.assumed
        np.testing.assert_allclose(found.position[3, 3:28], WRAPPED[3, 3:28])
        assert found.position[3].count() == 50


def test_a_restart_drops_what_it_went_back_over():
    found = read_frames(write_gsd("a.gsd", [0, 10, 20, 30, 5, 15]))
    assert found.step.values.tolist() == [0, 5, 15] and "3 of 6 frames" in found.assumed
    assert read_frames(write_gsd("a.gsd", [5, 3, 4, 1, 2, 0])).sizes["step"] == 6


def test_a_frame_that_gsd_left_out_as_equal_keeps_its_heading():
    turns = ABOUT_Z.astype(np.float32)[[0, 1, 0, 3, 4, 5]]
    same_angles(read_gsd(write_gsd("a.gsd", orientation=turns)).heading[2], ANGLE[0])


def test_bounds_that_move_or_breathe_are_no_motion(tmp_path):
    parts = (dump(n, "id xu yu", "ss ss pp").replace("-3 17", f"{n - 9} 30") for n in range(6))
    (tmp_path / "a").write_text("".join(parts))
    same_angles(read_frames("a").heading[1:], ANGLE[1:])
    swell = 1 + 0.1 * np.arange(6)[:, None]
    inside = np.pad((WRAPPED - BOX / 2) * swell[..., None], ((0, 0), (0, 0), (0, 1)))
    same_angles(
        read_frames(write_gsd("a.gsd", boxes=BOX * swell, position=inside)).heading[1:],
        ANGLE[1:],
        1e-4,
    )


def test_unwrapped_positions_keep_their_laps_in_a_given_box():
    walk = UNWRAPPED[0] + 25 * (UNWRAPPED - UNWRAPPED[0])
    for frames in (read_frames(walk, box=BOX), frames_of(walk, box=BOX)):
        msd = observe(frames, kind="tissue").msd[0]
        assert msd == pytest.approx(625 * 0.5**2)


def test_dumps_in_pieces_that_blow_up_or_are_tilted(tmp_path):
    for n in (0, 1):
        dumped(path=f"piece.{n}", rows=slice(n, None, 2))
    with pytest.raises(InputError, match="a part of the atoms each"):
        read_frames("piece.*")
    (tmp_path / "a").write_text(dump(0) + dump(1, x=["-nan"] * 30) + dump(2, x=["?"] * 30))
    assert read_frames("a", frames=slice(2)).position.count() == 60
    boxes = ("-3 26 9\n5 15 0\n-0.5 0.5 0", "-13 17 -10\n5 15 0\n-0.5 0.5 0")
    tilted = (dump(n).replace("-3 17\n5 15\n-0.5 0.5", box) for n, box in enumerate(boxes))
    (tmp_path / "a").write_text("".join(tilted))
    assert not (flipped := read_frames("a")).tracked and "tilt of the box flips" in flipped.assumed


def test_tracks_that_keep_heights_of_their_own_are_flat():
    height = np.linspace(-0.4, 0.4, 30)
    np.save("a.npy", np.concatenate([UNWRAPPED, np.tile(height, (6, 1))[..., None]], -1))
    write_gsd("a.gsd", position=np.load("a.npy"))
    for path in ("a.npy", "a.gsd", dumped("id x y z", z=height)):
        assert (found := read_frames(path)).sizes["axis"] == 2 and "its own z" in found.assumed
        assert read_frames(path, axes="xyz", box=None).sizes["axis"] == 3
    np.testing.assert_allclose(
        read_frames("a.npy", axes="zx").position[0].T, [height, UNWRAPPED[0, :, 0]]
    )


def test_an_array_has_open_edges_and_headings_from_its_motion():
    gaps = UNWRAPPED.copy()
    gaps[2, 0, 1] = np.nan
    np.save("a.npy", np.asfortranarray(gaps))
    found = read_frames("a.npy")
    assert "box" not in found and found.position[2, 0].isnull().all()
    same_angles(found.heading[1:, 1:], ANGLE[1:, 1:])
    same_angles(found.heading[[0, 1, 3, 4], 0], ANGLE[[1, 1, 4, 4], 0])  # where a track begins
    same_angles(read_frames(WRAPPED, box=BOX).heading[1:], ANGLE[1:])
    np.testing.assert_array_equal(read_frames(UNWRAPPED.swapaxes(0, 1)).position, UNWRAPPED)
    assert "too far apart" in read_frames(np.random.default_rng(0).random((5, 50, 2))).assumed


@pytest.mark.parametrize(("stretch", "stale"), [(0.1, True), (0.1, False), (40, False)])
def test_image_flags_count_unless_they_are_stale(stretch, stale):
    walk = (0.01, 0.01) + stretch * (UNWRAPPED - UNWRAPPED[0]) + (np.arange(30) // 3)[:, None]
    laps = np.pad(walk // BOX, ((0, 0), (0, 0), (0, 1))) * (not stale) + 1
    inside = np.pad(walk % BOX - BOX / 2, ((0, 0), (0, 0), (0, 1)))
    laps[1:, 0, 2] = 2  # or gsd would not write them again
    found = observe(read_frames(write_gsd("a.gsd", position=inside, image=laps)), kind="tissue")
    assert found.msd[0] == pytest.approx((stretch * 0.5) ** 2, rel=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xdf\x65" * 40, "no readable GSD"),
        (b"\x93NUMPY\x01", "cut short"),
        (b"\x89PNG\0\0\0\1" * 9, "is an image"),
        (b"\1\2\0\0\0\1\3\3" * 9, "format that is not read"),
        (b"PK\x03\x04abc", "no Excel workbook"),
        (b"ITEM: TIMESTEP\n0\nITEM: ATOMS x y\n1 2\n", "lacks its step"),
        (gzip.compress(dump(0).encode())[:-99], "no whole frame"),
        (gzip.compress(b"x,y\n" + b"1,2\n" * 99)[:-9], "cut short"),
        (dump(0, "id z").encode(), "has no x and y"),
        (dump(0, "id x y", id=np.ones(30)).encode(), "an id twice"),
        (dump(0, "id x y", x=["a"] * 30).encode(), "step 800 cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_named(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(InputError, match=f"^bad: .*{message}"):
        read_frames("bad")


def test_a_long_file_is_read_as_it_is_used(monkeypatch):
    path = dumped("id xu yu")
    whole, reads, read = read_frames(path), [], reading.LammpsSource.read
    monkeypatch.setattr(reading, "SMALL", 0)
    monkeypatch.setattr("simcore.analysis.trajectories.layout.SMALL", 0)
    monkeypatch.setattr("simcore.analysis.trajectories.stored_frames.BLOCK_POINTS", 1)
    monkeypatch.setattr(reading.LammpsSource, "read", lambda s, n: reads.append(n) or read(s, n))
    lazy = read_frames(path, heading="none")
    assert 1 not in reads
    np.testing.assert_array_equal(lazy.position[1, [5, 2], 1], whole.position[1, [5, 2], 1])
    assert 1 in reads and 3 not in reads
    for again in (
        copy.deepcopy,
        lambda x: pickle.loads(pickle.dumps(x)),
        lambda x: x.chunk(step=2),
    ):
        xr.testing.assert_identical(again(read_frames(path)).compute(), whole)
    xr.testing.assert_identical(observe(read_frames(path)), observe(whole))
