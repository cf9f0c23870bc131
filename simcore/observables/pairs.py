"""Sums over the pairs of particles at each distance."""

import math

import numpy as np

from simcore.compiled.jit import Array, inline, kernel, unsigned
from simcore.geometry.box import Box, as_pairs, dot


@inline
def _add_span(
    points: Array,
    marks: Array,
    i: int,
    span: tuple[int, int],
    box: Box,
    per_bin: float,
    sums: Array,
) -> None:
    laps, last = (1 / box[0], 1 / box[1]), len(sums) - 1
    here, velocity, weights = points[i], marks[i, 0], marks[i, 1]
    for j in range(unsigned(max(span[0], i + 1)), unsigned(span[1])):
        dx, dy = points[j].real - here.real, points[j].imag - here.imag
        dx, dy = dx - box[0] * np.rint(dx * laps[0]), dy - box[1] * np.rint(dy * laps[1])
        at = unsigned(int(min(math.sqrt(dx * dx + dy * dy) * per_bin, last)))
        sums[at, 0] += weights.real * marks[j, 1].real
        sums[at, 1] += weights.imag * marks[j, 1].imag
        sums[at, 2] += dot(velocity, marks[j, 0])


@kernel
def _add_pairs(
    points: Array, marks: Array, starts: Array, columns: int, box: Box, per_bin: float, sums: Array
) -> None:
    """The last bin takes all that is further. An axis has one cell, or three or more."""
    rows = (starts.size - 1) // columns
    for cell in range(rows * columns):
        for up in range(min(rows, 3)):
            for right in range(min(columns, 3)):
                row = (cell // columns + up + rows - 1) % rows
                other = row * columns + (cell + right + columns - 1) % columns
                for i in range(starts[cell], starts[cell + 1] if other >= cell else 0):
                    span = starts[other], starts[other + 1]
                    _add_span(points, marks, i, span, box, per_bin, sums)


def pair_sums(
    points: Array, box: Box, counted: Array, velocity: Array, width: float, bins: int
) -> Array:
    """In each bin: the pairs of `counted` points, the pairs with velocities, and their products.

    Points are inside the box, and a velocity may be NaN.
    """
    shape = np.minimum(np.array(box) // (width * bins), 2 * math.sqrt(len(points))).astype(int)
    shape[shape < 3] = 1
    x, y = np.minimum((as_pairs(points) * (shape / box)).astype(int), shape - 1).T
    cell = y * shape[0] + x
    order = np.argsort(cell, kind="stable")
    starts = np.r_[0, np.bincount(cell, minlength=shape.prod()).cumsum()]
    moving = ~np.isnan(velocity)
    marks = np.stack([np.where(moving, velocity, 0j), counted + 1j * moving], 1)
    sums = np.zeros((bins + 1, 3))
    _add_pairs(points[order], marks[order], starts, int(shape[0]), box, 1 / width, sums)
    return sums[:-1].T
