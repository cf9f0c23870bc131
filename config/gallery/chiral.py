"""Circle swimmers that align in continuous time. Those that turn slowly gather in a drop.

Liebchen and Levis, Phys. Rev. Lett. 119, 058002 (2017).
"""

from math import pi, sqrt

import simcore
from simcore.vectors import cross, turn


class Chiral(simcore.Agents):
    coupling: float  # times are in units of the persistence time, so Dr is 1
    omega: float = 1.0  # the rate at which a lone swimmer turns
    v0: float = 0.2
    dt: float = 0.01

    def check(self):
        if self.dimensions != 2:
            raise ValueError("circle swimmers need a plane; remove dimensions")

    def interact(self, me, other, r):
        return cross(me.heading, other.heading)  # the sine of the angle between them

    def move(self, me, total, count, random):
        rate = self.omega + self.coupling / (pi * self.radius**2) * total
        me.position += self.v0 * self.dt * me.heading
        me.heading = turn(me.heading, random.normal(rate * self.dt, sqrt(2 * self.dt)))
