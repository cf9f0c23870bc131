"""Number fluctuations: the variance of the count of particles in square windows."""

import math
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct, kernel, unsigned
from simcore.geometry.box import Box, mean_spacing
from simcore.observables.blocks import BLOCKS, BlockMean

#: Sides of the windows, in cells about one mean spacing wide.
WINDOWS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512])


@direct
@kernel
def _add_frame(position: Array, count: int, box: Box, table: Array, sums: Array) -> None:
    rows, columns = table.shape[0] - 1, table.shape[1] - 1
    for y in range(rows + 1):
        for x in range(columns + 1):
            table[y, x] = 0
    for i in range(count):
        x = min(int(position[i].real * (columns / box[0])), columns - 1)
        y = min(int(position[i].imag * (rows / box[1])), rows - 1)
        table[unsigned(y + 1), unsigned(x + 1)] += 1
    for y in range(rows):  # table[y, x] becomes the count below y and left of x
        running = 0
        for x in range(columns):
            running += table[y + 1, x + 1]
            table[y + 1, x + 1] = table[y, x + 1] + running
    for index in range(len(WINDOWS)):
        side = WINDOWS[index]
        if 2 * side <= min(rows, columns):
            mean, stride = count * side * side / (rows * columns), (side + 1) // 2
            for y in range(0, rows - side + 1, stride):
                low, high = table[y], table[y + side]
                for x in range(0, columns - side + 1, stride):
                    left, right = unsigned(x), unsigned(x + side)
                    sums[0, index] += 1
                    sums[1, index] += (
                        high[right] - high[left] - low[right] + low[left] - mean
                    ) ** 2


class NumberFluctuations:
    def __init__(self, count: int, box: Any) -> None:
        spacing = mean_spacing(box, count)
        self.count, self.box = count, box
        self.shape = [max(1, min(round(side / spacing), count)) for side in box[::-1]]
        self.table = np.zeros(np.add(self.shape, 1), np.int32)
        self.sums = np.zeros((2, len(WINDOWS)))
        self.blocks = BlockMean(len(WINDOWS), len(BLOCKS))

    def _window_sums(self, position: Array, count: int) -> Array:
        """For each size: the number of windows, and the sum of their squared excesses."""
        sums = np.zeros_like(self.sums)
        _add_frame(position, count, self.box, self.table, sums)
        return sums

    def feed(self, number: int, position: Array, count: int | None = None) -> None:
        """Take frame 1, 2, ..., with `count` particles if not all were seen."""
        sums = self._window_sums(position, count or self.count)
        self.sums += sums
        self.blocks.feed(number, sums[1] / np.where(sums[0] > 0, sums[0], np.nan))

    def summary(self) -> dict[str, Array]:
        """A fixed total lowers the variance of a gas by 1 - n / N, which is divided out."""
        windows = np.where(self.sums[0] > 0, self.sums[0], np.nan)
        fraction = np.where(windows > 0, WINDOWS ** len(self.box) / math.prod(self.shape), np.nan)
        variance = self.sums[1] / windows / (1 - fraction)
        return {
            "number_mean": fraction * self.count,
            "number_variance": variance,
            "number_variance_blocks": self.blocks.full_blocks() / (1 - fraction),
        }
