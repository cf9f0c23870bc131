"""Records and checkpoints: one zipped Zarr group each, written once and atomically.

Each array is a single uncompressed chunk, which makes the format simple enough to write directly.
Through the zarr library a record would cost more than a small run does. The zip file's checksums
tell a damaged record from a sound one.
"""

import errno
import json
import math
import os
import zipfile
import zlib
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simcore import __version__
from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.registry import attrs_of, built_in_glossary, dims_of
from simcore.interface.variables import FORMAT, Layout
from simcore.measurements.on_request import ON_REQUEST
from simcore.records.layout import gathered
from simcore.support.files import replacing

_RESUME = "resume/bytes"
_FILL = {"f": "NaN", "c": ["NaN", "NaN"], "b": False}
_DAMAGE = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


class Record(NamedTuple):
    attrs: dict[str, Any]
    arrays: dict[str, Array]
    resume: dict[str, Array]  # what carrying the run on needs besides


class DamagedRecordError(InputError):
    """A record or checkpoint that is missing, cut short or altered."""


def check_format(attrs: dict[str, Any], path: Path) -> None:
    if attrs["simcore_format"] > FORMAT:
        raise InputError(
            f"{path}: has format {attrs['simcore_format']}, and simcore {__version__} reads "
            f"formats up to {FORMAT}; upgrade simcore"
        )


def meaning(name: str, own: dict[str, Any]) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The dimensions and attributes of a variable. A user's names come before ours."""
    if name in own:
        return tuple(own[name]["dims"]), own[name]["attrs"]
    if name not in built_in_glossary().variables:  # only a measurement on request has it
        variable = next(m.variables[name] for m in ON_REQUEST.values() if name in m.variables)
        return variable.dims, {"long_name": variable.meaning}
    return dims_of(name), attrs_of(name)


def as_variables(arrays: dict[str, Any], grid: Collection[str], own: Layout) -> dict[str, Any]:
    """For a Dataset. Each array is over the `grid`, the replicas and then its own dimensions."""
    terms = ((name, *meaning(name, own)) for name in arrays)
    return {name: ((*grid, "replica", *dims), arrays[name], attrs) for name, dims, attrs in terms}


@lru_cache(1024)
def _array_metadata(name: str, shape: tuple[int, ...], dtype: str, own: str) -> str:
    dims, attrs = (["byte"], {}) if name == _RESUME else meaning(name, json.loads(own))
    chunk = [max(length, 1) for length in shape]
    return json.dumps(
        {
            "zarr_format": 3,
            "node_type": "array",
            "shape": shape,
            "data_type": dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": _FILL.get(np.dtype(dtype).kind, 0),
            "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}],
            "dimension_names": dims,
            "attributes": attrs,
        }
    )


def _group_metadata(attrs: dict[str, Any]) -> str:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attrs})


def _chunk_key(name: str, ndim: int) -> str:
    return f"{name}/c" + ".0" * ndim


def write_record(path: Path, record: Record, durable: bool = False) -> None:
    """`durable` waits for the disk, which matters when an older checkpoint is replaced."""
    layout = [[name, array.dtype.str, array.shape] for name, array in record.resume.items()]
    packed = b"".join(array.tobytes() for array in record.resume.values())
    arrays = {**record.arrays, _RESUME: np.frombuffer(packed, np.uint8)}
    attrs = {"simcore_format": FORMAT, "simcore_version": __version__, **record.attrs}
    own = attrs.get("own", {})
    with replacing(path) as temporary, temporary.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:

            def put(name: str, content: str | bytes, squeeze: bool = False) -> None:
                method = zipfile.ZIP_DEFLATED if squeeze else zipfile.ZIP_STORED
                archive.writestr(zipfile.ZipInfo(name), content, method, compresslevel=1)

            put("zarr.json", _group_metadata(attrs))
            put("resume/zarr.json", _group_metadata({"layout": layout}))
            for name, array in arrays.items():
                entry = json.dumps({name: own[name]}) if name in own else "{}"
                put(
                    f"{name}/zarr.json", _array_metadata(name, array.shape, array.dtype.name, entry)
                )
                if array.size:  # the state of a small run is mostly unused sums
                    sparse = name == _RESUME and array.size < 200_000
                    put(_chunk_key(name, array.ndim), array.tobytes(), sparse)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    metadata = json.loads(archive.read(f"{name}/zarr.json"))
    shape = metadata["shape"]
    content = archive.read(_chunk_key(name, len(shape))) if math.prod(shape) else b""
    return np.frombuffer(content, metadata["data_type"]).reshape(shape)


def _read_resume(archive: zipfile.ZipFile) -> dict[str, Array]:
    packed, arrays, start = _read_array(archive, _RESUME), {}, 0
    for name, dtype, shape in json.loads(archive.read("resume/zarr.json"))["attributes"]["layout"]:
        end = start + np.dtype(dtype).itemsize * math.prod(shape)
        arrays[name], start = packed[start:end].view(dtype).reshape(shape), end
    return arrays


def read_record(
    path: Path,
    names: Collection[str] | None = None,
    resume: bool = False,
    verify: bool = False,
    described: bool = False,
) -> Record:
    """A record with all arrays, or those of `names` that it has. `verify` tests every checksum.

    `described` adds to `names` the variables for sweep.zarr that the record describes itself.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            attrs = json.loads(archive.read("zarr.json"))["attributes"]
            check_format(attrs, path)
            if not path.name.startswith(attrs["run"] + "."):
                raise ValueError("it is the record of another run")
            if described:
                names = [*(names or ()), *gathered(attrs.get("own", {}))]
            members = archive.namelist() if names is None or names else []
            held = {entry.partition("/")[0] for entry in members} - {"zarr.json", "resume"}
            wanted = sorted(held) if names is None else [name for name in names if name in held]
            arrays = {name: _read_array(archive, name) for name in wanted}
            for member in archive.namelist() if verify else ():
                if member.partition("/")[0] not in arrays:  # reading tests a member's checksum
                    archive.read(member)
            return Record(attrs, arrays, _read_resume(archive) if resume else {})
    except InputError:
        raise
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOENT, errno.EINVAL, None):
            raise  # a file system in trouble says nothing about the record
        raise DamagedRecordError(f"{path}: cannot be read ({error})") from None


def read_or_missing(path: Path, names: Collection[str], verify: bool = False) -> Record:
    """As `read_record`. One that is absent or damaged has the status `missing`, and no arrays."""
    try:
        return read_record(path, names, verify=verify)
    except DamagedRecordError:
        return Record({"status": "missing"}, {}, {})
