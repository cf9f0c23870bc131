"""Made groups of animals whose responses are known, as a tracker would record them."""

import math

import numpy as np

import simcore
from simcore.vectors import dot, norm, unit


class Animals(simcore.Agents):
    """Each turns by the sum of its neighbours' pulls, as they were `delay` steps ago."""

    alignment: float = 0.0
    attraction: float = 0.0
    repulsion: float = 0.0  # within a distance of 1
    half_length: float = 0.0  # at which the weight of a neighbour has halved; 0 for no fading
    sharpness: float = 1.0
    averages: bool = False
    blind_behind: bool = False
    inertia: float = 0.0
    delay: int = 0
    noise: float = 0.15
    speed: float = 0.25
    eddies: float = 0.0  # the pull of a steady flow
    wind: float = 0.0  # that of a flow that is the same everywhere, and veers
    wall: float = 0.0  # that of the round wall, along which animals then swim

    def start(self, count, random):
        zeros = np.zeros((count, len(self.box)))
        return {"clock": 0} | dict.fromkeys(("spin", "pull1", "pull2", "pull3"), zeros)

    def interact(self, me, other, r):
        if self.blind_behind and dot(me.heading, r) < 0:
            return None
        weight = 1.0
        if self.half_length > 0:
            weight = 0.5 ** ((norm(r) / self.half_length) ** self.sharpness)
        attraction = -self.repulsion if self.repulsion and norm(r) < 1 else weight * self.attraction
        return weight * self.alignment * other.heading + attraction * unit(r)

    def move(self, me, total, count, random):
        pull = total / max(count, 1) if self.averages else total
        pull = pull - dot(pull, me.heading) * me.heading
        felt = pull
        if self.delay == 1:
            felt = me.pull1
        elif self.delay == 3:
            felt = me.pull3
        me.pull3, me.pull2, me.pull1 = me.pull2, me.pull1, pull
        felt = felt + self.surroundings(me) + self.noise * random.normal_vector()
        spin = self.inertia * me.spin + (1 - self.inertia) * felt
        me.spin = spin - dot(spin, me.heading) * me.heading
        me.heading = unit(me.heading + me.spin)
        me.position += self.speed * me.heading
        me.clock += 1

    def surroundings(self, me):
        x, y = 2 * math.pi * me.position.x / self.box.x, 2 * math.pi * me.position.y / self.box.y
        angle = 0.02 * me.clock + 2 * math.sin(0.05 * me.clock)
        along_x = self.eddies * math.sin(x) * math.cos(y) + self.wind * math.cos(angle)
        along_y = -self.eddies * math.cos(x) * math.sin(y) + self.wind * math.sin(angle)
        outward = me.position - self.box / 2
        beyond = norm(outward) / (0.42 * self.box.x) - 1
        to_wall = max(-1.0, min(1.0, -8 * beyond - 2 * dot(me.heading, unit(outward))))
        return self.in_plane(along_x, along_y) + self.wall * to_wall * unit(outward)

    def in_plane(self, x, y):
        return simcore.vectors.vector(x, y)


class AnimalsInSpace(Animals):
    dimensions = 3

    def in_plane(self, x, y):
        return simcore.vectors.vector(x, y, 0.0)


def recorded(dimensions, seed, frames=400, jitter=0.0, **parameters):
    """Only positions, each off by `jitter` moves, so that headings come from the motion."""
    kind = Animals if dimensions == 2 else AnimalsInSpace
    model = kind(**{"n_particles": 100, "density": 0.5, "initial": "disordered"} | parameters)
    run = simcore.simulate(
        model, steps=frames + 1, burn_in=300, sample_every=1, frames=frames, seed=seed
    )
    position = run.position.values
    position = position + np.random.default_rng(seed).normal(
        0, jitter * model.speed, position.shape
    )
    box = model.box if model.boundary == "periodic" else None
    return simcore.read_frames(position, box=box)
