"""A flock that holds together in open space, by a force between near Voronoi neighbours.

Grégoire and Chaté, Phys. Rev. Lett. 92, 025702 (2004).
"""

import simcore
from simcore.vectors import norm, unit


class Cohesive(simcore.Agents):
    alpha: float  # the strength of alignment
    beta: float = 20.0  # and of cohesion
    eta: float = 1.0
    v0: float = 0.05

    neighbors = "voronoi"
    boundary = "open"

    def interact(self, me, other, r):
        distance = norm(r)
        if distance > 1:
            return None  # out of range, so it does not count
        pull = -1e6 if distance < 0.2 else (distance - 0.5) / 1.2 if distance < 0.8 else 1.0
        return self.alpha * other.heading + self.beta * pull * unit(r)

    def move(self, me, total, count, random):
        noise = self.eta * (count + 1) * random.unit_vector()
        me.heading = unit(self.alpha * me.heading + total + noise)
        me.position += self.v0 * me.heading
