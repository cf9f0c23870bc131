"""The mean of a curve over any number of samples, with its error, in constant memory."""

import numpy as np

from simcore.compiled.jit import Array

#: The blocks of the curves that a built-in model stores, for the analysis to find their errors.
BLOCKS = np.arange(128)
_INDEPENDENT = 8  # blocks, the fewest that give an error


def _running_sum(values: Array, length: int) -> Array:
    return np.convolve(values, np.ones(length))[length // 2 :][: len(values)]


class BlockMean:
    """NaN is a value that was not seen. `table` is all that carries over between samples.

    When all blocks are full, neighbours merge, and blocks are twice as long from then on.
    """

    def __init__(self, length: int, blocks: int = 32) -> None:
        self.table = np.zeros((2, blocks, length))  # sums and counts

    def _block_length(self, samples: int) -> int:
        return 1 << ((samples - 1) // self.table.shape[1]).bit_length()

    def feed(self, number: int, values: Array) -> None:
        """Take sample 1, 2, ..."""
        length, table = self._block_length(number), self.table
        if number > 1 and length > self._block_length(number - 1):
            half = table.shape[1] // 2
            table[:, :half] = table[:, ::2] + table[:, 1::2]
            table[:, half:] = 0
        seen = ~np.isnan(values)
        table[:, (number - 1) // length] += np.where(seen, values, 0), seen

    def full_blocks(self) -> Array:
        """The mean of each block, or NaN if it is not full."""
        sums, counts = self.table
        return sums / np.where((counts > 0) & (counts == counts.max(0)), counts, np.nan)

    def summary(self, pooled: int = 1) -> tuple[Array, Array]:
        """The error allows for correlation between blocks as in an AR(1) process.

        Along a smooth curve, `pooled` neighbours judge that correlation together. Half as many
        blocks are then enough.
        """
        sums, counts = self.table
        blocks, total = (counts > 0).sum(0), counts.sum(0)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = sums.sum(0) / total
            miss = sums - mean * counts
            squares = (miss**2).sum(0)
            # Taking out the mean lowers this correlation by about (1 + 3 r) / blocks.
            r = np.nan_to_num((miss[1:] * miss[:-1]).sum(0) / squares)
            if pooled > 1 and len(r):
                r = _running_sum(r, pooled) / _running_sum(squares > 0, pooled).clip(1)
            r = np.clip(r + (1 + 3 * r) / blocks, 0, 0.9)
            error = np.sqrt(squares * blocks / (blocks - 1) * (1 + r) / (1 - r)) / total
        enough = blocks >= len(sums) // (4 if pooled > 1 else 2)
        enough &= blocks * (1 - r) / (1 + r) >= np.minimum(_INDEPENDENT, blocks / 2)
        return mean, np.where(enough, error, np.nan)


class GrowingHistogram(BlockMean):
    """The mean of a histogram that gets more bins whenever a sample needs them."""

    def __init__(self) -> None:
        super().__init__(1)

    def feed(self, number: int, values: Array) -> None:
        more = max(len(values) - self.table.shape[2], 0)
        if more:  # the new bins were seen, and empty, in all earlier samples
            self.table = np.pad(self.table, ((0, 0), (0, 0), (0, more)), "edge")
            self.table[0, :, -more:] = 0
        super().feed(number, np.pad(values, (0, self.table.shape[2] - len(values))))
