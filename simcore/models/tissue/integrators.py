"""Time stepping for any tissue: overdamped, NVE, NVT and FIRE. Mobility and mass are 1."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simcore.compiled.jit import Array, floats, inline, routine, splice, unsigned
from simcore.compiled.lane_helpers import get_eight, load_eight, set_eight, store_eight, total
from simcore.compiled.lanes import (
    ALL,
    Lanes,
    bits,
    fma,
    join,
    load,
    splat,
    sqrt,
    store,
    transposed,
    where,
)
from simcore.compiled.noise import (
    fill_normals,
    fraction,
    fused,
    normal_components,
    normal_length,
    subkey,
    unit_vector,
)
from simcore.compiled.team import join_team, next_piece, piece_done
from simcore.models.tissue.chunks import (
    CAPPED,
    MOVE,
    MOVED,
    OVERLAP,
    SCRATCH,
    SPEED,
    TURN,
    cells_of,
    sum_of,
)
from simcore.models.tissue.parts import (
    FINE,
    NOT_CONSERVED,
    NOT_FINITE,
    OSCILLATING,
    TOO_FAST,
    Bodies,
    cell_velocities,
    clear,
    drive,
    settle,
    shear,
    total_energy,
)

OVERDAMPED, NVE, NVT, FIRE = range(4)
Span: TypeAlias = tuple[int, int]
_BLOCK = SCRATCH // 2  # cells whose noise is drawn together

#: The furthest that a body's force or velocity may move it in one step. The force between two
#: Voronoi centres diverges as they meet, and an uncapped step would throw them across the tissue.
MOVE_CAP = 0.25
_CAPPED_SHARE = 0.05  # more bodies than this at the cap is an unstable run, not a close encounter
#: In a run's first steps, a random start may still have a knot of close centres, which holds more.
_FIRST_STEPS, _FIRST_CAPPED_SHARE = 20, 0.2
_JITTER = 0.005  # a root-mean-square move that matters, when it reverses at every step
_PATIENCE = 300  # steps of such reversals. Two centres that start close can take 200 to part.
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
    shear_rate: float = 0.0
    tension_noise: float = 0.0
    tension_time: float = 1.0
    checks_stress: bool = False  # a user's energy may have no value for some shapes
    first_step: int = 0  # of the run


@inline
def _capped(two: Lanes, cap: float) -> tuple[Lanes, int]:
    """Two vectors cut to a length, and how many were longer. NaN becomes 0, and counts."""
    squared = two * two + transposed(two * two)
    short = squared <= cap * cap
    if bits(short) == ALL:
        return two, 0
    cut = where(squared < 1e300, two * where(short, 1.0, cap / sqrt(squared)), 0.0)
    return cut, 2 - (bits(short) & 1) - (bits(short) >> 3)


@splice
def _turn_directors(tissue: Any, dynamics: Dynamics, key: int, chunk: int) -> None:
    """d theta = -J sin(theta - direction of the velocity) dt - chemotaxis sin(theta) dt
    + sqrt(2 Dr dt) normal.
    """
    cells, (begin, end) = tissue.cells, cells_of(tissue.chunks, chunk)
    work, at, velocity = tissue.chunks.scratch, SCRATCH * chunk, cells.stress  # about to be renewed
    spread = math.sqrt(2 * dynamics.rotational_diffusion * dynamics.dt) / (2 * math.pi)
    pull = dynamics.alignment * dynamics.dt / (2 * math.pi)
    lure = dynamics.chemotaxis * dynamics.dt / (2 * math.pi)
    if pull != 0.0:
        cell_velocities(tissue, velocity, begin, end)
    for first in range(begin, end, _BLOCK):
        eights = range(first, min(first + _BLOCK, end), 8)
        fill_normals(key, cells.label, eights, work, at)  # a pair of them turns two cells
        for c in eights:
            turn = spread * load_eight(work, at + c - first, 4)
            if pull != 0.0 or lure != 0.0:
                x, y = get_eight(cells.director, c, c + 4)
                turn = fma(-lure, y, turn)
                if pull != 0.0:
                    vx, vy = get_eight(velocity, c, c + 4)
                    speed = sqrt(vx * vx + vy * vy)
                    turn += where(speed > 0.0, pull * (x * vy - y * vx) / speed, 0.0)
            cos, sin = unit_vector(turn)
            store_eight(work, at + c - first, 4, cos)
            store_eight(work, at + _BLOCK + c - first, 4, sin)
        for c in eights:
            (x, y), cos = get_eight(cells.director, c, c + 4), load_eight(work, at + c - first, 4)
            sin = load_eight(work, at + _BLOCK + c - first, 4)
            fix = fma(-0.5, fma(x, x, y * y), 1.5)  # keeps rounding from changing the length
            x, y = fma(x, cos, -1.0 * (y * sin)), fma(x, sin, y * cos)
            set_eight(cells.director, c, fix * x, fix * y)


@inline
def _bodies_of(tissue: Any, chunk: int) -> Span:
    (begin, end), each = cells_of(tissue.chunks, chunk), tissue.bodies.size // tissue.cells.size
    return each * begin, each * end


@routine
def _shake(
    bodies: Bodies, values: Array, scales: tuple[float, float], key: int, span: Span, work: Array
) -> None:
    """values = scales[0] values + scales[1] normal. The normal numbers are good to six digits."""
    keys, pairs, rough = (subkey(key, 0), subkey(key, 1)), floats(values), work.view(np.float32)
    for first in range(span[0], span[1], _BLOCK):
        label = bodies.label[first : min(first + _BLOCK, span[1])]
        lengths, angles, own = rough[:_BLOCK], rough[_BLOCK:], pairs[2 * first :]
        # Short loops, which LLVM puts into lanes, overlap better than a long one.
        for n in range(unsigned(label.size)):
            lengths[n], turns = fraction(keys[0], label[n]), fraction(keys[1], label[n])
            angles[n] = turns - np.rint(turns) + 1.5
        for n in range(unsigned(label.size)):
            lengths[n] = normal_length(lengths[n])
        for n in range(unsigned(label.size)):
            (x, y), at = normal_components(lengths[n], angles[n]), n + n
            own[at] = fused(scales[1], x, scales[0] * own[at])
            own[at + unsigned(1)] = fused(scales[1], y, scales[0] * own[at + unsigned(1)])


@splice
def _overdamped(tissue: Any, dynamics: Dynamics, chunk: int) -> int:
    """dr = (F + v0 n) dt. Returns how many moves were capped."""
    bodies, dt, v0 = tissue.bodies, dynamics.dt, dynamics.v0
    (begin, end), capped, cap = _bodies_of(tissue, chunk), 0, dynamics.cap / dt
    now = overlap = splat(0.0)
    for i in range(begin, end, 4):
        one, other = load(bodies.force, i), load(bodies.force, i + 2)
        if bits(fma(one, one, other * other) < 0.5 * cap * cap) != ALL:
            (one, over), (other, more) = _capped(one, cap), _capped(other, cap)
            capped += over + more
        a, b = one, other
        if v0 != 0.0:
            a, b = fma(v0, drive(tissue, i), one), fma(v0, drive(tissue, i + 2), other)
        now += fma(a, a, b * b)
        overlap += fma(a, load(bodies.velocity, i), b * load(bodies.velocity, i + 2))
        velocity, at = join(a, b), load_eight(bodies.position, i, 2)
        store_eight(bodies.velocity, i, 2, velocity), store_eight(bodies.force, i, 2, at)
        store_eight(bodies.position, i, 2, fma(dt, velocity, at))
    tissue.chunks.sums[chunk, SPEED] = total(now)
    tissue.chunks.sums[chunk, OVERLAP] = total(overlap)
    return capped


@routine
def _kick(bodies: Bodies, span: Span, keep: float, dt: float) -> None:
    """v = keep v + F dt."""
    for i in range(span[0], span[1], 2):
        store(bodies.velocity, i, fma(dt, load(bodies.force, i), keep * load(bodies.velocity, i)))


@routine
def _drift(bodies: Bodies, span: Span, dt: float, cap: float, first: bool) -> int:
    capped = 0
    for i in range(span[0], span[1], 2):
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
def _langevin(bodies: Bodies, dynamics: Dynamics, key: int, span: Span, work: Array) -> int:
    """The B, A, O and A of the BAOAB splitting, with unit friction."""
    dt = dynamics.dt
    _kick(bodies, span, 1.0, dt / 2)
    capped = _drift(bodies, span, dt / 2, dynamics.cap / 2, True)
    keep = math.exp(-dt)
    spread = math.sqrt(dynamics.temperature * (1 - keep * keep))
    _shake(bodies, bodies.velocity, (keep, spread), key, span, work)
    if span[1] == bodies.size:
        clear(bodies.velocity, bodies.size, bodies.velocity.size)
    return capped + _drift(bodies, span, dt / 2, dynamics.cap / 2, False)


@routine
def _fire(bodies: Bodies, dynamics: Dynamics) -> None:
    """Steer the velocity along the force, speed up while going downhill, and stop when not."""
    memory, v, f, every = dynamics.memory, bodies.velocity, bodies.force, (0, bodies.size)
    if _inner(f, v, bodies.size) > 0.0:
        mixing = memory[FIRE_MIXING]
        ratio = math.sqrt(_inner(v, v, bodies.size) / max(_inner(f, f, bodies.size), 1e-300))
        memory[FIRE_DOWNHILL] += 1
        if memory[FIRE_DOWNHILL] > 5:
            memory[FIRE_DT] = min(1.1 * memory[FIRE_DT], 10 * dynamics.dt)
            memory[FIRE_MIXING] = max(0.99 * mixing, 1e-3)
        _kick(bodies, every, 1 - mixing, mixing * ratio + memory[FIRE_DT])
    else:
        memory[FIRE_DT] = max(0.5 * memory[FIRE_DT], 1e-3 * dynamics.dt)
        memory[FIRE_MIXING], memory[FIRE_DOWNHILL] = 0.1, 0.0
        _kick(bodies, every, 0.0, memory[FIRE_DT])
    _drift(bodies, every, memory[FIRE_DT], dynamics.cap / 10, True)


@splice
def _move(tissue: Any, dynamics: Dynamics, key: int, chunk: int) -> None:
    bodies, span, capped = tissue.bodies, _bodies_of(tissue, chunk), 0
    work = tissue.chunks.scratch[SCRATCH * chunk :]
    if dynamics.kind == OVERDAMPED:
        if dynamics.shear_rate != 0.0:  # first, so that the old positions fit the new box
            shear(bodies.position, span[0], span[1], dynamics.shear_rate * dynamics.dt)
        capped = _overdamped(tissue, dynamics, chunk)
        if dynamics.temperature > 0.0:
            kick = math.sqrt(2 * dynamics.temperature * dynamics.dt)
            _shake(bodies, bodies.position, (1.0, kick), key, span, work)
    elif dynamics.kind == NVE:
        _kick(bodies, span, 1.0, dynamics.dt / 2)
        capped = _drift(bodies, span, dynamics.dt, dynamics.cap, True)
    elif dynamics.kind == NVT:
        capped = _langevin(bodies, dynamics, key, span, work)
    tissue.chunks.sums[chunk, CAPPED] = capped


@splice
def _judge_move(tissue: Any, dynamics: Dynamics, step: int) -> int:
    bodies, chunks, memory = tissue.bodies, tissue.chunks, dynamics.memory
    capped = int(sum_of(chunks, CAPPED))
    tissue.events.held[0] += capped
    tissue.mesh.tilt[0] += dynamics.shear_rate * dynamics.dt * tissue.mesh.box[1]
    if dynamics.checks_stress and (capped or dynamics.kind == FIRE):
        stress = tissue.cells.stress
        if not _inner(stress, stress, tissue.cells.size) < math.inf:
            return NOT_FINITE
    if dynamics.kind == FIRE:  # whose move needs sums over all bodies
        _fire(bodies, dynamics)
    elif dynamics.kind == OVERDAMPED:
        # Past its limit of stability Euler's rule overshoots, and the velocities flip at each step.
        now, overlap = sum_of(chunks, SPEED), sum_of(chunks, OVERLAP)
        flips = overlap < -0.5 * now and now * dynamics.dt**2 > _JITTER**2 * bodies.size
        memory[REVERSALS] = max(0.0, memory[REVERSALS] + (1.0 if flips else -1.0))
    if dynamics.relaxing:
        return FINE
    share = _FIRST_CAPPED_SHARE if step - dynamics.first_step < _FIRST_STEPS else _CAPPED_SHARE
    if capped > max(share * bodies.size, min(6, bodies.size / 2)):
        return TOO_FAST
    return OSCILLATING if dynamics.memory[REVERSALS] > _PATIENCE else FINE


@splice
def _finish(tissue: Any, dynamics: Dynamics) -> int:
    bodies = tissue.bodies
    if dynamics.kind in (NVE, NVT):
        _kick(bodies, (0, bodies.size), 1.0, dynamics.dt / 2)
    if dynamics.kind == NVE:
        kinetic, jump = _inner(bodies.velocity, bodies.velocity, bodies.size) / 2, 0.0
        if kinetic > max(tissue.events.energy_jump[0], 0.0):  # motion pays for a T1 swap
            jump = tissue.events.energy_jump[0]
            _kick(bodies, (0, bodies.size), math.sqrt(1 - jump / kinetic), 0.0)
        start = dynamics.memory[START_ENERGY]
        error = abs(kinetic - jump + total_energy(tissue.cells, tissue.events) - start)
        adhesion = min(tissue.cells.tension, 0.0) * tissue.events.interface[0]
        if not error <= _NVE_TOLERANCE * max(abs(start - adhesion), kinetic) + 1e-9:
            return NOT_CONSERVED
    return FINE


@splice
def take_steps(tissue: Any, dynamics: Dynamics, key: int, start: int) -> None:
    """Do pieces of the work of `tissue.chunks.team`, until none is left."""
    chunks, thread = tissue.chunks, join_team(tissue.chunks.team)
    late = int(chunks.spare_stage > 0 and dynamics.alignment == 0.0)  # nothing waits for the turn
    turn_stage = chunks.spare_stage if late else TURN
    while True:
        taken, stage, piece = next_piece(chunks.team, thread)
        if stage < 0:
            return
        step_key, outcome = subkey(key, start + taken), FINE
        if stage == MOVE:
            _move(tissue, dynamics, subkey(step_key, 1), piece)
        elif stage == MOVED:
            outcome = _judge_move(tissue, dynamics, start + taken)
        else:
            if stage == turn_stage and piece >= late and dynamics.kind == OVERDAMPED:
                _turn_directors(tissue, dynamics, subkey(step_key, 2), piece - late)
            outcome = settle(tissue, dynamics, subkey(step_key, 0), stage, piece)
            if stage == chunks.last_stage:
                outcome = _finish(tissue, dynamics)
        piece_done(chunks.team, outcome)
