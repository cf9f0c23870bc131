"""`sweep.zarr`: the records of a sweep, gathered into one chunked Dataset."""

import json
import math
import shutil
import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from zarr.codecs import ZstdCodec

from simcore import __version__
from simcore.compiled.jit import Array
from simcore.interface.engine import coordinates
from simcore.interface.model import AnyModel
from simcore.interface.variables import FORMAT, REFINED
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.layout import JointLayout
from simcore.records.record import DamagedRecordError, check_format, meaning, read_record

_CHUNK_VALUES = 500_000  # 4 MB
_PACKAGES = ("numba", "numpy", "scipy", "xarray", "zarr", "dask", "snakemake", "matplotlib")


def as_array(values: Any) -> Array:
    """Zarr has no stable type for NumPy's fixed-width strings."""
    array = np.asarray(values)
    return array.astype(str).astype(object) if array.dtype.kind in "UO" else array


def parameter_columns(models: Iterable[AnyModel]) -> dict[str, Array]:
    """Every parameter, with one value for each model. Those of other rules are NaN."""
    columns: dict[str, list[Any]] = {}
    count = 0
    for count, model in enumerate(models, 1):
        for name, value in coordinates(model).items():
            column = columns.setdefault(name, [])
            column += [np.nan] * (count - 1 - len(column)) + [value]
    return {name: as_array(c + [np.nan] * (count - len(c))) for name, c in columns.items()}


def _narrowed(column: Array, index: dict[str, Array], sizes: dict[str, int]) -> xr.Variable:
    """The values at some points of a grid, over just the dimensions that they change along."""

    def table(dims: list[str]) -> Array | None:
        shape = [sizes[dim] for dim in dims]
        cell = np.ravel_multi_index(
            [np.zeros(len(column), int), *(index[d] for d in dims)], [1, *shape]
        )
        source = np.full(math.prod(shape), -1)
        source[cell] = np.arange(len(column))
        again = column[source[cell]]
        if not ((again == column) | ((again != again) & (column != column))).all():
            return None
        found, gap = column[source], "" if column.dtype.kind == "O" else np.nan
        return (found if source.min() >= 0 else np.where(source < 0, gap, found)).reshape(shape)

    dims = list(sizes)
    for dim in sizes:
        fewer = [other for other in dims if other != dim]
        dims = dims if table(fewer) is None else fewer
    return xr.Variable(dims, table(dims))


def grid_coordinates(sweep: Sweep, index: Array, axes: dict[str, Array]) -> dict[str, Any]:
    """The parameters of the points at `index`, a row for each, and the `axes` of their runs."""
    dims = sweep.dims
    points = ({dim: dims[dim][n] for dim, n in zip(dims, at)} for at in index.tolist())
    columns = parameter_columns(map(sweep.model_at, points))
    places, sizes = dict(zip(dims, index.T)), dict(zip(dims, sweep.shape))
    coords = {
        name: _narrowed(column, places, sizes)
        for name, column in columns.items()
        if name not in sweep.parameters
    }
    for name, value in {**sweep.parameters, "replica": list(range(sweep.replicas))}.items():
        coords[name] = xr.Variable([name] if isinstance(value, list) else [], as_array(value))
    coords |= {name: xr.Variable(name, axis) for name, axis in axes.items()}
    return {
        name: (found.dims, found.values, sweep.kind.glossary.attrs_of(name))
        for name, found in coords.items()
    }


def store_attrs(sweep: Sweep) -> dict[str, Any]:
    return {
        "simcore_format": FORMAT,
        **sweep.kind.attrs,
        **({REFINED: sweep.aim.along} if sweep.aim.along else {}),
        "config": json.dumps(sweep.to_json()),
        "fingerprint": sweep.fingerprint,
        "versions": json.dumps({"simcore": __version__, **{p: version(p) for p in _PACKAGES}}),
    }


def _blocks(sweep: Sweep, longest_curve: int) -> list[list[slice]]:
    """How each dimension is cut, so that a chunk holds whole runs."""
    room, cuts = max(1, _CHUNK_VALUES // max(sweep.sampling.samples, longest_curve, 500)), []
    for length in reversed(sweep.shape):
        size = min(length, room)
        cuts.append([slice(start, min(start + size, length)) for start in range(0, length, size)])
        room = max(1, room // length)
    return cuts[::-1]


def _outcomes(
    folder: RunFolder, sweep: Sweep, verify: bool, check: Callable[[], None]
) -> tuple[Array, JointLayout]:
    """The status and the failure of each run, and what a user's code measured in them."""
    found, own = np.full((2, sweep.size), "", object), JointLayout()
    for index, run in enumerate(sweep.runs()):
        check()
        try:
            attrs = read_record(folder.path(run.name), (), verify=verify).attrs
        except DamagedRecordError:
            attrs = {"status": "missing"}
        found[:, index] = sys.intern(attrs["status"]), attrs.get("failure", "")
        own.add(attrs.get("own", {}))
    return found.reshape(2, *sweep.shape), own


def gather(
    folder: RunFolder, sweep: Sweep, verify: bool = False, check: Callable[[], None] = lambda: None
) -> xr.Dataset:
    """A lazy view of the records. `verify` reads each in full, and `check` may raise to stop."""
    (status, failure), joint = _outcomes(folder, sweep, verify, check)
    axes = joint.coordinates()
    index = np.argwhere(np.ones(sweep.shape[:-1], bool))
    coords = grid_coordinates(sweep, index, next(sweep.runs()).axes()) | axes
    names = [*next(sweep.runs()).declared, *(name for name in joint.variables if name not in axes)]
    dims = {name: meaning(name, joint.variables)[0] for name in names}
    shapes = {name: tuple(len(coords[dim][1]) for dim in dims[name]) for name in names}
    cuts = _blocks(sweep, max((len(axis[1]) for axis in axes.values()), default=0))

    def read(block: tuple[slice, ...]) -> dict[str, Array]:
        check()
        done = status[block] == "done"
        found = {name: np.full(done.shape + own, np.nan) for name, own in shapes.items()}
        for index, run in zip(np.ndindex(done.shape), sweep.runs(block)):
            if done[index]:
                arrays = read_record(folder.path(run.name), [*shapes, *axes]).arrays
                for name in arrays.keys() & shapes:
                    at = [np.searchsorted(axes[d][1], arrays[d]) for d in dims[name] if d in axes]
                    found[name][*index, *at] = arrays[name]
        return found

    token = uuid.uuid4().hex
    indices = list(np.ndindex(*map(len, cuts)))
    reads = {(token, *i): (partial(read, block),) for i, block in zip(indices, product(*cuts))}
    chunks = tuple(tuple(cut.stop - cut.start for cut in dim) for dim in cuts)
    arrays: dict[str, Any] = {"status": status, "failure": failure}
    for name, own in shapes.items():
        key = f"{name}-{token}"
        graph = reads | {
            (key, *i, *[0] * len(own)): (itemgetter(name), (token, *i)) for i in indices
        }
        arrays[name] = dask.array.Array(graph, key, chunks + tuple((n,) for n in own), dtype=float)
    variables = {
        name: (
            (*sweep.dims, "replica", *meaning(name, joint.variables)[0]),
            array,
            meaning(name, joint.variables)[1],
        )
        for name, array in arrays.items()
    }
    return xr.Dataset(variables, coords, store_attrs(sweep))


@contextmanager
def replacing_store(path: Path) -> Iterator[Path]:
    """Another name to write under. The store is moved into place when it is whole."""
    temporary = path.with_name(f".{path.name}.tmp")
    shutil.rmtree(temporary, ignore_errors=True)
    try:
        yield temporary
        shutil.rmtree(path, ignore_errors=True)
        temporary.rename(path)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def to_zarr(dataset: xr.Dataset, store: Any, chunks: Mapping[str, Any] = {}) -> None:
    """The variables that are given `chunks` are declared, and left for the caller to fill."""
    dataset = dataset.drop_encoding()
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        encoding[name] = {"chunk_key_encoding": {"name": "default", "separator": "."}}
        if name in chunks:
            encoding[name] |= {"chunks": chunks[name], "compressors": [ZstdCodec()]}
        if variable.dtype.kind == "f":
            encoding[name]["fill_value"] = np.nan
        elif variable.dtype.kind in "OUT":
            dataset[name] = xr.Variable(variable.dims, as_array(variable.values), variable.attrs)
    options: dict[str, Any] = {"compute": False, "safe_chunks": False} if chunks else {}
    with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(store, encoding=encoding, zarr_format=3, consolidated=True, **options)


def write_store(dataset: xr.Dataset, path: Path) -> None:
    with replacing_store(path) as temporary:
        to_zarr(dataset, temporary)


def open_store(path: Path, **options: Any) -> xr.Dataset:
    dataset = xr.open_zarr(path, **options)
    check_format(dataset.attrs, path)
    return dataset


def open_sweep_store(path: Path, **options: Any) -> xr.Dataset:
    """A `sweep.zarr`, with NaN for the variables that the release which wrote it did not have."""
    dataset = open_store(path, **options)
    sweep = Sweep.from_json(json.loads(dataset.attrs["config"]))
    terms, observer, sampling = sweep.kind.glossary, sweep.kind.observer, sweep.sampling
    axes = {"step": dataset.step.values, **observer.axes(sampling.samples, sampling.sample_every)}
    axes |= {dim: dataset[dim].values for dim in axes if dim in dataset.coords}
    for name in (name for name in observer.series + observer.totals if name not in dataset):
        inner = {dim: axes[dim] for dim in terms.dims_of(name)}
        blank = xr.full_like(dataset.status.chunk(), np.nan, float).expand_dims(inner)
        dataset[name] = blank.transpose(..., *inner).assign_attrs(terms.attrs_of(name))
    return dataset
