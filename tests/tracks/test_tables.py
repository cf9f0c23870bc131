"""A table gives the same frames however it was saved."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from written import ANGLE, UNWRAPPED, same_angles, table

from simcore import InputError, read_frames
from simcore.tracks import table_text, tables


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_frames(tmp_path / "t", **options)

    return read


def check(frames):
    np.testing.assert_array_equal(frames.position, UNWRAPPED)
    same_angles(frames.heading[1:], ANGLE[1:])
    assert frames.step.values.tolist() == list(range(6)) and "box" not in frames


@given(
    marks=st.sampled_from([",.", ",,", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "utf-32"]),
    names=st.sampled_from(
        [
            "frame particle x y",
            "FRAME TRACK_ID POSITION_X POSITION_Y",
            "Time[s] Fish X(µm) Y(µm)",
            "frameNo trackID xPos y_px",
        ]
    ),
    title=st.sampled_from(["", "Café 3, tank 2; x and y in µm\n\n", "# made by: me\n", "sep=;\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    blank=st.booleans(),
    index=st.booleans(),
    order=st.permutations(range(4)),
)
def test_however_it_was_saved(
    tmp_path_factory, marks, encoding, names, title, newline, blank, index, order
):
    rows = table().sample(frac=1, random_state=0).set_axis(names.split(), axis=1).iloc[:, order]
    lines = rows.to_csv(sep=marks[0], decimal=marks[1], index=index).splitlines(keepends=True)
    if blank:
        for at in (1, 50, 999):
            lines.insert(at, marks[0] * 3 + "\n\n")
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes((title + "".join(lines)).replace("\n", newline).encode(encoding))
    check(read_frames(path))


def test_trackmate_with_its_extra_rows_and_loose_spots(read):
    rows = table()
    rows = pd.DataFrame(
        {"LABEL": "ID7", "ID": range(180), "TRACK_ID": rows.particle, "POSITION_X": rows.x}
        | {
            "POSITION_Y": rows.y,
            "POSITION_Z": 0.0,
            "POSITION_T": rows.frame / 2,
            "FRAME": rows.frame,
        }
    )
    header, body = rows.to_csv(index=False).split("\n", 1)
    more = "Label,Spot ID,Track ID,X,Y,Z,T,Frame\n" * 2 + ",,,(micron),(micron),(micron),(sec),\n"
    check(read(f"{header}\n{more}{body}"))
    found = read(f"{header}\n{more}{body}ID1,200,,1,2,0,0,0\nID2,201,None,1.1,2,0,0.5,1\n")
    assert found.position[:, 30:].count() == 4 and found.heading[:, 30:].count() == 0
    assert "2 rows have no track" in found.assumed


def test_trackpy_workbooks_packed_files_and_joined_ones(read, tmp_path):
    linked = table().astype({"particle": float}).set_index("frame", drop=False)
    check(read(linked.to_csv()))
    check(read_frames(linked))
    check(read(gzip.compress(linked.to_csv().encode())))
    check(read(linked[:100].to_csv() + linked[70:].to_csv()))
    check(read(table().to_csv(index_label=False, sep=" ")))  # as R writes it
    table().to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1, index=False)
    np.testing.assert_allclose(read_frames(tmp_path / "a.xlsx").position, UNWRAPPED)


def test_a_table_of_many_parts(read, monkeypatch):
    monkeypatch.setattr(table_text, "_CELLS", 70)
    monkeypatch.setattr(tables, "_BATCH", 50)
    monkeypatch.setattr(tables, "_IN_MEMORY", 100)
    check(read(table().sort_values("particle").to_csv()))


def test_thousands_and_marks_that_could_be_either(read):
    for text in ("x;y\n1.234,5;\N{MINUS SIGN}2\n", 'x,y\n"1,234.5",-2\n', "x;y\n1 234,5;-2\n"):
        assert read(text).position.values.tolist() == [[[1234.5, -2]]]
    with pytest.raises(InputError, match=r"'1,234' may have a decimal mark.*decimal="):
        read("x;y\n1,234;2\n")
    assert read("x;y\n1,234;2\n", decimal=",").position[0, 0, 0] == 1.234
    assert read("x;y\n1,234;2\n", decimal=".").position[0, 0, 0] == 1234


@pytest.mark.parametrize("separator", "\t |")
def test_whole_pixels_with_dots_for_thousands(read, separator):
    pixels = "x y\n987 20\n1.012 31\n".replace(" ", separator)
    with pytest.raises(InputError, match=r"'1.012' may have a decimal mark.*decimal="):
        read(pixels)
    assert read(pixels, decimal=",").position[0, :, 0].values.tolist() == [987, 1012]
    three_decimals = "frame x y\n0 9.870 2.000\n0 1.012 3.100\n".replace(" ", separator)
    assert set(read(three_decimals).position[0, :, 0].values) == {9.87, 1.012}


def test_a_dot_is_decimal_where_commas_part_the_cells(read):
    assert read("x,y\n987,20\n1.012,31\n").position[0, :, 0].values.tolist() == [1.012, 987]


def test_columns_of_headings_velocities_and_types(read):
    rows = table().assign(Heading=np.degrees(ANGLE.ravel()), vx=1, vy=-1)
    rows = rows.assign(species=np.where(rows.particle < 10, "cod", "ray"))
    with pytest.raises(InputError, match="angles='degrees'"):
        read(rows.to_csv())
    same_angles(read(rows.to_csv(), angles="degrees").heading, ANGLE)
    marked = rows.rename(columns={"Heading": "heading (deg)"}).to_csv()
    same_angles(read(marked, types="cod").heading, ANGLE[:, :10])
    header, body = rows.assign(Heading=5).to_csv(index=False).split("\n", 1)
    units = ",".join("(deg)" * (name == "Heading") for name in rows)
    same_angles(read(f"{header}\n{units}\n{body}").heading, np.radians(5))
    assert (read(rows.to_csv(), heading="velocity").heading == -np.pi / 4).all()


def test_detections_are_not_taken_for_tracks(read):
    for rows in (table().drop(columns="particle"), table().assign(particle=range(180))):
        found = read(rows.to_csv())
        assert not found.tracked and "heading" not in found and found.sizes["particle"] == 30
        assert "detections and no tracks" in found.assumed


@pytest.mark.parametrize(
    "header",
    [
        "frame id x [um] y [um] area",
        "# Columns: t id x y area",
        "Frame No  Track ID  X  Y  Area",
        "t\tid\tx\t\ty\tarea",
    ],
)
def test_names_with_spaces_do_not_shift_the_columns(read, header):
    gap = "\t" if "\t" in header else " "
    check(read(f"{header}\n" + table().assign(area=7).to_csv(sep=gap, header=False, index=False)))


def test_look_alikes_are_passed_over(read):
    others = {"Δx": 1, "n_y": 2, "step": 0.5, "direction": "left"}
    text = table().rename(columns={"frame": "time"}).assign(**others).to_csv()
    check(read(text, heading="motion"))
    with pytest.raises(InputError, match=r"columns=\{'heading': None\}"):
        read(text)
    tall = table().assign(z=table().y, vx=1, vy=0).to_csv()
    same_angles(read(tall, axes="xz").heading[1:], ANGLE[1:])


def test_dates_and_tracks_that_begin_late(read, monkeypatch):
    dates = pd.Timestamp("2024-01-31") + pd.to_timedelta(40 * table().frame, "ms")
    for times in (dates, dates.dt.strftime("%H:%M:%S.%f")):
        np.testing.assert_allclose(
            np.diff(read(table().assign(frame=times).to_csv()).step), 0.04, 1e-4
        )
    loose = "frame,particle,x,y\n" + "".join(f"0,,{n},1\n" for n in range(2100))
    assert read(loose + table().to_csv(index=False, header=False)).tracked


def test_rows_of_no_track_are_counted_when_clocks_are_joined(read):
    rows = table().assign(frame=lambda rows: rows.frame + rows.particle / 100)
    frames = read(rows.to_csv(index=False) + "0.5,,1,1\n1.5,,2,2\n")
    assert frames.sizes["step"] == 6 and "2 rows of no track" in frames.assumed


def test_labels_that_count_anew_in_each_frame_are_no_tracks(read):
    rows = table().rename(columns={"particle": "label"})
    assert "only numbers the objects" not in read(rows.to_csv()).assumed
    shuffled = rows.assign(label=rows.sample(frac=1, random_state=0).groupby("frame").cumcount())
    assert "only numbers the objects" in read(shuffled.to_csv()).assumed
    from_the_top = rows.assign(label=rows.sort_values("y").groupby("frame").cumcount())
    assert not read(from_the_top.to_csv()).tracked
    two = pd.concat([rows.query("frame == 0"), rows.query("frame == 5").assign(frame=1)])
    assert read(two.to_csv()).tracked
    anew = two.assign(label=two.sort_values("y").groupby("frame").cumcount())
    assert not read(anew.to_csv()).tracked
    assert not read(rows.query("label < 25 + frame % 2").to_csv()).tracked


def test_an_option_settles_what_is_ambiguous(read):
    text = table().assign(x_um=table().x / 2).to_csv()
    with pytest.raises(InputError, match=r"'x' and 'x_um' could each be x; .*columns=\{'x': 'x'\}"):
        read(text)
    xr.testing.assert_equal(read(text, columns={"x": "X"}), read(table().to_csv()))
    odd = table().set_axis(["Bild", "Tier", "a", "b"], axis=1).to_csv()
    check(read(odd, columns={"frame": "Bild", "particle": "Tier", "x": "a", "y": "b"}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,2,3\n", "no column for x or y among 'a', 'b' and 'c'"),
        ("frame the id x y\n0 1 2 3\n", "5 names, and its rows 4 cells"),
        ("frame,id,x,y\n0,1,2,3\nid,frame,x,y\n1,1,2,3\n", "line 3"),
        (pd.concat([table(), table().query("particle < 9").assign(x=1)]).to_csv(), "several times"),
        ("1,2,3\n4,5,6\n", "has no header"),
        ("frame,x,y\n", "no row with a position"),
        ("title\nframe,x,y\n0,1,2\n\n1,oops,2\n", "line 5: x is 'oops'"),
        ("frame,x,y\n0,ca. 1,2\n1,1,2\n", "line 2: x is 'ca. 1'"),
        ("frame,x,y\n0,1,2\n,1,2\n", "line 3: frame is empty"),
        ("frame,x,y\ninf,1,2\n", "line 2: frame is 'inf'"),
        ("frame,x,y\n0,1,2\n0,1,5,2,5\n", "line 3: has more cells"),
        ("frame;x;y\n0;1,5;2\n0;1.5;2\n", "line 3: x is '1.5'"),
        (table().drop(columns="frame").to_csv(), "come several times in a frame"),
        (pd.concat([table(), table().assign(x=1)]).to_csv(), "one experiment at a time"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_tables_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
