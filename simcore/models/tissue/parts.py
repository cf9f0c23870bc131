"""The arrays that both tissue models keep, and what each model gives the integrators.

E = the sum of the cells' own energies, plus `tension` times the length of each edge between unlike
cells. `energy.py` has the first, as two loops in machine code.
"""

from typing import Any, NamedTuple

import numpy as np

from simcore.compiled.jit import Array, generic, inline, unsigned
from simcore.compiled.lanes import Indices, Lanes, absolute, pack, padded
from simcore.formulas.machine_code import run_loop

#: What a step can end in.
FINE, NEEDS_REBUILD, TOO_FAST, OSCILLATING, TANGLED, NOT_CONSERVED, NOT_FINITE = range(7)


class Cells(NamedTuple):
    """A pair (area, perimeter) is kept as one complex number. Index `size` is a dummy cell."""

    size: int
    energy_loop: int  # the addresses of `CellEnergy.loops`
    stress_loop: int
    mixed: bool  # some cells are B
    tension: float
    target: Array  # preferred area and perimeter
    shape: Array  # actual area and perimeter
    stress: Array  # dE/da and dE/dp
    director: Array  # unit vectors
    label: Array  # each cell's index as the user knows it
    species: Array  # 0.0 for A and 1.0 for B


class Bodies(NamedTuple):
    """What the forces move: cell centres, or vertices. Index `size` is a dummy body."""

    size: int
    position: Array  # not wrapped into the box
    velocity: Array  # when overdamped, without the Brownian kicks
    force: Array  # from a move until `settle`, the positions before that move
    label: Array


class Events(NamedTuple):
    """Counts since the start of the run, and what the last change of the tiling cost."""

    swaps: Array
    held: Array  # moves that were capped or taken back
    energy_jump: Array
    interface: Array  # the present length of the edges between unlike cells, found with the forces


def new_cells(count: int) -> Cells:
    pairs = (padded(count, complex) for _ in range(4))
    label, species = padded(count, np.uint32), padded(count)
    return Cells(count, 0, 0, False, 0.0, *pairs, label, species)  # type: ignore[call-arg]


def new_bodies(count: int) -> Bodies:
    vectors = (padded(count, complex) for _ in range(3))
    return Bodies(count, *vectors, padded(count, np.uint32))  # type: ignore[call-arg]


def new_events() -> Events:
    return Events(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1), np.zeros(1))


@inline
def clear(array: Array, start: int, end: int) -> None:
    for i in range(unsigned(start), unsigned(end)):
        array[i] = 0


@inline
def energy_of(cells: Cells, begin: int, end: int) -> float:
    """Of a span of cells, from their shapes."""
    arrays = cells.shape, cells.target, cells.species, cells.stress
    return run_loop(cells.energy_loop, arrays, begin, end)


@inline
def find_stresses(cells: Cells, begin: int, end: int) -> None:
    """Of a span of cells, and of the others in their groups of four."""
    arrays = cells.shape, cells.target, cells.species, cells.stress
    run_loop(cells.stress_loop, arrays, begin & ~3, end)
    if end + 4 > cells.size:
        clear(cells.stress, cells.size, cells.stress.size)


@inline
def _species_of(cells: Cells, four: Indices) -> Lanes:
    kind = cells.species
    return pack(kind[four[0] >> 1], kind[four[1] >> 1], kind[four[2] >> 1], kind[four[3] >> 1])


@inline
def unlike(cells: Cells, a: Indices, b: Indices, c: Indices) -> tuple[Lanes, Lanes, Lanes]:
    """From doubled indices, 1 where the types differ: of b and c, c and a, and a and b."""
    one, two, three = _species_of(cells, a), _species_of(cells, b), _species_of(cells, c)
    return absolute(two - three), absolute(three - one), absolute(one - two)


@inline
def total_energy(cells: Cells, events: Events) -> float:
    return cells.tension * events.interface[0] + energy_of(cells, 0, cells.size)


@inline
def shear(points: Array, begin: int, end: int, strain: float) -> None:
    for i in range(unsigned(begin), unsigned(end)):
        points[i] = complex(points[i].real + strain * points[i].imag, points[i].imag)


# A tissue is a named tuple with the fields `cells`, `bodies`, `events` and `chunks`,
# and these routines.


@generic
def settle(tissue: Any, dynamics: Any, key: int, stage: int, piece: int) -> int:
    """A piece of the stages after the move, which mend the tiling and find shapes and forces."""
    raise NotImplementedError


@generic
def drive(tissue: Any, i: int) -> Any:
    """The direction of self-propulsion of two bodies, woven."""
    raise NotImplementedError


@generic
def cell_velocities(tissue: Any, out: Array, begin: int, end: int) -> None:
    """Write a vector along the velocities of some cells. Only its direction counts."""
    raise NotImplementedError
