"""The trajectory of `written`, as each tracker exports it."""

import gzip
import io

import numpy as np
import pandas as pd
import scipy.io
from written import BOX, MOVES, UNWRAPPED, WRAPPED, dump, table

FRAMES, COUNT = UNWRAPPED.shape[:2]


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def idtracker():
    names = [f"{axis}{n + 1}" for n in range(COUNT) for axis in "xy"]
    wide = pd.DataFrame(UNWRAPPED.reshape(FRAMES, -1), columns=names)
    wide.insert(0, "seconds", 0.04 * np.arange(FRAMES))
    return wide.to_csv(index=False)


def deeplabcut_table():
    """Noses are ahead of the centres."""
    places = np.stack([UNWRAPPED + MOVES, UNWRAPPED], 2)
    values = np.pad(places, [(0, 0)] * 3 + [(0, 1)], constant_values=0.99)
    levels = ["net"], [f"a{n:02}" for n in range(COUNT)], ["nose", "centre"], [*"xy", "likelihood"]
    names = ["scorer", "individuals", "bodyparts", "coords"]
    columns = pd.MultiIndex.from_product(levels, names=names)
    return pd.DataFrame(values.reshape(FRAMES, -1), columns=columns)


def sleap():
    """The tail is often hidden."""
    rows = table()
    tail = rows.x.where(rows.particle % 3 > 0) - 1
    columns = {"track": rows.particle.map("track_{:02}".format), "frame_idx": rows.frame}
    columns |= {"instance.score": 0.9, "tail.x": tail, "tail.y": tail, "tail.score": 0.5}
    return pd.DataFrame(columns | {"head.x": rows.x, "head.y": rows.y}).to_csv(index=False)


def cellprofiler():
    rows = table().sort_values(["frame", "y"])
    columns = {"ImageNumber": rows.frame + 1, "ObjectNumber": rows.groupby("frame").cumcount() + 1}
    columns |= {"FileName": rows.frame.map("im{}.tif".format), "Metadata_Well": "A1"}
    columns |= {"Location_Center_X": rows.x, "Location_Center_Y": rows.y, "Location_Center_Z": 0}
    return pd.DataFrame(columns | {"TrackObjects_Label_50": rows.particle}).to_csv(index=False)


def fasttrack():
    rows = table()
    columns = {"xHead": rows.x + 1, "yHead": rows.y, "xBody": rows.x, "yBody": rows.y}
    return pd.DataFrame(columns | {"imageNumber": rows.frame, "id": rows.particle}).to_csv(sep="\t")


def pedestrians():
    rows = table()[["particle", "frame", "x", "y"]].assign(z=1.76).sort_values("particle")
    body = rows.to_csv(sep="\t", header=False, index=False)
    return "# framerate: 25.00\n#geometry: geometry.xml\n\n# PersID\tFrame\tX\tY\tZ\n" + body


def trackmate(more_spots="", more_edges=""):
    spots = "\n".join(
        f'<Spot ID="{n}" FRAME="{row.frame}" POSITION_X="{row.x}" POSITION_Y="{row.y}"/>'
        for n, row in enumerate(table().itertuples())
    )

    def edges(track):
        ends = range(track, (FRAMES - 1) * COUNT, COUNT)
        own = "".join(f'<Edge SPOT_SOURCE_ID="{n + COUNT}" SPOT_TARGET_ID="{n}"/>' for n in ends)
        return f'<Track TRACK_ID="{track}">{own}{more_edges * (track == 0)}</Track>\n'

    tracks = "".join(map(edges, range(COUNT)))
    return (
        f'<?xml version="1.0"?>\n<TrackMate><Model><AllSpots>{spots}{more_spots}</AllSpots>'
        f"<AllTracks>{tracks}</AllTracks></Model></TrackMate>"
    )


def trackmate_tracks():
    def particle(track):
        rows = (f'<detection t="{t}" x="{x}" y="{y}" z="0"/>' for t, (x, y) in enumerate(track))
        return f"<particle>{''.join(rows)}</particle>\n"

    return f"<Tracks>\n{''.join(map(particle, UNWRAPPED.swapaxes(0, 1)))}</Tracks>"


def xyz(comment="made by hand", places=UNWRAPPED):
    return "".join(
        f"{COUNT}\n{comment}\n" + "".join(f"A {x} {y} 0.0\n" for x, y in frame) for frame in places
    )


EXTENDED = f'Lattice="{BOX[0]} 0 0 0 {BOX[1]} 0 0 0 1" Properties=species:S:1:pos:R:3'
PLAIN = {"columns": ["_", "frame", "particle", "x", "y"]}
#: The bytes or the text of each, with the options that it needs.
EXPORTS = {
    "table": (table().to_csv, {}),
    "idtracker.ai": (idtracker, {}),
    "DeepLabCut": (lambda: deeplabcut_table().to_csv(), {}),
    "SLEAP": (sleap, {}),
    "CellProfiler": (cellprofiler, {}),
    "FastTrack": (fasttrack, {}),
    "pedestrians": (pedestrians, {}),
    "odd name": (lambda: table().rename(columns={"particle": "Tier"}).assign(n=3).to_csv(), {}),
    "no header": (lambda: table().to_csv(header=False, sep=" "), PLAIN),
    "no header, commas": (lambda: table().to_csv(header=False, sep=";", decimal=","), PLAIN),
    "TrackMate XML": (trackmate, {}),
    "TrackMate tracks": (trackmate_tracks, {}),
    "XYZ": (xyz, {}),
    "extended XYZ": (lambda: xyz(EXTENDED, WRAPPED), {}),
    "dump": (lambda: "".join(dump(n, "id type x y ix iy vx vy") for n in range(FRAMES)), {}),
    "packed XYZ": (lambda: gzip.compress(xyz().encode(), mtime=0), {}),
    "workbook": (lambda: saved(table().to_excel), {}),
    "npy": (lambda: saved(lambda file: np.save(file, UNWRAPPED)), {}),
    "npz": (lambda: saved(lambda f: np.savez(f, X=UNWRAPPED[..., 0], Y=UNWRAPPED[..., 1])), {}),
    "MATLAB": (lambda: saved(lambda f: scipy.io.savemat(f, {"s": {"xy": UNWRAPPED}, "n": 2})), {}),
}  # fmt: skip


def exported(name):
    content = EXPORTS[name][0]()
    return content if isinstance(content, bytes) else content.encode()
