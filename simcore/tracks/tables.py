"""Tables with a row for each particle in each frame.

Rows may come in any order, so the table is read once, and kept in order in a temporary file.
"""

import csv
import io
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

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
    listed,
)
from simcore.tracks.streams import opened, reading
from simcore.tracks.table_rows import LABELS, Rows, TableRows
from simcore.tracks.table_text import TableText
from simcore.tracks.timelines import on_one_clock, shared_places

_SPARSE = 4  # places in all frames for each row, beyond which tracks may share their places
_UNWIELDY = 1e9  # such places, beyond which they do so unasked
_IN_MEMORY = 32e6  # bytes of a temporary file
_BATCH = 500_000  # rows that are put in order at once
_UNLINKED = -1
_REWRITTEN, _SEVERAL = 0.9, 0.25  # shares: of a frame's rows, and of all rows


def _rows_in(content: bytes, options: Options) -> TableRows:
    return TableRows(TableText(partial(io.BytesIO, content), options), options)


def rows_of_text(path: Path, options: Options) -> TableRows:
    return TableRows(TableText(partial(opened, path), options), options)


def rows_of_dataframe(table: pd.DataFrame, options: Options) -> TableRows:
    has_names = not isinstance(table.columns, pd.RangeIndex)
    has_index = any(table.index.names) or "scorer" in table.columns.names  # DeepLabCut's frames
    return _rows_in(table.to_csv(index=has_index, header=has_names).encode(), options)


def rows_of_workbook(path: Path, options: Options) -> TableRows:
    import openpyxl

    text = io.StringIO()
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            sheet = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets[0]
            sheet.reset_dimensions()  # some programs leave a stale size, and rows would be lost
            csv.writer(text, delimiter="\t").writerows(sheet.iter_rows(values_only=True))
    except Exception:  # a damaged file makes openpyxl raise nearly anything
        raise InputError("is an archive, but no Excel workbook; unpack it, or save CSV") from None
    rows = _rows_in(text.getvalue().encode(errors="replace"), options)
    rows.assumed.append("The table is the first sheet of the workbook.")
    return rows


def _is_part(wanted: Any, recording: Any) -> bool:
    """Several columns may name a recording together, as in A01/2."""
    return label(wanted) in map(label, [recording, *str(recording).split("/")])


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
    def __init__(self, name: Any, open_rows: Callable[[], Rows], options: Options) -> None:
        super().__init__(name, options)
        self.codes: dict[str, dict[Any, int]] = {role: {} for role in LABELS}
        with reading(self.name):
            try:
                table = open_rows()
                self.names, self.below_heading = dict(table.roles), table.heading_units
                self.axes = "xyz" if "z" in self.names else "xy"
                roles = {"frame": "", "particle": ""} | self.names
                self.kind = np.dtype([(role, "i8" if role in LABELS else "f8") for role in roles])
                self._keep(self._in_order(table))
                self.assumed += table.assumed
                self._refuse_recordings()
                self._refuse_doubles()
                self._use_one_clock()
                self._follow_a_lone_animal()
            except InputError as error:
                raise self.refuse(str(error)) from None
        self._describe()

    def _coded(self, role: str, texts: pd.Series) -> np.ndarray:
        at, names = pd.factorize(texts)
        known = self.codes[role]
        codes = [
            _UNLINKED if (one := label(name)) in ("", -1) else known.setdefault(one, len(known))
            for name in names
        ]
        return np.array([*codes, _UNLINKED])[at]

    def _of_recording(self, table: Rows) -> Iterator[dict[str, Any]]:
        """The parts of the table, with the rows of the recording that the options choose."""
        wanted, known = self.options.recording, dict[Any, None]()
        if wanted is not None and "recording" not in self.names:
            raise InputError("has no column of recordings; name it with columns={'recording': ...}")
        for part in table.parts():
            if wanted is not None:
                at, names = pd.factorize(part["recording"])
                known |= dict.fromkeys(map(label, names))
                kept = np.array([_is_part(wanted, name) for name in names], bool)[at]
                part = {role: values[kept] for role, values in part.items()}
            yield part
        if wanted is not None and not any(_is_part(wanted, name) for name in known):
            raise InputError(f"has no recording {wanted!r}; it has {listed(known)}")

    def _in_order(self, table: Rows) -> Iterator[np.ndarray]:
        """The rows of each frame. Parts of the file are sorted one by one, and then merged."""
        held, parts, self.widest = _Rows(self.kind), [], 0.0
        for part in with_progress(self._of_recording(table), "Reading", "part"):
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
            raise InputError(" ".join(["has no row with a position.", *table.assumed]))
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
        self.rewritten, self.renumbered, self.doubled = 0, True, 0
        self.overlaid, self.unbroken = False, 0
        for number, rows in enumerate(frames):
            if not number:  # the file has been read by now
                self.first, self.last = np.full((2, len(self.codes["particle"])), -2)
            self.overlaid |= "recording" in self.names and np.ptp(rows["recording"]) > 0
            rows, twice = self._settled(rows)
            tracks = rows["particle"][rows["particle"] != _UNLINKED]
            self.unbroken += int((self.last[tracks] == number - 1).sum())
            self.first[tracks[self.first[tracks] < 0]] = self.last[tracks] = number
            self.rows.add(rows[np.lexsort((rows["y"], rows["x"]))])
            starts.append(self.rows.count)
            loose.append(loose[-1] + int((rows["particle"] == _UNLINKED).sum()))
            self.renumbered &= rows["particle"].max() < len(rows)
            self.doubled += twice
        self.starts, self.loose = np.array(starts), loose

    def _refuse_doubles(self) -> None:
        if self.doubled > _SEVERAL * self.rows.count:
            what = "frame" if "frame" not in self.names else "particle"
            raise InputError(
                f"the tracks in {self.names['particle']!r} come several times in a frame; give one "
                f"experiment at a time, or use columns={{{what!r}: ...}} or "
                "columns={'recording': ...}. If they branch, "
                "columns={'particle': None} reads single frames"
            )
        if self.rewritten:
            self.assumed.append(f"{self.rewritten} frames are written twice. The later rows count.")

    def _refuse_recordings(self) -> None:
        """A column that only changes from frame to frame may name the images."""
        names = list(self.codes["recording"])
        if len(names) > 1 and (self.overlaid or 2 * len(names) <= len(self.steps)):
            raise InputError(
                f"holds {len(names)} recordings, as {self.names['recording']!r} is "
                f"{listed(names, 'or', 5)}; choose one with recording={str(names[0])!r}. If they "
                "are one group, give columns={'recording': None}"
            )
        if self.options.recording is not None:
            self.assumed.append(f"Only the recording {self.options.recording!r} is read.")
        self.names.pop("recording", None)

    def _use_one_clock(self) -> None:
        """If most rows do not follow on their track's row in the frame before."""
        links = self.rows.count - self.loose[-1] - len(self.first)
        if 2 * self.unbroken >= links:
            return
        rows = self.rows.take(0, self.rows.count).copy()
        rows = rows[rows["particle"] != _UNLINKED]
        loose = self.rows.count - len(rows)
        if not (clock := on_one_clock(rows["frame"], rows["particle"])):
            return
        rows["frame"] = clock[0].round(12)
        rows = rows[np.argsort(rows["frame"], kind="stable")]
        self.steps, starts = np.unique(rows["frame"], return_index=True)
        self._keep(iter(np.split(rows, starts[1:])))
        self.assumed.append(
            f"The tracks have clocks of their own. Each is shifted, by up to half a tick, to a "
            f"common clock that ticks every {clock[1]:.6g}."
        )
        if loose:
            self.assumed.append(f"{loose:,} rows of no track are on no clock, and are left out.")

    def _follow_a_lone_animal(self) -> None:
        is_lone = 1 < len(self.steps) == self.rows.count and not self.codes["particle"]
        if is_lone and self.options.columns.get("particle", "") is not None:
            rows = self.rows.take(0, self.rows.count).copy()
            rows["particle"] = self.codes["particle"][0] = 0
            self._keep(iter(rows[:, None]))
            self.assumed.append("Each frame has one row, so all rows are one track.")

    def _share_places(self) -> None:
        """Or each frame would cost as much as there are tracks in the whole file."""
        places, wanted = len(self.steps) * len(self.labels), self.options.compact
        if places <= _SPARSE * self.rows.count or wanted is False:
            return
        if not wanted and places <= _UNWIELDY:
            remark = "The tracks are many and short. compact=True would make analyses far faster."
            self.assumed += [remark] * (places > _UNWIELDY / 50)
            return
        loose = np.repeat(np.arange(len(self.steps)), np.diff(self.loose))
        by_slot = np.argsort(self.slots)
        shared = shared_places(np.r_[self.first[by_slot], loose], np.r_[self.last[by_slot], loose])
        if 2 * (shared.max() + 1) <= len(self.labels):
            self.shared, self.tracks, self.labels = shared, self.labels, np.arange(shared.max() + 1)

    def _why_untracked(self) -> str:
        name = self.names.get("particle", "")
        tracks = self.codes["particle"]
        counts = np.diff(self.starts)
        if not tracks:
            return "no column names a track"
        if len(counts) > 1 and len(tracks) + self.loose[-1] >= self.rows.count:
            return f"no value of {name!r} is in two frames"
        is_unsure = is_vague(name) and "particle" not in self.options.columns
        if is_unsure and self.renumbered and {-1, 1} <= set(np.sign(np.diff(counts))):
            return f"{name!r} counts anew in each frame"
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
            self._share_places()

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

        slot = track = None
        if self.tracked:
            slot, loose = self.slots[rows["particle"]], rows["particle"] == _UNLINKED
            slot[loose] = len(self.slots) + self.loose[index] + np.arange(loose.sum())
            if self.tracks is not None:
                track, slot = slot, self.shared[slot]
        return Raw(
            vectors(""),
            slot,
            rows["type"] if "type" in self.names else None,
            from_angles(rows["heading"], self.units) if self.orientations else None,
            vectors("v") if self.velocities else None,
            track=track,
        )
