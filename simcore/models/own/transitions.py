"""The transitions of a user's model, from its order parameter or from its own rule."""

import json
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from simcore.interface.transition import (
    MAIN_SUFFIX,
    UNDECIDED,
    UNLABELLED,
    Evidence,
    Sides,
    Transition,
    binder_threshold,
    phases_in,
)
from simcore.support.deferred import deferred

if TYPE_CHECKING:
    from simcore.models.own.statistics import OwnStatistics

SCALING = "model_scaling"  # the attribute that holds the size and the order of a user's model
_INDEPENDENT = 5  # samples; a value that has hardly moved looks ordered in any phase
_COMPARED = 3  # runs. We cannot know whether those of a user's model stay in different states.


def _order(points: "OwnStatistics") -> Sides:
    if not (order := points.order):  # no run is done
        return Sides(*[points.done.any("replica")] * 2)
    ordered = order.ordered & (order.runs.independent.sum("replica") >= _INDEPENDENT)
    signal, error = order.signal
    always_zero = signal.isnull() & order.disordered
    notes = {} if order.components else {"mean": order.mean, "mean_error": order.mean_error}
    return Sides(ordered, order.disordered, signal.where(~always_zero, 0), error, notes=notes)


def _binder_criterion(diagram: Any) -> str:
    components = json.loads(diagram.attrs.get(SCALING, "{}")).get("components")
    return f"Binder cumulant G = {binder_threshold(components)}"


def _is_among(words: Any, choices: list[str]) -> Any:
    return np.logical_or.reduce([np.asarray(words == choice) for choice in choices])


def _rule_signal(notes: Any, one: str, other: str) -> dict[str, Any]:
    """From how many standard deviations of the samples the means are from another word."""
    word, nearest = np.asarray(notes["word"]), np.asarray(notes["nearest"])
    side = np.select([word == one, word == other], [1, -1], np.nan)
    # Until a second phase has been seen, any that is near will do.
    ours = (_is_among(nearest, [one, other]) | (other == UNLABELLED)) & (nearest != "")
    lead = np.where(ours, np.tanh(np.asarray(notes["distance"])), 1)
    return {
        "signal": 0.5 + side * lead / 2,
        "signal_error": np.asarray(notes["distance_error"]) * (1 - lead**2) / 2,
        "third_phase": ~_is_among(word, [one, other, "", UNDECIDED]),
    }


def _pairs(words: list[str]) -> Iterator[tuple[str, str, Transition]]:
    for one, other in combinations(words, 2) if len(words) > 1 else [(*words, "", "")[:2]]:
        plain = "".join(c if c.isascii() and c.isalnum() else "_" for c in f"{one}_{other}")
        meaning = f"between {one} and {other}" if other else "between phases"
        suffix = MAIN_SUFFIX if len(words) <= 2 else plain
        transition = Transition(
            suffix, meaning, criterion="the model's phase rule", replicas_first=_COMPARED
        )
        yield one or UNLABELLED, other or UNLABELLED, transition


class _ByRule(Transition):
    """Stands for one transition between each two of the words that the rule gives in a sweep."""

    def labels(self, sides: Sides) -> dict[str, Any]:
        phase = sides.notes["phase"]
        return {word: phase == word for word in set(np.ravel(phase.values))}

    def evidence(self, points: Any) -> list[Evidence]:
        blank, phase, evidence = self.sides(points), points["phase"], []
        for one, other, transition in _pairs(phases_in(phase, blank.notes.get("word", ""))):
            third = (phase != one) & (phase != other) & (phase != UNDECIDED) & (phase != "")
            sides = blank._replace(one=phase == one, other=phase == other, surely_third_phase=third)
            if "word" in blank.notes:
                sides = sides._replace(**_rule_signal(blank.notes, one, other))
            evidence.append(Evidence(transition, sides))
        return evidence


ORDER = Transition(
    MAIN_SUFFIX,
    "between disordered and ordered",
    _order,
    criterion=_binder_criterion,
    phases=("ordered", "disordered"),
    review=deferred("simcore.models.own.order_support:review_order"),
    along_line=deferred("simcore.models.own.order_support:without_false_order"),
    replicas_first=_COMPARED,
)
BY_RULE = _ByRule("rule", "between phases", lambda points: Sides(notes=points.words))
