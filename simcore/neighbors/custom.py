"""Neighbour rules that users write: a function that chooses among each particle's nearest others.

A rule is held as the text of its file. That text is part of a run's identity and is what workers
compile, so editing the file while a sweep runs cannot mix two versions.
"""

import ast
import hashlib
import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from simcore.compiled.jit import Array, direct, kernel
from simcore.errors import InputError, OwnCodeError
from simcore.geometry.box import Box, dot, shortest
from simcore.neighbors.contract import NOBODY, Heard, Particles
from simcore.neighbors.species import kind_of, weight_of
from simcore.support.own_code import OwnCode, read_source
from simcore.support.validation import unknown


class Nearby(NamedTuple):
    """What a rule sees. Row i lists the `k` others nearest to particle i, nearest first."""

    neighbor: Array  # (N, k): their row numbers, which change from step to step
    distance: Array  # (N, k)
    dx: Array  # (N, k): from i to each of them, by minimum image
    dy: Array
    heading_x: Array  # (N,): unit vectors
    heading_y: Array
    label: Array  # (N,): each particle's lasting index
    dz: Array  # these two are 0 in a plane
    heading_z: Array


def new_nearby(count: int, k: int) -> Nearby:
    (distance, dx, dy, dz), (x, y, z) = np.zeros((4, count, k)), np.zeros((3, count))
    neighbor, label = np.zeros((count, k), np.int64), np.zeros(count, np.int64)
    return Nearby(neighbor, distance, dx, dy, x, y, label, dz, z)


class CustomRule(OwnCode):
    """The function `name(i, nearby, keep, ...)` in the text of a Python file."""

    @classmethod
    def from_file(cls, path: str | Path, name: str) -> "CustomRule":
        rule = cls(name, read_source(path), str(path))
        _defaults(rule)
        return rule

    @property
    def defaults(self) -> dict[str, float]:
        """The rule's own parameters."""
        return dict(_defaults(self))

    @property
    def fingerprint(self) -> str:
        """Changes with the code in the file, but not with its comments or layout."""
        return _fingerprint(self)

    @property
    def is_for_a_plane(self) -> bool:
        """Whether its file reads x and y of a kind of vector, and never its z."""
        nodes = ast.walk(ast.parse(self.source))
        names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        kinds = ("d", "heading_")
        return any({f"{one}x", f"{one}y"} <= names and f"{one}z" not in names for one in kinds)

    def __str__(self) -> str:
        return self.name


@cache
def _fingerprint(rule: CustomRule) -> str:
    """Not that of other code, since the names of stored runs rest on it."""
    code = f"{rule.name}\n{ast.unparse(ast.parse(rule.source))}"
    return hashlib.sha256(code.encode()).hexdigest()[:32]


@cache
def _function(rule: CustomRule) -> Callable[..., Any]:
    plain = {name: getattr(value, "py_func", value) for name, value in vars(rule.module).items()}
    plain = {name: value for name, value in plain.items() if inspect.isfunction(value)}
    if rule.name not in plain:
        raise InputError(f"{rule.path}: {unknown(rule.name, plain, 'function')}")
    return plain[rule.name]


@cache
def _defaults(rule: CustomRule) -> dict[str, float]:
    arguments = list(inspect.signature(_function(rule)).parameters.values())
    own = {argument.name: argument.default for argument in arguments[3:]}
    numeric = all(isinstance(value, int | float) and name.islower() for name, value in own.items())
    if len(arguments) < 3 or not numeric:
        raise InputError(
            f"{rule.path}: write {rule.name}(i, nearby, keep), "
            "and give each further parameter a lower-case name and a number as its default"
        )
    return own


class CompiledRule(NamedTuple):
    #: `choose(nearby, keep, values)` asks the rule for all particles, with bounds checks.
    choose: Callable[..., None]
    #: Of `keep`. Floats show a weight, which an array of booleans would take for True.
    keep_type: type


def as_offered(nearby: Nearby) -> Nearby:
    """With headings that cannot be written, since a change of them would be ignored."""
    x, y, z = nearby.heading_x.view(), nearby.heading_y.view(), nearby.heading_z.view()
    x.flags.writeable = y.flags.writeable = z.flags.writeable = False
    return nearby._replace(heading_x=x, heading_y=y, heading_z=z)


def _never_sets_keep(rule: CustomRule) -> bool:
    keep = list(inspect.signature(_function(rule)).parameters)[2]
    nodes = list(ast.walk(ast.parse(rule.source)))
    returns = any(isinstance(node, ast.Return) and node.value for node in nodes)
    return returns and not any(isinstance(node, ast.Name) and node.id == keep for node in nodes)


@cache
def compiled(rule: CustomRule) -> CompiledRule:
    if _never_sets_keep(rule):
        raise InputError(
            f"{rule.path}: what {rule.name} returns is ignored; set keep[slot] instead"
        )
    choose_one = numba.njit(boundscheck=True, error_model="numpy")(_function(rule))

    @direct
    @numba.njit(nogil=True)
    def choose(nearby: Nearby, keep: Array, values: tuple[float, ...]) -> None:
        keep[:] = False
        for i in range(len(keep)):
            choose_one(i, nearby, keep[i], *values)

    def compiled_for(keep_type: type) -> CompiledRule:
        keep: Array = np.zeros((0, 1), keep_type)
        choose(as_offered(new_nearby(0, 1)), keep, tuple(rule.defaults.values()))
        return CompiledRule(choose, keep_type)

    with suppress(numba.NumbaError):  # it may use `keep` as a mask
        return compiled_for(float)
    try:
        return compiled_for(bool)
    except numba.NumbaError as error:
        lines = [line for line in str(error).splitlines() if line.strip()]
        start = next((n for n, line in enumerate(lines) if rule.path in line), 0)
        cause = next((line for line in lines if not line.startswith("Failed in")), "")
        where = "\n".join(lines[start : start + 4])
        raise InputError(f"Numba cannot compile {rule.name}: {cause}\n{where}") from None


@direct
@kernel
def offer(chosen: Array, particles: Particles, box: Box, nearby: Nearby) -> None:
    """Fill `nearby` from the census of a knn search. Of equal distances the lower label leads."""
    index, distance, label = nearby.neighbor, nearby.distance, particles.label
    for i in range(len(index)):
        here = particles.position[i]
        for filled in range(index.shape[1]):
            j, slot = chosen[i, filled], filled
            step = shortest(particles.position[j] - here, box)
            squared = dot(step, step)
            while slot > 0 and (distance[i, slot - 1], label[index[i, slot - 1]]) > (
                squared,
                label[j],
            ):
                index[i, slot], distance[i, slot] = index[i, slot - 1], distance[i, slot - 1]
                slot -= 1
            index[i, slot], distance[i, slot] = j, squared
        for slot in range(index.shape[1]):
            step = shortest(particles.position[index[i, slot]] - here, box)
            nearby.dx[i, slot], nearby.dy[i, slot] = step.real, step.imag
            distance[i, slot] = math.sqrt(distance[i, slot])
        heading = particles.heading[i]
        nearby.heading_x[i], nearby.heading_y[i] = heading.real, heading.imag
        nearby.label[i] = label[i]


@direct
@kernel
def accept(chosen: Array, particles: Particles, nearby: Nearby, keep: Array, heard: Heard) -> int:
    """Listen to those that the rule kept. Returns how many marks were fractions or negative."""
    species, label, weights = heard.species, particles.label, 0
    for i in range(len(keep)):
        total, number, own = 0j, 0, kind_of(species, label, i)
        for slot in range(keep.shape[1]):
            j = nearby.neighbor[i, slot]
            weights += (keep[i, slot] < 0) | (keep[i, slot] % 1.0 != 0)
            if keep[i, slot] and 0 <= j < len(keep):
                chosen[i, number] = j
                total += weight_of(species, own, kind_of(species, label, j)) * particles.heading[j]
                number += 1
        for slot in range(number, keep.shape[1]):
            chosen[i, slot] = NOBODY
        heard.heading_sum[i], heard.number[i] = total, number
    return weights


class Chooser:
    """Applies a user's rule to the census of a knn search, which it leaves with the kept ones."""

    def __init__(self, rule: CustomRule, count: int, k: int, values: tuple[float, ...]) -> None:
        self.rule, self.values, self.nearby = rule, values, new_nearby(count, k)
        self.keep: Array = np.zeros((count, k), compiled(rule).keep_type)

    def _ask(self, step: int) -> None:
        try:
            compiled(self.rule).choose(as_offered(self.nearby), self.keep, self.values)
        except Exception as error:
            reason = f"{self.rule.name} raised {type(error).__name__}: {error}"
            raise OwnCodeError(step, reason, f"correct {self.rule.path}") from None

    def _refuse_weights(self, step: int) -> None:
        if len(weights := self.keep[(self.keep < 0) | (self.keep % 1 != 0)]):
            hint = "set it to True or False, or write simcore.Agents to weigh the neighbours"
            raise OwnCodeError(step, f"{self.rule.name} set keep to {weights[0]:g}", hint)

    def __call__(
        self, particles: Particles, box: Box, chosen: Array, heard: Heard, step: int
    ) -> None:
        offer(chosen, particles, box, self.nearby)
        self._ask(step)
        if accept(chosen, particles, self.nearby, self.keep, heard):
            self._refuse_weights(step)

    def in_three_dimensions(
        self, others: Array, r: Array, headings: Array, label: Array, step: int
    ) -> Array:
        """From the k `others` of each, at the vectors `r`, to the kept ones and then NOBODY."""
        nearby, squared = self.nearby, np.einsum("ijk,ijk->ij", r, r)
        nearest = np.arange(len(r))[:, None], np.lexsort((label[others], squared))
        nearby.neighbor[:], nearby.distance[:] = (
            (others := others[nearest]),
            squared[nearest] ** 0.5,
        )
        nearby.dx[:], nearby.dy[:], nearby.dz[:] = r[nearest].transpose(2, 0, 1)
        nearby.heading_x[:], nearby.heading_y[:], nearby.heading_z[:] = headings.T
        nearby.label[:] = label
        self._ask(step)
        self._refuse_weights(step)
        return np.sort(np.where(self.keep, others, NOBODY))
