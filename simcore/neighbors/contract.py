"""What every neighbour rule provides, and the pieces that the rules share.

A rule is a named tuple of settings and scratch space, with a cell list called `cells`, for which
`listen` is registered. Searches serve four adjacent particles of a row at once, one in each lane.
"""

import numbers
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simcore._jit import Array, generic, inline, kernel, routine, unsigned
from simcore._lanes import Indices, Lanes, lane, padded, set_xy
from simcore.errors import InputError
from simcore.geometry.cell_list import CellList, sort_into_cells

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Particles(NamedTuple):
    position: Array
    heading: Array  # unit vectors
    label: Array  # each particle's index as the user knows it


class Heard(NamedTuple):
    """What each particle hears from the others that it listens to."""

    heading_sum: Array
    number: Array


def new_particles(count: int) -> Particles:
    return Particles(*(padded(count, kind) for kind in (complex, complex, np.uint32)))


def particles_at(points: Array, angles: Array | float) -> Particles:
    count = len(points)
    particles = new_particles(count)
    particles.position[:count] = points
    particles.heading[:count] = np.exp(1j * angles)
    particles.label[:count] = np.arange(count)
    return particles


def new_heard(count: int) -> Heard:
    return Heard(padded(count, complex), padded(count))


@generic
def listen(rule: Any, particles: Particles, heard: Heard, census: bool) -> int:
    """Fill `heard` for particles that are in the order of `rule.cells`.

    With `census`, return how many links are one-way, and otherwise 0. Return -1 if the rule has
    no answer for these positions.
    """
    raise NotImplementedError


@routine
def arrange(cells: CellList, particles: Particles, arranged: Particles) -> None:
    """Copy particles into the order of the cell list."""
    sort_into_cells(cells, particles.position)
    for s in range(cells.order.size):
        i = cells.order[s]
        arranged.position[s] = particles.position[i]
        arranged.heading[s] = particles.heading[i]
        arranged.label[s] = particles.label[i]


@kernel
def _arrange(cells: CellList, particles: Particles, arranged: Particles) -> None:
    arrange(cells, particles, arranged)


def in_cell_order(cells: CellList, points: Array, angles: Array | float = 0.0) -> Particles:
    arranged = new_particles(len(points))
    _arrange(cells, particles_at(points, angles), arranged)
    return arranged


@inline
def group_from(first: int, last: int) -> Indices:
    """Up to four particles. Spare lanes repeat the last one."""
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@inline
def report(heard: Heard, group: Indices, x: Lanes, y: Lanes, number: Lanes) -> None:
    set_xy(heard.heading_sum, group, x, y)
    heard.number[unsigned(group[0])] = lane(number, 0)
    heard.number[unsigned(group[1])] = lane(number, 1)
    heard.number[unsigned(group[2])] = lane(number, 2)
    heard.number[unsigned(group[3])] = lane(number, 3)


def as_graph(listener: Array, speaker: Array, count: int) -> "csr_array":
    from scipy.sparse import csr_array

    links = (listener.astype(np.int32), speaker.astype(np.int32))
    graph = csr_array((np.ones(len(listener), np.int64), links), shape=(count, count))
    graph.sort_indices()
    return graph


def as_number(value: Any, name: str, above: float, at_most: float) -> float:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and above < value <= at_most
    ):
        raise InputError(f"{name}: is {value!r}; give a number above {above:g}, up to {at_most:g}")
    return float(value)
