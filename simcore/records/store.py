"""`sweep.zarr`: the records of a sweep, gathered into one chunked Dataset."""

import json
import math
import uuid
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from importlib.metadata import version
from operator import itemgetter
from pathlib import Path
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from simcore import __version__
from simcore.compiled.jit import Array
from simcore.errors import InputError
from simcore.interface.access import coordinates, worked_out
from simcore.interface.model import AnyModel
from simcore.interface.registry import built_in_glossary
from simcore.interface.variables import FORMAT, PREPARED, REFINED, TIMINGS
from simcore.records.folder import RunFolder
from simcore.records.gathering import Gathering, Troubles, outcomes
from simcore.records.grid import Sweep
from simcore.records.record import as_variables, check_format, meaning
from simcore.records.run import fixed_axes
from simcore.records.seal import is_damaged, seal
from simcore.support.files import replacing_store

_PACKAGES = ("numba", "numpy", "scipy", "xarray", "zarr", "dask", "snakemake", "matplotlib")
#: No word is this one. Naming it makes xarray read words as Python strings, which `where` can mask.
_MASKABLE = {"missing_value": "(no word)"}


def as_array(values: Any) -> Array:
    """Zarr has no stable type for NumPy's fixed-width strings."""
    array = np.asarray(values)
    return array.astype(str).astype(object) if array.dtype.kind in "UO" else array


def _columns(rows: Iterable[Mapping[str, Any]]) -> dict[str, Array]:
    columns: dict[str, list[Any]] = {}
    count = 0
    for count, row in enumerate(rows, 1):
        for name, value in row.items():
            column = columns.setdefault(name, [])
            column += [np.nan] * (count - 1 - len(column)) + [value]
    return {name: as_array(c + [np.nan] * (count - len(c))) for name, c in columns.items()}


def parameter_columns(models: Iterable[AnyModel]) -> dict[str, Array]:
    """Every parameter, with one value for each model. Those of other rules are NaN."""
    return _columns(map(coordinates, models))


def _parameters_at(sweep: Sweep, point: Mapping[str, Any]) -> dict[str, Any]:
    """With those that its preparation works out for itself."""
    if not sweep.prepared:
        return coordinates(sweep.model_at(point))
    run = sweep.run_at(point)
    own = worked_out(run.prepare.model) if run.prepare else {}
    return coordinates(run.model) | {PREPARED + name: own[name] for name in own}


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
        taken, gap = column[source], "" if column.dtype.kind == "O" else np.nan
        return (taken if source.min() >= 0 else np.where(source < 0, gap, taken)).reshape(shape)

    dims = list(sizes)
    for dim in sizes:
        fewer = [other for other in dims if other != dim]
        dims = dims if table(fewer) is None else fewer
    return xr.Variable(dims, table(dims))


def grid_coordinates(sweep: Sweep, index: Array, axes: dict[str, Array]) -> dict[str, Any]:
    """The parameters of the points at `index`, a row for each, and the `axes` of their runs."""
    dims = sweep.dims
    points = ({dim: dims[dim][n] for dim, n in zip(dims, at)} for at in index.tolist())
    columns = _columns(_parameters_at(sweep, point) for point in points)
    places, sizes = dict(zip(dims, index.T)), dict(zip(dims, sweep.shape))
    given = {  # a word such as `auto` gives way to the numbers that it stands for
        name: value
        for name, value in sweep.parameters.items()
        if not (isinstance(value, str) and name in columns and columns[name].dtype.kind == "f")
    }
    coords = {
        name: _narrowed(column, places, sizes)
        for name, column in columns.items()
        if name not in given
    }
    for name, value in {**given, "replica": list(range(sweep.replicas))}.items():
        coords[name] = xr.Variable([name] if isinstance(value, list) else [], as_array(value))
    coords |= {name: xr.Variable(name, axis) for name, axis in axes.items()}
    terms = {False: sweep.declaration.glossary, True: built_in_glossary()}
    return {
        name: (coordinate.dims, coordinate.values, terms[name in axes].attrs_of(name))
        for name, coordinate in coords.items()
    }


def store_attrs(sweep: Sweep) -> dict[str, Any]:
    return {
        "simcore_format": FORMAT,
        **sweep.declaration.attrs,
        **({REFINED: sweep.targets.refined} if sweep.targets.refined else {}),
        "config": json.dumps(sweep.to_json()),
        "fingerprint": sweep.fingerprint,
        **({TIMINGS: json.dumps(sweep.timings)} if sweep.timings else {}),
        "versions": json.dumps({"simcore": __version__, **{p: version(p) for p in _PACKAGES}}),
    }


def _dataset(gathering: Gathering, arrays: dict[str, Any]) -> xr.Dataset:
    sweep, own = gathering.sweep, gathering.own
    index = np.argwhere(np.ones(sweep.shape[:-1], bool))
    coords = grid_coordinates(sweep, index, next(sweep.runs()).axes()) | own.coordinates()
    return xr.Dataset(as_variables(arrays, sweep.dims, own.variables), coords, store_attrs(sweep))


def gather(folder: RunFolder, sweep: Sweep) -> xr.Dataset:
    """A lazy view of the records."""
    words, own = outcomes(folder, sweep)
    gathering, token = Gathering(folder, sweep, own), uuid.uuid4().hex
    cuts = gathering.cuts
    indices = list(np.ndindex(*map(len, cuts)))
    reads = {
        (token, *i): (partial(gathering.read, block, words["status"][block] == "done"),)
        for i, block in zip(indices, gathering.blocks)
    }
    chunks = tuple(tuple(cut.stop - cut.start for cut in dim) for dim in cuts)
    arrays: dict[str, Any] = dict(words)
    for name, inner in gathering.shapes.items():
        key = f"{name}-{token}"
        graph = reads | {
            (key, *i, *[0] * len(inner)): (itemgetter(name), (token, *i)) for i in indices
        }
        arrays[name] = dask.array.Array(graph, key, (*chunks, *((n,) for n in inner)), dtype=float)
    return _dataset(gathering, arrays)


def finish_store(gathering: Gathering, store: Path, troubles: Troubles) -> None:
    """Add all else to the chunks that `Gathering.write` has put in `store`."""
    shape = gathering.sweep.shape
    arrays: dict[str, Any] = {
        "status": np.full(shape, "done", object),
        "failure": np.full(shape, "", object),
    }
    for at, (status, failure) in troubles.items():
        arrays["status"][at], arrays["failure"][at] = status, failure
    for name, inner in gathering.shapes.items():
        arrays[name] = dask.array.empty((*shape, *inner), chunks=-1)
    chunks = {name: (*gathering.chunk, *inner) for name, inner in gathering.shapes.items()}
    content: dict[str, Any] = {}  # the library writes only into a folder that is empty
    to_zarr(_dataset(gathering, arrays), MemoryStore(content), chunks)
    for key, value in content.items():
        (store / key).parent.mkdir(exist_ok=True)
        (store / key).write_bytes(value.to_bytes())
    seal(store)


def to_zarr(dataset: xr.Dataset, store: Any, chunks: Mapping[str, Any] = {}) -> None:
    """The variables that are given `chunks` are declared, and left for the caller to fill."""
    dataset = dataset.drop_encoding()
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        encoding[name] = {
            "chunk_key_encoding": {"name": "default", "separator": "."},
            "compressors": [ZstdCodec(checksum=True)],
        }
        if name in chunks:
            encoding[name]["chunks"] = chunks[name]
        if variable.dtype.kind == "f":
            encoding[name]["fill_value"] = np.nan
        elif variable.dtype.kind in "OT" or (variable.dtype.kind == "U" and variable.dims):
            attrs = variable.attrs | (_MASKABLE if name in dataset.data_vars else {})
            dataset[name] = xr.Variable(variable.dims, as_array(variable.values), attrs)
    options: dict[str, Any] = {"compute": False, "safe_chunks": False} if chunks else {}
    with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", ".*FixedLengthUTF32")  # a lone word of a table
        dataset.to_zarr(store, encoding=encoding, zarr_format=3, consolidated=True, **options)


def write_store(dataset: xr.Dataset, path: Path) -> None:
    with replacing_store(path) as temporary:
        to_zarr(dataset, temporary)
        seal(temporary)


def open_store(path: Path, **options: Any) -> xr.Dataset:
    dataset = xr.open_zarr(path, **options)
    check_format(dataset.attrs, path)
    if is_damaged(Path(path), read_chunks=False):
        raise InputError(f"{path}: has lost a chunk; run the study again, which restores it")
    return dataset


def open_sweep_store(path: Path, **options: Any) -> xr.Dataset:
    """A `sweep.zarr`, with NaN for the variables that the release which wrote it did not have."""
    dataset = open_store(path, **options)
    sweep = Sweep.of_store(dataset)
    sampling, listed = sweep.sampling, sweep.measurements
    axes = {"step": [], **fixed_axes(listed, sampling.samples, sampling.sample_every)}
    axes |= {dim: dataset[dim].values for dim in axes if dim in dataset.coords}
    declared = (name for one in listed if one.fixed_layout for name in one.gathered())
    for name in (name for name in declared if name not in dataset):
        dims, attrs = meaning(name, {})
        inner = {dim: axes[dim] for dim in dims}
        blank = xr.full_like(dataset.status.chunk(), np.nan, float).expand_dims(inner)
        dataset[name] = blank.transpose(..., *inner).assign_attrs(attrs)
    return dataset
