"""Fish avoid the nearest, align with those further off, and approach the furthest that they see.

Couzin, Krause, James, Ruxton and Franks, J. Theor. Biol. 218, 1 (2002).
"""

from math import atan2, cos, radians, sin

import simcore
from simcore.vectors import dot, norm, unit


class Zones(simcore.Agents):
    orientation: float  # where that zone ends. Repulsion ends at 1, and attraction at `radius`.
    stride: float = 0.3
    most_turn: float = 0.07  # radians in a step
    noise: float = 0.05
    radius = 30.0
    boundary = "open"
    initial = "disordered"

    def interact(self, me, other, r):
        distance, way = norm(r), unit(r)
        seen = dot(way, me.heading) >= cos(radians(self.view_degrees / 2))
        near, middle = distance < 1, distance < self.orientation
        return -way * near, other.heading * (seen and middle), way * (seen and not middle)

    def move(self, me, total, count, random):
        avoid, align, approach = total
        wish = avoid if norm(avoid) > 0 else unit(me.heading + align) + unit(approach)
        wish = unit(wish) + self.noise * random.normal_vector()
        aside = wish - dot(wish, me.heading) * me.heading
        angle = min(atan2(norm(aside), dot(wish, me.heading)), self.most_turn)
        me.heading = cos(angle) * me.heading + sin(angle) * unit(aside)
        me.position += self.stride * me.heading
