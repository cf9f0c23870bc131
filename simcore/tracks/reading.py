"""From any file to frames."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simcore.analysis.trajectories.layout import SMALL
from simcore.errors import InputError
from simcore.support.validation import shown
from simcore.tracks.array_files import matlab_arrays, npz_arrays, positions_among
from simcore.tracks.arrays import ArraySource, loaded
from simcore.tracks.column_names import as_place
from simcore.tracks.formats import format_of
from simcore.tracks.gsd_files import GsdSource
from simcore.tracks.lammps import LammpsSource
from simcore.tracks.lazy import as_dataset, with_headings
from simcore.tracks.selection import Selection
from simcore.tracks.source import Options, Source
from simcore.tracks.table_rows import AnimalFiles, Rows
from simcore.tracks.tables import TableSource, rows_of_dataframe, rows_of_text, rows_of_workbook
from simcore.tracks.trackmate import TrackMateRows
from simcore.tracks.xyz_files import XyzSource

_NO_DATA = (".html", ".htm", ".md", ".log", ".py", ".yaml", ".toml")  # in a folder
_Reader = Callable[[Path, Options], Source]


def paths_of(given: Any) -> list[Path]:
    """A path, a folder, a pattern such as `dump.*`, or a list of those."""
    if isinstance(given, list | tuple) and given:
        return list(dict.fromkeys(path for one in given for path in paths_of(one)))
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"path: is {shown(given)}; give a file, a list of files, an array or a DataFrame"
        )
    if (path := Path(given).expanduser()).is_dir():
        by_format = defaultdict(list)
        for one in sorted(path.iterdir()):
            with suppress(InputError):
                if not (one.name.startswith(".") or one.suffix.lower() in _NO_DATA):
                    by_format[format_of(one)].append(one)
        if not (files := by_format["dump"] or by_format["xyz"] or by_format["table"]):
            raise InputError(f"{path}: is a folder with no dumps or tables; give one file")
        return files
    return [path] if path.exists() else [*map(Path, sorted(glob.glob(str(path))))] or [path]


def _table(open_rows: Callable[[Path, Options], Rows]) -> _Reader:
    return lambda path, options: TableSource(path, partial(open_rows, path, options), options)


def _named_arrays(load: Callable[[Path], dict[str, np.ndarray]]) -> _Reader:
    def read(path: Path, options: Options) -> Source:
        arrays = load(path)
        if as_place(options.columns.get("x")) is not None:
            if len(tables := [array for array in arrays.values() if array.ndim == 2]) != 1:
                raise InputError(f"{path}: holds {len(tables)} matrices; save the one table alone")
            return _array(path, tables[0], options)
        array, remark = positions_among(arrays, options.columns, path)
        source = ArraySource(path, array, options)
        source.assumed.append(remark)
        return source

    return read


def _array(name: Any, given: Path | np.ndarray, options: Options) -> Source:
    """With `columns` it is a table."""
    if not options.columns:
        return ArraySource(name, given, options)
    if (array := loaded(given, name)).ndim != 2:
        raise InputError("columns: is for tables and LAMMPS dumps; leave it out")
    return TableSource(name, partial(rows_of_dataframe, pd.DataFrame(array), options), options)


def _animal_files(paths: list[Path], options: Options) -> Source:
    name = f"{paths[0]} and {len(paths) - 1} more"
    return TableSource(name, partial(AnimalFiles, paths, options), options)


#: The reader of each format, for one file and for many.
_OF_ONE: dict[str, _Reader] = {
    "gsd": GsdSource,
    "npy": lambda path, options: _array(path, path, options),
    "npz": _named_arrays(npz_arrays),
    "matlab": _named_arrays(matlab_arrays),
    "table": _table(rows_of_text),
    "workbook": _table(rows_of_workbook),
    "xml": _table(lambda path, _: TrackMateRows(path)),
}
_OF_MANY: dict[str, Callable[[list[Path], Options], Source]] = {
    "dump": LammpsSource,
    "xyz": XyzSource,
    "table": _animal_files,
}


def _source(given: Any, options: Options) -> Source:
    if isinstance(given, pd.DataFrame):
        return TableSource("table", partial(rows_of_dataframe, given, options), options)
    if isinstance(given, np.ndarray):
        return _array("array", given, options)
    first, *others = paths = paths_of(given)
    kind = format_of(first)
    if options.columns and kind in ("gsd", "xml"):
        raise InputError("columns: is for tables and LAMMPS dumps; leave it out")
    if kind in _OF_ONE and not others:
        return _OF_ONE[kind](first, options)
    if odd := [path for path in paths if format_of(path) != kind or kind not in _OF_MANY]:
        raise InputError(
            f"{odd[0]}: cannot be read with the others; give one file, or several that are all "
            "LAMMPS dumps, XYZ files or tables of one animal each"
        )
    return _OF_MANY[kind](paths, options)


def read_frames(
    path: Any,
    *,
    frames: Any = None,
    types: Any = None,
    columns: Mapping[str, str | int | None] | Sequence[str | None] | None = None,
    box: Any = "auto",
    heading: str | None = None,
    axes: str | None = None,
    angles: str | None = None,
    decimal: str | None = None,
    recording: str | int | None = None,
    part: str | None = None,
    compact: bool | None = None,
) -> xr.Dataset:
    """The file of a tracker or of another simulation, as the analyses take it.

    A long file is read as it is used, so it must stay in place.

    Parameters
    ----------
    path : str, Path, list, DataFrame or array
        A table, TrackMate XML, GSD, a LAMMPS dump, XYZ, or a NumPy or MATLAB file. Dumps, XYZ
        files and tables of one animal each may also be a list of files, a pattern or a folder.
    frames : slice or list, optional
        The places in the file of the frames to keep.
    types : list, optional
        The names or numbers of the types to keep.
    columns : dict or list, optional
        The name of the column for any of "frame", "particle", "x", "y", "z", "heading", "vx", "vy",
        "vz", "type" and "recording", or None to ignore one. For a table with no header, give the
        number of each from 0, or a list of the roles in order, with "_" for a column to skip.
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
    recording : str or int, optional
        The well, trial or video to keep, of a table that holds several.
    part : str, optional
        The part of the body that stands for an animal, where a table has several. "each" takes
        each pair of x and y for an animal.
    compact : bool, optional
        Lets the short tracks of a table take turns along `particle`, so that time and memory follow
        the number of rows. `track(step, particle)` then gives each one's place along `track_name`.
        By default this is done if frames times tracks exceed a billion.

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
    roles: Any = {} if columns is None else columns
    options = Options(
        frames, types, roles, box, heading, axes, angles, decimal, recording, part, compact
    )
    with np.errstate(all="ignore"):  # absurd numbers become NaN, or are refused
        source = _source(path, options)
        if (recording, part) != (None, None) and not isinstance(source, TableSource):
            raise InputError(f"{'part' if part else 'recording'}: is for tables; leave it out")
        chosen = Selection(source)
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
