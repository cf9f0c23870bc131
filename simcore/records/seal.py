"""Notices damage to a store. Zarr itself reads a chunk that is lost as NaN.

The attribute `stored_chunks` holds the number of a store's chunks and the sum of their CRC-32s.
A store from an earlier release has none, and counts as whole.
"""

import json
import os
import zlib
from pathlib import Path

SEAL = "stored_chunks"
_READ_BYTES = 50e6  # of a store that is read in full. Larger ones show a flipped bit on reading.


def _chunks(store: Path) -> list[os.DirEntry[str]]:
    arrays = (entry for entry in os.scandir(store) if entry.is_dir())
    files = (entry for array in arrays for entry in os.scandir(array))
    return [entry for entry in files if entry.name == "c" or entry.name.startswith("c.")]


def _checksum(chunks: list[os.DirEntry[str]]) -> int:
    return sum(zlib.crc32(Path(chunk).read_bytes()) for chunk in chunks) % 2**32


def seal(store: Path) -> None:
    about, chunks = json.loads((store / "zarr.json").read_text("utf-8")), _chunks(store)
    about["attributes"][SEAL] = [len(chunks), _checksum(chunks)]
    (store / "zarr.json").write_text(json.dumps(about, indent=2), "utf-8")


def lacks_chunks(store: Path, sealed: list[int] | None) -> bool:
    return sealed is not None and len(_chunks(store)) < sealed[0]


def is_damaged(store: Path) -> bool:
    """False for one that is not there."""
    try:
        sealed = json.loads((store / "zarr.json").read_text("utf-8"))["attributes"].get(SEAL)
        if sealed is None:
            return False
        if len(chunks := _chunks(store)) < sealed[0]:
            return True
        is_small = sum(chunk.stat().st_size for chunk in chunks) < _READ_BYTES
        return is_small and _checksum(chunks) != sealed[1]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError):
        return store.is_dir()
