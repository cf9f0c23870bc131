"""What a tissue run measures."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array, direct, kernel
from simcore.geometry.box import dot
from simcore.geometry.mesh import Mesh, nearest_image
from simcore.interface.flags import Flag
from simcore.interface.measurement import Measurement, MeasurementCost, ModelMeasurement
from simcore.interface.variables import Layout, Variable, series
from simcore.models.tissue.cell_types import sorting
from simcore.models.tissue.mechanics import vanishing
from simcore.models.tissue.parts import Cells, Events, total_energy
from simcore.observables.displacements import Displacements, lags_up_to

#: Why a state has no shear modulus. `modulus_obstacle` counts through these from 1.
OBSTACLES = (Flag.NO_MINIMUM, Flag.KINK, Flag.SADDLE, Flag.TOO_LARGE)
_MOST_CELLS = 20_000  # that get a modulus, for which they need over a gigabyte


@direct
@kernel
def _structure(
    centres: Array, mesh: Mesh, shape: Array, velocity: Array, work: Array
) -> tuple[float, float, float, float]:
    """The means of p / sqrt(a), of being a hexagon, of psi_6 and of the unit velocity."""
    count, head, sides, bonds = centres.size, mesh.head, work[0], work[1]
    for c in range(count):
        sides[c] = bonds[c] = 0.0
    for edge in range(head.size // 2):
        a, b = head[2 * edge], head[2 * edge + 1]
        bond = nearest_image(mesh, centres[a] - centres[b])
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


class Structure(ModelMeasurement):
    """The shapes of the cells, and the order of their bonds and velocities."""

    name = "structure"
    variables = {
        "shape_index": series("shape index"),
        "hexagon_fraction": series("fraction of six-sided cells"),
        "hexatic_order": series("hexatic order"),
        "velocity_polarization": series("polarization of the cells' velocities"),
    }

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(4e-5 + 2e-7 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        cells, mesh = state._sheet.cells, state._sheet.mesh
        velocities, work = state._cell_velocities(), np.empty((2, cells.size), complex)
        means = _structure(state._stored_centres(), mesh, cells.shape, velocities, work)
        return dict(zip(self.variables, means))


class Energetics(ModelMeasurement):
    """The energies, and the swaps and held moves since the last sample."""

    name = "energetics"
    variables = {
        "energy": series("energy per cell"),
        "kinetic_energy": series("kinetic energy per cell, 0 without inertia"),
        "swap_rate": series("neighbour swaps per cell and time"),
        "held_fraction": series("fraction of moves that were capped or taken back"),
        "perimeter_strain": series("median distance of a cell's perimeter from its preferred one"),
    }
    means = (*variables, "ground_state_energy", "kinetic_temperature")

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.events = np.zeros(2, np.int64)  # swaps and held moves, up to the last sample

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(5e-5 + 5e-8 * particles)

    def begin(self, state: Any) -> None:
        self.events[:] = state._sheet.events.swaps.item(), state._sheet.events.held.item()

    def sample(self, state: Any, number: int) -> dict[str, float]:
        (cells, bodies, events), before = state._sheet[:3], self.events.copy()
        self.begin(state)
        swaps, held = (self.events - before).tolist()
        inertial, strains = self.model.dynamics in ("nve", "nvt"), np.empty(cells.size)
        speeds = bodies.velocity[: bodies.size].view(float)
        return {
            "energy": (_strains(cells, events, strains) + state._noise_energy()) / cells.size,
            "kinetic_energy": np.square(speeds).sum() / 2 / cells.size if inertial else 0.0,
            "swap_rate": swaps / self.sample_every / cells.size / self.model.dt,
            "held_fraction": held / self.sample_every / bodies.size,
            "perimeter_strain": _median(strains),
        }

    def save(self) -> dict[str, Array]:
        return {"events": self.events}


class CellDisplacements(ModelMeasurement):
    """Without the drift of the whole tissue, and relative to each cell's cage of neighbours."""

    name = figure = "msd"
    variables = {
        "lag": Variable("lag in steps", ("lag",)),
        "msd": Variable("mean squared displacement", ("lag",)),
        "msd_scatter": Variable("standard deviation of the MSD between time origins", ("lag",)),
        "msd_cage_relative": Variable("cage-relative mean squared displacement", ("lag",)),
        "isf": Variable("self-intermediate scattering function at k = 2 pi", ("lag",)),
        "isf_cage_relative": Variable(
            "cage-relative self-intermediate scattering function", ("lag",)
        ),
        "time_origins": Variable("number of time origins", ("lag",)),
    }
    means = ("diffusivity", "relaxation_time")
    caption = "Mean squared displacement, without the drift of the tissue. Dotted: cage-relative."

    def __init__(self, model: Any, sample_every: int) -> None:
        super().__init__(model, sample_every)
        self.displacements = Displacements(model.n_cells, present_cage=model.turnover > 0)

    @classmethod
    def is_drawn(cls, parameters: Mapping[str, Any]) -> bool:
        return parameters.get("dynamics") != "minimize"

    @classmethod
    def axes(cls, samples: int, sample_every: int) -> dict[str, Array]:
        return {"lag": np.array(lags_up_to(samples)) * sample_every}

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(5e-5 + 3e-7 * particles, 40 * samples.bit_length() * particles)

    def begin(self, state: Any) -> None:
        self.sample(state, 0)

    def steps_until_watch(self, state: Any) -> float:
        return float(state._steps_until_births)

    def watch(self, state: Any) -> None:
        state._hand_down(centres for centres, _ in self.displacements.origins)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        centres, head = state._centres(), state._sheet.mesh.head
        unwrapped, pairs = np.empty_like(centres), np.empty_like(head)
        _relabel(centres, head, state._sheet.cells.label, unwrapped, pairs)
        self.displacements.feed(number, unwrapped, pairs)
        return {}

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        return self.displacements.summary(samples)

    def save(self) -> dict[str, Array]:
        return self.displacements.save()

    def load(self, saved: Mapping[str, Array], layout: Layout) -> None:
        self.displacements.load(saved)


class Sorting(ModelMeasurement):
    """How far two types of cell have parted."""

    name = "sorting"
    variables = {
        "interface_length": series("length of the edges between unlike cells, per cell"),
        "sorting": series("degree of sorting"),
    }
    fixed_layout = False
    switches = ("fraction_b",)

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return bool(model._count_b)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        model, unlike = self.model, int(state._unlike_edges().sum())
        count_b = int(state._sheet.cells.species.sum())  # which turnover changes
        return {
            "interface_length": state._sheet.events.interface[0] / model.n_cells,
            "sorting": sorting(unlike, model.n_cells, count_b, model.box),
        }


class Chemotaxis(ModelMeasurement):
    """How well the cells point up the gradient."""

    name = "chemotaxis"
    variables = {"chemotactic_index": series("mean director along the gradient")}
    fixed_layout = False
    switches = ("chemotaxis",)

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return bool(model.chemotaxis)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        cells = state._sheet.cells
        return {"chemotactic_index": cells.director[: cells.size].real.mean()}


class Flow(Measurement):
    """The stress with which a sheared tissue resists."""

    name, figure = "flow", "flow_curve"
    variables = {"stress_xy": series("stress xy")}
    switches, reserves_names = ("shear_rate",), True
    caption = (
        "The shear stress against the shear rate, with standard errors. A dashed line and its band "
        "show the yield stress, where the slowest rates give one."
    )

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return bool(model.shear_rate)

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        return MeasurementCost(1e-5 + 2e-8 * particles)

    def sample(self, state: Any, number: int) -> dict[str, float]:
        return {"stress_xy": state._shear_stress()}


class ShearModulus(ModelMeasurement):
    """Of the last state of a minimisation."""

    name = "shear_modulus"
    variables = {
        "shear_modulus": Variable("shear modulus of the final state"),
        "modulus_obstacle": Variable(
            "why there is no modulus: "
            + ", ".join(f"{n} {flag.words}" for n, flag in enumerate(OBSTACLES, 1))
        ),
    }
    means = ("shear_modulus",)
    fixed_layout = reserves_names = False
    switches = ("dynamics",)

    @classmethod
    def applies_to(cls, model: Any) -> bool:
        return bool(model.dynamics == "minimize")

    @classmethod
    def cost(cls, particles: int, samples: int, sample_every: int) -> MeasurementCost:
        if particles > _MOST_CELLS:
            return MeasurementCost()
        return MeasurementCost(0, 0, 0.01 + 1e-5 * particles**1.4, 5.5e4 * particles)

    def result(self, state: Any, samples: int) -> dict[str, Array]:
        modulus, reason = math.nan, Flag.TOO_LARGE.words
        if self.model.n_cells <= _MOST_CELLS:
            modulus, reason, _ = self.model._modulus(state)
        # The analysis knows the scale of our own energy, and not that of a user's.
        if self.model.cell_energy and abs(modulus) < vanishing(*state._strained_by().moduli):
            modulus = 0.0
        obstacle = ["", *(flag.words for flag in OBSTACLES)].index(reason)
        return {"shear_modulus": np.array(modulus), "modulus_obstacle": np.array(float(obstacle))}
