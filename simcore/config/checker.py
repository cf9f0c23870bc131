"""The checks of each part of a config, which note every mistake with its place."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from simcore.config.settings import CLUSTERS, MAX_RUNS, Cluster, Range, Spread
from simcore.config.targets import TARGET_KEYS, checked_targets
from simcore.config.text import Mistakes, Place
from simcore.errors import InputError
from simcore.interface.declaration import Declaration
from simcore.interface.model import MAX_STEPS, ParameterError, rounded
from simcore.interface.registry import BUILT_IN, declaration_in_file
from simcore.interface.requests import Request
from simcore.interface.variables import PREPARED
from simcore.measurements.on_request import as_requests, beyond_the_model
from simcore.records.grid import Sweep, declaration_for
from simcore.records.run import Sampling
from simcore.support.own_code import OwnCode
from simcore.support.validation import Derived, Real, Whole, problems, shown, spelled, unknown

MAX_GRID_VALUES = 100_000
_RESERVED = ("runs", "report.html", "summary.txt", "readme.md")
_SWEEP_KEYS = ["model", "parameters", "measure", "prepare", *TARGET_KEYS]
_SWEEP_KEYS += [*Sampling.model_fields, *Spread.model_fields]
_Section = TypeVar("_Section", bound=BaseModel)


@cache
def _adapter(declaration: Declaration, name: str, section: str) -> TypeAdapter[Any]:
    name = declaration.aliases.get(name, name)
    if (section, name) == ("prepare", "steps"):
        return TypeAdapter(Annotated[Whole, Field(ge=0, le=MAX_STEPS)])
    return TypeAdapter(
        declaration.annotation(name) if name in declaration.model.model_fields else Real
    )


def _range_values(given: Range) -> list[float]:
    """Raises ValueError with the fix."""
    start, stop, step, count = given.start, given.stop, given.step, given.num
    if (count is None) == (step is None) or (given.log and step is not None):
        raise ValueError("give start and stop, with num or step; log goes with num")
    if given.log and min(start, stop) <= 0:
        raise ValueError("a log range cannot reach 0; give a start and a stop above 0")
    if step is not None:
        if step == 0 or (stop - start) / step < 0:
            raise ValueError(f"is empty: steps of {step:g} do not lead from {start:g} to {stop:g}")
        count = math.floor(min((stop - start) / step, 1e15) + 1e-9) + 1
    assert count is not None
    if count > MAX_GRID_VALUES:
        raise ValueError(f"has {count:,} values; the limit is {MAX_GRID_VALUES:,}")
    if count == 1 and step is None and start != stop:
        raise ValueError("one value cannot be both start and stop; raise num")
    if given.log:
        return [rounded(value) for value in np.geomspace(start, stop, count)]
    first, last = Decimal(repr(start)), Decimal(repr(stop))
    width = Decimal(repr(step)) * max(count - 1, 1) if step is not None else last - first
    return [rounded(float(first + width * n / max(count - 1, 1))) for n in range(count)]


class Checker:
    """Each method returns None where it has found a mistake."""

    def __init__(self, path: Path) -> None:
        self.mistakes, self.runs = Mistakes(path), 0
        self.add = self.mistakes.add

    def mapping(
        self, value: Any, place: Place, known: Iterable[str] | None
    ) -> dict[str, Any] | None:
        if not isinstance(value, dict) or not value:
            cause = "is missing or empty" if not value else f"is {shown(value)}"
            self.add(place, f"{cause}; give indented `key: value` lines")
            return None
        if known is not None:
            known = list(known)
            for key in (key for key in value if key not in known):
                self.add((*place, key), unknown(key, known))
        return value

    def section(
        self, kind: type[_Section], given: Mapping[str, Any], place: Place
    ) -> _Section | None:
        try:
            return kind(**{key: given[key] for key in kind.model_fields if key in given})
        except ValidationError as error:
            for key, text in problems(error, ()):
                self.add((*place, key), text)
        return None

    def cluster(self, given: Any) -> Cluster | None:
        if not isinstance(given, dict):
            word = str(given or "local")
            given = {"address" if ":" in word else "kind": word}
        kind = spelled(str(given.get("kind", "scheduler" if "address" in given else "local")))
        if kind not in CLUSTERS:
            if ":" in kind:
                return self.cluster({**given, "kind": "scheduler", "address": given["kind"]})
            self.add(("cluster", "kind"), unknown(kind, CLUSTERS, "kind"))
            return None
        self.mapping({"kind": kind, **given}, ("cluster",), CLUSTERS[kind].model_fields)
        return self.section(CLUSTERS[kind], given, ("cluster",))

    def values(self, declaration: Declaration, given: Any, place: Place) -> Any:
        """A parameter's one value, or its list of them."""
        try:
            if isinstance(given, dict):
                self.mapping(given, place, Range.model_fields)
                if (ends := self.section(Range, given, place)) is None:
                    return None
                given = _range_values(ends)
            items = given if isinstance(given, list) else [given]
            if not items or None in items:
                raise ValueError("is empty; give a value, a list or a range")
            values = [
                _adapter(declaration, place[-1], place[-2]).validate_python(item) for item in items
            ]
            seen = set()
            for value in values:
                if str(value) in seen:
                    raise ValueError(f"holds {value} twice; give each value once")
                seen.add(str(value))
            if word := next((str(value) for value in values if isinstance(value, Derived)), ""):
                if len(values) > 1:
                    raise ValueError(f"mixes {word} with numbers; give each a sweep of its own")
                return word
            return values if isinstance(given, list) else values[0]
        except ValidationError as error:
            self.add(place, problems(error, ())[0][1])
        except ValueError as error:
            self.add(place, str(error))
        return None

    def parameters(
        self,
        declaration: Declaration,
        given: Any,
        place: Place,
        beside: Mapping[str, Any] | None = None,
    ) -> dict[str, Any] | None:
        """Those of a sweep, or of its `prepare`, which stand `beside` those."""
        if (given := self.mapping(given, place, None)) is None:
            return None
        fields = declaration.model.model_fields
        cased = {spelled(key): key for key in fields}  # the keys of a config have lost their case
        cased |= declaration.aliases
        written = {cased[key]: key for key in given if key in declaration.aliases}
        given = {cased.get(key, key): value for key, value in given.items()}
        checked = {
            key: self.values(declaration, given[key], (*place, written.get(key, key)))
            for key in given
            if key in fields
        }
        known = dict.fromkeys(fields if beside is None else ["steps", *fields])
        for key, values in {
            **(beside or {}),
            **checked,
        }.items():  # a choice may bring parameters of its own
            for value in values if isinstance(values, list) else [values]:
                known |= (
                    {}
                    if isinstance(value, int | float)
                    else dict.fromkeys(declaration.keys({key: value}))
                )
        self.mapping(given, place, known)
        checked |= {
            key: self.values(declaration, given[key], (*place, key))
            for key in given.keys() & known - checked.keys()
        }
        required = [key for key, field in fields.items() if field.is_required()]
        missing = [key for key in (required if beside is None else ["steps"]) if key not in given]
        for key in missing:
            self.add((*place, key), "is missing; add it")
        if missing:
            return None
        return {key: checked[key] for key in given if key in checked}

    def prepare(
        self, declaration: Declaration, given: Any, place: Place, beside: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Nothing, if it has a mistake."""
        checked = self.parameters(declaration, given, place, beside) or {}
        clashes = [
            key for key in checked if PREPARED + key in {*beside, *declaration.model.model_fields}
        ]
        for key in clashes:
            self.add(
                (*place, key), f"is stored as {PREPARED}{key}; rename your parameter of that name"
            )
        return {} if clashes or None in checked.values() else checked

    def combinations(self, sweep: Sweep, place: Place, named: list[str]) -> None:
        """Build the model at every point. Of each kind of mistake, the first is named."""
        seen = set(named)
        for point in sweep.points():
            try:
                conflicts, where = sweep.run_at(point).conflicts(), place
            except ParameterError as error:
                section = "prepare" if error.model == "prepare" else "parameters"
                conflicts, where = error.problems, (*place, section)
            for key, text in conflicts:
                if key not in seen:
                    at = ", ".join(f"{name} {value}" for name, value in point.items())
                    self.add((*where, key), f"{text} (at {at})" if at and key else text)
                seen.add(key)

    def model(self, given: Any, place: Place) -> str | OwnCode | None:
        known, name = [*BUILT_IN, "FILE.py:CLASS"], spelled(str(given or ""))
        try:
            if name in BUILT_IN:
                return name
            if ".py" in name:
                declaration_in_file(code := OwnCode.named(given, "class"))
                return code
            missing = f"is missing; give one of {', '.join(known)}"
            self.add(place, unknown(name, known, "model") if name else missing)
        except InputError as error:
            self.add(place, str(error))
        return None

    def measure(self, given: Any, place: Place) -> tuple[Request, ...]:
        try:
            return as_requests(given)
        except InputError as error:
            self.add(place, str(error))
        return ()

    def sweep(self, given: Any, place: Place) -> tuple[Sweep, int] | None:
        if (given := self.mapping(given, place, _SWEEP_KEYS)) is None:
            return None
        sampling, spread = self.section(Sampling, given, place), self.section(Spread, given, place)
        for key, text in sampling.conflicts() if sampling else []:
            self.add((*place, key), text)
        measure = self.measure(given.get("measure"), (*place, "measure"))
        if (name := self.model(given.get("model"), (*place, "model"))) is None:
            return None
        declaration = declaration_for(name)
        spread, measure = spread or Spread(), beyond_the_model(declaration, measure)
        if spread.threads > 1 and not declaration.threaded:
            self.add((*place, "threads"), f"{name} runs on one thread; remove this key")
        checked = self.parameters(declaration, given.get("parameters"), (*place, "parameters"))
        if checked is None:
            return None
        first: dict[str, Any] = {}
        if "prepare" in given:
            first = self.prepare(declaration, given["prepare"], (*place, "prepare"), checked)
            checked |= {PREPARED + key: value for key, value in first.items()}
        # A stand-in for a bad number lets the other values be checked together.
        bad = [key for key, value in checked.items() if value is None]
        usable = checked | dict.fromkeys(bad, 1)
        lengths = sampling or Sampling(steps=10)
        sweep = Sweep(name, usable, lengths, spread.replicas, measure, prepared=tuple(first))
        if not bad:
            sweep = replace(sweep, targets=checked_targets(given, sweep, place, self.add))
        self.runs += sweep.size
        if self.runs > MAX_RUNS:
            self.add(
                place,
                f"makes {self.runs:,} runs, over the limit of {MAX_RUNS:,}; split the study",
            )
        elif all(
            field.annotation is float
            for key, field in declaration.model.model_fields.items()
            if key in bad
        ):
            self.combinations(sweep, place, bad)
        return sweep, spread.threads

    def name(self, name: str, earlier: set[str]) -> None:
        folded = unicodedata.normalize("NFC", name).casefold()
        if not re.fullmatch(r"\w[\w .=+-]{0,99}", folded) or folded.endswith("."):
            self.add(
                ("sweeps", name), "cannot name a folder; use letters, digits, _ and -, and no path"
            )
        elif folded in _RESERVED:
            self.add(("sweeps", name), "is a name that simcore uses in the output; choose another")
        elif folded in earlier:
            self.add(("sweeps", name), "differs from another sweep only in case; rename it")
        earlier.add(folded)
