"""Which neighbours do the particles of a trajectory follow?"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from simcore.analysis.trajectories.conventions import ASSUMED
from simcore.analysis.trajectories.frames import Trajectory
from simcore.analysis.trajectories.rule_scores import (
    Fit,
    Rule,
    cosines,
    edge_drops,
    error_of,
    fitted,
)
from simcore.analysis.trajectories.turns import Turns, turns_of
from simcore.support.progress import with_progress

UNDECIDED = "undecided"
_MOST_K, _MOST_IN_VIEW = 24, 16
_VIEWS = np.arange(30, 331, 30)  # a wider one cannot be told from knn
_RADIUS_STEP, _FINE_STEP, _VIEW_STEP = 1.1, 1.005, 5
_FEWEST, _TURNS = 200, 40_000
_PILOT = 8000  # turns, which settle when a move follows a heading
# The standard errors by which the best must beat no neighbours, other rules, and other k.
_ALIGNS, _RIVAL, _OTHER_K = 5.0, 3.0, 2.0
_SHARP = 0.5  # the drop of the weight at a rule's edge must be two errors above this
_NUMBERS = {
    "k": "number of neighbours",
    "radius": "metric radius",
    "radius_error": "half the range of the radii that explain the turns about as well",
    "view_degrees": "field of view in degrees",
    "view_degrees_error": "half the range of the views that explain the turns about as well",
    "own_weight": "weight of a particle's own heading in the best candidate, in neighbours",
    "edge_drop": "fall of a neighbour's weight across the edge of the best candidate",
    "edge_drop_error": "standard error of that fall",
    "score_alone": "mean cosine of the miss if a particle keeps its heading",
    "turns": "number of turns behind the scores",
}


def _radii(turns: Turns) -> np.ndarray:
    """From where a tenth have a neighbour, to where a third have more than were looked at."""
    nearest, farthest = (d[np.isfinite(d) & (d > 0)] for d in turns.distance[:, [0, -1]].T)
    if not (len(nearest) and len(farthest)):
        return np.zeros(0)
    low, high = np.quantile(nearest, 0.1), np.quantile(farthest, 1 / 3)
    ends = np.log([max(low, high / 1000), high], dtype=float) / math.log(_RADIUS_STEP)
    return _RADIUS_STEP ** np.arange(math.floor(ends[0]), ends[1])


class _Contest:
    """All candidates, on one set of turns."""

    def __init__(self, turns: Turns) -> None:
        self.turns, self.fits = turns, dict[Rule, Fit]()
        self.radii, others = _radii(turns), turns.heard.shape[1]
        self.counts = range(1, max(min(_MOST_K, others - 1), 1) + 1)
        self._add([Rule("voronoi"), *(Rule("knn", k) for k in self.counts)])
        self._add(Rule("metric", radius=radius) for radius in self.radii)
        self._add_views(self.counts, _VIEWS)

    def _add(self, rules: Iterable[Rule]) -> None:
        for rule in with_progress([r for r in rules if r not in self.fits], "Rules", "rule"):
            self.fits[rule] = fitted(self.turns, rule)

    def _add_views(self, counts: Iterable[Any], views: np.ndarray) -> None:
        views = views[(views >= _VIEWS[0]) & (views <= _VIEWS[-1])]
        counts = [k for k in counts if k in self.counts[:_MOST_IN_VIEW]]
        self._add(Rule("field_of_view", k, view_degrees=view) for k in counts for view in views)

    def refine(self) -> None:
        if best := self.best("metric"):
            self._add(Rule("metric", radius=best.radius * _FINE_STEP**n) for n in range(-19, 20))
        if best := self.best("field_of_view"):
            views = best.view_degrees + np.arange(-30, 31, _VIEW_STEP)
            self._add_views(best.k + np.arange(-1, 2), views)

    def best(self, name: str | None = None) -> Any:
        rules = (rule for rule in self.fits if name in (None, rule.name))
        return max(rules, key=lambda rule: self.fits[rule].score, default=None)

    def leads(self) -> dict[Any, tuple[float, float]]:
        """How far the best is ahead of each rule, with its error. None stands for no neighbours."""
        turns, margins = self.turns, {}
        best = cosines(turns, self.best(), self.fits[self.best()])
        alone = turns.kept * (turns.kept.mean() > 0)
        for rule in (None, *self.fits):
            lead = best - (cosines(turns, rule, self.fits[rule]) if rule else alone)
            margins[rule] = float(lead.mean()), error_of(turns, lead)
        return margins

    def at_limit(self, rule: Rule) -> bool:
        if rule.name == "metric":
            return not self.radii[0] < rule.radius < self.radii[-1]
        if rule.name == "field_of_view":
            return rule.k == self.counts[:_MOST_IN_VIEW][-1]
        return rule.k == self.counts[-1]


def _sigmas(lead: float, error: float) -> float:
    return lead / (error + 1e-7)  # the headings have single precision


def _doubt(
    contest: _Contest, aligns: float, sigmas: dict[Rule, float], drop: tuple[float, float]
) -> str:
    """Why the best candidate is no answer, if it is none."""
    best = contest.best()
    if not aligns > _ALIGNS:
        return "neighbours' headings predict the turns no better than a particle's own does"
    if contest.at_limit(best):
        return f"the best candidate, {best}, is the last of those tried"
    if not (sharp := drop[0] - 2 * drop[1] > _SHARP) and drop[0] + 2 * drop[1] < 1:
        return (
            f"influence fades and has no edge, even for the best candidate, {best}. Frames that "
            "are several turns apart do this, as do noisy positions and a flow that carries all"
        )
    for rule in sorted(sigmas, key=sigmas.__getitem__):
        same = rule.name == best.name
        needed = _RIVAL if not same else _OTHER_K if abs(rule.k - best.k) > 0 else -math.inf
        if not sigmas[rule] > needed:
            rivals = min(sigmas[other] for other in sigmas if other.name != best.name)
            others = f", and {rivals:.1f} ahead of the other rules" if same and sharp else ""
            return f"{best} is best, but only {sigmas[rule]:.1f} errors ahead of {rule}{others}"
    if not sharp:
        return f"{best} is best, but there are too few turns to show that influence ends there"
    return ""


def _with_ranges(best: Rule, sigmas: dict[Rule, float]) -> dict[str, float]:
    fields = best._asdict()
    close = [rule for rule in sigmas if rule.name == best.name and sigmas[rule] < _OTHER_K]
    for name, step in (("radius", best.radius * (_FINE_STEP - 1)), ("view_degrees", _VIEW_STEP)):
        fields[f"{name}_error"] = (np.ptp([getattr(rule, name) for rule in close]) + step) / 2
    return fields


def _result(
    words: dict[str, str], numbers: dict[str, float], scores: dict[Rule, Any]
) -> xr.Dataset:
    meanings = {
        "rule": "the neighbour rule that explains the turns, or undecided",
        "reason": "why that is the answer",
    }
    entries: dict[str, Any] = {
        name: ((), np.array(words[name], object), meanings[name]) for name in meanings
    }
    entries |= {name: ((), numbers.get(name, np.nan), text) for name, text in _NUMBERS.items()}
    score, error = np.reshape(list(scores.values()), (-1, 2)).T
    entries["score"] = ("candidate", score, "mean cosine of the miss")
    entries["score_error"] = ("candidate", error, "standard error of its distance from the best")
    coords = {
        f"candidate_{name}": ("candidate", np.array([rule[n] for rule in scores], kind))
        for n, (name, kind) in enumerate(zip(("rule", *Rule._fields[1:]), (object, *[float] * 3)))
    }
    variables = {name: (*rest, {"long_name": text}) for name, (*rest, text) in entries.items()}
    return xr.Dataset(variables, coords)


def _judged(contest: _Contest) -> xr.Dataset:
    contest.refine()
    best, turns = contest.best(), contest.turns
    fit = contest.fits[best]
    leads = contest.leads()
    aligns = _sigmas(*leads.pop(None))
    sigmas = {rule: _sigmas(*lead) for rule, lead in leads.items()}
    drop = min(edge_drops(turns, best, fit), key=lambda d: np.nan_to_num(d[0] - 2 * d[1], nan=-9))
    numbers = {"own_weight": fit.fixed + fit.shared * fit.neighbours, "turns": len(turns.own)}
    numbers |= {"edge_drop": drop[0], "edge_drop_error": drop[1]}
    numbers["score_alone"] = turns.kept.mean()
    words = {"rule": UNDECIDED, "reason": _doubt(contest, aligns, sigmas, drop)}
    if not words["reason"]:
        rival = min((rule for rule in sigmas if rule.name != best.name), key=sigmas.__getitem__)
        reason = f"{best} is {sigmas[rival]:.0f} errors ahead of {rival}, and influence ends there"
        words, numbers = {"rule": best.name, "reason": reason}, numbers | _with_ranges(best, sigmas)
    order = sorted(leads, key=lambda rule: (rule.name, *np.nan_to_num(rule[1:])))
    return _result(words, numbers, {r: (contest.fits[r].score, leads[r][1]) for r in order})


def _answer(trajectory: Trajectory) -> xr.Dataset | str:
    """The result, or what the frames lack for one."""
    if not trajectory.tracked:
        return "the particles are not linked into tracks, so no turn can be followed"
    if trajectory.heading_source == "none":
        return "there are no headings, and no frames close enough to take them from the motion"
    lag = 0
    if trajectory.heading_source == "motion":  # a move may follow the heading from before a turn
        tops = [_top_score(turns_of(trajectory, lag, _PILOT)) for lag in (0, 1)]
        lag = int(tops[1] > tops[0])
    turns = turns_of(trajectory, lag, _TURNS)
    if not turns or len(turns.own) < _FEWEST:
        return f"under {_FEWEST} turns are seen beside other particles; give more frames"
    return _judged(_Contest(turns))


def _top_score(turns: Turns | None) -> float:
    return max(fit.score for fit in _Contest(turns).fits.values()) if turns else -1


def infer_rule(frames: xr.Dataset) -> xr.Dataset:
    """The neighbour rule that best explains the turns between consecutive frames.

    Each candidate predicts a particle's next heading from its neighbours' and its own. The best is
    the answer only if it is clearly ahead, and if a neighbour's influence ends sharply where that
    rule says. Up to 40,000 turns are taken, from all over the trajectory.

    Parameters
    ----------
    frames : xarray.Dataset
        From `read_frames`, `load_frames` or `simulate`, or any Dataset with `position(step,
        particle, axis)`. It may have a periodic `box(axis)`, and `heading(step, particle)` in
        radians, or in three dimensions as vectors along `axis`.

    Returns
    -------
    xarray.Dataset
        `rule` is `metric`, `knn`, `field_of_view`, `voronoi` or `undecided`, and `reason` says why.
        `k`, `radius` and `view_degrees` are NaN unless the answer has them. The `score` of each
        candidate is the mean cosine of its miss.

    Examples
    --------
    >>> model = simcore.Vicsek(eta=0.4, density=1, n_particles=300, neighbors="knn", k=4)
    >>> run = simcore.simulate(model, steps=16, burn_in=100, sample_every=1, frames=15)
    >>> answer = simcore.analysis.infer_rule(run)
    >>> answer.rule.item(), int(answer.k)
    ('knn', 4)
    """
    trajectory = Trajectory(frames)
    answer = _answer(trajectory)
    if isinstance(answer, str):
        answer = _result({"rule": UNDECIDED, "reason": answer}, {}, {})
    return answer.assign_attrs({ASSUMED: "\n".join(trajectory.assumed)})
