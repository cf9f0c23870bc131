"""The names and the cells of a table, however it was saved."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd

from simcore.errors import InputError
from simcore.support.validation import shown
from simcore.tracks.column_names import as_place, roles_named
from simcore.tracks.source import Options
from simcore.tracks.wide_tables import deeplabcut_names

_SAMPLED_ROWS, _MOST_COLUMNS, _LONGEST_NUMBER = 2000, 100_000, 64
_LATEST = 1e19  # frame or time, as nanoseconds since 1970 are
_NO_HEADER = (
    "has no header; give the role of each column in order, as in "
    "columns=['frame', 'particle', 'x', 'y'], with '_' for one to skip"
)
_FLOAT = r"(?i)[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)"
_HEAD, _TITLE_ROWS, _UNIT_ROWS = 1 << 20, 200, 4  # bytes and rows in which the layout must show
_CELLS = 500_000  # that are parsed at once
_SEPARATORS = (",", ";", "\t", "|", " ")
_MARKS = (
    *((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")),
    *((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")),
)
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "none", "null", "-", "<na>", "--")
_NA = sorted(
    {form(word) for word in _BLANKS for form in (str.lower, str.upper, str.title)} | {"NaN"}
)
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?[\d.,'\s]*\d[\d.,]*(e[-+]?\d+)?", re.I)
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:MARK\d{3})+"


_quietly = partial(warnings.catch_warnings, action="ignore", category=pd.errors.ParserWarning)


def is_numeric(cell: str) -> bool:
    return len(cell) <= _LONGEST_NUMBER and bool(_NUMERIC.fullmatch(cell))


def _encoding(start: bytes) -> str:
    """Digits are the same in every code page, so a wrong guess can only garble a name."""
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    for name, high in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[:200:2])):
        if 2 * high.count(0) > len(high):
            return name
    if b"\0" in start[:1000]:
        raise InputError("is a binary file of a format that is not read; save it as CSV")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeError:
        return "latin-1"
    return "utf-8-sig"


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.lstrip("#").split()) if separator == " " else line.lstrip("#")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip().strip("\ufeff") for cell in cells]


def _first_data(lines: list[str], options: Options) -> tuple[int, str]:
    """The first line that has numbers where the options put x and y, and its separator."""
    places = [as_place(options.columns.get(axis)) or 0 for axis in "xy"]
    for n, line in enumerate(lines[:_TITLE_ROWS]):
        for separator in ";\t|, " if not line.startswith("#") else "":
            cells = _cells(line, separator)
            used = [cells[place].lower() for place in places if place < len(cells)]
            if len(used) == 2 and all(c == "nan" or (is_numeric(c) and " " not in c) for c in used):
                return n, separator
    raise InputError(f"has no numbers in columns {places[0]} and {places[1]}; count them from 0")


def _decimal(columns: list[list[str]], separator: str) -> str:
    """A mark is the decimal one if it comes after the other, or cannot be grouping thousands."""
    columns = [
        [cell.replace("\N{MINUS SIGN}", "-") for cell in column if is_numeric(cell)]
        for column in columns
    ]
    cells = [cell for column in columns for cell in column]
    for mark, other in (",.", ".,"):
        grouped = re.compile(_GROUPED.replace("MARK", re.escape(mark)))
        if any(c.rfind(mark) > c.rfind(other) and not grouped.fullmatch(c) for c in cells):
            return mark
    unsure = [cell for cell in cells if "," in cell or ("." in cell and separator == ";")]
    if separator != ",":  # a format of three decimals would not put 987 in a column with 1.012
        mixed = (column for column in columns if any("." not in cell for cell in column))
        unsure += [cell for column in mixed for cell in column if "." in cell]
    if unsure:
        raise InputError(
            f"{unsure[0]!r} may have a decimal mark, or one for thousands; "
            "give the decimal one with decimal=',' or decimal='.'"
        )
    return "."


def _as_seconds(text: pd.Series) -> np.ndarray | None:
    """Times of day, and dates as in 2024-01-31 12:00:00. Other dates could be read in two ways."""
    with suppress(ValueError, OverflowError):
        text = text.str.replace(r"^(?=\d+:\d\d[.,]\d+$)", "0:", regex=True)  # minutes and seconds
        if text.str.fullmatch(r"\d+:\d\d:\d\d([.,]\d+)?").all():
            return np.asarray(pd.to_timedelta(text.str.replace(",", ".")).dt.total_seconds())
        if text.str.match(r"\d{4}-\d\d-\d\d").all():
            since = pd.to_datetime(text, format="ISO8601", utc=True) - pd.Timestamp(0, tz="UTC")
            return np.asarray(since.dt.total_seconds())
    return None


class TableText:
    """`open_` gives the bytes anew. Errors do not name the file, which the caller adds."""

    names: list[str]
    separator: str

    def __init__(self, open_: Callable[[], IO[bytes]], options: Options) -> None:
        self.open, self.decimal = open_, "."
        with open_() as file:
            self.encoding = _encoding(file.read(_HEAD))
        with self._text() as text:
            lines, size = list[str](), 0
            while len(lines) < _SAMPLED_ROWS and size < 8 * _HEAD and (line := text.readline()):
                lines.append(line)
                size += len(line)
        header, has_names = self._find_names(lines, options)
        rows = [_cells(line, self.separator) for line in lines[header + 1 :]]
        if not has_names:
            self.names = [str(place) for place in range(max(map(len, rows)))]
        else:
            lengths = {len(row) for row in rows if any(row[len(self.names) :])}
            longer = {len(row) for row in rows if any(row)} == lengths == {len(self.names) + 1}
            if longer:
                self._row_names(rows)
            self._fit_header(lines[header], max(map(len, rows), default=0))
        # TrackMate has further names and units below its header.
        filled = [n for n, row in enumerate(rows) if any(row)][: _UNIT_ROWS + 1]
        first = next((n for n in filled if any(map(is_numeric, rows[n]))), 0)
        self.skipped, self.width = header + 1 + first, max(map(len, [self.names, *rows])) + 1
        self._unit_rows, self._rows = rows[:first], rows[first:]

    def values(self, place: int) -> list[str]:
        """Of the first rows."""
        return [row[place] if place < len(row) else "" for row in self._rows]

    def units(self, place: int) -> str:
        return " ".join(row[place] for row in self._unit_rows if place < len(row))

    def find_decimal(self, places: list[int], given: str | None) -> None:
        self.decimal = given or _decimal([*map(self.values, places)], self.separator)

    def _find_names(self, lines: list[str], options: Options) -> tuple[int, bool]:
        """Set them and the separator. Returns the line above the data, and whether it has names."""
        for n, line in enumerate(lines[:_TITLE_ROWS]):
            coords = re.match(r'(?i)"?coords"? ?([,;\t|])', line.lstrip())
            above = [_cells(one, coords[1]) for one in lines[: n + 1]] if coords else []
            if coords and (names := deeplabcut_names(above)):
                self.names, self.separator = names, coords[1]
                return n, True
        places = [as_place(name) for name in options.columns.values() if name is not None]
        if places and None not in places and as_place(options.columns.get("x")) is not None:
            first, self.separator = _first_data(lines, options)
            return first - 1, False
        header, self.separator = self._find_header(lines, options)
        self.names = _cells(lines[header], self.separator)
        return header, True

    def _fit_header(self, line: str, width: int) -> None:
        """Where white space parts the cells, a name with a space in it would shift the rest."""
        if self.separator not in " \t" or not 0 < width < len(
            "\t".join(self.names).rstrip().split("\t")
        ):
            return
        line = re.sub(r"^#?\s*\w+:", "", line).lstrip("# ").strip()
        for gap in (r"\s+(?![\s(\[])", r"\s{2,}|\t"):
            if len(names := re.split(gap, line)) == width:
                self.names = names
                return
        if self.separator == " " or not all(self.names[1:width]):
            raise InputError(
                f"its header has {len(self.names)} names, and its rows {width} cells; "
                "give each column one name, with no space in it"
            )

    def _row_names(self, rows: list[list[str]]) -> None:
        """R writes a first column that has no header. A decimal comma also gives spare cells."""
        firsts = [row[0] for row in rows if any(row)]
        if len(set(firsts)) == len(firsts):
            self.names = ["", *self.names]

    def _text(self) -> IO[str]:
        return io.TextIOWrapper(self.open(), self.encoding, "backslashreplace")

    @staticmethod
    def _find_header(lines: list[str], options: Options) -> tuple[int, str]:
        """The first row that names most, of those that have data below them."""
        scores = {}
        for n, line in enumerate(lines[:_TITLE_ROWS]):
            for separator in (one for one in _SEPARATORS if one in line):
                cells = _cells(line, separator)
                values = sum(is_numeric(cell) or cell.lower() == "nan" for cell in cells)
                if 0 < len(cells) < _MOST_COLUMNS and values <= len(cells) / 2:
                    below = (_cells(other, separator) for other in lines[n + 1 : n + 12])
                    fits = any(sum(map(is_numeric, row)) > 1 for row in below)
                    named = roles_named(cells, options.columns)
                    scores[n, separator] = (fits, named, len(cells) > 2)
        if not scores:
            raise InputError(_NO_HEADER)
        return max(scores, key=scores.__getitem__)

    def numbers(self, column: pd.Series, place: int, role: str) -> np.ndarray:
        """Trackers write an infinite position for an animal that is lost."""
        if column.dtype.kind not in "iuf":
            text = column.astype(object).fillna("").astype(str).str.normalize("NFKC").str.strip()
            text = text.str.replace("\N{MINUS SIGN}", "-")
            if role == "frame" and (seconds := _as_seconds(text)) is not None:
                return seconds
            group = r"[,'\s]" if self.decimal == "." else r"[.'\s]"
            pattern = _GROUPED.replace("MARK", group) + f"(?:{re.escape(self.decimal)}\\d*)?"
            grouped = text.str.fullmatch(pattern)
            text = text.where(~grouped, text.str.replace(group, "", regex=True))
            blank = text.str.lower().isin(_BLANKS)
            wrong = text.str.contains("," if self.decimal == "." else ".", regex=False)
            text = text.str.replace(",", ".").where(~blank, "nan")
            wrong |= ~(blank | text.str.fullmatch(_FLOAT))
            fix = f"give a number, with {self.decimal!r} as its decimal mark"
            spare = f", or ignore the column with columns={{{role!r}: None}}"
            self.refuse(column, wrong, place, fix + spare * (role not in ("frame", "x", "y")))
            column = text.astype(float)
        values = np.asarray(column.to_numpy(float))
        if role == "frame":
            self.refuse(column, abs(values) > _LATEST, place, "give every position its frame")
        return values if role in ("x", "y", "z") else np.where(np.isinf(values), np.nan, values)

    def days(self, column: pd.Series, place: int) -> np.ndarray:
        """In seconds. One day throughout may be written in any way."""
        text = column.astype(object).fillna("").astype(str).str.strip()
        if (seconds := _as_seconds(text)) is not None:
            return seconds
        first = next(iter(self.values(place)), "")
        self.refuse(column, text != first, place, "write dates as in 2024-01-31")
        return np.zeros(len(text))

    def refuse(self, column: pd.Series, wrong: Any, place: int, fix: str) -> None:
        if wrong.any():
            row = column.index[np.argmax(wrong)]
            value = "empty" if pd.isna(column[row]) else shown(str(column[row]))
            name = self.names[place] if as_place(self.names[place]) is None else f"column {place}"
            raise InputError(f"line {self.skipped + row + 1}: {name} is {value}; {fix}")

    def refuse_spare_cells(self, rows: pd.DataFrame) -> None:
        if (spare := rows.iloc[:, len(self.names) :].notna().any(axis=1)).any():
            raise InputError(
                f"line {self.skipped + spare.idxmax() + 1}: has more cells than the header; "
                "with decimal commas, separate the cells by ; or put them in quotes"
            )

    def chunks(self, as_text: list[int]) -> Iterator[pd.DataFrame]:
        """The rows below the header, some at a time. Columns are named by their places."""
        with self._text() as text:
            for _ in range(self.skipped):
                text.readline()
            try:
                with _quietly():
                    reader = pd.read_csv(
                        text,
                        sep=r"\s+" if self.separator == " " else self.separator,
                        names=range(self.width),
                        index_col=False,
                        dtype=dict.fromkeys(as_text, object),
                        decimal=self.decimal,
                        na_values=_NA,
                        skipinitialspace=True,
                        skip_blank_lines=False,
                        low_memory=False,
                        chunksize=max(1, _CELLS // self.width),
                    )
                while True:
                    with _quietly():
                        chunk = next(reader, None)
                    if chunk is None:
                        return
                    yield chunk
            except pd.errors.EmptyDataError:
                return
            except (ValueError, OverflowError, IndexError) as error:
                told = str(error).strip().removeprefix("Error tokenizing data. C error: ")
                raise InputError(
                    f"is no table after line {self.skipped} ({told}); mend or remove that row"
                ) from None
