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
def density_wave(rows: Array, axis: int, length: float) -> complex:
    """The sum of exp(2 pi i x / length), for the coordinate x along an axis."""
    wave = 0j
    for i in range(unsigned(len(rows))):
        x, y = cos_and_sin(rows[i, axis] / length)
        wave += complex(x, y)
    return wave
