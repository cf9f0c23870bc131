"""The forces, torques and Euler step of active particles, as functions for the engine."""

import math
from typing import Any

import numpy as np

from simcore.agents.vectors import clamped, cross, dot, norm, turn, vector

#: The distance at which each repulsion ends.
REACH = {"harmonic": 1.0, "wca": 2 ** (1 / 6), "none": 0.0}
_WCA_SQUARED = REACH["wca"] ** 2


def pair_energy(self: Any, squared: float) -> tuple[float, float, float]:
    """U, -U' / r and U'', at this square of a distance."""
    if self.repulsion == "wca":
        inverse = 1 / squared if squared < _WCA_SQUARED else 0.0
        sixth, scale = inverse * inverse * inverse, 24 * self.epsilon * inverse
        energy = self.epsilon * (4 * sixth * (sixth - 1) + (squared < _WCA_SQUARED))
        return energy, scale * sixth * (2 * sixth - 1), scale * sixth * (26 * sixth - 7)
    distance = np.sqrt(max(squared, 1e-300))
    overlap, stiffness = 1 - distance, self.stiffness if squared < 1 else 0.0
    return 0.5 * stiffness * overlap**2, stiffness * overlap / distance, stiffness


def repel(self: Any, me: Any, other: Any, r: Any) -> Any:
    """The force, and the stiffness of the contact."""
    _, push, stiffness = pair_energy(self, dot(r, r))
    return -push * r, stiffness


def pair_terms(self: Any, me: Any, other: Any, r: Any) -> Any:
    """For measurements: the force, and this particle's half of the virial and of the energy."""
    energy, push, _ = pair_energy(self, dot(r, r))
    return -push * r, 0.5 * push * dot(r, r), 0.5 * energy


def align(self: Any, me: Any, other: Any, r: Any) -> Any:
    sine = cross(me.heading, other.heading)
    return sine if self.symmetry == "polar" else 2 * sine * dot(me.heading, other.heading)


def beyond_walls(self: Any, position: Any) -> Any:
    """The vector from the nearest point of the space."""
    if self.boundary == "round":
        outward, radius = position - 0.5 * self.box, 0.5 * self.box.x
        return outward * (1 - radius / max(norm(outward), radius))
    outside = position - clamped(position, self.box)
    return outside if self.boundary == "closed" else dot(outside, self.last_axis) * self.last_axis


def swim(self: Any, me: Any, contacts: Any, random: Any) -> None:
    (force, stiffness), dt = contacts, self.dt
    if self.boundary != "periodic" and self.boundary != "open":
        force -= self.wall_stiffness * beyond_walls(self, me.position)
    # A step that is unstable for this particle's contacts ends the run.
    duration = dt if dt * stiffness <= self.stability_limit else math.nan
    me.position += (force + self.v0 * me.heading) * duration
    if self.heat == "on":
        me.position += np.sqrt(2 * self.temperature * dt) * random.normal_vector()


def move(self: Any, me: Any, contacts: Any, _: int, torque: float, count: int, random: Any) -> None:
    swim(self, me, contacts, random)
    rate = self.alignment * torque / (count + 1) + self.chirality
    spread = np.sqrt(2 * self.rotational_diffusion * self.dt)
    me.heading = turn(me.heading, random.normal(rate * self.dt, spread))


def move_sphere(
    self: Any, me: Any, contacts: Any, _: int, torque: Any, count: int, random: Any
) -> None:
    swim(self, me, contacts, random)
    rate = self.alignment / (count + 1) * torque + self.chirality * self.last_axis
    kick = np.sqrt(2 * self.rotational_diffusion * self.dt) * random.normal_vector()
    me.heading = turn(me.heading, rate * self.dt + kick)


def move_unaligned(self: Any, me: Any, contacts: Any, touching: int, random: Any) -> None:
    move(self, me, contacts, touching, 0.0, 0, random)


def move_sphere_unaligned(self: Any, me: Any, contacts: Any, touching: int, random: Any) -> None:
    move_sphere(self, me, contacts, touching, vector(0.0, 0.0, 0.0), 0, random)
