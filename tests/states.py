"""Arrangements of points that are hard for a neighbour search."""

import numpy as np
from hypothesis import strategies as st


def lattice(nx, ny, spacing=1.0):
    return np.stack(np.meshgrid(np.arange(nx), np.arange(ny)), -1).reshape(-1, 2) * spacing


def rosette(petals):
    """100 centres in a box of 10, of which the first has so many neighbours, across the edge."""
    random = np.random.default_rng(petals)
    ring = 1.3 * np.exp(2j * np.pi * np.arange(petals) / petals)
    grid = (lattice(10, 10) % 10 + random.uniform(-0.1, 0.1, (100, 2)) - 4.5) @ [1, 1j]
    points = np.r_[0, ring, grid[np.argsort(abs(grid))[petals + 1 :]]]
    return np.c_[points.real, points.imag] % 10


def hexagons(nx, ny):
    """Centres of regular hexagons of area 1, and their box. `ny` must be even."""
    step = np.sqrt([2 / np.sqrt(3), np.sqrt(3) / 2])
    points = lattice(nx, ny)
    points[:, 0] += points[:, 1] % 2 / 2
    return (points + 0.25) * step, step * (nx, ny)


def in_ring(frames, count, inner=0.0, seed=0):
    """An ideal gas in a round tank of radius 100, whose middle may be closed off."""
    share, turn = np.random.default_rng(seed).random((2, frames, count))
    points = 100 * np.sqrt(inner**2 + share * (1 - inner**2)) * np.exp(2j * np.pi * turn)
    return np.stack([points.real, points.imag], -1) + 300


def _hard_states():
    random = np.random.default_rng(1)
    gas = random.random((60, 2)) * 10
    band = np.column_stack([random.normal(0, 0.6, 55), random.random(55) * 12])
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    states = {
        "gas": (gas, (10, 10)),
        "band across the edge": (np.vstack([band, random.random((5, 2)) * (90, 12)]), (90, 12)),
        "band along x": (np.vstack([band[:, ::-1], [[3, 40]]]), (12, 90)),
        "droplet": (random.normal(0, 0.05, (45, 2)), (200, 200)),
        "thin box": (random.random((60, 2)) * (300, 0.4), (300, 0.4)),
        "tall box": (random.random((60, 2)) * (0.01, 900), (0.01, 900)),
        "tiny box": (random.random((9, 2)) * 0.7, (0.7, 0.7)),
        "square lattice": (lattice(8, 8), (8, 8)),
        "inexact lattice": (lattice(7, 6, 0.1), (0.7, 0.6)),
        "hexagons": hexagons(6, 6),
        "dilute grid": (lattice(3, 3), (100, 100)),
        "line": (np.column_stack([random.random(20) * 10, np.full(20, 5.0)]), (10, 10)),
        "column": (np.column_stack([np.full(20, 5.0), random.random(20) * 10]), (10, 10)),
        "diagonal": (np.repeat(np.arange(16.0)[:, None], 2, 1), (16, 16)),
        "ring": (5 + 2 * np.column_stack([np.cos(angles), np.sin(angles)]), (10, 10)),
        "near duplicates": (np.vstack([gas[:50], gas[0] + 1e-9, gas[1] + (4e-15, 0)]), (10, 10)),
        "denormals": (np.vstack([gas[:9], [[0, 0], [1e-310, 0], [1e-300, 1e-200]]]), (10, 10)),
    }
    return {name: (np.mod(at, box), tuple(map(float, box))) for name, (at, box) in states.items()}


HARD = _hard_states()


def _slab_states():
    """Enough points for the triangulation to cut the box into three slabs."""
    gas = np.random.default_rng(2).random((24_600, 2)) * 100
    low = gas[:, 1:] < 50
    states = {
        "gas": gas,
        "empty first and last slab": gas * (1, 0.2) + (0, 40),
        "empty middle slab, and one with a single row": np.where(
            low, gas * (1, 0.6), gas * (1, 0.002) + (0, 80.2)
        ),
    }
    return {name: (at, (100.0, 100.0)) for name, at in states.items()}


SLABS = _slab_states()


@st.composite
def point_sets(draw, min_size=1):
    """Distinct points, many of them on a coarse grid so that ties and lines are common."""
    box = draw(st.tuples(*[st.sampled_from([0.01, 0.3, 1.0, 2.5, 8.0, 1000.0])] * 2))
    fraction = st.integers(0, 7).map(lambda n: n / 8) | st.floats(0, 1, exclude_max=True)
    drawn = draw(st.lists(st.tuples(fraction, fraction), min_size=min_size, max_size=14))
    points = np.mod(np.array(drawn) * box, box)
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])], box
