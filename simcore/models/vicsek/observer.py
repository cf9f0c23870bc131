"""What a Vicsek run measures."""

import math
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct, kernel
from simcore.compiled.lane_helpers import total
from simcore.compiled.lanes import get_xy, load, splat
from simcore.interface.observer import Observer
from simcore.neighbors.contract import one_way_links
from simcore.observables.band_tracker import ALONG, SUMMARY, BandTracker
from simcore.observables.blocks import BLOCKS, BlockMean
from simcore.observables.fluctuations import WINDOWS, NumberFluctuations

_BAND_STEPS, _FLUCTUATION_STEPS = 20, 200  # the fewest steps between two looks


@direct
@kernel
def _sums(heading: Array, number: Array, count: int) -> tuple[complex, float]:
    x = y = links = splat(0.0)
    whole = count - count % 4
    for i in range(0, whole, 4):
        ux, uy = get_xy(heading, i)
        x, y, links = x + ux, y + uy, links + load(number, i)
    heading_sum, link_sum = complex(total(x), total(y)), total(links)
    for i in range(whole, count):
        heading_sum, link_sum = heading_sum + heading[i], link_sum + number[i]
    return heading_sum, link_sum


class FlockObserver(Observer):
    """The links of a sample are those that its last step used."""

    series = ("polarization", "mean_heading", "mean_neighbors", "mutual_fraction")
    totals = (
        *SUMMARY,
        "band_fraction_blocks",
        "number_mean",
        "number_variance",
        "number_variance_blocks",
    )
    revision = 1

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.count = model._size
        self.bands = BandTracker(self.count, model.box, model.v0)
        self.banded = BlockMean(1, len(BLOCKS))
        self.fluctuations = NumberFluctuations(self.count, model.box)
        self.strides = [-(-steps // sample_every) for steps in (_BAND_STEPS, _FLUCTUATION_STEPS)]

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {"along": ALONG, "window": WINDOWS, "time_block": BLOCKS}

    @classmethod
    def cost(cls, model: Any, samples: int) -> tuple[float, float, float]:
        count = model._size
        return 1.3e-5 + 4e-8 * count, 24 * count, 36 * count + 9 * min(samples, 256) * count**0.5

    def sample(self, state: Any, number: int, row: Array) -> None:
        if number == 0:
            return
        position, heading, _ = state._particles
        heading_sum, links = _sums(heading, state._flock.heard.number, self.count)
        mean, chosen = heading_sum / self.count, getattr(state._rules[0], "chosen", None)
        one_way = 0 if chosen is None else one_way_links(chosen)
        mutual = 1 - one_way / links if links else np.nan
        row[:] = abs(mean), math.atan2(mean.imag, mean.real), links / self.count, mutual
        if (number - 1) % self.strides[0] == 0:
            bands = self.bands.feed(position, heading, mean, state._step)
            self.banded.feed((number - 1) // self.strides[0] + 1, np.array([float(bands > 0)]))
        if (number - 1) % self.strides[1] == 0:
            self.fluctuations.feed((number - 1) // self.strides[1] + 1, position)

    def results(self, samples: int) -> dict[str, Array]:
        banded = {"band_fraction_blocks": self.banded.full_blocks()[:, 0]}
        return self.bands.summary() | banded | self.fluctuations.summary()

    def save(self) -> dict[str, Array]:
        return {
            **self.bands.track._asdict(),
            "fluctuations": self.fluctuations.sums,
            "fluctuation_blocks": self.fluctuations.blocks.table,
            "band_blocks": self.banded.table,
        }
