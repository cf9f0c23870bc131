"""The weights that animals give their neighbours, and how far those reach."""

from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.responses.film import NEAREST, Film, Neighbours
from simcore.analysis.responses.reach import Reach, profile, reach_of, strongest_sum
from simcore.analysis.responses.regression import (
    BLOCKS,
    LONGEST_LAG,
    RESPONSES,
    Regression,
    Turns,
    Weights,
)
from simcore.analysis.trajectories.conventions import ASSUMED
from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.inference import UNDECIDED
from simcore.compiled.jit import Array

NONE = "none"
_RANKS, _DISTANCES, _BEARINGS = 24, 20, 6  # bins
_DELAYS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, LONGEST_LAG)  # frames
_SCANNED_TURNS, _SCANNED_RANKS = 30_000, 16
_FEWEST_TURNS, _FEWEST_FRAMES = 800, 40  # and the second, for stand-ins
_ALIKE = 1.5  # the factor within which stand-ins must be as near as the real neighbours
_VARIED = 0.1  # the least relative spread of the distance of a neighbour of one rank
_DECISIVE = 3  # errors
_NEAR = 6  # neighbours, whose bearings are weighed if there is no range
#: Relative errors of the common scale of the weights, as the calibration found them.
_MEMORY_ERROR, _NOISE_ERROR = 0.1, 0.6
_UNDAMPED = (
    "Turns carry on by themselves for longer than the fit looks back. So a weight is the turn in "
    "the next frame alone, and the whole response is larger."
)
_CROWDED = 0.1  # the share of the animals that may have more others in range than are looked at
_NAMES = {
    "verdict": "the response that is seen, or none",
    "fixed_range": "which range stays fixed as the density varies: neighbors, length or undecided",
    "reason": "why the fixed range is that",
    "by_rank": "steady turn per frame for each unit of sine, by the rank of the neighbour",
    "by_distance": "the same, by its distance",
    "by_bearing": "the same within the range, by its bearing in degrees from straight ahead",
    "by_delay": "share of the remaining variance of the turns that the neighbours explain",
    "range_neighbors": "number of neighbours at which the weight has halved",
    "range_length": "distance at which the weight has halved",
    "delay": "the delay at which the neighbours explain most, in units of step",
    "turns": "number of turns that were fitted",
}


def _sigmas(by_block: Array) -> float:
    error = by_block.std(ddof=1) * np.sqrt(BLOCKS)
    return float(by_block.sum() / error) if error > 0 else 0.0


def _by_octave(fit: Regression, count: int) -> list[Array]:
    """Sums over the ranks 1 to 2, 3 to 4, 5 to 8 and so on."""
    octaves = np.log2(np.arange(count).clip(1)).astype(int)
    return fit.binned(lambda _: octaves, octaves[-1] + 1)


class _Analysis:
    def __init__(self, turns: Turns, real: Neighbours, assumed: list[str]) -> None:
        self.film, self.turns, self.real, self.assumed = turns.film, turns, real, assumed
        others = int(np.median(np.isfinite(real.distance).sum(1)))
        # The mean of all others stands for a common flow, so the farthest ones cannot be weighed.
        self.with_group = others >= 4
        self.ranks = min(_RANKS, others * 3 // 4) if self.with_group else others
        self.farthest = float(np.median(real.distance[:, self.ranks - 1]))
        self.variables: dict[str, Any] = {}
        self.coords: dict[str, Any] = {}

    def _stand_ins(self) -> Neighbours | None:
        why = "the film is short"
        if len(self.film.age) >= _FEWEST_FRAMES:
            later = self.film.neighbours(len(self.film.age) // 2)
            ranks = [0, self.ranks - 1]
            near, far = (np.median(one.distance[:, ranks], 0) for one in (self.real, later))
            if (far < _ALIKE * near).all():
                return later
            why = "the animals keep together"
        self.assumed.append(
            f"As {why}, their neighbours cannot be compared with those at the same place at other "
            "times. A flow that varies from place to place would pass for influence."
        )
        return None

    def _best_delay(self) -> int:
        turns, earlier = self.turns, self.film.earlier
        usable, delays = np.ones(len(turns.samples), bool), list[int]()
        for delay in _DELAYS:
            if (fewer := usable & (earlier(delay)[turns.samples] >= 0)).mean() < 0.6:
                break
            usable, delays = fewer, [*delays, delay]
        rows = np.flatnonzero(usable)[:: -(-int(usable.sum()) // _SCANNED_TURNS)]
        count, others = min(self.ranks, _SCANNED_RANKS), turns.others(*delays)
        near = Neighbours._make([*(one[:, :count] for one in self.real[:3]), self.real.group])
        misses, alone = [], np.zeros(0)
        for delay in delays:
            fit = Regression(turns, delay, near, None, False, rows, others)
            misses.append(fit.misses(_by_octave(fit, count)))
            alone = alone if len(alone) else fit.misses([])
        gains = (alone - np.array(misses)) / (alone.sum() or 1)
        best = int(gains.sum(1).argmax())
        possible = [d for d, gain in zip(delays, gains) if _sigmas(gains[best] - gain) < _DECISIVE]
        self.coords["lag"] = np.array(delays) * self.film.interval
        self._keep("by_delay", "lag", gains.sum(1), gains.std(1, ddof=1) * np.sqrt(BLOCKS))
        # A delay between two that were tried shows at the nearer one.
        gap = np.diff([*delays, 2 * delays[-1] + 1])[best] / 2
        error = max(gap, *(abs(delay - delays[best]) for delay in possible))
        is_last = delays[-1] in possible and len(delays) > 1
        self.delay = np.array([delays[best], np.nan if is_last else error]) * self.film.interval
        return delays[best]

    def _keep(self, name: str, dims: Any, values: Any, errors: Any) -> None:
        about = "half the spread of the values that fit" if "by_" not in name else "standard error"
        self.variables[name] = dims, values, {"long_name": _NAMES[name]}
        errors = np.where(np.isnan(values), np.nan, errors)
        self.variables[f"{name}_error"] = dims, errors, {"long_name": about}

    def _scale(self, weights: Weights) -> tuple[float, float]:
        """From a turn in one frame to a steady one, and the relative error of that.

        Inertia lessens the turn that a pull causes in one frame, and noisy positions raise it. The
        turn that a lasting pull leads to depends far less on either.
        """
        damping, error = weights.damping
        if damping < _DECISIVE * error:
            self.assumed += [_UNDAMPED] * (_UNDAMPED not in self.assumed)
            return 1.0, 0.0
        memory = _MEMORY_ERROR * (abs(damping - 1) > _DECISIVE * error)
        noise = _NOISE_ERROR * max(0.0, 1 - 1 / damping)  # only noise takes it above 1
        return 1 / damping, float(np.hypot(error / damping, max(memory, noise)))

    def _unless_crowded(self, fit: Regression, in_length: Reach) -> Reach:
        """The pull of those who are not looked at would be put down to those who are."""
        is_crowded = fit.sets[0].distance[:, -1] < in_length.value
        return Reach() if is_crowded.mean() > _CROWDED else in_length

    def _keep_weights(self, along: str, places: Array, weights: Weights) -> None:
        self.coords[along], count = places, len(places)
        scale, scale_error = self._scale(weights)
        values = scale * weights.values[:, :count]
        errors = np.hypot(scale * weights.errors[:, :count], scale_error * values)
        self._keep(f"by_{along}", ("response", along), values, errors)

    def _fixed_range(self, fit: Regression, which: int, reaches: list[Reach]) -> tuple[str, str]:
        """Which of the two profiles predicts the turns better."""
        in_ranks, in_length = reaches
        if np.isnan([in_ranks.value, in_length.value]).any():
            return UNDECIDED, "the weights do not fall off within the neighbours that were seen"
        distance, signal = fit.sets[0].distance, fit.signals[0][which]
        at_edge = distance[:, min(int(in_ranks.value), self.ranks - 1)]
        if np.std(at_edge := at_edge[np.isfinite(at_edge)]) < _VARIED * at_edge.mean():
            return UNDECIDED, "the density hardly varies"
        shapes = (
            profile(np.arange(NEAREST) + 0.5, in_ranks.value, in_ranks.sharpness)
            * np.isfinite(distance),
            profile(distance, in_length.value, in_length.sharpness),
        )
        other = _by_octave(fit, NEAREST)[1 - which]
        misses = []
        for shape in shapes:  # an animal may take the sum of its neighbours, or their mean
            total = (signal * shape[:, None]).sum(-1)
            mean = total / shape.sum(-1, keepdims=True).clip(1)
            misses.append(fit.misses([np.c_[total.ravel(), mean.ravel()], other]))
        lead = _sigmas(misses[1] - misses[0])
        if abs(lead) < _DECISIVE:
            return UNDECIDED, "ranks and distances predict the turns about equally well"
        margin = f"by {abs(lead):.0f} errors"
        if lead < 0:
            return "length", f"distances predict the turns better than ranks, {margin}"
        return "neighbors", f"ranks predict the turns better than distances, {margin}"

    def _weigh_bearings(self, fit: Regression, fixed: str, reaches: list[Reach]) -> None:
        in_ranks, in_length = (reach.value for reach in reaches)

        def bins_of(one: Neighbours) -> Array:
            cosine = np.einsum("ijk,ik->ij", one.toward, fit.own).clip(-1, 1)
            bins = (np.arccos(cosine) / np.pi * _BEARINGS).astype(int).clip(0, _BEARINGS - 1)
            within = np.arange(NEAREST) + 0.5 < min(np.nan_to_num(in_ranks, nan=_NEAR), self.ranks)
            within = one.distance < in_length if fixed == "length" else within
            return np.where(within, bins, np.where(np.arange(NEAREST) < self.ranks, _BEARINGS, -1))

        middles = (np.arange(_BEARINGS) + 0.5) * 180 / _BEARINGS
        self._keep_weights("bearing", middles, fit.weights(bins_of, _BEARINGS + 1))

    def result(self) -> xr.Dataset:
        delay = self._best_delay()
        fit = Regression(self.turns, delay, self.real, self._stand_ins(), self.with_group)
        ranks, width = np.arange(NEAREST), self.farthest / _DISTANCES

        def distance_bins(one: Neighbours) -> Array:
            return np.where(one.distance < self.farthest, one.distance / width, -1).astype(int)

        by_rank = fit.weights(lambda _: np.where(ranks < self.ranks, ranks, -1), self.ranks)
        by_distance = fit.weights(distance_bins, _DISTANCES)
        self._keep_weights("rank", ranks[: self.ranks] + 1, by_rank)
        self._keep_weights("distance", (np.arange(_DISTANCES) + 0.5) * width, by_distance)
        in_bins = (np.arange(_DISTANCES)[:, None] + np.linspace(0.1, 0.9, 5)) * width
        binned = (by_rank, ranks[: self.ranks, None] + 0.5), (by_distance, in_bins)
        sums, reaches, words = [], [], []
        for which, names in enumerate(
            (("alignment", "antialignment"), ("attraction", "repulsion"))
        ):
            sums.append(max((strongest_sum(w[0][which], w[1][which]) for w, _ in binned), key=abs))
            if not sums[-1]:
                reaches.append([Reach()] * 2)
                words.append((NONE, UNDECIDED, "there is no response"))
                continue
            sign = np.sign(sums[-1])
            in_ranks, in_length = (reach_of(w[0][which], w[1][which], at, sign) for w, at in binned)
            reaches.append([in_ranks, self._unless_crowded(fit, in_length)])
            words.append((names[int(sign < 0)], *self._fixed_range(fit, which, reaches[-1])))
        main = int(np.argmax(np.abs(sums)))
        self._weigh_bearings(fit, words[main][1], reaches[main])
        for name, found in zip(("range_neighbors", "range_length"), np.swapaxes(reaches, 0, 1)):
            self._keep(name, "response", found[:, 0], found[:, 1])
        self._keep("delay", (), *(self.delay if any(sums) else (np.nan, np.nan)))
        if abs(by_rank.of_group) > _DECISIVE + 1:
            self.assumed.append(
                "Animals also turn with the mean heading of the whole group. A common flow would "
                "do the same, so that is left out of the weights."
            )
        return _dataset(self.variables, self.coords, words, len(fit.rows))


def _dataset(
    variables: dict[str, Any], coords: dict[str, Any], words: list[tuple[str, str, str]], turns: int
) -> xr.Dataset:
    for name, texts in zip(("verdict", "fixed_range", "reason"), zip(*words)):
        variables[name] = "response", np.array(texts, object), {"long_name": _NAMES[name]}
    variables["turns"] = (), turns, {"long_name": _NAMES["turns"]}
    return xr.Dataset(variables, {"response": list(RESPONSES), **coords})


def _nothing(reason: str) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for suffix in ("", "_error"):
        for along in ("rank", "distance", "bearing"):
            variables[f"by_{along}{suffix}"] = ("response", along), np.zeros((2, 0))
        for name in ("range_neighbors", "range_length"):
            variables[name + suffix] = "response", np.full(2, np.nan)
        variables |= {f"by_delay{suffix}": ("lag", np.zeros(0)), f"delay{suffix}": np.nan}
    return _dataset(variables, {}, [(UNDECIDED, UNDECIDED, reason)] * 2, 0)


def _answer(trajectory: Trajectory) -> xr.Dataset:
    if not trajectory.tracked:
        return _nothing("the particles are not linked into tracks, so no turn can be followed")
    if trajectory.heading_source == "none" or len(trajectory) < 2:
        return _nothing("there are no headings in successive frames")
    turns = Turns(film := Film(trajectory))
    real = film.neighbours()
    nearest = real.distance[turns.samples, 0]
    if (
        np.isfinite(nearest).sum() < _FEWEST_TURNS
        or not 0 < np.median(real.distance[:, 0]) < np.inf
    ):
        return _nothing(f"under {_FEWEST_TURNS} turns are seen beside others; give more frames")
    if not turns.turn.std() > 1e-9:
        return _nothing("nobody turns")
    return _Analysis(turns, real, trajectory.assumed).result()


def influence(frames: xr.Dataset) -> xr.Dataset:
    """How much animals align with their neighbours, and are drawn to them or avoid them.

    Each turn between two frames is fitted by least squares to the sines of the neighbours' headings
    and bearings. The fit allows for the animal's own earlier turns, for walls, and for a flow that
    is steady or the same everywhere. A weight is the turn per frame that a lasting pull
    leads to. Up to 60,000 turns are taken.

    Parameters
    ----------
    frames : xarray.Dataset
        From `read_frames`, `load_frames` or `simulate`, or any Dataset with `position(step,
        particle, axis)` in two or three dimensions.

    Returns
    -------
    xarray.Dataset
        Along `response`, which is "alignment" or "attraction", it has a `verdict` and the weights
        `by_rank`, `by_distance` and `by_bearing`, with standard errors. `range_neighbors` and
        `range_length` say where the weight has halved, and `fixed_range` says which of them holds
        as the density varies. `delay` is where `by_delay` peaks. The errors of the ranges and the
        delay are bounds, which hold about nine times in ten.

    Examples
    --------
    >>> model = simcore.Vicsek(eta=0.4, density=1, n_particles=300, neighbors="knn", k=4)
    >>> run = simcore.simulate(model, steps=60, burn_in=100, sample_every=1, frames=59)
    >>> answer = simcore.analysis.influence(run).sel(response="alignment")
    >>> answer.fixed_range.item(), round(float(answer.range_neighbors))
    ('neighbors', 4)
    """
    trajectory = Trajectory(frames)
    return _answer(trajectory).assign_attrs({ASSUMED: "\n".join(trajectory.assumed)})
