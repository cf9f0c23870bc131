"""Sums over all agents, for their order parameters."""

from simcore.compiled.jit import Array, direct, kernel, unsigned
from simcore.compiled.noise import cos_and_sin


@direct
@kernel
def heading_sums(rows: Array) -> tuple[complex, complex]:
    """Of exp(i theta) and of exp(2 i theta)."""
    polar = nematic = 0j
    for i in range(unsigned(len(rows))):
        heading = complex(rows[i, 2], rows[i, 3])
        polar, nematic = polar + heading, nematic + heading * heading
    return polar, nematic


@direct
@kernel
def density_waves(rows: Array, lx: float, ly: float, waves: Array) -> None:
    """Add exp(2 pi i (m x / lx + n y / ly)) of each agent to `waves[m, n]`, for m, |n| up to 2."""
    for i in range(unsigned(len(rows))):
        (a, b), (c, d) = cos_and_sin(rows[i, 0] / lx), cos_and_sin(rows[i, 1] / ly)
        x, y = complex(a, b), complex(c, d)
        along_y = 1 + 0j, y, y * y, (y * y).conjugate(), y.conjugate()
        for m, along_x in enumerate((1 + 0j, x, x * x)):
            for n in range(5):
                waves[m, n] += along_x * along_y[n]
