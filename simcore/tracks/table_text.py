"""The columns of a table, however it was saved."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import IO, Any

import numpy as np
import pandas as pd

from simcore.errors import InputError
from simcore.support.validation import shown
from simcore.tracks.column_names import choose_columns, roles_named
from simcore.tracks.source import Options

LABELS = ("particle", "type")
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


def _encoding(start: bytes) -> str:
    """Digits are the same in every code page, so a wrong guess can only garble a name."""
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    for name, high in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[:200:2])):
        if 2 * high.count(0) > len(high):
            return name
    if b"\0" in start[:1000]:
        raise InputError("is no GSD file, LAMMPS text dump, .npy array or table; save it as CSV")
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


def _decimal(columns: list[list[str]], separator: str) -> str:
    """A mark is the decimal one if it comes after the other, or cannot be grouping thousands."""
    columns = [
        [cell.replace("\N{MINUS SIGN}", "-") for cell in column if _NUMERIC.fullmatch(cell)]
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
        if text.str.fullmatch(r"\d+:\d\d:\d\d([.,]\d+)?").all():
            return np.asarray(pd.to_timedelta(text.str.replace(",", ".")).dt.total_seconds())
        if text.str.match(r"\d{4}-\d\d-\d\d").all():
            since = pd.to_datetime(text, format="ISO8601", utc=True) - pd.Timestamp(0, tz="UTC")
            return np.asarray(since.dt.total_seconds())
    return None


class TableText:
    """`open_` gives the bytes anew. Errors do not name the file, which the caller adds."""

    def __init__(self, open_: Callable[[], IO[bytes]], options: Options) -> None:
        self.open = open_
        with open_() as file:
            start = file.read(_HEAD)
        self.encoding = _encoding(start)
        with self._text() as text:
            lines = list(islice(iter(lambda: text.readline(_HEAD), ""), 2000))
        header, self.separator = self._find_header(lines, options)
        self.names = _cells(lines[header], self.separator)
        rows = [_cells(line, self.separator) for line in lines[header + 1 :]]
        lengths = {len(row) for row in rows if any(row[len(self.names) :])}
        if lengths == {len(self.names) + 1} and all(
            len(row) in lengths for row in rows if any(row)
        ):
            self._row_names(rows)

        self._fit_header(lines[header], max(map(len, rows), default=0))

        def values(place: int) -> list[str]:
            return [row[place] if place < len(row) else "" for row in rows]

        self.columns = choose_columns(self.names, options.columns, values)
        for role in {"z", "heading", "vx", "vy", "vz"} & set(self.columns) - set(options.columns):
            if not any(values(self.columns[role])):
                del self.columns[role]
        if options.heading not in (None, "orientation") or "z" in (options.axes or ""):
            self.columns.pop("heading", None)
        # TrackMate has further names and units below its header.
        filled = [n for n, row in enumerate(rows) if any(row)][: _UNIT_ROWS + 1]
        first = next((n for n in filled if any(map(_NUMERIC.fullmatch, rows[n]))), 0)
        self.skipped, self.width = header + 1 + first, max(map(len, [self.names, *rows])) + 1
        units = values(self.columns["heading"])[:first] if "heading" in self.columns else []
        self.heading_units = " ".join(units)
        used = [values(n)[first:] for role, n in self.columns.items() if role not in LABELS]
        self.decimal = options.decimal or _decimal(used, self.separator)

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
                if (
                    len(cells) < 5000
                    and sum(bool(_NUMERIC.fullmatch(c)) for c in cells) <= len(cells) / 2
                ):
                    below = (_cells(other, separator) for other in lines[n + 1 : n + 12])
                    fits = any(sum(bool(_NUMERIC.fullmatch(c)) for c in row) > 1 for row in below)
                    scores[n, separator] = (
                        fits,
                        roles_named(cells, options.columns),
                        len(cells) > 2,
                    )
        if not scores:
            raise InputError(
                "has no header; put the names frame, particle, x and y above its columns"
            )
        return max(scores, key=scores.__getitem__)

    def _numbers(self, column: pd.Series, role: str) -> np.ndarray:
        if column.dtype.kind not in "iuf":
            text = column.fillna("").astype(str).str.normalize("NFKC").str.strip()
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
            wrong |= pd.to_numeric(text, errors="coerce").isna() & ~blank
            fix = f"give a number, with {self.decimal!r} as its decimal mark"
            spare = f", or ignore the column with columns={{{role!r}: None}}"
            self._refuse(column, wrong, role, fix + spare * (role not in ("frame", "x", "y")))
            column = text.astype(float)
        self._refuse(column, np.isinf(column), role, "leave it empty if the particle was not seen")
        return np.asarray(column.to_numpy(float))

    def _refuse(self, column: pd.Series, wrong: Any, role: str, fix: str) -> None:
        if wrong.any():
            row, name = column.index[np.argmax(wrong)], self.names[self.columns[role]]
            value = "empty" if pd.isna(column[row]) else shown(str(column[row]))
            raise InputError(f"line {self.skipped + row + 1}: {name} is {value}; {fix}")

    def _part(self, rows: pd.DataFrame) -> dict[str, Any]:
        spare = rows.iloc[:, len(self.names) :].notna().any(axis=1)
        x, y = (rows[self.columns[role]] for role in "xy")
        if x.dtype.kind not in "iuf":  # files that were joined repeat the header
            cells = ((rows[n].astype(str), self.names[n].lower()) for n in self.columns.values())
            x = x.where(~np.all([c.str.strip().str.lower() == name for c, name in cells], 0))
        rows = rows[x.notna() & y.notna()]
        if (spare := spare[rows.index]).any():
            raise InputError(
                f"line {self.skipped + spare.idxmax() + 1}: has more cells than the header; "
                "with decimal commas, separate the cells by ; or put them in quotes"
            )
        columns_read = {
            role: rows[place] if role in LABELS else self._numbers(rows[place], role)
            for role, place in self.columns.items()
        }
        seen = ~np.isnan(columns_read["x"] + columns_read["y"])
        if "frame" in columns_read:
            lost = seen & np.isnan(columns_read["frame"])
            self._refuse(
                rows[self.columns["frame"]], lost, "frame", "give every position its frame"
            )
        return {role: values[seen] for role, values in columns_read.items()}

    def parts(self) -> Iterator[dict[str, Any]]:
        """The rows that hold a position, some at a time: labels as text, and the rest as floats."""
        with self._text() as text, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            for _ in range(self.skipped):
                text.readline()
            try:
                yield from map(
                    self._part,
                    pd.read_csv(
                        text,
                        sep=r"\s+" if self.separator == " " else self.separator,
                        names=range(self.width),
                        index_col=False,
                        dtype={
                            self.columns[role]: object for role in LABELS if role in self.columns
                        },
                        decimal=self.decimal,
                        na_values=_NA,
                        skipinitialspace=True,
                        skip_blank_lines=False,
                        low_memory=False,
                        chunksize=max(1, _CELLS // self.width),
                    ),
                )
            except (pd.errors.ParserError, UnicodeError) as error:
                told = str(error).strip().removeprefix("Error tokenizing data. C error: ")
                raise InputError(
                    f"is no table after line {self.skipped} ({told}); mend or remove that row"
                ) from None
            except pd.errors.EmptyDataError:
                return
