"""The two-dimensional Ising model, as an example of finite-size scaling with a model of your own.

A config names it as `model: config/ising.py:Ising`, and sweeps `T` and `n_spins`.
"""

import math

import numba
import numpy as np

import simcore


@numba.njit
def flip_a_cluster(spins, temperature, random):
    """The algorithm of Wolff, Phys. Rev. Lett. 62, 361 (1989)."""
    side, link = len(spins), 1 - math.exp(-2 / temperature)
    todo = [(int(side * random.random()), int(side * random.random()))]
    sign = spins[todo[0]]
    spins[todo[0]] = -sign
    while todo:
        i, j = todo.pop()
        for di, dj in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            site = (i + di) % side, (j + dj) % side
            if spins[site] == sign and random.random() < link:
                spins[site] = -sign
                todo.append(site)


class Ising(simcore.Model):
    T: float
    n_spins: int = 256

    order_parameter = "magnetization"
    order_components = 1
    size_parameter = "n_spins"

    def check(self):
        if self.T <= 0 or self.n_spins < 1 or math.isqrt(self.n_spins) ** 2 != self.n_spins:
            raise ValueError("give T above 0, and a square number as n_spins")

    def start(self, random):
        side = math.isqrt(self.n_spins)
        return {"field": np.ones((side, side), np.int8)}

    def step(self, state, random):
        for _ in range(3):
            flip_a_cluster(state.field, self.T, random)

    def measure(self, state):
        return {"magnetization": abs(state.field.mean())}
