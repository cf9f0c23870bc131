"""How well a neighbour rule predicts turns, and whether influence ends where the rule says."""

import math
from typing import NamedTuple

import numpy as np

from simcore.analysis.trajectories.turns import Turns
from simcore.compiled.jit import Array, kernel

# A particle's own heading counts as so many neighbours, or as so many times all of them.
_FIXED = np.r_[0, 2 ** np.arange(-1, 8.5, 0.5), 1e6, np.zeros(19)]
_SHARED = np.r_[np.zeros(21), 2 ** np.arange(-2.5, 7, 0.5)]
_SHELL, _WEDGE = 1.15, 20.0  # the width of a rule's edge: a ratio of distances, and degrees
_AT_ONCE = 1024  # turns, which bounds the memory
_PARTS = 16  # of the trajectory, whose scatter gives an error


class Rule(NamedTuple):
    name: str
    k: float = math.nan
    radius: float = math.nan
    view_degrees: float = math.nan

    def __str__(self) -> str:
        given = zip(self._fields[1:], self[1:])
        values = " and ".join(f"{name} {value:.3g}" for name, value in given if value > 0)
        return f"{self.name} with {values}" if values else self.name


class Fit(NamedTuple):
    score: float  # the mean cosine of the miss
    fixed: float  # the weights of the own heading
    shared: float
    neighbours: float  # their mean number


@kernel
def _listen(
    turns: Turns, k: float, radius: float, half: float, adjacent: bool, sums: Array, counts: Array
) -> None:
    for i in range(sums.size):
        total, count = 0j, 0.0
        for j in range(turns.heard.shape[1]):
            if count >= k or turns.distance[i, j] >= radius:
                break
            heeded = turns.bearing[i, j] <= half and (turns.adjacent[i, j] or not adjacent)
            total, count = total + heeded * turns.heard[i, j], count + heeded
        sums[i], counts[i] = total, count


@kernel
def _scores(
    own: Array, sums: Array, counts: Array, fixed: Array, shared: Array, out: Array
) -> None:
    for i in range(own.size):
        for n in range(out.size):
            weight = fixed[n] + shared[n] * counts[i] + 1e-6
            x, y = sums[i].real + weight * own[i].real, sums[i].imag + weight * own[i].imag
            out[n] += x / math.sqrt(x * x + y * y + 1e-30)


def _heard(turns: Turns, rule: Rule) -> tuple[Array, Array]:
    sums, counts = np.zeros(len(turns.own), complex), np.zeros(len(turns.own))
    k, radius, view = (math.inf if math.isnan(value) else float(value) for value in rule[1:])
    _listen(turns, k, radius, view / 2, rule.name == "voronoi", sums, counts)
    return sums, counts


def _predicted(turns: Turns, rule: Rule, fit: Fit) -> Array:
    sums, counts = _heard(turns, rule)
    return sums + (fit.fixed + fit.shared * counts + 1e-6) * turns.own


def fitted(turns: Turns, rule: Rule) -> Fit:
    """With the weight of the own heading that predicts best."""
    (sums, counts), scores = _heard(turns, rule), np.zeros(len(_FIXED))
    _scores(turns.own, sums, counts, _FIXED, _SHARED, scores)
    weights = _FIXED[scores.argmax()], _SHARED[scores.argmax()]
    return Fit(scores.max() / len(sums), *weights, counts.mean())


def cosines(turns: Turns, rule: Rule, fit: Fit) -> Array:
    """Of the miss in each turn."""
    predicted = _predicted(turns, rule, fit)
    return np.asarray(predicted.real / (abs(predicted) + 1e-15))


def error_of(turns: Turns, values: Array) -> float:
    """Of a mean over turns. Those close in time may be related, so parts are compared too."""
    if len(values) < 2:
        return math.nan
    centred = values - values.mean()
    starts = np.unique(np.searchsorted(turns.frame, turns.frame[:: -(-len(values) // _PARTS)]))
    parts = np.add.reduceat(centred, starts)
    between = parts @ parts * len(parts) / (len(parts) - 1) if len(parts) > 3 else 0.0
    return math.sqrt(max(centred @ centred, between)) / len(values)


def _edges(turns: Turns, rule: Rule) -> list[tuple[Array, Array, Array]]:
    """For each edge of a rule: the others just inside it, just outside, and a little further."""
    distance = turns.distance
    if rule.name == "metric":
        shells = np.digitize(distance, rule.radius * _SHELL ** np.array([-1.0, 0, 1, 4]))
        return [(shells == 1, shells == 2, shells == 3)]
    if rule.name == "voronoi":
        # Its edge is not at one distance: its farther members against the nearest that it omits.
        rank, passed = (m.cumsum(1, dtype=np.int16) * m for m in (turns.adjacent, ~turns.adjacent))
        return [
            (rank == rank.max(1, keepdims=True).clip(1), passed == 1, (passed > 1) & (passed < 6))
        ]
    half = 180 if math.isnan(rule.view_degrees) else rule.view_degrees / 2
    visible = turns.bearing <= half
    nearer = visible.cumsum(1, dtype=np.int16)
    rank = nearer * visible
    masks = [(rank == rule.k, rank == rule.k + 1, (rank > rule.k + 1) & (rank < rule.k + 6))]
    if half < 180:
        wedges = np.digitize(turns.bearing, half + np.array([-_WEDGE, 0, _WEDGE]), right=True)
        close = nearer - visible < rule.k
        masks.append((close & (wedges == 1), close & (wedges == 2), close & (wedges == 3)))
    return masks


def edge_drops(turns: Turns, rule: Rule, fit: Fit) -> list[tuple[float, float]]:
    """By how much a neighbour's weight falls across each edge of a rule, with its error.

    The true rule gives 1. Influence that fades with distance gives about 0, wherever it is cut.
    The weights come from one Newton step, with the rule's own as the start.
    """
    predicted = _predicted(turns, rule, fit)
    length, drops = abs(predicted) + 1e-15, []
    toward = predicted / length
    trust = np.minimum(1, length / np.median(length)) ** 2  # a sum near zero turns too easily
    parts = (Turns(*(a[n : n + _AT_ONCE] for a in turns)) for n in range(0, len(toward), _AT_ONCE))
    sums = [(part.heard * np.array(_edges(part, rule))).sum(-1) for part in parts]
    for groups in np.concatenate(sums, -1):
        pulls = (groups * toward.conj()).imag / length
        curvature = (pulls * trust * toward.real) @ pulls.T
        if not np.linalg.eigvalsh(curvature[:2, :2]).min() > 0:
            drops.append((math.nan, math.nan))
            continue
        contributions = [1, -1, 0] @ np.linalg.pinv(curvature) @ (pulls * trust * -toward.imag)
        drops.append((1 + contributions.sum(), error_of(turns, contributions) * len(contributions)))
    return drops
