"""Tables with a row for each particle in each frame.

Rows may come in any order, so the table is read once, and kept in order in a temporary file.
"""

import csv
import io
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from simcore.errors import InputError
from simcore.support.progress import with_progress
from simcore.tracks.column_names import is_vague
from simcore.tracks.source import (
    Options,
    Raw,
    Source,
    angle_units,
    from_angles,
    has_vectors,
    label,
    opened,
    reading,
)
from simcore.tracks.table_text import LABELS, TableText

_IN_MEMORY = 32e6  # bytes of a temporary file
_BATCH = 500_000  # rows that are put in order at once
_UNLINKED = -1
_REWRITTEN, _SEVERAL = 0.9, 0.25  # shares: of a frame's rows, and of all rows


def _sheet_as_text(path: Path) -> bytes:
    import openpyxl

    text = io.StringIO()
    try:
        with path.open("rb") as file:
            sheet = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets[0]
            csv.writer(text, delimiter="\t").writerows(sheet.iter_rows(values_only=True))
    except (KeyError, ValueError, IndexError, SyntaxError, OSError, zipfile.BadZipFile):
        raise InputError(
            "is an archive, but no Excel workbook; save it as CSV, or as .npy"
        ) from None
    return text.getvalue().encode()


class _Rows:
    """Records in a temporary file."""

    def __init__(self, kind: np.dtype) -> None:
        self.kind, self.count = kind, 0
        self.file = tempfile.SpooledTemporaryFile(int(_IN_MEMORY))  # noqa: SIM115
        weakref.finalize(self, self.file.close)

    def add(self, rows: np.ndarray) -> None:
        self.file.seek(self.count * self.kind.itemsize)
        self.file.write(rows.tobytes())
        self.count += len(rows)

    def take(self, begin: int, end: int) -> np.ndarray:
        self.file.seek(int(begin) * self.kind.itemsize)
        return np.frombuffer(self.file.read(int(end - begin) * self.kind.itemsize), self.kind)


class TableSource(Source):
    def __init__(
        self, given: Path | pd.DataFrame, options: Options, workbook: bool = False
    ) -> None:
        super().__init__(given if isinstance(given, Path) else "table", options)
        self.codes: dict[str, dict[Any, int]] = {role: {} for role in LABELS}
        with reading(self.name):
            try:
                text = TableText(self._opener(given, workbook), options)
                self.names = {role: text.names[place] for role, place in text.columns.items()}
                self.axes = "xyz" if "z" in self.names else "xy"
                self.below_heading = text.heading_units
                self.kind = np.dtype(
                    [
                        (r, "i8" if r in LABELS else "f8")
                        for r in {"frame": 0, "particle": 0} | self.names
                    ]
                )
                self._keep(self._in_order(text))
            except InputError as error:
                raise self.refuse(str(error)) from None
        self._describe()

    def _opener(self, given: Path | pd.DataFrame, workbook: bool) -> Callable[[], IO[bytes]]:
        if isinstance(given, pd.DataFrame):
            return partial(io.BytesIO, given.to_csv(index=any(given.index.names)).encode())
        if workbook:
            self.assumed.append("The table is the first sheet of the workbook.")
            return partial(io.BytesIO, _sheet_as_text(given))
        return partial(opened, given)

    def _coded(self, role: str, texts: pd.Series) -> np.ndarray:
        at, names = pd.factorize(texts)
        known = self.codes[role]
        codes = [
            _UNLINKED if (one := label(name)) in ("", -1) else known.setdefault(one, len(known))
            for name in names
        ]
        return np.array([*codes, _UNLINKED])[at]

    def _in_order(self, text: TableText) -> Iterator[np.ndarray]:
        """The rows of each frame. Parts of the file are sorted one by one, and then merged."""
        held, parts, self.widest = _Rows(self.kind), [], 0.0
        for part in with_progress(text.parts(), "Reading", "part"):
            rows = np.zeros(len(part["x"]), self.kind)
            rows["particle"] = _UNLINKED
            for role, values in part.items():
                rows[role] = self._coded(role, values) if role in LABELS else values
            self.widest = np.fmax.reduce(abs(part.get("heading", np.zeros(0))), initial=self.widest)
            small = abs(rows["frame"]) < 1e6  # 0.1 + 0.2 and 0.3 are one time
            rows["frame"][small] = rows["frame"][small].round(12)
            rows = rows[np.argsort(rows["frame"], kind="stable")]
            steps, starts = np.unique(rows["frame"], return_index=True)
            parts.append((steps, (held.count + np.r_[starts, len(rows)])))
            held.add(rows)
        if not held.count:
            raise InputError("has no row with a position")
        self.steps = np.unique(np.concatenate([steps for steps, _ in parts]))
        batches = np.array_split(self.steps, min(len(self.steps), 1 + held.count // _BATCH))
        for batch in with_progress(batches, "Sorting", "part"):
            spans = (
                starts[
                    [np.searchsorted(steps, batch[0]), np.searchsorted(steps, batch[-1], "right")]
                ]
                for steps, starts in parts
            )
            rows = np.concatenate([held.take(*span) for span in spans])
            rows = rows[np.argsort(rows["frame"], kind="stable")]
            yield from np.split(rows, np.searchsorted(rows["frame"], batch[1:]))

    def _settled(self, rows: np.ndarray) -> tuple[np.ndarray, int]:
        """A frame with each track once, and how many rows put a track in two places."""
        ids = rows["particle"]
        counts = np.unique(ids[ids != _UNLINKED], return_counts=True)[1]
        if counts.max(initial=1) == 1:
            return rows, 0
        table = pd.DataFrame({name: rows[name] for name in ("particle", *self.axes)})
        rows = rows[~table.duplicated(keep="last").to_numpy()]
        ids = pd.Series(rows["particle"])
        twice = ids.duplicated(keep=False).to_numpy() & (rows["particle"] != _UNLINKED)
        if len(counts) > 3 and twice.mean() > _REWRITTEN:
            self.rewritten += 1
            return rows[~ids.duplicated(keep="last").to_numpy()], int(twice.sum() + 1) // 2
        rows["particle"][twice] = _UNLINKED
        return rows, int(twice.sum())

    def _keep(self, frames: Iterator[np.ndarray]) -> None:
        self.rows, starts, loose = _Rows(self.kind), [0], [0]
        self.rewritten, self.renumbered, doubled = 0, True, 0
        for rows in frames:
            rows, twice = self._settled(rows)
            self.rows.add(rows[np.lexsort((rows["y"], rows["x"]))])
            starts.append(self.rows.count)
            loose.append(loose[-1] + int((rows["particle"] == _UNLINKED).sum()))
            self.renumbered &= rows["particle"].max() < len(rows)
            doubled += twice
        self.starts, self.loose = np.array(starts), loose
        if doubled > _SEVERAL * self.rows.count:
            what = "frame" if "frame" not in self.names else "particle"
            raise InputError(
                f"the tracks in {self.names['particle']!r} come several times in a frame; give one "
                f"experiment at a time, or use columns={{{what!r}: ...}}. If they branch, "
                "columns={'particle': None} reads single frames"
            )
        if self.rewritten:
            self.assumed.append(f"{self.rewritten} frames are written twice. The later rows count.")

    def _why_untracked(self) -> str:
        name = self.names.get("particle", "")
        tracks = self.codes["particle"]
        counts = np.diff(self.starts)
        if not tracks:
            return "no column names a track"
        if len(counts) > 1 and len(tracks) + self.loose[-1] >= self.rows.count:
            return f"no value of {name!r} is in two frames"
        if is_vague(name) and "particle" not in self.options.columns:
            if self.renumbered and {-1, 1} <= set(np.sign(np.diff(counts))):
                return f"{name!r} counts anew in each frame"
            self.assumed.append(
                f"If {name!r} only numbers the objects within each frame, give "
                "columns={'particle': None}."
            )
        return ""

    def _describe(self) -> None:
        names, tracks, loose = self.names, list(self.codes["particle"]), self.loose[-1]
        self.assumed.append(
            "Columns: " + ", ".join(f"{role} is {name!r}" for role, name in names.items()) + "."
        )
        if "frame" not in names:
            self.assumed.append("No column gives a frame or a time, so all rows are one frame.")
        if (self.steps % 1 == 0).all() and abs(self.steps).max() < 2**53:
            self.steps = self.steps.astype(np.int64)
        self.types = list(self.codes["type"])
        self.tracked = not (why := self._why_untracked())
        if why:
            self.assumed.append(
                f"These are detections and no tracks: {why}. Link them first, or name the column "
                "of the tracks with columns={'particle': ...}."
            )
            self.labels = np.arange(np.diff(self.starts).max())
        else:
            order = sorted(
                range(len(tracks)), key=lambda n: (isinstance(tracks[n], str), tracks[n])
            )
            self.slots = np.argsort(order)
            numbered = all(isinstance(name, int) and name >= 0 for name in tracks)
            spare = [-n if numbered else f"unlinked {n}" for n in range(1, loose + 1)]
            labels = [*(tracks[n] for n in order), *spare]
            self.labels = np.array(labels) if numbered else np.array(list(map(str, labels)), object)
            if loose:
                self.assumed.append(
                    f"{loose} rows have no track, or share one within a frame. Each is seen once."
                )

    def use_axes(self, axes: str) -> None:
        names = self.names
        if has_vectors("v", axes, names):
            self.velocities = "the velocities"
        if "z" in axes:
            self.lacks["orientation"] = "can give only angles in the x-y plane as headings"
            return
        if "heading" in names:
            marked = f"{names['heading']} {self.below_heading}".strip()
            self.units = angle_units(np.array([self.widest]), marked, self)
            self.orientations = f"{names['heading']!r}, in {self.units} from the x axis towards y"
        self.lacks["orientation"] = (
            "has no column of headings; name one with columns={'heading': ...}"
        )

    def read(self, index: int) -> Raw:
        rows = self.rows.take(*self.starts[index : index + 2])

        def vectors(start: str) -> np.ndarray:
            return np.stack(
                [
                    rows[start + a] if start + a in self.names else np.zeros(len(rows))
                    for a in self.axes
                ],
                1,
            )

        slot = None
        if self.tracked:
            slot, loose = self.slots[rows["particle"]], rows["particle"] == _UNLINKED
            slot[loose] = len(self.slots) + self.loose[index] + np.arange(loose.sum())
        return Raw(
            vectors(""),
            slot,
            rows["type"] if "type" in self.names else None,
            from_angles(rows["heading"], self.units) if self.orientations else None,
            vectors("v") if self.velocities else None,
        )
