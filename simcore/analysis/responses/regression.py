"""Fits each turn to what the animal did before, to the walls, and to its neighbours.

A vector enters by its part across the animal's heading, which in a plane is the sine of an angle.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from simcore.analysis.responses.film import Film, Neighbours
from simcore.compiled.jit import Array

RESPONSES = ("alignment", "attraction")
BLOCKS = 32  # of time, whose scatter checks the errors
_OWN_LAGS = (1, 2, 3, 4, 5, 6, 8)  # of the own earlier headings, for inertia and noisy positions
_WALL_SCALES = 1 / np.array([64, 32, 16, 8, 4])  # of the arena's width
_BOUNCE = 2  # moves ahead. A turn so near a wall is the wall's doing.
LONGEST_LAG = 32  # frames
_ABRUPT = 6  # times the upper quartile of the turns
_SMOOTH = 3  # turns in a row that must precede one that is fitted
_SHELLS = 0.15 * np.arange(1, 17)  # in distances of the nearest neighbour
_PULL_LAGS = (1, 2)
_OUTLINE_POINTS = 20_000
_FEWEST_IN_A_BIN = 30


class Weights(NamedTuple):
    values: Array  # (response, bin), and NaN for an empty bin
    covariance: Array  # (response, bin, bin)
    of_group: float  # the weight of the mean heading of all others, in units of its error
    #: The share of a steady turning that does not carry on by itself, and its error.
    damping: tuple[float, float]

    @property
    def errors(self) -> Array:
        return np.asarray(np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2)))


def _across(heading: Array) -> Array:
    """(sample, one or two, axis): unit vectors at right angles to each heading."""
    if heading.shape[1] == 2:
        return (heading[:, ::-1] * (-1, 1))[:, None]
    first = np.cross(heading, np.eye(3)[abs(heading).argmin(1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(heading, first)], 1)


def _walls(film: Film, places: Array) -> tuple[Array, Array, float] | None:
    """The depth of each place within the outline of all positions, its normal, and its width."""
    points = film.position[np.isfinite(film.position[..., 0])]
    points = points[:: -(-len(points) // _OUTLINE_POINTS)]
    try:
        faces = scipy.spatial.ConvexHull(points).equations
    except scipy.spatial.QhullError:
        return None
    parts = np.array_split(places, 1 + len(places) * len(faces) // 4_000_000)
    face = faces[np.concatenate([(p @ faces[:, :-1].T + faces[:, -1]).argmax(1) for p in parts])]
    depth = -(places * face[:, :-1]).sum(1) - face[:, -1]
    return depth.clip(0), face[:, :-1], float(np.ptp(points, axis=0).min())


def _own_lags(*delays: int) -> list[int]:
    return sorted({*_OWN_LAGS, *delays, *(delay + 1 for delay in delays)} - {0})


class Turns:
    """The samples whose next heading is known, with all that may turn them but their neighbours."""

    def __init__(self, film: Film) -> None:
        self.film, following = film, film.earlier(-1)
        self.headings = headings = film.heading[film.frame, film.animal]
        places, usable = film.position[film.frame, film.animal], following >= 0
        pulls = [np.broadcast_to(axis, headings.shape) for axis in np.eye(places.shape[1])]
        if usable.any() and not film.periods.all() and (walls := _walls(film, places)):
            depth, normal, width = walls
            ahead = (headings * normal).sum(1)
            move = np.median(np.linalg.norm(places[following] - places, axis=1)[usable])
            usable &= depth > _BOUNCE * move * ahead
            for nearness in np.exp(-depth / (width * _WALL_SCALES[:, None])):
                pulls += [normal * (nearness * factor)[:, None] for factor in (1, ahead)]
        # A bounce or a wrong link does not persist as a turn does, and would hide the inertia.
        change = np.linalg.norm(headings[following] - headings, axis=1)
        usual = np.quantile(change[usable], 0.75) if usable.any() else 0
        is_smooth = usable & (change <= _ABRUPT * usual)
        self._smooth_for = np.zeros(len(usable), int)  # so many turns before each sample
        before, earlier = np.arange(len(usable)), film.earlier(1)
        for lag in range(LONGEST_LAG + 1):
            before = earlier[before]
            self._smooth_for += (self._smooth_for == lag) & (before >= 0) & is_smooth[before]
        self.samples = np.flatnonzero(usable & (self._smooth_for >= _SMOOTH))
        self.across = _across(headings[self.samples])
        self.turn = self.sideways(headings[following[self.samples], None])[..., 0]
        self._fixed = self.sideways(np.stack(pulls, 1)[self.samples])
        if places.shape[1] == 2:  # a liking for one hand
            self._fixed = np.concatenate([self._fixed, np.ones_like(self._fixed[..., :1])], -1)

    def sideways(self, vectors: Array, rows: Array | slice = slice(None)) -> Array:
        """From (sample, any, axis) to (sample, one or two, any)."""
        return np.asarray(self.across[rows].astype(vectors.dtype) @ vectors.swapaxes(1, 2))

    def others(self, *delays: int) -> Array:
        """All regressors but the neighbours. Before its smooth past, an animal went straight."""
        back = np.minimum(_own_lags(*delays), self._smooth_for[self.samples, None])
        frames, animals = (one[self.samples, None] for one in (self.film.frame, self.film.animal))
        own = self.sideways(self.film.heading[frames - back, animals])
        return np.concatenate([self._fixed, own], -1)


def _flat(columns: Array) -> Array:
    return columns.reshape(columns.shape[0] * columns.shape[1], -1)


def _inverse(design: Array) -> Array:
    """Of its Gram matrix. What the data leave open gets a vast variance."""
    gram = design.T @ design
    scale = 1 / np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    scales = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(gram * scales + 1e-9 * np.eye(len(gram))) * scales)


class Regression:
    """At one delay. With `stand_ins`, who are neighbours from another time, their weights are
    taken off. Both kinds show a flow or a wall equally, and only the real ones can be followed.
    """

    def __init__(
        self,
        turns: Turns,
        delay: int,
        real: Neighbours,
        stand_ins: Neighbours | None,
        with_group: bool,
        rows: Array | None = None,
        others: Array | None = None,
    ) -> None:
        seen = turns.film.earlier(delay)[turns.samples]
        self.rows = rows = np.flatnonzero(seen >= 0) if rows is None else rows
        self.seen, self.own = seen[rows], turns.headings[seen[rows]]
        self.turn = turns.turn[rows].ravel()
        self.sets = [Neighbours(*(a[self.seen] for a in one)) for one in (real, stand_ins) if one]
        self.signals = [
            [turns.sideways(vectors, rows) for vectors in (one.heading, one.toward)]
            for one in self.sets
        ]
        groups = [turns.sideways(one.group[:, None], rows) for one in self.sets if with_group]
        changes = []
        if others is None:
            others = turns.others(delay)
            scale = float(np.median(real.distance[:, 0]))
            changes = [self._changes(turns, one, scale) for one in (real, stand_ins) if one]
        self.others = _flat(np.concatenate([*groups, *changes, others[rows]], -1))
        self.with_group, self.delay = with_group, delay
        self.block_starts = np.linspace(0, len(self.turn), BLOCKS, endpoint=False).astype(int)

    def _changes(self, turns: Turns, neighbours: Neighbours, scale: float) -> Array:
        """How the bearings of the neighbours in each shell have changed in the last frames.

        With inertia and noisy positions, earlier pulls still tell something of the next turn. Their
        change follows the neighbours' headings, so it would pass for alignment.
        """
        shell = np.searchsorted(scale * _SHELLS, neighbours.distance)
        inside = shell[:, None] == np.arange(len(_SHELLS))[:, None]
        sums = inside.astype(np.float32) @ neighbours.toward
        earlier = (turns.film.earlier(lag)[self.seen] for lag in _PULL_LAGS)
        changes = [(sums[at] - sums[self.seen]) * (at >= 0)[:, None, None] for at in earlier]
        return turns.sideways(np.concatenate(changes, 1), self.rows)

    def binned(self, bins_of: Callable[[Neighbours], Array], count: int) -> list[Array]:
        """For each set and response, the sum over the neighbours in each bin. -1 is no bin."""
        columns, rows = [], np.arange(len(self.turn)).reshape(len(self.rows), -1, 1)
        for one, signals in zip(self.sets, self.signals):
            cells = (rows * (count + 1) + bins_of(one)[..., None, :] % (count + 1)).ravel()
            sums = (np.bincount(cells, s.ravel(), len(self.turn) * (count + 1)) for s in signals)
            columns += [total.reshape(-1, count + 1)[:, :count] for total in sums]
        return columns

    def _cosines(self, bins_of: Callable[[Neighbours], Array], count: int) -> Array:
        """For each response and bin: the sum of its vectors along the own heading, on average."""
        real = self.sets[0]
        bins = np.broadcast_to(bins_of(real) % (count + 1), real.distance.shape).ravel()
        along = (np.einsum("ijk,ik->ij", one, self.own) for one in (real.heading, real.toward))
        sums = [np.bincount(bins, one.ravel(), count + 1)[:count] for one in along]
        return np.concatenate(sums) / len(self.own)

    def misses(self, columns: list[Array]) -> Array:
        """The sum of the squared residuals in each block of time."""
        design = np.concatenate([*columns, self.others], 1)
        residual = self.turn - design @ (_inverse(design) @ (design.T @ self.turn))
        return np.add.reduceat(residual**2, self.block_starts)

    def weights(self, bins_of: Callable[[Neighbours], Array], count: int) -> Weights:
        columns = self.binned(bins_of, count)
        design = np.concatenate([*columns, self.others], 1)
        inverse, size = _inverse(design), len(RESPONSES) * count
        fitted, lags = inverse @ (design.T @ self.turn), _own_lags(self.delay)
        contrast = np.zeros((size + 2, len(fitted)))
        # In a steady turn, the heading of n frames ago lies n turns behind.
        contrast[-1, -len(lags) :] = lags
        for which, sign in zip(range(len(self.sets)), (1, -1)):
            contrast[:size, which * size : (which + 1) * size] = sign * np.eye(size)
            contrast[size, len(self.sets) * size + which] = sign * self.with_group
        # Each turn's share in the error of each weight, by the miss of a fit without that turn.
        gains = design @ inverse
        left_out = (self.turn - design @ fitted) / (1 - (gains * design).sum(1)).clip(0.01)
        shares = gains @ contrast.T * left_out[:, None]
        covariance = shares.T @ shares
        by_block = (np.add.reduceat(shares, self.block_starts) ** 2).sum(0)
        ratios = (by_block / np.where(np.diag(covariance) > 0, np.diag(covariance), np.inf))[:size]
        covariance *= max(1.0, ratios.mean())
        values = contrast @ fitted
        sizes = np.array([(column != 0).sum(0) for column in columns]).reshape(-1, size).min(0)
        values[:size][sizes < _FEWEST_IN_A_BIN] = np.nan
        parts = [slice(n * count, (n + 1) * count) for n in range(len(RESPONSES))]
        # A late response is to the angles from the heading of that time. So the fit has put a part
        # of it down to that heading, which is no inertia.
        late = self.delay and self.delay * np.nansum(values[:size] * self._cosines(bins_of, count))
        return Weights(
            values[:size].reshape(-1, count),
            np.array([covariance[part, part] for part in parts]),
            float(values[size] / (np.sqrt(covariance[size, size]) or np.inf)),
            (1 + float(values[-1] + late), float(np.sqrt(covariance[-1, -1]))),
        )
