"""From any file to frames."""

import glob
import os
from collections.abc import Mapping
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simcore.analysis.trajectories.frames import SMALL
from simcore.errors import InputError
from simcore.support.validation import shown
from simcore.tracks.arrays import ArraySource
from simcore.tracks.gsd_files import GsdSource
from simcore.tracks.lammps import LammpsSource
from simcore.tracks.lazy import as_dataset, with_headings
from simcore.tracks.selection import Selection
from simcore.tracks.source import Options, Source, opened, reading
from simcore.tracks.tables import TableSource

_STARTS = {b"\xdf\x65" * 4: "gsd", b"\x93NUMPY": "npy", b"PK\x03\x04": "workbook", b"ITEM:": "dump"}


def _format(path: Path) -> str:
    """By its first bytes, whatever its name."""
    if not path.is_file():
        raise InputError(f"{path}: is no file; check the path")
    with reading(path), opened(path) as file:
        start = file.read(64).removeprefix(b"\xef\xbb\xbf").lstrip()
        packed = not isinstance(getattr(file, "raw", None), FileIO)
    if not start and not path.stat().st_size:
        raise InputError(f"{path}: is empty")
    recognised = next((name for mark, name in _STARTS.items() if start.startswith(mark)), "table")
    if packed and recognised not in ("dump", "table"):
        raise InputError(f"{path}: is compressed; unpack it first")
    return recognised


def paths_of(given: Any) -> list[Path]:
    """A path, a folder of dumps, a pattern such as `dump.*`, or a list of those."""
    if isinstance(given, list | tuple) and given:
        return list(dict.fromkeys(path for one in given for path in paths_of(one)))
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"path: is {shown(given)}; give a file, a list of dumps, an array or a DataFrame"
        )
    if (path := Path(given).expanduser()).is_dir():
        files = (one for one in sorted(path.iterdir()) if one.is_file() and one.stat().st_size)
        if not (dumps := [one for one in files if _format(one) == "dump"]):
            raise InputError(f"{path}: is a folder with no LAMMPS dumps; give one file")
        return dumps
    return [path] if path.exists() else [*map(Path, sorted(glob.glob(str(path))))] or [path]


def _source(given: Any, options: Options) -> Source:
    if isinstance(given, pd.DataFrame):
        return TableSource(given, options)
    paths = [] if isinstance(given, np.ndarray) else paths_of(given)
    formats = [_format(path) for path in paths] or ["npy"]
    if set(formats) == {"dump"}:
        return LammpsSource(paths, options)
    if len(paths) > 1:
        other = next(path for path, its_format in zip(paths, formats) if its_format != "dump")
        raise InputError(f"{other}: is no LAMMPS dump, and only those may be many files; give one")
    if formats[0] in ("table", "workbook"):
        return TableSource(paths[0], options, formats[0] == "workbook")
    if options.columns:
        raise InputError("columns: is for tables and LAMMPS dumps; leave it out")
    if formats[0] == "gsd":
        return GsdSource(paths[0], options)
    return ArraySource(paths[0] if paths else given, options)


def read_frames(
    path: Any,
    *,
    frames: Any = None,
    types: Any = None,
    columns: Mapping[str, str | None] | None = None,
    box: Any = "auto",
    heading: str | None = None,
    axes: str | None = None,
    angles: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """A GSD file, LAMMPS dumps, a table of tracks or a .npy array, as the analyses take it.

    A long file is read as it is used, so it must stay in place.

    Parameters
    ----------
    path : str, Path, list, DataFrame or array
        A file. Dumps may also be a list of files, a pattern or a folder.
    frames : slice or list, optional
        The places in the file of the frames to keep.
    types : list, optional
        The names or numbers of the types to keep.
    columns : dict, optional
        The name of the column for any of "frame", "particle", "x", "y", "z", "heading", "vx", "vy",
        "vz" and "type", or None to ignore one.
    box : tuple of float, float or None
        The sides, or one for all, for periodic edges. None for open ones. By default the file's.
    heading : {"orientation", "velocity", "motion", "none"}, optional
        Where the headings come from. By default the first of these that the file has.
    axes : str, optional
        Such as "xz", to see three-dimensional data along the third axis. By default flat data are
        read in their plane, and others in three dimensions, which "xyz" asks for.
    angles : {"degrees", "radians"}, optional
        The unit of a column of headings.
    decimal : {".", ","}, optional
        The decimal mark, where a table does not show it.

    Returns
    -------
    xarray.Dataset
        `position(step, particle, axis)`, which is NaN where a particle was not seen. It has
        `heading` if there are any, and `box` if the edges are periodic. A heading is an angle, or
        in three dimensions a unit vector. The attribute `assumed` says what was taken for what.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"frame": [0, 0, 1, 1], "id": [7, 9, 7, 9]})
    >>> table = table.assign(x=[0.0, 3.0, 0.5, 3.5], y=[1.0, 2.0, 1.0, 2.0])
    >>> simcore.read_frames(table).position.shape
    (2, 2, 2)
    """
    options = Options(
        frames, types, {} if columns is None else columns, box, heading, axes, angles, decimal
    )
    chosen = Selection(_source(path, options))
    if len(chosen.axes) == 2 and (axes or chosen.axes != "xy"):
        chosen.assumed.append("The file's {} and {} are taken as x and y.".format(*chosen.axes))
    dataset = with_headings(as_dataset(chosen), chosen)
    return dataset.load() if dataset.position.size < 2 * SMALL else dataset


def read_gsd(path: str | Path, *, heading: str | None = None) -> xr.Dataset:
    """All frames of a GSD file, in memory. `read_frames` does more.

    Parameters
    ----------
    path : str or Path
        The file.
    heading : {"orientation", "velocity"}, optional
        By default the orientations if the file has any, and otherwise the velocities. A file with
        neither in its later frames gives no headings.

    Returns
    -------
    xarray.Dataset
        `position(step, particle, axis)`, `heading(step, particle)` and `box(axis)`.

    Examples
    --------
    >>> simcore.read_gsd("flock.gsd").position.shape[1:]
    (64, 2)
    """
    if heading not in (None, "orientation", "velocity"):
        raise InputError(f"heading: is {heading!r}; give 'orientation' or 'velocity'")
    try:
        source = GsdSource(Path(path), Options(heading=heading))
        if heading == "velocity" and not source.velocities:
            source.options.heading = "none"
        frames = as_dataset(Selection(source, as_stored=True))
        return frames.drop_vars(["particle", "velocity", "image"], errors="ignore").load()
    except InputError as error:
        fix = str(error).rpartition("; ")[2]
        raise InputError(str(error) + " (an option of read_frames)" * ("=" in fix)) from None
