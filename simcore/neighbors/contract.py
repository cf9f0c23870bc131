"""What every neighbour rule provides, and the pieces that the rules share.

A rule is a named tuple of settings and scratch space, with a cell list called `cells`, for which
`listen` is registered. Its `with_own_scratch()` is the same rule for another thread. Searches serve
four adjacent particles of a row at once, one in each lane.
"""

import numbers
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from simcore.compiled.jit import Array, direct, generic, inline, kernel, routine, unsigned
from simcore.compiled.lanes import (
    Indices,
    Lanes,
    Mask,
    fma,
    lane,
    padded,
    padded_array,
    set_xy,
    where,
)
from simcore.errors import InputError
from simcore.geometry.cell_list import (
    CellList,
    Rows,
    block_in_rows,
    count_rows,
    find_cells,
    place_of,
)
from simcore.neighbors.species import Species, new_species

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NOBODY = 2**32 - 1
Sums: TypeAlias = tuple[Lanes, Lanes, Lanes]  # of headings along x and y, and of their number


class Particles(NamedTuple):
    position: Array
    heading: Array  # unit vectors
    label: Array  # each particle's index as the user knows it


class Heard(NamedTuple):
    """What each particle hears from the others that it listens to."""

    heading_sum: Array  # with the weights of `species`
    number: Array
    species: Species


def new_particles(count: int) -> Particles:
    return Particles(*(padded(count, kind) for kind in (complex, complex, np.uint32)))


def new_heard(count: int) -> Heard:
    return Heard(padded(count, complex), padded(count), new_species())


def own_copies(parts: Any, *names: str) -> Any:
    """A named tuple with new, empty arrays in some fields, and the rest shared."""
    arrays = {name: getattr(parts, name) for name in names}
    return parts._replace(**{name: padded_array(a.shape, a.dtype) for name, a in arrays.items()})


@generic
def listen(rule: Any, particles: Particles, heard: Heard, rows: Rows, census: bool) -> bool:
    """Fill `heard` for some rows of particles, in the order that `arrange` gave them.

    With `census`, keep what is needed to count one-way links. Return False if the rule has no
    answer for these positions.
    """
    raise NotImplementedError


@generic
def arrange(rule: Any, particles: Particles, arranged: Particles, rows: Rows) -> None:
    """Copy the particles of some rows into the order in which the rule wants them."""
    raise NotImplementedError


@generic
def follow(rule: Any, before: Array, after: Array, step: int) -> None:
    """Tell a rule where a step has taken the particles. It may spoil `before`."""
    raise NotImplementedError


@arrange.register(object)
def _sort(rule: Any, particles: Particles, arranged: Particles, rows: Rows) -> None:
    arrange_rows(rule.cells, particles, arranged, rows)


@follow.register(object)
def _forget(rule: Any, before: Array, after: Array, step: int) -> None:
    pass


@inline
def copy_particle(source: Particles, i: int, target: Particles, j: int) -> None:
    position, heading, label = source.position[i], source.heading[i], source.label[i]
    target.position[j], target.heading[j], target.label[j] = position, heading, label


@routine
def arrange_rows(cells: CellList, particles: Particles, arranged: Particles, rows: Rows) -> None:
    """Copy the particles of some rows into the order of the cell list, after `find_cells`."""
    count_rows(cells, rows)
    for block in range(len(cells.extent)):
        begin, end, inside = block_in_rows(cells, block, rows)
        for i in range(begin, end):
            if inside or rows[0] * cells.columns <= cells.cell[i] < rows[1] * cells.columns:
                copy_particle(particles, i, arranged, place_of(cells, i))


@kernel
def _arrange(cells: CellList, particles: Particles, arranged: Particles) -> None:
    find_cells(cells, particles.position, 0, cells.cell.size)
    arrange_rows(cells, particles, arranged, (0, cells.rows))


def in_cell_order(cells: CellList, points: Array, angles: Array | float = 0.0) -> Particles:
    count = len(points)
    given, arranged = new_particles(count), new_particles(count)
    given.position[:count], given.heading[:count] = points, np.exp(1j * angles)
    given.label[:count] = np.arange(count)
    _arrange(cells, given, arranged)
    return arranged


@inline
def group_from(first: int, last: int) -> Indices:
    """Up to four particles. Spare lanes repeat the last one."""
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@inline
def tally(sums: Sums, near: Mask, heading: complex, weight: Lanes | float) -> Sums:
    """Count one more particle, in the lanes that listen to it."""
    weight, number = where(near, weight, 0.0), sums[2] + where(near, 1.0, 0.0)
    return fma(weight, heading.real, sums[0]), fma(weight, heading.imag, sums[1]), number


@inline
def report(heard: Heard, group: Indices, sums: Sums) -> None:
    x, y, number = sums
    set_xy(heard.heading_sum, group, x, y)
    heard.number[unsigned(group[0])] = lane(number, 0)
    heard.number[unsigned(group[1])] = lane(number, 1)
    heard.number[unsigned(group[2])] = lane(number, 2)
    heard.number[unsigned(group[3])] = lane(number, 3)


@direct
@kernel
def one_way_links(chosen: Array) -> int:
    """How many links are not returned. Row i holds those that i listens to, and then NOBODY."""
    one_way = 0
    for i in range(len(chosen)):
        for j in chosen[i]:
            if j == NOBODY:
                break
            one_way += 1
            for back in range(chosen.shape[1] - 1):
                one_way -= chosen[j, back] == i
    return one_way


def as_graph(listener: Array, speaker: Array, where: Any) -> "csr_array":
    """`where` has `seen` and `given`, as `Placed` does."""
    from scipy.sparse import csr_array

    links = (where.seen[listener].astype(np.int32), where.seen[speaker].astype(np.int32))
    graph = csr_array((np.ones(len(listener), np.int64), links), shape=(where.given,) * 2)
    graph.sort_indices()
    return graph


def as_number(value: Any, name: str, above: float, at_most: float) -> float:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and above < float(value) <= at_most
    ):
        raise InputError(f"{name}: is {value!r}; give a number above {above:g}, up to {at_most:g}")
    return float(value)
