"""Division and death: when they happen, and who descends from whom.

Each daughter takes the row of the cell that died as it was born. The events of a short time are
carried out together, between two steps.
"""

import math
from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, signed
from simcore.compiled.noise import subkey, uniform
from simcore.geometry.mesh import Mesh, turn_about_tail
from simcore.models.tissue.parts import Cells

_TIME, _SHARE = 0.1, 0.002  # the most time between two rounds, and share of cells that divide
_STRAYED = 0.05  # the share of the cells that may be out of spatial order
_STREAM = 3  # of a step's key. The integrators use those below.


class Round(NamedTuple):
    """The divisions between two steps."""

    expected: float  # their mean number
    mothers: Array  # the place of each in memory
    daughters: Array


def new_round(expected: float) -> Round:
    room = int(expected + 10 * math.sqrt(expected) + 20)
    return Round(expected, np.zeros(room, np.int64), np.zeros(room, np.int64))


def steps_between_rounds(rate: float, dt: float) -> int:
    return int(np.clip(min(_TIME, _SHARE / rate) / dt + 1e-9, 1, 4096))


def rounds_between_sorts(share_per_round: float) -> int:
    return max(1, int(min(_STRAYED / max(share_per_round, 1e-300), 1e9)))


@inline
def round_key(key: int, step: int) -> int:
    return subkey(subkey(key, step), _STREAM)


@inline
def count_divisions(events: Round, key: int) -> int:
    """A Poisson number."""
    count, waited = 0, -math.log(uniform(key, 0))
    while waited < events.expected and count < events.mothers.size:
        count += 1
        waited -= math.log(uniform(key, count))
    return count


@inline
def any_cell(cells: Cells, key: int, counter: int) -> int:
    return min(signed(uniform(key, counter) * cells.size), cells.size - 1)


@inline
def any_other_cell(cells: Cells, key: int, counter: int, one: int) -> int:
    ahead = min(signed(uniform(key, counter) * (cells.size - 1)), cells.size - 2)
    return (one + 1 + ahead) % cells.size


@inline
def any_direction(key: int, counter: int) -> complex:
    angle = 2 * math.pi * uniform(key, counter)
    return complex(math.cos(angle), math.sin(angle))


@inline
def count_neighbours(mesh: Mesh, first: int) -> int:
    """Of the tail of a half-edge."""
    count, e = 1, turn_about_tail(mesh, first)
    while e != first:
        count, e = count + 1, turn_about_tail(mesh, e)
    return count
