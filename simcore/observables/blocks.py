"""The mean of a curve over any number of samples, with its error, in constant memory."""

import numpy as np

from simcore.compiled.jit import Array

_BLOCKS = 32  # when all are full, neighbours merge, and blocks are twice as long from then on


class BlockMean:
    """NaN is a value that was not seen. `table` is all that carries over between samples."""

    def __init__(self, length: int) -> None:
        self.table = np.zeros((2, _BLOCKS, length))  # sums and counts

    @staticmethod
    def _block_length(samples: int) -> int:
        return 1 << ((samples - 1) // _BLOCKS).bit_length()

    def feed(self, number: int, values: Array) -> None:
        """Take sample 1, 2, ..."""
        length, table = self._block_length(number), self.table
        if number > 1 and length > self._block_length(number - 1):
            table[:, : _BLOCKS // 2] = table[:, ::2] + table[:, 1::2]
            table[:, _BLOCKS // 2 :] = 0
        seen = ~np.isnan(values)
        table[:, (number - 1) // length] += np.where(seen, values, 0), seen

    def summary(self) -> tuple[Array, Array]:
        """The error allows for correlation between blocks as in an AR(1) process."""
        sums, counts = self.table
        blocks, total = (counts > 0).sum(0), counts.sum(0)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = sums.sum(0) / total
            miss = sums - mean * counts
            squares = (miss**2).sum(0)
            # Taking out the mean lowers this correlation by about (1 + 3 r) / blocks.
            r = np.nan_to_num((miss[1:] * miss[:-1]).sum(0) / squares)
            r = np.clip(r + (1 + 3 * r) / blocks, 0, 0.9)
            error = np.sqrt(squares * blocks / (blocks - 1) * (1 + r) / (1 - r)) / total
        return mean, np.where(blocks >= _BLOCKS // 2, error, np.nan)
