"""A run in progress: it advances, measures, and turns into a record at any step."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simcore.compiled.jit import Array
from simcore.interface.access import box_of_frames, coordinates
from simcore.interface.engine import Engine
from simcore.interface.measurement import Measurement
from simcore.interface.variables import Layout
from simcore.measurements.user_functions import UserFunctions
from simcore.records.record import Record, meaning
from simcore.records.run import Run
from simcore.records.snapshots import Snapshots, state_layout


def _group(arrays: Mapping[str, Array], name: str) -> dict[str, Array]:
    return {key.partition("/")[2]: a for key, a in arrays.items() if key.startswith(f"{name}/")}


def describe(run: Run, status: str, **more: Any) -> dict[str, Any]:
    """The attributes of a record."""
    return {"run": run.name, **run.identity, "steps": run.sampling.steps, "status": status, **more}


def lacking(run: Run, record: Record) -> list[str]:
    """The variables that an earlier release did not measure in a record, or not all along."""
    due = set(run.expected)
    if record.attrs["status"] != "done":  # a checkpoint has only its series
        due &= {name for one in run.measurements if one.fixed_layout for name in one.series()}
    return sorted({*record.attrs.get("lacks", []), *(due - set(record.arrays))})


class Progress:
    """Starts afresh, or from the record or checkpoint of a run of the same lineage.

    A run that ends within this one's burn-in may be the `start` too, and gives its state alone.
    """

    def __init__(self, run: Run, start: Record | None = None, threads: int = 1) -> None:
        self.run, sampling = run, run.sampling
        saved = None if start is None else _group(start.resume, "state")
        self.engine = Engine(run.model, run.key, saved, threads, run.prepare)
        self.state = self.engine.state
        self.snapshots = Snapshots(sampling)
        self.measurements = [one(run.model, sampling.sample_every) for one in run.measurements]
        self.series = {
            name: self._new_series() for one in self.measurements for name in one.series()
        }
        if run.user_functions:  # last, so that their names win
            self.measurements.append(UserFunctions(run.model, run.user_functions, self._taken()))
        self.watchers = [
            one for one in self.measurements if type(one).watch is not Measurement.watch
        ]
        self.taken = 0  # samples, with sample 0 at the end of the burn-in
        self.lacks: list[str] = []  # variables that the record of an earlier release did not have
        if start is not None and start.attrs["burn_in"] == sampling.burn_in:
            self._resume(start)

    def _new_series(self) -> Array:
        return np.full(self.run.sampling.samples, np.nan)

    def _taken(self) -> Callable[[str], bool]:
        """Tells which names a user's functions may not give to what they measure."""
        taken = {name.lower() for name in coordinates(self.run.model)}
        for one in self.measurements:
            if one.reserves_names:
                taken.update(one.variables, ["species"] if one.switches else [])
        return lambda name: name.lower() in taken or self.run.declaration.takes(name)

    def _group_of(self, measurement: Measurement) -> str:
        """Where a record keeps what carries a measurement on."""
        is_the_models = type(measurement) in self.run.declaration.measurements
        return "observer" if is_the_models and not measurement.averaged else measurement.name

    def _resume(self, start: Record) -> None:
        layout, self.taken = start.attrs.get("own", {}), int(start.resume["taken"])
        missing = set(lacking(self.run, start))
        self.lacks = sorted(missing & {*self.run.declared, *start.attrs.get("lacks", [])})
        for one in self.measurements:
            saved = _group(start.resume, self._group_of(one))
            if one.save() and not saved:  # it is newer than the record
                self.lacks += [name for name in one.gathered() if name not in self.lacks]
            one.load(saved, layout)
        dims = {name: meaning(name, layout)[0] for name in start.arrays}
        for name, values in start.arrays.items():
            if dims[name] == ("step",) and name != "step":
                self.series.setdefault(name, self._new_series())[: len(values)] = values
        self.snapshots.load(_group(start.resume, "earlier"))
        self.snapshots.load({n: a for n, a in start.arrays.items() if "frame" in dims[n]})

    def _sample(self) -> None:
        with self.engine.frozen() as state:
            for measurement in self.measurements:
                if not self.taken:
                    measurement.begin(state)
                    continue
                for name, value in measurement.sample(state, self.taken).items():
                    if name not in self.series:
                        self.series[name] = self._new_series()
                    self.series[name][self.taken - 1] = value
        if self.snapshots.is_due(state.step):
            self.snapshots.keep(state.step, self.engine.frame())
        self.taken += 1

    def advance(self, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Go on to the end, or until `interrupted`. Returns whether the run is complete."""
        engine, state, sampling = self.engine, self.state, self.run.sampling
        burn_in, every, end = sampling.burn_in, sampling.sample_every, sampling.end
        while True:
            if state.step == burn_in + self.taken * every:
                self._sample()
            if state.step == end:
                return True
            if interrupted():
                return False
            due, watchers = burn_in + self.taken * every, self.watchers if self.taken else ()
            stop = min(due, end, state.step + engine.block)
            for watcher in watchers:
                stop = int(min(stop, state.step + watcher.steps_until_watch(state)))
            engine.advance(stop - state.step, stop == due)
            for watcher in watchers:
                watcher.watch(state)

    def _measured(self, complete: bool) -> tuple[dict[str, Array], Layout]:
        """The arrays of all measurements, and how the record describes them."""
        samples = max(self.taken - 1, 0)
        series = {name: values[:samples] for name, values in self.series.items()}
        arrays, layout = dict[str, Array](), Layout()
        for one in reversed(self.measurements):
            results = one.result(self.state, samples) if complete else {}
            for name in set(self.lacks) & set(results):  # they would sum up a part only
                results[name] = np.full(np.shape(results[name]), np.nan)
            results |= {name: series[name] for name in one.series()}
            taken = set(map(str.lower, layout))
            results = {name: array for name, array in results.items() if name not in taken}
            arrays, layout = results | arrays, one.layout(results) | layout
        kept = {name: values for name, values in series.items() if name in layout}
        return kept | arrays, layout

    def record(self, resumable: bool = True, **attrs: Any) -> Record:
        """The results so far. Of a run that is not complete, this is a checkpoint."""
        complete = self.state.step == self.run.sampling.end
        arrays, layout = self._measured(complete)
        shown, held_back = self.snapshots.stacked(self.engine.frame() if complete else None)
        if complete:
            arrays |= self.run.axes() | shown
            sides = np.array([*(box_of_frames(self.run.model) or ()), *[np.nan] * 3], float)
            arrays["box"] = sides[: shown["position"].shape[-1]]
            layout = layout | state_layout(shown)
        more = {"own": layout, "lacks": self.lacks, "left_out": sorted(self.snapshots.left_out)}
        attrs |= {key: value for key, value in more.items() if value}
        resume = {}
        if resumable:
            groups = [("state", self.engine.save()), ("earlier", held_back)]
            groups += [(self._group_of(one), one.save()) for one in self.measurements]
            resume = {f"{group}/{name}": a for group, saved in groups for name, a in saved.items()}
            resume["taken"] = np.array(self.taken)
        status = "done" if complete else "running"
        return Record(describe(self.run, status, step=self.state.step, **attrs), arrays, resume)
