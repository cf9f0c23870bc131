"""The sizes of the clusters that particles form by contact, in one to three dimensions."""

import numpy as np

from simcore.compiled.jit import Array, inline, kernel


@inline
def _root(parent: Array, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@inline
def _link_cells(
    points: Array, box: Array, squared: float, ours: range, theirs: range, parent: Array
) -> None:
    for i in ours:
        for j in range(max(theirs.start, i + 1), theirs.stop):
            distance = 0.0
            for axis in range(3):
                apart = abs(points[j, axis] - points[i, axis])
                distance += min(apart, box[axis] - apart) ** 2
            if distance < squared:
                parent[_root(parent, j)] = _root(parent, i)


@kernel
def _label(
    points: Array, box: Array, shape: Array, starts: Array, squared: float, parent: Array
) -> None:
    """Give each point the root of its cluster. An axis has one cell, or three or more."""
    nx, ny, nz = shape[0], shape[1], shape[2]
    for cell in range(starts.size - 1):
        x, y, z = cell // (ny * nz), cell // nz % ny, cell % nz
        ours = range(starts[cell], starts[cell + 1])
        for dx in range(min(nx, 3) if len(ours) else 0):
            for dy in range(min(ny, 3)):
                for dz in range(min(nz, 3)):
                    other = ((x + dx - 1) % nx * ny + (y + dy - 1) % ny) * nz + (z + dz - 1) % nz
                    if other >= cell:
                        theirs = range(starts[other], starts[other + 1])
                        _link_cells(points, box, squared, ours, theirs, parent)
    for i in range(parent.size):
        parent[i] = _root(parent, i)


def cluster_sizes(positions: Array, box: Array | None, distance: float) -> Array:
    """Of (N, d) points, of which those closer than `distance` are linked. `box` is periodic."""
    count, dimensions = positions.shape
    if box is None:  # a box so wide that no link crosses it
        positions = positions - positions.min(0)
        box = 1.001 * positions.max(0) + 2 * distance
    points, sides = np.zeros((count, 3)), np.ones(3)
    points[:, :dimensions], sides[:dimensions] = positions % box, box
    shape = np.ones(3, np.int64)
    shape[:dimensions] = np.clip(box / (distance * (1 + 1e-9)), 1, 2 * count ** (1 / dimensions))
    shape[shape < 3] = 1
    places = np.minimum(points * (shape / sides), shape - 1).astype(np.int64)
    cell = np.ravel_multi_index(tuple(places.T), shape)
    starts = np.r_[0, np.bincount(cell, minlength=shape.prod()).cumsum()]
    parent = np.arange(count)
    _label(points[np.argsort(cell)], sides, shape, starts, float(distance) ** 2, parent)
    sizes = np.bincount(parent)
    return np.asarray(sizes[sizes > 0])
