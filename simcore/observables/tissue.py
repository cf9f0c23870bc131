"""What a tissue run measures."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore._jit import Array, direct, kernel
from simcore.geometry.box import Box, dot, shortest
from simcore.models.base import by_label
from simcore.observables.base import Observer
from simcore.observables.displacements import NAMES, Displacements, lags_up_to


@direct
@kernel
def _structure(
    centres: Array, head: Array, shape: Array, velocity: Array, box: Box, work: Array
) -> tuple[float, float, float, float]:
    """The means of p / sqrt(a), of being a hexagon, of psi_6 and of the unit velocity."""
    count, sides, bonds = centres.size, work[0], work[1]
    for c in range(count):
        sides[c] = bonds[c] = 0.0
    for edge in range(head.size // 2):
        a, b = head[2 * edge], head[2 * edge + 1]
        bond = shortest(centres[a] - centres[b], box)
        twice = bond * bond * (1 / max(dot(bond, bond), 1e-300))
        for c in (a, b):
            sides[c] += 1.0
            bonds[c] += twice * twice * twice
    shape_index, hexagons, hexatic, flow = 0.0, 0, 0j, 0j
    for c in range(count):
        shape_index += shape[c].imag / math.sqrt(shape[c].real)
        hexagons += sides[c].real == 6
        hexatic += bonds[c] * (1 / sides[c].real)
        flow += velocity[c] * (1 / math.sqrt(max(dot(velocity[c], velocity[c]), 1e-300)))
    return shape_index / count, hexagons / count, abs(hexatic) / count, abs(flow) / count


class TissueObserver(Observer):
    series = (
        *("shape_index", "hexagon_fraction", "hexatic_order", "velocity_polarization"),
        *("energy", "kinetic_energy", "swap_rate", "held_fraction", "perimeter_strain"),
    )
    totals = NAMES
    revision = 1

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.displacements = Displacements(model.n_cells)
        self.events = np.zeros(2, np.int64)  # at the last sample

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {"lag": np.array(lags_up_to(samples)) * sample_every}

    @classmethod
    def cost(cls, model: Any, samples: int) -> tuple[float, float, float]:
        count = model.n_cells
        return 1.4e-4 + 5.5e-7 * count, 128 * count, (300 + 40 * samples.bit_length()) * count

    def sample(self, state: Any, number: int, row: Array) -> None:
        model, count = self.model, self.model.n_cells
        cells, bodies, events, mesh = state._sheet[:4]
        centres, before = state._centres(), self.events.copy()
        self.events[:] = events.swaps[0], events.held[0]
        unwrapped = by_label(centres, cells.label[:count]).copy()
        self.displacements.feed(number, unwrapped, cells.label[mesh.head])
        if number:
            velocities, work = state._cell_velocities(), self.displacements.work[1:]
            row[:4] = _structure(centres, mesh.head, cells.shape, velocities, mesh.box, work)
            parts = bodies.velocity[: bodies.size].view(float)
            kinetic = np.square(parts).sum() / 2 if model.dynamics in ("nve", "nvt") else 0.0
            swaps, held = (self.events - before) / self.sample_every
            row[4:6] = model._energy(state) / count, kinetic / count
            row[6:8] = swaps / count / model.dt, held / bodies.size
            row[8] = np.median(abs((cells.shape - cells.target)[:count].imag))

    def results(self, samples: int) -> dict[str, Array]:
        return self.displacements.summary(samples)

    def frame(self, state: Any) -> dict[str, Array]:
        corner, sides = state._outlines()
        return {**super().frame(state), "sides": sides, "corner": corner}

    def save(self) -> dict[str, Array]:
        return {**self.displacements.save(), "events": self.events}

    def load(self, saved: Mapping[str, Array]) -> None:
        self.displacements.load(saved)
        self.events[:] = saved["events"]
