"""What a Vicsek run measures."""

import cmath
import math
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct, kernel, unsigned
from simcore.compiled.lane_helpers import total
from simcore.compiled.lanes import get_xy, load, splat
from simcore.interface.observer import Observer
from simcore.models.vicsek.step import Flock
from simcore.neighbors.contract import Particles, one_way_links
from simcore.observables.band_tracker import ALONG, SUMMARY, BandTracker
from simcore.observables.blocks import BLOCKS, BlockMean
from simcore.observables.fluctuations import WINDOWS, NumberFluctuations

SPECIES = ("polarization_a", "polarization_b", "species_angle", "turning_rate")
_REVERSED = 4.0  # of -N phi^2 cos(turn). Random headings pass it once in 6000 steps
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


@direct
@kernel
def _species_sums(particles: Particles, first_b: int, count: int) -> tuple[complex, complex]:
    """Of the headings of A and of B."""
    every = of_b = 0j
    for i in range(unsigned(count)):
        heading, is_b = particles.heading[i], 1.0 * (particles.label[i] >= first_b)
        every, of_b = every + heading, of_b + complex(is_b * heading.real, is_b * heading.imag)
    return every - of_b, of_b


def _species_row(flock: Flock) -> tuple[float, ...]:
    """`SPECIES`, and whether one reverses. No gap between samples can alias a step's turn."""
    count, first_b = flock.motion.size, flock.heard.species.first_b
    now, before = (_species_sums(at, first_b, count) for at in (flock.particles, flock.arranged))
    sizes = (first_b or math.nan, count - first_b)
    turns = [new * old.conjugate() / size for new, old, size in zip(now, before, sizes) if size > 0]
    angle = cmath.phase(now[1] * now[0].conjugate()) if first_b else math.nan
    reverses = min(turn.real for turn in turns) < -_REVERSED
    return abs(now[0]) / sizes[0], abs(now[1]) / sizes[1], angle, cmath.phase(sum(turns)), reverses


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
    def further_series(cls, model: Any) -> tuple[str, ...]:
        return (*SPECIES, "reversed") if model._mixture else ()

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {"along": ALONG, "window": WINDOWS, "time_block": BLOCKS}

    @classmethod
    def cost(cls, model: Any, samples: int) -> tuple[float, float, float]:
        count = model._size
        state = 36 + 79 * (model._of_rebuilding < 1)  # a kept triangulation is stored too
        return 1.3e-5 + 4e-8 * count, 24 * count, state * count + 9 * min(samples, 256) * count**0.5

    def sample(self, state: Any, number: int, row: Array) -> None:
        if number == 0:
            return
        position, heading, label = state._particles
        heading_sum, links = _sums(heading, state._flock.heard.number, self.count)
        mean, chosen = heading_sum / self.count, getattr(state._rules[0], "chosen", None)
        one_way = 0 if chosen is None else one_way_links(chosen)
        mutual = 1 - one_way / links if links else np.nan
        row[:4] = abs(mean), math.atan2(mean.imag, mean.real), links / self.count, mutual
        if len(row) > 4:
            row[4:] = _species_row(state._flock)
        if (number - 1) % self.strides[0] == 0:
            species = state._flock.heard.species
            is_b = label[: self.count] >= species.first_b if species.differ else None
            bands = self.bands.feed(position, heading, mean, state._step, is_b=is_b)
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
