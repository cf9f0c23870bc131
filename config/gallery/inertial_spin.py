"""Neighbours act on a bird's spin, and the spin turns it. So a turn crosses a flock as a wave.

Cavagna and others, J. Stat. Phys. 158, 601 (2015).
"""

from math import sqrt

import simcore
from simcore.vectors import cross, turn


class InertialSpin(simcore.Agents):
    temperature: float
    coupling: float = 1.0
    inertia: float = 1.0
    friction: float = 2.0
    v0: float = 0.5
    dt: float = 0.02
    neighbors = "knn"

    def start(self, count, random):
        return {"spin": 0 if self.dimensions == 2 else [(0, 0, 0)] * count}

    def interact(self, me, other, r):
        return cross(me.heading, other.heading)

    def move(self, me, total, count, random):
        torque = self.coupling * total - self.friction * me.spin / self.inertia
        kick = sqrt(2 * self.friction * self.temperature * self.dt) * random.normal_vector()
        me.spin += torque * self.dt + cross(me.heading, kick)
        me.heading = turn(me.heading, me.spin / self.inertia * self.dt)
        me.position += self.v0 * self.dt * me.heading
