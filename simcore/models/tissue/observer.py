"""What a tissue run measures."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct, kernel
from simcore.geometry.box import Box, dot, shortest
from simcore.interface.observer import Observer
from simcore.models.tissue.cell_types import sorting
from simcore.models.tissue.mechanics import REASONS
from simcore.models.tissue.parts import Cells, Events, total_energy
from simcore.observables.displacements import NAMES, Displacements, lags_up_to

MIXTURE, TAXIS = ("interface_length", "sorting"), ("chemotactic_index",)
MODULUS = ("shear_modulus", "modulus_obstacle")
#: What `modulus_obstacle` counts through.
OBSTACLES = (*REASONS, "too large")
_MOST_CELLS = 20_000  # that get a modulus, for which they need over a gigabyte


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


@direct
@kernel
def _relabel(centres: Array, head: Array, label: Array, placed: Array, pairs: Array) -> None:
    """Centres and neighbours by the cells' labels, which sorting does not change."""
    for c in range(centres.size):
        placed[label[c]] = centres[c]
    for e in range(head.size):
        pairs[e] = label[head[e]]


@direct
@kernel
def _strains(cells: Cells, events: Events, out: Array) -> float:
    """Write each cell's |p - p0|, and return the total energy."""
    for c in range(cells.size):
        out[c] = abs(cells.shape[c].imag - cells.target[c].imag)
    return total_energy(cells, events)


def _median(values: Array) -> float:
    """`np.median` for finite values, which it reorders. It is several times faster."""
    middle = values.size // 2
    values.partition(middle)
    return (values[middle] + values[: values.size - middle].max()) / 2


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
    def further_series(cls, model: Any) -> tuple[str, ...]:
        return (MIXTURE if model._count_b else ()) + (TAXIS if model.chemotaxis else ())

    @classmethod
    def finals(cls, model: Any) -> tuple[str, ...]:
        return MODULUS if model.dynamics == "minimize" else ()

    @classmethod
    def final_cost(cls, model: Any) -> tuple[float, float]:
        if not cls.finals(model) or model.n_cells > _MOST_CELLS:
            return 0.0, 0.0
        return 0.01 + 1e-5 * model.n_cells**1.4, 5.5e4 * model.n_cells

    def final(self, state: Any) -> dict[str, Array]:
        if not self.finals(self.model):
            return {}
        modulus, obstacle = math.nan, OBSTACLES[-1]
        if self.model.n_cells <= _MOST_CELLS:
            modulus, obstacle, _ = self.model._modulus(state)
        return dict(zip(MODULUS, map(np.array, (modulus, float(OBSTACLES.index(obstacle))))))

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
        centres, (swaps_before, held_before) = state._centres(), self.events.tolist()
        self.events[:] = swaps, held = events.swaps.item(), events.held.item()
        unwrapped, pairs = np.empty_like(centres), np.empty_like(mesh.head)
        _relabel(centres, mesh.head, cells.label, unwrapped, pairs)
        self.displacements.feed(number, unwrapped, pairs)
        if number:
            velocities, work = state._cell_velocities(), self.displacements.work[1:]
            row[:4] = _structure(centres, mesh.head, cells.shape, velocities, mesh.box, work)
            inertial, strains = model.dynamics in ("nve", "nvt"), np.empty(count)
            parts = bodies.velocity[: bodies.size].view(float)
            row[4] = _strains(cells, events, strains) / count
            row[5] = np.square(parts).sum() / 2 / count if inertial else 0.0
            row[6] = (swaps - swaps_before) / self.sample_every / count / model.dt
            row[7] = (held - held_before) / self.sample_every / bodies.size
            row[8] = _median(strains)
            if model._count_b:
                unlike = int(state._unlike_edges().sum())
                row[9] = events.interface[0] / count
                row[10] = sorting(unlike, count, model._count_b, mesh.box)
            if model.chemotaxis:
                row[-1] = cells.director[:count].real.mean()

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
