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
    opened,
    reading,
)

MARK = b"ITEM: TIMESTEP"
_BLOCK, _HEADER = 1 << 20, 1 << 13  # bytes that are searched at once, and the most in a header
_FORMS = ("u", "", "su", "s")  # of x: unwrapped, wrapped, and both as fractions of the box


class _Header(NamedTuple):
    path: Path
    begin: int  # the bytes of its rows
    end: int
    step: int
    atoms: int
    bounds: np.ndarray  # (3, 2)
    periodic: tuple[bool, ...]
    tilted: bool
    names: tuple[str, ...]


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
    def __init__(self, paths: list[Path], options: Options) -> None:
        super().__init__(
            paths[0] if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more", options
        )
        self.headers = [header for path in paths for header in self._index(path)]
        if len(paths) > 1:  # names sort dump.1000 before dump.200
            first = {h.path: h.step for h in reversed(self.headers)}
            self.headers.sort(key=lambda header: first[header.path])
        self.file: tuple[Path, IO[bytes]] | None = None
        self._drop_unfinished()
        self.steps = np.array([header.step for header in self.headers])
        self.chosen = self.wanted(len(self.headers)).tolist()
        self.tilted = any(self.headers[n].tilted for n in self.chosen)
        self._choose_columns(set.intersection(*(set(self.headers[n].names) for n in self.chosen)))
        self._survey()
        self._refuse_pieces()
        if self.tilted:
            self.without_box()
        else:
            sides = (np.where(h.periodic, np.diff(h.bounds)[:, 0], np.nan) for h in self.headers)
            self.periods = np.array(list(sides))

    def _index(self, path: Path) -> Iterator[_Header]:
        before = None
        with reading(path), opened(path) as file:
            for start, text in with_progress(_marks(file), "Indexing"):
                if before and (header := self._header(path, *before, start, last=not text)):
                    yield header
                before = start, text

    def _header(self, path: Path, start: int, text: bytes, end: int, last: bool) -> _Header | None:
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
            tilted = "abc" in flags or bool(bounds[:, 2:].any())
            periodic = [flag == "pp" for flag in flags if flag not in ("xy", "xz", "yz")][-3:]
            return _Header(
                path,
                start + len(head + marker + names + newline),
                end,
                int(lines["TIMESTEP"][1]),
                int(lines["NUMBER"][1]),
                bounds[:, :2].reshape(3, 2),
                tuple(periodic or [True] * 3),
                tilted,
                tuple(names.decode("latin-1").split()),
            )
        except (KeyError, IndexError, ValueError):
            raise self.refuse(
                f"the frame at byte {start} of {path.name} lacks its step, its number of atoms or "
                "its box; write it with `dump custom` or `dump atom`"
            ) from None

    def _text(self, header: _Header) -> bytes:
        """A packed file stays open, since it can only be read from its start."""
        with reading(header.path):
            if self.file is None or self.file[0] != header.path:
                self.close()
                self.file = header.path, opened(header.path)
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
        forms = ("",) if self.tilted else _FORMS
        chosen |= {a: next((a + form for form in forms if a + form in names), a) for a in "xyz"}
        self.columns = {role: name for role, name in {**chosen, **given}.items() if name in names}
        columns = self.columns
        if not {"x", "y"} <= set(columns):
            cause = f"{'a tilted box, and ' * self.tilted}no x and y among {listed(sorted(names))}"
            raise self.refuse(f"has {cause}; dump them, or name them with columns=")
        self.axes = "xyz" if "z" in columns else "xy"
        for axis in (a for a in self.axes if columns[a] not in (a, f"{a}s")):
            columns.pop(f"i{axis}", None)  # they belong to wrapped positions only

    def use_axes(self, axes: str) -> None:
        columns, last = self.columns, self.chosen[-1]
        self.has_images = all(
            columns.get(a) in (f"{a}u", f"{a}su") or f"i{a}" in columns for a in axes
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
        if other != one and self.tracked:
            ids = [self._rows(n)[self.columns["particle"]] for n in (one, other)]
            if not ids[0].isin(ids[1]).any():
                raise self.refuse("hold a part of the atoms each; dump all to one file, with no %")

    def _survey(self) -> None:
        """All frames are read for their ids only if a few of them differ."""
        columns, chosen = self.columns, self.chosen
        self.tracked = "particle" in columns
        self.labels = np.arange(max(self.headers[n].atoms for n in chosen))
        if not self.tracked:
            self.assumed.append(
                "There is no id column, so particles are not followed between frames."
            )
        alike = len({self.headers[n].atoms for n in chosen}) == 1
        ids, types = np.zeros(0, np.int64), set()
        for some in (sorted({chosen[0], chosen[len(chosen) // 2], chosen[-1]}), chosen):
            for index in with_progress(some, "Listing ids"):
                rows = self._rows(index)
                types |= (
                    set(map(label, rows[columns["type"]].unique())) if "type" in columns else set()
                )
                if self.tracked:
                    ids = np.union1d(ids, rows[columns["particle"]].to_numpy(np.int64))
            if not self.tracked or (alike and len(ids) == len(self.labels)):
                break
        self.labels, self.types = ids if self.tracked else self.labels, sorted(types, key=str)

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
        for n, axis in enumerate(self.axes):
            low, high = header.bounds[n]
            scaled = columns[axis] in (f"{axis}s", f"{axis}su")
            corner = low if header.periodic[n] and not self.tilted else 0  # open bounds may move
            position[:, n] = (
                position[:, n] * (high - low) + (low - corner)
                if scaled
                else position[:, n] - corner
            )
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
        if self.tracked:
            ids = rows[columns["particle"]].to_numpy()
            slot = np.searchsorted(self.labels, ids).clip(0, len(self.labels) - 1)
            if (self.labels[slot] != ids).any() or np.bincount(slot).max(initial=0) > 1:
                raise self.refuse(
                    f"step {header.step} has an id twice, or one that other frames of its size "
                    "lack; give columns={'particle': None} to read it without tracks"
                )
        velocity = self._vectors(rows, "v") if self.velocities else None
        return Raw(position, slot, kind, direction, velocity, image)
