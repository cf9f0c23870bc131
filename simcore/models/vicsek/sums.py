"""Sums over the particles of a flock."""

from simcore.compiled.jit import Array, direct, kernel, unsigned
from simcore.compiled.lane_helpers import total
from simcore.compiled.lanes import get_xy, load, splat
from simcore.neighbors.contract import Particles


@direct
@kernel
def heading_sums(heading: Array, number: Array, count: int) -> tuple[complex, float]:
    """Of the headings, and of the numbers of neighbours."""
    x = y = links = splat(0.0)
    whole = count - count % 4
    for i in range(0, whole, 4):
        ux, uy = get_xy(heading, i)
        x, y, links = x + ux, y + uy, links + load(number, i)
    heading_sum, link_sum = complex(total(x), total(y)), total(links)
    for i in range(whole, count):
        heading_sum, link_sum = heading_sum + heading[i], link_sum + number[i]
    return heading_sum, link_sum


@direct
@kernel
def species_sums(particles: Particles, first_b: int, count: int) -> tuple[complex, complex]:
    """Of the headings of A and of B."""
    every = of_b = 0j
    for i in range(unsigned(count)):
        heading, is_b = particles.heading[i], 1.0 * (particles.label[i] >= first_b)
        every, of_b = every + heading, of_b + complex(is_b * heading.real, is_b * heading.imag)
    return every - of_b, of_b
