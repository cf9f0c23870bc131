"""A model of your own. A config names it as `model: config/rods.py:Rods`.

Self-propelled rods align with their neighbours' axis, whichever way those are heading
(Ginelli, Peruani, Bär and Chaté, Phys. Rev. Lett. 104, 184502, 2010).
"""

import numpy as np

import simcore


class Rods(simcore.Model):
    eta: float  # a heading is kicked by up to eta pi / 2
    density: float = 1.0
    box_length: float = 16.0
    v0: float = 0.5

    order_parameter = "nematic_order"

    @property
    def box(self):
        return self.box_length, self.box_length

    def check(self):
        if self.eta < 0 or self.box_length <= 0 or self.density * self.box_length**2 < 1:
            raise ValueError("give eta of 0 or more, and a box with at least one particle")

    def start(self, random):
        count = round(self.density * self.box_length**2)
        return {
            "positions": random.uniform(0, self.box_length, (count, 2)),
            "headings": np.pi * random.integers(2, size=count),
        }

    def step(self, state, random):
        links = simcore.neighbors.metric(state.positions, self.box, radius=1.0).tocoo()
        i, j, heading = links.row, links.col, np.exp(1j * state.headings)
        # Each neighbour counts with the end of its axis that is nearer to i's own heading.
        sign = np.sign((heading[i] * heading[j].conj()).real)
        total = heading.copy()
        np.add.at(total, i, sign * heading[j])
        kick = self.eta * np.pi / 2 * random.uniform(-1, 1, len(total))
        state.headings = np.angle(total) + kick
        move = self.v0 * np.stack([np.cos(state.headings), np.sin(state.headings)], axis=1)
        state.positions = (state.positions + move) % self.box_length

    def measure(self, state):
        return {
            "nematic_order": abs(np.exp(2j * state.headings).mean()),
            "polarization": abs(np.exp(1j * state.headings).mean()),
        }
