"""The checks of `refine`, `precision` and `max_core_hours`."""

from collections.abc import Callable, Mapping
from typing import Any

from simcore.config.text import Place
from simcore.records.grid import Sweep
from simcore.records.targets import Targets
from simcore.support.validation import real, shown, spelled, unknown

TARGET_KEYS = ("refine", "precision", "max_core_hours")
_MOST_LINES = 20_000
_Add = Callable[[Place, str], None]


def _positive(given: Any, place: Place, add: _Add, what: str) -> float:
    try:
        if given is not None and (value := real(given)) > 0:
            return float(value)
        add(place, f"is {'empty' if given is None else shown(given)}; give {what} above 0")
    except ValueError as error:
        add(place, str(error))
    return 1.0


def _targets(given: Any, place: Place, add: _Add, example: str) -> dict[str, float]:
    if not isinstance(given, dict) or not given:
        cause = f"is {shown(given)}" if given else "is empty"
        add(place, f"{cause}; give a name and its standard error, as in {{{example}: 0.01}}")
        return {}
    return {
        name: _positive(value, (*place, name), add, "a standard error")
        for name, value in given.items()
    }


def _refined(sweep: Sweep, targets: dict[str, float], place: Place, add: _Add) -> dict[str, float]:
    if len(targets) > 1:
        add(place, "names several parameters; refine one, and list the values of the others")
        return {}
    cased = {spelled(name): name for name in sweep.parameters}
    for key, target in targets.items():
        values = sweep.dims.get(name := cased.get(key, key), [])
        if key not in cased and key not in map(spelled, sweep.declaration.keys(sweep.parameters)):
            add((*place, key), unknown(key, sweep.dims or sweep.parameters, "parameter"))
        elif len(values) < 2:
            add((*place, key), "has one value; give it a list or a range, to search within")
        elif {type(value) for value in values} not in ({int}, {float}):
            add((*place, key), "is not a number throughout; refine a numeric parameter")
        elif not sweep.declaration.transitions:
            add(
                place,
                f"{sweep.declaration.name} has no phases; give it an order_parameter or a phase",
            )
        else:
            return {name: target}
    return {}


def checked_targets(given: Mapping[str, Any], sweep: Sweep, place: Place, add: _Add) -> Targets:
    checked = dict[str, Any]()
    if "refine" in given:
        example = next(iter([*sweep.dims, *sweep.parameters]))
        errors = _targets(given["refine"], (*place, "refine"), add, example)
        checked["refine"] = _refined(sweep, errors, (*place, "refine"), add)
    if "precision" in given:
        example = next(iter(sweep.means), "energy")
        checked["precision"] = _targets(given["precision"], (*place, "precision"), add, example)
        for name in checked["precision"]:  # the names of a user's code are checked by its trial
            if name not in sweep.means and not sweep.own_code:
                add((*place, "precision", name), unknown(name, sweep.means, "mean"))
    if "max_core_hours" in given:
        here = (*place, "max_core_hours")
        checked["max_core_hours"] = _positive(given["max_core_hours"], here, add, "a number")
        if not {"refine", "precision"} & set(given):
            add(here, "limits refine and precision only; add one of them, or remove this key")
    targets = Targets(**checked)
    lines = sweep.size // sweep.replicas // len(sweep.dims.get(targets.refined or "", [0]))
    if targets and lines > _MOST_LINES:
        add(place, f"has {lines:,} lines or points to search; the limit is {_MOST_LINES:,}")
    return targets
