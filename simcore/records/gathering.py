"""From the records of a grid to the chunks of its store, in blocks that need no other block.

Chunks are encoded here, so that a worker needs neither xarray nor the store.
"""

import math
import sys
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Zstd

from simcore.compiled.jit import Array
from simcore.records.folder import RunFolder
from simcore.records.grid import Block, Sweep, block_cuts, block_shape
from simcore.records.layout import JointLayout
from simcore.records.previous_store import take_from_previous
from simcore.records.record import meaning, read_or_missing, read_record

#: The status and the failure of each run that is not done, by its place in the grid.
Troubles = dict[tuple[int, ...], tuple[str, str]]
_CHUNK_VALUES = 500_000  # 4 MB


def encoded_chunk(values: Array) -> bytes:
    """One Zstandard frame. Through the zarr library it would cost more than a small run does."""
    return bytes(Zstd(level=1, checksum=True).encode(values.astype("<f8", copy=False)))


def outcomes(
    folder: RunFolder, sweep: Sweep, block: Block | None = None
) -> tuple[dict[str, Array], JointLayout]:
    """The status and the failure of each run, and the variables that their records describe."""
    shape = [cut.stop - cut.start for cut in block] if block else sweep.shape
    words, own = np.full((2, math.prod(shape)), "", object), JointLayout()
    for index, run in enumerate(sweep.runs(block)):
        attrs = read_or_missing(folder.path(run.name), ()).attrs
        words[:, index] = sys.intern(attrs["status"]), attrs.get("failure", "")
        own.add(attrs.get("own", {}))
    return dict(zip(("status", "failure"), words.reshape(2, *shape))), own


@dataclass(frozen=True)
class Gathering:
    folder: RunFolder
    sweep: Sweep
    own: JointLayout = field(default_factory=JointLayout)

    @cached_property
    def curves(self) -> dict[str, Array]:
        """The axes of a user's curves."""
        return {name: axis[1] for name, axis in self.own.coordinates().items()}

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each variable, in one run."""
        run = next(self.sweep.runs())
        axes, own = run.axes() | self.curves, self.own.variables
        names = [*run.declared, *(name for name in own if name not in self.curves)]
        return {name: tuple(len(axes[dim]) for dim in meaning(name, own)[0]) for name in names}

    @cached_property
    def chunk(self) -> tuple[int, ...]:
        """Its lengths along the grid. It holds whole runs."""
        longest = max(self.sweep.sampling.samples, 500, *map(len, self.curves.values()))
        return block_shape(self.sweep.shape, _CHUNK_VALUES // longest)

    @property
    def cuts(self) -> list[list[slice]]:
        return block_cuts(self.sweep.shape, self.chunk)

    @property
    def blocks(self) -> list[Block]:
        return list(product(*self.cuts))

    def _blank(self, shape: Any) -> dict[str, Array]:
        return {name: np.full((*shape, *inner), np.nan) for name, inner in self.shapes.items()}

    def _put(self, arrays: dict[str, Array], columns: dict[str, Array], index: Any) -> None:
        for name in arrays.keys() & columns:
            dims = self.own.variables.get(name, {}).get("dims", ())
            at = [np.searchsorted(self.curves[d], arrays[d]) for d in dims if d in self.curves]
            columns[name][*index, *at] = arrays[name]

    def read(self, block: Block, done: Array) -> dict[str, Array]:
        columns, names = self._blank(done.shape), [*self.shapes, *self.curves]
        for index, run in zip(np.ndindex(done.shape), self.sweep.runs(block)):
            if done[index]:
                self._put(read_record(self.folder.path(run.name), names).arrays, columns, index)
        return columns

    def write(self, store: Path, previous: Path, block: Block) -> Troubles:
        """Check the records of a block in full, but for those that the `previous` store has."""
        columns, names, troubles = self._blank(self.chunk), [*self.shapes, *self.curves], {}
        runs = list(self.sweep.runs(block))
        known = take_from_previous(
            previous, self.folder, self.sweep, block, runs, self.curves, columns
        )
        for index, run in zip(np.ndindex(known.shape), runs):
            if known[index]:
                continue
            attrs, arrays, _ = read_or_missing(self.folder.path(run.name), names, verify=True)
            self._put(arrays, columns, index)
            if attrs["status"] != "done":
                place = tuple(cut.start + n for cut, n in zip(block, index))
                troubles[place] = attrs["status"], attrs.get("failure", "")
        at = [cut.start // size for cut, size in zip(block, self.chunk)]
        for name, array in columns.items():  # even one of NaN, so that a lost chunk shows
            key = ".".join(map(str, ["c", *at, *[0] * len(self.shapes[name])]))
            (store / name).mkdir(exist_ok=True)
            (store / name / key).write_bytes(encoded_chunk(array))
        return troubles
