"""Two species in a flock: with what weight each listens to the other. B has the highest labels."""

from typing import NamedTuple

import numpy as np

from simcore.compiled.jit import Array, inline, signed, unsigned
from simcore.compiled.lanes import Indices, Lanes, load, padded


class Species(NamedTuple):
    """`table` has the weights for every group of four listeners, so that no search branches.

    Bit l of a group's number is set if lane l is B. Its row has what the four lanes give an A, and
    then what they give a B.
    """

    differ: bool  # some weight is not 1
    first_b: int  # label
    table: Array


def new_species(
    first_b: int = 0, j_ab: float = 1.0, j_ba: float = 1.0, j_bb: float = 1.0
) -> Species:
    weights = np.array([[1.0, j_ab], [j_ba, j_bb]])
    is_b = np.arange(16)[:, None] >> np.arange(4) & 1
    table = padded(128)
    table[:128] = weights[is_b].transpose(0, 2, 1).ravel()
    return Species(bool((weights != 1).any()), first_b, table)


@inline
def kind_of(species: Species, label: Array, i: int) -> int:
    """0 for A and 1 for B."""
    return signed(label[unsigned(i)] >= species.first_b)


@inline
def row_of(species: Species, label: Array, group: Indices) -> int:
    """Where the weights of four listeners begin."""
    low = kind_of(species, label, group[0]) + 2 * kind_of(species, label, group[1])
    high = kind_of(species, label, group[2]) + 2 * kind_of(species, label, group[3])
    return 8 * (low + 4 * high)


@inline
def weights_of(species: Species, row: int, speaker: int) -> Lanes:
    """What four listeners give one particle, of the kind `speaker`."""
    return load(species.table, row + 4 * speaker)


@inline
def weight_of(species: Species, listener: int, speaker: int) -> float:
    """What one kind gives another."""
    return species.table[unsigned(8 * listener + 4 * speaker)]
