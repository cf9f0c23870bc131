"""Tells a file's format by its first bytes, whatever its name."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from simcore.errors import InputError
from simcore.tracks.streams import is_packed, opened, reading

#: Formats that may be packed by gzip, bzip2 or xz.
_TEXT = ("dump", "xyz", "xml", "table")
_READ = {
    "gsd": rb"(\xdf\x65){4}",
    "npy": rb"\x93NUMPY",
    "matlab": rb"MATLAB 5",
    "workbook": rb"PK\x03\x04",
    "dump": rb"\s*ITEM:",
    "xml": rb"\s*<[?!A-Za-z][^,;\t]*?[>\n]\s*<",
    # A count, a comment that is not the header of a table, and an atom.
    "xyz": rb"\s*\d+[ \t]*\r?\n(?!(?i:frame|t|time)[ \t][^\n]*\bx[ \t]+y\b)[^\n]*\n"
    rb"[ \t]*(?:[-+.\w]+[ \t]+){2}[-+.\w]",
}
_AS_CSV = "save it as CSV"
#: The first bytes of what is not read, with its name and the way to convert it.
_NOT_READ = (
    (rb"\x28\xb5\x2f\xfd", "packed by Zstandard", "unpack it with `zstd -d`"),
    (rb"7z\xbc\xaf|Rar!\x1a", "an archive", "unpack it"),
    (rb"MATLAB 7\.3", "a MATLAB file of version 7.3", "in MATLAB, save it again with '-v7'"),
    (
        rb"\x89HDF",
        "an HDF5 file",
        "have SLEAP, DeepLabCut or idtracker.ai export CSV, or read the positions with h5py and "
        "give that array",
    ),
    (rb"(?s).{8}DUMP(CUSTOM|ATOM)", "a binary LAMMPS dump", "convert it with LAMMPS's binary2txt"),
    (rb"\x80[\x02-\x05]", "a pickle, which could run code", f"if you trust it, {_AS_CSV}"),
    (rb"PAR1|ARROW1", "a Parquet or Arrow file", "read it with pandas, and give that DataFrame"),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook", "save it as .xlsx or as CSV"),
    (rb"SQLite format", "an SQLite database", "give the DataFrame from pandas.read_sql"),
    (rb"RD[XA]\d\n|X\n\0\0\0", "an R data file", "save it with write.csv"),
    (rb"(?s).{4}CORD|\0\0\x07[\xcb\xc9]|CDF[\1\2]", "a DCD, GROMACS or NetCDF trajectory",
     "have OVITO export it as a LAMMPS text dump"),
    (rb"\s*(\{\s*\"|\[\s*[\[{])", "JSON", f"read it with pandas.read_json, and {_AS_CSV}"),
    (rb"(?s)II\*\0|MM\0\*|\x89PNG|\xff\xd8\xff|RIFF|.{4}ftyp", "an image or a film",
     "track it first, as with TrackMate or trackpy"),
)  # fmt: skip


def _holds_arrays(path: Path) -> bool:
    with suppress(Exception), zipfile.ZipFile(path) as archive:  # its reader will say what is wrong
        return any(name.endswith(".npy") for name in archive.namelist())
    return False


def format_of(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path}: is no file; check the path")
    if not path.stat().st_size:
        raise InputError(f"{path}: is empty")
    with reading(path), opened(path, may_be_cut=True) as file:
        start = file.read(8192).removeprefix(b"\xef\xbb\xbf")
    for pattern, what, fix in _NOT_READ:
        if re.match(pattern, start):
            raise InputError(f"{path}: is {what}; {fix}")
    name = next((name for name, pattern in _READ.items() if re.match(pattern, start)), "table")
    if name not in _TEXT and is_packed(path):
        raise InputError(f"{path}: is compressed; unpack it first")
    return "npz" if name == "workbook" and _holds_arrays(path) else name
