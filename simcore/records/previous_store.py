"""When a grid grows, its old store stands in for the records that have not changed since."""

import json
import math
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.records.folder import RunFolder
from simcore.records.grid import Block, Sweep
from simcore.records.run import Run
from simcore.records.seal import is_damaged
from simcore.support.files import replacing_store


def _is_whole(array: Path) -> bool:
    """Zarr reads a chunk that is lost as NaN, and one without a checksum as it finds it."""
    about = json.loads(array.read_text())
    if about["data_type"] != "float64" or "replica" not in (about.get("dimension_names") or ()):
        return True
    chunk = about["chunk_grid"]["configuration"]["chunk_shape"]
    count = math.prod(-(-length // size) for length, size in zip(about["shape"], chunk))
    checked = about["codecs"][-1]["configuration"].get("checksum", False)
    return bool(checked and count == sum(1 for _ in array.parent.glob("c.*")))


def keep_store(store: Path, previous: Path) -> None:
    """Snakemake removes a store before it is made again. Hard links keep it at no cost."""
    with suppress(OSError, ValueError, KeyError):
        arrays = (path / "zarr.json" for path in store.iterdir() if path.is_dir())
        if all(map(_is_whole, arrays)) and not is_damaged(store):
            with replacing_store(previous) as temporary:
                shutil.copytree(store, temporary, copy_function=os.link)


def _places(old: Sweep, sweep: Sweep, block: Block, runs: list[Run]) -> Array:
    """For each run, its index along each dimension of the old grid, or -1s."""
    replicas = np.arange(block[-1].start, block[-1].stop)
    where = {dim: {repr(v): n for n, v in enumerate(values)} for dim, values in old.dims.items()}
    places = np.full((len(runs) // len(replicas), len(replicas), len(old.shape)), -1)
    for row, point, run in zip(places, sweep.points(block), runs[:: len(replicas)]):
        given = sweep.parameters | point
        at = [where[dim].get(repr(given.get(dim)), -1) for dim in old.dims]
        if -1 not in at and old.run_at({d: given[d] for d in where}, run.replica).name == run.name:
            row[replicas < old.replicas] = [[*at, n] for n in replicas if n < old.replicas] or -1
    return places.reshape(len(runs), -1)


def _unchanged(path: Path, since: int) -> bool:
    with suppress(FileNotFoundError):
        return path.stat().st_mtime_ns < since
    return False


def _rows(array: Any, places: Array) -> Array:
    axes = [np.unique(column, return_inverse=True) for column in places.T]
    return np.asarray(array.oindex[tuple(a[0] for a in axes)][tuple(a[1] for a in axes)])


def take_from_previous(
    previous: Path,
    folder: RunFolder,
    sweep: Sweep,
    block: Block,
    runs: list[Run],
    curves: dict[str, Array],
    columns: dict[str, Array],
) -> Array:
    """Put into `columns` what the old store has of a block. Returns which of its runs those are."""
    known = np.zeros([cut.stop - cut.start for cut in block], bool)
    if not (previous / "zarr.json").is_file():
        return known
    import zarr

    with suppress(OSError, ValueError, KeyError, RuntimeError):  # the records have it all
        group: Any = zarr.open_group(previous, mode="r")
        old = Sweep.of_store(group)
        if not all((previous / name).is_dir() for name in columns):
            return known
        if old.targets or old.fingerprint != group.attrs["fingerprint"]:
            return known
        if not all(np.array_equal(group[name][:], axis) for name, axis in curves.items()):
            return known
        places = _places(old, sweep, block, runs)
        since = (previous / "zarr.json").stat().st_mtime_ns
        shared = np.flatnonzero(places[:, 0] >= 0)
        shared = shared[[_unchanged(folder.path(runs[n].name), since) for n in shared]]
        if len(shared):
            shared = shared[_rows(group["status"], places[shared]) == "done"]
        if len(shared):
            at = np.unravel_index(shared, known.shape)
            taken = {name: _rows(group[name], places[shared]) for name in columns}
            for name, rows in taken.items():
                columns[name][at] = rows
            known[at] = True
    return known
