"""The reduced points of a large sweep, kept in files, so that none is reduced twice.

A point is known by a digest of its numbers in `sweep.zarr`, wherever it lies in the grid.
"""

import hashlib
import json
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.sweeps.ragged import blank
from simcore.compiled.jit import Array
from simcore.interface.model import digest
from simcore.support.files import replacing

KEY = "S16"
#: The file, among those of the cache, that lists the keys which they held at the start.
CacheIndex = Path
_SLAB_VALUES = 5_000_000


def _choices(data: xr.Dataset) -> set[str]:
    """Which variables a block has may depend on these."""
    dims = (dim for dim in data.status.dims if data[dim].dtype.kind not in "iuf")
    return {f"{dim}={value}" for dim in dims for value in data[dim].values}


def _keys_in(path: Path, choices: set[str]) -> Array | None:
    try:
        with np.load(path) as cache_file:
            fits = set(json.loads(str(cache_file["about"]))["choices"]) <= choices
            return cache_file["keys"] if fits and cache_file.zip.testzip() is None else None
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


def open_cache(parent: Path, code: str, data: xr.Dataset) -> CacheIndex:
    """Keep those that this `code` made of data with the same axes. Without `code`, keep none."""
    config = json.loads(data.attrs["config"])
    inner = {str(d): data[d].values.tolist() for d in data.indexes if d not in data.status.dims}
    context = [code or uuid.uuid4().hex, config["model"], data.attrs["versions"], data.status.dims]
    folder = parent / digest(
        [context, inner, {str(n): variable.attrs for n, variable in data.items()}]
    )
    folder.mkdir(parents=True, exist_ok=True)
    for other in set(parent.iterdir()) - {folder}:
        shutil.rmtree(other, ignore_errors=True)
    held, choices = [np.zeros(0, KEY)], _choices(data)
    for path in list(folder.iterdir()):
        if path.suffix != ".npz" or (keys := _keys_in(path, choices)) is None:
            path.unlink()
        else:
            held.append(keys)
    np.save(listing := folder / f"{uuid.uuid4().hex}.npy", np.unique(np.concatenate(held)))
    return listing


def _find(keys: Array, ordered: Array) -> tuple[Array, Array]:
    """Whether each key is among the ordered ones, and where."""
    if not len(ordered):
        return np.zeros(keys.shape, bool), np.zeros(keys.shape, int)
    at = np.searchsorted(ordered, keys).clip(max=len(ordered) - 1)
    return ordered[at] == keys, at


def known(point_cache: CacheIndex, keys: Array) -> Array:
    return _find(keys, np.load(point_cache, mmap_mode="r"))[0]


def point_keys(data: xr.Dataset, variables: Iterable[Any] = ()) -> Array:
    """A digest of each point's parameters, and of its values of some `variables`."""
    sizes = {dim: n for dim, n in data.status.sizes.items() if dim != "replica"}
    digests = [hashlib.sha256() for _ in np.ndindex(*sizes.values())]
    parameters = [name for name, one in data.coords.items() if set(one.dims) <= sizes.keys()]
    for name in sorted([*parameters, *variables]):
        variable = data.variables[name]
        replicas = variable.sizes.get("replica", 1)
        step = max(1, _SLAB_VALUES * replicas // variable.size)
        for start in range(0, replicas, step):
            slab = variable.isel(replica=slice(start, start + step), missing_dims="ignore")
            rows = slab.set_dims(sizes | dict(slab.sizes)).values.reshape(len(digests), -1)
            for one, row in zip(digests, rows):
                one.update(row.tobytes() if row.dtype.kind == "f" else repr(row.tolist()).encode())
    return np.array([one.digest()[:16] for one in digests], KEY).reshape(*sizes.values())


def save_points(
    point_cache: CacheIndex,
    tables: dict[str, xr.Dataset],
    keys: Array,
    wanted: Array,
    data: xr.Dataset,
) -> str:
    """A row for each point that is `wanted`. Returns the name of the file."""
    sizes = dict(zip(data.status.dims, keys.shape))
    arrays, about = list[Array](), dict[str, Any]()
    for table, points in tables.items():
        variables = {}
        for name in [*points.data_vars, *(dim for dim in points.indexes if dim not in sizes)]:
            variable, is_axis = points.variables[name], name in points.indexes
            inner = [dim for dim in variable.dims if dim not in sizes]
            full = variable if is_axis else variable.set_dims(sizes | dict(variable.sizes))
            rows = full.values if is_axis else full.values[wanted]
            variables[name] = [len(arrays), variable.dims, inner, variable.attrs]
            arrays.append(np.array(rows.tolist(), str) if rows.dtype.kind in "OT" else rows)
        about[table] = {"variables": variables, "attrs": points.attrs}
    text = json.dumps({"tables": about, "choices": sorted(_choices(data))})
    path = point_cache.with_name(f"{uuid.uuid4().hex}.npz")
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, *arrays, keys=keys[wanted], about=text)
    return path.name


class _Table:
    """Rows from the files of the cache, put in their places."""

    def __init__(self, dims: list[str], shape: tuple[int, ...]) -> None:
        self.dims, self.shape = dims, shape
        self.variables: dict[str, xr.Variable] = {}
        self.varies: dict[str, set[str]] = {}
        self.axes: dict[str, Any] = {}
        self.attrs: dict[str, Any] = {}

    def add(
        self, cache_file: Any, about: dict[str, Any], rows: Array, at: tuple[Array, ...]
    ) -> None:
        self.attrs |= about["attrs"]
        for name, (number, dims, inner, attrs) in about["variables"].items():
            values = cache_file[f"arr_{number}"]
            if dims == [name]:
                self.axes[name] = (name, values, attrs)
                continue
            if name not in self.variables:
                empty = blank([*self.shape, *values.shape[1:]], values)
                self.variables[name] = xr.Variable([*self.dims, *inner], empty, attrs)
            self.variables[name].values[at] = values[rows]
            self.varies.setdefault(name, set()).update(dims)
        if len(about["variables"]) >= len(self.variables) + len(self.axes):  # its order is theirs
            self.variables = {n: self.variables[n] for n in about["variables"] if n in self.varies}

    def dataset(self) -> xr.Dataset:
        narrowed = {
            name: variable.isel({dim: 0 for dim in self.dims if dim not in self.varies[name]})
            for name, variable in self.variables.items()
        }
        return xr.Dataset(narrowed, self.axes, self.attrs)


def assembled(
    point_cache: CacheIndex, new: list[str], keys: Array, dims: list[str]
) -> dict[str, xr.Dataset]:
    """The points with these `keys`, on their grid. Files with none of them are removed."""
    order, tables = np.argsort(keys.ravel()), dict[str, _Table]()
    ordered = keys.ravel()[order]
    # A network file system may not yet list what other machines have written.
    for path in sorted({*point_cache.parent.glob("*.npz"), *map(point_cache.with_name, new)}):
        with np.load(path) as cache_file:
            rows, where = _find(cache_file["keys"], ordered)
            at = np.unravel_index(order[where[rows]], keys.shape)
            for name, about in json.loads(str(cache_file["about"]))["tables"].items():
                if rows.any():
                    tables.setdefault(name, _Table(dims, keys.shape)).add(
                        cache_file, about, rows, at
                    )
        if not rows.any():
            path.unlink()
    return {name: table.dataset() for name, table in tables.items()}
