"""Models and measurements as a user would write them, with known answers."""

import os
import time
from typing import Literal

import numba
import numpy as np
import xarray as xr

import simcore


@numba.njit(cache=True)
def metropolis(spins, temperature, random):
    side = len(spins)
    for _ in range(spins.size):
        i, j = int(side * random.random()), int(side * random.random())
        near = spins[i - 1, j] + spins[i + 1 - side, j] + spins[i, j - 1] + spins[i, j + 1 - side]
        if random.random() < np.exp(-2 * spins[i, j] * near / temperature):
            spins[i, j] *= -1


class Ising(simcore.Model):
    T: float
    side: int = 16

    order_parameter = "magnetization"

    def check(self):
        if self.T <= 0:
            raise ValueError("T must be above 0")

    def start(self, random):
        return {"field": np.ones((self.side, self.side), np.int8)}

    def step(self, state, random):
        metropolis(state.field, self.T, random)

    def measure(self, state):
        s = state.field.astype(float)
        bonds = s * (np.roll(s, 1, 0) + np.roll(s, 1, 1))
        return {"magnetization": abs(s.mean()), "energy": -bonds.mean()}


class Noise(simcore.Model):
    """An AR(1) process of unit variance about `k`."""

    k: float = 0.0
    memory: float = 0.8
    mode: Literal["plain", "$5"] = "plain"
    cap: float | None = None

    def start(self, random):
        return {"x": random.normal(size=3)}

    def step(self, state, random):
        state.x = self.memory * state.x + np.sqrt(1 - self.memory**2) * random.normal(size=3)

    def measure(self, state):
        return {"value": self.k + state.x[0], "msd": xr.DataArray(state.x, dims="part")}

    def phase(self, mean):
        return "low" if mean["value"] < 0 else "middle" if mean["value"] < 2 else "high"


class Relaxing(simcore.Model):
    """It falls from `height` to 0 in about `time` steps, under white noise. It fails in a range."""

    height: float = 3
    time: float = 300
    shift: float = 0
    broken_from: float = 9
    broken_to: float = 9

    def start(self, random):
        return {"x": self.height, "noise": 0.0}

    def step(self, state, random):
        if self.broken_from < self.shift < self.broken_to:
            raise ArithmeticError("unstable")
        state.x, state.noise = state.x * (1 - 1 / self.time), random.normal()

    def measure(self, state):
        return {"Signal": self.shift + state.x + 0.1 * state.noise}

    def phase(self, mean):
        return "up" if mean["Signal"] > 0 else "down"


class Step(simcore.Model):
    """No noise at all, along a whole number."""

    n: int
    place: float

    def start(self, random):
        return {"x": 0.0}

    def step(self, state, random):
        state.x = self.n - self.place

    def measure(self, state):
        return {"value": state.x}

    def phase(self, mean):
        return "up" if mean["value"] > 0 else "down"


class Colony(simcore.Model):
    """Walkers in open space, which are born and die."""

    rate: float = 0.5

    def start(self, random):
        return {"positions": np.zeros((8, 2)), "births": 0}

    def step(self, state, random):
        state.positions += random.normal(size=state.positions.shape)
        if random.random(dtype=np.float32) < self.rate or len(state.positions) < 2:
            state.positions = np.vstack([state.positions, state.positions[-1]])
            state.births += 1
        else:
            state.positions = state.positions[1:]

    def measure(self, state):
        return {"count": len(state.positions), "births": state.births}


class Level(simcore.Model):
    """Its rule reads a threshold from outside this file, and fails where `k` is `broken`."""

    k: float
    broken: float = 0

    def start(self, random):
        return {"x": 0.0}

    def step(self, state, random):
        state.x = self.k + 0.01 * random.normal()

    def measure(self, state):
        return {"value": state.x}

    def phase(self, mean):
        assert self.k != self.broken, "no phase here"
        return "high" if mean["value"] > float(os.environ.get("THRESHOLD", 1.5)) else "low"


def nematic_order(state, model):
    return abs(np.exp(2j * state.headings).mean())


def strips(state, model):
    """Counts in strips of unit width, whose number depends on the box."""
    edges = np.arange(int(model.box[0]) + 1)
    counts = np.histogram(state.positions[:, 0], edges)[0]
    return xr.DataArray(counts, {"x": edges[1:] - 0.5}, attrs={"long_name": "count in $"})


class Gas(simcore.Model):
    """Particles that fly straight on at one speed, or jump at random, and are wrapped."""

    n: int = 50
    d: int = 2
    side: float = 10.0
    speed: float = 0.0
    jump: float = 0.0
    counts_images: bool = False

    @property
    def box(self):
        return (self.side,) * self.d

    def start(self, random):
        way = random.normal(size=(self.n, self.d))
        state = {
            "positions": self.side * random.random((self.n, self.d)),
            "way": way / np.linalg.norm(way, axis=1, keepdims=True),
            "headings": np.arctan2(way[:, -1], way[:, 0]),
            "radius": random.random(self.n),
        }
        return state | ({"image": np.zeros((self.n, self.d), int)} if self.counts_images else {})

    def step(self, state, random):
        moves = self.speed * state.way + self.jump * random.normal(size=state.way.shape)
        laps, state.positions = np.divmod(state.positions + moves, self.side)
        if self.counts_images:
            state.image += laps.astype(int)

    def measure(self, state):
        return {"centre": state.positions[:, 0].mean()}


class RandomRods(simcore.Model):
    """Fresh random directions in three dimensions. Their nematic tensor has five components."""

    n: int

    order_parameter = "nematic"
    size_parameter = "n"

    def start(self, random):
        return {"ways": np.ones((self.n, 3))}

    def step(self, state, random):
        ways = random.normal(size=(self.n, 3))
        state.ways = ways / np.linalg.norm(ways, axis=1, keepdims=True)

    def measure(self, state):
        return {"nematic": np.linalg.norm(state.ways.T @ state.ways / self.n - np.eye(3) / 3)}


class CountedRods(RandomRods):
    order_components = 5


class AlignedRods(RandomRods):
    def step(self, state, random):
        ways = random.normal(size=(self.n, 3)) * (3, 1, 1)
        state.ways = ways / np.linalg.norm(ways, axis=1, keepdims=True)


class Percolation(simcore.Model):
    p: float

    order_parameter = "largest"

    def start(self, random):
        return {"field": np.zeros((32, 32), bool)}

    def step(self, state, random):
        state.field = random.random((32, 32)) < self.p

    def measure(self, state):
        from scipy.ndimage import label

        return {"largest": np.bincount(label(state.field)[0].ravel())[1:].max(initial=0) / 32**2}


class Vector(simcore.Model):
    """A Gaussian vector, which is shifted from 0 for t under 1/2, and then scaled."""

    t: float = 1.0
    kind: Literal["polar", "nematic", "broken"] = "polar"
    scale: float = 1.0
    n: int = 1

    order_parameter = "length"
    size_parameter = "n"

    def start(self, random):
        return {"x": np.zeros({"polar": 2, "nematic": 5}[self.kind])}

    def step(self, state, random):
        state.x = random.normal(size=len(state.x)) + 10 * (self.t < 0.5)

    def measure(self, state):
        length = self.scale * np.linalg.norm(state.x)
        return {"length": length, "critical_point": 1.0, "t_c_steps": 2.0}


class Fluke(simcore.Model):
    """Its mean passes 0 at x = 0.5, but the runs at `fluke` end far on the other side."""

    x: float
    fluke: float = 0.503

    def start(self, random):
        return {"value": 0.0}

    def step(self, state, random):
        state.value = random.normal(-0.5 if self.x == self.fluke else 100 * (self.x - 0.5))

    def measure(self, state):
        return {"value": state.value}

    def phase(self, mean):
        return "up" if mean["value"] > 0 else "down"


class Slow(simcore.Model):
    """A step takes `milliseconds` of the processor's time, times `n`."""

    x: float
    n: int = 1
    milliseconds: float = 3.0

    def start(self, random):
        return {"value": 0.0}

    def step(self, state, random):
        end = time.thread_time() + self.n * self.milliseconds / 1000
        while time.thread_time() < end:
            pass
        state.value = self.x - 0.4 + random.normal()

    def measure(self, state):
        return {"value": state.value}

    def phase(self, mean):
        return "up" if mean["value"] > 0 else "down"
