"""A start in which discs overlap as little as their density allows."""

import math

import numpy as np

from simcore.agents.space import ROUND, Space
from simcore.compiled.jit import Array


def _sites(space: Space, spacing: float) -> Array:
    """Of a triangular lattice that is stretched to fit the box."""
    lx, ly = space.box
    columns, rows = max(int(lx / spacing), 1), max(int(ly / (spacing * math.sqrt(3) / 2)), 1)
    rows -= rows % 2 * (space.is_periodic[1] and rows > 1)  # or two rows would meet in line
    column, row = np.divmod(np.arange(columns * rows), rows)
    sites = np.c_[(column + 0.25 + row % 2 / 2) * lx / columns, (row + 0.5) * ly / rows]
    return sites[~space.beyond_walls(sites).any(1)] if space.boundary == ROUND else sites


def spread_out(space: Space, count: int, random: np.random.Generator) -> Array:
    """Random sites of the widest lattice that has enough, each shaken within its room."""
    spacing = 1.1 * math.sqrt(2 / math.sqrt(3) * space.volume / count)
    while len(sites := _sites(space, spacing)) < count:
        spacing *= max(0.9, min(0.998, math.sqrt(len(sites) / count)))
    room = max((min(spacing, *space.box) - 1.125) / 8**0.5, 1e-3 * spacing)
    shifts = random.uniform(-room, room, (count, 2))
    positions = space.wrapped(random.permutation(sites)[:count] + shifts)
    return np.asarray(positions - space.beyond_walls(positions))
