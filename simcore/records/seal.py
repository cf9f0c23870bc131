"""Notices damage to a store. Zarr itself reads a chunk that is lost as NaN.

A file in the store holds the number of its chunks and the sum of their CRC-32s. An attribute
would go stale in a copy that a user writes. A store with no such file, as from an earlier release,
counts as whole.
"""

import json
import os
import zlib
from pathlib import Path

_SEAL = ".stored_chunks"
_READ_BYTES = 50e6  # of a store that is read in full. Larger ones show a flipped bit on reading.


def _chunks(store: Path) -> list[os.DirEntry[str]]:
    arrays = (entry for entry in os.scandir(store) if entry.is_dir())
    files = (entry for array in arrays for entry in os.scandir(array))
    return [entry for entry in files if entry.name == "c" or entry.name.startswith("c.")]


def _checksum(chunks: list[os.DirEntry[str]]) -> int:
    return sum(zlib.crc32(Path(chunk).read_bytes()) for chunk in chunks) % 2**32


def seal(store: Path) -> None:
    chunks = _chunks(store)
    (store / _SEAL).write_text(json.dumps([len(chunks), _checksum(chunks)]))


def is_damaged(store: Path, read_chunks: bool = True) -> bool:
    """Without `read_chunks` they are only counted."""
    if not (store / _SEAL).is_file():
        return False
    try:
        (count, checksum), chunks = json.loads((store / _SEAL).read_text()), _chunks(store)
        json.loads((store / "zarr.json").read_text("utf-8"))
        if len(chunks) < count:
            return True
        is_read = read_chunks and sum(chunk.stat().st_size for chunk in chunks) < _READ_BYTES
        return is_read and _checksum(chunks) != checksum
    except (FileNotFoundError, ValueError):
        return store.is_dir()
