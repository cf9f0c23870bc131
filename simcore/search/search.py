"""A search over all lines of a sweep. It keeps nothing of its own: the records tell where it is.

Started anew, it takes the same rounds again from the records, until it needs one that is missing.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simcore.analysis.finite_size.histograms import HISTOGRAM
from simcore.analysis.sweeps.diagram import at_points
from simcore.analysis.sweeps.ragged import batches
from simcore.errors import InputError
from simcore.interface.outcomes import BUDGET, NO_VERDICT, REACHED, UNFINISHED
from simcore.interface.variables import POINT
from simcore.records.folder import RunFolder
from simcore.records.grid import Sweep
from simcore.records.record import DamagedRecordError, Record, read_record
from simcore.records.run import Run
from simcore.records.searched import Outcome, Searched, in_a_row
from simcore.records.targets import Allocation
from simcore.search.budget import affordable
from simcore.search.inherited import inherited_searches, line_name
from simcore.search.line import Advice, Line, Round
from simcore.search.precision import precision_advice
from simcore.search.refining import Refining
from simcore.search.sizes import common_rounds
from simcore.search.timing import with_timings

_REPAIRS = 3


class Wanted(NamedTuple):
    run: Run
    warm: str  # the name of a run that can stand for the first part of its burn-in


@dataclass(eq=False)
class _Family:
    """Lines that `scaling` takes together, or else one line."""

    lines: list[Line]
    rounds: Iterator[dict[Line, Round]] | None  # that it may yet take in common
    floor: float = 0.0  # the level at which it last did, below which no later round counts


def _advice(line: Line) -> Advice:
    """Boundaries come first, so that a change of `precision` leaves their runs in use."""
    targets = line.sweep.targets
    advice = []
    if targets.refine:
        refining = Refining(line)
        advice.append(refining.advice())
        # The sizes of a transition are compared by a look that no target has had a say in.
        if line.sweep.size_swept and refining.resolved and not line.first_look:
            line.first_look = replace(
                line, allocations=dict(line.allocations), readings=dict(line.readings)
            )
    advice += [precision_advice(line)] if targets.precision else []
    return Advice(
        next((one.round for one in advice if one.round), {}),
        next((one.reason for one in advice if one.reason != REACHED), REACHED),
        max(one.excess for one in advice),
        sum(one.seconds for one in advice),
    )


@dataclass
class Search:
    folder: RunFolder
    sweep: Sweep
    repair: bool = False  # whether a damaged record is removed, to be run again
    history: dict[str, Run] = field(default_factory=dict)  # all on which decisions rest

    def __post_init__(self) -> None:
        sweep, declaration = self.sweep, self.sweep.declaration
        self.lines = [Line(sweep, fixed) for fixed in sweep.lines()]
        self.size = sweep.size_swept if sweep.targets.refine else None
        groups = defaultdict(list)
        for line in self.lines:
            shared = (self.size, declaration.roles.start) if self.size else ()
            groups[tuple(v for dim, v in line.fixed.items() if dim not in shared)].append(line)
        compared = self.size if declaration.order_parameter else None
        self.families = [
            _Family(lines, common_rounds(lines, compared) if compared else None)
            for lines in groups.values()
        ]
        self.extras = (*sweep.targets.precision, *([HISTOGRAM] if self.size else ()))
        self.wanted: dict[str, Wanted] = {}  # runs without a record
        self._new: list[Wanted] = []
        self._awaited: dict[Line, set[str]] = {}
        self._repairs = Counter[str]()
        inherited = inherited_searches(self.folder) if sweep.targets.refine else {}
        for line in self.lines:
            first = dict.fromkeys(line.given, sweep.least)
            line.weight = line.seconds(first)
            tried = inherited.get(line_name(sweep, line.fixed), []) if inherited else []
            line.advice = Advice(first | {x: Allocation(*lengths) for x, *lengths in tried})
            self._start(line)
        self.budget = sweep.targets.budget(sum(line.weight for line in self.lines))

    def _want(self, line: Line, run: Run, warm: str = "") -> None:
        self._awaited[line].add(run.name)
        if run.name not in self.wanted:
            self.wanted[run.name] = Wanted(run, warm)
            self._new.append(self.wanted[run.name])

    def _start(self, line: Line) -> None:
        line.running, self._awaited[line] = True, set()
        line.spent += line.seconds(line.advice.round)
        for value, allocation in line.advice.round.items():
            point, before = line.point(value), line.allocations.get(value)
            earlier = (
                self.sweep.runs_with(point, before)
                if before and before.burn_in < allocation.burn_in
                else []
            )
            for run in self.sweep.runs_with(point, allocation):
                self.history[run.name] = run
                if not self.folder.path(run.name).exists():
                    self._want(line, run, "".join(r.name for r in earlier[run.replica :][:1]))

    def _record(self, line: Line, run: Run) -> Record:
        path = self.folder.path(run.name)
        try:
            return read_record(path, run.declared, described=True)
        except DamagedRecordError:
            self._repairs[run.name] += 1
            if self._repairs[run.name] > _REPAIRS * len(self.lines):
                raise InputError(f"{path}: keeps being damaged or lost; check the disk") from None
            if self.repair:
                path.unlink(missing_ok=True)
            self._want(line, run)
            return Record({"status": "missing"}, {}, {})

    def _read(self, lines: list[Line]) -> None:
        """Take in the finished rounds of some lines. A point's reading depends on it alone."""
        todo = [
            (line, x, allocation) for line in lines for x, allocation in line.advice.round.items()
        ]
        first, every = self.sweep.sampling.burn_in, self.sweep.sampling.sample_every
        ends = np.array([(one.burn_in + one.steps - first) // every for *_, one in todo])
        readings = defaultdict[Line, dict[Any, Any]](dict)
        for batch in batches(ends, np.array([one.replicas for *_, one in todo])):
            points = []
            for line, value, allocation in (todo[n] for n in batch):
                runs = self.sweep.runs_with(line.point(value), allocation)
                points.append((allocation, runs, [self._record(line, run) for run in runs]))
            reduced = at_points(in_a_row(self.sweep, points), self.extras)
            columns = {
                str(name): array.variable.set_dims({POINT: len(batch), **array.sizes}).values
                for name, array in reduced.items()
                if set(array.dims) <= {POINT, "level"}
            }
            for row, (line, value, _) in enumerate(todo[n] for n in batch):
                readings[line][value] = {name: column[row] for name, column in columns.items()}
        for line in (line for line in lines if not self._awaited[line]):
            line.allocations |= line.advice.round
            line.readings |= readings[line]
            line.running, line.in_common, line.advice = False, False, _advice(line)

    def _level(self, family: _Family, line: Line) -> float:
        if line.running:
            return math.nan
        if not line.advice.round:
            return math.inf
        return max((line.spent + line.seconds(line.advice.round)) / line.weight, family.floor)

    def _in_common(self, family: _Family) -> None:
        """Once its lines have ended, a family may give them more."""
        while family.rounds and not any(line.running or line.advice.round for line in family.lines):
            if (rounds := next(family.rounds, None)) is None:
                family.rounds = None
            family.floor = max(line.spent / line.weight for line in family.lines)
            for line, more in (rounds or {}).items():
                line.advice = line.advice._replace(round=more, seconds=line.seconds(more))
                line.in_common = True

    def _admit(self) -> None:
        levels, bounds = dict[Line, float](), []
        for family in self.families:
            self._in_common(family)
            here = {line: self._level(family, line) for line in family.lines}
            levels |= here
            # A line that has ended goes on if its family does, after the last of the others.
            open_ = [level for level in here.values() if level != math.inf]
            again = np.nextafter(np.fmax.reduce(open_), math.inf) if family.rounds else math.inf
            bounds += [again if level == math.inf else level for level in here.values()]
        spent, weights = zip(*((line.spent, line.weight) for line in levels))
        limit = affordable(self.budget, spent, weights, bounds)
        for line in (line for line, level in levels.items() if level <= limit):
            self._start(line)

    def advance(self, finished: Iterable[str] = ()) -> list[Wanted]:
        """Go on as far as the records allow. Returns the runs that are newly needed."""
        finished = set(finished)
        for name in finished:
            self.wanted.pop(name, None)
        for names in self._awaited.values():
            names -= names & finished
        while ready := [line for line in self.lines if line.running and not self._awaited[line]]:
            self._read(ready)
            self._admit()
        new, self._new = self._new, []
        return new

    def _reason(self, line: Line) -> str:
        if line.advice.round:
            if self.wanted or not line.in_common:
                return UNFINISHED if self.wanted else BUDGET
            if line.advice.reason == REACHED:
                return NO_VERDICT
        return line.advice.reason

    def seconds_left(self) -> float:
        """Beyond the rounds that are under way, roughly."""
        ahead = sum(
            max(line.advice.seconds - line.running * line.seconds(line.advice.round), 0)
            for line in self.lines
        )
        return max(min(ahead, self.budget - self.spent), 0) if self.wanted else 0.0

    @property
    def spent(self) -> float:
        return sum(line.spent for line in self.lines)

    def progress(self) -> str:
        """How many lines have ended, and the largest error."""
        targets, open_ = self.sweep.targets, {line for line in self.lines if line.advice.round}
        if self.wanted:  # a family may yet give its lines more
            open_.update(line for family in self.families if family.rounds for line in family.lines)
        unit = "lines" if targets.refine else "points"
        text = f"{len(self.lines) - len(open_)} of {len(self.lines)} {unit} done"
        text += ", at the budget" if open_ and not self.wanted else ""
        excess = max(line.advice.excess for line in self.lines)
        errors = [*targets.refine.values(), *targets.precision.values()]
        if excess and len(errors) == 1:
            return f"{text}, errors up to {excess * errors[0]:.2g}"
        return f"{text}, errors up to {excess:.2g} times the target" if excess else text

    def runs(self) -> Iterator[Run]:
        """The latest at each point, with those that are under way."""
        for line in self.lines:
            for value, allocation in (
                line.allocations | (line.advice.round if line.running else {})
            ).items():
                yield from self.sweep.runs_with(line.point(value), allocation)

    def result(self) -> Searched:
        """As of the last finished round of each line, or else its first."""
        allocations: dict[tuple[Any, ...], Allocation] = {}
        outcomes = {}
        for line in self.lines:
            known: Round = line.allocations or line.advice.round
            allocations |= {line.place(value): known[value] for value in sorted(known)}
            hours = (line.spent / 3600, line.advice.seconds / 3600 * bool(line.advice.round))
            outcomes[tuple(line.fixed.values())] = Outcome(self._reason(line), *hours)
        return Searched(self.sweep, allocations, outcomes)


def replayed(folder: RunFolder, sweep: Sweep, repair: bool = False) -> Search:
    """The search as far as it has come."""
    search = Search(folder, with_timings(folder, sweep), repair)
    search.advance()
    return search
