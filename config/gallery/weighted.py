"""Each bird follows its k nearest neighbours, and the nearer ones more.

The rule is from Ballerini and others, PNAS 105, 1232 (2008), and the weight from Cucker and Smale,
IEEE Trans. Automat. Control 52, 852 (2007).
"""

import simcore
from simcore.vectors import dot, unit


class Weighted(simcore.Agents):
    eta: float
    decay: float = 1.0  # at 0, all k count alike
    v0: float = 0.5

    neighbors = "knn"

    def interact(self, me, other, r):
        weight = (1 + dot(r, r)) ** -self.decay
        return weight * other.heading, weight

    def move(self, me, total, count, random):
        headings, weights = total
        mean = (me.heading + headings) / (1 + weights)
        me.heading = unit(mean + self.eta * random.unit_vector())
        me.position += self.v0 * me.heading
