"""The Vicsek update. All particles turn and move at once, with a time step of 1."""

from typing import Any, NamedTuple

from simcore.compiled.jit import direct, inline, kernel, routine, unsigned
from simcore.compiled.lane_helpers import get_eight, load_eight, set_eight, store_eight
from simcore.compiled.lanes import fma, join, maximum, pack, sqrt, where
from simcore.compiled.noise import subkey, uniforms, unit_vector
from simcore.geometry.box import Box, wrap, wrap_near
from simcore.geometry.cell_list import BLOCK, CellList, find_cells
from simcore.neighbors import voronoi  # noqa: F401  (the package registers every rule)
from simcore.neighbors.contract import Heard, Particles, arrange, follow, listen


class Motion(NamedTuple):
    box: Box
    size: int
    eta: float
    v0: float
    angular: bool
    include_self: bool
    forward: bool


class Flock(NamedTuple):
    motion: Motion
    particles: Particles
    arranged: Particles  # the same particles before the step, in the order of the cell list
    heard: Heard


@inline
def _turn(flock: Flock, i: int) -> None:
    """New headings for eight particles. Their noise waits where the headings go."""
    motion, _, _, heard = flock
    old_x, old_y = get_eight(flock.arranged.heading, i, i + 4)
    noise_x = load_eight(flock.particles.heading, i, 4)
    noise_y = load_eight(flock.particles.heading, i + 2, 4)
    x, y = get_eight(heard.heading_sum, i, i + 4)
    number = load_eight(heard.number, i, 4)
    if motion.include_self:
        x, y, number = x + old_x, y + old_y, number + 1.0
    else:
        x, y = where(number > 0.0, x, old_x), where(number > 0.0, y, old_y)
        number = maximum(number, 1.0)
    if not motion.angular:  # mean + eta * xi, times the number of neighbours
        x, y = fma(motion.eta * number, noise_x, x), fma(motion.eta * number, noise_y, y)
    squared = fma(x, x, y * y)
    scale = 1.0 / sqrt(squared)
    pointed = squared > 1e-300  # a sum of zero has no direction, and the old heading stands in
    x, y = where(pointed, x * scale, old_x), where(pointed, y * scale, old_y)
    if motion.angular:
        x, y = x * noise_x - y * noise_y, x * noise_y + y * noise_x
    set_eight(flock.particles.heading, i, x, y)


@routine
def turn_and_move(flock: Flock, cells: CellList, key: int, step: int, begin: int, end: int) -> None:
    """Finish a step for a range of whole blocks, and find their cells for the next one.

    Short loops let the processor overlap many particles; one long loop takes twice the time.
    """
    motion, new, old, _ = flock
    key, spread = subkey(key, step), motion.eta if motion.angular else 1.0
    along = new.heading if motion.forward else old.heading
    sides, near = pack(*motion.box, *motion.box), motion.v0 < 0.5 * min(motion.box)
    sides = join(sides, sides)
    for first in range(begin, end, BLOCK):
        last = min(first + BLOCK, end)
        for i in range(first, last, 8):
            turns = join(uniforms(key, old.label, i), uniforms(key, old.label, i + 4))
            store_eight(new.heading, i, 4, spread * (turns - 0.5))
        for i in range(first, last, 8):
            x, y = unit_vector(load_eight(new.heading, i, 4))
            store_eight(new.heading, i, 4, x), store_eight(new.heading, i + 2, 4, y)
        for i in range(first, last, 8):
            _turn(flock, i)
        for i in range(first, last, 4):
            moved = fma(motion.v0, load_eight(along, i, 2), load_eight(old.position, i, 2))
            store_eight(new.position, i, 2, wrap_near(moved, sides) if near else wrap(moved, sides))
        for j in range(unsigned(first), unsigned(last)):
            new.label[j] = old.label[j]
        find_cells(cells, new.position, first, last)


@direct
@kernel
def advance_flock(flock: Flock, rule: Any, key: int, start: int, steps: int, census: bool) -> int:
    """Returns the steps taken. `census` applies to the last one."""
    cells, count = rule.cells, flock.motion.size
    rows = (0, cells.rows)
    find_cells(cells, flock.particles.position, 0, count)
    for taken in range(steps):
        arrange(rule, flock.particles, flock.arranged, rows)
        if not listen(rule, flock.arranged, flock.heard, rows, census and taken == steps - 1):
            return taken
        turn_and_move(flock, cells, key, start + taken, 0, count)
        follow(rule, flock.arranged.position, flock.particles.position, start + taken)
    return steps
