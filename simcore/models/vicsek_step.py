"""The Vicsek update. All particles turn and move at once, with a time step of 1."""

from typing import Any, NamedTuple

from simcore._jit import kernel, routine
from simcore._lanes import get_xy, load, maximum, set_xy, sqrt, where
from simcore.geometry.box import Box, wrap
from simcore.models.noise import subkey, uniforms, unit_vector
from simcore.neighbors import voronoi  # noqa: F401  (the package registers every rule)
from simcore.neighbors.contract import Heard, Particles, arrange, listen


class Motion(NamedTuple):
    box: Box
    size: int
    eta: float
    v0: float
    angular: bool
    include_self: bool
    forward: bool


@routine
def turn_and_move(motion: Motion, old: Particles, heard: Heard, new: Particles, key: int) -> None:
    for i in range(0, motion.size, 4):
        old_x, old_y = get_xy(old.heading, i)
        x, y = get_xy(heard.heading_sum, i)
        number = load(heard.number, i)
        if motion.include_self:
            x, y, number = x + old_x, y + old_y, number + 1.0
        else:
            x, y = where(number > 0.0, x, old_x), where(number > 0.0, y, old_y)
            number = maximum(number, 1.0)

        noise = uniforms(key, old.label, i) - 0.5
        noise_x, noise_y = unit_vector(motion.eta * noise if motion.angular else noise)
        if not motion.angular:  # mean + eta * xi, times the number of neighbours
            x, y = x + motion.eta * number * noise_x, y + motion.eta * number * noise_y
        squared = x * x + y * y
        scale = 1.0 / sqrt(squared)
        pointed = squared > 1e-300  # a sum of zero has no direction, and the old heading stands in
        x, y = where(pointed, x * scale, old_x), where(pointed, y * scale, old_y)
        if motion.angular:
            x, y = x * noise_x - y * noise_y, x * noise_y + y * noise_x
        set_xy(new.heading, i, x, y)

        if not motion.forward:
            x, y = old_x, old_y
        at_x, at_y = get_xy(old.position, i)
        at_x, at_y = at_x + motion.v0 * x, at_y + motion.v0 * y
        set_xy(new.position, i, wrap(at_x, motion.box[0]), wrap(at_y, motion.box[1]))
    for i in range(motion.size):
        new.label[i] = old.label[i]


@kernel
def advance_flock(
    motion: Motion,
    rule: Any,
    particles: Particles,
    arranged: Particles,
    heard: Heard,
    key: int,
    start: int,
    steps: int,
    census: bool,
) -> tuple[int, int]:
    """Returns the steps taken, and with `census` the one-way links that the last step used."""
    one_way = 0
    for taken in range(steps):
        arrange(rule.cells, particles, arranged)
        one_way = listen(rule, arranged, heard, census and taken == steps - 1)
        if one_way < 0:
            return taken, 0
        turn_and_move(motion, arranged, heard, particles, subkey(key, start + taken))
    return steps, one_way
