"""Time stepping for any tissue: overdamped, NVE, NVT and FIRE. Mobility and mass are 1."""

import math
from typing import Any, NamedTuple

from simcore.compiled.jit import Array, inline, routine, splice
from simcore.compiled.lane_helpers import get_eight, set_eight, total
from simcore.compiled.lanes import (
    ALL,
    Lanes,
    bits,
    fma,
    get_xy,
    join,
    load,
    set_xy,
    splat,
    sqrt,
    store,
    transposed,
    where,
)
from simcore.compiled.noise import normal_direction, normal_radius, normals, subkey, unit_vector
from simcore.geometry.cell_list import BLOCK
from simcore.models.tissue.parts import (
    FINE,
    NOT_CONSERVED,
    OSCILLATING,
    TOO_FAST,
    Bodies,
    cell_velocities,
    clear,
    drive,
    settle,
    total_energy,
)

OVERDAMPED, NVE, NVT, FIRE = range(4)

#: The furthest that a body's force or velocity may move it in one step. The force between two
#: Voronoi centres diverges as they meet, and an uncapped step would throw them across the tissue.
MOVE_CAP = 0.25
_CAPPED_SHARE = 0.05  # more bodies than this at the cap is an unstable run, not a close encounter
_JITTER = 0.005  # a root-mean-square move that matters, when it reverses at every step
_PATIENCE = 100  # steps of such reversals
_NVE_TOLERANCE = 0.1  # of the total energy

#: Places in `Dynamics.memory`.
REVERSALS, START_ENERGY, FIRE_DT, FIRE_MIXING, FIRE_DOWNHILL = range(5)


class Dynamics(NamedTuple):
    kind: int
    dt: float
    v0: float
    rotational_diffusion: float
    alignment: float
    chemotaxis: float
    temperature: float
    cap: float
    relaxing: bool  # the start is being smoothed, and may move as roughly as it likes
    memory: Array


@inline
def _capped(two: Lanes, cap: float) -> tuple[Lanes, int]:
    """Two vectors cut to a length, and how many were longer. NaN becomes 0, and counts."""
    squared = two * two + transposed(two * two)
    short = squared <= cap * cap
    if bits(short) == ALL:
        return two, 0
    cut = where(squared < 1e300, two * where(short, 1.0, cap / sqrt(squared)), 0.0)
    return cut, 2 - (bits(short) & 1) - (bits(short) >> 3)


@routine
def _turn_directors(tissue: Any, dynamics: Dynamics, key: int) -> None:
    """d theta = -J sin(theta - direction of the velocity) dt - chemotaxis sin(theta) dt
    + sqrt(2 Dr dt) normal.
    """
    cells = tissue.cells
    turns, velocity = cells.shape, cells.stress  # both are about to be found afresh
    spread = math.sqrt(2 * dynamics.rotational_diffusion * dynamics.dt) / (2 * math.pi)
    pull = dynamics.alignment * dynamics.dt / (2 * math.pi)
    lure = dynamics.chemotaxis * dynamics.dt / (2 * math.pi)
    if pull != 0.0:
        cell_velocities(tissue, velocity)
    for first in range(0, cells.size, BLOCK):
        last = min(first + BLOCK, cells.size)
        for c in range(first, last, 8):  # `normals` in two loops, which overlap better than one
            store(turns, c - first, spread * normal_radius(key, cells.label, c))
        for c in range(first, last, 8):  # a pair of normal numbers turns two cells
            (x, y), radius = normal_direction(key, cells.label, c), load(turns, c - first)
            store(turns, c - first, radius * x), store(turns, c - first + 2, radius * y)
        for c in range(first, last, 8):
            turn = join(load(turns, c - first), load(turns, c - first + 2))
            x, y = get_eight(cells.director, c, c + 4)
            if pull != 0.0:
                vx, vy = get_eight(velocity, c, c + 4)
                speed = sqrt(vx * vx + vy * vy)
                turn += where(speed > 0.0, pull * (x * vy - y * vx) / speed, 0.0)
            cos, sin = unit_vector(fma(-lure, y, turn))
            fix = fma(-0.5, fma(x, x, y * y), 1.5)  # keeps rounding from changing the length
            set_eight(cells.director, c, fix * (x * cos - y * sin), fix * (x * sin + y * cos))


@routine
def _overdamped(tissue: Any, dynamics: Dynamics, key: int) -> int:
    """dr = (F + v0 n) dt + sqrt(2 T dt) normal. Returns how many moves were capped."""
    bodies, dt, v0 = tissue.bodies, dynamics.dt, dynamics.v0
    kick, kick_key = math.sqrt(2 * dynamics.temperature * dt), subkey(key, 1)
    capped, now, overlap = 0, splat(0.0), splat(0.0)
    for i in range(0, bodies.size, 2):
        force, over = _capped(load(bodies.force, i), dynamics.cap / dt)
        velocity, at = fma(v0, drive(tissue, i), force), load(bodies.position, i)
        capped += over
        now = fma(velocity, velocity, now)
        overlap = fma(velocity, load(bodies.velocity, i), overlap)
        store(bodies.velocity, i, velocity), store(bodies.force, i, at)
        store(bodies.position, i, fma(dt, velocity, at))
    if kick > 0.0:
        for i in range(0, bodies.size, 4):
            (x, y), (at_x, at_y) = normals(kick_key, bodies.label, i), get_xy(bodies.position, i)
            set_xy(bodies.position, i, fma(kick, x, at_x), fma(kick, y, at_y))
    # Past its limit of stability Euler's rule overshoots, and the velocities flip at each step.
    flips = total(overlap) < -0.5 * total(now) and total(now) * dt * dt > _JITTER**2 * bodies.size
    dynamics.memory[REVERSALS] = max(0.0, dynamics.memory[REVERSALS] + (1.0 if flips else -1.0))
    _turn_directors(tissue, dynamics, subkey(key, 2))
    return capped


@routine
def _kick(bodies: Bodies, keep: float, dt: float) -> None:
    """v = keep v + F dt."""
    for i in range(0, bodies.size, 2):
        store(bodies.velocity, i, fma(dt, load(bodies.force, i), keep * load(bodies.velocity, i)))


@routine
def _drift(bodies: Bodies, dt: float, cap: float, first: bool) -> int:
    capped = 0
    for i in range(0, bodies.size, 2):
        (velocity, over), at = _capped(load(bodies.velocity, i), cap / dt), load(bodies.position, i)
        capped += over
        store(bodies.velocity, i, velocity)
        if first:
            store(bodies.force, i, at)
        store(bodies.position, i, fma(dt, velocity, at))
    return capped


@routine
def _inner(a: Array, b: Array, size: int) -> float:
    result = splat(0.0)
    for i in range(0, size, 4):
        result += fma(load(a, i), load(b, i), load(a, i + 2) * load(b, i + 2))
    return total(result)


@routine
def _langevin(bodies: Bodies, dynamics: Dynamics, key: int) -> int:
    """The B, A, O and A of the BAOAB splitting, with unit friction."""
    dt = dynamics.dt
    _kick(bodies, 1.0, dt / 2)
    capped = _drift(bodies, dt / 2, dynamics.cap / 2, True)
    keep = math.exp(-dt)
    spread = math.sqrt(dynamics.temperature * (1 - keep * keep))
    for i in range(0, bodies.size, 4):
        (x, y), (nx, ny) = get_xy(bodies.velocity, i), normals(key, bodies.label, i)
        set_xy(bodies.velocity, i, fma(spread, nx, keep * x), fma(spread, ny, keep * y))
    clear(bodies.velocity, bodies.size)
    return capped + _drift(bodies, dt / 2, dynamics.cap / 2, False)


@routine
def _fire(bodies: Bodies, dynamics: Dynamics) -> None:
    """Steer the velocity along the force, speed up while going downhill, and stop when not."""
    memory, v, f = dynamics.memory, bodies.velocity, bodies.force
    if _inner(f, v, bodies.size) > 0.0:
        mixing = memory[FIRE_MIXING]
        ratio = math.sqrt(_inner(v, v, bodies.size) / max(_inner(f, f, bodies.size), 1e-300))
        memory[FIRE_DOWNHILL] += 1
        if memory[FIRE_DOWNHILL] > 5:
            memory[FIRE_DT] = min(1.1 * memory[FIRE_DT], 10 * dynamics.dt)
            memory[FIRE_MIXING] = max(0.99 * mixing, 1e-3)
        _kick(bodies, 1 - mixing, mixing * ratio + memory[FIRE_DT])
    else:
        memory[FIRE_DT] = max(0.5 * memory[FIRE_DT], 1e-3 * dynamics.dt)
        memory[FIRE_MIXING], memory[FIRE_DOWNHILL] = 0.1, 0.0
        _kick(bodies, 0.0, memory[FIRE_DT])
    _drift(bodies, memory[FIRE_DT], dynamics.cap / 10, True)


@splice
def _move(tissue: Any, dynamics: Dynamics, key: int) -> int:
    bodies, capped = tissue.bodies, 0
    if dynamics.kind == OVERDAMPED:
        capped = _overdamped(tissue, dynamics, key)
    elif dynamics.kind == NVE:
        _kick(bodies, 1.0, dynamics.dt / 2)
        capped = _drift(bodies, dynamics.dt, dynamics.cap, True)
    elif dynamics.kind == NVT:
        capped = _langevin(bodies, dynamics, subkey(key, 1))
    else:
        _fire(bodies, dynamics)
    tissue.events.held[0] += capped
    if dynamics.relaxing:
        return FINE
    if capped > max(_CAPPED_SHARE * bodies.size, min(6, bodies.size / 2)):
        return TOO_FAST
    return OSCILLATING if dynamics.memory[REVERSALS] > _PATIENCE else FINE


@splice
def _finish(tissue: Any, dynamics: Dynamics) -> int:
    bodies = tissue.bodies
    if dynamics.kind in (NVE, NVT):
        _kick(bodies, 1.0, dynamics.dt / 2)
    if dynamics.kind == NVE:
        kinetic, jump = _inner(bodies.velocity, bodies.velocity, bodies.size) / 2, 0.0
        if kinetic > max(tissue.events.energy_jump[0], 0.0):  # motion pays for a T1 swap
            jump = tissue.events.energy_jump[0]
            _kick(bodies, math.sqrt(1 - jump / kinetic), 0.0)
        start = dynamics.memory[START_ENERGY]
        error = abs(kinetic - jump + total_energy(tissue.cells, tissue.events) - start)
        adhesion = min(tissue.cells.tension, 0.0) * tissue.events.interface[0]
        if not error <= _NVE_TOLERANCE * (start - adhesion) + 1e-9:
            return NOT_CONSERVED
    return FINE


@splice
def take_steps(
    tissue: Any, dynamics: Dynamics, key: int, start: int, steps: int, moved: bool
) -> tuple[int, int]:
    """Returns the steps completed, and why it stopped. `moved` resumes a step after its move."""
    for taken in range(steps):
        step_key = subkey(key, start + taken)
        outcome = FINE if moved and taken == 0 else _move(tissue, dynamics, step_key)
        if outcome == FINE:
            outcome = settle(tissue, dynamics, subkey(step_key, 0))
        if outcome == FINE:
            outcome = _finish(tissue, dynamics)
        if outcome != FINE:
            return taken, outcome
    return steps, FINE
