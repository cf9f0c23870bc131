"""Particles slow down in a crowd, and gather where they are slow. No force is needed for that.

Farrell, Marchetti, Marenduzzo and Tailleur, Phys. Rev. Lett. 108, 248101 (2012), with no alignment.
"""

from math import exp, sqrt

import simcore
from simcore.vectors import cross, turn


class Crowding(simcore.Agents):
    slowing: float  # each neighbour lowers the speed by the factor exp(-slowing)
    v0: float = 2.0
    slowest: float = 0.1
    rotational_diffusion: float = 1.0
    dt: float = 0.1
    initial = "disordered"

    def interact(self, me, other, r):
        return 1.0

    def move(self, me, total, count, random):
        speed = self.v0 * exp(-self.slowing * total) + self.slowest
        me.position += speed * self.dt * me.heading
        kick = sqrt(2 * self.rotational_diffusion * self.dt) * random.normal_vector()
        me.heading = turn(me.heading, cross(me.heading, kick))
