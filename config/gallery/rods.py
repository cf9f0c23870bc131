"""Self-propelled rods align with their neighbours' axis, whichever way those are heading.

Ginelli, Peruani, Bär and Chaté, Phys. Rev. Lett. 104, 184502 (2010).
"""

import numpy as np

import simcore
from simcore.vectors import dot, unit


class Rods(simcore.Agents):
    eta: float  # a heading is kicked by up to eta pi / 2
    v0: float = 0.5

    order_parameter = "nematic_order"

    def interact(self, me, other, r):
        return np.sign(dot(me.heading, other.heading)) * other.heading

    def move(self, me, total, count, random):
        me.heading = random.near(unit(me.heading + total), self.eta / 2)
        me.position += self.v0 * me.heading
