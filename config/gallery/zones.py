"""Fish avoid the nearest, align with those further off, and approach the furthest that they see.

Couzin, Krause, James, Ruxton and Franks, J. Theor. Biol. 218, 1 (2002), here in a plane.
"""

from math import atan2, cos, radians

import simcore
from simcore.vectors import cross, dot, norm, turn, unit


class Zones(simcore.Agents):
    orientation: (
        float  # the outer radius of that zone. Repulsion ends at 1, attraction at `radius`.
    )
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
        angle = atan2(cross(me.heading, wish), dot(me.heading, wish)) + random.normal(0, self.noise)
        me.heading = turn(me.heading, min(max(angle, -self.most_turn), self.most_turn))
        me.position += self.stride * me.heading
