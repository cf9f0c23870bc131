"""How well a neighbour rule predicts turns, and whether influence ends where the rule says."""

import math
from typing import NamedTuple

import numpy as np

from simcore.analysis.trajectories.turns import Turns
from simcore.compiled.jit import Array, inline, kernel, prefetch, unsigned

# A particle's own heading counts as so many neighbours, or as so many times all of them.
_FIXED = np.r_[0, 2 ** np.arange(-1, 8.5, 0.5), 1e6, np.zeros(19)]
_SHARED = np.r_[np.zeros(21), 2 ** np.arange(-2.5, 7, 0.5)]
_SHELL, _WEDGE = 1.15, 20.0  # the width of a rule's edge: a ratio of distances, and degrees
_AT_ONCE = 1024  # turns, which bounds the memory
_AHEAD = 4  # turns, whose nearest others are fetched from memory in advance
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
    others = turns.heard.shape[1]
    for i in range(len(sums)):
        later = min(i + _AHEAD, len(sums) - 1) * others
        prefetch(turns.distance, later), prefetch(turns.bearing, later)
        for line in range(0, min(3 * others, 48), 16):
            prefetch(turns.heard, 3 * later + line)
        x = y = z = count = 0.0
        for j in range(unsigned(others)):
            if count >= k or turns.distance[i, j] >= radius:
                break
            heeded = (turns.bearing[i, j] <= half) & (not adjacent or turns.adjacent[i, j])
            x += heeded * turns.heard[i, j, 0]
            y += heeded * turns.heard[i, j, 1]
            z += heeded * turns.heard[i, j, 2]
            count += heeded
        sums[i, 0], sums[i, 1], sums[i, 2], counts[i] = x, y, z, count


@inline
def _row(array: Array, i: int) -> tuple[float, float, float]:
    return array[i, 0], array[i, 1], array[i, 2]


@kernel
def _scores(
    turns: Turns, sums: Array, counts: Array, fixed: Array, shared: Array, out: Array
) -> None:
    for i in range(len(sums)):
        heard, own, to, count = (
            _row(sums, i),
            _row(turns.own, i),
            _row(turns.following, i),
            counts[i],
        )
        for n in range(out.size):
            weight = fixed[n] + shared[n] * count + 1e-6
            x, y = heard[0] + weight * own[0], heard[1] + weight * own[1]
            z = heard[2] + weight * own[2]
            out[n] += (x * to[0] + y * to[1] + z * to[2]) / math.sqrt(x * x + y * y + z * z + 1e-30)


def _dots(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...j,...j", a, b))


def _heard(turns: Turns, rule: Rule) -> tuple[Array, Array]:
    sums, counts = np.zeros(turns.own.shape), np.zeros(len(turns.own))
    k, radius, view = (math.inf if math.isnan(value) else float(value) for value in rule[1:])
    _listen(turns, k, radius, view / 2, rule.name == "voronoi", sums, counts)
    return sums, counts


def _predicted(turns: Turns, rule: Rule, fit: Fit) -> tuple[Array, Array]:
    """The sums that point along the next headings, and their lengths."""
    sums, counts = _heard(turns, rule)
    sums += (fit.fixed + fit.shared * counts + 1e-6)[:, None] * turns.own
    return sums, np.sqrt(_dots(sums, sums)) + 1e-15


def fitted(turns: Turns, rule: Rule) -> Fit:
    """With the weight of the own heading that predicts best."""
    (sums, counts), scores = _heard(turns, rule), np.zeros(len(_FIXED))
    _scores(turns, sums, counts, _FIXED, _SHARED, scores)
    weights = _FIXED[scores.argmax()], _SHARED[scores.argmax()]
    return Fit(scores.max() / len(sums), *weights, counts.mean())


def cosines(turns: Turns, rule: Rule, fit: Fit) -> Array:
    """Of the miss in each turn."""
    predicted, length = _predicted(turns, rule, fit)
    return _dots(predicted, turns.following) / length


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
    (predicted, length), drops = _predicted(turns, rule, fit), []
    toward = predicted / length[:, None]
    trust = np.minimum(1, length / np.median(length)) ** 2  # a sum near zero turns too easily
    parts = (Turns(*(a[n : n + _AT_ONCE] for a in turns)) for n in range(0, len(toward), _AT_ONCE))
    sums = [np.array(_edges(part, rule), np.float32)[..., None, :] @ part.heard for part in parts]
    for groups in np.concatenate(sums, 2)[..., 0, :]:
        pulls = (groups - _dots(groups, toward)[..., None] * toward) / length[:, None]
        curvature = np.einsum("aij,bij,i->ab", pulls, pulls, trust * _dots(toward, turns.following))
        if not np.linalg.eigvalsh(curvature[:2, :2]).min() > 0:
            drops.append((math.nan, math.nan))
            continue
        slopes = trust * _dots(pulls, turns.following)
        contributions = [1, -1, 0] @ np.linalg.pinv(curvature) @ slopes
        drops.append((1 + contributions.sum(), error_of(turns, contributions) * len(contributions)))
    return drops
