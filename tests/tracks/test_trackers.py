"""The exports of trackers give the tracks that were written, and advice leads to them too."""

import gzip
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
from exports import EXPORTS, deeplabcut_table, exported, saved, trackmate, xyz
from states import hexagons
from written import BOX, MOVES, UNWRAPPED, dump, table

from simcore import InputError, read_frames
from simcore.analysis import observe
from simcore.cli import main
from simcore.tracks import streams


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, **options):
        (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_frames("t", **options)

    return read


def assert_moves(frames, moves=MOVES[1:]):
    assert frames.tracked and frames.sizes["axis"] == 2
    angles = frames.heading[1:] if frames.heading_source == "motion" else frames.heading[1:] + np.pi
    np.testing.assert_allclose(np.exp(1j * angles), 2 * moves @ [1, 1j], atol=1e-6)


@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_gives_the_tracks(name, read):
    frames = read(exported(name), **EXPORTS[name][1])
    assert_moves(frames)
    assert ("box" in frames) == (name in ("dump", "extended XYZ"))
    np.testing.assert_allclose(frames.position % BOX, UNWRAPPED % BOX)


def test_parts_of_a_body_and_unlikely_places(read):
    poses = deeplabcut_table()
    np.testing.assert_allclose(read_frames(poses, part="nose").position, UNWRAPPED + MOVES)
    poses.loc[2, ("net", "a03", "centre", "likelihood")] = 0.1
    unseen = read(poses.to_csv()).position.isnull().all("axis")
    assert np.argwhere(unseen.values).tolist() == [[2, 3]]
    assert_moves(read("Tank 2\n\n" + deeplabcut_table().to_csv().replace("scorer", "Scorer")))
    with pytest.raises(InputError, match="several columns"):
        read(poses.to_csv().replace("individuals", "fish"))
    one = read(poses.xs("a00", axis=1, level="individuals").to_csv())
    np.testing.assert_allclose(one.position, UNWRAPPED[:, :1])
    with pytest.raises(InputError, match="its parts are 'nose' and 'centre'"):
        read(poses.to_csv(), part="tail")


def test_a_cell_that_divides_begins_new_tracks(read):
    sister = '<Spot ID="900" FRAME="3" POSITION_X="1" POSITION_Y="2"/>'
    frames = read(trackmate(sister, '<Edge SPOT_SOURCE_ID="60" SPOT_TARGET_ID="900"/>'))
    seen = frames.position.count("step")[:, 0]
    assert sorted(seen.values) == [1, 3, 3, *[6] * 29] and "branches" in frames.assumed


def test_xml_entities_are_never_expanded(read):
    text = trackmate().replace("<TrackMate>", '<!DOCTYPE a [<!ENTITY e "1">]><TrackMate a="&e;">')
    with pytest.raises(InputError, match="DOCTYPE"):
        read(text)


def test_a_file_for_each_animal(read, tmp_path):
    (tmp_path / "birds").mkdir()
    for n, rows in table().groupby("particle"):
        rows[["frame", "x", "y"]].to_csv(f"birds/b{n:02}.csv.gz", header=False, index=False)
    frames = read_frames("birds", columns={"frame": 0, "x": 1, "y": 2})
    assert_moves(frames)
    assert frames.particle[3] == "b03"
    for name in "ab":
        table().to_csv(f"{name}.csv")
    with pytest.raises(InputError, match=r"a\.csv holds several animals"):
        read_frames("*.csv")


def test_tracks_are_found_by_what_they_do(read):
    rows = table().rename(columns={"particle": "who"}).sort_values(["frame", "y"])
    rows["id"] = rows.groupby("frame").cumcount()
    rows["area"] = np.random.default_rng(0).integers(200, size=len(rows))
    assert_moves(read(rows.assign(name=rows.who.map("n{}".format)).to_csv()))
    assert not read(rows.drop(columns=["who", "id"]).to_csv()).tracked


def test_a_landmark_is_no_animal_and_a_lone_animal_needs_no_name(read):
    poses = deeplabcut_table().rename(columns={"centre": "neck"})
    poses[[("net", "single", "center", name) for name in ("x", "y", "likelihood")]] = 1.0
    assert read(poses.to_csv()).sizes["particle"] == 30
    assert_moves(read(table().query("particle == 0").assign(particle="").to_csv()), MOVES[1:, :1])


def test_loggers_keep_their_common_time(read):
    moments = pd.Timestamp("2024-01-31 23:59:57") + pd.to_timedelta(table().frame, "s")
    rows = table().drop(columns="frame").assign(date=moments.dt.date, time=moments.dt.time)
    assert_moves(read(rows.to_csv()))
    with pytest.raises(InputError, match="write dates as in"):
        read(rows.assign(date=moments.dt.strftime("%d/%m/%y")).to_csv())
    for n in (0, 1):  # the second begins later, and counts its frames from there
        own = table().query(f"particle == {n} and frame >= {2 * n}").drop(columns="particle")
        own.assign(time=own.frame, frame=own.frame - 2 * n).to_csv(f"{n}.csv")
    np.testing.assert_allclose(read_frames("*.csv").position[2:], UNWRAPPED[2:, :2])


@pytest.mark.parametrize(
    "row", ["{x} {y} {z} 1", "{n} 1 {x} {y} {z}", "1 {x} {y} {z} 0.5", "{x} {y} {z}"]
)
def test_the_columns_of_plain_xyz(row, read):
    places = np.concatenate([UNWRAPPED, MOVES[..., :1]], -1)
    rows = ((row.format(n=n, x=x, y=y, z=z) for n, (x, y, z) in enumerate(one)) for one in places)
    text = "".join("30\n\n" + "\n".join(frame) + "\n" for frame in rows)
    np.testing.assert_allclose(read(text).position, places)


def test_an_infinite_position_is_a_gap(read):
    rows, array = table(), UNWRAPPED.copy()
    rows.loc[64, ["x", "y"]] = array[2, 4] = np.inf
    for frames in (read(rows.to_csv()), read_frames(array)):
        assert frames.position.isnull().sum() == frames.position[2, 4].isnull().sum() == 2


def test_a_stale_size_of_a_sheet_loses_no_row(read):
    def rewrite(file):
        with zipfile.ZipFile("t") as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                stale = b'<dimension ref="A1:E31"'
                new.writestr(name, re.sub(rb'<dimension ref="[^"]*"', stale, old.read(name)))

    read(exported("workbook"))
    assert_moves(read(saved(rewrite)))


def test_wrapped_positions_keep_their_digits_beside_unwrapped_ones(read):
    far = [(UNWRAPPED[n] + (-3, 5) + 300 * BOX).round(2).T for n in range(6)]
    frames = read("".join(dump(n, "id x y xu yu", xu=x, yu=y) for n, (x, y) in enumerate(far)))
    np.testing.assert_allclose(frames.position + (frames.image - 300) * BOX, UNWRAPPED, atol=1e-9)


@pytest.mark.parametrize("name", ["dump", "XYZ"])
def test_a_packed_file_that_is_cut_short_gives_its_whole_frames(name, read):
    packed = gzip.compress(exported(name))
    frames = read(packed[: int(0.6 * len(packed))])
    np.testing.assert_allclose(frames.position % BOX, UNWRAPPED[:3] % BOX)
    assert re.search("cut short|within a frame", frames.assumed)


@pytest.mark.parametrize("start", ["", "x,y\n1,2\n", dump(0), xyz(), "<a><b c='"])
def test_an_endless_line_is_refused_before_its_end(start, read):
    """A reader that went on would come to the damage at the end."""
    with pytest.raises(InputError, match="line of over 4 MB"):
        read(gzip.compress(start.encode() + b"1" * 3 * streams.LONGEST_LINE, 1) + b"damage")


def tilted_dump(places, cell, form):
    """In the restricted form of the box, or the general one."""
    (lx, xy), (_, ly) = cell
    box = f"xy xz yz pp pp pp\n{min(xy, 0)} {lx + max(xy, 0)} {xy}\n0 {ly} 0\n-0.5 0.5 0"
    if form == "x":
        box = f"abc origin pp pp pp\n{lx} 0 0 0\n{xy} {ly} 0 0\n0 0 1 -0.5"
    scaled = places @ np.linalg.inv(cell).T % 1
    written = {"xu": places, "xs": scaled, "x": scaled @ cell.T}[form]
    head = f"ITEM: NUMBER OF ATOMS\n{places.shape[1]}\nITEM: BOX BOUNDS {box}\n"
    head += f"ITEM: ATOMS id {form} {form.replace('x', 'y')}\n"
    rows = (pd.DataFrame(frame).to_csv(sep=" ", header=False) for frame in written)
    return "".join(f"ITEM: TIMESTEP\n{n}\n{head}{body}" for n, body in enumerate(rows))


@pytest.mark.parametrize("tilt", [7, -4])
@pytest.mark.parametrize("form", ["x", "xs", "xu", "extended XYZ"])
def test_tracks_are_followed_across_a_tilted_box(form, tilt, read):
    cell = np.array([[20.0, tilt], [0, 10]])
    inside = UNWRAPPED @ np.linalg.inv(cell).T % 1 @ cell.T
    lattice = f'Lattice="20 0 0 {tilt} 10 0 0 0 1" Properties=species:S:1:pos:R:3'
    frames = read(xyz(lattice, inside) if "XYZ" in form else tilted_dump(UNWRAPPED, cell, form))
    assert_moves(frames)
    np.testing.assert_allclose(frames.position, inside, atol=1e-9)
    moved = UNWRAPPED[4:] - UNWRAPPED[:-4]
    assert observe(frames).msd.sel(lag=4) == pytest.approx((moved**2).sum(-1).mean())


def test_a_crystal_in_a_tilted_box_is_perfect(read):
    centres, (lx, ly) = hexagons(12, 12)
    run = observe(read(tilted_dump(centres[None], np.array([[lx, lx / 2], [0, ly]]), "xs")))
    found = [run[name].item() for name in ("hexatic_order", "hexagon_fraction", "shape_index")]
    assert found == pytest.approx([1, 1, 3.7224], abs=1e-4)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"\x28\xb5\x2f\xfd\0", "zstd -d"),
        (b"\xf6" + b"\xff" * 7 + b"DUMPCUSTOM\1\0", "binary LAMMPS dump"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"MATLAB 7.3 MAT-file", "'-v7'"),
        (b"MATLAB 5.0 MAT-file, cut", "damaged MATLAB"),
        (b"\x80\x04\x95", "pickle"),
        (b"PAR1\0", "Parquet"),
        (b'{"tracks": []}', "JSON"),
        (b"<html><p>none</p></html>", "none of TrackMate's spots"),
    ],
)
def test_a_format_that_is_not_read_is_named(start, name, read):
    with pytest.raises(InputError, match=name):
        read(start)


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def test_a_pickle_is_never_run_and_its_advice_works(read, tmp_path):
    content = saved(lambda file: np.save(file, {"trajectories": UNWRAPPED, "trap": Trap()}))
    with pytest.raises(InputError, match="could run code") as refusal:
        read(content)
    with pytest.raises(InputError, match="Python objects"):
        read(saved(lambda file: np.savez(file, x=np.array([Trap()]))))
    assert not (tmp_path / "sprung").exists()
    read(saved(lambda file: np.save(file, UNWRAPPED)))
    np.save("own.npy", {"trajectories": UNWRAPPED})
    exec(str(refusal.value).rpartition("convert it with ")[2], {"numpy": np, "FILE": "own.npy"})
    assert_moves(read_frames("tracks.npy"))


def with_swaps():
    """A second linking, which confuses the two animals that come nearest."""
    rows = table().rename(columns={"particle": "first"})
    apart = np.linalg.norm(UNWRAPPED[3, :, None] - UNWRAPPED[3], axis=-1) + 99 * np.eye(30)
    a, b = np.unravel_index(apart.argmin(), apart.shape)
    swapped = rows["first"].replace({a: b, b: a})
    return rows.assign(second=rows["first"].where(rows.frame < 3, swapped)).to_csv()


ADVISED = {
    "two wells": lambda: pd.concat(
        [table().assign(well="A1"), table().assign(well="B1", particle=table().particle + 30, x=1)]
    ).to_csv(),
    "two trials, with the same ids": lambda: pd.concat(
        [table().assign(Trial=1), table().assign(Trial=2, x=1)]
    ).to_csv(),
    "two linkings": with_swaps,
    "no header": lambda: table().to_csv(header=False, index=False),
    "two ends": lambda: (
        table().rename(columns={"x": "head_x", "y": "head_y"}).assign(tail_x=0, tail_y=0).to_csv()
    ),
    "two arrays": lambda: saved(lambda file: scipy.io.savemat(file, {"a": UNWRAPPED, "b": MOVES})),
}


@pytest.mark.parametrize("case", ADVISED)
def test_the_first_advice_leads_to_the_tracks(case, read):
    with pytest.raises(InputError) as refusal:
        read(content := ADVISED[case]())
    option = re.search(r"\w+=('[^']*'|\{.*?\}|\[.*?\])", str(refusal.value))[0]
    assert_moves(read(content, **eval(f"dict({option})")))


@pytest.mark.parametrize("case", ["two wells", "no header"])
def test_so_does_that_of_the_command(case, read, capsys, tmp_path):
    (tmp_path / "t").write_text(ADVISED[case]())
    assert main(["analyze", "t"]) == 1
    flag, value = re.search(r"(--\w+) (\S+?)[.,] ", capsys.readouterr().err).groups()
    assert main(["analyze", "t", flag, value]) == 0
    assert "6 frames of 30 particles." in capsys.readouterr().out


def test_the_flag_that_ignores_a_column_can_be_typed(read, capsys, tmp_path):
    (tmp_path / "t").write_text(ADVISED["two wells"]())
    assert main(["analyze", "t"]) == 1
    assert capsys.readouterr().err.strip().endswith("give --columns recording=")
