"""The rows of tables as positions, with their frames and tracks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from simcore.errors import InputError
from simcore.tracks.column_names import (
    choose_columns,
    is_vague,
    named,
    names_recordings,
    roles_named,
)
from simcore.tracks.source import Options
from simcore.tracks.streams import opened, reading
from simcore.tracks.table_text import TableText, is_numeric
from simcore.tracks.track_column import counts_anew, track_column
from simcore.tracks.wide_tables import LEAST_LIKELIHOOD, Columns, choose_positions, positions_in

LABELS = ("particle", "type", "recording")
_SAMPLED_CELLS = 4e6  # at most, in search of three frames
_REPEATED = 0.25  # the share of the rows of one animal's file that may repeat a frame


class Rows(Protocol):
    """Errors do not name the file, which the caller adds."""

    roles: dict[str, str]  # with the name of the column that has each
    heading_units: str
    assumed: list[str]

    def parts(self) -> Iterator[dict[str, Any]]:
        """The rows that hold a position, some at a time: labels as text, and the rest as floats."""


class TableRows:
    def __init__(self, text: TableText, options: Options) -> None:
        self.text, self.options, self.assumed = text, options, list[str]()
        self.animals: dict[str, Columns] = {}  # of a wide table
        given = dict(options.columns) | self._several_positions()
        self.columns = columns = choose_columns(text.names, given, text.values)
        for role in {"z", "heading", "vx", "vy", "vz"} & set(columns) - set(given):
            if not any(text.values(columns[role])):
                del columns[role]
        if options.heading not in (None, "orientation") or "z" in (options.axes or ""):
            columns.pop("heading", None)
        self.recordings = [columns.pop("recording")] if "recording" in columns else []
        if "recording" not in given:
            fitting = (n for n, name in enumerate(text.names) if names_recordings(name))
            self.recordings = [place for place in fitting if place not in columns.values()]
        has_clock = "frame" in columns and any(
            re.match(r"\d+:\d\d", cell) for cell in text.values(columns["frame"])
        )
        self.dates = named(text.names, "date|day")[:has_clock]  # beside times of day
        self.heading_units = text.units(columns["heading"]) if "heading" in columns else ""
        numbers = [place for role, place in columns.items() if role not in LABELS]
        numbers += [place for animal in self.animals.values() for place in animal.values()]
        text.find_decimal(numbers, options.decimal)
        if "particle" not in given and "frame" in columns:
            self._find_tracks()
        self.roles = {role: text.names[place] for role, place in columns.items()}
        if self.animals:
            self.roles = {"frame": "the number of the row"} | self.roles
            self.roles |= {role: f"each {role}" for role in "xyz" if role in columns}
            self.roles["particle"] = "each animal"
        if self.recordings:
            self.roles["recording"] = "/".join(text.names[place] for place in self.recordings)

    def _several_positions(self) -> dict[str, Any]:
        """The roles that a table's pairs of x and y settle, if it has no plain x."""
        text, given, part = self.text, self.options.columns, self.options.part
        has_plain = "x" in given or roles_named(text.names, given, "xy")
        stems = {} if has_plain else positions_in(text.names)
        is_posed = bool(stems) and all(text.names[one["x"]][-2:] == ".x" for one in stems.values())
        if len(stems) < 2 - is_posed:
            if part:
                raise InputError("has one position in a row; leave out part=")
            return {}

        def seen(columns: Columns) -> int:
            cells = text.values(columns.get("likelihood", columns["x"]))
            sure = r"1(\.0*)?|0?\.[6-9]\d*" if "likelihood" in columns else ".*"
            return sum(is_numeric(cell) and bool(re.fullmatch(sure, cell)) for cell in cells)

        first = {role: place for role, place in next(iter(stems.values())).items() if role in "xyz"}
        others = choose_columns(text.names, dict(given) | first, text.values)
        frames = [*filter(None, text.values(others["frame"]))] if "frame" in others else []
        is_long = "particle" in others or len(set(frames)) < len(frames) * 3 / 4
        animals, remark = choose_positions(stems, part, is_long, is_posed, seen)
        self.assumed.append(remark)
        shared = set.intersection(*map(set, animals.values()))
        first = next(iter(animals.values()))
        settled: dict[str, Any] = {role: first[role] for role in "xyz" if role in shared}
        if is_long and len(animals) == 1:
            return settled
        self.animals = {name: {r: one[r] for r in shared} for name, one in animals.items()}
        if "likelihood" in shared:
            self.assumed.append(f"A likelihood under {LEAST_LIKELIHOOD} counts as not seen.")
        return dict.fromkeys(("particle", "type", "heading", "z", "vx", "vy", "vz")) | settled

    def _find_tracks(self) -> None:
        """Where no name is sure, as `id` or `label` may count anew in each frame."""
        text, by_name = self.text, self.columns.get("particle")
        if by_name is not None and not is_vague(text.names[by_name]):
            return
        sample, frames = list[pd.DataFrame](), set[Any]()
        for chunk in text.chunks([]):
            sample.append(chunk)
            frames.update(chunk[self.columns["frame"]].dropna().unique()[:3])
            if len(frames) > 2 or sum(one.size for one in sample) > _SAMPLED_CELLS:
                break
        taken = {*self.columns.values(), *self.recordings}
        places = [by_name] * (by_name is not None) + sorted({*range(len(text.names))} - taken)
        if not (sample and places):
            return
        rows = self._with_positions(pd.concat(sample))
        frame, x, y = (self._numbers(rows, role) for role in ("frame", "x", "y"))
        seen = np.isfinite([frame, x, y]).all(0)
        columns = {place: rows[place][seen] for place in places if place is not None}
        frame, points = frame[seen], np.c_[x, y][seen]
        if by_name is not None and counts_anew(columns[by_name], frame, points):
            self.assumed.append(f"{text.names[by_name]!r} counts anew in each frame.")
            del columns[by_name], self.columns["particle"]
        place = track_column(columns, text.names, frame, points)
        if place is None and "particle" in self.columns:
            name = text.names[self.columns["particle"]]
            self.assumed.append(
                f"If {name!r} only numbers the objects within each frame, give "
                "columns={'particle': None}."
            )
        elif place is not None and place != by_name:
            self.columns["particle"] = place
            self.assumed.append(f"{text.names[place]!r} holds the tracks, as it links near places.")

    def _numbers(self, rows: pd.DataFrame, role: str) -> np.ndarray:
        values = self.text.numbers(rows[place := self.columns[role]], place, role)
        for place in self.dates if role == "frame" else []:
            values = values + self.text.days(rows[place], place)
        return values

    def _with_positions(self, rows: pd.DataFrame) -> pd.DataFrame:
        text = self.text
        x, y = (rows[self.columns[role]] for role in "xy")
        if x.dtype.kind not in "iuf":  # files that were joined repeat the header
            cells = ((rows[n].astype(str), text.names[n].lower()) for n in self.columns.values())
            x = x.where(~np.all([c.str.strip().str.lower() == name for c, name in cells], 0))
        rows = rows[x.notna() & y.notna()]
        text.refuse_spare_cells(rows)
        return rows

    def _long(self, rows: pd.DataFrame) -> dict[str, Any]:
        return {
            role: rows[place] if role in LABELS else self._numbers(rows, role)
            for role, place in self.columns.items()
        }

    def _wide(self, rows: pd.DataFrame) -> dict[str, Any]:
        self.text.refuse_spare_cells(rows)
        frames = self._numbers(rows, "frame") if "frame" in self.columns else rows.index.to_numpy()
        part: dict[str, Any] = {"frame": np.repeat(frames, len(self.animals)).astype(float)}
        part["particle"] = pd.Series([*self.animals] * len(rows), dtype=object)
        for role in next(iter(self.animals.values())):
            places = [columns[role] for columns in self.animals.values()]
            if (values := rows[places].to_numpy()).dtype.kind not in "iuf":
                values = np.transpose([self.text.numbers(rows[n], n, "x") for n in places])
            part[role] = values.astype(float).ravel()
        if "likelihood" in part:
            part["x"][~(part.pop("likelihood") >= LEAST_LIKELIHOOD)] = np.nan
        return part

    def parts(self) -> Iterator[dict[str, Any]]:
        labels = [place for role, place in self.columns.items() if role in LABELS]
        for rows in self.text.chunks(labels + self.recordings):
            rows = rows if self.animals else self._with_positions(rows)
            part, each = self._wide(rows) if self.animals else self._long(rows), len(self.animals)
            if self.recordings:
                first, *others = (rows[n].fillna("").astype(str) for n in self.recordings)
                part["recording"] = (first.str.cat(others, "/") if others else first).repeat(
                    each or 1
                )
            seen = np.isfinite(part["x"]) & np.isfinite(part["y"]) & ~np.isinf(part.get("z", 0))
            if "frame" in self.columns:
                lost = (seen & np.isnan(part["frame"])).reshape(len(rows), each or 1).any(1)
                place = self.columns["frame"]
                self.text.refuse(rows[place], lost, place, "give every position its frame")
            yield {role: values[seen] for role, values in part.items()}


class AnimalFiles:
    """A table for each animal, which is named after its file."""

    def __init__(self, paths: list[Path], options: Options) -> None:
        columns = {**options.columns, "particle": None, "recording": None}
        self.paths, self.options = paths, replace(options, columns=columns)
        if "frame" not in columns and (clock := self._shared_clock()):
            self.options = replace(options, columns=columns | {"frame": clock})
        first = self._rows(paths[0])
        self.roles = first.roles | {"particle": "the name of the file"}
        self.heading_units = first.heading_units
        self.assumed = [*first.assumed, f"Each of the {len(paths)} files is one animal."]

    def _shared_clock(self) -> str | None:
        """The column of times, if each file counts its frames from its own start."""
        counters, times, name = set[str](), set[str](), None
        for rows in map(self._rows, self.paths):
            if not (clocks := named(rows.text.names, "t|time|timestamp|seconds")):
                return None
            counters.update(rows.text.values(rows.columns["frame"])[:1])
            times.update(rows.text.values(clocks[0])[:1])
            name = rows.text.names[clocks[0]]
        return name if len(counters) == 1 < len(times) else None

    def _rows(self, path: Path) -> TableRows:
        with reading(path.name):
            try:
                rows = TableRows(TableText(partial(opened, path), self.options), self.options)
            except InputError as error:
                raise InputError(f"{path.name} {error}") from None
        if "frame" not in rows.columns:
            fix = "name it with columns={'frame': ...}, or join the files into one table"
            raise InputError(f"{path.name} has no column for the frame or the time; {fix}")
        return rows

    def parts(self) -> Iterator[dict[str, Any]]:
        names = [re.sub(r"\.\w+(\.(gz|bz2|xz))?$", "", path.name) for path in self.paths]
        names = names if len(set(names)) == len(names) else list(map(str, self.paths))
        for path, name in zip(self.paths, names):
            rows = self._rows(path)
            try:
                if {*rows.roles, "particle"} != set(self.roles):
                    raise InputError(
                        f"has other columns than {self.paths[0].name}; make them alike"
                    )
                for part in rows.parts():
                    if pd.Series(part["frame"]).duplicated().mean() > _REPEATED:
                        raise InputError("holds several animals; give one such file at a time")
                    yield part | {"particle": pd.Series([name] * len(part["x"]), dtype=object)}
            except InputError as error:
                raise InputError(f"{path.name} {error}") from None
