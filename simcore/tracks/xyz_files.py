"""XYZ and extended XYZ files. Their frames are read like those of a LAMMPS dump."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from simcore.support.progress import with_progress
from simcore.tracks.lammps import Header, LammpsSource
from simcore.tracks.source import listed
from simcore.tracks.streams import opened, reading

_KEY = re.compile(r'\b(\w{1,40})\s*[=:]\s*(?:"([^"]*)"|([^\s,]+))')
_LONGEST_COMMENT, _MOST_COLUMNS = 10_000, 1000
#: What a dump calls the properties that are used. Those of vectors get an axis.
_NUMBERS = {"species": "type", "type": "type", "id": "id"}
_VECTORS = {"pos": "", "dipoles": "mu", "image": "i"} | dict.fromkeys(
    ("velo", "vel", "velocity", "velocities"), "v"
)


def _names(properties: str) -> list[str]:
    """From `species:S:1:pos:R:3`."""
    words, names = properties.lower().split(":"), list[str]()
    for name, width in zip(words[::3], map(int, words[2::3]), strict=True):
        if not 0 < width < _MOST_COLUMNS:
            raise ValueError
        if name in _VECTORS and width in (2, 3):
            names += [_VECTORS[name] + axis for axis in "xyz"[:width]]
        else:
            names += [_NUMBERS.get(name, name)] if width == 1 else [f"{name}[]"] * width
    return names


def _plain_names(row: bytes) -> list[str]:
    """Words and whole numbers before x are the type, and before that the id."""
    cells = row.split()
    labels = next((n for n, cell in enumerate(cells) if re.search(rb"\d\.|\.\d|\d[eE]", cell)), 9)
    labels = min(labels if labels < 3 else 1, max(len(cells) - 3, int(row.lstrip()[:1].isalpha())))
    first = ["type", "id"] if cells and cells[0].isalpha() else ["id", "type"]
    before = first if labels == 2 else ["type"] * labels
    return [*before, "x", "y", "z", *["more"] * len(cells)][: len(cells)]


class XyzSource(LammpsSource):
    keeps_order = True

    def _index(self, path: Path) -> Iterator[Header]:
        plain: list[str] = []
        with reading(path), opened(path, may_be_cut=True) as file:
            for line in with_progress(iter(file.readline, b""), "Indexing"):
                if not (count := line.removeprefix(b"\xef\xbb\xbf").strip()):
                    continue
                if not count.isdigit() or len(count) > 12:
                    raise self.refuse(
                        f"has no count of atoms at byte {file.tell() - len(line)} of {path.name}; "
                        "begin each frame of an XYZ file with the number of its rows"
                    )
                comment, begin = file.readline(), file.tell()
                rows = islice(file, int(count))
                first = next(rows, b"")
                if sum(1 for _ in rows) + bool(first) < int(count) or not comment.endswith(b"\n"):
                    self.assumed.append(f"{path.name} ends within a frame, which is left out.")
                    return
                plain = plain or _plain_names(first)
                yield self._frame(path, begin, file.tell(), int(count), comment, plain)

    def _frame(
        self, path: Path, begin: int, end: int, atoms: int, comment: bytes, plain: list[str]
    ) -> Header:
        text = comment[:_LONGEST_COMMENT].decode("latin-1")
        keys = {key.lower(): quoted or bare for key, quoted, bare in _KEY.findall(text)}
        try:
            names = _names(keys["properties"]) if "properties" in keys else plain
            cell = np.array(keys.get("lattice", "1 0 0 0 1 0 0 0 1").split(), float).reshape(3, 3).T
            origin = np.array(keys.get("origin", "0 0 0").split(), float).reshape(3)
            flags = keys.get("pbc", "T T T").upper().split()
            x, y, z = ("lattice" in keys and flag[0] in "T1" for flag in flags)
            times = [keys[key] for key in ("step", "timestep", "frame", "time") if key in keys]
            step = float(times[0]) if times and re.fullmatch(r"[-+.\deE]+", times[0]) else np.nan
        except ValueError:
            raise self.refuse(
                f"the comment before byte {begin} of {path.name} cannot be read; give nine numbers "
                "in Lattice, and Properties as in species:S:1:pos:R:3"
            ) from None
        return Header(path, begin, end, step, atoms, cell, origin, (x, y, z), tuple(names))

    def _in_order(self, headers: list[Header]) -> list[Header]:
        """Frames without times of their own are numbered, with dump.2 before dump.10."""
        self.assumed += [f"The columns are {listed(one.names)}." for one in headers[:1]]
        steps = np.array([header.step for header in headers])
        if (abs(steps) < 2**53).all() and len(set(steps)) > 1:
            kind = int if (steps % 1 == 0).all() else float
            return super()._in_order([one._replace(step=kind(one.step)) for one in headers])
        ordered = sorted(headers, key=lambda one: re.sub(r"\d+", _padded, str(one.path)))
        return [one._replace(step=number) for number, one in enumerate(ordered)]


def _padded(number: re.Match[str]) -> str:
    return number[0].zfill(20)
