"""Sums over all agents, for their density contrast."""

from simcore.compiled.jit import Array, direct, inline, kernel, unsigned
from simcore.compiled.noise import cos_and_sin


@inline
def _powers(turns: float) -> tuple[complex, complex, complex, complex, complex]:
    """exp(2 pi i n turns), for n = 0, 1, 2, -2 and -1."""
    x, y = cos_and_sin(turns)
    one = complex(x, y)
    return 1 + 0j, one, one * one, (one * one).conjugate(), one.conjugate()


@direct
@kernel
def density_waves(rows: Array, per_sides: Array, waves: Array) -> None:
    """Add exp(2 pi i (l x / Lx + m y / Ly + n z / Lz)) of each agent to `waves[l, m, n]`.

    Its shape is (3, 5, 5), or in a plane (3, 5, 1).
    """
    for i in range(unsigned(len(rows))):
        x, y = _powers(rows[i, 0] * per_sides[0]), _powers(rows[i, 1] * per_sides[1])
        if waves.shape[2] == 1:
            for along_x in range(3):
                for along_y in range(5):
                    waves[along_x, along_y, 0] += x[along_x] * y[along_y]
            continue
        z = _powers(rows[i, 2] * per_sides[2])
        for along_x in range(3):
            for along_y in range(5):
                for along_z in range(5):
                    waves[along_x, along_y, along_z] += x[along_x] * y[along_y] * z[along_z]
