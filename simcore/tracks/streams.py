"""The bytes of a file, unpacked as they are read, and with a limit on the length of a line."""

import bz2
import gzip
import io
import lzma
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from zlib import error as InflateError

from simcore.errors import InputError

LONGEST_LINE = 4_000_000  # bytes
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


class LongLineError(Exception):
    pass


class _Lines(io.RawIOBase):
    def __init__(self, file: Any, may_be_cut: bool) -> None:
        self.file, self.may_be_cut, self.length, self.was_cut = file, may_be_cut, 0, False

    def readable(self) -> bool:
        return True

    seekable = readable

    def readinto(self, buffer: Any) -> int:
        try:
            data = self.file.read1(min(len(buffer), 1 << 20))
        except EOFError:
            if not self.may_be_cut:
                raise
            self.was_cut = True
            return 0
        ends = [at for mark in (b"\n", b"\r") if (at := data.find(mark)) >= 0]
        if self.length + min(ends, default=len(data)) > LONGEST_LINE:
            raise LongLineError
        last = max(data.rfind(b"\n"), data.rfind(b"\r"))
        self.length = len(data) - last - 1 if ends else self.length + len(data)
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        self.length = 0
        return int(self.file.seek(offset, whence))

    def tell(self) -> int:
        return int(self.file.tell())

    def close(self) -> None:
        self.file.close()
        super().close()


def _opener(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(8)
    return next((opener for mark, opener in _PACKED.items() if start.startswith(mark)), open)


def is_packed(path: Path) -> bool:
    return _opener(path) is not open


def unpacked(path: Path) -> IO[bytes]:
    """Whatever its name."""
    stream: IO[bytes] = _opener(path)(path, "rb")
    return stream


def opened(path: Path, may_be_cut: bool = False) -> IO[bytes]:
    """For text. A packed file that `may_be_cut` short ends where its data do."""
    return io.BufferedReader(_Lines(unpacked(path), may_be_cut), 1 << 16)


def was_cut(file: Any) -> bool:
    return bool(file.raw.was_cut)


@contextmanager
def reading(name: Any) -> Iterator[None]:
    try:
        yield
    except LongLineError:
        limit = f"{LONGEST_LINE / 1e6:g} MB"
        raise InputError(f"{name}: has a line of over {limit}; give one row to a line") from None
    except (EOFError, InflateError, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise InputError(f"{name}: is damaged or cut short ({error}); copy it again") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror or error})") from None
