"""A start in which discs overlap as little as their density allows."""

import math

import numpy as np

from simcore.agents.space import ROUND, Space
from simcore.compiled.jit import Array


def lattice_spacing(density: float, dimensions: int) -> float:
    """Of the closest packing: a triangular lattice, or a face-centred cubic one."""
    if dimensions == 2:
        return math.sqrt(2 / math.sqrt(3) / density)
    return math.cbrt(math.sqrt(2) / density)


def _triangular(space: Space, spacing: float) -> Array:
    lx, ly = space.box
    columns, rows = max(int(lx / spacing), 1), max(int(ly / (spacing * math.sqrt(3) / 2)), 1)
    rows -= rows % 2 * (space.is_periodic[1] and rows > 1)  # or two rows would meet in line
    column, row = np.divmod(np.arange(columns * rows), rows)
    return np.asarray(np.c_[(column + 0.25 + row % 2 / 2) * lx / columns, (row + 0.5) * ly / rows])


def _face_centred(space: Space, spacing: float) -> Array:
    layers = 2 * np.maximum(np.array(space.box) // (math.sqrt(2) * spacing), 1).astype(int)
    nodes = np.indices(layers).reshape(3, -1).T
    return np.asarray((nodes[nodes.sum(1) % 2 == 0] + 0.5) * space.box / layers)


def _sites(space: Space, spacing: float) -> Array:
    """Of a lattice that is stretched to fit the box."""
    sites = (_triangular if len(space.box) == 2 else _face_centred)(space, spacing)
    return sites[~space.beyond_walls(sites).any(1)] if space.boundary == ROUND else sites


def spread_out(space: Space, count: int, random: np.random.Generator) -> Array:
    """Random sites of the widest lattice that has enough, each shaken within its room."""
    dimensions = len(space.box)
    spacing = 1.1 * lattice_spacing(count / space.volume, dimensions)
    while len(sites := _sites(space, spacing)) < count:
        spacing *= max(0.9, min(0.998, (len(sites) / count) ** (1 / dimensions)))
    room = max((min(spacing, *space.box) - 1.125) / (2 * dimensions**0.5), 1e-3 * spacing)
    shifts = random.uniform(-room, room, (count, dimensions))
    positions = space.wrapped(random.permutation(sites)[:count] + shifts)
    return np.asarray(positions - space.beyond_walls(positions))
