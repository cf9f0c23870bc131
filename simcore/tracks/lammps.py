"""LAMMPS text dumps, in one file or many."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from simcore.support.progress import with_progress
from simcore.tracks.source import (
    Options,
    Raw,
    Source,
    angle_units,
    from_angles,
    has_vectors,
    label,
    listed,
)
from simcore.tracks.streams import opened, reading, was_cut

MARK = b"ITEM: TIMESTEP"
_BLOCK, _HEADER = 1 << 20, 1 << 13  # bytes that are searched at once, and the most in a header
_FORMS = ("", "u", "su", "s")  # of x: wrapped, unwrapped, and both as fractions of the box


class Header(NamedTuple):
    path: Path
    begin: int  # the bytes of its rows
    end: int
    step: float
    atoms: int
    cell: np.ndarray  # with the edges of the box as columns
    origin: np.ndarray
    periodic: tuple[bool, ...]
    names: tuple[str, ...]


def _cell(numbers: np.ndarray, is_general: bool) -> tuple[np.ndarray, np.ndarray]:
    """Its edges and its origin. A tilted box has the bounds of the upright one round it."""
    if is_general:
        return numbers.reshape(3, 4)[:, :3].T, numbers[:, 3]
    xy, xz, yz = numbers[:, 2] if numbers.shape[1] > 2 else np.zeros(3)
    low, high = numbers[:, :2].reshape(3, 2).T
    low = low - (min(0, xy, xz, xy + xz), min(0, yz), 0)
    high = high - (max(0, xy, xz, xy + xz), max(0, yz), 0)
    return np.diag(high - low) + [[0, xy, xz], [0, 0, yz], [0, 0, 0]], low


def _marks(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Where each frame begins, with the text of its header. The last is the end of the file."""
    held, offset, ended = b"", 0, False
    while not ended:
        more = file.read(_BLOCK)
        held, ended = held + more, not more
        sure, at = len(held) if ended else max(len(held) - _HEADER, 0), -1
        while 0 <= (at := held.find(MARK, at + 1)) < sure:
            yield offset + at, held[at : at + _HEADER]
        held, offset = held[sure:], offset + sure
    yield offset, b""


class LammpsSource(Source):
    keeps_order = False  # whether rows are the same particles in each frame, even with no ids

    def __init__(self, paths: list[Path], options: Options) -> None:
        super().__init__(
            paths[0] if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more", options
        )
        self.headers = self._in_order([header for path in paths for header in self._index(path)])
        self.file: tuple[Path, IO[bytes]] | None = None
        self._drop_unfinished()
        self.steps = np.array([header.step for header in self.headers])
        self.chosen = self.wanted(len(self.headers)).tolist()
        self._choose_columns(set.intersection(*(set(self.headers[n].names) for n in self.chosen)))
        self._survey()
        self._refuse_pieces()
        self.cells = np.array([header.cell for header in self.headers])
        sides = np.diagonal(self.cells, axis1=1, axis2=2)
        self.periods = np.where([header.periodic for header in self.headers], sides, np.nan)

    def _in_order(self, headers: list[Header]) -> list[Header]:
        """Names would sort dump.1000 before dump.200."""
        first = {header.path: header.step for header in reversed(headers)}
        return sorted(headers, key=lambda header: first[header.path])

    def _index(self, path: Path) -> Iterator[Header]:
        before = None
        with reading(path), opened(path, may_be_cut=True) as file:
            for start, text in with_progress(_marks(file), "Indexing"):
                if before and (header := self._header(path, *before, start, last=not text)):
                    yield header
                before = start, text
            if was_cut(file):
                self.assumed.append(f"{path.name} is cut short. Its whole frames are read.")

    def _header(self, path: Path, start: int, text: bytes, end: int, last: bool) -> Header | None:
        head, marker, rest = text[: end - start].partition(b"ITEM: ATOMS")
        names, newline, _ = rest.partition(b"\n")
        if last and not newline:
            self.assumed.append(f"{path.name} ends within a frame, which is left out.")
            return None
        items = (item.split("\n") for item in head.decode("latin-1").split("ITEM: ")[1:])
        lines = {item[0].split()[0]: item for item in items if item[0].split()}
        try:
            flags = lines["BOX"][0].split()[2:]
            bounds = np.array([line.split() for line in lines["BOX"][1:4]], float)
            cell, origin = _cell(bounds, "abc" in flags)
            kinds = [flag for flag in flags if flag not in ("xy", "xz", "yz", "abc", "origin")]
            x, y, z = [flag == "pp" for flag in kinds][-3:] or [True] * 3
            step, atoms = int(lines["TIMESTEP"][1]), int(lines["NUMBER"][1])
            if not (abs(step) < 2**62 and 0 <= atoms < 2**62):
                raise ValueError
            begin = start + len(head + marker + names + newline)
            columns = tuple(names.decode("latin-1").split())
            return Header(path, begin, end, step, atoms, cell, origin, (x, y, z), columns)
        except (KeyError, IndexError, ValueError):
            raise self.refuse(
                f"the frame at byte {start} of {path.name} lacks its step, its number of atoms or "
                "its box; write it with `dump custom` or `dump atom`"
            ) from None

    def _text(self, header: Header) -> bytes:
        """A packed file stays open, since it can only be read from its start."""
        with reading(header.path):
            if self.file is None or self.file[0] != header.path:
                self.close()
                self.file = header.path, opened(header.path, may_be_cut=True)
            self.file[1].seek(header.begin)
            return self.file[1].read(header.end - header.begin).partition(b"ITEM:")[0]

    def close(self) -> None:
        if getattr(self, "file", None) and self.file:
            self.file[1].close()

    __del__ = close

    def _drop_unfinished(self) -> None:
        """A run that is still going, or was killed, ends within its last frame."""
        if self.headers:
            text, last = self._text(self.headers[-1]), self.headers[-1]
            whole = text.endswith(b"\n") or len(self.headers) == 1
            if last.atoms and (len(text.split()) < last.atoms * len(last.names) or not whole):
                self.assumed.append(
                    f"The last frame, at step {last.step}, is cut short and left out."
                )
                self.headers.pop()
        if not self.headers:
            raise self.refuse("holds no whole frame")

    def _choose_columns(self, names: set[str]) -> None:
        given = self.options.columns
        if lost := [name for name in given.values() if name is not None and name not in names]:
            raise self.refuse(f"has no column {lost[0]!r}; all frames have {listed(sorted(names))}")
        chosen = {"particle": "id", "type": "type" if "type" in names else "element"}
        chosen |= {f"{start}{a}": f"{start}{a}" for start in ("v", "mu", "i") for a in "xyz"}
        chosen |= {a: next((a + form for form in _FORMS if a + form in names), a) for a in "xyz"}
        # Unwrapped positions have fewer digits within the box, so they only count its crossings.
        chosen |= {f"{a}u": f"{a}u" for a in "xyz" if chosen[a] == a and a not in given}
        self.columns = {role: name for role, name in {**chosen, **given}.items() if name in names}
        columns = self.columns
        if not {"x", "y"} <= set(columns):
            cause = f"no x and y among {listed(sorted(names))}"
            raise self.refuse(f"has {cause}; dump them, or name them with columns=")
        self.axes = "xyz" if "z" in columns else "xy"
        for axis in (a for a in self.axes if columns[a] not in (a, f"{a}s")):
            columns.pop(f"i{axis}", None)  # they belong to wrapped positions only

    def use_axes(self, axes: str) -> None:
        columns, last = self.columns, self.chosen[-1]
        self.has_images = all(
            columns.get(a) in (f"{a}u", f"{a}su") or {f"i{a}", f"{a}u"} & set(columns) for a in axes
        )
        if has_vectors("v", axes, columns):
            self.velocities = "the velocities"
        if "z" in axes:
            columns.pop("heading", None)
        if "heading" in columns:
            self.units = angle_units(
                self._rows(last)[columns["heading"]].to_numpy(), columns["heading"], self
            )
            self.orientations = f"{columns['heading']}, in {self.units}"
        elif has_vectors("mu", axes, columns) and self._vectors(self._rows(last), "mu").any():
            self.orientations = "the dipoles"
        self.lacks["orientation"] = (
            "has no mux and muy; name a column of angles with columns={'heading': ...}"
            if "z" not in axes
            else f"has no {listed(f'mu{axis}' for axis in axes)}"
        )

    def _refuse_pieces(self) -> None:
        """Files with the same first step may be a run and its restart, but not parts of a frame."""
        one = self.chosen[0]
        twins = (n for n in self.chosen if self.steps[n] == self.steps[one])
        other = next((n for n in twins if self.headers[n].path != self.headers[one].path), one)
        if other != one and "particle" in self.columns:
            ids = [self._rows(n)[self.columns["particle"]] for n in (one, other)]
            if not ids[0].isin(ids[1]).any():
                raise self.refuse("hold a part of the atoms each; dump all to one file, with no %")

    def _survey(self) -> None:
        """All frames are read for their ids only if a few of them differ."""
        columns, chosen = self.columns, self.chosen
        alike, has_ids = len({self.headers[n].atoms for n in chosen}) == 1, "particle" in columns
        self.tracked = has_ids or (alike and self.keeps_order)
        fullest = max(chosen, key=lambda n: self.headers[n].atoms)
        self.labels = np.arange(len(self._rows(fullest)))
        if not self.tracked:
            self.assumed.append(
                "There is no id column, so particles are not followed between frames."
            )
        ids, types = np.zeros(0, np.int64), set()
        for some in (sorted({chosen[0], chosen[len(chosen) // 2], chosen[-1]}), chosen):
            for index in with_progress(some, "Listing ids"):
                rows = self._rows(index)
                types |= (
                    set(map(label, rows[columns["type"]].unique())) if "type" in columns else set()
                )
                if has_ids:
                    ids = np.union1d(ids, rows[columns["particle"]].to_numpy().astype(np.int64))
            if not has_ids or (alike and len(ids) == len(self.labels)):
                break
        self.labels, self.types = ids if has_ids else self.labels, sorted(types, key=str)

    def _rows(self, index: int) -> pd.DataFrame:
        header = self.headers[index]
        kinds = {name: str if role == "type" else float for role, name in self.columns.items()}
        if not header.atoms:
            return pd.DataFrame({name: np.zeros(0, kind) for name, kind in kinds.items()})
        places = {header.names.index(name): name for name in kinds}
        try:
            rows = pd.read_csv(
                io.BytesIO(self._text(header)),
                sep=r"\s+",
                header=None,
                usecols=sorted(places),
                dtype={
                    n: "category" if kinds[name] is str else float for n, name in places.items()
                },
                keep_default_na=False,
                na_values=["nan", "-nan"],
            ).rename(columns=places)
            if not set(kinds) <= set(rows):
                raise ValueError("its first row is short")
            if len(rows) != header.atoms:
                raise ValueError(f"it has {len(rows)} rows for {header.atoms} atoms")
        except ValueError as error:
            raise self.refuse(
                f"step {header.step} cannot be read ({error}); choose other frames with frames="
            ) from None
        return rows

    def _vectors(self, rows: pd.DataFrame, start: str) -> np.ndarray:
        names = (self.columns.get(start + axis) for axis in self.axes)
        return np.stack(
            [rows[name].to_numpy() if name else np.zeros(len(rows)) for name in names], 1
        )

    def read(self, index: int) -> Raw:
        rows, header, columns = self._rows(index), self.headers[index], self.columns
        position, image = self._vectors(rows, ""), self._vectors(rows, "i")
        count = len(self.axes)
        cell, origin = header.cell[:count, :count], header.origin[:count]
        scaled = np.array([columns[axis] in (f"{axis}s", f"{axis}su") for axis in self.axes])
        if scaled.any():
            position = np.where(scaled, (position * scaled) @ cell.T + origin, position)
        if (unwrapped := np.array([f"{axis}u" in columns for axis in self.axes])).any():
            far = np.stack([rows[columns.get(f"{a}u", columns[a])] for a in self.axes], 1)
            laps = ((far - position) * unwrapped) @ np.linalg.pinv(cell).T
            image = np.where(unwrapped, np.rint(laps), image)
        position = position - np.where(header.periodic[:count], origin, 0)  # open bounds may move
        direction = kind = slot = None
        if self.orientations and "heading" in columns:
            direction = from_angles(rows[columns["heading"]].to_numpy(), self.units)
        elif self.orientations:
            direction = self._vectors(rows, "mu")
        if "type" in columns and len(rows):
            kinds = rows[columns["type"]].cat
            self.types += [name for name in map(label, kinds.categories) if name not in self.types]
            places = np.array([self.types.index(label(name)) for name in kinds.categories])
            kind = places[kinds.codes]
        if "particle" in columns and len(rows):
            ids = rows[columns["particle"]].to_numpy()
            slot = np.searchsorted(self.labels, ids).clip(0, len(self.labels) - 1)
            if (self.labels[slot] != ids).any() or np.bincount(slot).max(initial=0) > 1:
                raise self.refuse(
                    f"step {header.step} has an id twice, or one that other frames of its size "
                    "lack; give columns={'particle': None} to read it without tracks"
                )
        velocity = self._vectors(rows, "v") if self.velocities else None
        return Raw(position, slot, kind, direction, velocity, image)
